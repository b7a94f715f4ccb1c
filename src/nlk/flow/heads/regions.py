"""Which active cells the fixed heads reach."""

import numpy as np

from nlk._checks import Array
from nlk.flow._grid import Grid
from nlk.parallel import Chain

INLET, OUTLET = 1, 2  # the ends at x = 0 and x = lx


def ends_reached(grid: Grid, chain: Chain) -> Array:
    """For each of a rank's cells, the sum of the ends to which a path of active cells leads.

    Each rank labels its own regions. Only those that touch a neighbour or an end are shared.
    """
    mine, team = chain.mine, chain.team
    if grid.active is None:
        return np.full((len(mine), *grid.shape[1:]), INLET + OUTLET, np.uint8)
    from scipy import ndimage, sparse

    active = grid.active[mine.start : mine.stop]
    labels, count = ndimage.label(active) if mine else (np.zeros(active.shape, int), 0)
    # Over all ranks, regions are numbered on from the two ends. 0 stands for no region.
    offset = OUTLET + sum(team.gather(count)[: team.rank])
    joints = np.empty((0, 2), np.int64)
    if mine:
        sides = labels[[0, -1]].reshape(2, -1).astype(np.int64)
        sides[sides > 0] += offset
        before, after = np.full_like(sides[0], INLET), np.full_like(sides[0], OUTLET)
        chain.exchange(sides, before, after)
        joints = np.column_stack([np.r_[before, after], sides.reshape(-1)])
        joints = np.unique(joints[joints.all(axis=1)], axis=0)
    joints = np.concatenate(team.gather(joints))

    numbers, nodes = np.unique(joints, return_inverse=True)
    nodes, inner = nodes.reshape(-1, 2), joints[:, 0] > OUTLET
    links = sparse.coo_array((np.ones(inner.sum()), tuple(nodes[inner].T)), (len(numbers),) * 2)
    whole = sparse.csgraph.connected_components(links, directed=False)[1]
    ends = np.zeros(len(numbers), np.uint8)
    np.bitwise_or.at(ends, whole[nodes[~inner, 1]], joints[~inner, 0].astype(np.uint8))
    ours, by_label = (numbers > offset) & (numbers <= offset + count), np.zeros(count + 1, np.uint8)
    by_label[numbers[ours] - offset] = ends[whole[ours]]
    return by_label[labels]
