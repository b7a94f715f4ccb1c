"""The default preconditioner: multigrid that drops every other column, and relaxes whole columns.

Solving a column exactly copes with any aspect ratio, and the weights between columns come from
the matrix, so they follow jumps in K. Levels go on until one column is left. The arithmetic is
the same on any number of ranks.
"""

from dataclasses import dataclass

import numpy as np

from nlk._checks import Array
from nlk._ext import columns
from nlk.flow.stream.assembly import Slab
from nlk.parallel import Chain


@dataclass(frozen=True)
class _Level:
    stencil: Array  # factorised
    chain: Chain
    coarse_rhs: Array
    coarse_solution: Array


class Multigrid:
    """The matrix of a slab, and a symmetric V-cycle for it. All ranks call every method.

    `definite` is False on a rank where round-off has spoilt a level.
    """

    def __init__(self, slab: Slab, chain: Chain) -> None:
        self.slab, self.ghosts = slab, np.zeros((2, slab.ny - 1))
        self.levels: list[_Level] = []
        self.definite = True
        stencil = slab.stencil()
        for _ in range(slab.nx.bit_length() + 1):
            chain.exchange(stencil[1:-1], stencil[0], stencil[-1])
            halved = chain.halved()
            coarse = np.zeros((len(halved.mine) + 2, *stencil.shape[1:]))
            self.definite &= columns.coarsen(stencil, chain.parity, coarse)
            vectors = np.empty((2, len(halved.mine), slab.ny - 1))
            self.levels.append(_Level(stencil, chain, *vectors))
            stencil, chain = coarse, halved

    def multiply(self, vector: Array, result: Array) -> None:
        """The matrix times a vector."""
        vector, result = self._by_column(vector), self._by_column(result)
        self.levels[0].chain.exchange(vector, *self.ghosts)
        columns.apply(self.slab.resistance, self.slab.aspect, vector, self.ghosts, 0, result, False)

    def precondition(self, rhs: Array, solution: Array) -> None:
        """One V-cycle from zero."""
        self._cycle(0, self._by_column(rhs), self._by_column(solution))

    def _cycle(self, depth: int, rhs: Array, solution: Array) -> None:
        level = self.levels[depth]
        self._sweep(level, rhs, solution, up=False)
        if depth + 1 < len(self.levels):
            self._cycle(depth + 1, level.coarse_rhs, level.coarse_solution)
            self._sweep(level, rhs, solution, up=True)

    def _sweep(self, level: _Level, rhs: Array, solution: Array, up: bool) -> None:
        coarse = level.coarse_solution if up else level.coarse_rhs
        chain = level.chain
        for step in range(3):
            if step:
                chain.exchange(solution, *self.ghosts)
            columns.cycle(level.stencil, chain.parity, rhs, solution, self.ghosts, coarse, up, step)

    def _by_column(self, vector: Array) -> Array:
        return vector.reshape(-1, self.slab.ny - 1)
