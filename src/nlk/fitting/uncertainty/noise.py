"""The noise of the samples, as the residuals of a fit show it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np
from scipy import special

from nlk._checks import Array
from nlk.curves import Curves
from nlk.fitting.data.samples import Data

_RATIOS = (0.0, *np.geomspace(0.5, 1e8, 40))  # of the relative part at the peak to the constant


@dataclass(frozen=True)
class Noise:
    """A sample's variance is (constant + relative |excess|^power) / weight.

    The excess is that of c over the baseline.

    Attributes
    ----------
    correlation
        Of neighbouring residuals, if it is significant.
    dof
        The degrees of freedom.
    ceiling, peak
        Up to an excess of `peak` the variance stays below a ceiling that the largest residual
        sets: many small samples that fit badly must not speak for the peak.
    stations, factors
        Weights that only make stations count alike say nothing of their noise. Each station's
        variance then has a factor of its own.
    """

    constant: float
    relative: float
    power: int
    correlation: float
    dof: float
    ceiling: float | None = None
    peak: float = 0.0
    stations: Sequence[float] = ()
    factors: Sequence[float] = ()

    @classmethod
    def estimate(cls, data: Data, predicted: Array, excess: Array, parameters: float) -> Self:
        """By maximum likelihood. The relative part is kept only if the residuals call for it."""
        measured = ~data.training.censored
        curves, excess = data.training.select(measured), np.abs(excess[measured])
        errors = (predicted[measured] - curves.c) * np.sqrt(curves.weight)
        peak, n = float(max(excess.max(), np.ptp(curves.c), 1e-300)), len(errors)
        apart = data.equalised and not data.snapshot.any()
        stations, group = np.unique(curves.x * apart, return_inverse=True)
        counts, unit = np.bincount(group), np.abs(errors).max() or 1.0

        def means(form: tuple[float, int]) -> tuple[Array, Array]:
            shape = 1 + form[0] * (excess / peak) ** form[1]
            return np.bincount(group, (errors / unit) ** 2 / shape) / counts + 1e-300, shape

        def deviance(form: tuple[float, int]) -> float:
            squares, shape = means(form)
            return counts @ np.log(squares) + np.log(shape).sum() + (4 if form[0] else 0)

        ratio, power = min(product(_RATIOS, (2, 1)), key=deviance)
        squares, shape = means((ratio, power))
        factors = np.maximum(squares / (counts @ squares / n), 1e-12)
        errors /= np.sqrt(factors[group])
        scaled = np.zeros(len(measured) + 1)  # the last entry is what a trace's first follows
        scaled[:-1][measured] = errors / np.sqrt(shape)
        total, dof = float(scaled @ scaled), max(n - parameters, 1.0)
        lagged = scaled[:-1] @ scaled[data.follows] / total if total else 0.0
        correlation = float(min(lagged, 1 - 10 / max(n, 11)) if lagged > 2 / np.sqrt(n) else 0)
        ceiling = float(2 * (errors**2).max() * n / dof)
        noise = cls(
            total / dof, total / dof * ratio / peak**power, power, correlation, dof, ceiling, peak
        )
        return (
            replace(noise, stations=stations.tolist(), factors=factors.tolist()) if apart else noise
        )

    @property
    def inflation(self) -> float:
        """How many correlated samples are worth one independent sample."""
        return (1 + self.correlation) / (1 - self.correlation)

    def weights(self, training: Curves) -> Array:
        """Those that divide the training samples' variances."""
        if not self.stations:
            return training.weight
        return training.weight / np.interp(training.x, self.stations, self.factors)

    def variance(self, excess: Array, weight: Array) -> Array:
        variance = self.constant + self.relative * np.abs(excess) ** self.power
        if self.ceiling is not None:
            most = self.ceiling * np.maximum(np.abs(excess) / self.peak, 1) ** 2
            variance = np.minimum(variance, most)
        return variance / weight

    def multiplier(self, level: float) -> float:
        """Standard deviations on each side of an interval with this coverage."""
        return float(special.stdtrit(self.dof, (1 + level) / 2))
