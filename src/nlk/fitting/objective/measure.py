"""The scale on which errors count: linear, or logarithmic above the baseline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from nlk._checks import Array
from nlk.curves import Curves


@dataclass(frozen=True)
class Measure:
    """c itself, or with a `floor` asinh((c - baseline) / floor).

    That is log c well above the floor, and stays defined at zero and below it. The baseline is
    `level`, unless `stations` have `levels` at t = 0 and `drifts` of their own.
    """

    floor: float | None = None
    level: float = 0.0
    stations: Sequence[float] = ()
    levels: Sequence[float] = ()
    drifts: Sequence[float] = ()

    def logarithmic(self, training: Curves, floor: float | None = None) -> Self:
        """By default the floor is the smallest excess, or the noise around the baseline."""
        excess = training.c - self.baseline(training.x, training.t)
        below, above = excess[excess < 0], excess[excess > 0]
        noise = np.sqrt(np.mean(below**2)) if 0 < len(below) < len(above) else 0.0
        smallest = above.min() if above.size else 0.0
        return replace(self, floor=floor or float(max(smallest, noise, 1e-6 * np.ptp(training.c))))

    def baseline(self, x: Any, t: Any) -> Any:
        if not self.stations:
            return self.level
        level, drift = (np.interp(x, self.stations, v) for v in (self.levels, self.drifts))
        return level + drift * t

    def errors(self, predicted: Array, curves: Curves) -> Array:
        return Gauge(self, curves).errors(predicted)


def uncensored(curves: Curves, predicted: Array) -> Curves:
    """With the prediction in the place of each censored sample, but no more than its limit."""
    c = np.where(curves.censored, np.minimum(predicted, curves.c), curves.c)
    return replace(curves, c=c, censored=None)


class Gauge:
    """A measure at given samples. `measured` holds their values on its scale."""

    def __init__(self, measure: Measure, curves: Curves) -> None:
        self.floor, self.baseline = measure.floor, measure.baseline(curves.x, curves.t)
        self.censored = curves.censored if curves.censored.any() else None
        self.measured = self.scaled(curves.c)

    def scaled(self, c: Array) -> Array:
        return c if self.floor is None else np.arcsinh((c - self.baseline) / self.floor)

    def slope(self, c: Array) -> Any:
        return 1.0 if self.floor is None else 1 / np.hypot(c - self.baseline, self.floor)

    def errors(self, predicted: Array) -> Array:
        """Signed errors. Any prediction below a censored sample's limit agrees with it."""
        errors = self.scaled(predicted) - self.measured
        if self.censored is None:
            return errors
        return np.where(self.censored, np.maximum(errors, 0), errors)
