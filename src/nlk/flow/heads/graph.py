"""Networks of conductances, split over ranks, and how they are made coarser."""

from dataclasses import dataclass

import numpy as np

from nlk._checks import Array
from nlk._ext import boxes
from nlk.flow.heads.messages import swap
from nlk.parallel import Chain

_SETTLED = 0.8  # a node with this share of its conductance to fixed heads needs no coarse model
_TYPICAL_TILT = 1.5  # over all passes; it stands in for that of a link between ranks


@dataclass(frozen=True)
class Coarsening:
    """Nodes pair off, and then the pairs, up to `passes` times or until groups average `size`.

    `weakest` and `softening` are those of _ext/boxes/aggregation.pxi.
    """

    passes: int
    size: float
    weakest: float
    softening: float


@dataclass(frozen=True)
class Border:
    """The links to the next rank on one side, which lists them in the same order.

    `nodes` are their ends on this rank.
    """

    nodes: Array
    weights: Array


@dataclass(frozen=True)
class Graph:
    """A rank's nodes. All ranks call the methods that communicate.

    Links are as _ext/boxes/ describes. `leak` is each node's conductance to a head of 0, and
    `borders` lead to the two neighbours in `chain`.
    """

    first: Array
    second: Array
    weights: Array
    leak: Array
    borders: tuple[Border, Border]
    chain: Chain

    def __len__(self) -> int:
        return len(self.leak)

    @property
    def links(self) -> tuple[Array, Array, Array]:
        return self.first, self.second, self.weights

    def diagonal(self) -> Array:
        """The sum of each node's conductances."""
        total = self.leak.copy()
        boxes.add_weights(*self.links, total)
        for border in self.borders:
            np.add.at(total, border.nodes, border.weights)
        return total

    def coarsened(self, diagonal: Array, how: Coarsening) -> tuple[Array, "Graph"]:
        """Each node's group, and the graph of the groups. No group spans two ranks.

        A node whose head relaxation settles alone, as beside a fixed head, has the group -1.
        """
        mass = np.where(self.leak < _SETTLED * diagonal, diagonal, 0)
        links, leak, groups = list(self.links), self.leak, np.empty(0, np.intc)
        for step in range(how.passes):
            # Softening weakens the links, so less is asked of them with each pass.
            weakest = how.weakest * (1 - how.softening / 2) ** step
            pairs, offsets, mass = boxes.pair(*links, mass, weakest)
            *links, leak = boxes.contract(*links, leak, pairs, offsets, len(mass), how.softening)
            groups = np.append(pairs, np.intc(-1))[groups] if step else pairs
            if len(mass) * how.size < len(self):
                break

        ours = [groups[border.nodes] for border in self.borders]
        borders = []
        for side, theirs in enumerate(swap(self.chain, *ours)):
            mine, weights = ours[side], self.borders[side].weights
            lost, kept = (mine >= 0) & (theirs < 0), (mine >= 0) & (theirs >= 0)
            np.add.at(leak, mine[lost], weights[lost])
            left, right = (mine, theirs) if side else (theirs, mine)
            keys = left[kept].astype(np.int64) << 32 | right[kept]
            _, example, link = np.unique(keys, return_index=True, return_inverse=True)
            summed = np.bincount(link, weights[kept]) / (1 + _TYPICAL_TILT * how.softening)
            borders.append(Border(mine[kept][example], summed))
        first, second, weights = (array.copy() for array in links)  # frees their unused ends
        return groups, Graph(first, second, weights, leak, (borders[0], borders[1]), self.chain)

    def merged(self) -> tuple[bool, "Graph"]:
        """Every second rank hands its nodes to the one before: whether this one does, and the rest.

        The ranks' nodes keep their order.
        """
        team, edges = self.chain.team, self.chain.edges
        live = np.cumsum([0, *(np.diff(edges) > 0)])
        gives = bool(self.chain.mine) and live[team.rank] % 2 == 1
        chain = Chain(team, live.tolist()).halved()
        left, right = self.borders
        parts = *self.links, self.leak, left.nodes, right.nodes, right.weights
        taken = [swap(self.chain, part if gives else part[:0], part[:0])[1] for part in parts]
        if gives:
            first, second, weights, leak = (part[:0] for part in parts[:4])
            nowhere = Border(left.nodes[:0], left.weights[:0])
            return True, Graph(first, second, weights, leak, (nowhere, nowhere), chain)
        count = len(self)
        first = np.concatenate([self.first, right.nodes, taken[0] + count], dtype=np.intc)
        second = np.concatenate([self.second, taken[4] + count, taken[1] + count], dtype=np.intc)
        weights = np.concatenate([self.weights, right.weights, taken[2]], dtype=np.float32)
        order, leak = np.argsort(first, kind="stable"), np.concatenate([self.leak, taken[3]])
        borders = left, Border(taken[5] + count, taken[6])
        return False, Graph(first[order], second[order], weights[order], leak, borders, chain)
