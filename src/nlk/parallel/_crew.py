"""One process and its workers, helping themselves to tasks."""

import queue
import threading
from collections.abc import Callable, Generator
from contextlib import suppress
from typing import Any

from nlk.parallel._outcome import Outcome, attempt
from nlk.parallel._workers import Forked, Fresh, Worker, ready_to_fork

_ATTENDANT = "nlk-attendant"


def crew_at_work() -> bool:
    """Whether this process has workers on the cores already."""
    return any(thread.name == _ATTENDANT for thread in threading.enumerate())


def outcomes(
    function: Callable[[Any], Any],
    items: list[Any],
    take: Callable[[], int | None],
    size: int,
    cores: int,
) -> Generator[Outcome, None, None]:
    """Run the tasks whose indices `take` hands out, `size` at a time, each with `cores`.

    A thread attends each worker, so that none waits while the caller is busy. Closing the
    iterator ends them all.
    """
    finished: queue.SimpleQueue[Outcome | None] = queue.SimpleQueue()
    over, drained = threading.Event(), threading.Event()
    workers: list[Worker] = []
    attendants: list[threading.Thread] = []

    def task(index: int) -> Outcome:
        return attempt(function, index, items[index], cores)

    def attend(worker: Worker) -> None:
        index = None
        try:
            if worker.ready(lambda: not (over.is_set() or drained.is_set())):
                while not over.is_set() and (index := take()) is not None:
                    report(worker.run(index))
        except Exception as error:
            report(Outcome(index or 0, error=error))
        finally:
            finished.put(None)

    def report(outcome: Outcome) -> None:
        if outcome.error is not None:
            over.set()
        finished.put(outcome)

    try:
        forking = size > 1 and ready_to_fork()
        with suppress(OSError):  # at a limit on processes or memory, fewer must do
            for _ in range(size if forking else size - 1):
                workers.append(Forked(task) if forking else Fresh.hired(function, items, cores))
        for worker in workers:
            thread = threading.Thread(target=attend, args=(worker,), name=_ATTENDANT, daemon=True)
            thread.start()
            attendants.append(thread)

        # Fresh workers are slow to start, so this process does not wait for them, but works too.
        working, attended = not (forking and workers), len(attendants)
        while working or attended or not finished.empty():
            if not working or not finished.empty():
                if (outcome := finished.get()) is None:
                    attended -= 1
                else:
                    yield outcome
            elif not over.is_set() and (index := take()) is not None:
                report(task(index))
            else:
                working = False
                drained.set()
    except KeyboardInterrupt:
        over.set()
        while not finished.empty():  # the caller may want to keep these
            if (outcome := finished.get()) is not None and outcome.error is None:
                yield outcome
        raise
    finally:
        over.set()
        for thread in attendants:
            while thread.is_alive():
                for worker in workers:
                    worker.interrupt()
                thread.join(0.02)
        for worker in workers:
            worker.dismiss()
