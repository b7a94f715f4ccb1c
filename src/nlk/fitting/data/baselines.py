"""What a fit takes as known about the background and the source's height, and what it fits."""

from dataclasses import dataclass

import numpy as np

from nlk._checks import Array
from nlk.fitting._options import Options
from nlk.fitting.data import levels
from nlk.fitting.data.levels import Level
from nlk.fitting.data.samples import Data
from nlk.fitting.data.traces import Trace
from nlk.models._base import Values


@dataclass(frozen=True)
class Baselines:
    """`known` holds the values that are fixed unless freed.

    `stations` maps each training station, and any inlet, to a first estimate of its background.
    They are `separate` if each is to have its own. `drift` is given, or a first estimate too.
    """

    known: Values
    stations: dict[float, float]
    separate: bool
    notes: tuple[str, ...]
    drift: float


def read_baselines(data: Data, options: Options) -> Baselines:
    """Decide from the training samples, where the user has not."""
    training, experiment = data.training, data.experiment
    places = training.stations.tolist()
    places += [experiment.source.argument] * bool(experiment.inlet)
    own = any(name.startswith("background@") for name in (*options.fix, *options.freed))
    freed = own or "background" in options.freed or "drift" in options.freed
    asked = own or "background" in options.per_station
    drift = _slope(data) if "drift" in options.freed else options.fix.get("drift", 0.0)
    if not freed and ("background" in options.fix or experiment.setting):
        value = options.fix.get("background", 0.0)
        known = {"background": value, **_height(data, options, value)}
        return Baselines(known, dict.fromkeys(places, value), False, _height_note(known), drift)

    shown = {trace: level for trace in data.traces if (level := level_of(data, trace, drift))}
    found = {trace.place: level for trace, level in shown.items() if not trace.snapshot}
    if inlet := experiment.inlet:
        flush = inlet.c[0] > np.median(inlet.c) + 0.5 * np.ptp(inlet.c)
        if level := levels.baseline(
            inlet.t, inlet.c - drift * (inlet.t - inlet.t[0]), True, not flush
        ):
            found[experiment.source.argument] = level
        elif all(map(_only_falls, [inlet.c, *(training.c[t.rows] for t in data.traces)])):
            # A flush whose records begin at its front: the water was at that level before.
            top = Level(float(inlet.c[0]), np.inf, float(np.ptp(inlet.c)), True)
            found[experiment.source.argument] = top
    every = [*shown.values(), *found.values()]
    raised = any(level.clear for level in every)
    if not every and experiment.source.kind != "flush":
        raised = all(_far_from_zero(training.c[trace.rows]) for trace in data.traces)
    if not (raised or freed):
        known = {"background": 0.0, **_height(data, options, 0.0)}
        notes = (*_doubt(shown), *_height_note(known))
        return Baselines(known, dict.fromkeys(places, 0.0), False, notes, drift)

    typical = float(np.median([level.value for level in every] or [training.c.min()]))
    automatic = not data.snapshot.any() and "background" not in options.fix
    separate = asked or (automatic and levels.differ(list(found.values())))
    stations = {x: found[x].value if separate and x in found else typical for x in places}
    known = {}
    if "background" in options.fix and "background" not in options.freed:
        known["background"] = options.fix["background"]
    if separate and not asked:
        note = "The stations start on different levels, so each has a background of its own."
    else:
        note = f"The curves lie on a level of about {typical:.4g}, so the background was fitted."
    return Baselines(known, stations, separate, (note,) * (separate > asked or not freed), drift)


def level_of(data: Data, trace: Trace, drift: float) -> Level | None:
    """The background that a training trace shows, without this drift. A censored one hides it."""
    training, kind = data.training, data.experiment.source.kind
    c = training.c[trace.rows] - drift * (training.t[trace.rows] - data.experiment.release)
    if training.censored[trace.rows].any():
        return Level(0.0, np.inf, float(np.ptp(c)), False)
    passing = kind in ("impulse", "pulse")
    if trace.snapshot:  # read from downstream, where the tracer has not yet been
        return levels.baseline(-trace.along[::-1], c[::-1], kind != "flush", kind != "step")
    return levels.baseline(trace.along, c, kind != "flush", passing or kind == "flush")


def _slope(data: Data) -> float:
    """Of the baseline: between the ends of curves that return to it, and else along their start."""
    inlet, kind = data.experiment.inlet, data.experiment.source.kind
    returns = not inlet.steady if inlet else kind in ("impulse", "pulse")

    def of(trace: Trace) -> float:
        t, c = trace.along, data.training.c[trace.rows]
        if not returns:
            t, c = t[: max(len(t) // 10, 4)], c[: max(len(t) // 10, 4)]
        span = np.median(t[-3:]) - np.median(t[:3])
        return float(np.median(c[-3:]) - np.median(c[:3])) / span if span else 0.0

    return float(np.median([of(trace) for trace in data.traces if not trace.snapshot] or [0.0]))


def _only_falls(c: Array) -> bool:
    return bool(c[0] > c.max() - 0.05 * np.ptp(c) and c[-1] < c[0] - 0.5 * np.ptp(c))


def _far_from_zero(c: Array) -> bool:
    return bool(c.min() > np.ptp(c) / 2 or c.max() < 0)


def _doubt(shown: dict[Trace, Level]) -> list[str]:
    return [
        f"The samples without tracer at {trace} lie around {level.value:.2g}, which their scatter "
        "could explain, so the background was held at 0; free it to have it fitted."
        for trace, level in shown.items()
        if abs(level.value) > max(0.01 * level.span, 3 * level.error)
    ][:1]


def _height(data: Data, options: Options, background: float) -> Values:
    """The height, if the curves are relative concentrations or percentages."""
    kind, training = data.experiment.source.kind, data.training
    given = {"height", "mass", "decay"} & {*options.fix, *options.freed}
    if kind not in ("step", "pulse", "flush") or given or background or options.reaches:
        return {}
    curves = [(trace.along, training.c[trace.rows]) for trace in data.traces if not trace.snapshot]
    if kind == "flush":
        curves = [(-t[::-1], c[::-1]) for t, c in curves]
    height = levels.round_plateau(curves)
    return {"height": height} if height else {}


def _height_note(known: Values) -> tuple[str, ...]:
    if "height" not in known:
        return ()
    return (
        f"The curves level off at {known['height']:g}, so they were taken as relative "
        "concentrations and the height was fixed there; free it to have it fitted.",
    )
