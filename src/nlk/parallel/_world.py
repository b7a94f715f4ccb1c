"""Starting and ending MPI."""

import os
import sys
import time
from contextlib import nullcontext
from importlib.util import find_spec
from typing import Any

from nlk import _launcher
from nlk.errors import NlkError

_DANGER = "each rank would run alone and overwrite the others' output"
_ALONE = f"To run alone, as in a shell from `srun --pty`, set {_launcher.SERIAL}=1"
_PATIENCE = 20.0  # seconds that a failed rank waits for the others before it aborts them
_narrowed: list[Any] = []


def require_mpi4py_if_launched() -> None:
    """Raise if a launcher started several ranks that have no way to find each other."""
    if (size := _launcher.launched()[1]) > 1 and find_spec("mpi4py") is None:
        raise NlkError(
            f"a launcher started {size} ranks, but mpi4py is not installed, so {_DANGER}. "
            "To run together, install nlk's `mpi` extra, and start them with its mpiexec or "
            f"`srun --mpi=pmix`. {_ALONE}"
        )


def world() -> Any:
    """MPI's world communicator under a launcher, or None in a plain process.

    With NLK_SERIAL=1 in the environment every process counts as a plain one.

    Returns
    -------
    mpi4py.MPI.Intracomm or None
        What to pass as `comm`.

    Raises
    ------
    NlkError
        If a launcher started several ranks that cannot reach each other.
    """
    if _narrowed:
        return _narrowed[-1]
    size = _launcher.launched()[1]
    if size == 1:
        return None
    require_mpi4py_if_launched()
    import mpi4py

    # A foreign launcher can abort inside MPI_Init, so the vendor is checked before that.
    if "mpi4py.MPI" not in sys.modules:
        mpi4py.rc(initialize=False, finalize=True)
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise NlkError(
            f"mpi4py cannot load an MPI library, so {_DANGER}. To run together, load the one that "
            f"it was built with, and use its mpiexec or `srun --mpi=pmix`. {_ALONE}. ({error})"
        ) from None

    vendor = MPI.get_vendor()[0]
    foreign = "OMPI_COMM_WORLD_SIZE" in os.environ and vendor != "Open MPI"
    if not foreign and not MPI.Is_initialized():
        if _launcher.hung_up():
            raise NlkError(
                f"the launcher of these {size} tasks connects only one program in each, and that "
                f"was an earlier one. Launch each command separately. {_ALONE}"
            )
        MPI.Init_thread(MPI.THREAD_FUNNELED)
    if foreign or MPI.COMM_WORLD.size != size:
        raise NlkError(
            f"the launcher that started these {size} ranks is from another MPI than mpi4py's "
            f"({vendor}), or did not connect them, so {_DANGER}. To run together, use the mpiexec "
            f"that belongs to {vendor}, or `srun --mpi=pmix`. {_ALONE}"
        )
    return MPI.COMM_WORLD


def narrow_world(comm: Any) -> None:
    """Have `world` return only these ranks from here on, because the others have other work."""
    _narrowed.append(comm if comm.size > 1 else None)


def start_petsc(ranks: int) -> None:
    """Start PETSc, as so many ranks do: on MPI's world if that is all, and else on this alone."""
    try:
        import petsc4py

        with _launcher.hidden() if _launcher.serial() else nullcontext():
            from mpi4py import MPI

        comm = MPI.COMM_WORLD if ranks == MPI.COMM_WORLD.size else MPI.COMM_SELF
        petsc4py.init(["nlk", "-no_signal_handler"], comm=comm)
    except (ImportError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise NlkError(
            f"PETSc cannot start ({cause}); load the MPI and PETSc libraries that petsc4py was "
            "built with, or use the solver 'scipy'"
        ) from None


def all_arrive(comm: Any, patient: bool = False) -> bool:
    """Wait, without spinning, for the other ranks. Unless `patient`, give up after a while."""
    arrived, deadline = comm.Ibarrier(), time.monotonic() + _PATIENCE
    while not arrived.Test():
        if not patient and time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True


def abort() -> None:
    """End every rank at once, if this one works with others."""
    mpi = sys.modules.get("mpi4py.MPI")
    alone = bool(_narrowed) and _narrowed[-1] is None
    if mpi and mpi.Is_initialized() and mpi.COMM_WORLD.size > 1 and not alone:
        sys.stderr.flush()
        time.sleep(0.2)  # for the launcher to pass the message on
        mpi.COMM_WORLD.Abort(1)
