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
from nlk._ext import columns

_BLOCK = 2**15  # cells a block: the temporaries of a block stay in cache


@dataclass(frozen=True)
class Slab:
    """The node columns that one rank owns, with the cells on both sides of them.

    `resistance` holds 1 / K for cell columns nodes.start - 1 to nodes.stop - 1, and zeros
    for those outside the domain. `aspect` is dx / dy.
    """

    nodes: range
    nx: int
    resistance: Array
    aspect: float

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

    def stencil(self) -> Array:
        """The matrix in the form that _ext/columns/ describes, with zeros for the neighbours."""
        a, b = self.aspect, 1 / self.aspect
        centre, along, across, corner = (a + b) / 3, a / 6 - b / 3, b / 6 - a / 3, -(a + b) / 6
        stencil = np.zeros((len(self.nodes) + 2, 5, self.ny - 1))
        for first, last in self.blocks():
            part, east = stencil[first + 1 : last + 1], self.resistance[first + 1 : last + 1]
            both = self.resistance[first:last] + east
            np.multiply(centre, both[:, :-1] + both[:, 1:], out=part[:, 0])
            np.multiply(across, both[:, 1:-1], out=part[:, 1, :-1])
            np.multiply(corner, east[:, 1:-1], out=part[:, 2, 1:])
            np.multiply(along, east[:, :-1] + east[:, 1:], out=part[:, 3])
            part[:, 4, :-1] = part[:, 2, 1:]
        return stencil

    def rows(self, stencil: Array, index: Any) -> tuple[Any, Any, Array]:
        """This rank's rows in CSR form, from a stencil that has its western neighbour's column."""
        m = self.ny - 1
        offsets = (np.arange(-1, 2)[:, None] * m + np.arange(-1, 2)).astype(index)
        starts = np.zeros(self.unknowns + 1, dtype=index)
        numbers, values = np.empty(9 * self.unknowns, dtype=index), np.empty(9 * self.unknowns)
        for first, last in self.blocks():
            west, own = stencil[first:last], stencil[first + 1 : last + 1]
            full = np.empty((last - first, m, 9))
            full[..., 4:] = own.transpose(0, 2, 1)
            full[:, 1:, 0], full[:, 1:, 3] = west[:, 4, :-1], own[:, 1, :-1]
            full[..., 1], full[:, :-1, 2] = west[:, 3], west[:, 2, 1:]

            i = np.arange(first, last) + self.nodes.start
            inside = np.ones((last - first, m, 3, 3), dtype=bool)
            inside[:, :1, :, 0] = inside[:, -1:, :, 2] = False
            inside[i == 0, :, 0] = inside[i == self.nx, :, 2] = False
            j = np.arange(m)
            lengths = np.outer(1 + (i > 0) + (i < self.nx), 1 + (j > 0) + (j < m - 1))
            begin = starts[first * m]
            starts[first * m + 1 : last * m + 1] = begin + lengths.cumsum()
            row = (i[:, None] * m + j).astype(index)
            numbers[begin : starts[last * m]] = (row[..., None, None] + offsets)[inside]
            values[begin : starts[last * m]] = full.reshape(inside.shape)[inside]
        return starts, numbers[: starts[-1]], values[: starts[-1]]

    def gradient(self, psi: Array, result: Array) -> float:
        """Return the energy of this rank's cells, and put half its gradient in `result`."""
        start, stop = self.nodes.start, self.nodes.stop
        ghosts = psi[np.clip([start - 1, stop], 0, self.nx), 1:-1]
        own, top = psi[start:stop, 1:-1], psi[0, -1]
        return columns.apply(
            self.resistance, self.aspect, own, ghosts, top, result.reshape(own.shape), True
        )
