"""How many cores a process may keep busy."""

import ctypes
import os
import sys
from collections import Counter
from contextlib import AbstractContextManager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

from nlk import _cgroups, _launcher

granted: ContextVar[int | None] = ContextVar("granted", default=None)  # to the running task

_BINDINGS = {"OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY"}


@dataclass(frozen=True)
class Allowance:
    """The cores that a process may run on, and the quotas of its control groups."""

    cores: frozenset[int]
    quotas: dict[int, float]


def allowance() -> Allowance:
    return Allowance(allowed_cores(), _cgroups.cpu_quotas())


def one_blas_thread() -> AbstractContextManager[Any]:
    """Keep BLAS to one thread within a block."""
    return _libraries(len(sys.modules)).limit(limits=1, user_api="blas")


@lru_cache(1)
def _libraries(modules: int) -> Any:
    """Finding them takes as long as a small fit, and only an import can add one."""
    return ThreadpoolController()


def allowed_cores() -> frozenset[int]:
    if not hasattr(os, "sched_getaffinity"):
        return frozenset(range(os.cpu_count() or 1))
    return frozenset(os.sched_getaffinity(0) | _openmp_places())


def share(mine: Allowance, neighbours: list[Allowance]) -> int:
    """A rank's cores, given the allowances of its team's ranks on this node, its own included.

    Each core and each quota is divided among the ranks that may use it. Ranks of the launcher that
    are outside the team are taken to be bound as this one is, and to be under the same quotas.
    """
    if cores := granted.get():
        return cores
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    users = Counter(core for theirs in neighbours for core in theirs.cores)
    shares = [sum(1 / users[core] for core in mine.cores)]
    outsiders = max(0, _launcher.ranks_on_node() - len(neighbours))
    if outsiders:
        pool = max(_launcher.cores_on_node(), len(users))
        shares.append(pool / (len(neighbours) + outsiders))
    for group, quota in mine.quotas.items():
        shares.append(quota / (outsiders + sum(group in theirs.quotas for theirs in neighbours)))
    return max(1, int(min(shares) + 1e-6))


def _openmp_places() -> set[int]:
    """Where OpenMP puts its threads. Asked to bind them, it ties the main one to a single core."""
    cores: set[int] = set()
    if not _BINDINGS & os.environ.keys():
        return cores
    for library in ThreadpoolController().select(user_api="openmp").lib_controllers:
        runtime = library.dynlib
        for place in range(getattr(runtime, "omp_get_num_places", int)()):
            numbers = (ctypes.c_int * runtime.omp_get_place_num_procs(place))()
            runtime.omp_get_place_proc_ids(place, numbers)
            cores.update(numbers)
    return cores
