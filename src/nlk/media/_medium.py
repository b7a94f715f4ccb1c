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


def check_widths(
    widths: Any, shape: tuple[int, ...], size: Any = None
) -> tuple[Array | None, ...] | None:
    """Return None if all axes are even, and else None or the cells' widths for each.

    Without a `size`, the widths may have any sum.
    """
    if widths is None:
        return None
    if not isinstance(widths, Sequence | np.ndarray) or len(widths) != len(shape):
        raise InputError(
            f"widths must have {len(shape)} entries: for each axis None, or its cells' widths"
        )
    checked: list[Array | None] = []
    for axis, (name, given, count) in enumerate(zip("xyz", widths, shape, strict=False)):
        if given is None:
            checked.append(None)
            continue
        values = finite_array(f"the widths along {name}", given)
        if values.shape != (count,):
            raise InputError(
                f"the widths along {name} must be {count} numbers, one for each cell, but have "
                f"shape {values.shape}"
            )
        total = values.sum()
        length = abs(total) if size is None else size[axis]
        if values.min() <= 1e-14 * length:
            raise InputError(
                f"the widths along {name} must be positive, and above round-off, but that of "
                f"cell {values.argmin()} is {values.min():g}"
            )
        if abs(total - length) > 1e-6 * length:
            raise InputError(
                f"the widths along {name} sum to {total:.8g}, but the size is {length:.8g}"
            )
        if abs(total - length) > 1e-14 * length:  # such as widths in single precision
            values = values * (length / total)
        checked.append(None if np.ptp(values) <= 1e-12 * values.max() else values)
    return None if all(values is None for values in checked) else tuple(checked)


def centres(shape: tuple[int, ...], widths: Any, size: Any = None) -> list[Array]:
    """For each axis the cells' centres, measured in mean widths: 0.5, 1.5, ... if they are even."""
    _memory.require(40 * sum(shape), f"a grid of {math.prod(shape):,} cells", "use a coarser one")
    uneven = check_widths(widths, shape, size) or (None,) * len(shape)
    places = []
    for count, given in zip(shape, uneven, strict=True):
        sides = np.ones(count) if given is None else given
        places.append((sides.cumsum() - sides / 2) * (count / sides.sum()))
    return places
