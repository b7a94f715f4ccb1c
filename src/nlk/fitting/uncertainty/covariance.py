"""Standard errors and bands, from the fit's linearisation with its bounds kept.

Inverting J'J fails where kernel weights sit at zero. So the linearised fit is solved again, within
its bounds, for many draws of the noise. Where no bound is met that gives the usual covariance.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg, sparse

from nlk._checks import Array
from nlk.fitting.data.samples import Data
from nlk.fitting.objective.loss import Problem
from nlk.fitting.optimiser.descent import bounded_solve
from nlk.fitting.uncertainty.inlet_noise import carried
from nlk.fitting.uncertainty.noise import Noise

_DRAWS = 200  # and as many with the opposite sign
_VAGUE = 10.0  # the spread given to a coordinate that nothing else holds
_FLAT = 1e-5  # a singular value of the normalised Jacobian that counts as zero


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Second moments of the error of the free parameters, in the fit's coordinates.

    `covariance` takes the errors as independent and alike, as CXTFIT does. `robust`, behind the
    bands and intervals, follows `noise` and adds that of an inlet. `undetermined` marks what the
    data leaves open.
    """

    covariance: Array
    robust: Array
    undetermined: Array
    noise: Noise
    jacobian: Array  # of the residuals

    @classmethod
    def of(
        cls, problem: Problem, u: Array, data: Data, baseline: Array, simpler: Array | None
    ) -> Self:
        """If given, the noise is judged from the `simpler` model's predictions."""
        coordinates, curves, predicted = problem.coordinates, problem.curves, problem.predict(u)
        residuals = problem.root * problem.gauge.errors(predicted)
        used = problem.freedom or int(((u > coordinates.lower) & (u < coordinates.upper)).sum())
        judged = predicted if simpler is None else simpler
        noise = Noise.estimate(
            data, judged, judged - baseline, used if simpler is None else min(used, 3)
        )
        errors = problem.root * problem.gauge.errors(judged)
        jacobian = problem.jacobian(u)
        rows = problem.penalty_rows(u, residuals)[0]
        sigma = max(float(np.sqrt(errors @ errors / noise.dof)), 1e-150)
        # Priors are redrawn like observations; constraints hold.
        redrawn = np.arange(len(rows)) < len(problem.priors[0])
        stacked = np.vstack([jacobian, rows, sigma / _VAGUE * np.eye(len(u))])
        others = sigma * np.r_[redrawn, np.ones(len(u))]
        if problem.freedom and redrawn.any():
            # Priors that the evidence chose keep their whole width, however dense the samples.
            others[: redrawn.sum()] = np.linalg.norm(rows[0]) / np.linalg.norm(problem.priors[0][0])

        by_c = problem.root * problem.gauge.slope(predicted)
        varying = by_c * np.sqrt(noise.variance(predicted - baseline, noise.weights(curves)))
        room = coordinates.lower - u, coordinates.upper - u
        norms = np.linalg.norm(stacked, axis=0)
        basis, triangle = linalg.qr(stacked / norms, mode="economic", check_finite=False)
        factors = triangle, norms
        plain = _resample(
            factors, np.r_[np.full(len(curves), sigma), others][:, None] * basis, room
        )
        noisy = _correlated(
            np.r_[varying, others][:, None] * basis, noise.correlation, data.follows
        )
        sums = by_c[:, None] * basis[: len(curves)]
        inlet = carried(problem.experiment, coordinates.decode(u), curves, sums)
        robust = _resample(factors, np.vstack([noisy, inlet]), room)
        wide = np.sqrt(np.diag(plain)) > 0.5 * np.where(
            coordinates.log, 1, np.maximum(np.abs(u), 1)
        )
        return cls(
            plain,
            robust,
            wide | _confounded(np.vstack([jacobian, rows]), u, coordinates.lower),
            noise,
            jacobian,
        )


def _correlated(noisy: Array, correlation: float, follows: Array) -> Array:
    """The rows, if each sample's noise has this correlation with that of the one it follows."""
    if not (correlation and noisy.size):
        return noisy
    rows = np.flatnonzero(follows >= 0)
    steps = sparse.csc_array(
        (np.full(len(rows), correlation), (follows[rows], rows)), (len(noisy),) * 2
    )
    chain = sparse.eye_array(len(noisy), format="csc") - steps
    noisy = sparse.linalg.splu(chain, "NATURAL").solve(noisy)
    noisy[rows] *= np.sqrt(1 - correlation**2)
    return noisy


def _resample(factors: tuple[Array, Array], noisy: Array, room: tuple[Array, Array]) -> Array:
    """`factors` are the R of the fit's rows with unit columns, and the columns' lengths.

    Each row of `noisy` is what an independent source of noise adds to Q' times the residuals.
    """
    triangle, norms = factors
    if not (size := len(norms)):
        return np.zeros((0, 0))
    root = np.linalg.qr(noisy, mode="r")
    # Orthogonal draws have exactly the right covariance, so without bounds nothing is random.
    draws = np.linalg.qr(np.random.default_rng(0).standard_normal((max(_DRAWS, size), size)))[0]
    draws = np.vstack([draws, -draws]) * np.sqrt(len(draws)) @ root
    unit = np.abs(draws).max() or 1.0
    errors = bounded_solve(triangle, draws / unit, room[0] * norms / unit, room[1] * norms / unit)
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
