"""Tasks on several ranks, which send each other the outcomes as they come."""

import pickle
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any, TypeVar

import numpy as np

from nlk._ext.tracking import fetch_and_add
from nlk.errors import NlkError
from nlk.parallel import _messages
from nlk.parallel._crew import outcomes
from nlk.parallel._outcome import Outcome
from nlk.parallel._team import Team

T = TypeVar("T")
R = TypeVar("R")

_MORE, _END, _FAREWELL = range(3)  # tags: a piece of an outcome, its last piece, no more outcomes


def on_ranks(
    team: Team, function: Callable[[T], R], tasks: list[T], size: int, cores: int
) -> Iterator[tuple[int, R]]:
    """The nodes get tasks in turn, and a node's ranks help themselves through shared memory.

    A rank that dealt them out on request would keep the others waiting while it worked.
    """
    team.agree("number of tasks", len(tasks))
    turns = sorted(range(team.size), key=lambda rank: team.nodes[:rank].count(team.nodes[rank]))
    node = team.nodes[team.rank]
    ours = [k for k in range(len(tasks)) if team.nodes[turns[k % team.size]] == node]
    taken = team.shared((1,)).view(np.int64)

    def take() -> int | None:
        place = fetch_and_add(taken, 1)
        return ours[place] if place < len(ours) else None

    post = _Post(team)
    farewell: BaseException | None = None
    try:
        with closing(outcomes(function, tasks, take, size, cores)) as finished:
            for outcome in finished:
                post.send(outcome)
                yield outcome.deliver()
                for theirs in post.received(wait=False):
                    yield theirs.deliver()
        post.sign_off()
        for theirs in post.received(wait=True):
            yield theirs.deliver()
    except BaseException as error:
        fetch_and_add(taken, len(ours))
        farewell = error
        if isinstance(error, GeneratorExit):
            farewell = NlkError(f"rank {team.rank} stopped before the tasks were done")
        raise
    finally:
        failure = post.close(farewell)
    if failure is not None:
        raise failure


class _Post:
    """Outcomes on their way from each rank to all others.

    A long message moves only while its sender calls MPI, which a task does not. So nothing here
    waits for one, until a rank has no tasks left.
    """

    def __init__(self, team: Team) -> None:
        self.comm, self.signed_off = team.comm.Dup(), False
        self.others = [rank for rank in range(team.size) if rank != team.rank]
        self.sent: deque[Any] = deque()
        # For each rank that has not signed off, the pieces on their way: request, tag and bytes.
        self.coming: dict[int, list[tuple[Any, int, bytearray]]] = {r: [] for r in self.others}

    def send(self, outcome: Outcome) -> None:
        packed, step = memoryview(outcome.packed()), _messages.LARGEST
        for start in range(0, len(packed), step):
            self._send(packed[start : start + step], _MORE if start + step < len(packed) else _END)

    def sign_off(self) -> None:
        self.signed_off = True
        self._send(memoryview(b""), _FAREWELL)

    def received(self, wait: bool) -> Iterator[Outcome]:
        """The outcomes that have arrived, or with `wait` all that are yet to come."""
        while self.coming:
            self._fetch()
            for rank in list(self.coming):
                while (packed := self._next_from(rank)) is not None:
                    yield pickle.loads(packed)
            if not wait:
                return
            time.sleep(0.001)  # a blocking receive would spin on a core

    def close(self, error: BaseException | None) -> BaseException | None:
        """Meet the other ranks, and return the first error that stopped any of them."""
        notice = Outcome(-1, error=error)
        if not self.signed_off:
            self.send(notice)
            self.sign_off()
        deque(self.received(wait=True), maxlen=0)
        for request in self.sent:
            request.Wait()
        errors = [pickle.loads(each).error for each in _messages.gather(self.comm, notice.packed())]
        self.comm.Free()
        return next((error for error in errors if error is not None), None)

    def _send(self, piece: memoryview, tag: int) -> None:
        self.sent.extend(self.comm.Isend(piece, rank, tag) for rank in self.others)

    def _fetch(self) -> None:
        from mpi4py import MPI

        while self.sent and self.sent[0].Test():
            self.sent.popleft()
        status = MPI.Status()
        # A probe may only take a message in from the network, for the next probe to find.
        while message := self.comm.Improbe(status=status) or self.comm.Improbe(status=status):
            piece = bytearray(status.Get_count())
            self.coming[status.source].append((message.Irecv(piece), status.tag, piece))

    def _next_from(self, rank: int) -> bytes | None:
        """The rank's next outcome, if all of it is here."""
        pieces = self.coming[rank]
        for count, (request, tag, _) in enumerate(pieces, 1):
            if not request.Test():
                break
            if tag == _FAREWELL:
                del self.coming[rank]
            elif tag == _END:
                self.coming[rank] = pieces[count:]
                return b"".join(piece for *_, piece in pieces[:count])
        return None
