"""Where particles start: in cells, around a well, or on the water table."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from nlk import _memory
from nlk._checks import Array, as_floats, whole
from nlk.errors import InputError
from nlk.modflow._grid import Grid
from nlk.modflow._state import State
from nlk.modflow.files.terms import WELLS

_INSIDE = 1e-9  # of a cell's width: a start on a face belongs to its own cell, not the neighbour
_PLASTIC = 1.324717957244746  # multiples of its inverse powers fill a square most evenly


def placed(state: State, cells: Array, local: Array) -> Array:
    """Positions from MODPATH's local coordinates, (n, 3), which run from 0 to 1 in each cell."""
    grid, local = state.grid, np.clip(local, _INSIDE, 1 - _INSIDE)
    _, row, column = np.unravel_index(cells, grid.shape)
    bottom = grid.bottom.flat[cells]
    height = np.where(
        state.wet.flat[cells], state.height.flat[cells], grid.tops.flat[cells] - bottom
    )
    corner = np.column_stack([grid.x[column], grid.y[row + 1], bottom])
    return np.nan_to_num(
        corner + local * np.column_stack([grid.delr[column], grid.delc[row], height])
    )


def numbered(grid: Grid, places: Array, first: int = 0) -> Array:
    """The numbers of cells that are given as rows of layer, row and column, from `first`."""
    indices = places - first
    if (wrong := ~((indices >= 0) & (indices < grid.shape) & (indices % 1 == 0)).all(1)).any():
        raise InputError(
            "there is no cell in layer {:g}, row {:g}, column {:g}: ".format(*places[wrong][0])
            + "the grid is {} x {} x {}, and here counts from {}".format(*grid.shape, first)
        )
    return np.ravel_multi_index(tuple(indices.astype(np.int64).T), grid.shape)


def in_cells(state: State, cells: Any, per_side: int) -> Array:
    """See `ModflowFlow.starts_in_cells`."""
    given, shape = as_floats("cells", cells), state.grid.shape
    if given.shape == shape:
        chosen = np.flatnonzero(given)
    elif given.ndim in (1, 2) and given.shape[-1] == 3:
        chosen = numbered(state.grid, given.reshape(-1, 3))
    else:
        raise InputError(
            f"cells must be rows of (layer, row, column), or a mask of shape {shape}, but have "
            f"shape {given.shape}"
        )
    if not len(chosen := chosen[state.wet.flat[chosen]]):
        raise InputError("none of the cells to start in is active and wet")
    _count(len(chosen) * whole("per_side", per_side) ** 3)
    local = (np.indices((per_side,) * 3).reshape(3, -1).T + 0.5) / per_side
    return placed(state, chosen.repeat(len(local)), np.tile(local, (len(chosen), 1)))


def around_well(state: State, row: int, column: int, count: int) -> Array:
    """See `ModflowFlow.starts_around_well`."""
    grid, rates = state.grid, well_rates(state)
    here = (whole("row", row, 0), whole("column", column, 0))
    if here not in rates or not rates[here]:
        near = sorted(rates, key=lambda there: abs(there[0] - row) + abs(there[1] - column))
        raise InputError(
            f"no well pumps in row {row + 1}, column {column + 1} (counted from 1) at the start; "
            + ("the nearest are " if near else "none does anywhere")
            + ", ".join(well_name(*there) for there in near[:5])
        )
    cells = np.concatenate([term.cells for term in state.terms if term.kind in WELLS])
    cells = np.unique(cells[cells % grid.top.size == row * grid.shape[2] + column])
    place = np.array(grid.indices(cells))
    weights = np.zeros((len(cells), 3, 2))
    for axis, far in np.ndindex(3, 2):
        inflow = state.step.discharge[axis][tuple(place + far * (np.arange(3) == axis)[:, None])]
        weights[:, axis, far] = np.maximum(inflow * (2 * far - 1) * np.sign(rates[here]), 0)
    wet = np.flatnonzero(state.wet[:, row, column] | (grid.domain[:, row, column] >= 0))
    touching = np.diff(np.searchsorted(wet, cells // grid.top.size)) == 1
    weights[:-1, 2, 0] *= ~touching  # water between two of its cells has been counted already
    weights[1:, 2, 1] *= ~touching
    if not weights.any():
        raise InputError(f"no water passes the faces of the well {well_name(row, column)}")
    chosen, spread = _by_weight(weights.ravel(), count)
    cell, axis, far = np.unravel_index(chosen, weights.shape)
    local = np.empty((count, 3))
    for shift, values in enumerate([far, *spread.T]):
        local[np.arange(count), (axis + shift) % 3] = values
    return placed(state, cells[cell], local)


def by_recharge(state: State, count: int) -> Array:
    """See `ModflowFlow.starts_by_recharge`."""
    rates = np.zeros(state.wet.size)
    for term in state.boundary_terms():
        if term.kind in ("RCH", "UZF"):
            drained = state.height.take(term.cells) != state.thickness.take(term.cells)
            cells = np.where(drained, state.highest(term.cells % state.grid.top.size), term.cells)
            np.add.at(rates, cells, np.maximum(term.rates, 0))
    if not len(cells := np.flatnonzero(rates)):
        raise InputError("the model has no recharge (RCH or UZF) at the start")
    chosen, spread = _by_weight(rates[cells], count)
    return placed(state, cells[chosen], np.column_stack([spread, np.ones(count)]))


def well_rates(state: State) -> dict[tuple[int, int], float]:
    """The net rate of the wells in each row and column, which is negative if they pump."""
    rates: dict[tuple[int, int], float] = {}
    for term in state.terms:
        if term.kind in WELLS:
            _, rows, columns = np.unravel_index(term.cells, state.grid.shape)
            for row, column, rate in zip(rows.tolist(), columns.tolist(), term.rates, strict=True):
                rates[row, column] = rates.get((row, column), 0.0) + rate
    return rates


def well_name(row: int, column: int) -> str:
    """A budget does not name wells, so they go by row and column, from 1."""
    return f"r{row + 1}c{column + 1}"


def well_place(name: str) -> tuple[int, int]:
    """The inverse of `well_name`. It also takes "11,10"."""
    if not (match := re.fullmatch(r"r?([1-9]\d*) ?[c,] ?([1-9]\d*)", name.strip().lower())):
        raise InputError(f"a well goes by its row and column, from 1, as in r11c10; not {name!r}")
    return int(match[1]) - 1, int(match[2]) - 1


def cell_ranges(texts: Iterable[str], shape: tuple[int, ...]) -> Array:
    """The mask of cells given as "layer,row,column" from 1. Each may be first:last, or : alone."""
    mask = np.zeros(shape, bool)
    for text in texts:
        parts = [re.fullmatch(r"(\d*):(\d*)|(\d+)", part.strip()) for part in text.split(",")]
        ends = [
            (int(part[1] or part[3] or 1), int(part[2] or part[3] or count), count)
            for part, count in zip(parts, shape, strict=False)
            if part
        ]
        if len(parts) != 3 or sum(1 <= first <= last <= count for first, last, count in ends) != 3:
            raise InputError(
                f"cells are given as LAYER,ROW,COLUMN from 1, such as 1,5:8,: and within the "
                f"grid's {' x '.join(map(str, shape))}; not {text!r}"
            )
        mask[tuple(slice(first - 1, last) for first, last, _ in ends)] = True
    return mask


def _by_weight(weights: Array, count: int) -> tuple[Array, Array]:
    """Indices in proportion to the weights, to within one; and for each a point in a square."""
    steps = np.arange(_count(count)) + 0.5
    total = weights.cumsum()
    chosen = np.searchsorted(total, steps / count * total[-1])
    return chosen, (0.5 + steps[:, None] * _PLASTIC ** np.array([-1.0, -2.0])) % 1


def _count(count: int) -> int:
    _memory.require(600 * whole("count", count), f"starting {count:,} particles", "use fewer")
    return count
