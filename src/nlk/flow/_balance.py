"""Whether a user's velocities conserve water, and keep out of inactive cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.flow._grid import Grid, along, next_along

_NOISE = 1e-6  # of the largest flow in the grid: single precision, or a solver's tolerance


def close_inactive(
    velocities: Sequence[Array], grid: Grid, recharge: Any
) -> tuple[list[Array], str | None]:
    """The velocities with zero on the faces of inactive cells, and a warning if that lost water.

    An array is copied only if it changes. In 3-D, recharge keeps its face open.
    """
    assert grid.active is not None
    closed, worst, place = list(velocities), 0.0, ""
    for axis, given in enumerate(velocities):
        for block in grid.blocks(range(len(given))):
            if grid.active[max(block.start - 1, 0) : block.stop].all():
                continue
            wetted, shut = _shut_faces(grid, axis, block, recharge)
            if not (shut & (given[block] != 0)).any():
                continue
            speeds = np.abs(given[block])
            if closed[axis] is given:
                closed[axis] = given.copy()
            closed[axis][block][shut] = 0
            # What lies between two inactive cells, or is no number, only marks missing data.
            lost = np.where(shut & wetted & np.isfinite(speeds), speeds, 0)
            if lost.max() > worst:
                first, *rest = map(int, np.unravel_index(lost.argmax(), lost.shape))
                worst, face = lost.max(), [first + block.start, *rest]
                place = f"v{'xyz'[axis]}{face} is {given[tuple(face)]:.3g}"
    if not worst or worst <= _NOISE * max(max(-v.min(), v.max()) for v in closed):
        return closed, None
    return closed, f"{place}, on the face of an inactive cell; such faces are taken as closed"


def outflow(velocities: Sequence[Array], grid: Grid, cells: Array) -> Array:
    """The net discharge out of the cells with these flat indices."""
    index = np.unravel_index(cells, grid.shape)
    total = np.zeros(len(cells))
    for axis, velocity in enumerate(velocities):
        area = np.broadcast_to(grid.area(axis), grid.shape)[index]
        total += (velocity[next_along(axis, index)] - velocity[index]) * area
    return total


def imbalance(
    velocities: Sequence[Array], grid: Grid, cells: Array, rates: Array, recharge: Any
) -> str | None:
    """A warning that names the worst cell, if any is unbalanced. Wells add `rates` to `cells`."""
    # On a long grid, smaller errors could add up to a tenth of the flow along a path.
    allowed = min(1e-3, 0.1 / max(grid.shape))
    largest, suspects = 0.0, []
    with np.errstate(over="ignore", invalid="ignore"):
        for block in grid.blocks():
            excess, passing = _budget(velocities, grid, block, cells, rates, recharge)
            largest = max(largest, passing.max())
            if (np.abs(excess) > allowed * passing).any():
                suspects.append(block)
        count, worst, where = 0, 0.0, ""
        for block in suspects:
            excess, passing = _budget(velocities, grid, block, cells, rates, recharge)
            errors = np.abs(excess)
            errors[~(errors > allowed * passing + _NOISE * largest)] = 0
            count += int(np.count_nonzero(errors))
            if errors.max() > worst:
                cell = np.unravel_index(errors.argmax(), errors.shape)
                worst, share = errors[cell], errors[cell] / (passing[cell] + errors[cell] / 2)
                where = (
                    f"{grid.place((cell[0] + block.start, *cell[1:]))}, where {100 * share:.3g}% "
                    f"of the water {'comes from nowhere' if excess[cell] > 0 else 'vanishes'}"
                )
    if not count:
        return None
    return (
        f"the velocities do not balance in {count:,} cell{'s' * (count > 1)}. The worst is "
        f"{where}. Check their signs and the order of their axes, and give any wells and recharge"
    )


def _budget(
    velocities: Sequence[Array], grid: Grid, block: slice, cells: Array, rates: Array, recharge: Any
) -> tuple[Array, Array]:
    """For some columns: outflow less inflow, and the mean of the two. Sources count."""
    excess = np.zeros((block.stop - block.start, *grid.shape[1:]))
    first = block.start * excess[0].size
    here = (cells >= first) & (cells < first + excess.size)
    np.subtract.at(excess.reshape(-1), cells[here] - first, rates[here])
    if grid.ndim == 2 and (np.ndim(recharge) or recharge):
        excess -= np.broadcast_to(recharge, grid.shape)[block] * grid.area(0) * grid.area(1, block)
    passing = np.abs(excess)
    for axis, velocity in enumerate(velocities):
        discharge = velocity[block.start : block.stop + (axis == 0)] * grid.area(axis, block)
        lower, upper = discharge[along(axis, slice(-1))], discharge[along(axis, slice(1, None))]
        excess += upper
        excess -= lower
        np.abs(discharge, out=discharge)
        passing += upper
        passing += lower
    if grid.active is not None:
        excess *= grid.active[block]
    passing /= 2
    return excess, passing


def _shut_faces(grid: Grid, axis: int, block: slice, recharge: Any) -> tuple[Array, Array]:
    """For some rows of a velocity: whether a face has an active cell, and whether it is shut."""
    assert grid.active is not None
    faces = np.arange(grid.shape[axis] + 1)[block if axis == 0 else slice(None)]
    flags = grid.active if axis == 0 else grid.active[block]
    lower, upper = (np.take(flags, faces - side, axis, mode="clip") for side in (1, 0))
    shut = ~(lower & upper)
    if axis == 2:
        top = grid.top(block)
        i, j = np.nonzero((np.broadcast_to(recharge, grid.shape[:2])[block] != 0) & (top > 0))
        shut[i, j, top[i, j]] = False
    return lower | upper, shut
