"""One time step of a model: what is wet and what flows, and the form that the tracker takes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.flow._grid import next_along
from nlk.modflow import _balance, _faces
from nlk.modflow._grid import Grid, joined, reordered
from nlk.modflow.files.description import Description
from nlk.modflow.files.results import Results, Term
from nlk.modflow.files.schedule import different_runs, step_name
from nlk.modflow.files.terms import STORES
from nlk.transport import CellKind, Step

_DRAINED = 1e-4  # MODPATH's thickness for a cell that Newton's method keeps active while it is dry
_STILL = 1e-3  # heads that differ by less than this share of a cell's height may be round-off

Complain = Callable[[str, bool], None]  # takes a finding, and whether it is grave


@dataclass(frozen=True, eq=False)
class State:
    """Arrays are in MODFLOW's order.

    Attributes
    ----------
    wet
        The cells in which the model solved for a head.
    thickness, height
        The saturated thickness; and that over which z is counted, which in a drained cell of a
        Newton model is the whole cell's.
    flows
        From each cell down, to the south and to the east.
    terms
        Those of the packages, each flow with its face.
    in_dry_cells
        Their flows in cells that are not wet. MODFLOW-NWT can hide the head of a drained cell
        and yet pass its recharge down, so these are in `flows` already.
    """

    grid: Grid
    heads: Array
    wet: Array
    thickness: Array
    height: Array
    flows: list[Array]
    terms: list[Term]
    in_dry_cells: list[Term]
    steady: bool

    @classmethod
    def read(
        cls, results: Results, index: int, iface: Mapping[str, int], complain: Complain
    ) -> "State":
        """Read a step and check it."""
        model, grid, when = results.model, results.model.grid, step_name(results.keys[index])
        heads, flows = results.heads(index), results.between_cells(index)
        terms = results.terms(index)
        if not np.isfinite(sum(a.sum() for a in [*flows, *(term.rates for term in terms)])):
            raise InputError(f"{model.budgets[0]} holds NaN in {when}: MODFLOW did not converge")
        passing = grid.domain < 0
        for layer in np.flatnonzero(passing[1:].any(axis=(1, 2))) + 1:
            flows[0][layer] += passing[layer] * flows[0][layer - 1]
        wet = _wet(model, heads, flows)
        thickness, height = _saturated(grid, heads, wet)

        if model.downhill and _balance.runs_uphill(flows, heads, wet):
            said = f"has flows against the heads of {model.heads.name} in {when}"
            raise different_runs(model.budgets[0], said)
        unsaved = results.unsaved()
        finding, grave = _balance.imbalance(grid, flows, terms, wet, unsaved)
        if finding:
            still = np.ptp(heads[wet]) < _STILL * thickness[wet].mean()
            complain(f"in {when} {finding}", grave and bool(unsaved or not still))

        steady = not any(len(term.cells) for term in terms if term.kind in STORES)
        terms = [_faces.with_faces(term, iface) for term in terms if term.kind not in STORES]
        dry = [term.part(~wet.ravel()[term.cells]) for term in terms]
        terms = [_on_outer_faces(term, grid, wet, when, complain) for term in terms]
        return cls(grid, heads, wet, thickness, height, flows, terms, dry, steady)

    @cached_property
    def step(self) -> Step:
        """The same in nlk's order, with each package's flows on their faces or inside."""
        shape = self.grid.shape[::-1]
        discharge: Any = [np.zeros(next_along(axis, shape)) for axis in range(3)]
        down, south, east = map(reordered, self.flows)
        discharge[0][1:], discharge[1][:, :-1], discharge[2][..., :-1] = east, south, down
        for faces in discharge[1:]:  # twice as fast as negating while they are reordered
            faces *= -1
        sinks, sources = np.zeros(shape), np.zeros(shape)
        for term in self.terms:
            place = np.array(self.grid.indices(term.cells))
            for face in np.unique(term.faces).tolist():
                at, rates = place[:, term.faces == face], term.rates[term.faces == face]
                if face:
                    axis, far = divmod(face - 1, 2)
                    at[axis] += far
                    _add(discharge[axis], at, -rates if far else rates)
                else:
                    _add(sinks, at, np.maximum(-rates, 0))
                    _add(sources, at, np.maximum(rates, 0))
        kind = np.where(self.wet, np.uint8(CellKind.ACTIVE), np.uint8(CellKind.INACTIVE))
        if (passing := self.grid.domain < 0).any():
            kind[passing & np.logical_and(*joined(self.wet, passing))] = CellKind.PASS_THROUGH
        bottom, top = self.grid.limits
        height = None if self.height is self.thickness else reordered(self.height)
        return Step(
            tuple(discharge), bottom, reordered(self.thickness), reordered(kind), sinks, sources,
            self.steady, height, top,
        )  # fmt: skip

    def boundary_terms(self) -> list[Term]:
        """`terms`, and on the water table below them those `in_dry_cells`."""
        fallen = [
            replace(t, cells=self.highest(t.cells % self.grid.top.size), faces=0 * t.faces + 6)
            for t in self.in_dry_cells
            if len(t.cells)
        ]
        return self.terms + fallen

    def highest(self, columns: Array) -> Array:
        """The highest wet cell in each column of cells, or its top one if none is wet.

        Both are counted as MODFLOW's cells are. Drained cells do not count as wet.
        """
        layers = self.grid.shape[0]
        wet = self.wet & (self.height == self.thickness)
        return wet.reshape(layers, -1)[:, columns].argmax(axis=0) * self.grid.top.size + columns


def _add(values: Array, indices: Array, amounts: Array) -> None:
    """NumPy is ten times as fast at this with flat indices."""
    np.add.at(values.reshape(-1), np.ravel_multi_index(tuple(indices), values.shape), amounts)


def _wet(model: Description, heads: Array, flows: list[Array]) -> Array:
    """Where its head leaves that open, a cell is wet if water flows through a face."""
    wet, unsure = (model.grid.domain > 0) & (np.abs(heads) < 1e29), model.switched_off
    for mark in model.no_head:
        if mark == 0:  # sea level is a true head too
            unsure = unsure | (heads == 0)
        elif abs(mark) < 1e29:
            wet &= heads != heads.dtype.type(mark)
    if np.any(still := wet & unsure):
        for axis, flow in enumerate(flows):
            still &= (flow == 0) & (np.roll(flow, 1, axis) == 0)
    return wet & ~still


def _saturated(grid: Grid, heads: Array, wet: Array) -> tuple[Array, Array]:
    whole = grid.tops - grid.bottom
    if (flat := wet & ~(whole > 0)).any():
        raise InputError(
            f"{grid.cell_name(flat.argmax())} is active, but its top is not above its bottom"
        )
    thickness = np.where(wet, whole, 0.0)
    np.minimum(thickness, heads - grid.bottom, out=thickness, where=wet & grid.convertible)
    if not (drained := wet & (thickness <= 0)).any():
        return thickness, thickness
    return np.where(drained, _DRAINED, thickness), np.where(drained, whole, thickness)


def _on_outer_faces(term: Term, grid: Grid, wet: Array, when: str, complain: Complain) -> Term:
    """A term's flows in wet cells. Those on an inner face, if they are let pass, go inside."""
    faces, kept = term.faces, wet.ravel()[term.cells]
    if (inner := kept & _faces.inner(term, wet, grid.domain < 0)).any():
        face, count = faces[inner][0], int(inner.sum())
        complain(
            f"in {when} {term.package} has IFACE {face} on an inner face: the {_faces.NAMES[face]} "
            f"of {grid.cell_name(term.cells[inner][0])} borders an active cell"
            + f" (so do {count - 1:,} more of its faces)" * (count > 1)
            + ". Such a flow can only be spread inside its cell, which is IFACE 0",
            True,
        )
    return replace(term, faces=np.where(inner, np.int8(0), faces)).part(kept)
