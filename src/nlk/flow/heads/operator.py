"""The mixed system, reduced to the cells' heads.

On boxes, the mass matrix of the faces' discharges is tridiagonal along each axis. So discharges
follow from heads by one elimination along each line of cells, and the map from heads to net
outflow is symmetric and positive definite. It is dense, and never formed.

A line along x would run through all ranks. Instead each rank but the last appends a column of
cells without width, the *seam*, whose unknowns are the heads on the faces there. That cuts the
lines, and leaves the solution as it is.
"""

import math
from collections.abc import Iterable

import numpy as np

from nlk import _simd
from nlk._checks import Array
from nlk._ext import boxes
from nlk.flow._grid import Grid
from nlk.flow.heads.graph import Border, Graph
from nlk.flow.heads.messages import pass_left, pass_right
from nlk.parallel import Chain


class Operator:
    """A rank's part of the map from heads to outflow. All ranks call every method.

    Parameters
    ----------
    grid, chain
        The whole grid, and which rank has which columns.
    resistances
        For each axis, the head that a cell of this rank loses to a unit discharge along it.
    wet
        Flags for the cells that take part. The others' heads and outflows stay 0.
    """

    def __init__(self, grid: Grid, chain: Chain, resistances: Iterable[Array], wet: Array) -> None:
        self.chain, self.shape = chain, wet.shape
        self.plane, self.line = math.prod(grid.shape[1:]), grid.shape[-1]
        self.axes = (0, 1, 2) if grid.ndim == 3 else (0, 2)  # y is then the contiguous axis
        own, before, after = len(wet), *(rank is not None for rank in chain.neighbours)
        self.unknowns = (own + after) * self.plane
        flags = np.zeros((own + after + 2, *grid.shape[1:]), dtype=bool)
        flags[1 : own + 1], flags[0], flags[own + 1] = wet, own > 0, own > 0
        if grid.active is not None and before:
            flags[0] = grid.active[chain.mine.start - 1]
        if after:
            flags[own + 1] = wet[-1] & (grid.active is None or grid.active[chain.mine.stop])
        self.coupling, self.pivots = np.zeros((3, flags.size)), np.zeros((3, flags.size))
        for axis, resistance in zip(self.axes, resistances, strict=True):
            np.divide(resistance, 6, out=self._own(self.coupling[axis]), where=wet)
        weights = np.zeros((3, flags.size - self.plane), np.float32)
        flat = flags.reshape(-1).view(np.uint8)
        boxes.factorise(self.coupling, flat, self.plane, self.line, self.pivots, weights)
        # The conductances of the two end faces are kept apart from those between the unknowns.
        self.ends = weights[0, : self.plane].astype(float), weights[0, -self.plane :].astype(float)
        weights[0, : self.plane] = weights[0, -self.plane :] = 0
        self.weights, self.width = weights, _simd.width()

    def cells(self, vector: Array) -> Array:
        """A view of a vector without the seam, in the shape of this rank's cells."""
        return vector[: math.prod(self.shape)].reshape(self.shape)

    def outflow(
        self, heads: Array, result: Array, head: float = 0.0, discharges: Array | None = None
    ) -> float:
        """Put the net outflow in `result`, with `head` at x = 0, and return this rank's energy."""
        if not self.unknowns:
            return 0.0
        inlet, beyond = np.full(self.plane, head), np.zeros(self.plane)
        pass_right(self.chain, heads[-self.plane :], inlet)
        energy = boxes.outflow(
            self.coupling, self.pivots, self.line, self.width, heads, inlet, result, discharges
        )
        pass_left(self.chain, inlet, beyond)
        result[-self.plane :] += beyond
        return energy

    def discharges(self, parts: list[Array], head: float) -> tuple[Array, list[Array]]:
        """For a sum of heads: into the first column, and through each cell's upper faces."""
        total, unused = np.zeros_like(self.coupling), np.empty(self.unknowns)
        for number, heads in enumerate(parts):
            self.outflow(heads, unused, 0.0 if number else head, total)
        inlet = total[0, : self.plane].reshape(self.shape[1:])
        if self.unknowns:
            # The two sides of a seam differ by its residual. The more resistant is the more exact.
            ours = np.stack([total[0, : self.plane], self.coupling[0, self.plane : 2 * self.plane]])
            theirs = np.zeros_like(ours)
            pass_left(self.chain, ours, theirs)
            last, coupling = (self._own(a[0])[-1].reshape(-1) for a in (total, self.coupling))
            share = np.divide(theirs[1], theirs[1] + coupling, out=theirs[1], where=theirs[1] > 0)
            last[:] = (1 - share) * last + share * theirs[0]
        return inlet, [self._own(total[axis]) for axis in self.axes]

    def echo(self, top: Array, discharge: Array) -> Array:
        """The discharges on all z faces, at equal heads, for a given one on the face `top`.

        The mass matrix ties a face to the next, so a given discharge drives others below it.
        """
        coupling, pivots = self._own(self.coupling[2]), self._own(self.pivots[2])
        result = np.zeros((*top.shape, self.line + 1))
        np.put_along_axis(result, top[..., None], discharge[..., None], axis=2)
        for k in range(self.line - 1, 0, -1):
            result[..., k] -= pivots[..., k - 1] * coupling[..., k] * result[..., k + 1]
        return result

    def two_point(self) -> Graph:
        """The same grid with the mass matrix lumped. Its energy is a third to all of this one's."""
        leak = np.zeros(self.unknowns)
        inlet, outlet = self.ends[0], self.ends[1].copy()
        pass_left(self.chain, inlet, outlet)
        borders = []
        starts = 0, self.unknowns - self.plane
        for rank, weights, start in zip(
            self.chain.neighbours, (inlet, outlet), starts, strict=True
        ):
            faces = np.flatnonzero(weights)
            if rank is None:  # a fixed head
                leak[start + faces] += weights[faces]
                faces = faces[:0]
            borders.append(Border(start + faces, weights[faces]))
        first, second, weights = boxes.grid_links(self.weights, self.plane, self.line)
        return Graph(first, second, weights, leak, (borders[0], borders[1]), self.chain)

    def _own(self, padded: Array) -> Array:
        return self.cells(padded[self.plane :])
