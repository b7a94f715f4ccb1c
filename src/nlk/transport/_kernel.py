"""Checked calls of the compiled tracker."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nlk import _simd
from nlk._checks import Array, positive, whole
from nlk._ext import tracking
from nlk.errors import InputError, NlkError
from nlk.flow import Flow
from nlk.transport._arguments import (
    check_dispersivity,
    check_positions,
    check_retardation,
    check_seed,
    check_stations,
    check_step_count,
    check_stop_zones,
    check_time_step,
    check_times,
    check_weak_sinks,
)
from nlk.transport._fields import (
    Field,
    Rules,
    cache_order,
    field_of_flow,
    field_of_step,
    highest_porosity,
    is_worth_packing,
    mostly_balances,
    pick_wells,
    stream_order,
)
from nlk.transport._status import Status
from nlk.transport._steps import CellKind, SteppedFlow, check_start_time, steps_from

_NO_MEMORY, _CIRCLING = 2, 4
_UNFINISHED, _GIVEN_UP = -1, -2  # in place of a status
_MOST_THREADS = 1024


class Ends(NamedTuple):
    """What is known of each particle once it has been tracked, as in `Paths`."""

    final: Array
    exit_time: Array
    status: Array
    arrivals: Array
    end_cell: Array
    boundary: Array


@dataclass(frozen=True, eq=False)
class Outputs:
    """The arrays that the compiled tracker fills. The tallies have a part for each thread."""

    final: Array
    exit_time: Array
    status: Array
    arrivals: Array
    end_cell: Array
    positions: Array | None = None
    path_length: Array | None = None
    path_start: Array | None = None
    path: Array | None = None
    tallies: list[Array] | None = None
    bin_width: float = 0.0


@dataclass(frozen=True, eq=False)
class Tracker:
    """A flow, and checked settings for tracking in it. Build one with `checked`."""

    flow: Flow | SteppedFlow
    rules: Rules
    times: Array
    planes: Array
    diffusion: float
    dispersivity: tuple[float, ...]
    nominal_step: float  # see check_time_step
    step_is_given: bool
    seed: int
    threads: int
    start_time: float

    @classmethod
    def checked(
        cls,
        flow: Flow | SteppedFlow,
        times: Any,
        *,
        planes: Any = (),
        diffusion: float = 0.0,
        dispersivity: Any = None,
        time_step: float | None = None,
        seed: int = 0,
        backward: bool = False,
        retardation: Any = 1.0,
        weak_sinks: str | None = None,
        stop_zones: Any = None,
        start_time: float | None = None,
        threads: int = 1,
    ) -> "Tracker":
        if isinstance(flow, SteppedFlow):
            retardation = flow._cell_values("retardation", retardation)
            stop_zones = None if stop_zones is None else flow._cell_values("stop_zones", stop_zones)
            start_time = check_start_time(flow, start_time, backward)
        elif not isinstance(flow, Flow):
            raise InputError(
                f"flow must be an nlk.Flow, or come from read_modflow, not {type(flow).__name__}"
            )
        elif start_time is not None:
            raise InputError("start_time is for a model with time steps, and this flow is steady")
        rules = Rules(
            bool(backward),
            check_weak_sinks(weak_sinks, "share" if isinstance(flow, Flow) else "pass"),
            None if stop_zones is None else check_stop_zones(stop_zones, flow.shape),
            check_retardation(
                retardation, flow.shape, flow.active if isinstance(flow, Flow) else None
            ),
        )
        _check_speed(flow, rules)
        times = check_times(times, open_ended=True)
        lengths = check_dispersivity(dispersivity, _extent(flow))
        end = times[times < np.inf].max(initial=0)
        step = check_time_step(diffusion, time_step, _typical_sides(flow), end)
        if any(lengths) and time_step is not None:
            check_step_count(step, end)
        if whole("threads", threads) > _MOST_THREADS:
            raise InputError(f"threads must be at most {_MOST_THREADS}, not {threads}")
        return cls(
            flow, rules, times, check_stations("plane", planes, _extent(flow)[0]),
            positive("diffusion", diffusion, or_zero=True), lengths, step, time_step is not None,
            check_seed(seed), int(threads), start_time or 0.0,
        )  # fmt: skip

    @property
    def backward(self) -> bool:
        return self.rules.backward

    @property
    def _walks(self) -> bool:
        return bool(self.diffusion or any(self.dispersivity))

    @cached_property
    def distinct_planes(self) -> Array:
        return np.unique(self.planes)

    @cached_property
    def time_step(self) -> float:
        """The walk's step, or 0 if the tracker is to choose it cell by cell."""
        if self.step_is_given:
            return self.nominal_step
        even = isinstance(self.flow, Flow) and self.flow.widths is None
        if even and self._field.is_plain and not any(self.dispersivity):
            return self.nominal_step * self.rules.retardation
        return 0.0

    def check_positions(self, positions: Any) -> Array:
        """Return starts that `run` can take."""
        return check_positions(positions, _extent(self.flow), len(self.flow.shape))

    def run(
        self, start: Array, first_id: int = 0, release_times: Array | None = None, **outputs: Any
    ) -> Ends:
        """Track particles, and fill the further members of `Outputs` that are given."""
        n, flow = len(start), self.flow
        out = Outputs(
            np.empty(start.shape), np.empty(n), np.full(n, _UNFINISHED, np.int8),
            np.empty((n, len(self.distinct_planes))), np.empty(n, np.int64), **outputs,
        )  # fmt: skip
        end_cell = out.end_cell
        if isinstance(flow, Flow):
            planar = self._is_planar and release_times is None and out.path_length is None
            order = cache_order(flow, start, planar)
            self._call(self._field, out, start, order, release_times, None, first_id, planar)
            boundary = self.wells_that_took(out.status, end_cell, first_id)
        else:
            boundary = self._run_steps(flow, out, start, release_times, first_id)
            end_cell = np.where(end_cell < 0, -1, flow._cell_numbers(np.maximum(end_cell, 0)))
        arrivals = out.arrivals[:, np.searchsorted(self.distinct_planes, self.planes)]
        return Ends(out.final, out.exit_time, out.status, arrivals, end_cell, boundary)

    def wells_that_took(self, status: Array, end_cell: Array, first_id: int = 0) -> Array:
        """Each particle's well, or -1."""
        assert isinstance(self.flow, Flow)
        found = np.full(len(status), -1)
        if self.flow.wells and (sinks := self._field.sinks) is not None:
            rows = np.flatnonzero((status == Status.CAPTURED) | (status == Status.WEAK_SINK))
            found[rows] = pick_wells(
                self.flow, self.backward, sinks, end_cell[rows], first_id + rows
            )
        return found

    @cached_property
    def _field(self) -> Field:
        assert isinstance(self.flow, Flow)
        return self._for_walk(field_of_flow(self.flow, self.rules, self.times[-1] == np.inf))

    def _for_walk(self, field: Field) -> Field:
        if self.diffusion and not self.step_is_given:
            return replace(field, highest_porosity=highest_porosity(field))
        return field

    @cached_property
    def _is_planar(self) -> bool:
        """Whether the tracker for plain advection on even 2-D cells will do, and is the faster."""
        flow, field = self.flow, self._field
        assert isinstance(flow, Flow)
        if flow.ndim == 3 or flow.widths is not None or field.marks is not None or field.settle:
            return False
        if self._walks or np.any(field.retardation != 1):
            return False
        # Its lanes take only cells that balance to round-off. Tiles have a shortcut in any case.
        return flow.tiles > 1 or mostly_balances(flow)

    def _run_steps(
        self, flow: SteppedFlow, out: Outputs, start: Array, release: Array | None, first_id: int
    ) -> Array:
        boundary, order, unsorted = np.full(len(start), -1), np.arange(len(start)), True
        steps = steps_from(flow, self.start_time, self.backward)
        saved = np.zeros(len(start) * tracking.TRACER_BYTES, np.uint8) if steps[1:] else None
        for index, until in steps:
            last = index == steps[-1][0]
            if not order.size:
                break
            if not last and (0 if release is None else release[order].min()) >= until:
                continue
            step = flow._step(index)
            if unsorted:
                order, unsorted = stream_order(flow, step, start), False
            field = self._for_walk(field_of_step(flow, step, self.rules))
            field = replace(field, until=np.inf if last and step.steady else until, last=last)
            if self._walks and not self.step_is_given:
                wet = step.thickness[step.kind == CellKind.ACTIVE]
                field = replace(field, thinnest=wet.mean() / 10 if wet.size else 0.0)
            if not self._walks and field.until == np.inf:
                field = replace(field, packed=is_worth_packing(flow.shape, len(order)))
            self._call(field, out, start, order, release, saved, first_id, False)
            done = out.status[order] != _UNFINISHED
            ended, order = order[done], order[~done]
            ended = ended[(out.status[ended] > Status.STAGNANT) & (out.end_cell[ended] >= 0)]
            boundary[ended] = flow._boundaries(
                index, out.end_cell[ended], out.status[ended], self.backward
            )
        return boundary

    def _call(
        self, field: Field, out: Outputs, start: Array, order: Array, release: Array | None,
        saved: Array | None, first_id: int, planar: bool,
    ) -> None:  # fmt: skip
        if not order.size:
            return
        walks_in_steps = self.diffusion or (any(self.dispersivity) and self.step_is_given)
        if walks_in_steps and field.until == self.times[-1] == np.inf:
            if field.quickest_passage == np.inf:
                raise InputError("no water flows, so no particle leaves; give a finite last time")
            # Solute leaves only with the water, and most of that is far slower than the fastest.
            check_step_count(self.nominal_step, 1e3 * field.quickest_passage)
        order = order.astype(np.int64, copy=False)
        statuses = tracking.track(
            field, self, out, start, order, release, saved, first_id, planar, _simd.width()
        )
        if _CIRCLING in statuses:
            raise InputError(self._circling(out, first_id))
        if _NO_MEMORY in statuses:
            raise MemoryError("the tracker could not allocate its work space")
        if any(statuses):
            raise NlkError("the tracker refused its arguments: the domain is too large or small")

    def _circling(self, out: Outputs, first_id: int) -> str:
        flow, who = self.flow, "a particle"
        for row in np.flatnonzero(out.status == _GIVEN_UP)[:1]:
            cell = int(out.end_cell[row])
            place = f"cell {[int(i) for i in np.unravel_index(cell, flow.shape)]}"
            place = flow._describe_cell(cell) if isinstance(flow, SteppedFlow) else place
            who = f"particle {first_id + row}, now in {place},"
        if self._walks:
            return (
                f"{who} took millions of steps of its random walk with no end in sight; give an "
                "earlier last time or a longer time_step, and check that it has a way out"
            )
        if isinstance(flow, SteppedFlow):
            return (
                f"{who} cycles: it crossed millions of faces between two output times, as happens "
                "where dry cells pass water round; make that cell a stop zone, or mend the model"
            )
        return (
            f"{who} crossed millions of cells between two output times, so it circles on a closed "
            "streamline; check the velocities, or give closer output times"
        )


def _extent(flow: Flow | SteppedFlow) -> tuple[float, ...]:
    return flow.extent if isinstance(flow, Flow) else tuple(float(e[-1]) for e in flow.edges[:2])


def _typical_sides(flow: Flow | SteppedFlow) -> tuple[float, ...]:
    return tuple(float(e[-1]) / (len(e) - 1) for e in flow.edges)


def _check_speed(flow: Flow | SteppedFlow, rules: Rules) -> None:
    rate = flow.peak_rate / np.min(rules.retardation) if isinstance(flow, Flow) else 0.0
    if not rate < 1e150:
        raise InputError(
            f"the velocities reach {rate:.1e} cells in unit time, which would overflow; "
            "change the units, and remove no-data values"
        )
