"""Standard errors and bands, from the fit's linearisation with its bounds kept.

Inverting J'J fails where kernel weights sit at zero. So the linearised fit is solved again, within
its bounds, for many draws of the noise. Where no bound is met that gives the usual covariance.
"""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from scipy import linalg, special

from nlk._checks import Array
from nlk.curves import Curves
from nlk.fitting._objective import Problem
from nlk.fitting._optimiser import bounded_solve

_DRAWS = 200  # and as many with the opposite sign
_VAGUE = 10.0  # the spread given to a coordinate that nothing else holds
_FLAT = 1e-5  # a singular value of the normalised Jacobian that differences cannot tell from zero


@dataclass(frozen=True)
class Noise:
    """A sample's variance is (constant + relative |c - level|^power) / weight.

    `correlation` is that of neighbouring residuals, if significant. `dof` counts the degrees of
    freedom.
    """

    constant: float
    relative: float
    power: int
    level: float
    correlation: float
    dof: float

    @classmethod
    def estimate(cls, curves: Curves, predicted: Array, level: float, parameters: float) -> Self:
        """By maximum likelihood. The relative part is kept only if the residuals call for it."""
        measured = ~curves.censored
        curves, excess = curves.select(measured), np.abs(predicted[measured] - level)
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
        lagged = (scaled[1:] * scaled[:-1]) @ (np.diff(curves.x) == 0) / squares if squares else 0.0
        correlation = float(min(lagged, 1 - 10 / max(n, 11)) if lagged > 2 / np.sqrt(n) else 0)
        constant = squares / dof
        return cls(constant, constant * ratio / peak**power, power, level, correlation, dof)

    @property
    def inflation(self) -> float:
        """How many correlated samples are worth one independent sample."""
        return (1 + self.correlation) / (1 - self.correlation)

    def variance(self, c: Array, weight: Array) -> Array:
        return (self.constant + self.relative * np.abs(c - self.level) ** self.power) / weight

    def multiplier(self, level: float) -> float:
        """Standard deviations on each side of an interval with this coverage."""
        return float(special.stdtrit(self.dof, (1 + level) / 2))


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Second moments of the error of the free parameters, in the fit's coordinates.

    `covariance` takes the errors as independent and alike, as CXTFIT does. `robust`, behind the
    bands and intervals, follows `noise`. `undetermined` marks what the data leaves open.
    """

    covariance: Array
    robust: Array
    undetermined: Array
    noise: Noise

    @classmethod
    def of(cls, problem: Problem, u: Array, level: float, simpler: Array | None) -> Self:
        """If given, the noise is judged from the `simpler` model's predictions."""
        coordinates, curves, predicted = problem.coordinates, problem.curves, problem.predict(u)
        residuals = problem.residuals(u)
        used = int(((u > coordinates.lower) & (u < coordinates.upper)).sum())
        judged = predicted if simpler is None else simpler
        noise = Noise.estimate(curves, judged, level, used if simpler is None else min(used, 3))
        errors = problem.root * problem.measure.errors(judged, curves)
        jacobian = coordinates.differences(problem.residuals, u, residuals, np.arange(len(u)))
        rows = problem.penalty_rows(u, residuals)[0]
        sigma = max(float(np.sqrt(errors @ errors / noise.dof)), 1e-150)
        # Priors are redrawn like observations; constraints hold.
        redrawn = np.arange(len(rows)) < len(problem.priors[0])
        stacked = np.vstack([jacobian, rows, sigma / _VAGUE * np.eye(len(u))])
        others = sigma * np.r_[redrawn, np.ones(len(u))]

        varying = problem.root * problem.measure.slope(predicted)
        varying *= np.sqrt(noise.variance(predicted, curves.weight))
        room = coordinates.lower - u, coordinates.upper - u
        links = np.zeros(len(stacked))
        plain = _resample(stacked, np.r_[np.full(len(curves), sigma), others], links, room)
        links[1 : len(curves)] = noise.correlation * (np.diff(curves.x) == 0)
        robust = _resample(stacked, np.r_[varying, others], links, room)
        wide = np.sqrt(np.diag(plain)) > 0.5 * np.where(
            coordinates.log, 1, np.maximum(np.abs(u), 1)
        )
        return cls(
            plain,
            robust,
            wide | _confounded(np.vstack([jacobian, rows]), u, coordinates.lower),
            noise,
        )


def _resample(matrix: Array, spread: Array, links: Array, room: tuple[Array, Array]) -> Array:
    """Each row's noise has a `spread`, and a correlation in `links` with the row before it."""
    size = matrix.shape[1]
    if not size:
        return np.zeros((0, 0))
    norms = np.linalg.norm(matrix, axis=0)
    basis, triangle = np.linalg.qr(matrix / norms)
    chained = linalg.solve_banded((0, 1), [-links, np.ones(len(links))], spread[:, None] * basis)
    root = np.linalg.qr(np.sqrt(1 - links**2)[:, None] * chained, mode="r")
    # Orthogonal draws have exactly the right covariance, so without bounds nothing is random.
    draws = np.linalg.qr(np.random.default_rng(0).standard_normal((max(_DRAWS, size), size)))[0]
    draws = np.vstack([draws, -draws]) * np.sqrt(len(draws)) @ root
    unit = np.abs(draws).max() or 1.0
    low, high = room[0] * norms / unit, room[1] * norms / unit
    errors = np.array([bounded_solve(triangle, draw / unit, low, high) for draw in draws])
    errors *= unit / norms
    return errors.T @ errors / len(errors)


def _confounded(jacobian: Array, u: Array, lower: Array) -> Array:
    """Coordinates that others can stand in for exactly. Noise-free data would not reveal them."""
    flags, inside = np.zeros(len(u), bool), u > lower
    if inside.any():
        matrix = jacobian[:, inside] / np.maximum(
            np.linalg.norm(jacobian[:, inside], axis=0), 1e-300
        )
        squares, directions = np.linalg.eigh(matrix.T @ matrix)
        flags[inside] = (np.abs(directions[:, squares < _FLAT**2]) > 0.1).any(axis=1)
    return flags
