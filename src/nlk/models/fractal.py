"""Dispersion that grows or fades as a power of age: the paper's fractal-derivative rival."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from nlk._checks import Array
from nlk.models._base import Model, Parameter, Penalty, Scales, Values, dispersion_parameter
from nlk.models._moving_frame import MovingFrameModel, Reading


@dataclass(frozen=True)
class Fractal(MovingFrameModel):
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

    def read(self, values: Values, age: Array, position: Array, width: float) -> Reading:
        age = np.maximum(age, 1e-12 * self.reference_time)
        sigma = np.sqrt(self.variance(values, age))
        a = position / sigma
        at_a = _gaussian(a)
        if width == 0:
            result = at_a / sigma
            slope, by_log_sigma = -a * result / sigma, (a * a - 1) * result
        elif width == np.inf:
            result, slope, by_log_sigma = ndtr(-a), -at_a / sigma, a * at_a
        else:
            b = a + width / sigma
            at_b, side = _gaussian(b), np.where(a > 0, -1, 1)  # subtract the small tails
            result = side * (ndtr(side * b) - ndtr(side * a)) / width
            slope, by_log_sigma = (at_b - at_a) / (sigma * width), (a * at_a - b * at_b) / width

        def back(seeds: Array) -> tuple[Values, Array]:
            by_log_variance = seeds * by_log_sigma / 2
            by_p = by_log_variance @ (np.log(age / self.reference_time) - 1 / (values["p"] + 1))
            return {"D": by_log_variance.sum() / values["D"], "p": by_p}, seeds * slope

        return result, back


def time_exponent() -> Parameter:
    """p, which must exceed -1 for the number of jumps to be finite."""
    return Parameter("p", "linear", 1.0, -0.99, 3.0, limits=(-0.999, 6.0))


def spread_of(parent: Model, fitted: Values, scales: Scales, distance: float) -> float:
    """The standard deviation of a fitted fractal plume as it passes a station."""
    assert isinstance(parent, Fractal)
    sigma = np.sqrt(parent.variance(fitted, distance / scales.velocity))
    return float(np.clip(sigma, scales.spread(distance) / 4, distance))


def _gaussian(z: Array) -> Array:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
