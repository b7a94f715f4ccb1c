"""A driver's own work, dealt out over ranks in turn."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from nlk.parallel._cores import one_blas_thread
from nlk.parallel._team import Team

T = TypeVar("T")
R = TypeVar("R")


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
        with team.together(), one_blas_thread():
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
