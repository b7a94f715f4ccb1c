"""A field that is made by columns, and the places of its cells."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlk._checks import Array, finite_array, whole
from nlk.errors import InputError


@dataclass(frozen=True)
class Medium:
    """A conductivity field. `columns(start, stop)` gives the cells with those indices along x.

    `shape` is (nx, ny) or (nx, ny, nz), perhaps with a last axis for the components along each
    direction. `np.asarray(medium)` is the whole array.
    """

    shape: tuple[Any, ...]
    columns: Callable[[int, int], Any]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array(self.columns(0, self.shape[0]), dtype=dtype or np.float64)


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
