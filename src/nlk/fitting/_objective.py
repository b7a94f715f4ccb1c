"""The loss, as a function of scaled coordinates that do not depend on the units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from nlk._checks import Array
from nlk.curves import Curves
from nlk.fitting._forward_model import Experiment
from nlk.models._base import Parameter, Penalty, Values

# Errors along a dense curve are far from independent, so beside a prior the samples count as
# at most this many.
MOST_INDEPENDENT = 200
_STEP = 1e-6


@dataclass(frozen=True)
class Measure:
    """The scale on which errors count: c itself, or with a `floor` asinh((c - level) / floor).

    That is log c well above the floor, and stays defined at zero and below it.
    """

    floor: float | None = None
    level: float = 0.0

    @classmethod
    def logarithmic(cls, training: Curves, level: float, floor: float | None = None) -> Self:
        """By default the floor is the smallest measured excess, or the noise around the level."""
        excess = training.c - level
        below, above = excess[excess < 0], excess[excess > 0]
        noise = np.sqrt(np.mean(below**2)) if 0 < len(below) < len(above) else 0.0
        smallest = above.min() if above.size else 0.0
        return cls(floor or float(max(smallest, noise, 1e-6 * np.ptp(training.c))), level)

    def __call__(self, c: Array) -> Array:
        return c if self.floor is None else np.arcsinh((c - self.level) / self.floor)

    def slope(self, c: Array) -> Array:
        return np.ones_like(c) if self.floor is None else 1 / np.hypot(c - self.level, self.floor)

    def errors(self, predicted: Array, curves: Curves) -> Array:
        """Signed errors. Any prediction below a censored sample's limit agrees with it."""
        errors = self(predicted) - self(curves.c)
        return np.where(curves.censored, np.maximum(errors, 0), errors)


class Coordinates:
    """Free parameters as a vector: log(value / scale) for kind "log", else value / scale."""

    def __init__(self, parameters: list[Parameter], fixed: Values) -> None:
        self.parameters, self.fixed = parameters, fixed
        self.free = [p for p in parameters if p.name not in fixed]
        self.names = [p.name for p in self.free]
        self.scale = np.array([p.scale for p in self.free])
        self.log = np.array([p.kind == "log" for p in self.free], bool)
        self.lower = self._encode([p.lower for p in self.free])
        self.upper = self._encode([p.upper for p in self.free])

    def encode(self, values: Values) -> Array:
        return self._encode([values[name] for name in self.names]).clip(self.lower, self.upper)

    def decode(self, u: Array) -> Values:
        numbers = self.scale * np.where(self.log, np.exp(u * self.log), u)
        return {**self.fixed, **dict(zip(self.names, numbers.tolist(), strict=True))}

    def stretch(self, u: Array) -> Array:
        """The derivative of each value by its coordinate."""
        return self.scale * np.exp(u * self.log)

    def differences(
        self, function: Callable[[Array], Array], u: Array, at_u: Array, columns: Array
    ) -> Array:
        """Columns of a function's Jacobian, by differences that stay within the bounds."""
        jacobian = np.empty((len(at_u), len(columns)))
        for column, k in enumerate(columns):
            moved, step = u.copy(), _STEP * max(1.0, abs(u[k]))
            step *= -1 if u[k] + step > self.upper[k] else 1
            moved[k] += step
            jacobian[:, column] = (function(moved) - at_u) / step
        return jacobian

    def linear_terms(self, penalties: list[Penalty]) -> tuple[Array, Array]:
        """The matrix and the vector that give the penalties' residuals as A u - b."""
        matrix, target = np.zeros((len(penalties), len(self.free))), np.zeros(len(penalties))
        origin, kinds = (
            self.decode(np.zeros(len(self.free))),
            {p.name: p.kind for p in self.parameters},
        )
        for row, penalty in enumerate(penalties):
            target[row] = penalty.target
            for name, factor in penalty.coefficients.items():
                is_log = kinds[name] == "log"
                target[row] -= factor * (np.log(origin[name]) if is_log else origin[name])
                if name not in self.fixed:
                    k = self.names.index(name)
                    matrix[row, k] = factor * (1 if is_log else self.scale[k])
        # A term that no free parameter can change has no say.
        used = matrix.any(axis=1)
        return matrix[used], target[used]

    def _encode(self, numbers: list[float]) -> Array:
        ratio = np.array(numbers) / self.scale
        return np.where(self.log, np.log(np.where(self.log, ratio, 1)), ratio)


class Problem:
    """loss = misfit + (misfit + floor) priors / n + constraints.

    The misfit is the weighted mean square error as a share of the data's range. Multiplying the
    priors by it measures them against the noise, so they vanish where the data is exact. A model
    that can pass through every sample cannot judge the noise, and is given a `floor`.
    """

    def __init__(
        self,
        experiment: Experiment,
        curves: Curves,
        coordinates: Coordinates,
        penalties: list[Penalty],
        measure: Measure,
        floor: float = 0.0,
    ) -> None:
        self.experiment, self.curves, self.coordinates = experiment, curves, coordinates
        self.penalties, self.measure, self.floor = penalties, measure, floor
        self.root = np.sqrt(curves.weight / curves.weight.sum()) / np.ptp(measure(curves.c))
        self.independent = min(len(curves), MOST_INDEPENDENT)
        self.priors = coordinates.linear_terms([p for p in penalties if p.prior])
        self.constraints = coordinates.linear_terms([p for p in penalties if not p.prior])

    def on(self, curves: Curves) -> "Problem":
        """The same problem on other samples."""
        return Problem(
            self.experiment, curves, self.coordinates, self.penalties, self.measure, self.floor
        )

    def predict(self, u: Array) -> Array:
        return self.experiment.evaluate(self.coordinates.decode(u), self.curves.x, self.curves.t)[0]

    def residuals(self, u: Array) -> Array:
        return self.root * self.measure.errors(self.predict(u), self.curves)

    def loss(self, u: Array, residuals: Array) -> float:
        prior, constraint = (matrix @ u - b for matrix, b in (self.priors, self.constraints))
        misfit, pull = residuals @ residuals, prior @ prior / self.independent
        return float(misfit + (misfit + self.floor) * pull + constraint @ constraint)

    def loss_and_gradient(self, u: Array) -> tuple[float, Array]:
        """The exact gradient, by one reverse pass."""
        coordinates = self.coordinates
        c, pull = self.experiment.evaluate(coordinates.decode(u), self.curves.x, self.curves.t)
        residuals = self.root * self.measure.errors(c, self.curves)
        by_value = pull(residuals * self.root * self.measure.slope(c))
        half = np.array([by_value[name] for name in coordinates.names]) * coordinates.stretch(u)
        rows, values, inflation = self.penalty_rows(u, residuals)
        return self.loss(u, residuals), 2 * inflation * (half + rows.T @ values)

    def penalty_rows(self, u: Array, residuals: Array) -> tuple[Array, Array, float]:
        """The penalties as rows and residuals to stack under the data's, the priors first.

        The stacked sum of squares, times the third result, has the gradient of the loss.
        """
        prior = self.priors[0] @ u - self.priors[1]
        inflation = 1 + prior @ prior / self.independent
        weight = np.sqrt((residuals @ residuals + self.floor) / self.independent)
        rows = np.vstack([weight * self.priors[0], self.constraints[0]]) / np.sqrt(inflation)
        target = np.r_[weight * self.priors[1], self.constraints[1]] / np.sqrt(inflation)
        return rows, rows @ u - target, float(inflation)
