"""Starting and ending MPI."""

import os
import sys
from importlib.util import find_spec
from typing import Any

from nlk._launcher import launched
from nlk.errors import NlkError

_DANGER = "each rank would run alone and overwrite the others' output"


def require_mpi4py_if_launched() -> None:
    """Raise if a launcher started several ranks that have no way to find each other."""
    if (size := launched()[1]) > 1 and find_spec("mpi4py") is None:
        raise NlkError(
            f"a launcher started {size} ranks, but mpi4py is not installed, so {_DANGER}. "
            "Install nlk's `mpi` extra, or run without mpiexec"
        )


def world() -> Any:
    """MPI's world communicator under a launcher, or None in a plain process.

    Raises
    ------
    NlkError
        If a launcher started several ranks that cannot reach each other.
    """
    size = launched()[1]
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
        raise NlkError(f"mpi4py cannot load an MPI library, so {_DANGER}: {error}") from None

    vendor = MPI.get_vendor()[0]
    foreign = "OMPI_COMM_WORLD_SIZE" in os.environ and vendor != "Open MPI"
    if not foreign and not MPI.Is_initialized():
        MPI.Init_thread(MPI.THREAD_FUNNELED)
    if foreign or MPI.COMM_WORLD.size != size:
        raise NlkError(
            f"the launcher that started these {size} ranks is from another MPI than mpi4py's "
            f"({vendor}), so {_DANGER}. Use the mpiexec that belongs to {vendor}"
        )
    return MPI.COMM_WORLD


def abort() -> None:
    """End every rank at once, if there are several."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.Is_initialized() and mpi.COMM_WORLD.size > 1:
        sys.stderr.flush()
        mpi.COMM_WORLD.Abort(1)
