"""What both studies need to run their many fits."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any, TypeVar

import nlk
from nlk.parallel import Team, run_tasks
from nlk.report import progress_bar

T = TypeVar("T")
R = TypeVar("R")


def each(label: str, function: Callable[[T], R], tasks: Sequence[T], comm: Any) -> dict[T, R]:
    """Each task's result, in the order given, made on all cores and ranks behind a progress bar."""
    results = {}
    with progress_bar(label, len(tasks), Team(comm).rank == 0) as bar:
        for index, result in run_tasks(function, tasks, comm):
            results[index] = result
            import_module("nlk.report.page")  # while the workers fit: later they would wait
            bar.update()
    return {task: results[index] for index, task in enumerate(tasks)}


@contextmanager
def quietly() -> Iterator[None]:
    """A study fits models that it expects to fail, and reports each `objection` itself."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nlk.NlkWarning)
        yield


def objection(fit: "nlk.FitResult") -> str | None:
    """Why a fit is not converged, or None if it is."""
    return None if fit.converged else fit.warnings[0]
