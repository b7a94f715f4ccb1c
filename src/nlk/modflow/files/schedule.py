"""The time steps of a run, and whether every file has them all."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.modflow.files.description import Description

Key = tuple[int, int]  # stress period and time step, from 1

_TOLERANCE = 1e-3  # of a saved time, which MODFLOW-2005 sums step by step in single precision


class Saved(NamedTuple):
    """The steps that a file holds, each with the time of its end, or NaN if that is not given."""

    path: Path
    what: str
    times: dict[Key, float]


def step_name(key: Key) -> str:
    """A time step, in MODFLOW's words."""
    return "stress period {}, step {}".format(*key)


def different_runs(path: Path, finding: str) -> InputError:
    """The refusal of a file that does not belong to the others."""
    return InputError(f"{path} {finding}: the files come from different runs; run MODFLOW again")


def schedule(model: Description, files: list[Saved]) -> tuple[list[Key], Array]:
    """The steps, and the times between them from 0. Raise unless the files hold just these."""
    ends: dict[Key, float] = {}
    start = 0.0
    for number, period in enumerate(model.periods, 1):
        if period.steps is None:
            ends |= _adaptive(number, start + period.length, files[0])
        else:
            ends |= {(number, k): start + end for k, end in enumerate(period.ends().tolist(), 1)}
        start += period.length
    for file in files:
        for key, time in file.times.items():
            if key not in ends:
                raise different_runs(file.path, f"has {step_name(key)}, which the model has not")
            if abs(time - ends[key]) > _TOLERANCE * ends[key]:
                said = f"ends {step_name(key)} at time {time:g}, but the model at {ends[key]:g}"
                raise different_runs(file.path, said)
    for file in files:
        if missing := [key for key in ends if key not in file.times]:
            stopped = missing[0] > max(file.times)
            raise InputError(
                f"{file.what} are not saved at every time step: {file.path} lacks "
                f"{step_name(missing[0])}"
                + f" and {len(missing) - 1:,} more" * (len(missing) > 1)
                + ". It may be cut off, or MODFLOW may have stopped early" * stopped
                + "; save both HEAD and BUDGET at all steps, and run MODFLOW again"
            )
    return list(ends), np.array([0.0, *ends.values()])


def _adaptive(period: int, end: float, heads: Saved) -> dict[Key, float]:
    """The steps that MODFLOW chose, with any that the heads lack among them."""
    last = max((step for number, step in heads.times if number == period), default=0)
    last += not heads.times.get((period, last), -1) >= end * (1 - 1e-9)
    return {(period, k): heads.times.get((period, k), np.nan) for k in range(1, last + 1)}
