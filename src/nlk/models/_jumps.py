"""What the two spatial kernels share."""

from functools import lru_cache
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.models._base import Values


def offsets(horizon: int) -> Any:
    """j from -horizon to horizon, without 0. phi_j moves mass by -j cells."""
    return np.r_[-horizon:0, 1 : horizon + 1]


@lru_cache(maxsize=16)
def weight_names(horizon: int) -> tuple[str, ...]:
    return tuple(f"phi_{j}" for j in (*range(-horizon, 0), *range(1, horizon + 1)))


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
