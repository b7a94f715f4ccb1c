"""Dispersion that grows or fades as a power of age: the paper's fractal-derivative rival."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from nlk._checks import Array
from nlk.models._base import Model, Parameter, Penalty, Scales, Values, dispersion_parameter
from nlk.models._moving_frame import Probe, TangentModel


@dataclass(frozen=True)
class Fractal(TangentModel):
    """dc/dt = D (t / reference_time)^p d2c/dx2 - v dc/dx, whose plume is exactly Gaussian."""

    options = ("reference_time",)

    @classmethod
    def for_data(cls, scales: Scales, parent: Model, fitted: Values, **options: Any) -> Self:
        return cls(*cls.frame(scales, options.get("reference_time")))

    def parameters(self, scales: Scales) -> list[Parameter]:
        return [dispersion_parameter(scales), time_exponent()]

    def starts(self, parent: Model, fitted: Values) -> list[Values]:
        return [{"D": fitted["D"] * (1 + p), "p": p} for p in (0.0, 1.0)]

    def penalties(self, scales: Scales) -> list[Penalty]:
        return [Penalty({"p": 1.0})]

    def variance(self, values: Values, age: Any) -> Any:
        power = values["p"] + 1
        return 2 * values["D"] * self.reference_time * (age / self.reference_time) ** power / power

    @property
    def own_names(self) -> Sequence[str]:
        return ("D", "p")

    def probe(self, values: Values, age: Array, position: Array, width: float) -> Probe:
        power = values["p"] + 1
        log_age = np.log(np.maximum(age / self.reference_time, 1e-12))
        # Lengths are in standard deviations, of which a unit of x holds `zoom`.
        zoom = np.exp(-power / 2 * log_age) / np.sqrt(2 * values["D"] * self.reference_time / power)
        a = position * zoom
        if width == 0:
            reading = _gaussian(a) * zoom
        elif width == np.inf:
            reading = ndtr(-a)
        else:
            b, side = a + width * zoom, np.where(a > 0, -1.0, 1.0)  # subtract the small tails
            reading = side * (ndtr(side * b) - ndtr(side * a)) / width

        def tangents(names: Sequence[str]) -> Array:
            if width == 0:
                slope, by_log_sigma = -a * reading * zoom, (a * a - 1) * reading
            elif width == np.inf:
                at_a = _gaussian(a)
                slope, by_log_sigma = -at_a * zoom, a * at_a
            else:
                at_a, at_b = _gaussian(a) / width, _gaussian(b) / width
                slope, by_log_sigma = (at_b - at_a) * zoom, a * at_a - b * at_b
            log_sigma_by = {"D": 0.5 / values["D"], "p": (log_age - 1 / power) / 2}
            return np.array([reading, slope, *(by_log_sigma * log_sigma_by[k] for k in names)])

        return lambda: reading, tangents


def time_exponent() -> Parameter:
    """p, which must exceed -1 for the number of jumps to be finite."""
    return Parameter("p", "linear", 1.0, -0.99, 3.0, limits=(-0.999, 6.0))


def spread_of(parent: Model, fitted: Values, scales: Scales, distance: float) -> float:
    """The standard deviation of a fitted fractal plume as it passes a station."""
    assert isinstance(parent, Fractal)
    sigma = np.sqrt(parent.variance(fitted, distance / scales.velocity))
    return float(np.clip(sigma, scales.spread(distance) / 4, distance))


def _gaussian(z: Array) -> Array:
    # Subnormal numbers, in the far tails, would slow all that follows.
    squares = z * z
    return np.exp(-0.5 * np.minimum(squares, 1200)) * ((squares < 1200) * (2 * np.pi) ** -0.5)
