"""The preconditioner: multigrid on two-point fluxes, with cells grouped along strong links.

Groups follow the conductances, so flat cells, anisotropy, barriers and inactive cells need no
special care. One head for a whole group makes a coarse model too stiff. The two finest levels,
where the time goes, make up for that by softening the coarse links. That is an estimate, whose
errors would multiply, so the levels below are instead cycled twice, with Chebyshev's weights.

The result is a fixed, symmetric, positive definite map, and needs no global sum. As the levels
shrink, they move to fewer ranks.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from nlk._checks import Array
from nlk._ext import boxes
from nlk.flow._petsc import Map
from nlk.flow.heads.graph import Coarsening, Graph
from nlk.flow.heads.messages import NOTHING, pass_left, pass_right, trade
from nlk.flow.heads.operator import Operator
from nlk.parallel import Chain

DIRECT_NODES = 100  # a level of this size is inverted
RANK_NODES = 2000  # with fewer nodes than this each, ranks would mostly wait for messages

_FINE = Coarsening(passes=3, size=6, weakest=0.2, softening=0.6)
_COARSE = Coarsening(passes=3, size=3.5, weakest=0.2, softening=0)
_BOOST = 1.2  # the mixed operator exceeds the two-point one least where the heads are smooth
_DAMPING = 0.25  # two ranks relax a link at once, so this share of it is added to the diagonal
# Chebyshev's weights for eigenvalues from 0.25 to 1.3. They map that range to at most 1.3, and
# keep it positive, so the same pair serves every level.
_STEPS = 1 / (0.775 + 0.525 * np.sqrt(0.5)), 1 / (0.775 - 0.525 * np.sqrt(0.5))


def multigrid(operator: Operator) -> Map:
    """An approximate inverse of the operator."""
    grid = operator.weights, operator.plane, operator.line, operator.width
    sweeps = partial(boxes.grid_down, *grid), partial(boxes.grid_up, *grid)
    level = _Level(operator.two_point(), *sweeps, _FINE, _BOOST)
    level.descend(_FINE)
    return level.cycle


class _Level:
    """Relaxation on a graph, around a correction from its groups that is multiplied by `boost`."""

    def __init__(
        self, graph: Graph, down: Callable[..., None], up: Callable[..., None], how: Coarsening,
        boost: float = 1.0,
    ) -> None:  # fmt: skip
        self.down, self.up, self.boost = down, up, boost
        self.chain, self.size = graph.chain, graph.chain.team.total(len(graph))
        diagonal = graph.diagonal()
        self.groups, self.coarse = graph.coarsened(diagonal, how)
        self.groups[self.groups < 0] = len(self.coarse)  # a spare node, whose correction is 0
        self.rhs, self.correction = np.zeros((2, len(self.coarse) + 1))

        self.nodes = np.concatenate([border.nodes for border in graph.borders])
        self.weights = np.concatenate([border.weights for border in graph.borders])
        self.split, self.alone = len(graph.borders[0].nodes), graph.chain.neighbours == [None] * 2
        np.add.at(diagonal, self.nodes, _DAMPING * self.weights)
        self.inverse = np.divide(1, diagonal, out=diagonal, where=diagonal > 0)

    def descend(self, how: Coarsening) -> None:
        """Build the levels below. This step stands apart so that the grid's graph is freed."""
        self.below = _solver(self.coarse, how, self.size)
        del self.coarse

    def cycle(self, rhs: Array, x: Array) -> None:
        self.rhs[:] = 0
        self.down(self.inverse, self.groups, rhs, x, self.rhs)
        if not self.alone:
            groups, ours = self.groups[self.nodes], x[self.nodes]
            np.add.at(self.rhs, groups, self.weights * (self.across(ours) + _DAMPING * ours))
        self.below(self.rhs[:-1], self.correction[:-1])
        if self.boost != 1:
            self.correction *= self.boost
        if not self.alone:
            ours += self.correction[groups]
            inflow = self.weights * (self.across(ours) + _DAMPING * ours)
            np.add.at(x, self.nodes, self.inverse[self.nodes] * inflow)
        self.up(self.inverse, self.groups, self.correction, x)

    def across(self, ours: Array) -> Array:
        """The values at the far ends of the links to other ranks, given those at the near ends."""
        theirs, split = np.empty_like(ours), self.split
        trade(self.chain, ours[:split], ours[split:], theirs[:split], theirs[split:])
        return theirs


def _solver(graph: Graph, how: Coarsening, finer: float) -> Map:
    """An approximate inverse of a graph that was coarsened from `finer` nodes."""
    size, ranks = graph.chain.team.total(len(graph)), np.count_nonzero(np.diff(graph.chain.edges))
    stalled = 2 * size > finer  # the strong links lead to other ranks, or there are none
    if ranks > 1 and (stalled or size < RANK_NODES * ranks):
        gives, merged = graph.merged()
        below = _solver(merged, how, max(finer, 2 * size))
        return partial(_hand_over, graph.chain) if gives else _take_over(graph, merged, below)
    if size <= DIRECT_NODES and ranks == 1:
        return partial(np.dot, _inverse(graph))
    if stalled:
        how = replace(how, weakest=how.weakest / 2)
    links, room = boxes.bundle(*graph.links), np.zeros(len(graph))
    sweeps = partial(boxes.graph_down, *links), partial(boxes.graph_up, *links, room)
    level = _Level(graph, *sweeps, how)
    level.descend(replace(_COARSE, weakest=how.weakest))
    if how.softening or 3 * size > finer:  # twice would be indefinite, or cost too much
        return level.cycle
    residual, change = np.empty((2, len(graph)))

    def solve(rhs: Array, x: Array) -> None:
        level.cycle(rhs, x)
        x *= _STEPS[0]
        boxes.graph_residual(*graph.links, graph.leak, rhs, x, residual)
        if not level.alone:
            ours = x[level.nodes]
            np.add.at(residual, level.nodes, level.weights * (level.across(ours) - ours))
        level.cycle(residual, change)
        x += _STEPS[1] * change

    return solve


def _hand_over(chain: Chain, rhs: Array, x: Array) -> None:
    """Have the rank before solve for this one's nodes."""
    pass_left(chain, rhs, NOTHING)
    pass_right(chain, NOTHING, x)


def _take_over(own: Graph, merged: Graph, below: Map) -> Map:
    """Solve for this rank's nodes and those of the next."""
    chain, count = own.chain, len(own)
    both, solution = np.empty((2, len(merged)))

    def solve(rhs: Array, x: Array) -> None:
        both[:count] = rhs
        pass_left(chain, NOTHING, both[count:])
        below(both, solution)
        pass_right(chain, solution[count:], NOTHING)
        x[:] = solution[:count]

    return solve


def _inverse(graph: Graph) -> Array:
    """The inverse of a small graph's matrix, exact at any contrast because nothing is subtracted.

    Each pivot is the sum of the conductances that its node has left.
    """
    count = len(graph)
    links, factor, pivots = np.zeros((count, count + 1)), np.eye(count), np.empty(count)
    np.add.at(links, (graph.first, graph.second), graph.weights)
    links[:, count] = graph.leak
    for node in range(count):
        later = slice(node + 1, None)
        pivots[node] = links[node, later].sum()
        shares = links[node, node + 1 : count, None] / pivots[node]
        links[later, later] += shares * links[node, later]
        factor[later, : node + 1] += shares * factor[node, : node + 1]
    return factor.T / pivots @ factor
