"""What a hydrologist reads off each station or snapshot: the error, the mass, the arrival times."""

from dataclasses import replace
from typing import TypedDict

import numpy as np

from nlk._checks import Array
from nlk.curves import Curves
from nlk.fitting.data.traces import Trace, trapezoid_rule
from nlk.fitting.objective.forward_model import mix
from nlk.fitting.objective.predictors import Neural, Physical
from nlk.models._base import Unresolvable, Values

SHARES = (0.05, 0.5, 0.95)
MOST_ROWS = 50
_ABSURD = 1.25  # times the source's mass


class Station(TypedDict):
    """A station's row. What does not apply, or is not reached, is None."""

    x: float
    samples: int
    trained: int
    rmse: float
    recovery: float | None
    arrival: dict[str, float | None]


class Snapshot(TypedDict):
    """A snapshot's row. `gap` is the largest difference between the measured and the predicted
    cumulative mass along x, each scaled to end at 1."""

    t: float
    samples: int
    trained: int
    rmse: float
    recovery: float | None
    gap: float | None


def station_row(
    predictor: Physical | Neural, curves: Curves, trace: Trace, train: Array, errors: Array
) -> Station:
    times = _arrivals(predictor, trace.place) if isinstance(predictor, Physical) else []
    names = ["peak", *(f"{share:.0%}" for share in SHARES)]
    return Station(
        x=trace.place,
        samples=len(trace.rows),
        trained=int(train[trace.rows].sum()),
        rmse=float(np.sqrt(np.mean(errors[trace.rows] ** 2))),
        recovery=recovered(predictor, curves, trace),
        arrival=dict.fromkeys(names) | dict(zip(names, times, strict=False)),
    )


def snapshot_row(
    predictor: Physical | Neural, curves: Curves, trace: Trace, train: Array, errors: Array
) -> Snapshot:
    measured = _excess(predictor, curves, trace)
    lengths = _lengths(predictor, trace)
    masses = np.cumsum([measured * lengths, (measured + errors[trace.rows]) * lengths], axis=1)
    whole = (masses[:, -1] > 0).all()
    return Snapshot(
        t=trace.place,
        samples=len(trace.rows),
        trained=int(train[trace.rows].sum()),
        rmse=float(np.sqrt(np.mean(errors[trace.rows] ** 2))),
        recovery=recovered(predictor, curves, trace),
        gap=float(np.ptp(masses / masses[:, -1:], axis=0).max()) if whole else None,
    )


def meaning_of_recovery(kind: str) -> str:
    """What "mass recovered" is under a kind of source."""
    if kind in ("impulse", "pulse"):
        return (
            "Mass recovered is the area under the samples, above the baseline, as a share of the "
            "source's. Dilution lowers it as a loss does, and so does a record that ends early."
        )
    return (
        "Mass recovered is the change that the samples show, as a share of the change at the "
        "same times had nothing been lost or diluted below the source."
    )


def recovered(predictor: Physical | Neural, curves: Curves, trace: Trace) -> float | None:
    """See `meaning_of_recovery`. The curves are `uncensored`."""
    if not isinstance(predictor, Physical) or len(trace.rows) < 2:
        return None
    experiment = predictor.experiment
    # At a well each distance is a release of its own.
    source = -np.inf if experiment.well_radius is None else trace.place
    values = _lossless(predictor, source)
    kind, (x, t) = experiment.source.kind, trace.points(trace.along)
    lengths, measured = _lengths(predictor, trace), _excess(predictor, curves, trace)
    first = experiment.at(values, experiment.stations[0] if experiment.stations else x[0])
    reference = values[experiment.reference] if experiment.reference else first["background"]
    if kind == "impulse":
        whole = first["mass"] / (1.0 if trace.snapshot else first[experiment.speed])
        whole /= values["retardation"] if trace.snapshot else 1.0
    elif kind == "pulse" and not trace.snapshot:
        whole = (first["height"] - reference) * values["duration"]
    else:
        ideal = replace(predictor, overrides=values).mean(x, t) - predictor.baseline(x, t)
        if kind == "flush":
            measured, ideal = (first["height"] - reference - c for c in (measured, ideal))
        whole = lengths @ ideal
        height = np.ptp(experiment.inlet.c) if experiment.inlet else first["height"] - reference
        if np.abs(ideal).max() < 1e-3 * abs(height):  # nothing was due in these samples
            return None
    return float(lengths @ measured / whole) if whole else None


def absurd_recovery(predictor: Physical, curves: Curves, traces: list[Trace]) -> list[str]:
    """A warning, if a training trace holds more than the source gave, or less than nothing."""
    experiment, values = predictor.experiment, predictor.values
    shares = {trace: recovered(predictor, curves, trace) for trace in traces[:MOST_ROWS]}
    odd = [
        f"{share:.0%} at {trace}"
        for trace, share in shares.items()
        if share is not None and not -0.05 < share < _ABSURD * _crowding(predictor, trace)
    ]
    odd += [
        f"{name} = {value:.3g}"
        for name, value in values.items()
        if name.partition("@")[0] == "recovery" and value > _ABSURD and not odd
    ]
    if odd:
        return [
            f"The mass recovered is impossible ({', '.join(odd[:6])}): no station can see more "
            "than the source gave, or less than nothing. Check the background, the source and "
            "the instruments' calibrations."
        ]
    first = traces[0]
    c, share = np.abs(_excess(predictor, curves, first)), shares[first]
    passed = max(c[0], c[-1]) < 0.05 * c.max() and not values["decay"] and not experiment.setting
    own = experiment.source.amplitude in {n.partition("@")[0] for n in predictor.coordinates.names}
    if passed and own and not experiment.inlet and share is not None and share < 0.5:
        return [
            f"The samples at {first} hold only {share:.0%} of the fitted mass, although the tracer "
            "seems to have passed. The model keeps the rest out of sight, so do not rely on its "
            "mass or v."
        ]
    return []


def _crowding(predictor: Physical, trace: Trace) -> float:
    """Until it enters the still water, solute is that much denser in the flowing water."""
    if not (trace.snapshot and predictor.experiment.source.kind == "impulse"):
        return 1.0
    model, values = predictor.transport_at(trace.along[-1])
    traps = model.traps(values)
    return 1 + float(traps[1].sum()) if traps else 1.0


def _lossless(predictor: Physical, x: float = -np.inf) -> Values:
    """The values with no decay or dilution, and everywhere the amplitude that holds at x."""
    experiment, values = predictor.experiment, predictor.values
    name = experiment.source.amplitude
    source = mix(values, experiment.shares(name, x, -np.inf))
    ideal = dict.fromkeys(experiment.shares(name, 0.0, 0.0), source)
    ideal |= {key: 1.0 for key in values if key.partition("@")[0] == "recovery"}
    return {**values, **ideal, "decay": 0.0}


def _excess(predictor: Physical | Neural, curves: Curves, trace: Trace) -> Array:
    return curves.c[trace.rows] - predictor.baseline(*trace.points(trace.along))


def _lengths(predictor: Physical | Neural, trace: Trace) -> Array:
    """The stretch of its trace that each sample stands for: the trapezoid rule, with whole bins."""
    ends = predictor.experiment.bin if isinstance(predictor, Physical) and trace.snapshot else 0.0
    return trapezoid_rule(trace.along, ends)


def _arrivals(predictor: Physical, x: float) -> list[float | None]:
    """Ages at which an impulse peaks, and by which shares of it have passed, without losses."""
    experiment = predictor.experiment
    values = experiment.seen_at(_lossless(predictor), x)
    query = experiment.query(np.array([x]), np.zeros(1))
    travel = (query.distance[0] + query.width / 2) / predictor.transport_at(x, values)[1]["v"]
    if travel <= 0:
        return []
    # Dense around the mean travel time, and reaching from a thousandth of it to twenty times it.
    ages = travel * np.exp(np.sinh(np.linspace(-5.6, 4.8, 1500)) / 20)
    query = replace(query.at(query.distance[0], ages), flux=query.flux or bool(experiment.inlet))
    try:
        impulse = experiment.model.respond(values, query)[0]
        passed = experiment.model.respond(values, replace(query, cumulative=True))[0]
    except Unresolvable:
        return []
    passed = np.maximum.accumulate(passed)
    shares = [float(np.interp(s, passed, ages)) if s < passed[-1] else None for s in SHARES]
    return [float(ages[impulse.argmax()]), *shares]
