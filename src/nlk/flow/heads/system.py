"""A problem as a linear system in scaled units, and its solution in the user's."""

import math
import warnings
from collections.abc import Iterator

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError, NlkWarning
from nlk.flow._grid import along, next_along
from nlk.flow._problem import Problem, Solution
from nlk.flow._wells import describe
from nlk.flow.heads.operator import Operator
from nlk.flow.heads.regions import INLET, OUTLET, ends_reached
from nlk.parallel import Chain, Team

_WIDEST = 1e60  # the range of resistances, which the multigrid holds in single precision


class System:
    """Heads whose `operator.outflow`, with `head` at x = 0, is `source`. All ranks call everything.

    The units of head and of conductance are `head_unit` and `conductance`.
    """

    def __init__(self, problem: Problem, chain: Chain) -> None:
        self.problem, self.chain, self.grid = problem, chain, problem.grid
        self.columns, team = slice(chain.mine.start, chain.mine.stop), chain.team
        conductivity, low, high = problem.conductivity(chain.mine, team, _WIDEST)
        self.contrast, self.ends = high / low, ends_reached(self.grid, chain)
        self._check_regions()
        # Only this rank's entries of the screens, by their cell among this rank's.
        cells = problem.screens.cells - chain.mine.start * math.prod(self.grid.shape[1:])
        ours = (cells >= 0) & (cells < self.ends.size)
        weights = np.zeros(len(cells))
        horizontal = conductivity.reshape(-1, conductivity.shape[-1])[cells[ours], :2] / high
        weights[ours] = np.sqrt(horizontal[:, 0] * horizontal[:, -1])
        weights = team.total(weights) * problem.screens.lengths
        self.well_rates = problem.screens.share(problem.wells, weights)

        self.conductance = high / self._middle_resistance()
        self.operator = Operator(self.grid, chain, self._resistances(conductivity), self.ends > 0)
        # Without sources the flow is in proportion to the head, even if that is 0.
        self.head, self.head_unit = 1.0, problem.head
        self.source, self.inflow = np.zeros(self.operator.unknowns), None
        if problem.has_sources:
            self._add_sources(cells[ours], self.well_rates[ours])

    def guess(self) -> Array:
        """Heads that fall evenly along x, or are level in a region that reaches only one end."""
        heads, mine, edges = np.zeros(self.operator.unknowns), self.chain.mine, self.grid.edges[0]
        columns = heads.reshape(-1, self.operator.plane)
        places = np.append((edges[:-1] + edges[1:])[self.columns] / 2, edges[mine.stop])
        columns[:] = self.head * (1 - places[: len(columns), None] / edges[-1])
        if self.grid.active is not None and mine:
            ends = self.ends.reshape(len(mine), -1).take(range(len(columns)), axis=0, mode="clip")
            columns[ends == INLET], columns[ends & INLET == 0] = self.head, 0
        return heads

    def solution(self, parts: list[Array], energy: float, team: Team) -> Solution:
        """The fields, once on each node of the team, for heads that are the sum of these parts."""
        grid, columns, mine = self.grid, self.columns, self.chain.mine
        inlet, discharges = self.operator.discharges(parts, self.head)
        unit, velocities = self.head_unit * self.conductance, []
        for axis, discharge in enumerate(discharges):
            velocity = team.shared(next_along(axis, grid.shape))
            factor, rows = unit / grid.area(axis, columns), mine
            np.multiply(discharge, factor, out=velocity[along(axis, slice(1, None))][columns])
            if axis == 0:
                rows = range(mine.start + 1, mine.stop + 1)
                if mine and mine.start == 0:
                    velocity[0], rows = inlet * factor[0], range(rows.stop)
            if axis == 2 and self.inflow is not None:
                velocity[columns] += self.operator.echo(grid.top(columns), -self.inflow)
            team.publish(velocity, rows)
            velocities.append(velocity)
        heads = team.shared(grid.shape)
        np.multiply(self.operator.cells(parts[0]), self.head_unit, out=heads[columns])
        heads[columns][self.ends == 0] = np.nan
        team.publish(heads, mine)
        for array in (*velocities, heads):
            array.flags.writeable = team.size == 1
        effective = energy * self.conductance * (grid.size[0] / math.prod(grid.size[1:]))
        return Solution(
            velocities, heads, None if self.problem.has_sources else effective,
            self.well_rates if self.problem.wells else None,
        )  # fmt: skip

    def _middle_resistance(self) -> float:
        """The geometric middle of the cells' resistances, if the highest conductivity were 1."""
        logs = np.log10([(widths.min(), widths.max()) for widths in self.grid.widths])
        extremes = logs - (logs.sum(axis=0) - logs)[:, ::-1]  # of a cell's length over its area
        least, most = extremes.min(), extremes.max() + math.log10(self.contrast)
        if most - least > math.log10(_WIDEST) + 10:
            raise InputError("the cells' sides and conductivities span too many powers of ten")
        return float(10 ** ((least + most) / 2))

    def _resistances(self, conductivity: Array) -> Iterator[Array]:
        grid, columns = self.grid, self.columns
        for axis in range(grid.ndim):
            with np.errstate(all="ignore"):  # inactive cells may hold anything
                resistance = self.conductance / conductivity[..., axis % conductivity.shape[-1]]
                resistance *= grid.width(axis, columns) / grid.area(axis, columns)
            yield resistance

    def _add_sources(self, cells: Array, rates: Array) -> None:
        grid, columns, problem = self.grid, self.columns, self.problem
        area = np.outer(grid.widths[0][columns], grid.widths[1])
        wet = self.ends > 0 if grid.ndim == 2 else grid.top(columns) > 0
        inflow = np.broadcast_to(problem.recharge, grid.shape[:2])[columns] * wet
        own = max(np.abs(rates).max(initial=0), np.abs(inflow * area).max(initial=0))
        largest = float(max(self.chain.team.gather(own)))
        self.head_unit = max(abs(problem.head), largest / self.conductance) or 1.0
        if not math.isfinite(self.head_unit):
            raise InputError("the wells or the recharge are so strong that the heads overflow")
        self.head = problem.head / self.head_unit
        np.add.at(self.source, cells, rates)
        source = self.operator.cells(self.source)
        if grid.ndim == 2:
            source += inflow * area
        elif inflow.any():
            self.inflow = inflow
            discharges = self.operator.echo(grid.top(columns), -inflow * area)
            source -= np.diff(discharges) * (self.ends > 0)
        self.source /= self.head_unit * self.conductance

    def _check_regions(self) -> None:
        """Water that is added where no fixed head reaches has no steady state."""
        grid, problem, team, mine = self.grid, self.problem, self.chain.team, self.chain.mine
        if grid.active is None:
            return
        reached = max(team.gather(int(self.ends.max(initial=0))))
        if not reached:
            raise InputError("no active cell lies at x = 0 or x = lx, where the heads are fixed")
        if reached != INLET + OUTLET and not problem.has_sources and team.rank == 0:
            message = "no path of active cells joins x = 0 to x = lx, so nothing flows"
            warnings.warn(message, NlkWarning, 5)
        cut_off = "is cut off from the fixed heads at x = 0 and x = lx by inactive cells"
        with team.together():
            index = np.column_stack(np.unravel_index(problem.screens.cells, grid.shape))
            for (i, *rest), well in zip(index.tolist(), problem.screens.wells, strict=True):
                if i in mine and problem.wells[well].rate and not self.ends[i - mine.start, *rest]:
                    raise InputError(
                        f"{describe(problem.wells, well)} is open to {grid.place((i, *rest))}, "
                        f"which {cut_off}"
                    )
            fed = np.argwhere(np.broadcast_to(problem.recharge, grid.shape[:2])[self.columns])
            if grid.ndim == 3:
                fed = np.column_stack([fed, grid.top(self.columns)[*fed.T] - 1])
            stranded = fed[grid.active[self.columns][*fed.T] & (self.ends[*fed.T] == 0)]
            if len(stranded):
                i, *rest = stranded[0]
                raise InputError(
                    f"recharge enters {grid.place((i + mine.start, *rest))}, which {cut_off}; "
                    "make that region inactive"
                )
