"""The first multigrid levels, made from the grid.

Each rank treats its columns and a halo as a problem of their own, and keeps its rows of every
level. The halo is wide enough for those rows to be exact, so no rank talks to another. PETSc's
parallel matrix products, which this replaces, gain little from more ranks.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from nlk.flow._assembly import Slab

MOST_LEVELS = 2
_ALIGN = 2**MOST_LEVELS


class Rows(NamedTuple):
    """A rank's rows in the form that PETSc uses without a copy.

    `sizes` are the (own, all) rows and columns. `own` is in CSR form and counts from the rank's
    first column; `others` holds the entries in other ranks' columns, by their global numbers.
    """

    sizes: tuple[tuple[int, int], tuple[int, int]]
    own: tuple[Any, Any, Any]
    others: tuple[Any, Any, Any]


def halo(nodes: range, nx: int) -> range:
    """The cell columns that a rank reads."""
    first = max((nodes.start // _ALIGN - 2) * _ALIGN, 0)
    return range(first, min((nodes.stop // _ALIGN + 3) * _ALIGN, nx))


def count_levels(slab: Slab) -> int:
    """Halving both directions suits cells that are roughly square; others are left to GAMG."""
    room = int(np.log2(max(min(slab.nx, slab.ny) / 4, 1)))
    return min(MOST_LEVELS, room) if 0.5 <= slab.aspect <= 2 else 0


def hierarchy(slab: Slab, levels: int, index: Any) -> Iterator[Rows]:
    """The matrix, and then for each coarser level its interpolation and its Galerkin matrix."""
    nodes, nx, first = slab.nodes, slab.nx, halo(slab.nodes, slab.nx).start
    local = Slab(range(len(slab.around) - 1), len(slab.around) - 2, slab.around, slab.aspect)
    matrix = _csr(local.rows(np.int32), local.unknowns)
    here = _Level(nodes, nx, first, local.ny - 1)
    yield here.rows(matrix, here, index)
    for _ in range(levels):
        half = range((nodes.start + 1) // 2, (nodes.stop + 1) // 2)
        nodes, nx, first = half, nx // 2, first // 2
        coarse, below = _coarser(local), _Level(nodes, nx, first, (local.ny - 1) // 2)
        interpolation = _csr(_interpolation(local), coarse.unknowns)
        yield here.rows(interpolation, below, index)
        matrix = interpolation.T.tocsr() @ (matrix @ interpolation)
        matrix.sort_indices()
        local, here = coarse, below
        yield here.rows(matrix, here, index)


class _Level(NamedTuple):
    nodes: range
    nx: int
    first: int  # the halo's first node column
    height: int  # unknowns in a column

    @property
    def sizes(self) -> tuple[int, int]:
        return len(self.nodes) * self.height, (self.nx + 1) * self.height

    def rows(self, local: Any, columns: "_Level", index: Any) -> Rows:
        begin = min((self.nodes.start - self.first) * self.height, local.shape[0])
        starts = local.indptr[begin : begin + self.sizes[0] + 1]
        numbers, values = (array[starts[0] : starts[-1]] for array in (local.indices, local.data))
        starts = (starts - starts[0]).astype(index)
        shift = (columns.nodes.start - columns.first) * columns.height

        # Only the first and the last column of nodes can reach those of another rank.
        head = starts[min(self.height, self.sizes[0])]
        tail = max(starts[max(self.sizes[0] - self.height, 0)], head)
        rim = np.r_[:head, tail : len(values)]
        foreign = (numbers[rim] < shift) | (numbers[rim] >= shift + columns.sizes[0])
        skipped = np.searchsorted(rim[foreign], starts).astype(index)
        globally = numbers[rim[foreign]].astype(index) + columns.first * columns.height
        others = skipped, globally, values[rim[foreign]]
        if foreign.any() or shift:
            first, last = rim[:head][~foreign[:head]], rim[head:][~foreign[head:]]
            numbers, values = (
                np.concatenate([a[first], a[head:tail], a[last]]) for a in (numbers, values)
            )
            numbers -= shift
        own = starts - skipped, numbers.astype(index, copy=False), values
        return Rows((self.sizes, columns.sizes), own, others)


def _csr(rows: tuple[Any, Any, Any], columns: int) -> Any:
    return sparse.csr_array(rows[::-1], shape=(len(rows[0]) - 1, columns))


def _coarser(slab: Slab) -> Slab:
    """Blocks of 2 x 2 cells. Their summed resistance only guides the next interpolation."""
    nx = slab.nx // 2
    cells = slab.resistance[1 : 2 * nx + 1]
    blocks = np.add.reduceat(cells[::2] + cells[1::2], np.arange(0, slab.ny, 2), axis=1)
    return Slab(range(nx + 1), nx, np.pad(blocks, ((1, 1), (0, 0))), slab.aspect)


def _interpolation(slab: Slab) -> tuple[Any, Any, Any]:
    """The map from the nodes of even i and j to all nodes, in CSR form.

    Each of a node's four cells pulls it, in proportion to 1 / K, towards the nearest even node on
    that side. So psi stays flat across a barrier, as the true solution does.
    """
    m, parts = (slab.ny - 1) // 2, [(np.zeros(1, np.int32), np.empty(0, np.int32), np.empty(0))]
    row = (np.arange(1, slab.ny) // 2 - 1)[:, None] + np.array([0, 1, 0, 1])
    inside, offsets = (row >= 0) & (row < m), (row + m * np.array([0, 0, 1, 1])).astype(np.int32)
    for first, last in slab.blocks():
        west, east = slab.resistance[first:last], slab.resistance[first + 1 : last + 1]
        pull = np.array([west[:, :-1], west[:, 1:], east[:, :-1], east[:, 1:]])
        pull /= pull.sum(axis=0)
        # Along an even index both sides lead to the same node.
        even = slice(first % 2, None, 2)
        pull[:2, even] += pull[2:, even]
        pull[::2, :, 1::2] += pull[1::2, :, 1::2]
        pull[2:, even] = pull[1::2, :, 1::2] = 0
        used = (pull > 0) & inside.T[:, None]
        lengths, used = used.sum(axis=0, dtype=np.int32).ravel(), used.transpose(1, 2, 0).copy()
        columns = (np.arange(first, last, dtype=np.int32) // 2 * m)[:, None, None] + offsets
        parts.append((lengths, columns[used], pull.transpose(1, 2, 0)[used]))
    lengths, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return lengths.cumsum(dtype=np.int32), columns, values
