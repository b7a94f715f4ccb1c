"""The paper's black-box rival: a small network from (x, t) to c."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlk import _simd
from nlk._checks import Array
from nlk._ext.network import descend

# tanh follows the first three layers, and softplus the last. The kernel is written for this shape.
_LAYERS = ((2, 4), (4, 4), (4, 4), (4, 1))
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
        weights = np.array([_initial(rng) for _ in range(_SEEDS)])
        task = inputs, c / peak, root, _DECAY, _ITERATIONS, _simd.width()
        rested = [descend(row, *task) for row in weights]
        return cls(weights, centre, spread, peak), bool(np.mean(rested) > 0.5)

    def members(self, x: Array, t: Array) -> Array:
        """Each seed's prediction, a row each."""
        inputs = (np.array([x, t]) - self.centre[:, None]) / self.spread[:, None]
        return self.peak * np.array([_forward(row, inputs) for row in self.weights])


def _matrices(weights: Array) -> list[Array]:
    """A matrix a layer, with the biases in its last column."""
    parts = np.split(weights, np.cumsum([(m + 1) * n for m, n in _LAYERS[:-1]]))
    return [part.reshape(n, m + 1) for part, (m, n) in zip(parts, _LAYERS, strict=True)]


def _initial(rng: Any) -> Array:
    return np.concatenate([rng.normal(0, 1 / np.sqrt(m), (m + 1) * n) for m, n in _LAYERS])


def _forward(weights: Array, inputs: Array) -> Array:
    *hidden, last = _matrices(weights)
    for matrix in hidden:
        inputs = np.tanh(matrix[:, :-1] @ inputs + matrix[:, -1:])
    total = last[0, :-1] @ inputs + last[0, -1]
    return np.maximum(total, 0) + np.log1p(np.exp(-np.abs(total)))
