"""A steady flow as the compiled tracker reads it: the flow's own arrays, and marks on its cells."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.flow import Flow
from nlk.flow._grid import next_along
from nlk.transport._steps import CellKind, Step, SteppedFlow

# The values of CellMark in _ext/tracking/__init__.pxd that follow those of CellKind.
_STRONG_SINK, _STOP_ZONE = 3, 5
_WEAK_SINK = {"pass": 0, "stop": 4, "share": 6}
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fill the unit interval evenly
_SOLVER_NOISE = 1e-6  # of a well's rate: less outflow than this leaves its cell a strong sink


@dataclass(frozen=True, eq=False)
class Rules:
    """What a run asks of the cells."""

    backward: bool
    weak_sinks: str
    stop_zones: Array | None
    retardation: Any


@dataclass(frozen=True, eq=False)
class Field:
    """The members of TrackGrid and GridOptions, and the time `until` which the field holds."""

    shape: tuple[int, ...]
    edges: tuple[Array, ...]
    flux: tuple[Array, ...]
    porosity: Any
    retardation: Any
    marks: Array | None
    sinks: Array | None
    settle: bool
    tiles: int = 1
    bottom: Array | None = None
    thickness: Array | None = None
    height: Array | None = None
    top: Array | None = None
    thinnest: float = 0.0
    highest_porosity: float = 0.0
    until: float = np.inf
    last: bool = True
    packed: bool = False  # see is_worth_packing

    @cached_property
    def is_plain(self) -> bool:
        """Whether all cells are open, and hold the solute alike."""
        return self.marks is None and not np.ndim(self.porosity) and not np.ndim(self.retardation)

    @cached_property
    def quickest_passage(self) -> float:
        """About the time in which the fastest water fills a cell of average size."""
        sides = [edges[-1] / (len(edges) - 1) for edges in self.edges]
        if self.thickness is not None:
            sides = [np.prod(sides) * np.median(self.thickness[self.thickness > 0])] * 3
        rate = max(max(q.max(), -q.min()) / side for q, side in zip(self.flux, sides, strict=True))
        return float(np.mean(self.porosity) / rate) if rate else np.inf


def field_of_flow(flow: Flow, rules: Rules, settle: bool) -> Field:
    """The field of one of nlk's own flows."""
    marks = np.zeros(flow.shape, np.uint8) if flow.active is None else (~flow.active).view(np.uint8)
    wells, _, rates = _draining_wells(flow, rules.backward)
    sinks = _recharge_sinks(flow, rules.backward)
    if sinks is None and wells.size:
        sinks = np.zeros(flow.shape)
    if sinks is not None:
        cells = np.union1d(np.flatnonzero(sinks), wells) if flow.ndim == 2 else np.unique(wells)
        np.add.at(sinks.reshape(-1), wells, rates)
        index = np.unravel_index(cells, flow.shape)
        sides = np.array([np.diff(edges)[i] for edges, i in zip(flow.edges, index, strict=True)])
        outflow = _outflow(flow.velocities, index, rules.backward) * sides.prod(axis=0) / sides
        weak = outflow.sum(axis=0) > _SOLVER_NOISE * sinks[index]
        if rules.weak_sinks == "share":  # recharge is spread over its cell, unlike a well
            weak |= ~np.isin(cells, wells)
        marks[index] = np.where(weak, _WEAK_SINK[rules.weak_sinks], _STRONG_SINK)
    return Field(
        flow.shape, flow.edges, flow.velocities, flow.porosity, rules.retardation,
        _with_stop_zones(marks, rules), sinks, settle, flow.tiles,
    )  # fmt: skip


def field_of_step(flow: SteppedFlow, step: Step, rules: Rules) -> Field:
    """The field of one step of another model's flow. Its sinks are told as MODPATH tells them."""
    marks, sinks = step.kind.copy(), step.sources if rules.backward else step.sinks
    cells = np.flatnonzero(sinks > 0)
    index = np.unravel_index(cells[marks.reshape(-1)[cells] == CellKind.ACTIVE], marks.shape)
    weak = _outflow(step.discharge, index, rules.backward).any(axis=0)
    marks[index] = np.where(weak, _WEAK_SINK[rules.weak_sinks], _STRONG_SINK)
    porosity = flow.porosity if np.ndim(flow.porosity) else float(flow.porosity)
    return Field(
        flow.shape, flow.edges[:2], step.discharge, porosity, rules.retardation,
        _with_stop_zones(marks, rules), sinks if rules.weak_sinks == "share" else None,
        step.steady, 1, step.bottom, step.thickness, step.height, step.top,
    )  # fmt: skip


def highest_porosity(field: Field) -> float:
    """Among the cells that hold water."""
    if field.marks is None or not np.ndim(field.porosity):
        return float(np.max(field.porosity))
    return float(field.porosity.max(initial=0, where=~_is_closed(field.marks)))


def pick_wells(flow: Flow, backward: bool, sinks: Array, cell: Array, ids: Array) -> Array:
    """The wells that took particles in these cells. A cell's sinks share them by their rates."""
    cells, wells, rates = _draining_wells(flow, backward)
    cells, found = np.r_[cells, -1], np.full(len(ids), -1)
    water = (ids + 0.5) * _GOLDEN % 1 * sinks.reshape(-1)[cell]
    entry = np.searchsorted(cells[:-1], cell)
    while (rows := np.flatnonzero((found < 0) & (cells[entry] == cell))).size:
        water[rows] -= rates[entry[rows]]
        found[rows] = np.where(water[rows] <= 0, wells[entry[rows]], -1)
        entry[rows] += 1
    return found


def mostly_balances(flow: Flow) -> bool:
    """Whether most of a sample of even 2-D cells balance to round-off."""
    (nx, ny), (dx, dy), sample = flow.shape, flow.spacing, np.arange(200)
    i, j = (sample * _GOLDEN % 1 * nx).astype(int), sample * ny // len(sample)
    u, v = flow.vx[[i, i + 1], j] / dx, flow.vy[i, [j, j + 1]] / dy
    balanced = abs(u[1] - u[0] + v[1] - v[0]) <= 1e-13 * (abs(u) + abs(v)).max(axis=0)
    return bool(balanced.mean() > 0.8)


def is_worth_packing(shape: tuple[int, ...], particles: int) -> bool:
    """Whether the tracker should first copy a grid of layers into a form that it reads faster.

    Packing a cell takes about the time that it saves in four crossings. A path is taken to cross a
    quarter of the grid.
    """
    return particles * (shape[0] + shape[1]) / 4 > 4 * int(np.prod(shape))


def stream_order(flow: SteppedFlow, step: Step, start: Array) -> Array:
    """Like `cache_order`, in strips along the axis that carries more water."""
    along = int(np.argmax([np.abs(faces[::5, ::5]).sum() for faces in step.discharge[:2]]))
    cells = [start[:, a] * (flow.shape[a] / edges[-1]) for a, edges in enumerate(flow.edges)]
    return np.argsort(np.floor(cells[1 - along] / 4) * (flow.shape[along] + 1) + cells[along])


def cache_order(flow: Flow, start: Array, planar: bool) -> Array:
    """An order in which neighbours travel together, and share what they load into the cache."""
    x, y, *z = (start[:, a] * (flow.shape[a] / edges[-1]) for a, edges in enumerate(flow.edges))
    ny, nz = (*flow.shape, 1)[1:3]
    if planar:
        return np.argsort(np.floor(x / 128) + y / ny / 2)
    block = (np.floor(x / 8) * (ny + 1) + np.floor(y / 8)) * (nz + 1)
    return np.argsort(block + (np.floor(z[0] / 8) if z else 0) + (y / 8 - np.floor(y / 8)))


def _draining_wells(flow: Flow, backward: bool) -> tuple[Array, Array, Array]:
    """Like `Flow.well_cells`, by cell, for the wells that take water. Their rates are positive."""
    cells, wells, rates = flow.well_cells
    taken = rates if backward else -rates
    rows = np.flatnonzero(taken > 0)
    rows = rows[np.argsort(cells[rows], kind="stable")]
    return cells[rows], wells[rows], taken[rows]


def _recharge_sinks(flow: Flow, backward: bool) -> Array | None:
    """The water that recharge takes from each cell. In 3-D it leaves by a face instead."""
    taken = np.maximum(flow.recharge if backward else -flow.recharge, 0)
    if flow.ndim == 3 or not taken.any():
        return None
    sinks = taken * np.outer(*map(np.diff, flow.edges))
    return sinks if flow.active is None else sinks * flow.active


def _outflow(faces: tuple[Array, ...], index: tuple[Array, ...], backward: bool) -> Array:
    """For each axis and each of some cells, the sum of the values on its faces that point out."""
    sign, parts = -1 if backward else 1, []
    for axis, values in enumerate(faces):
        upper = next_along(axis, index)
        parts.append(np.maximum(sign * values[upper], 0) + np.maximum(-sign * values[index], 0))
    return np.array(parts)


def _is_closed(marks: Array) -> Array:
    return (marks == CellKind.INACTIVE) | (marks == CellKind.PASS_THROUGH)


def _with_stop_zones(marks: Array, rules: Rules) -> Array | None:
    if rules.stop_zones is not None:
        marks[rules.stop_zones & ~_is_closed(marks)] = _STOP_ZONE
    return marks if marks.max() else None
