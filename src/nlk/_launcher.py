"""What a launcher, such as mpiexec or srun, told this process through its environment."""

import os
import select
from collections.abc import Iterator
from contextlib import contextmanager

SERIAL = "NLK_SERIAL"  # set to 1, it makes a process work alone whatever a launcher says

# The variables in which launchers announce the number of ranks, this process's rank, and the
# number of ranks on this node.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_LOCAL_SIZE"),
    ("PMI_SIZE", "PMI_RANK", "MPI_LOCALNRANKS"),
    ("PMI_SIZE", "PMI_RANK", "PMI_LOCAL_SIZE"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_LOCAL_SIZE"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID", ""),
)
_PREFIXES = ("PMI_", "PMIX_", "OMPI_COMM_", "OMPI_MCA_ess", "OMPI_MCA_orte", "MPI_LOCAL", "SLURM_")


def serial() -> bool:
    """Whether the user asked for the launcher to be ignored."""
    return os.environ.get(SERIAL, "").lower() not in ("", "0", "false", "no")


def launched() -> tuple[int, int]:
    """This process's rank and the number of ranks, as the launcher announced them."""
    for size, rank, _ in _LAUNCHERS:
        if _number(size) and not serial():
            return _number(rank), _number(size)
    return 0, 1


def ranks_on_node() -> int:
    """How many of the launcher's processes are on this node, whether or not they work together."""
    for size, _, local in _LAUNCHERS:
        if _number(size) and _number(local):
            return _number(local)
    ranks = next((_number(size) for size, *_ in _LAUNCHERS if _number(size)), 1)
    return -(-ranks // (_number("SLURM_STEP_NUM_NODES") or 1))


def cores_on_node() -> int:
    """How many cores the launcher had for those processes, or 0 if that is unknown."""
    import psutil

    ranks = {rank for _, rank, _ in _LAUNCHERS if rank in os.environ}
    counts = [_number("SLURM_CPUS_ON_NODE")]
    try:
        for ancestor in psutil.Process().parents():  # shells may lie between it and this process
            if not ranks <= ancestor.environ().keys():
                counts.append(len(ancestor.cpu_affinity()))
                break
    except (psutil.Error, AttributeError):  # it belongs to root, or this system has no affinity
        pass
    return min(filter(None, counts), default=0)


def hung_up() -> bool:
    """Whether the line to the launcher is closed. It serves one MPI program in each task."""
    if not _number("PMI_FD") or _number("OMPI_COMM_WORLD_SIZE"):
        return False
    line = select.poll()
    line.register(_number("PMI_FD"), select.POLLHUP)
    return bool(line.poll(0))


@contextmanager
def hidden() -> Iterator[None]:
    """Hide the launcher, so that an MPI library that starts meanwhile waits for no other rank."""
    names = [name for name in os.environ if name.startswith(_PREFIXES)]
    saved = {name: os.environ.pop(name) for name in names}
    try:
        yield
    finally:
        os.environ.update(saved)


def _number(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0
