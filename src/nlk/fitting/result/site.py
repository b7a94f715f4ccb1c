"""What a fit says about the site: a stream's discharge and storage, an aquifer's porosity."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.fitting._options import Options, label
from nlk.fitting.data.samples import Data
from nlk.fitting.data.traces import Trace, trapezoid_rule
from nlk.fitting.objective.measure import uncensored
from nlk.fitting.objective.predictors import Physical
from nlk.fitting.result.estimates import Estimate, unit_text
from nlk.fitting.uncertainty.noise import Noise
from nlk.models._base import Values

_DISCHARGE = (3, -1, 0)
_TWO_SHARES = (
    ' "recovered" is a share of that, while "mass recovered" is a share of what the fit found the '
    "source to be."
)


class _Measured(NamedTuple):
    """A positive value, and its standard error as a share of it."""

    value: float
    error: float = 0.0


def check_site(data: Data, options: Options) -> None:
    """Refuse, before any fit, what is known about the site but cannot be used."""
    stations = [trace.place for trace in data.traces if not trace.snapshot]
    if (options.discharge or options.injected_mass) and not stations:
        raise InputError("discharge and injected_mass need a curve at a station, not snapshots")
    if options.discharge and len(options.discharge) not in (1, len(stations)):
        raise InputError(
            f"discharge takes one value, or one for each of the {len(stations)} training "
            f"stations, not {len(options.discharge)}"
        )
    if options.injected_mass and data.experiment.source.kind == "flush":
        raise InputError("injected_mass does not apply to a flush")
    if options.thickness and not (options.discharge or options.injected_mass):
        raise InputError("for a porosity, give the well's discharge beside the thickness")


def site_quantities(
    data: Data, options: Options, predictor: Physical, noise: Noise
) -> tuple[dict[str, Estimate], list[str]]:
    """The quantities that the options make known, and notes on them."""
    traces = [trace for trace in data.traces if not trace.snapshot]
    well, mass = predictor.experiment.well_radius is not None, options.injected_mass
    found: dict[str, Estimate] = {}
    notes = []

    def add(name: str, measured: _Measured, unit: tuple[int, int, int] = (0, 0, 0)) -> None:
        reach = np.exp(min(noise.multiplier(0.95) * measured.error, 50))
        interval = [float(measured.value / reach), float(measured.value * reach)]
        text = unit_text(unit, data.curves.units)
        found[name] = Estimate(
            measured.value, measured.value * measured.error, interval, "derived", text
        )

    if well:
        add(
            "dispersivity",
            _propagated(predictor, traces[0].place, lambda v: v["D"] / v["v"]),
            (1, 0, 0),
        )
        if len(traces) > 1:
            notes.append(
                f"Every v, D and mass is stated for a release at x = {traces[0].place:g}. The "
                "water is slower further from the well, and the model allows for that."
            )
        if not options.thickness:
            notes.append("For the effective porosity, give --discharge and --thickness.")
    if mass and (inlet := _inlet_area(predictor, noise)):
        at = label(predictor.experiment.source.argument)
        add(f"discharge@{at}", _Measured(mass / inlet.value, inlet.error), _DISCHARGE)
    given = np.resize(options.discharge or [], len(traces) if options.discharge else 0)
    for k, trace in enumerate(traces if mass or options.discharge else ()):
        at, flow = f"@{label(trace.place)}", _Measured(float(given[k])) if given.size else None
        # What has decayed was not diluted, but nor was it recovered.
        wanted = predictor if flow else replace(predictor, overrides={"decay": 0.0})
        if mass and (area := _area(data, trace, predictor, wanted, noise)):
            if flow:
                add(f"recovered{at}", _Measured(flow.value * area.value / mass, area.error))
            else:
                flow = _Measured(mass / area.value, area.error)
                add(f"discharge{at}", flow, _DISCHARGE)
        if flow:
            quantities = _aquifer(trace.place, options) if well else _stream(predictor, trace.place)
            for name, (function, unit, by_flow) in quantities.items():
                value, error = _propagated(predictor, trace.place, function)
                if by_flow:
                    value, error = value * flow.value, float(np.hypot(error, flow.error))
                add(name if well and len(traces) == 1 else name + at, _Measured(value, error), unit)
    if mass:
        rate = "mass in unit time" if _steady(predictor) else "mass"
        kept = "none is lost" + " but by decay" * bool(predictor.values["decay"])
        kept += " below the inlet" * bool(predictor.values["decay"] and predictor.experiment.inlet)
        notes.append(
            f"The injected {rate}, {mass:g}, is taken to be in c times x cubed."
            + (_TWO_SHARES if options.discharge else f" The discharges assume that {kept}.")
        )
    return found, notes


# A function of the values, its unit, and whether it is to be multiplied by the discharge.
Quantities = dict[str, tuple[Callable[[Values], float], tuple[int, int, int], bool]]


def _stream(predictor: Physical, x: float) -> Quantities:
    """OTIS's areas of the channel and the storage zone, its exchange rate and its dispersion."""
    model, fitted = predictor.transport_at(x)

    def zones(values: Values) -> tuple[Array, Array]:
        return model.traps(values) or (np.zeros(1), np.zeros(1))

    def total(values: Values) -> float:
        return 1 + float(zones(values)[1].sum())

    quantities: Quantities = {"A": (lambda v: 1 / (v["v"] * total(v)), (2, 0, 0), True)}
    if model.traps(fitted):
        quantities["As"] = (lambda v: (1 - 1 / total(v)) / v["v"], (2, 0, 0), True)
        quantities["alpha"] = (lambda v: float(np.dot(*zones(v))), (0, -1, 0), False)
        if "D" in fitted:
            quantities["D_channel"] = (lambda v: v["D"] * total(v), (2, -1, 0), False)
    return quantities


def _aquifer(x: float, options: Options) -> Quantities:
    """The well empties the pores of the ring between it and the release in the time x / v."""
    if not options.thickness:
        return {}
    ring = np.pi * options.thickness * (x**2 - (options.well_radius or 0.0) ** 2)
    return {"porosity": (lambda values: x / (values["v"] * ring), (0, 0, 0), True)}


def _propagated(predictor: Physical, x: float, function: Callable[[Values], float]) -> _Measured:
    """A function of the values that hold at x, with the error that the parameters give it."""

    def at(u: Array) -> float:
        values = predictor.transport_at(x, predictor.coordinates.decode(u))[1]
        return function(predictor.experiment.released_at(values, x))

    u, value = predictor.u, at(predictor.u)
    steps = np.where(u + 1e-6 > predictor.coordinates.upper, -1e-6, 1e-6)
    slopes = np.array([at(u + move) - value for move in np.diag(steps)]) / steps
    spread = np.sqrt(max(slopes @ predictor.covariance @ slopes, 0))
    return _Measured(float(value), float(spread / value) if value else 0.0)


def _steady(predictor: Physical) -> bool:
    """Whether the injection goes on, so that its rate and the plateau stand for mass and area."""
    experiment = predictor.experiment
    return experiment.inlet.steady if experiment.inlet else experiment.source.kind == "step"


def _area(
    data: Data, trace: Trace, predictor: Physical, wanted: Physical, noise: Noise
) -> _Measured | None:
    """Under the `wanted` curve at a station, corrected by what the samples add to the fitted one.

    So the model bridges the samples, and extends a record that is cut off. Half of what it adds
    outside the record counts as error.
    """
    x, t = trace.points(trace.along)
    fitted, weight = predictor.mean(x, t), noise.weights(data.training)[trace.rows]
    c = uncensored(data.training.select(trace.rows), fitted).c
    excess, span = c - predictor.baseline(x, t), np.ptp(t)
    start = t[0] - predictor.experiment.query(x[:1], t[:1], predictor.values.get("release")).age[0]
    lengths = trapezoid_rule(t)
    if _steady(predictor):
        grid, rule = np.array([start + 5 * (t[-1] - start)]), np.ones(1)
        lengths = 0 * lengths
    else:
        first = min(start, t[0]) if excess[0] > 0.05 * excess.max() else t[0]
        between = np.interp(np.linspace(0, len(t) - 1, 1500), np.arange(len(t)), t)
        grid = np.r_[np.linspace(first, t[0], 200), between, t[-1] + np.linspace(0, span, 300)]
        rule = trapezoid_rule(grid)
    places = np.full(len(grid), trace.place)
    curve = wanted.mean(places, grid) - predictor.baseline(places, grid)
    area = rule @ curve + lengths @ (c - fitted)
    unsampled = (grid < t[0]) | (grid > t[-1])
    outside = rule[unsampled] @ curve[unsampled]
    if _steady(predictor):
        outside -= (wanted.mean(x[-1:], t[-1:]) - c[-1] + excess[-1])[0]

    slopes = wanted.slopes(places, grid) @ rule
    names = predictor.coordinates.names
    for name, along in (("background", 1.0), ("drift", grid - predictor.experiment.release)):
        for key, share in predictor.experiment.shares(name, trace.place, grid).items():
            if key in names:
                k = names.index(key)
                slopes[k] -= predictor.coordinates.scale[k] * np.sum(rule * share * along)
    variance = max(
        slopes @ predictor.covariance @ slopes, lengths**2 @ noise.variance(excess, weight)
    )
    return (
        _Measured(float(area), float(np.sqrt(variance + outside**2 / 4) / area))
        if area > 0
        else None
    )


def _inlet_area(predictor: Physical, noise: Noise) -> _Measured | None:
    """The same for the curve at an inlet, which has only its samples."""
    experiment, values = predictor.experiment, predictor.values
    if not (inlet := experiment.inlet):
        return None
    level = values[experiment.reference or "background"]
    excess = inlet.c - level - values.get("drift", 0.0) * (inlet.t - experiment.release)
    rule = trapezoid_rule(inlet.t)
    if _steady(predictor):
        rule = (np.arange(len(rule)) >= len(rule) - 3) / 3
    area = float(rule @ excess)
    spread = inlet.noise * np.sqrt(noise.inflation * rule @ rule)
    return _Measured(area, float(spread / area)) if area > 0 else None
