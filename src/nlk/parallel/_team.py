"""Ranks that work together. A `Team` without a communicator is one rank, and needs no MPI."""

import mmap
import os
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError, NlkError
from nlk.parallel import _cores, _messages
from nlk.parallel._world import abort, all_arrive, world

T = TypeVar("T")
R = TypeVar("R")


def fingerprint(*values: Any) -> str:
    """A checksum of arrays and of plain values."""
    checksum = 0
    for value in values:
        data = (
            np.ascontiguousarray(value) if isinstance(value, np.ndarray) else repr(value).encode()
        )
        checksum = zlib.crc32(data, checksum)  # type: ignore[arg-type]
    return f"{checksum:08x}"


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
        return [value] if self.size == 1 else _messages.gather(self.comm, value)

    def total(self, value: Any) -> Any:
        """The sum over ranks of a number or an array."""
        return value if self.size == 1 else _messages.total(self.comm, value)

    def agree(self, what: str, *values: Any) -> None:
        """Raise unless all ranks hold the same values; different ones could deadlock them."""
        if self.size > 1 and len(set(self.gather(fingerprint(*values)))) > 1:
            raise InputError(f"every rank must pass the same {what}, but they differ")

    def first(self, function: Callable[[], R]) -> R:
        """Call a function on rank 0, and give every rank its result or its error."""
        with self.together():
            result: Any = function() if self.rank == 0 else None
            parcel = _messages.pack(result) if self.size > 1 else []
        if self.size > 1:
            parcel = _messages.broadcast(self.comm, parcel, 0)
        return result if self.rank == 0 else _messages.unpack(parcel)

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
            if spare is not None and not all_arrive(spare):
                print(f"nlk: error on rank {self.rank}: {error}", file=sys.stderr)
                abort()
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
        mine, here = _cores.allowance(), self.nodes[self.rank]
        everyone = zip(self.nodes, self.gather(mine), strict=True)
        return _cores.share(mine, [theirs for node, theirs in everyone if node == here])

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
            for node, part in zip(self.nodes, parts, strict=True):
                _messages.fill(network, array[part.start : part.stop], leaders.index(node))
        network.Free()
        self.comm.Barrier()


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
