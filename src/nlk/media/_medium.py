"""A field that is made by columns, and the places of its cells."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlk import _memory
from nlk._checks import Array, finite_array, whole
from nlk.errors import InputError

_BLOCK = 2**22  # cells read at a time


@dataclass(frozen=True)
class Medium:
    """A conductivity field. `columns(start, stop)` gives the cells with those indices along x.

    `shape` is (nx, ny) or (nx, ny, nz), perhaps with a last axis for the components along each
    direction. `np.asarray(medium)` is the whole array.
    """

    shape: tuple[int, ...]
    columns: Callable[[int, int], Any]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array(self.columns(0, self.shape[0]), dtype=dtype or np.float64)


@dataclass(frozen=True)
class Formula(Medium):
    """A medium that can give any of its cells, as `pick` does, without their whole columns."""

    cells: Callable[[Sequence[Array]], Array]


def pick(medium: Medium, indices: Sequence[Array]) -> Array:
    """The cells at all combinations of some indices along each axis, such as a section."""
    if isinstance(medium, Formula):
        return medium.cells(indices)
    along, step = indices[0], max(1, _BLOCK // math.prod(medium.shape[1:]))
    picked = np.empty((*map(len, indices), *medium.shape[len(indices) :]))
    for block in np.unique(along // step):
        wanted = along[rows := along // step == block]
        values = np.asarray(medium.columns(wanted.min(), wanted.max() + 1))
        picked[rows] = values[np.ix_(wanted - wanted.min(), *indices[1:])]
    return picked


def check_counts(name: str, value: Any) -> tuple[int, ...]:
    """Return a positive whole number for each axis."""
    if np.shape(np.array(value, object)) not in ((2,), (3,)):
        raise InputError(
            f"{name} must be two whole numbers, for x and y, or three with z, not {value!r}"
        )
    return tuple(whole(name, count) for count in value)


def centres(shape: tuple[int, ...], widths: Any, size: Any = None) -> list[Array]:
    """For each axis the cells' centres, measured in mean widths: 0.5, 1.5, ... if they are even."""
    if widths is None:
        widths = [None] * len(shape)
    if not hasattr(widths, "__len__") or len(widths) != len(shape):
        raise InputError(f"widths must hold a list, or None, for each of the {len(shape)} axes")
    _memory.require(40 * sum(shape), f"a grid of {math.prod(shape):,} cells", "use a coarser one")
    places = []
    for axis, (count, given) in enumerate(zip(shape, widths, strict=True)):
        name = f"the widths along {'xyz'[axis]}"
        sides = np.ones(count) if given is None else finite_array(name, given)
        if sides.shape != (count,) or sides.min() <= 0:
            raise InputError(f"{name} must be {count} positive numbers, one for each cell")
        if given is not None and size is not None and abs(sides.sum() / size[axis] - 1) > 1e-6:
            raise InputError(f"{name} sum to {sides.sum():.9g}, but the size is {size[axis]:.9g}")
        places.append((sides.cumsum() - sides / 2) * (count / sides.sum()))
    return places
