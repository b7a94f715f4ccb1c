"""The noise of the samples, as the residuals of a fit show it."""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from scipy import special

from nlk._checks import Array
from nlk.curves import Curves


@dataclass(frozen=True)
class Noise:
    """A sample's variance is (constant + relative |excess|^power) / weight.

    The excess is that of c over the baseline.
    `correlation` is that of neighbouring residuals, if significant. `dof` counts the degrees of
    freedom. Up to an excess of `peak` the variance stays below a `ceiling` that the largest
    residual sets: many small samples that fit badly must not speak for the peak.
    """

    constant: float
    relative: float
    power: int
    correlation: float
    dof: float
    ceiling: float | None = None
    peak: float = 0.0

    @classmethod
    def estimate(
        cls, curves: Curves, predicted: Array, excess: Array, follows: Array, parameters: float
    ) -> Self:
        """By maximum likelihood. The relative part is kept only if the residuals call for it.

        `follows` holds for each sample the one before it on its trace, or -1.
        """
        measured = ~curves.censored
        curves, excess = curves.select(measured), np.abs(excess[measured])
        errors = (predicted[measured] - curves.c) * np.sqrt(curves.weight)
        peak, n = max(excess.max(), np.ptp(curves.c), 1e-300), len(errors)
        dof = max(n - parameters, 1.0)

        def deviance(form: tuple[float, int]) -> float:
            shape = 1 + form[0] * (excess / peak) ** form[1]
            total = n * np.log(np.mean((errors / peak) ** 2 / shape) + 1e-300) + np.log(shape).sum()
            return total + (4 if form[0] else 0)

        ratio, power = min(product([0.0, *np.geomspace(0.5, 1e8, 40)], (2, 1)), key=deviance)
        scaled = errors / np.sqrt(1 + ratio * (excess / peak) ** power)
        squares = scaled @ scaled
        spaced = np.zeros(len(measured) + 1)
        spaced[:-1][measured] = scaled
        lagged = spaced[:-1] @ spaced[follows] / squares if squares else 0.0
        correlation = float(min(lagged, 1 - 10 / max(n, 11)) if lagged > 2 / np.sqrt(n) else 0)
        constant, ceiling = squares / dof, 2 * (errors**2).max() * n / dof
        return cls(
            constant,
            constant * ratio / peak**power,
            power,
            correlation,
            dof,
            float(ceiling),
            float(peak),
        )

    @property
    def inflation(self) -> float:
        """How many correlated samples are worth one independent sample."""
        return (1 + self.correlation) / (1 - self.correlation)

    def variance(self, excess: Array, weight: Array) -> Array:
        variance = self.constant + self.relative * np.abs(excess) ** self.power
        if self.ceiling is not None:
            variance = np.minimum(
                variance, self.ceiling * np.maximum(np.abs(excess) / self.peak, 1) ** 2
            )
        return variance / weight

    def multiplier(self, level: float) -> float:
        """Standard deviations on each side of an interval with this coverage."""
        return float(special.stdtrit(self.dof, (1 + level) / 2))
