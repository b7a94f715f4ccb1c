"""A grid of boxes in two or three dimensions, and checks of what is given on it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nlk._checks import Array, as_floats, finite_array, positive
from nlk.errors import InputError
from nlk.media._medium import check_widths

_BLOCK = 2**16  # cells handled at a time, so that no rank makes a temporary of the field's size


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells that fill a box from the origin.

    `uneven` is None, or holds for each axis None or the widths. `active` is None if all cells are.
    """

    shape: tuple[int, ...]
    size: tuple[float, ...]
    uneven: tuple[Array | None, ...] | None = None
    active: Array | None = None

    @classmethod
    def checked(cls, shape: tuple[int, ...], size: Any, widths: Any, active: Any) -> "Grid":
        """A grid from a user's arguments."""
        lengths = check_size(size)
        if len(lengths) != len(shape):
            raise InputError(
                f"size must have {len(shape)} lengths for a grid of shape {shape}, not {size!r}"
            )
        return cls(
            shape, lengths, check_widths(widths, shape, lengths), check_active(active, shape)
        )

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @cached_property
    def widths(self) -> tuple[Array, ...]:
        """The cells' widths along each axis."""
        given = self.uneven or (None,) * self.ndim
        return tuple(
            np.full(count, length / count) if widths is None else widths
            for count, length, widths in zip(self.shape, self.size, given, strict=True)
        )

    @cached_property
    def edges(self) -> tuple[Array, ...]:
        """The faces' coordinates along each axis."""
        given = self.uneven or (None,) * self.ndim
        return tuple(
            np.linspace(0, length, count + 1)
            if widths is None
            else np.concatenate([[0], widths[:-1].cumsum(), [length]])
            for count, length, widths in zip(self.shape, self.size, given, strict=True)
        )

    def width(self, axis: int, columns: slice = slice(None)) -> Array:
        """The widths along an axis, shaped to broadcast over some columns."""
        widths = self.widths[axis][columns] if axis == 0 else self.widths[axis]
        return widths.reshape([-1 if other == axis else 1 for other in range(self.ndim)])

    def area(self, axis: int, columns: slice = slice(None)) -> Array:
        """The areas of the faces across an axis, likewise. A 2-D grid has unit thickness."""
        others = [self.width(other, columns) for other in range(self.ndim) if other != axis]
        return others[0] if len(others) == 1 else others[0] * others[1]

    def blocks(self, columns: range | None = None) -> Iterator[slice]:
        """Short runs of columns, which are the cells with one x index."""
        columns = range(self.shape[0]) if columns is None else columns
        step = max(1, _BLOCK // math.prod(self.shape[1:]))
        return (slice(start, min(start + step, columns.stop)) for start in columns[::step])

    def top(self, columns: slice = slice(None)) -> Array:
        """In 3-D, the z index of the face above the highest active cell, or 0 if none is active."""
        nx, ny, nz = self.shape
        if self.active is None:
            return np.broadcast_to(nz, (nx, ny))[columns]
        downwards = self.active[columns, :, ::-1]
        return np.where(downwards.any(axis=2), nz - downwards.argmax(axis=2), 0)

    def place(self, cell: Sequence[Any]) -> str:
        """A cell's index and centre, for a message."""
        centre = [(edges[i] + edges[i + 1]) / 2 for edges, i in zip(self.edges, cell, strict=True)]
        return f"cell {[int(i) for i in cell]}, at ({', '.join(f'{x:.6g}' for x in centre)})"


def along(axis: int, part: Any) -> tuple[Any, ...]:
    """The index that takes a part of one axis."""
    return (*[slice(None)] * axis, part)


def next_along(axis: int, index: Sequence[Any]) -> tuple[Any, ...]:
    """An index with 1 added along an axis: a cell's upper face, or the shape of all such faces."""
    return tuple(i + (other == axis) for other, i in enumerate(index))


def check_size(size: Any) -> tuple[float, ...]:
    """Return the two or three positive lengths of a domain."""
    lengths = as_floats("size", size)
    if lengths.shape not in ((2,), (3,)):
        raise InputError(f"size must be two lengths (lx, ly) or three (lx, ly, lz), not {size!r}")
    return tuple(positive(f"size[{axis}]", length) for axis, length in enumerate(lengths))


def check_active(active: Any, shape: tuple[int, ...]) -> Array | None:
    """Return None if every cell is active, and else a contiguous array of flags."""
    if active is None:
        return None
    flags = active if isinstance(active, np.ndarray) else as_floats("active", active)
    flags = np.ma.filled(flags, 0)
    if flags.shape != shape:
        raise InputError(f"active must have shape {shape}, not {flags.shape}")
    if flags.dtype != bool and not ((flags == 0) | (flags == 1)).all():
        raise InputError("active must hold only True and False, or 1 and 0")
    flags = np.require(flags, bool, ["C", "E"])
    if not flags.any():
        raise InputError("no cell is active")
    return None if flags.all() else flags


def check_porosity(porosity: Any, shape: tuple[int, ...], active: Array | None = None) -> Any:
    """Return a float or an array of the grid's shape, in (0, 1].

    An inactive cell may hold anything. If that is no porosity, a copy has 1 in all such cells.
    """
    values = as_floats("porosity", porosity)
    if values.ndim and values.shape != shape:
        raise InputError(f"porosity must be a number or have shape {shape}, not {values.shape}")
    if active is not None and values.ndim and not (values.min() > 0 and values.max() <= 1):
        values = np.where(active, values, 1.0)
    if not (values.min() > 0 and values.max() <= 1):
        finite_array("porosity", values)
        worst = values.min() if values.min() <= 0 else values.max()
        raise InputError(f"porosity must lie in (0, 1], but reaches {worst:g}")
    return values if values.ndim else float(values)


def check_recharge(recharge: Any, grid: Grid) -> Any:
    """Return a float, or an (nx, ny) array that is zero where no cell is active."""
    values = as_floats("recharge", recharge)
    if values.ndim and values.shape != grid.shape[:2]:
        raise InputError(
            f"recharge must be a number or have shape {grid.shape[:2]}, not {values.shape}"
        )
    if values.ndim and grid.active is not None:
        wet = grid.active if grid.ndim == 2 else grid.active.any(axis=2)
        if np.any(values, where=~wet):
            values = np.where(wet, values, 0.0)
    finite_array("recharge", values)
    return values if values.ndim and values.any() else float(values.flat[0])
