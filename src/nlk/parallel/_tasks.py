"""Independent tasks on the user's cores, and on the ranks of a communicator."""

import multiprocessing
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import Any, TypeVar

from nlk._checks import whole
from nlk.parallel import _cores
from nlk.parallel._crew import crew_at_work, outcomes
from nlk.parallel._outcome import call
from nlk.parallel._post import on_ranks
from nlk.parallel._team import Team

T = TypeVar("T")
R = TypeVar("R")


def run_tasks(
    function: Callable[[T], R], items: Iterable[T], comm: Any = None, workers: int | None = None
) -> Iterator[tuple[int, R]]:
    """Call a function on each item, and yield (index, result) as the tasks finish.

    Tasks start in the order given, so put the longest first. Each has one thread of BLAS, and
    runs any tasks of its own one by one. Its warnings and its error reach the caller, and the
    first error ends the run.

    Parameters
    ----------
    function
        A module's function, or a `functools.partial` of one. It may run in another process, so
        only its result counts. It must not use `comm`.
    items
        These and the results must pickle.
    comm
        An mpi4py communicator. Every rank passes the same items and gets every result, but in an
        order of its own, so the loop over them must not communicate.
    workers
        Tasks at a time on each rank; by default its share of the cores, or OMP_NUM_THREADS.
    """
    team, tasks = Team(comm), list(items)
    cores = team.threads()
    if workers is None:  # a worker of the user's own pool has its one core
        size = 1 if multiprocessing.parent_process() else min(cores, len(_cores.allowed_cores()))
    else:
        size = whole("workers", workers)
    if _cores.granted.get() or crew_at_work() or multiprocessing.current_process().daemon:
        size = 1
    size = max(1, min(size, -(-len(tasks) // team.size)))
    cores = max(1, cores // size)

    if team.size > 1:
        yield from on_ranks(team, function, tasks, size, cores)
    elif size > 1:
        left = iter(range(len(tasks)))
        with closing(outcomes(function, tasks, lambda: next(left, None), size, cores)) as finished:
            for outcome in finished:
                yield outcome.deliver()
    else:
        for index, task in enumerate(tasks):
            yield index, call(function, task, cores)
