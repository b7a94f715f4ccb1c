"""Wells, and the cells that their screens draw on."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlk._checks import Array, finite, finite_array
from nlk.errors import InputError
from nlk.flow._grid import Grid

_ROUND_OFF = 1e-12  # of the domain's length


@dataclass(frozen=True)
class Well:
    """A vertical well with a given rate.

    Attributes
    ----------
    x, y
        Its place. A well on a face between two cells lies in the one with the higher index.
    rate
        Volume in unit time: negative pumps, and positive injects. A 2-D aquifer has unit
        thickness, so divide a real well's rate by the thickness.
    screen
        In 3-D, the heights (z0, z1) between which it is open. By default the whole depth.
    name
        For messages, curves and reports.
    """

    x: float
    y: float
    rate: float
    screen: tuple[float, float] | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        for name in ("x", "y", "rate"):
            object.__setattr__(self, name, finite(f"a well's {name}", getattr(self, name)))
        if self.name is not None and not isinstance(self.name, str):
            raise InputError(f"a well's name must be text, not {self.name!r}")
        if self.screen is not None:
            ends = finite_array("a well's screen", self.screen)
            if ends.shape != (2,) or ends[0] >= ends[1]:
                raise InputError(
                    f"a well's screen must be two heights (z0, z1) with z0 below z1, "
                    f"not {self.screen!r}"
                )
            object.__setattr__(self, "screen", tuple(ends.tolist()))


@dataclass(frozen=True)
class Screens:
    """An entry for each active cell of each well, by well and then upwards.

    `cells` are flat indices in C order, `wells` index the wells, and `lengths` are the lengths of
    screen in those cells.
    """

    cells: Array
    wells: Array
    lengths: Array

    @classmethod
    def of(cls, wells: tuple[Well, ...], grid: Grid) -> "Screens":
        """Locate the wells, and refuse one that is outside the active cells."""
        found = [_locate(well, describe(wells, number), grid) for number, well in enumerate(wells)]
        return cls(
            np.concatenate([np.empty(0, np.intp), *(cells for cells, _ in found)]),
            np.repeat(np.arange(len(wells)), [len(cells) for cells, _ in found]),
            np.concatenate([np.empty(0), *(lengths for _, lengths in found)]),
        )

    def share(self, wells: tuple[Well, ...], weights: Array) -> Array:
        """Each entry's rate, in proportion to its weight; or to its length, if a well has none."""
        weights = np.where(np.bincount(self.wells, weights)[self.wells] > 0, weights, self.lengths)
        rates = np.array([well.rate for well in wells])
        return weights / np.bincount(self.wells, weights)[self.wells] * rates[self.wells]


def check_wells(wells: Any) -> tuple[Well, ...]:
    """Return a tuple of wells, no two of which have one name."""
    wells = () if wells is None else tuple(wells) if isinstance(wells, Iterable) else (wells,)
    names = set()
    for well in wells:
        if not isinstance(well, Well):
            raise InputError(f"wells must be a list of nlk.Well(x, y, rate), but holds {well!r}")
        if well.name is not None and well.name in names:
            raise InputError(f"two wells have the name {well.name!r}")
        names.add(well.name)
    return wells


def describe(wells: tuple[Well, ...], number: int) -> str:
    """A well's name or index, and its place, for a message."""
    well = wells[number]
    return f"well {number if well.name is None else repr(well.name)} at ({well.x:g}, {well.y:g})"


def _locate(well: Well, label: str, grid: Grid) -> tuple[Array, Array]:
    """The flat indices of a well's active cells, and the length of its screen in each."""
    index = []
    for name, value, edges in zip("xy", (well.x, well.y), grid.edges, strict=False):
        slack = _ROUND_OFF * edges[-1]
        if not -slack <= value <= edges[-1] + slack:
            raise InputError(f"{label} is outside the grid: {name} runs from 0 to {edges[-1]:g}")
        index.append(int(np.searchsorted(edges[1:-1], value + slack, "right")))
    column = index[0] * grid.shape[1] + index[1]
    if grid.ndim == 2:
        if well.screen is not None:
            raise InputError(f"{label} has a screen, but the grid is two-dimensional")
        cells, lengths = np.array([column]), np.ones(1)
    else:
        edges, slack = grid.edges[2], _ROUND_OFF * grid.size[2]
        bottom, top = well.screen or (0, edges[-1])
        if bottom < -slack or top > edges[-1] + slack:
            raise InputError(
                f"the screen of {label} runs from {bottom:g} to {top:g}, but z, which points up, "
                f"runs from 0 to {edges[-1]:g}"
            )
        lengths = np.diff(np.clip(edges, bottom, top))
        layers = np.flatnonzero(lengths > min(slack, lengths.max() / 2))
        cells, lengths = column * grid.shape[2] + layers, lengths[layers]
    if not cells.size:
        raise InputError(f"the screen of {label} has no length inside the grid")
    if grid.active is None:
        return cells, lengths
    open_ = grid.active.reshape(-1)[cells]
    if not open_.any():
        cell = [int(i) for i in np.unravel_index(cells[0], grid.shape)]
        raise InputError(f"{label} lies in no active cell: cell {cell} is inactive")
    return cells[open_], lengths[open_]
