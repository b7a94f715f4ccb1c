"""A fit's parameters: the model's and the common ones, with the user's fixes and bounds."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nlk._checks import one_of
from nlk.curves import Curves
from nlk.errors import InputError
from nlk.fitting._options import Options, label
from nlk.fitting.data.samples import Data
from nlk.fitting.objective.coordinates import Coordinates
from nlk.fitting.objective.forward_model import Experiment
from nlk.models._base import Model, Parameter, Scales, Values
from nlk.sources import Source

_ANY = (-np.inf, np.inf)


def common_parameters(
    experiment: Experiment, training: Curves, scales: Scales, start: Values, options: Options
) -> list[Parameter]:
    """Those of the source and of reaction, scaled by a first guess; v is not among them."""
    name, span = experiment.source.amplitude, float(np.ptp(training.c))
    level = Parameter("background", "linear", span, *_ANY, (0, 0, 1), _ANY)
    amplitudes = {
        "mass": Parameter.positive(name, start[name], 1e6, 1, 0, 1),
        "height": replace(level, name=name),
        "recovery": Parameter.positive(name, 1.0, 1e6),
    }
    parameters = [amplitudes[name]]
    if experiment.source.kind == "pulse":
        parameters.append(Parameter.positive("duration", experiment.source.argument, 1e3, 0, 1, 0))
    if "release" in options.named:
        first = start["release"]
        lower, upper = first - 10 * scales.duration, training.t.max()
        when = Parameter("release", "linear", scales.time, lower, upper, (0, 1, 0), _ANY, first)
        parameters.append(when)
    parameters.append(level)
    if experiment.reference and experiment.inlet:
        parameters.append(replace(level, name=experiment.reference))
    if "drift" in options.named:
        parameters.append(
            replace(level, name="drift", scale=span / scales.duration, unit=(0, -1, 1))
        )
    return [
        *parameters,
        Parameter("decay", "linear", 1 / scales.time, 0, 50 / scales.time, (0, -1, 0)),
        Parameter.positive("retardation", start["retardation"], 1e4),
    ]


def transport_parameters(model: Model, scales: Scales, slowing: float) -> list[Parameter]:
    """v and the model's parameters, as they are before a retardation of about `slowing`."""
    velocity = Parameter.positive("v", scales.velocity, 1e3, 1, -1, 0)
    return [
        replace(p, scale=p.scale * slowing, lower=p.lower * slowing, upper=p.upper * slowing)
        if p.unit[1] == -1
        else p
        for p in (velocity, *model.parameters(scales))
    ]


def spread_parameters(data: Data, options: Options, separate_backgrounds: bool) -> Experiment:
    """The experiment, with the parameters that differ between stations or between snapshots."""
    experiment, amplitude = data.experiment, data.experiment.source.amplitude

    def keys(what: str, asked: Sequence[str], valid: tuple[str, ...], places: Any) -> Any:
        names = [one_of(what, amplitude if name == "mass" else name, valid) for name in asked]
        return {name: [f"{name}@{label(place)}" for place in places] for name in names}

    stations = tuple(data.training.stations.tolist())
    times = tuple(trace.place for trace in data.traces if trace.snapshot and options.per_time)
    asked = (*options.per_station, *["background"] * separate_backgrounds)
    local = keys("per-station parameter", asked, ("v", amplitude, "background", "drift"), stations)
    timed = keys("per-time parameter", options.per_time, (amplitude,), times)
    if options.per_time and not times:
        raise InputError("per_time needs a snapshot among the training samples")
    if both := local.keys() & timed.keys():
        raise InputError(f"{both.pop()} cannot be fitted both for each station and for each time")
    if options.reaches and (own := local.keys() & {"v", amplitude}):
        raise InputError(
            f"every reach has its own velocity and recovery: drop per_station {own.pop()}"
        )
    reference = None
    if "background" in local and amplitude != "mass":
        source = experiment.source.argument if experiment.inlet else stations[0]
        reference = f"background@{label(source)}"
    return replace(
        experiment, stations=stations, local=local, times=times, timed=timed, reference=reference
    )


def settle(
    parameters: list[Parameter],
    experiment: Experiment,
    known: Values,
    options: Options,
    strict: bool,
) -> Coordinates:
    """Spread parameters over stations and times, and apply the fixes and bounds.

    A plain name in the options stands for that parameter of every reach. The simpler fits that
    lead up to the wanted model are not `strict`: they ignore names that are not theirs.
    """
    spread = {**experiment.local, **experiment.timed}
    freed = {*options.free, *options.bounds, *spread}
    settled, fixed = [], {}
    for parameter in parameters:
        plain = parameter.name.partition("@")[0]
        for name in spread.get(parameter.name, [parameter.name]):
            if name in options.fix and name not in freed:
                fixed[name] = within_limits(parameter, options.fix[name], "fixed at")
            elif name in known and name not in freed:
                fixed[name] = known[name]
            elif plain in options.fix and not {name, plain} & freed:
                fixed[name] = within_limits(parameter, options.fix[plain], "fixed at")
            bounds = options.bounds.get(name, options.bounds.get(plain, (None, None)))
            settled.append(_bounded(replace(parameter, name=name), *bounds))
    if strict:
        valid = [name for p in settled for name in (p.name.partition("@")[0], p.name)]
        for name in (*options.fix, *options.bounds, *options.free):
            one_of("parameter", name, dict.fromkeys([*valid, "drift", "release"]))
    return Coordinates(settled, fixed)


def check_common(options: Options) -> None:
    """Refuse impossible names and values before the search for a start meets them."""
    source = Source.parse(options.source)
    own = [source.amplitude, *["duration"] * (source.kind == "pulse")]
    named = {name.partition("@")[0] for name in (*options.fix, *options.bounds, *options.free)}
    if foreign := sorted(named & {"mass", "height", "duration"} - set(own)):
        raise InputError(
            f"the source {source} has no parameter {foreign[0]!r}, only {' and '.join(own)}"
        )
    for name, value in options.fix.items():
        if name.partition("@")[0] in ("v", "mass", "recovery", "duration", "retardation", "decay"):
            kind = "linear" if name == "decay" else "log"
            within_limits(Parameter(name, kind, 1, 0, np.inf), value, "fixed at")


def within_limits(parameter: Parameter, value: float, verb: str) -> float:
    low, high = parameter.limits
    if not low <= value <= high or (parameter.kind == "log" and value <= 0):
        valid = "be positive" if parameter.kind == "log" else f"lie in [{low:g}, {high:g}]"
        raise InputError(f"{parameter.name} cannot be {verb} {value:g}: it must {valid}")
    return value


def _bounded(parameter: Parameter, low: float | None, high: float | None) -> Parameter:
    least, most = parameter.limits
    lower, upper = parameter.lower, parameter.upper
    if high is not None and high < most:
        upper = within_limits(parameter, high, "kept below")
        lower = (
            min(lower, upper / 1e3 if parameter.kind == "log" else least)
            if upper <= lower
            else lower
        )
    if low is not None and (low > least or (low == least and parameter.kind != "log")):
        lower = within_limits(parameter, low, "kept above")
        upper = min(most, 1e3 * abs(lower) + parameter.scale) if upper <= lower else upper
    if lower >= upper:
        raise InputError(f"the bounds leave {parameter.name} no room; fix it instead")
    return replace(parameter, lower=lower, upper=upper)
