"""A structured grid in MODFLOW's order: layers from the top, rows from the north, columns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError


def reordered(values: Array) -> Array:
    """A view in nlk's order, [x, y, z], of values in MODFLOW's."""
    return values[::-1, ::-1].T


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells of a model.

    Attributes
    ----------
    delr, delc
        The widths of the columns and of the rows.
    top, bottom
        Elevations, of shape (rows, columns) and (layers, rows, columns).
    domain
        For each cell 1, 0 if it is absent, or -1 if it joins the cells above and below it.
    convertible
        Whether a cell is saturated only up to its head.
    origin, angle
        The lower left corner in the world, and the degrees counter-clockwise about it.
    unit
        Of length, if the model names one.
    """

    delr: Array
    delc: Array
    top: Array
    bottom: Array
    domain: Array
    convertible: Array
    origin: tuple[float, float] = (0.0, 0.0)
    angle: float = 0.0
    unit: str = ""

    def __post_init__(self) -> None:
        for name, widths in (("DELR", self.delr), ("DELC", self.delc)):
            if not (np.isfinite(widths) & (widths > 0)).all():
                raise InputError(f"the model's {name} must be positive, but is {widths.min():g}")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.bottom.shape

    @cached_property
    def tops(self) -> Array:
        """The top of every cell."""
        return np.concatenate([self.top[None], self.bottom[:-1]])

    @cached_property
    def x(self) -> Array:
        """The edges of the columns, from 0 in the west."""
        return np.r_[0.0, self.delr.cumsum()]

    @cached_property
    def y(self) -> Array:
        """The edges of the rows, which descend to 0 in the south."""
        return np.r_[0.0, self.delc[::-1].cumsum()][::-1]

    @cached_property
    def connections(self) -> "Connections":
        return Connections(self.domain)

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """Bottoms and tops in nlk's order, without the NaN that absent cells often have."""
        bottom, top = (reordered(levels).copy() for levels in (self.bottom, self.tops))
        bottom[~np.isfinite(bottom)] = top[~np.isfinite(top)] = 0
        return bottom, top

    def indices(self, cells: Array) -> tuple[Array, Array, Array]:
        """nlk's indices along x, y and z of the cells that have these numbers, from 0."""
        layer, row, column = np.unravel_index(cells, self.shape)
        return column, self.shape[1] - 1 - row, self.shape[0] - 1 - layer

    def numbers(self, flat: Array) -> Array:
        """The numbers, from 0, of the cells that have these flat indices in nlk's order."""
        x, y, z = np.unravel_index(flat, self.shape[::-1])
        return np.ravel_multi_index((self.shape[0] - 1 - z, self.shape[1] - 1 - y, x), self.shape)

    def columns_at(self, points: Array) -> Array:
        """For points (n, 2 or 3), the cell of the top layer that lies over each, or the nearest."""
        column = np.searchsorted(self.x[1:-1], points[:, 0], side="right")
        row = np.searchsorted(-self.y[1:-1], -points[:, 1])
        return row * self.shape[2] + column

    def cells_at(self, points: Array) -> Array:
        """For points (n, 3), the cell that holds each, or the nearest."""
        cells, z = self.columns_at(points), points[:, 2].copy()
        for _ in range(self.shape[0] - 1):
            lower = (z < self.bottom.take(cells)) | (self.domain.take(cells) <= 0)
            cells += lower * self.top.size
        return cells

    def cell_name(self, cell: Any) -> str:
        """A cell, given by its number from 0, as MODFLOW's input names it."""
        place = np.add(np.unravel_index(cell, self.shape), 1)
        return "layer {}, row {}, column {}".format(*place)

    def to_world(self, points: Array) -> Array:
        """Points whose last axis starts with x and y, in world coordinates."""
        moved = _turned(points, self.angle)
        moved[..., :2] += self.origin
        return moved

    def to_model(self, points: Array) -> Array:
        """The inverse of `to_world`."""
        moved = np.array(points, float)
        moved[..., :2] -= self.origin
        return _turned(moved, -self.angle)


def _turned(points: Array, degrees: float) -> Array:
    turned = np.array(points, float)
    x, y = turned[..., 0], turned[..., 1]
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    turned[..., 0], turned[..., 1] = cos * x - sin * y, sin * x + cos * y
    return turned


def joined(present: Array, passing: Array) -> tuple[Array, Array]:
    """Whether each cell has a `present` one above it, and below it, beyond any `passing` ones."""
    above, below = np.zeros_like(present), np.zeros_like(present)
    for k in range(1, len(present)):
        above[k] = present[k - 1] | (passing[k - 1] & above[k - 1])
        below[-1 - k] = present[-k] | (passing[-k] & below[-k])
    return above, below


class Connections:
    """The order of MODFLOW 6's FLOW-JA-FACE: each cell, and then its neighbours by number.

    `starts` is MODFLOW's IA, from 0. A cell's last entries are thus east, south and down.
    """

    def __init__(self, domain: Array) -> None:
        active = domain > 0
        above, below = joined(active, domain < 0)
        south, east = np.zeros_like(active), np.zeros_like(active)
        south[:, :-1], east[..., :-1] = active[:, 1:], active[..., 1:]
        self._onward = [active & there for there in (below, south, east)]
        counts = active.astype(np.int8) + (active & above)
        for there in self._onward:
            counts += there
        counts[:, 1:] += self._onward[1][:, :-1]
        counts[..., 1:] += self._onward[2][..., :-1]
        self.starts = np.zeros(counts.size + 1, np.int64)
        np.cumsum(counts, out=self.starts[1:])

    def outflows(self, inflows: Array) -> list[Array]:
        """From FLOW-JA-FACE, the flows that leave each cell down, to the south and to the east."""
        place, flows = self.starts[1:].reshape(self._onward[0].shape).copy(), []
        for there in self._onward:
            place -= there
            flows.append(inflows.take(place, mode="clip"))
            flows[-1] *= -there.view(np.int8)
        return flows
