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
from nlk.parallel._crew import outcomes
from nlk.parallel._outcome import Outcome
from nlk.parallel._team import Team

T = TypeVar("T")
R = TypeVar("R")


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
    """Outcomes on their way from each rank to all others. A rank's last message is None."""

    def __init__(self, team: Team) -> None:
        from mpi4py.util import pkl5

        self.comm = pkl5.Intracomm(team.comm.Dup())
        self.others = [rank for rank in range(team.size) if rank != team.rank]
        self.speaking, self.signed_off = len(self.others), False
        self.sent: deque[Any] = deque()

    def send(self, outcome: Outcome) -> None:
        self._send(pickle.PickleBuffer(outcome.packed()))

    def sign_off(self) -> None:
        self.signed_off = True
        self._send(None)

    def received(self, wait: bool) -> Iterator[Outcome]:
        """The outcomes that have arrived, or with `wait` all that are yet to come."""
        while self.speaking:
            while self.sent and self.sent[0].test()[0]:
                self.sent.popleft()
            if not (self.comm.iprobe() or self.comm.iprobe()):  # the first may only fetch it
                if not wait:
                    return
                time.sleep(0.002)  # a blocking receive would spin on a core
            elif (message := self.comm.recv()) is None:
                self.speaking -= 1
            else:
                yield pickle.loads(message)

    def close(self, error: BaseException | None) -> BaseException | None:
        """Meet the other ranks, and return the first error that stopped any of them."""
        notice = Outcome(-1, error=error)
        if not self.signed_off:
            self.send(notice)
            self.sign_off()
        deque(self.received(wait=True), maxlen=0)
        for request in self.sent:
            request.wait()
        errors = [pickle.loads(packed).error for packed in self.comm.allgather(notice.packed())]
        self.comm.Free()
        return next((error for error in errors if error is not None), None)

    def _send(self, message: Any) -> None:
        self.sent.extend(self.comm.isend(message, rank) for rank in self.others)
