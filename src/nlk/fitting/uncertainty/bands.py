"""Bands around a prediction: the noise, the parameters, the forecast and rival models together."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from nlk._checks import Array
from nlk.curves import Curves
from nlk.fitting.objective.predictors import Neural, Physical
from nlk.fitting.uncertainty.forecast import Forecast
from nlk.fitting.uncertainty.noise import Noise

_CHUNK = 20_000  # points of a forecast band at a time


class Band(NamedTuple):
    """A prediction `c` between its `lower` and `upper` limits."""

    lower: Array
    c: Array
    upper: Array


@dataclass(frozen=True, eq=False)
class Doubt:
    """All that widens a band beside the parameters' uncertainty.

    `rivals` are other models, by name, that the training samples support about as well.
    """

    noise: Noise
    forecast: Forecast | None = None
    rivals: dict[str, Physical] = field(default_factory=dict)

    def band(
        self,
        predictor: Physical | Neural,
        rivals: list[Physical | Neural],
        training: Curves,
        x: Array,
        t: Array,
        level: float,
        noisy: bool,
    ) -> Band:
        """For a new measurement if `noisy`, and else for the curve."""
        mean = predictor.mean(x, t)
        excess = mean - predictor.baseline(x, t)
        disagreement = np.zeros(len(x))
        unseen = ~np.isin(x, training.x) | (t > training.t.max())
        if rivals and unseen.any():
            others = np.array([rival.mean(x[unseen], t[unseen]) for rival in rivals])
            disagreement[unseen] = np.mean((others - mean[unseen]) ** 2, axis=0)
        weight = self._weights(training, x) if noisy else np.full(len(x), np.inf)
        multiplier = self.noise.multiplier(level)
        half = multiplier * np.sqrt(
            predictor.variance(x, t) + disagreement + self.noise.variance(excess, weight)
        )
        lower, upper = mean - half, mean + half

        if self.forecast and isinstance(predictor, Physical):
            wider = (multiplier / special.ndtri((1 + level) / 2)) ** 2
            beyond = np.flatnonzero(self.forecast.gap(x, t) > 1e-9)
            for rows in np.split(beyond, range(_CHUNK, len(beyond), _CHUNK)) if beyond.size else ():

                def variance(excess: Array, rows: Array = rows) -> Array:
                    """The misses of past forecasts already hold the parameters' error."""
                    return wider * (disagreement[rows] + self.noise.variance(excess, weight[rows]))

                low, high = self.forecast.limits(predictor, x[rows], t[rows], variance, level)
                base = (mean - excess)[rows]
                lower[rows] = np.minimum(lower[rows], base + low)
                upper[rows] = np.maximum(upper[rows], base + high)
        # A reading can fall below zero only by the instrument's noise, which the samples show.
        lowest = np.minimum(mean, 3 * min(training.c.min(), 0) * noisy)
        below = mean - excess < 0
        return Band(np.where(below, lower, np.maximum(lower, lowest)), mean, upper)

    def _weights(self, training: Curves, x: Array) -> Array:
        """The typical weight of a sample at each place."""
        weights, stations = self.noise.weights(training), training.stations
        if not np.ptp(weights):
            return np.full(len(x), weights[0])
        return np.interp(x, stations, [np.median(weights[training.x == at]) for at in stations])
