"""Starting values from the shape of the curves, in whatever units they have."""

from itertools import product

import numpy as np

from nlk._checks import Array
from nlk.curves import Curves
from nlk.errors import InputError
from nlk.fitting._data import thinned
from nlk.fitting._forward_model import Experiment
from nlk.fitting._options import Options
from nlk.models._base import Scales, Values

_PECLETS = (0.5, 5.0, 40.0, 300.0, 3e3, 3e4)
_STARTS = 3


def known_values(
    training: Curves, experiment: Experiment, options: Options
) -> tuple[Values, list[str]]:
    """The common parameters that are fixed unless freed, and notes on any that were inferred."""
    source, setting, notes = experiment.source, experiment.setting, []
    known = {"background": 0.0, "decay": 0.0, "retardation": 1.0}
    asked = {*options.fix, *options.free, *options.bounds, *options.per_station}
    if source.kind == "pulse":
        known["duration"] = source.argument
    if setting and source.kind == "impulse":
        known["mass"] = setting.mass
    if setting and setting.velocity:
        known["v"] = abs(setting.velocity)
    if "background" not in asked and not setting and source.kind != "flush" and _raised(training):
        del known["background"]
        notes.append("The curves start on a raised level, so the background was fitted.")
    elif source.amplitude == "height" and not asked & {"height", "background"}:
        top = float(np.median(np.sort(training.c)[-3:]))
        height = 10.0 ** round(np.log10(top)) if top > 0 else np.nan
        if abs(top / height - 1) < 0.02:
            known["height"] = height
            notes.append(
                f"The curves level off at {height:g}, so they were taken as relative "
                "concentrations and the height was fixed there; free it to have it fitted."
            )
    return known, notes


def first_guesses(
    training: Curves, experiment: Experiment, known: Values
) -> tuple[Scales, list[Values]]:
    """The best few classical curves from a coarse search, each at its best amplitude."""
    curves, name = thinned(training, 1500), experiment.source.amplitude
    distance = experiment.distance(curves.stations) + experiment.width / 2
    floor = experiment.setting.cell if experiment.setting else 0.0
    distance = np.maximum(np.abs(distance), floor)
    background = known.get("background", _baseline(curves))
    base = {**known, "background": background}
    excess, root = curves.c - background, np.sqrt(curves.weight)

    slowed = known["v"] / known["retardation"] if "v" in known else None
    trials = []
    for v, peclet in product(_speeds(curves, experiment, distance, slowed), _PECLETS):
        v *= known["retardation"]
        unit = {"mass": v, "height": background + np.ptp(curves.c), "recovery": 1.0}[name]
        values = {**base, "v": v, "D": v * distance.mean() / peclet, name: unit}
        shape = root * (experiment.evaluate(values, curves.x, curves.t)[0] - background)
        if shape @ shape < 1e-12 * np.abs(shape).max() ** 2 or np.abs(shape).max() < 1e-250:
            continue
        factor = shape @ (root * excess) / (shape @ shape)
        if name == "height":
            values[name] = background + factor * (unit - background)
        elif factor > 0:
            values[name] = factor * unit
        else:
            continue
        trials.append((float(np.sum((factor * shape - root * excess) ** 2)), values))
    if not trials:
        raise InputError(
            f"no curve from the source {experiment.source} resembles these samples, which do not "
            f"rise above the background of {background:g}; check the source, release and background"
        )
    starts = [values for _, values in sorted(trials, key=lambda trial: trial[0])[:_STARTS]]
    duration = float(experiment.query(training.x, training.t).age.max())
    v, D = (starts[0][rate] / known["retardation"] for rate in ("v", "D"))
    return Scales(distance.min(), distance.max(), v, D, duration, floor or None), starts


def _speeds(
    curves: Curves, experiment: Experiment, distance: Array, known: float | None
) -> list[float]:
    """Velocities that would bring a front or a peak to a station when its curve moves most."""
    age = experiment.query(curves.x, curves.t).age
    delays = {0.0}
    if experiment.source.kind == "pulse":
        delays.add(experiment.source.argument / 2)
    if inlet := experiment.inlet:
        delays = set(_landmarks(inlet.t - inlet.t[0], inlet.c))
    speeds = [] if known is None else [known]
    picked = np.unique(np.linspace(0, len(distance) - 1, 3).astype(int))
    for station, length in zip(curves.stations[picked], distance[picked], strict=True):
        rows = curves.x == station
        for mark, delay in product(_landmarks(age[rows], curves.c[rows]), delays):
            if mark > delay:
                speeds.append(length / (mark - delay))
    speeds += [distance.max() / age.max() * factor for factor in (0.5, 1, 3)]
    distinct = np.unique(np.round(np.log(np.divide(speeds, speeds[0])) / 0.03), return_index=True)
    return [speeds[k] for k in distinct[1]]


def _landmarks(t: Array, c: Array) -> list[float]:
    """When a curve is halfway from its first value to its extreme, there, and at its highest."""
    smooth = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(c, 1, "edge"), 3), axis=1)
    change = np.abs(smooth - smooth[0])
    half = int(np.argmax(change >= change.max() / 2))
    before = max(half - 1, 0)
    crossing = np.interp(change.max() / 2, change[[before, half]], t[[before, half]])
    return [float(crossing), float(t[change.argmax()]), float(t[smooth.argmax()])]


def _baseline(curves: Curves) -> float:
    """The lowest level on which a station's curve starts."""
    return min(float(np.median(curves.c[curves.x == x][:5])) for x in curves.stations)


def _raised(curves: Curves) -> bool:
    """Whether a curve starts flat, well away from zero, with nothing much below that level."""
    curves = curves.select(~curves.censored)
    level, span = _baseline(curves), np.ptp(curves.c)
    starts = (curves.c[curves.x == x][:3] for x in curves.stations)
    flat = any(len(start) == 3 and np.ptp(start) < 0.05 * span for start in starts)
    return bool(flat and level > 0.05 * span and np.quantile(curves.c, 0.05) > level / 2)
