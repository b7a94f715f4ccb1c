"""The paper's black-box rival: a small network from (x, t) to c."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg
from scipy.special import expit

from nlk._checks import Array

_LAYERS = ((2, 4), (4, 4), (4, 4), (4, 1))  # tanh after the first three, softplus after the last
_SIZE = sum((inputs + 1) * outputs for inputs, outputs in _LAYERS)
_SEEDS = 5
_ITERATIONS = 600
_DECAY = 1e-8  # weight decay, beside a mean square error in units of the peak


@dataclass(frozen=True, eq=False)
class Network:
    """Networks trained from several seeds. A prediction is their median at each point."""

    weights: Array  # a row a seed
    centre: Array
    spread: Array
    peak: float

    @classmethod
    def train(
        cls, x: Array, t: Array, c: Array, weight: Array, seed: int
    ) -> tuple["Network", bool]:
        """Fit by Levenberg-Marquardt; also say whether most of the seeds came to rest."""
        points, peak = np.array([x, t]), float(np.abs(c).max())
        centre, spread = points.mean(axis=1), points.std(axis=1)
        spread[np.ptp(points, axis=1) == 0] = np.inf  # an input that never varies is ignored
        inputs, rng = (points - centre[:, None]) / spread[:, None], np.random.default_rng(seed)
        root = np.sqrt(weight / weight.sum())
        runs = [_descend(_initial(rng), inputs, c / peak, root) for _ in range(_SEEDS)]
        weights, rested = zip(*runs, strict=True)
        return cls(np.array(weights), centre, spread, peak), bool(np.mean(rested) > 0.5)

    def members(self, x: Array, t: Array) -> Array:
        """Each seed's prediction, a row each."""
        inputs = (np.array([x, t]) - self.centre[:, None]) / self.spread[:, None]
        return self.peak * np.array([_forward(row, inputs)[0] for row in self.weights])


def _matrices(weights: Array) -> list[Array]:
    """A matrix a layer, with the biases in its last column."""
    parts = np.split(weights, np.cumsum([(m + 1) * n for m, n in _LAYERS[:-1]]))
    return [part.reshape(n, m + 1) for part, (m, n) in zip(parts, _LAYERS, strict=True)]


def _initial(rng: Any) -> Array:
    return np.concatenate([rng.normal(0, 1 / np.sqrt(m), (m + 1) * n) for m, n in _LAYERS])


def _forward(weights: Array, inputs: Array) -> tuple[Array, list[Array]]:
    layers = [inputs]
    for matrix in _matrices(weights):
        total = matrix[:, :-1] @ layers[-1] + matrix[:, -1:]
        layers.append(np.tanh(total) if len(layers) < len(_LAYERS) else total)
    return np.logaddexp(0, layers[-1][0]), layers


def _jacobian(weights: Array, layers: list[Array], root: Array) -> Array:
    """Shape (weights, samples), by backpropagation."""
    jacobian, signal = np.empty((_SIZE, len(root))), expit(layers[-1]) * root
    stop = _SIZE
    for matrix, below in zip(_matrices(weights)[::-1], layers[-2::-1], strict=True):
        block = jacobian[stop - matrix.size : stop].reshape(*matrix.shape, -1)
        np.multiply(signal[:, None], below, out=block[:, :-1])
        block[:, -1] = signal
        signal = (matrix[:, :-1].T @ signal) * (1 - below * below)
        stop -= matrix.size
    return jacobian


def _descend(weights: Array, inputs: Array, target: Array, root: Array) -> tuple[Array, bool]:
    def evaluate(weights: Array) -> tuple[float, Array, list[Array]]:
        output, layers = _forward(weights, inputs)
        residual = root * (output - target)
        return float(residual @ residual + _DECAY * weights @ weights), residual, layers

    damping, (loss, residual, layers) = 1e-2, evaluate(weights)
    history = [loss]
    for _ in range(_ITERATIONS):
        jacobian = _jacobian(weights, layers, root)
        normal, gradient = jacobian @ jacobian.T, jacobian @ residual + _DECAY * weights
        while True:
            factor = linalg.cho_factor(
                normal + (damping + _DECAY) * np.eye(_SIZE), check_finite=False
            )
            trial = weights - linalg.cho_solve(factor, gradient, check_finite=False)
            outcome = evaluate(trial)
            if outcome[0] < loss:
                break
            damping = 4 * max(damping, _DECAY)
            if damping > 1e6:
                return weights, True
        weights, damping, (loss, residual, layers) = trial, damping / 3, outcome
        history.append(loss)
        # At rest: twenty steps gained under 1%, or under (0.1% of the peak) squared.
        if len(history) > 40 and history[-21] - loss < max(0.01 * loss, 1e-6):
            return weights, True
    return weights, False
