"""How many cores a process may keep busy."""

import os
from contextvars import ContextVar

from nlk._launcher import launched

granted: ContextVar[int | None] = ContextVar("granted", default=None)  # to the running task


def allowance() -> frozenset[int]:
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def share(neighbours: list[frozenset[int]]) -> int:
    if cores := granted.get():
        return cores
    asked = os.environ.get("OMP_NUM_THREADS", "")
    if asked.isdigit() and int(asked) > 0:
        return int(asked)
    return max(1, len(allowance()) // max(len(neighbours), launched()[1]))
