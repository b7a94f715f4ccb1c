"""Starting values from the shape of the curves, in whatever units they have."""

from itertools import product

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.fitting.data.baselines import Baselines
from nlk.fitting.data.samples import Data, thinned
from nlk.fitting.data.traces import smoothed
from nlk.fitting.objective.forward_model import Observer
from nlk.models._base import Scales, Unresolvable, Values

_PECLETS = (0.5, 5.0, 40.0, 300.0, 3e3, 3e4)
_STARTS = 3


def first_guesses(
    data: Data, baselines: Baselines, known: Values, freed: set[str]
) -> tuple[Scales, list[Values]]:
    """The best few classical curves from a coarse search, each at its best amplitude."""
    training, experiment = data.training, data.experiment
    curves, name = thinned(training, 1500), experiment.source.amplitude
    places, levels = zip(*sorted(baselines.stations.items()), strict=True)
    drift = baselines.drift
    excess = (
        curves.c - np.interp(curves.x, places, levels) - drift * (curves.t - experiment.release)
    )
    # The search runs on the excess, with the source's background under every station.
    background, root = levels[0], np.sqrt(curves.weight)
    base = {**known, "background": background}
    releases = [known.get("release", experiment.release)]
    if "release" in freed:
        releases += _earlier_releases(data)

    distance = _distances(data, background)
    observer = Observer(experiment, curves.x, curves.t)
    slowed = known["v"] / known["retardation"] if "v" in known else None
    trials = []
    for release in releases:
        for v, peclet in product(_speeds(data, distance, slowed, release), _PECLETS):
            v *= known["retardation"]
            unit = {"mass": v, "height": background + np.ptp(curves.c), "recovery": 1.0}[name]
            values = {**base, "v": v, "D": v * distance.mean() / peclet, name: unit}
            values.update(release=release, drift=0.0)
            try:
                shape = root * (observer.evaluate(values)[0] - background)
            except Unresolvable:
                continue
            if np.abs(shape).max() < 1e-9 * abs(background) * root.max() + 1e-140:
                continue
            factor = shape @ (root * excess) / (shape @ shape)
            if name == "height":
                values[name] = background + factor * (unit - background)
            elif factor > 0:
                values[name] = factor * unit
            else:
                continue
            values["drift"] = drift
            trials.append((float(np.sum((factor * shape - root * excess) ** 2)), values))
    if not trials:
        raise InputError(
            f"no curve from the source {experiment.source} resembles these samples, which do not "
            f"rise above the background of {background:g}; check the source, release and background"
        )
    trials.sort(key=lambda trial: trial[0])
    starts = [values for _, values in trials[: _STARTS * (1 + ("release" in freed))]]
    duration = float(experiment.query(training.x, training.t, starts[0]["release"]).age.max())
    v, D = (starts[0][rate] / known["retardation"] for rate in ("v", "D"))
    cell = experiment.setting.cell if experiment.setting else None
    uniform = bool(experiment.setting and experiment.setting.uniform and not experiment.inlet)
    return Scales(distance.min(), distance.max(), v, D, duration, cell, uniform), starts


def _distances(data: Data, background: float) -> Array:
    """How far each trace's solute has come: to the station, or to the middle of the plume."""
    experiment, distances = data.experiment, []
    for trace in data.traces:
        if trace.snapshot:
            excess = np.abs(data.training.c[trace.rows] - background)
            lengths = np.diff(trace.along, prepend=trace.along[0] - 1e-9)
            mass = np.maximum(excess, 1e-12 * excess.max() or 1.0) * lengths
            distances.append(np.sqrt(mass @ trace.along**2 / mass.sum()))
        else:
            distances.append(experiment.distance(np.array([trace.place]))[0] + experiment.width / 2)
    floor = experiment.setting.cell if experiment.setting else 1e-6 * np.abs(distances).max()
    return np.maximum(np.abs(distances), floor)


def _speeds(data: Data, distance: Array, known: float | None, release: float) -> list[float]:
    """Velocities that would bring a front or a peak to where and when a trace moves most."""
    experiment, training = data.experiment, data.training
    age = experiment.query(training.x, training.t, release).age
    if age.max() <= 0:
        return []
    delays = {0.0}
    if experiment.source.kind == "pulse":
        delays.add(experiment.source.argument / 2)
    if inlet := experiment.inlet:
        delays = set(_landmarks(inlet.t - inlet.t[0], inlet.c))
    speeds = [] if known is None else [known]
    for k in np.unique(np.linspace(0, len(distance) - 1, 3).astype(int)):
        trace = data.traces[k]
        c, ages = training.c[trace.rows], age[trace.rows]
        if trace.snapshot:
            lengths, marks = [distance[k], *_landmarks(trace.along[::-1], c[::-1])], [ages[0]]
        else:
            lengths, marks = [distance[k]], _landmarks(ages, c)
        trips = product(lengths, marks, sorted(delays))
        speeds += [x / (mark - delay) for x, mark, delay in trips if mark > delay and x > 0]
    speeds += [distance.max() / age.max() * factor for factor in (0.5, 1, 3)]
    distinct = np.unique(np.round(np.log(np.divide(speeds, speeds[0])) / 0.03), return_index=True)
    return [speeds[k] for k in distinct[1]]


def _landmarks(t: Array, c: Array) -> list[float]:
    """When a curve is halfway from its first value to its extreme, there, and at its highest."""
    smooth = smoothed(c)
    change = np.abs(smooth - smooth[0])
    return [_crossing(t, change, 0.5), float(t[change.argmax()]), float(t[smooth.argmax()])]


def _crossing(t: Array, change: Array, share: float) -> float:
    """When the change first reaches a share of its greatest."""
    after = int(np.argmax(change >= share * change.max()))
    pair = [max(after - 1, 0), after]
    return float(np.interp(share * change.max(), change[pair], t[pair]))


def _earlier_releases(data: Data) -> list[float]:
    """Times that lie a few to many rise times before the first front, or the first snapshot."""
    trace = data.traces[0]
    if trace.snapshot:
        gap = np.ptp(data.training.t) or abs(trace.place - data.experiment.release)
        return [trace.place - factor * gap for factor in (0.3, 1, 3)]
    smooth = smoothed(data.training.c[trace.rows])
    early, half, late = (
        _crossing(trace.along, np.abs(smooth - smooth[0]), s) for s in (0.1, 0.5, 0.9)
    )
    return [half - factor * (late - early) for factor in (1.5, 4, 10)]
