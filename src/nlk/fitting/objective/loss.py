"""The loss, with its exact gradient and Jacobian."""

import numpy as np

from nlk._checks import Array
from nlk.curves import Curves
from nlk.fitting.objective.coordinates import Coordinates
from nlk.fitting.objective.forward_model import Experiment, Observer
from nlk.fitting.objective.measure import Gauge, Measure
from nlk.models._base import Penalty

# Errors along a dense curve are far from independent, so beside a prior the samples count as
# at most this many.
MOST_INDEPENDENT = 200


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
        self.observer, self.gauge = Observer(experiment, curves.x, curves.t), Gauge(measure, curves)
        self.root = np.sqrt(curves.weight / curves.weight.sum()) / np.ptp(self.gauge.measured)
        self.independent: float = min(len(curves), MOST_INDEPENDENT)
        self.freedom: float | None = None  # the parameters' worth, if smoothing makes it less
        self.priors = coordinates.linear_terms([p for p in penalties if p.prior])
        self.constraints = coordinates.linear_terms([p for p in penalties if not p.prior])

    def on(self, curves: Curves) -> "Problem":
        """The same problem on other samples."""
        other = Problem(
            self.experiment, curves, self.coordinates, self.penalties, self.measure, self.floor
        )
        if self.freedom is not None:
            other.freedom, other.independent = self.freedom, min(self.independent, len(curves))
        return other

    def size(self, u: Array) -> float:
        """How many parameters the fit has used."""
        return self.freedom or int((u > self.coordinates.lower).sum())

    def predict(self, u: Array) -> Array:
        return self.observer.evaluate(self.coordinates.decode(u))[0]

    def residuals(self, u: Array) -> Array:
        return self.root * self.gauge.errors(self.predict(u))

    def jacobian(self, u: Array) -> Array:
        """Of the residuals: a row a sample, and a column a coordinate."""
        coordinates = self.coordinates
        rows = self.observer.tangents(coordinates.decode(u), coordinates.names)
        counted = ~self.curves.censored | (rows[0] > self.curves.c)
        by_c = self.root * self.gauge.slope(rows[0]) * counted
        return (rows[1:] * coordinates.stretch(u)[:, None] * by_c).T

    def loss(self, u: Array, residuals: Array) -> float:
        prior, constraint = (matrix @ u - b for matrix, b in (self.priors, self.constraints))
        misfit, pull = residuals @ residuals, prior @ prior / self.independent
        return float(misfit + (misfit + self.floor) * pull + constraint @ constraint)

    def loss_and_gradient(self, u: Array) -> tuple[float, Array]:
        """The exact gradient, by one reverse pass."""
        coordinates = self.coordinates
        c, pull = self.observer.evaluate(coordinates.decode(u))
        residuals = self.root * self.gauge.errors(c)
        by_value = pull(residuals * self.root * self.gauge.slope(c))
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
        target = np.concatenate([weight * self.priors[1], self.constraints[1]])
        return rows, rows @ u - target / np.sqrt(inflation), float(inflation)
