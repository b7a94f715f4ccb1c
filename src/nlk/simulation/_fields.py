"""The fields of a run in any of its cells, over all tiles, for pictures and for ParaView."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nlk._checks import Array
from nlk.flow import Flow
from nlk.flow._grid import next_along
from nlk.media._medium import pick
from nlk.simulation._case import Case


@dataclass(frozen=True, eq=False)
class Fields:
    """`cells` are indices along each axis, and a result has a value for each combination."""

    case: Case
    flow: Flow

    @property
    def shape(self) -> tuple[int, ...]:
        return self.flow.shape[0] * self.flow.tiles, *self.flow.shape[1:]

    def faces(self, axis: int, indices: Array) -> Array:
        """The coordinates of some faces along an axis."""
        tile, within = np.divmod(indices, self.flow.shape[axis])
        return tile * self.flow.size[axis] + self.flow.edges[axis][within]

    def cells_at(self, axis: int, places: Array) -> Array:
        """The indices of the cells that hold some coordinates along an axis."""
        tile, within = np.divmod(places, self.flow.size[axis])
        inner = np.searchsorted(self.flow.edges[axis][1:-1], within, side="right")
        return np.minimum(tile.astype(int) * self.flow.shape[axis] + inner, self.shape[axis] - 1)

    @property
    def names(self) -> list[str]:
        """The methods that have something to give."""
        solved = ["conductivity", "head"] * self.case.aquifer.solved
        return [*solved, "velocity", "active", *["porosity"] * bool(np.ndim(self.flow.porosity))]

    def conductivity(self, cells: Sequence[Array]) -> Array:
        """With a last axis of components, if the medium has them."""
        return pick(self.case.aquifer.arrays["conductivity"], self._in_tile(cells))

    def head(self, cells: Sequence[Array]) -> Array:
        flow, drop = self.flow, self.case.settings["flow"]["head"] / self.flow.tiles
        later = flow.tiles - 1 - np.ix_(*cells)[0] // flow.shape[0]
        return self._take(flow.head, cells) + drop * later

    def velocity(self, cells: Sequence[Array]) -> Array:
        """Darcy's, at the centres, with a last axis of three components."""
        index = np.ix_(*self._in_tile(cells))
        centres = np.zeros((*map(len, cells), 3))
        for axis, faces in enumerate(self.flow.velocities):
            centres[..., axis] = (faces[index] + faces[next_along(axis, index)]) / 2
        return centres * self.active(cells)[..., None]

    def active(self, cells: Sequence[Array]) -> Array:
        return self._take(True if self.flow.active is None else self.flow.active, cells)

    def porosity(self, cells: Sequence[Array]) -> Array:
        return self._take(self.flow.porosity, cells)

    def _take(self, values: Array | float | None, cells: Sequence[Array]) -> Array:
        assert values is not None
        return np.broadcast_to(values, self.flow.shape)[np.ix_(*self._in_tile(cells))]

    def _in_tile(self, cells: Sequence[Array]) -> list[Array]:
        return [cells[0] % self.flow.shape[0], *cells[1:]]
