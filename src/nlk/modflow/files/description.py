"""What a model's input says about its results, whichever MODFLOW it is for."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.modflow._grid import Grid

# By MODFLOW 6's names. MODFLOW-2005 numbers them in this order, from 1.
TIME_UNITS = {"seconds": "s", "minutes": "min", "hours": "h", "days": "d", "years": "yr"}
LENGTH_UNITS = {"feet": "ft", "meters": "m", "centimeters": "cm"}


class Period(NamedTuple):
    """A stress period. `steps` is None if MODFLOW chose them as it ran."""

    length: float
    steps: int | None
    multiplier: float

    def ends(self) -> Array:
        """The ends of its time steps, from its own start."""
        powers = np.arange(self.steps or 1) * np.log(self.multiplier)
        lengths = np.exp(powers - powers.max()).cumsum()
        return self.length * lengths / lengths[-1]


@dataclass(frozen=True, eq=False)
class Description:
    """A model that has been run.

    Attributes
    ----------
    packages
        The type of each package that should have saved flows, such as "WEL".
    no_head
        The values that stand for the head of an inactive or a dry cell, besides 1e30 and -1e30.
    switched_off
        The cells that are inactive at first. Some may rewet; others hold a lake's stage as a head.
    downhill
        Whether flow between two cells of a layer must run towards the lower head.
    """

    name: str
    version: str
    grid: Grid
    periods: tuple[Period, ...]
    time_unit: str
    heads: Path
    budgets: tuple[Path, ...]
    packages: tuple[str, ...]
    no_head: tuple[float, ...]
    downhill: bool
    switched_off: Array | bool = False

    def __post_init__(self) -> None:
        for number, (length, steps, multiplier) in enumerate(self.periods, 1):
            if not (0 <= length < np.inf and 0 < multiplier < np.inf and 0 < (steps or 1) < 1e7):
                raise InputError(f"stress period {number} of {self.name} has no valid time steps")


def unstructured(path: Path, kind: str) -> InputError:
    """The refusal of a grid that is not made of layers, rows and columns."""
    return InputError(
        f"{path} has an unstructured grid ({kind}); nlk reads only structured grids (DIS)"
    )


def result_file(path: Path, what: str) -> Path:
    """The path, if MODFLOW has written something there."""
    if not path.is_file():
        raise InputError(f"{path}, which should hold {what}, does not exist; run MODFLOW first")
    if not path.stat().st_size:
        raise InputError(
            f"{path} is empty: {what} were not saved at any time step; save them at every step, "
            "and run MODFLOW again"
        )
    return path
