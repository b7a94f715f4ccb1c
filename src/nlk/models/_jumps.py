"""What the two spatial kernels share."""

from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.models._base import Values

_SEARCH = np.geomspace(1e-4, 40, 40)


def offsets(horizon: int) -> Any:
    """j from -horizon to horizon, without 0. phi_j moves mass by -j cells."""
    return np.r_[-horizon:0, 1 : horizon + 1]


def weight_names(horizon: int) -> list[str]:
    return [f"phi_{j}" for j in (*range(-horizon, 0), *range(1, horizon + 1))]


def weights_of(values: Values, horizon: int) -> Array:
    return np.array([values[name] for name in weight_names(horizon)])


def named(weights: Array) -> Values:
    return dict(zip(weight_names(len(weights) // 2), weights.tolist(), strict=True))


def starting_shapes(horizon: int) -> list[Array]:
    """Kernels of second moment 1 and first moment 0: even, with a late tail, with an early one."""
    j = offsets(horizon)
    even = 1.0 / j**4
    late = 0.1 * even / even.sum() + (j == -1) + (j == horizon) / horizon
    return [shape / (shape @ j**2) for shape in (even, late, late[::-1])]


def reach(jumps: Array, counts: Array, largest_step: float = 0.0) -> Array:
    """How far below and above its mean a plume extends, to a share of 1e-15: Chernoff's bound.

    `counts` are the expected numbers of each jump. Implicit steps fatten the tails; `largest_step`
    is the greatest share of the jumps that falls in one.
    """
    theta = np.r_[-_SEARCH, _SEARCH] / np.abs(jumps).max()
    growth = np.expm1(np.outer(theta, jumps)) @ counts
    room = 1 - largest_step * np.maximum(growth, 0)
    cumulant = growth / np.maximum(room, 1e-30) - theta * (jumps @ counts)
    return ((cumulant + 35) / np.abs(theta)).reshape(2, -1).min(axis=1)
