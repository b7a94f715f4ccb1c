"""Whether to trust a fit: it is judged at each station, and told what to try where it fails."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlk._checks import Array
from nlk.curves import Curves
from nlk.fitting._options import Options
from nlk.fitting.data import inlets
from nlk.fitting.data.samples import Data
from nlk.fitting.data.traces import (
    Trace,
    beyond_noise,
    roughness,
    shows_tracer,
    smoothed,
    still_rising,
)
from nlk.fitting.objective.measure import Gauge
from nlk.fitting.objective.predictors import Physical
from nlk.fitting.optimiser.model_ladder import Learned
from nlk.fitting.result.estimates import Estimate

# Shares of a trace's variance that a fit leaves unexplained.
_MISSED, _POOR = 0.5, 0.2
_FLAT = 0.1  # of the range of all samples: the error that misses a trace with little tracer yet
_NOTICEABLE = 0.02  # a change under refinement, as a share of the curves' range


class Verdict(NamedTuple):
    """If the fit is not `adequate`, the first warning says where, and what to try."""

    adequate: bool
    warnings: list[str]


def judge(
    model: str, data: Data, options: Options, gauge: Gauge, predicted: Array, baseline: Array
) -> Verdict:
    """Hold the predictions against the training samples, on the scale of the loss."""
    training, errors = data.training, gauge.errors(predicted)
    measured, signal = gauge.measured, gauge.measured - gauge.scaled(baseline + 0 * predicted)
    overall, squares, left = float(np.ptp(measured)), {}, {}
    for trace in data.traces:
        rows, weight = trace.rows, training.weight[trace.rows]
        squares[trace] = np.average(errors[rows] ** 2, weights=weight)
        c = measured[rows]
        # A plateau has no variance to explain, so its height counts too.
        own = max(_variance(c, weight), np.average(signal[rows] ** 2, weights=weight) / 4)
        flat = (_FLAT * overall) ** 2 / _MISSED
        scale = (
            flat if not shows_tracer(trace, c, overall) else max(own, flat * still_rising(trace, c))
        )
        left[trace] = squares[trace] / max(scale, 1e-300)

    def real(trace: Trace) -> bool:
        """Noise is no miss, if the trace is rough enough for it and the others are as noisy."""
        others = max(
            (square for other, square in squares.items() if other is not trace), default=np.inf
        )
        noise = roughness(trace.along, measured[trace.rows])
        return squares[trace] > 4 * others or beyond_noise(squares[trace], noise, len(trace.rows))

    missed = [trace for trace, share in left.items() if not share < _MISSED and real(trace)]
    poor = [trace for trace, share in left.items() if _POOR < share < _MISSED and real(trace)]
    pooled = np.average(errors**2, weights=training.weight) / _variance(measured, training.weight)
    warnings = []
    if missed or not pooled < _MISSED:
        what = (
            f"it misses {_listed(missed, left)}"
            if missed
            else f"it explains only {max(1 - pooled, 0):.0%} of their variance"
        )
        warnings.append(
            f"The {model} fit did not converge on the curves: {what}. "
            + _advice(data, options, errors)
        )
    if poor:
        advice = "" if warnings else f" {_advice(data, options, errors)}"
        warnings.append(f"The fit is poor at {_listed(poor, left)}.{advice}")
    if not warnings and (spikes := _spikes(data, errors)) and options.loss != "robust":
        warnings.append(spikes)
    return Verdict(not missed and bool(pooled < _MISSED), warnings)


def doubts(estimates: dict[str, Estimate], checks: dict[str, float]) -> list[str]:
    """About parameters that the data did not set, and grids that matter."""
    found = []
    # The band of the distribution of speeds shows where its weights are open.
    estimates = {name: e for name, e in estimates.items() if not name.startswith("q_")}
    if loose := [name for name, e in estimates.items() if e.status == "undetermined"]:
        found.append(
            f"The data cannot determine {_few(loose)}: other values fit about as well. "
            "The bands allow for this."
        )
    # A weight or a rate at zero is an ordinary outcome.
    if held := [n for n, e in estimates.items() if e.status == "at a bound" and e.value != 0]:
        found.append(f"The fit ended on a bound of {_few(held)}, which the data did not set.")
    return found + [
        f"Refining would change the result: with {label} the curves move by {change:.1%} of "
        "their range."
        for label, change in checks.items()
        if change > _NOTICEABLE
    ]


def wrong_baseline(learned: Learned, jacobian: Array) -> list[str]:
    """If a background or a drift that was left out would remove most of the misfit."""
    problem, u = learned.problem, learned.optimum.u
    curves, predicted = problem.curves, problem.predict(u)
    residuals = problem.root * problem.gauge.errors(predicted)
    free = {name.partition("@")[0] for name in problem.coordinates.names}
    if problem.experiment.setting or len(curves) < len(u) + 10 or residuals @ residuals < 1e-7:
        return []
    scale = problem.root * problem.gauge.slope(predicted)
    columns = list(jacobian.T)
    for name, column, words in (
        ("background", scale, "a background other than the one assumed"),
        ("drift", scale * (curves.t - curves.t.mean()), "a baseline that drifts"),
    ):
        if name not in free:
            columns.append(column)
            matrix = np.array([c / (np.linalg.norm(c) or 1) for c in columns]).T
            before, after = (_leftover(m, residuals) for m in (matrix[:, : len(u)], matrix))
            if after < 0.25 * before:
                return [f"Most of the misfit looks like {words}; try --free {name}."]
    return []


def faulty_inlet(predictor: Physical, training: Curves) -> list[str]:
    """The curve at an inlet is taken as it is, so its faults become the fit's."""
    experiment, found = predictor.experiment, []
    if not (inlet := experiment.inlet):
        return []
    where = f"the inlet at x = {experiment.source.argument:g}"
    if (times := inlets.spikes(inlet)).size:
        found.append(
            f"The samples of {where} at t = {_few([f'{t:g}' for t in times])} lie far off their "
            "neighbours, and no loss ignores an inlet's. If they are faulty, drop them with "
            f"--exclude START:END@{experiment.source.argument:g}."
        )
    if inlets.ends_early(inlet):
        ended = replace(experiment, inlet=replace(inlet, passed=True))
        held, cut = (
            each.mean(training.x, training.t)
            for each in (predictor, replace(predictor, experiment=ended))
        )
        if np.abs(held - cut).max() > 0.1 * np.ptp(training.c):
            found.append(
                f"The record of {where} ends at t = {inlet.t[-1]:g} while it still changes. Its "
                "last level is held from then on, which biases the fit. Add later samples of the "
                "inlet, or train on earlier times with --train-until."
            )
    return found


def unseen_arrival(learned: Learned, data: Data) -> list[str]:
    """A flexible model can hide mass in the time before a curve's first sample."""
    experiment, values = learned.problem.experiment, learned.values
    if experiment.source.kind != "impulse" or experiment.setting:
        return []
    for trace in [trace for trace in data.traces if not trace.snapshot][:8]:
        seen = experiment.seen_at(values, trace.place)
        excess = data.training.c[trace.rows] - seen["background"]
        before = experiment.query(*trace.points(trace.along[:1]), values.get("release"))
        if before.age[0] > 0 and excess[0] < 0.1 * excess.max():
            share = experiment.model.respond(seen, replace(before, cumulative=True))[0][0]
            if share > 0.05:
                return [
                    f"The model has {share:.0%} of the mass pass {trace} before the first sample "
                    "there, although that sample is low. If none had arrived, add earlier samples "
                    "at the background level."
                ]
    return []


def _advice(data: Data, options: Options, errors: Array) -> str:
    if options.loss != "robust" and (spikes := _spikes(data, errors)):
        return spikes
    if other := _other_source(data):
        return other
    curves, snapshots = (sum(t.snapshot == kind for t in data.traces) for kind in (False, True))
    advice = "Check the source, the release time, the background and any fixed values"
    if curves > 1 and not options.reaches and options.flow == "uniform":
        return (
            "If the velocity or the dilution changes between stations, try --reaches or "
            f"--per-station v,mass. {advice}."
        )
    if curves > 1 and options.flow == "convergent" and not options.per_station:
        return f"If the releases held different masses, try --per-station mass. {advice}."
    if snapshots > 1 and not options.per_time:
        return f"If the snapshots hold different masses, try --per-time mass. {advice}."
    return f"{advice}, or try another model."


def _other_source(data: Data) -> str:
    """Advice, if the nearest curve has a shape that the source cannot give."""
    trace, kind = data.traces[0], data.experiment.source.kind
    c = smoothed(data.training.c[trace.rows])
    if trace.snapshot or kind == "inlet" or not np.ptp(c) or still_rising(trace, c):
        return ""
    change, level = (c[-1] - c[0]) / np.ptp(c), np.ptp(c[-len(c) // 5 :]) < 0.1 * np.ptp(c)
    if change > 0.8 and level and kind != "step":
        return f"The curve at {trace} rises and stays. If tracer kept entering, try --source step."
    if change < -0.8 and kind != "flush":
        return f"The curve at {trace} only falls. If tracer was washed out, try --source flush."
    if abs(change) < 0.2 and level and kind in ("step", "flush"):
        return f"The curve at {trace} returns to its start. Try --source impulse or pulse:DURATION."
    if abs(change) < 0.2 and level and kind == "impulse" and c[0] > c.max() - 0.2 * np.ptp(c):
        return f"The curve at {trace} is a dip. If cleaner water entered, try --source pulse:T."
    return ""


def _spikes(data: Data, errors: Array) -> str:
    """Advice, if a few samples stand far out of the errors around them."""
    training = data.training
    squares = training.weight * errors**2
    worst = np.argsort(squares)[::-1][: min(len(squares) // 10, 5)]
    worst = worst[squares[worst] > 0.1 * squares.max()]
    rest = np.delete(squares, worst)
    small = np.abs(errors).max() < 0.1 * np.ptp(training.c)
    if small or not worst.size or squares[worst].min() < 10 * rest.max():
        return ""
    where = ", ".join(f"t = {training.t[k]:g} at x = {training.x[k]:g}" for k in sorted(worst))
    return (
        f"Most of the misfit lies in {len(worst)} sample(s): {where}. If they are faulty, try "
        "--loss robust or --exclude."
    )


def _leftover(matrix: Array, target: Array) -> float:
    left = target - matrix @ np.linalg.lstsq(matrix, target, rcond=1e-8)[0]
    return float(left @ left)


def _variance(values: Array, weight: Array) -> float:
    return float(np.average((values - np.average(values, weights=weight)) ** 2, weights=weight))


def _listed(traces: list[Trace], left: dict[Trace, float]) -> str:
    shares = _few([f"{max(1 - left[trace], 0):.0%}" for trace in traces])
    return f"{_few(list(map(str, traces)))}, where it explains {shares} of the variance"


def _few(words: list[str]) -> str:
    more = f" and {len(words) - 12} more" if len(words) > 12 else ""
    return ", ".join(words[:12]) + more
