"""The preconditioner: multigrid on two-point fluxes, with cells grouped along strong links.

Groups follow the conductances, so flat cells, anisotropy, barriers and inactive cells need no
special care. One head for a whole group is a crude coarse model, so each level is cycled twice,
with Chebyshev's weights. The result is a fixed, symmetric, positive definite map, and needs no
global sum. As the levels shrink, they move to fewer ranks.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from nlk._checks import Array
from nlk._ext import boxes
from nlk.flow.heads.graph import Graph, T
from nlk.flow.heads.messages import NOTHING, pass_left, pass_right, trade
from nlk.flow.heads.operator import Operator
from nlk.parallel import Chain

Solve = Callable[[Array, Array], object]  # from a right-hand side, into a solution

DIRECT_NODES = 150  # a level of this size is inverted
RANK_NODES = 2000  # with fewer nodes than this each, ranks would mostly wait for messages


def multigrid(operator: Operator) -> Solve:
    """An approximate inverse of the operator."""
    graph, grid = operator.two_point(), (operator.weights, operator.plane, operator.line)
    sweeps = partial(boxes.grid_down, *grid), partial(boxes.grid_up, *grid)
    level = _Level(graph, *sweeps, T["weak"], T["theta"])
    budget = graph.chain.team.total(len(graph))
    del graph
    level.descend(budget)
    return level.cycle


class _Level:
    """Relaxation on a graph, around a correction from its groups that is multiplied by `boost`."""

    def __init__(
        self, graph: Graph, down: Callable[..., None], up: Callable[..., None], weakest: float,
        boost: float = 1.0,
    ) -> None:  # fmt: skip
        self.down, self.up, self.boost, self.weakest = down, up, boost, weakest
        self.chain, self.size = graph.chain, graph.chain.team.total(len(graph))
        diagonal = graph.diagonal()
        self.groups, self.coarse = graph.coarsened(diagonal, weakest)
        self.groups[self.groups < 0] = len(self.coarse)  # a spare node, whose correction is 0
        self.rhs, self.correction = np.zeros((2, len(self.coarse) + 1))

        # Two ranks relax a link at once, and would overshoot without more weight on the diagonal.
        self.nodes = np.concatenate([border.nodes for border in graph.borders])
        self.weights = np.concatenate([border.weights for border in graph.borders])
        self.split, self.alone = len(graph.borders[0].nodes), graph.chain.neighbours == [None] * 2
        np.add.at(diagonal, self.nodes, self.weights / 2)
        self.inverse = np.divide(1, diagonal, out=diagonal, where=diagonal > 0)

    def descend(self, budget: float) -> None:
        """Build the levels below."""
        graph = self.coarse
        del self.coarse
        stalled = 2 * graph.chain.team.total(len(graph)) > self.size
        self.below = _solver(graph, budget * T["work"], self.weakest, stalled)

    def cycle(self, rhs: Array, x: Array) -> None:
        self.rhs[:] = 0
        self.down(self.inverse, self.groups, rhs, x, self.rhs)
        if not self.alone:
            groups, ours = self.groups[self.nodes], x[self.nodes]
            np.add.at(self.rhs, groups, self.weights * (self.across(ours) + ours / 2))
        self.below(self.rhs[:-1], self.correction[:-1])
        if self.boost != 1:
            self.correction *= self.boost
        if not self.alone:
            ours += self.correction[groups]
            inflow = self.weights * (self.across(ours) + ours / 2)
            np.add.at(x, self.nodes, self.inverse[self.nodes] * inflow)
        self.up(self.inverse, self.groups, self.correction, x)

    def across(self, ours: Array) -> Array:
        """The values at the far ends of the links to other ranks, given those at the near ends."""
        theirs, split = np.empty_like(ours), self.split
        trade(self.chain, ours[:split], ours[split:], theirs[:split], theirs[split:])
        return theirs


def _solver(graph: Graph, budget: float, weakest: float, stalled: bool) -> Solve:
    """An approximate inverse of a coarse graph, that relaxes about `budget` nodes on this level."""
    size, ranks = graph.chain.team.total(len(graph)), np.count_nonzero(np.diff(graph.chain.edges))
    if ranks > 1 and (stalled or size < RANK_NODES * ranks):
        gives, merged = graph.merged()
        below = _solver(merged, budget, weakest, False)
        return partial(_hand_over, graph.chain) if gives else _take_over(graph, merged, below)
    if size <= DIRECT_NODES and ranks == 1:
        return partial(np.dot, _inverse(graph))
    sweeps = partial(boxes.graph_down, *graph.links), partial(boxes.graph_up, *graph.links)
    level = _Level(graph, *sweeps, weakest / 2 if stalled else weakest)
    deg = int(min(T["deg"], max(1, budget // size)))
    T.setdefault("log", []).append((size, len(graph.weights), deg))
    level.descend(budget / deg)
    if deg == 1:
        return level.cycle
    a, b = T["a"], T["b"]
    steps = 1 / ((a + b) / 2 + (b - a) / 2 * np.cos(np.pi * (np.arange(deg) + 0.5) / deg))
    residual, change = np.empty((2, len(graph)))

    def solve(rhs: Array, x: Array) -> None:
        level.cycle(rhs, x)
        x *= steps[0]
        for step in steps[1:]:
            boxes.graph_residual(*graph.links, graph.leak, rhs, x, residual)
            if not level.alone:
                ours = x[level.nodes]
                np.add.at(residual, level.nodes, level.weights * (level.across(ours) - ours))
            level.cycle(residual, change)
            np.multiply(change, step, out=change)
            x += change

    return solve


def _hand_over(chain: Chain, rhs: Array, x: Array) -> None:
    """Have the rank before solve for this one's nodes."""
    pass_left(chain, rhs, NOTHING)
    pass_right(chain, NOTHING, x)


def _take_over(own: Graph, merged: Graph, below: Solve) -> Solve:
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
