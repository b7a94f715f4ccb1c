"""The mixed system, reduced to its divergence-free subspace.

Without sources, the divergence-free RT0 fields on a rectangular grid are the curls of bilinear
stream functions psi. With the exact mass matrix the mixed problem is then to minimise the energy,
the integral of |curl psi|^2 / K, with psi = 0 on the lower wall and 1 on the upper. That is a
symmetric positive definite 9-point problem, and mass is conserved at any solver tolerance.

The unknowns are psi[i, j] at the nodes off the walls, numbered i (ny - 1) + j - 1.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlk._checks import Array

_BLOCK = 2**15  # cells a block: the temporaries of a block stay in cache


@dataclass(frozen=True)
class Slab:
    """The node columns that one rank owns, with the cells on both sides of them.

    `resistance` holds 1 / K for cell columns nodes.start - 1 to nodes.stop - 1, and zeros
    for those outside the domain. `aspect` is dx / dy. `around` is the same for the rank's halo.
    """

    nodes: range
    nx: int
    resistance: Array
    aspect: float
    around: Any = None

    @property
    def ny(self) -> int:
        return self.resistance.shape[1]

    @property
    def cells(self) -> range:
        """The cell columns that this rank owns: those to the right of its nodes."""
        return range(min(self.nodes.start, self.nx), min(self.nodes.stop, self.nx))

    @property
    def unknowns(self) -> int:
        return len(self.nodes) * (self.ny - 1)

    def blocks(self) -> list[tuple[int, int]]:
        """Short runs of node columns, counted from the slab's first."""
        step, count = max(1, _BLOCK // self.ny), len(self.nodes)
        return [(start, min(start + step, count)) for start in range(0, count, step)]

    def rows(self, index: Any) -> tuple[Any, Any, Array]:
        """This rank's rows of the matrix in CSR form: row starts, columns and values."""
        a, b, m = self.aspect, 1 / self.aspect, self.ny - 1
        centre, along, across, corner = (a + b) / 3, a / 6 - b / 3, b / 6 - a / 3, -(a + b) / 6
        offsets = (np.arange(-1, 2)[:, None] * m + np.arange(-1, 2)).astype(index)
        starts = np.zeros(self.unknowns + 1, dtype=index)
        columns, values = np.empty(9 * self.unknowns, dtype=index), np.empty(9 * self.unknowns)
        for first, last in self.blocks():
            west, east = self.resistance[first:last], self.resistance[first + 1 : last + 1]
            stencil = np.empty((last - first, m, 3, 3))
            for side, cells in ((0, west), (2, east)):
                stencil[..., side, 0] = corner * cells[:, :-1]
                stencil[..., side, 1] = along * (cells[:, :-1] + cells[:, 1:])
                stencil[..., side, 2] = corner * cells[:, 1:]
            both = west + east
            stencil[..., 1, 0] = across * both[:, :-1]
            stencil[..., 1, 1] = centre * (both[:, :-1] + both[:, 1:])
            stencil[..., 1, 2] = across * both[:, 1:]

            i = np.arange(first, last) + self.nodes.start
            inside = np.ones(stencil.shape, dtype=bool)
            inside[:, :1, :, 0] = inside[:, -1:, :, 2] = False
            inside[i == 0, :, 0] = inside[i == self.nx, :, 2] = False
            j = np.arange(m)
            lengths = np.outer(1 + (i > 0) + (i < self.nx), 1 + (j > 0) + (j < m - 1))
            begin = starts[first * m]
            starts[first * m + 1 : last * m + 1] = begin + lengths.cumsum()
            row = (i[:, None] * m + j).astype(index)
            columns[begin : starts[last * m]] = (row[..., None, None] + offsets)[inside]
            values[begin : starts[last * m]] = stencil[inside]
        return starts, columns[: starts[-1]], values[: starts[-1]]

    def residual(self, psi: Array) -> tuple[Array, float]:
        """Minus the energy's half gradient at this rank's unknowns, and its cells' energy.

        Differences of psi are taken first, so that a large 1 / K does not magnify round-off.
        """
        result, energy = np.empty((len(self.nodes), self.ny - 1)), 0.0
        for first, last in self.blocks():
            window = psi[(np.arange(first - 1, last + 1) + self.nodes.start).clip(0, self.nx)]
            u, v = np.diff(window, axis=1), np.diff(window, axis=0)
            resistance = self.resistance[first : last + 1]
            a, b = resistance * (self.aspect / 6), resistance / (6 * self.aspect)
            west, east = a * (2 * u[:-1] + u[1:]), a * (u[:-1] + 2 * u[1:])
            south, north = b * (2 * v[:, :-1] + v[:, 1:]), b * (v[:, :-1] + 2 * v[:, 1:])
            result[first:last] = np.diff(east[:-1] + west[1:], axis=1) + np.diff(
                north[:, :-1] + south[:, 1:], axis=0
            )
            cells = west * u[:-1] + east * u[1:] + south * v[:, :-1] + north * v[:, 1:]
            energy += float(cells[1:].sum())
        return result.ravel(), energy
