"""A fit's parameters: the model's and the common ones, with the user's fixes and bounds."""

from dataclasses import replace

import numpy as np

from nlk._checks import one_of
from nlk.curves import Curves
from nlk.errors import InputError
from nlk.fitting._forward_model import Experiment
from nlk.fitting._options import Options
from nlk.models._base import Parameter, Scales, Values

_ANY = (-np.inf, np.inf)


def common_parameters(
    experiment: Experiment, training: Curves, scales: Scales, start: Values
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
    return [
        *parameters,
        level,
        Parameter("decay", "linear", 1 / scales.time, 0, 50 / scales.time, (0, -1, 0)),
        Parameter.positive("retardation", start["retardation"], 1e4),
    ]


def transport_parameters(experiment: Experiment, scales: Scales, slowing: float) -> list[Parameter]:
    """v and the model's parameters, as they are before a retardation of about `slowing`."""
    velocity = Parameter.positive("v", scales.velocity, 1e3, 1, -1, 0)
    return [
        replace(p, scale=p.scale * slowing, lower=p.lower * slowing, upper=p.upper * slowing)
        if p.unit[1] == -1
        else p
        for p in (velocity, *experiment.model.parameters(scales))
    ]


def local_names(
    experiment: Experiment, options: Options, stations: tuple[float, ...]
) -> dict[str, list[str]]:
    """For each parameter freed per station, its names at the stations."""
    amplitude = experiment.source.amplitude
    names = [amplitude if name == "mass" else name for name in options.per_station]
    for name in names:
        one_of("per-station parameter", name, ("v", amplitude, "background"))
    return {name: [f"{name}@{x:.12g}" for x in stations] for name in names}


def settle(
    parameters: list[Parameter],
    local: dict[str, list[str]],
    known: Values,
    options: Options,
    strict: bool,
) -> tuple[list[Parameter], Values]:
    """Spread parameters over stations and apply bounds; return them with the fixed values.

    The simpler fits that lead up to the wanted model are not `strict`: they ignore names that
    are not theirs.
    """
    freed = {*options.free, *options.bounds, *local}
    given = {**known, **options.fix}
    settled, fixed = [], {}
    for parameter in parameters:
        for name in local.get(parameter.name, [parameter.name]):
            if name in given and name not in freed:
                fixed[name] = _within_limits(parameter, given[name], "fixed at")
            bounds = options.bounds.get(name, options.bounds.get(parameter.name, (None, None)))
            settled.append(_bounded(replace(parameter, name=name), *bounds))
    if strict:
        valid = dict.fromkeys(p.name for p in (*parameters, *settled))
        for name in (*options.fix, *options.bounds, *options.free):
            one_of("parameter", name, valid)
    return settled, fixed


def check_common(options: Options) -> None:
    """Refuse impossible values before the search for a start meets them."""
    for name, value in options.fix.items():
        if name in ("v", "mass", "recovery", "duration", "retardation", "decay"):
            kind = "linear" if name == "decay" else "log"
            _within_limits(Parameter(name, kind, 1, 0, np.inf), value, "fixed at")


def _within_limits(parameter: Parameter, value: float, verb: str) -> float:
    low, high = parameter.limits
    if not low <= value <= high or (parameter.kind == "log" and value <= 0):
        valid = "be positive" if parameter.kind == "log" else f"lie in [{low:g}, {high:g}]"
        raise InputError(f"{parameter.name} cannot be {verb} {value:g}: it must {valid}")
    return value


def _bounded(parameter: Parameter, low: float | None, high: float | None) -> Parameter:
    least, most = parameter.limits
    lower, upper = parameter.lower, parameter.upper
    if high is not None and high < most:
        upper = _within_limits(parameter, high, "kept below")
        lower = (
            min(lower, upper / 1e3 if parameter.kind == "log" else least)
            if upper <= lower
            else lower
        )
    if low is not None and (low > least or (low == least and parameter.kind != "log")):
        lower = _within_limits(parameter, low, "kept above")
        upper = min(most, 1e3 * abs(lower) + parameter.scale) if upper <= lower else upper
    if lower >= upper:
        raise InputError(f"the bounds leave {parameter.name} no room; fix it instead")
    return replace(parameter, lower=lower, upper=upper)
