"""Models that do not age, solved in Laplace space.

Trapping turns s into a "clock" S(s); the "carrier" is the transform, at S, of the response without
trapping. Decay shifts s.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from nlk._checks import Array
from nlk.models._base import Model, Pullback, Query, Values, accumulate
from nlk.models._inversion import invert

# A function of s or S. It returns its value, and a map from weights on that value to the weights
# on its argument and the gradient by the parameters.
Stage = Callable[[Any], tuple[Any, Callable[[Any], tuple[Any, Values]]]]


@dataclass(frozen=True)
class LaplaceModel(Model):
    tolerance: ClassVar[float] = 1e-9

    @abstractmethod
    def clock(self, values: Values) -> Stage:
        """S(s)."""

    def carrier(self, values: Values, query: Query) -> tuple[Stage, Callable[[], Values]]:
        """The carrier for one station, and what is left of its gradient after all pullbacks."""
        return partial(_advection_dispersion, values["v"], values["D"], query), dict

    def respond(self, values: Values, query: Query) -> tuple[Array, Pullback]:
        result, clock, stations = np.empty(len(query.age)), self.clock(values), []
        for distance in np.unique(query.distance):
            rows = query.distance == distance
            carrier, remainder = self.carrier(values, query.at(distance, query.age[rows]))
            transform = partial(_transform, clock, carrier, values["decay"], query.cumulative)
            result[rows], pull = invert(
                transform, query.age[rows], query.cumulative, self.tolerance
            )
            stations.append((rows, pull, remainder))

        def pullback(seeds: Array) -> Values:
            total: Values = {}
            for rows, pull, remainder in stations:
                accumulate(total, pull(seeds[rows]))
                accumulate(total, remainder())
            return total

        return result, pullback


def real_dot(weights: Any, derivative: Any) -> float:
    """One entry of a gradient."""
    return float((weights * derivative).sum().real)


def _transform(
    clock: Stage, carrier: Stage, decay: float, cumulative: bool, s: Any
) -> tuple[Any, Callable[[Any], Values]]:
    source = 1 / s if cumulative else 1.0
    slowed, back_clock = clock(s + decay)
    spectrum, back_carrier = carrier(slowed)

    def back(weights: Any) -> Values:
        weights, gradient = back_carrier(weights * source)
        weights, more = back_clock(weights)
        return accumulate(gradient, {**more, "decay": real_dot(weights, 1.0)})

    return spectrum * source, back


def _advection_dispersion(v: float, D: float, query: Query, S: Any) -> tuple[Any, Any]:
    """The solution is a sum of terms factor(v, r) shape(mu), where r^2 = v^2 + 4 D S.

    At an inlet it is CXTFIT's: a flux (third-type) condition on a semi-infinite column.
    """
    r = np.sqrt(v * v + 4 * D * S)
    low = float(query.distance[0])
    high = low + query.width
    terms = []
    for side in (1, -1):  # downstream and upstream of the source
        if (high < 0) if side > 0 else (low >= 0):
            continue
        mu = -2 * S / (v + r) if side > 0 else (v + r) / (2 * D)
        if query.width:
            a, b = (max(low, 0), high) if side > 0 else (low, min(high, 0))
            at_a, at_b = np.exp(mu * a), np.exp(mu * b)
            shape = (at_b - at_a) / (mu * query.width)
            slope = ((b * at_b - a * at_a) / query.width - shape) / mu
        else:
            shape = np.exp(mu * low)
            slope = low * shape
        terms.append((side, mu, shape, slope, *_factor(v, r, side, query)))

    def back(weights: Any) -> tuple[Any, Values]:
        by_S = by_v = by_D = 0
        for side, mu, shape, slope, factor, factor_v, factor_r in terms:
            # mu solves D mu^2 - v mu - S = 0, in which 2 D mu - v = -side r.
            along_mu, along_r = side * factor * slope / r, factor_r * shape / r
            by_S = by_S - along_mu + 2 * D * along_r
            by_v = by_v - mu * along_mu + v * along_r + factor_v * shape
            by_D = by_D + mu * mu * along_mu + 2 * S * along_r
        return weights * by_S, {"v": real_dot(weights, by_v), "D": real_dot(weights, by_D)}

    return sum(term[2] * term[4] for term in terms), back


def _factor(v: float, r: Any, side: int, query: Query) -> tuple[Any, Any, Any]:
    """The factor, and its derivatives by v and by r."""
    if query.unbounded:
        half = 0.5 if query.flux else 1.0
        return half * v / r + (side / 2 if query.flux else 0), half / r, -half * v / r**2
    if query.flux:
        return 1.0, 0.0, 0.0
    return 2 * v / (v + r), 2 * r / (v + r) ** 2, -2 * v / (v + r) ** 2
