"""Minimising the loss: L-BFGS-B finds the basin, and bounded Gauss-Newton steps finish.

Most weights of an optimal kernel are zero, which softplus only creeps towards. The finish puts
them there, and its linear model is also the evidence of convergence.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from nlk._checks import Array
from nlk._ext import bounded
from nlk.fitting.objective.loss import Problem
from nlk.models._base import Unresolvable

_EXACT = 1e-14  # a loss that counts as zero
_SETTLED = 1e-8  # a relative gain not worth another step
_PATIENCE, _CRAWL = 6, 0.02  # at rest if so many steps gain under this share of one observation
_JOINED = 0.02  # a distance in the coordinates within which two descents take one path
_SHARPNESS = 10.0  # of softplus: a weight above a tenth of its scale is searched linearly


@dataclass(frozen=True)
class Optimum:
    u: Array
    loss: float
    converged: bool = False


class Tracks:
    """The paths of earlier descents on one problem, as segments."""

    def __init__(self) -> None:
        self.paths: list[tuple[Array, Array, float]] = []

    def add(self, path: list[Array], end: float) -> None:
        points = np.array([*path, path[-1]])
        self.paths.append((points[:-1], np.diff(points, axis=0), end))

    def joined(self, u: Array, loss: float) -> bool:
        """Whether a point lies on a path that has gone on to a lower loss."""
        for starts, steps, end in self.paths:
            share = ((u - starts) * steps).sum(axis=1) / ((steps**2).sum(axis=1) + 1e-300)
            off = u - starts - share.clip(0, 1)[:, None] * steps
            if end < loss and (off**2).sum(axis=1).min() < _JOINED**2:
                return True
        return False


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
        value, gradient = objective(origin + stride * step) if step.any() else first
        return value, stride * gradient

    # L-BFGS-B opens with a step of the gradient's size, which could leave the curves behind.
    origin = unsoftened(start)
    first = objective(origin)
    stride = 0.3 / np.sqrt(max(float(np.linalg.norm(first[1])), 1.0))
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


def finish(
    problem: Problem,
    start: Array,
    iterations: int = 300,
    enough: float = 0.0,
    tracks: Tracks | None = None,
) -> Optimum:
    """Levenberg-Marquardt steps, each a bounded linear least-squares problem.

    They end early if what is left to gain is less than `enough`, as a share of one observation,
    or if they join the `tracks` of other starts, which would lead to an end that is known.
    """
    path = [start]
    end = _descend(problem, path, iterations, enough, tracks or Tracks())
    if tracks:
        tracks.add(path, end.loss)
    return end


def _descend(
    problem: Problem, path: list[Array], iterations: int, enough: float, tracks: Tracks
) -> Optimum:
    """From the end of `path`, which it extends."""
    here, damping = _Point.at(problem, path[-1]), 1e-4
    history = [here.loss]
    for _ in range(iterations):
        if tracks.joined(here.u, here.loss):
            break
        crawl = max(_CRAWL, enough) * here.loss / problem.independent
        at_rest = len(history) > _PATIENCE and history[-1 - _PATIENCE] - here.loss < crawl
        if here.loss < _EXACT or at_rest:
            return Optimum(here.u, here.loss, True)
        model = _Linearised(problem, here)
        if model.step(1e-12)[1] < max(_SETTLED, enough / 3 / problem.independent):
            return Optimum(here.u, here.loss, True)
        while True:
            step, promised = model.step(damping)
            if not promised >= _SETTLED / 100:  # nothing descends: a kink, or round-off
                return Optimum(here.u, here.loss, bool(np.isfinite(promised)))
            trial = model.move(step)
            if np.isfinite(trial.loss) and 1 - trial.loss / here.loss < 0.75 * promised:
                # Valleys curve. Allowing for the curvature just seen makes far longer steps work.
                bent = model.move(model.step(damping, model.curvature(step, trial))[0])
                trial = min(trial, bent, key=lambda point: point.loss)
            success = (1 - trial.loss / here.loss) / promised
            if success > 0.05:
                break
            damping *= 4
        damping, here = max(damping * max(0.2, 1 - (2 * success - 1) ** 3), 1e-12), trial
        history.append(here.loss)
        path.append(here.u)
    return Optimum(here.u, here.loss, False)


def bounded_solve(matrix: Array, targets: Array, lower: Array, upper: Array) -> Array:
    """Least squares within bounds that hold 0, for a target or for each row of several."""
    rows = np.ascontiguousarray(np.atleast_2d(targets))
    solutions = np.empty((len(rows), matrix.shape[1]))
    bounded.solve(np.ascontiguousarray(matrix), rows, lower, upper, solutions)
    return solutions.reshape(*targets.shape[:-1], matrix.shape[1])


class _Point(NamedTuple):
    u: Array
    residuals: Array
    loss: float

    @classmethod
    def at(cls, problem: Problem, u: Array) -> "_Point":
        residuals = problem.residuals(u)
        return cls(u, residuals, problem.loss(u, residuals))


class _Linearised:
    """The loss near a point, as a share of the loss there, in the coordinates that can move."""

    def __init__(self, problem: Problem, here: _Point) -> None:
        self.problem, self.here, coordinates, u = problem, here, problem.coordinates, here.u
        jacobian = problem.jacobian(u)
        rows, self.penalties, inflation = problem.penalty_rows(u, here.residuals)
        gradient = here.residuals @ jacobian + self.penalties @ rows
        at_lower, at_upper = u <= coordinates.lower, u >= coordinates.upper
        self.moving = np.flatnonzero(~((at_lower & (gradient >= 0)) | (at_upper & (gradient <= 0))))
        self.jacobian, self.scale = jacobian[:, self.moving], np.sqrt(inflation / here.loss)
        stacked = self.scale * np.vstack([self.jacobian, rows[:, self.moving]])
        self.basis, self.triangle = linalg.qr(stacked, mode="economic", check_finite=False)
        norms = np.linalg.norm(self.triangle, axis=0)
        self.norms = np.maximum(norms, 1e-3 * norms.max(initial=1e-30))
        # A logarithm moves by at most 1 a step, so that no trial is far from the last point.
        reach = np.where(coordinates.log, 1.0, 1.0 + np.abs(u))
        self.low = np.maximum(coordinates.lower - u, -reach)[self.moving]
        self.high = np.minimum(coordinates.upper - u, reach)[self.moving]

    def step(self, damping: float, curvature: Any = 0.0) -> tuple[Array, float]:
        """A damped step, and the share of the loss that it is expected to remove."""
        if not self.moving.size:
            return np.empty(0), 0.0
        stacked = np.concatenate([self.here.residuals + curvature, self.penalties])
        residual, norms = self.scale * (stacked @ self.basis), self.norms
        damped = np.vstack([self.triangle / norms, np.sqrt(damping) * np.eye(len(norms))])
        target = np.concatenate([-residual, np.zeros(len(norms))])
        step = bounded_solve(damped, target, self.low * norms, self.high * norms) / norms
        change = self.triangle @ step
        return step, float(-change @ (2 * residual + change))

    def curvature(self, step: Array, reached: _Point) -> Array:
        """What the linear model missed of the residuals after a step."""
        return reached.residuals - self.here.residuals - self.jacobian @ step

    def move(self, step: Array) -> _Point:
        u = self.here.u.copy()
        u[self.moving] += step
        for bound in (self.problem.coordinates.lower, self.problem.coordinates.upper):
            u = np.where(np.abs(u - bound) < 1e-12, bound, u)
        try:
            return _Point.at(self.problem, u)
        except Unresolvable:
            return _Point(u, self.here.residuals, np.inf)
