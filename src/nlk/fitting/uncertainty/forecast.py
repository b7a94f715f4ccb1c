"""The error of a forecast: of the model, and of ground or times that no training sample has seen.

The training data is asked how wrong the same model was when it had to forecast there. A miss is
split into a shift, a factor and a change of shape, which grow with the gap to the nearest training
trace. A band is a pair of quantiles over curves that have been moved so.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from nlk._checks import Array
from nlk.fitting.data.samples import Data, thinned
from nlk.fitting.data.traces import Trace, shows_tracer
from nlk.fitting.objective.loss import Problem
from nlk.fitting.objective.predictors import Physical
from nlk.fitting.optimiser.descent import finish
from nlk.models._base import Unresolvable
from nlk.models.reaches import Reaches

_SHORTEST_LEG = 0.15  # of the distance to the last trace: a shorter forecast tests too little
_REFIT = 8  # Gauss-Newton steps of the fit that goes without the last trace
_PRIOR_LEGS = 4  # degrees of freedom beside the legs', since one leg alone gives no finite variance
_NODES = np.linspace(-3.2, 3.2, 41)  # normal scores of the shifts
_OFFSETS, _OFFSET_WEIGHTS = np.array([-2.0, -1, 1, 2]), np.array([0.1, 0.4, 0.4, 0.1])
_GRID, _MATCHED, _MOST_TRACES = 400, 300, 12


@dataclass(frozen=True)
class Forecast:
    """How far forecasts went wrong over one `leg`, the step from one trace to the next.

    Attributes
    ----------
    snapshot
        Whether the traces are snapshots, so that legs are times and shifts are lengths.
    places
        Of the source, and of the training traces that show tracer, from near to far.
    shift, factor, shape
        Standard deviations: of the shift; of the logarithm of the factor; and of what is left, as
        a share of the curve's own change over its `width`.
    legs
        The number of legs that gave evidence.
    """

    snapshot: bool
    places: Sequence[float]
    leg: float
    shift: float
    factor: float
    shape: float
    width: float
    legs: int

    def gap(self, x: Array, t: Array) -> Array:
        """To the nearest known place, in legs."""
        place, known = t if self.snapshot else x, np.sort(self.places)
        after = np.searchsorted(known, place).clip(1, len(known) - 1)
        return np.minimum(np.abs(place - known[after - 1]), np.abs(place - known[after])) / self.leg

    def limits(
        self,
        predictor: Physical,
        x: Array,
        t: Array,
        variance: Callable[[Array], Array],
        level: float,
    ) -> tuple[Array, Array]:
        """Of the excess over the baseline. `variance` gives that of all else, for an excess."""
        gap, dof = self.gap(x, t), self.legs + _PRIOR_LEGS
        place, along = (t, x) if self.snapshot else (x, t)
        travelled = np.abs((place - self.places[0]) / (self.places[-1] - self.places[0]))
        shifts = np.outer(special.stdtrit(dof, special.ndtr(_NODES)), self.shift * gap)
        offsets = np.outer(_OFFSETS, self.width * np.sqrt(travelled))
        moved = _excess_around(predictor, self.snapshot, place, along, np.vstack([shifts, offsets]))
        curves, centre = moved[: len(_NODES)], moved[len(_NODES) // 2]
        change = _OFFSET_WEIGHTS @ (moved[len(_NODES) :] - centre) ** 2

        tail = (1 - level) / 2
        wider = (special.stdtrit(dof, tail) / special.ndtri(tail)) ** 2
        factor = np.minimum(self.factor * gap, 0.5)
        own = wider * ((factor * curves) ** 2 + np.minimum(self.shape**2 * gap, 1) * change)
        spread = np.sqrt(variance(curves) + own) + 1e-12 * np.abs(curves).max() + 1e-300
        lower, upper = (_quantile(curves, spread, share) for share in (tail, 1 - tail))
        # Whatever the ground does to the tracer, it does not turn it negative.
        floor = np.minimum(curves.min(axis=0), 0) + special.ndtri(tail) * np.sqrt(
            variance(0 * centre)
        )
        return np.maximum(lower, floor), upper


class _Miss(NamedTuple):
    """`real` is the share of the miss that noise does not explain."""

    shift: float
    factor: float
    shape: float
    width: float
    real: float


def assess(data: Data, problem: Problem, predictor: Physical) -> Forecast | None:
    """The evidence in the training samples, if two stations or two snapshots show tracer."""
    training, experiment = data.training, predictor.experiment
    overall = float(np.ptp(training.c))
    shown = [t for t in data.traces if shows_tracer(t, training.c[t.rows], overall)]
    for snapshot in (False, True):
        if snapshot:
            origin = predictor.values.get("release", experiment.release)
        else:
            origin = experiment.setting.origin if experiment.setting else 0.0
            origin = experiment.source.argument if experiment.inlet else origin
        traces = [t for t in shown if t.snapshot == snapshot and t.place != origin]
        traces.sort(key=lambda trace: abs(trace.place - origin))
        reach = (1 - _SHORTEST_LEG) * abs(traces[-1].place - origin) if traces else 0.0
        if nearer := [trace for trace in traces if abs(trace.place - origin) <= reach]:
            try:
                return _assess(data, problem, predictor, origin, traces, nearer[-1])
            except Unresolvable:
                return None
    return None


def _assess(
    data: Data,
    problem: Problem,
    predictor: Physical,
    origin: float,
    traces: list[Trace],
    known: Trace,
) -> Forecast:
    last, places = traces[-1], [origin, *(trace.place for trace in traces)]
    leg = abs(last.place - known.place)
    few = traces[:: -(-len(traces) // _MOST_TRACES)]
    experiment = predictor.experiment
    own = {*experiment.local, *experiment.timed} - {"background", "drift"}
    if own or isinstance(experiment.model, Reaches):
        # Every leg has parameters of its own, so each tests those of the leg before it.
        pairs = list(pairwise(few)) or [(known, last)]
        misses = [_match(data, after, _frozen_at(predictor, before)) for before, after in pairs]
        lengths = np.array([abs(after.place - before.place) for before, after in pairs])
        shift, factor = (_per_length(misses, name, lengths) * leg for name in ("shift", "factor"))
        shape = float(np.sqrt(np.mean([miss.shape**2 * miss.real for miss in misses])))
        return Forecast(
            last.snapshot, places, leg, shift, factor, shape, misses[-1].width, len(pairs)
        )

    miss = _match(data, last, _refitted(data, problem, predictor, known, origin))
    # What the fit leaves at each trace shows how the legs differ from the one that it assumes.
    left = [_match(data, trace, predictor) for trace in few]
    steps = [
        _Miss(b.shift - a.shift, b.factor - a.factor, 0, 0, max(a.real, b.real))
        for a, b in pairwise([left[0]._replace(shift=0.0), *left])
    ]
    lengths = np.diff(np.abs([0, *(trace.place - origin for trace in few)]))
    shift, factor = (
        max(
            abs(getattr(miss, name)) * np.sqrt(miss.real),
            _per_length(steps, name, lengths) * leg * np.sqrt(len(few) / max(len(few) - 1, 1)),
        )
        for name in ("shift", "factor")
    )
    shape = max(m.shape * np.sqrt(m.real) for m in (miss, left[-1]))
    return Forecast(last.snapshot, places, leg, shift, factor, shape, left[-1].width, len(few) - 1)


def _per_length(misses: list[_Miss], name: str, lengths: Array) -> float:
    squares = sum(getattr(miss, name) ** 2 * miss.real for miss in misses)
    return float(np.sqrt(squares / (lengths @ lengths)))


def _refitted(
    data: Data, problem: Problem, predictor: Physical, known: Trace, origin: float
) -> Physical:
    """The model, fitted again to what lies no further than a trace."""
    training = data.training
    place = training.t if known.snapshot else training.x
    rows = np.abs(place - origin) <= abs(known.place - origin)
    reduced = problem.on(thinned(training.select(rows), 2500))
    return replace(predictor, u=finish(reduced, predictor.u, _REFIT, enough=1.0).u)


def _frozen_at(predictor: Physical, trace: Trace) -> Physical:
    """The model, as it would forecast if its own parameters ended with those of a trace."""
    experiment, model = predictor.experiment, predictor.experiment.model
    if isinstance(model, Reaches):
        count = 1 + int(model.locate(experiment.distance(np.array([trace.place])))[0])
        parts = [model.reach(k) for k in range(count)]
        shorter = Reaches.of(parts, model.ends[:count], model.labels[:count])
        return replace(predictor, experiment=replace(experiment, model=shorter))
    x, t = trace.points(trace.along[:1])
    here = experiment.at(predictor.values, x[0], t[0])
    spread = {**experiment.local, **experiment.timed}
    held = {k: here[n] for n in spread.keys() - {"background", "drift"} for k in spread[n]}
    return replace(predictor, overrides=held)


def _match(data: Data, trace: Trace, predictor: Physical) -> _Miss:
    """The shift and the factor that bring a prediction closest to a trace, and what they leave."""
    rows = trace.rows[:: -(-len(trace.rows) // _MATCHED)]
    x, t = data.training.x[rows], data.training.t[rows]
    along, experiment = x if trace.snapshot else t, predictor.experiment
    measured = data.training.c[rows] - predictor.baseline(x, t)
    start = 0.0 if trace.snapshot else t[0] - experiment.query(x[:1], t[:1]).age[0]
    far = max(
        np.average(np.abs(along - start), weights=np.abs(np.gradient(measured)) + 1e-300) / 2,
        1e-300,
    )
    grid = _grid(along, along[0] - far, along[-1] + far)
    fixed = np.full(len(grid), trace.place)
    curve = _excess(predictor, trace.snapshot, fixed, grid)
    # The width holds the middle half of the curve's rises and falls, and for a bell is its sigma.
    change = np.cumsum(np.abs(np.diff(curve))) + 1e-300 * np.arange(len(grid) - 1)
    width = max(np.ptp(np.interp([0.25, 0.75], change / change[-1], grid[1:])) / 2.36, far / 1e3)

    def misfit(shifts: Array) -> tuple[Array, Array, Array]:
        moved = np.interp(along - shifts[:, None], grid, curve)
        # A slight pull to no change settles what half a curve leaves open.
        pull = 0.01 * measured @ measured + 1e-300
        factors = (moved @ measured + pull) / ((moved**2).sum(axis=1) + pull)
        errors = measured - factors[:, None] * moved
        costs = (errors**2).sum(axis=1) + pull * (
            (factors - 1) ** 2 + np.log1p((shifts / width) ** 2) / 10
        )
        return costs, factors, errors

    shifts = np.linspace(-far, far, 2 * int(np.clip(3 * far / width, 20, 200)) + 1)
    for _ in range(2):
        shifts = shifts[misfit(shifts)[0].argmin()] + np.linspace(-1, 1, 21) * (
            shifts[1] - shifts[0]
        )
    costs, factors, errors = misfit(shifts)
    best = int(costs.argmin())
    around = np.interp(along - shifts[best] + width * np.r_[0, _OFFSETS][:, None], grid, curve)
    own_change = factors[best] ** 2 * (_OFFSET_WEIGHTS @ (around[1:] - around[0]) ** 2).sum()
    # Products of neighbouring errors hold the misfit, and on average nothing of the noise.
    left, raw = errors[best], measured - np.interp(along, grid, curve)
    shape = np.sqrt(max(left[1:] @ left[:-1], 0) / max(own_change, 1e-300))
    chance = np.mean(np.diff(raw) ** 2) / 2 * (3 * np.sqrt(len(raw)) + 10)
    real = max(1 - chance / max(raw[1:] @ raw[:-1], 1e-300), 0)
    factor = np.log(np.clip(factors[best], 0.05, 20))
    return _Miss(float(shifts[best]), float(factor), float(shape), float(width), float(real))


def _grid(along: Array, low: float, high: float) -> Array:
    """Dense everywhere, and denser where the points are."""
    dense = np.quantile(along, np.linspace(0, 1, _GRID // 2))
    return np.unique(np.r_[np.linspace(low, high, _GRID), dense])


def _excess(predictor: Physical, snapshot: bool, place: Array, along: Array) -> Array:
    experiment = predictor.experiment
    if snapshot and not experiment.unbounded:
        along = np.maximum(along, experiment.bin / 2)
    x, t = (along, place) if snapshot else (place, along)
    return predictor.mean(x, t) - predictor.baseline(x, t)


def _excess_around(
    predictor: Physical, snapshot: bool, place: Array, along: Array, shifts: Array
) -> Array:
    """At each point less each row of shifts. A trace with many points is interpolated."""
    # Forecasts are not asked of the model further on than twice the farthest point.
    wanted = np.minimum(along - shifts, along.max() + np.abs(along).max())
    order = np.argsort(place, kind="stable")
    traces = np.split(order, np.flatnonzero(np.diff(place[order])) + 1)
    grids = [
        np.unique(points) if points.size < 2 * _GRID else _grid(points, points.min(), points.max())
        for points in (wanted[:, rows] for rows in traces)
    ]
    sizes = [len(grid) for grid in grids]
    places = np.repeat([place[rows[0]] for rows in traces], sizes)
    curves = np.split(_excess(predictor, snapshot, places, np.concatenate(grids)), np.cumsum(sizes))
    result = np.empty_like(wanted)
    for rows, grid, curve in zip(traces, grids, curves, strict=False):
        result[:, rows] = np.interp(wanted[:, rows], grid, curve)
    return result


def _quantile(centres: Array, spreads: Array, share: float) -> Array:
    """Of each column's mixture of normal distributions, a row a node."""
    weights = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
    own = centres + special.ndtri(share) * spreads
    low, high = own.min(axis=0), own.max(axis=0)
    for _ in range(14):
        middle = (low + high) / 2
        below = weights @ special.ndtr((middle - centres) / spreads) < share
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2
