"""`predict`: curves from given parameters, with no fit, for planning a test."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from nlk._checks import Array, finite, one_of
from nlk.errors import InputError
from nlk.fitting._options import GRID_OPTIONS, LONGEST_HORIZON, Options
from nlk.fitting.data.samples import experiment_for
from nlk.fitting.objective.coordinates import Coordinates
from nlk.fitting.objective.parameters import check_common, within_limits
from nlk.fitting.objective.predictors import Physical
from nlk.fitting.optimiser.training import check_model
from nlk.fitting.result.fit_result import broadcast
from nlk.models import PHYSICAL
from nlk.models._base import Model, Scales, Values
from nlk.models.classical import Classical
from nlk.models.fractal import Fractal
from nlk.models.growing import FINEST, Growing
from nlk.models.markov import Markov
from nlk.models.memory import Memory
from nlk.sources import Source


def predict(
    model: str,
    parameters: Mapping[str, float],
    x: ArrayLike,
    t: ArrayLike,
    *,
    source: str = "impulse",
    concentration: str | None = None,
    release: float = 0.0,
    bin: float | None = None,
    unbounded: bool = False,
    flow: str = "uniform",
    well_radius: float | None = None,
) -> Array:
    """Concentrations from given parameters, with no fit.

    Parameters
    ----------
    model
        One of `nlk.MODELS`, but not "neural".
    parameters
        "v" and the model's own, named as a fit names them, and any settings that give them their
        meaning, such as "reference_time". Weights that are left out are 0, "mass" and "height" 1
        above the "background", and "length" the farthest x. "decay" and "retardation" are optional.
        For "markov", "length" is a parameter, and 3 or more weights from "q_0" on make the spline.
    x, t
        Places and times, which are broadcast against each other.
    source, concentration, release, bin, flow, well_radius
        As for `fit`. In convergent flow v and D are those of the release nearest the well.
    unbounded
        The source lies inside the medium, not at the inlet of a column, and x may be negative.

    Examples
    --------
    >>> nlk.predict("classical", {"v": 0.3, "D": 0.5, "mass": 1800}, 100, [300, 330]).round(1)
    array([39.3, 41.6])
    """
    x, t, shape = broadcast(x, t)
    if {"v", "velocity"} <= parameters.keys():
        raise InputError("v and velocity are one parameter; give only one of them")
    given = {"v" if name == "velocity" else name: value for name, value in parameters.items()}
    grids = [name for name in GRID_OPTIONS if (model, name) != ("markov", "length")]
    settings = {name: given.pop(name) for name in grids if name in given}
    if "horizon" in settings and (horizon := finite("horizon", settings["horizon"])).is_integer():
        settings["horizon"] = int(horizon)
    names = ("source", "concentration", "release", "bin", "flow", "well_radius")
    chosen = dict(zip(names, (source, concentration, release, bin, flow, well_radius), strict=True))
    options = Options.checked({**chosen, **settings, "fix": given})
    check_model(one_of("model", model, PHYSICAL), options)
    check_common(options)
    if (kind := Source.parse(source)).kind == "inlet":
        raise InputError(
            "a measured inlet needs a fit; here the source is an impulse, step, pulse or flush"
        )
    for name, option in (("release", "release"), ("duration", "source")):
        if name in given:
            raise InputError(f"the {name} is not set as a parameter, but by the option {option}")
    if "v" not in given:
        raise InputError(f"the {model} model needs a value for v")
    if not x.size:
        return np.empty(shape)

    experiment = replace(
        experiment_for(options, kind, None, None),
        snapshots=flow == "uniform", unbounded=bool(unbounded), stations=(float(x.min()),),
    )  # fmt: skip
    values = {"background": 0.0, "decay": 0.0, "retardation": 1.0, **options.fix}
    scales = _scales(
        np.abs(experiment.distance(x) + experiment.width / 2), t - release, values, options
    )
    built = _model(model, scales, values, options)
    own = built.parameters(scales)
    common = ["v", kind.amplitude, "background", "decay", "retardation"]
    for name in given:
        one_of("parameter", name, [*common, *(p.name for p in own), *PHYSICAL[model].options])
    values = {p.name: 0.0 for p in own if p.kind == "softplus"} | values
    if missing := [p.name for p in own if p.name not in values]:
        raise InputError(f"the {model} model needs a value for {', '.join(missing)}")
    for parameter in own:
        within_limits(parameter, values[parameter.name], "set to")
    values.setdefault(kind.amplitude, 1.0 + (kind.amplitude == "height") * values["background"])
    values["duration"] = kind.argument
    rates = ("v", *(p.name for p in own if p.unit[1] == -1))
    experiment = replace(experiment, model=built, rates=rates)
    fixed = Physical(experiment, Coordinates([], values), np.empty(0), np.empty((0, 0)), {})
    return fixed.mean(x, t).reshape(shape)


def _scales(distance: Array, age: Array, values: Values, options: Options) -> Scales:
    """The sizes from which a model takes its grids."""
    v = values["v"] / values["retardation"]
    far = float(distance.max()) or v * float(np.abs(age).max()) or 1.0
    weights = {j: values[f"phi_{j}"] for j in _numbered("phi", values)}
    step = options.spacing or 0.0
    if "delta" in values:
        step = values["delta"] / (options.horizon or max(map(abs, weights), default=1))
    spreading = sum(rate * (j * step) ** 2 for j, rate in weights.items()) / 2
    D = abs(values.get("D", spreading)) / values["retardation"] or v * far / 100
    return Scales(max(float(distance.min()), far / 100), far, v, D, max(float(age.max()), far / v))


def _model(name: str, scales: Scales, values: Values, options: Options) -> Model:
    """With the settings that the names of the weights imply, and those that were given."""
    family, settings = PHYSICAL[name], options.grid
    options.check_grid(name, family.options)
    needed = {"reference_time"} if values.get("p") or "gamma" in values else set()
    needed |= {"spacing"} if name.endswith("nonlocal") else set()
    needed |= {"horizon"} if name.endswith("growing") else set()
    if missing := sorted(needed & set(family.options) - settings.keys()):
        raise InputError(
            f"the {name} model's parameters mean nothing without {' and '.join(missing)}"
        )
    if "horizon" in family.options:
        farthest = max(map(abs, _numbered("phi", values)), default=1)
        settings.setdefault("horizon", min(farthest, LONGEST_HORIZON))
    if name == "markov":
        return Markov(scales.far, knots=min(max([2, *_numbered("q", values)]) + 1, 128))
    zones = np.clip([0, *_numbered("b", values)], -20, 20)
    memory = Memory(int(-zones.min()), int(zones.max()))
    if name == "memory":
        return memory
    parent = {"fractal": Fractal(*Fractal.frame(scales)), "memory": memory}.get(
        family.parent or "", Classical()
    )
    model = family.for_data(
        scales, parent, {"v": scales.velocity, "D": scales.dispersion, "p": 0.0}, **settings
    )
    # No fit checks its time steps here, and one solve can afford short ones.
    return replace(model, step_growth=FINEST) if isinstance(model, Growing) else model


def _numbered(stem: str, values: Values) -> list[int]:
    """The numbers of the weights stem_N that are given."""
    return [int(m[1]) for name in values if (m := re.fullmatch(rf"{stem}_(-?[1-9]\d*|0)", name))]
