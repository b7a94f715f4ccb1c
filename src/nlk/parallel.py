"""Everything that touches MPI. A `Team` without a communicator is one rank, and needs no MPI."""

import mmap
import os
import sys
import tempfile
import time
import zlib
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from importlib.util import find_spec
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from nlk._checks import Array
from nlk.errors import InputError, NlkError

T = TypeVar("T")
R = TypeVar("R")

# The variables in which launchers announce the number of ranks, and this process's rank.
_LAUNCHERS = {
    "OMPI_COMM_WORLD_SIZE": "OMPI_COMM_WORLD_RANK",
    "PMI_SIZE": "PMI_RANK",
    "MV2_COMM_WORLD_SIZE": "MV2_COMM_WORLD_RANK",
    "SLURM_STEP_NUM_TASKS": "SLURM_PROCID",
}
_DANGER = "each rank would run alone and overwrite the others' output"
_PATIENCE = 20.0  # seconds that a failed rank waits for the others before it aborts them


def launched() -> tuple[int, int]:
    """This process's rank and the number of ranks, as the launcher announced them."""
    for size, rank in _LAUNCHERS.items():
        if os.environ.get(size, "").isdigit():
            return int(os.environ.get(rank, 0)), int(os.environ[size])
    return 0, 1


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


def fingerprint(*values: Any) -> str:
    """A checksum of arrays and of plain values."""
    checksum = 0
    for value in values:
        data = (
            np.ascontiguousarray(value) if isinstance(value, np.ndarray) else repr(value).encode()
        )
        checksum = zlib.crc32(data, checksum)  # type: ignore[arg-type]
    return f"{checksum:08x}"


def abort() -> None:
    """End every rank at once, if there are several."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.Is_initialized() and mpi.COMM_WORLD.size > 1:
        sys.stderr.flush()
        mpi.COMM_WORLD.Abort(1)


class Team:
    """The ranks of a communicator. Every method but `share` must be called by all of them."""

    def __init__(self, comm: Any = None) -> None:
        if comm is not None:
            if not hasattr(comm, "allgather"):
                raise InputError(f"comm must be an mpi4py communicator, not {comm!r}")
            if not comm:
                raise InputError("comm is MPI.COMM_NULL: this rank belongs to no communicator")
            world()
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size

    def share(self, count: int, rank: int | None = None) -> range:
        """A rank's contiguous part of range(count); empty if there is too little to go round."""
        rank = self.rank if rank is None else rank
        return range(count * rank // self.size, count * (rank + 1) // self.size)

    def gather(self, value: T) -> list[T]:
        """Every rank's value, in rank order."""
        return [value] if self.size == 1 else self.comm.allgather(value)

    def total(self, value: Any) -> Any:
        """The sum over ranks of a number or an array."""
        return value if self.size == 1 else self.comm.allreduce(value)

    def agree(self, what: str, *values: Any) -> None:
        """Raise unless all ranks hold the same values; different ones could deadlock them."""
        if self.size > 1 and len(set(self.gather(fingerprint(*values)))) > 1:
            raise InputError(f"every rank must pass the same {what}, but they differ")

    def first(self, function: Callable[[], R]) -> R:
        """Call a function on rank 0, and give every rank its result or its error."""
        with self.together():
            result = function() if self.rank == 0 else None
        return result if self.size == 1 else self.comm.bcast(result)  # type: ignore[return-value]

    @contextmanager
    def together(self) -> Iterator[None]:
        """Run a block that does not communicate. If any rank raises, all do."""
        failure: BaseException | None = None
        try:
            yield
        except (Exception, KeyboardInterrupt) as error:
            failure = error
        reports = self.gather(None if failure is None else _portable(failure, self.rank))
        if failure is not None:
            raise failure
        for report in reports:
            if report is not None:
                raise report

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Run a block that communicates. An error that leaves other ranks behind aborts them."""
        spare = self.comm.Dup() if self.size > 1 else None
        try:
            yield
        except Exception as error:
            if spare is not None:
                arrived, deadline = spare.Ibarrier(), time.monotonic() + _PATIENCE
                while not arrived.Test():
                    if time.monotonic() > deadline:
                        print(f"nlk: error on rank {self.rank}: {error}", file=sys.stderr)
                        abort()
                    time.sleep(0.01)
            raise
        finally:
            if spare is not None:
                spare.Free()

    @cached_property
    def nodes(self) -> list[int]:
        """For each rank, the lowest rank that shares its memory."""
        if self.size == 1:
            return [0]
        from mpi4py import MPI

        node = self.comm.Split_type(MPI.COMM_TYPE_SHARED)
        leader = min(node.allgather(self.rank))
        node.Free()
        return self.gather(leader)

    @property
    def leads_node(self) -> bool:
        return self.nodes[self.rank] == self.rank

    @property
    def neighbours(self) -> int:
        """The number of ranks on this node."""
        return self.nodes.count(self.nodes[self.rank])

    def threads(self) -> int:
        """This rank's fair share of the cores, unless OMP_NUM_THREADS says otherwise."""
        neighbours = self.neighbours  # first, since all ranks must take part
        asked = os.environ.get("OMP_NUM_THREADS", "")
        if asked.isdigit() and int(asked) > 0:
            return int(asked)
        cores = os.cpu_count() or 1
        allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else cores
        return max(1, min(allowed, cores // neighbours))

    def shared(self, shape: tuple[int, ...]) -> Array:
        """An array of zeros that exists once on each node.

        It maps an unlinked file, because an MPI window would have to be freed collectively,
        which a garbage collector cannot do.
        """
        size = 8 * int(np.prod(shape))
        if self.size == 1 or size == 0:
            return np.zeros(shape)
        path, leader = None, self.nodes[self.rank]
        try:
            with self.together():
                path = _reserve(size) if self.leads_node else None
            theirs = self.gather(path)[leader]
            with self.together(), open(str(theirs), "r+b") as file:
                memory = mmap.mmap(file.fileno(), size)
        finally:
            if path is not None:
                os.unlink(path)
        return np.frombuffer(memory, dtype=np.float64).reshape(shape)

    def publish(self, array: Array, rows: range) -> None:
        """Complete a `shared` array, of which each rank has written the given rows."""
        parts = self.gather(rows)
        if len(set(self.nodes)) == 1:
            return
        leaders = sorted(set(self.nodes))
        network = self.comm.Split(int(self.leads_node), self.rank)
        if self.leads_node:
            step = max(1, 2**27 // array[:1].size)  # MPI counts are 32-bit
            for node, part in zip(self.nodes, parts, strict=True):
                for start in range(part.start, part.stop, step):
                    network.Bcast(array[start : min(start + step, part.stop)], leaders.index(node))
        network.Free()
        self.comm.Barrier()


class Chain:
    """Rows dealt out to the ranks in order: rank k has those from edges[k] to edges[k + 1].

    Messages go over the team's communicator, which must carry no others.
    """

    def __init__(self, team: Team, edges: list[int]) -> None:
        self.team, self.edges = team, edges
        self.mine = range(*edges[team.rank : team.rank + 2])
        # The owners of the rows on both sides, past any ranks that have none.
        self.neighbours = [
            bisect_right(edges, row) - 1 if self.mine and 0 <= row < edges[-1] else None
            for row in (self.mine.start - 1, self.mine.stop)
        ]

    @property
    def parity(self) -> int:
        """1 if this rank's first row is odd, and else 0."""
        return self.mine.start % 2

    def halved(self) -> "Chain":
        """The even rows, which stay with their ranks."""
        return Chain(self.team, [(edge + 1) // 2 for edge in self.edges])

    def exchange(self, rows: Array, before: Array, after: Array) -> None:
        """Fetch the rows on both sides of this rank's. Beyond the ends they are left unchanged."""
        requests: list[Any] = []
        for rank, end, ghost in zip(self.neighbours, (0, -1), (before, after), strict=True):
            if rank is not None:
                requests += self.team.comm.Irecv(ghost, rank), self.team.comm.Isend(rows[end], rank)
        if requests:
            requests[0].Waitall(requests)


def spread(function: Callable[[T], R], items: Iterable[T], comm: Any = None) -> list[R]:
    """Call a function on each item, with the items dealt out over the ranks.

    Every rank passes the same items and receives all results, in order. The function runs on one
    rank and must not use `comm`. An error stops the other ranks after their current item, and is
    raised on all.
    """
    team, tasks = Team(comm), list(items)
    if team.size == 1:
        return [function(task) for task in tasks]
    alarm = comm.Dup()
    results: dict[int, R] = {}
    sent = []
    try:
        with team.together(), threadpool_limits(1, "blas"):
            try:
                for index in range(team.rank, len(tasks), team.size):
                    if alarm.Iprobe():
                        break
                    results[index] = function(tasks[index])
            except BaseException:
                sent = [alarm.isend(None, rank) for rank in range(team.size)]
                raise
    finally:
        for _ in range(team.total(int(bool(sent)))):
            alarm.recv()
        for request in sent:
            request.wait()
        alarm.Free()
    for part in team.gather(results):
        results.update(part)
    return [results[index] for index in range(len(tasks))]


def _portable(error: BaseException, rank: int) -> BaseException:
    """An equivalent of the error that is sure to pickle."""
    if isinstance(error, NlkError | KeyboardInterrupt):
        return error
    return NlkError(f"rank {rank} failed: {type(error).__name__}: {error}")


def _reserve(size: int) -> str:
    """Make a file of this size, in memory if there is room. Mapping a sparse one could crash."""
    for folder in ("/dev/shm", tempfile.gettempdir()):
        try:
            handle, path = tempfile.mkstemp(prefix="nlk-", dir=folder)
        except OSError:
            continue
        try:
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(handle, 0, size)
            else:
                os.ftruncate(handle, size)
            return path
        except OSError:
            os.unlink(path)
        finally:
            os.close(handle)
    raise NlkError(f"neither /dev/shm nor TMPDIR has room for a shared {size / 1e9:.2f} GB array")
