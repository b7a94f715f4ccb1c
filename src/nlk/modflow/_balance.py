"""Whether a step's flows are complete, and belong to its heads."""

import numpy as np

from nlk._checks import Array
from nlk.modflow._grid import Grid
from nlk.modflow.files.results import Term

# Shares of the flow through the whole model that may be unaccounted for.
_IF_UNSAVED, _NOTABLE, _GROSS = 1e-4, 0.01, 0.05
_OF_A_CELL = 0.02  # of the flow through it; a solver leaves less than this in any cell that matters
_UPHILL = 0.002  # of the faces


def imbalance(
    grid: Grid, flows: list[Array], terms: list[Term], wet: Array, unsaved: list[str]
) -> tuple[str, bool]:
    """What is wrong with the cells' balance, if anything; and whether it is past all doubt.

    A solver's tolerance leaves small errors of either sign everywhere. A missing term leaves a
    large one in a few cells, like a well, or a small one of one sign in many, like recharge.
    """
    net, total = np.zeros(grid.shape), 0.0
    for term in terms:
        np.add.at(net.ravel(), term.cells, term.rates)
        total += np.abs(term.rates).sum() / 2
    for axis, flow in enumerate(flows):
        net -= flow
        net.swapaxes(0, axis)[1:] += flow.swapaxes(0, axis)[:-1]
    net *= wet
    error, least = np.abs(net), _IF_UNSAVED if unsaved else _NOTABLE
    if error.sum() <= least * total:
        return "", False
    through = error.copy()
    for axis, flow in enumerate(flows):
        through += np.abs(flow)
        through.swapaxes(0, axis)[1:] += np.abs(flow.swapaxes(0, axis)[:-1])
    lost = max(abs(net.sum()), error[error > _OF_A_CELL * through / 2].sum())
    if (share := lost / max(total, lost, 1e-300)) <= least:
        return "", False
    worst = error.argmax()
    finding = (
        f"the cells do not balance, by {100 * share:.2g}% of the model's flow; most of all "
        f"{grid.cell_name(worst)}, where {error.flat[worst]:.4g} more flows "
        + ("in than out. " if net.flat[worst] > 0 else "out than in. ")
    )
    if unsaved:
        return finding + (
            f"The budget has no term for {' or '.join(unsaved)}: save every package's flows "
            "(SAVE_FLOWS, or a budget unit), and run MODFLOW again"
        ), True
    return finding + "A budget term is missing, or MODFLOW did not converge", share > _GROSS


def runs_uphill(flows: list[Array], heads: Array, wet: Array) -> bool:
    """Whether water flows towards the higher head, which it cannot within one run.

    Vertical flows are left out, because MODFLOW corrects those above a drained cell.
    """
    uphill = faces = 0
    for axis in (1, 2):
        flow, head, there = (a.swapaxes(0, axis) for a in (flows[axis], heads, wet))
        both, flow = there[1:] & there[:-1], flow[:-1]
        wrong = ((flow > 0) & (head[1:] > head[:-1])) | ((flow < 0) & (head[1:] < head[:-1]))
        uphill += int(np.count_nonzero(wrong & both))
        faces += int(np.count_nonzero(both))
    return uphill > max(1, _UPHILL * faces)
