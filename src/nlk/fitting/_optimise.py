"""Minimising the loss: L-BFGS-B finds the basin, and bounded Gauss-Newton steps finish.

Most weights of an optimal kernel are zero, which softplus only creeps towards. The finish puts
them there, and its linear model is also the evidence of convergence.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

from nlk._checks import Array
from nlk.fitting._problem import Problem
from nlk.models._base import Unresolvable

_EXACT = 1e-14  # a loss that counts as zero
_SETTLED = 1e-8  # a relative gain not worth another step
_PATIENCE, _CRAWL = 6, 0.02  # at rest if so many steps gain under this share of one observation
_SHARPNESS = 10.0  # of softplus: a weight above a tenth of its scale is searched linearly


@dataclass(frozen=True)
class Optimum:
    u: Array
    loss: float
    converged: bool = False


def search(problem: Problem, start: Array, iterations: int) -> Optimum:
    """L-BFGS-B on the logarithm of the loss, with softplus keeping the weights positive."""
    coordinates = problem.coordinates
    soft = np.array([p.kind == "softplus" and p.lower == 0 for p in coordinates.free], bool)
    best = [Optimum(start, np.inf)]

    def unsoftened(u: Array) -> Array:
        scaled = _SHARPNESS * np.where(soft, np.maximum(u, 1e-3), 1)
        return np.where(soft, (scaled + np.log(-np.expm1(-scaled))) / _SHARPNESS, u)

    def objective(z: Array) -> tuple[float, Array]:
        u = np.where(soft, np.logaddexp(0, _SHARPNESS * z) / _SHARPNESS, z)
        try:
            loss, gradient = problem.loss_and_gradient(u)
        except Unresolvable:
            return 50.0, np.zeros_like(z)
        if loss < best[0].loss:
            best[0] = Optimum(u.clip(coordinates.lower, coordinates.upper), loss)
        gradient *= np.where(soft, special.expit(_SHARPNESS * z), 1)
        return np.log(loss + _EXACT), gradient / (loss + _EXACT)

    def scaled(step: Array) -> tuple[float, Array]:
        value, gradient = objective(origin + stride * step)
        return value, stride * gradient

    # L-BFGS-B opens with a step of the gradient's size, which could leave the curves behind.
    origin = unsoftened(start)
    stride = 0.3 / np.sqrt(max(float(np.linalg.norm(objective(origin)[1])), 1.0))
    lower = np.where(soft, -np.inf, coordinates.lower)
    bounds = optimize.Bounds(
        (lower - origin) / stride, (unsoftened(coordinates.upper) - origin) / stride
    )
    if len(start):
        limits = {"maxiter": iterations, "maxfun": 2 * iterations, "ftol": 1e-6, "maxcor": 20}
        optimize.minimize(
            scaled, 0 * start, jac=True, method="L-BFGS-B", bounds=bounds, options=limits
        )
    return best[0]


def finish(problem: Problem, start: Array, iterations: int = 300) -> Optimum:
    """Levenberg-Marquardt steps, each a bounded linear least-squares problem."""
    coordinates, u = problem.coordinates, start
    residuals = problem.residuals(u)
    history, damping = [problem.loss(u, residuals)], 1e-4
    for _ in range(iterations):
        loss, moving = history[-1], _moving(problem, u)
        if loss < _EXACT or not moving.size:
            return Optimum(u, loss, True)
        if len(history) > _PATIENCE and (
            history[-1 - _PATIENCE] - loss < _CRAWL * loss / problem.independent
        ):
            return Optimum(u, loss, True)
        jacobian = coordinates.differences(problem.residuals, u, residuals, moving)
        rows, values, inflation = problem.penalty_rows(u, residuals)
        stacked = np.block([[jacobian, residuals[:, None]], [rows[:, moving], values[:, None]]])
        triangle: Any = np.linalg.qr(stacked * np.sqrt(inflation / loss), mode="r")
        # A logarithm moves by at most 1 a step, so that no trial is far from the last point.
        reach = np.where(coordinates.log, 1.0, 1.0 + np.abs(u))
        room = np.maximum(coordinates.lower - u, -reach), np.minimum(coordinates.upper - u, reach)
        room = room[0][moving], room[1][moving]
        if _step(triangle, room, 1e-12)[1] < _SETTLED:
            return Optimum(u, loss, True)

        while True:
            step, promised = _step(triangle, room, damping)
            if promised < _SETTLED / 100:  # nothing descends: a kink, or the limit of round-off
                return Optimum(u, loss, True)
            trial = u.copy()
            trial[moving] += step
            for bound in (coordinates.lower, coordinates.upper):
                trial = np.where(np.abs(trial - bound) < 1e-12, bound, trial)
            try:
                trial_residuals = problem.residuals(trial)
                achieved = 1 - problem.loss(trial, trial_residuals) / loss
            except Unresolvable:
                achieved = -1.0
            if achieved > 0.05 * promised:
                break
            damping *= 4
        damping = max(damping * max(0.2, 1 - (2 * achieved / promised - 1) ** 3), 1e-12)
        u, residuals = trial, trial_residuals
        history.append(problem.loss(u, residuals))
    return Optimum(u, history[-1], False)


def bounded_solve(matrix: Array, target: Array, lower: Array, upper: Array) -> Array:
    """Least squares within bounds."""
    free = np.linalg.lstsq(matrix, target)[0]
    if ((lower <= free) & (free <= upper)).all():
        return free
    result = optimize.lsq_linear(matrix, target, (lower, upper), "bvls", 1e-13, max_iter=500)
    return result.x.clip(lower, upper)


def _moving(problem: Problem, u: Array) -> Any:
    """The coordinates that no bound holds back. One adjoint solve spares a solve for each other."""
    at_lower, at_upper = u <= problem.coordinates.lower, u >= problem.coordinates.upper
    gradient = problem.loss_and_gradient(u)[1] if (at_lower | at_upper).any() else 0 * u
    return np.flatnonzero(~((at_lower & (gradient >= 0)) | (at_upper & (gradient <= 0))))


def _step(triangle: Array, room: tuple[Array, Array], damping: float) -> tuple[Array, float]:
    """A damped step, and the share of the loss that the linear model expects it to remove."""
    matrix, residual = triangle[:, :-1], triangle[:, -1]
    norms = np.linalg.norm(matrix, axis=0)
    norms = np.maximum(norms, 1e-3 * norms.max(initial=1e-30))
    damped = np.vstack([matrix / norms, np.sqrt(damping) * np.eye(len(norms))])
    target = np.r_[-residual, np.zeros(len(norms))]
    step = bounded_solve(damped, target, room[0] * norms, room[1] * norms) / norms
    change = matrix @ step
    return step, float(-change @ (2 * residual + change))
