"""What a hydrologist reads off each station: the error, the mass recovered, the arrival times."""

from dataclasses import replace
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.curves import Curves
from nlk.fitting._objective import Measure
from nlk.fitting._predictors import Neural, Physical
from nlk.models._base import Unresolvable

SHARES = (0.05, 0.5, 0.95)
_MOST_STATIONS = 50


def describe(
    predictor: Physical | Neural, curves: Curves, train: Any, predicted: Array
) -> list[dict[str, Any]]:
    """A row for each station. What does not apply, or is not reached, is None."""
    errors, rows = Measure().errors(predicted, curves), []
    for x in curves.stations[:_MOST_STATIONS].tolist():
        here = curves.x == x
        row: dict[str, Any] = {
            "x": x,
            "samples": int(here.sum()),
            "trained": int(train[here].sum()),
            "rmse": float(np.sqrt(np.mean(errors[here] ** 2))),
            "recovery": None,
            "arrival": dict.fromkeys(["peak", *(f"{share:.0%}" for share in SHARES)]),
        }
        if isinstance(predictor, Physical):
            row["recovery"] = _recovery(predictor, curves.select(here))
            row["arrival"] = dict(zip(row["arrival"], _arrivals(predictor, x), strict=True))
        rows.append(row)
    return rows


def _recovery(predictor: Physical, curves: Curves) -> float | None:
    """The area under the samples as a share of the source's. Censored samples add nothing."""
    values, experiment = predictor.at(curves.x[0]), predictor.experiment
    background, kind = values["background"], experiment.source.kind
    if kind == "impulse":
        released = values["mass"] / values["v"]
    elif kind == "pulse":
        released = (values["height"] - background) * values["duration"]
    elif experiment.inlet:
        released = float(np.trapezoid(experiment.inlet.c - background, experiment.inlet.t))
    else:
        return None
    area = np.trapezoid(np.where(curves.censored, 0, curves.c - background), curves.t)
    return float(area / released) if released else None


def _arrivals(predictor: Physical, x: float) -> list[float | None]:
    """Ages at which an impulse peaks, and by which shares of it have passed, without decay."""
    experiment = predictor.experiment
    values = {**experiment.effective(predictor.at(x)), "decay": 0.0}
    query = experiment.query(np.array([x]), np.zeros(1))
    travel = (query.distance[0] + query.width / 2) / values["v"]
    if travel <= 0:
        return [None] * (1 + len(SHARES))
    # Dense around the mean travel time, and reaching from a thousandth of it to twenty times it.
    ages = travel * np.exp(np.sinh(np.linspace(-5.6, 4.8, 1500)) / 20)
    query = replace(query.at(query.distance[0], ages), flux=query.flux or bool(experiment.inlet))
    try:
        impulse = experiment.model.respond(values, query)[0]
        passed = experiment.model.respond(values, replace(query, cumulative=True))[0]
    except Unresolvable:
        return [None] * (1 + len(SHARES))
    passed = np.maximum.accumulate(passed)
    shares = [float(np.interp(s, passed, ages)) if s < passed[-1] else None for s in SHARES]
    return [float(ages[impulse.argmax()]), *shares]
