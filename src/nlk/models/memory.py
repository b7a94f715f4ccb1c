"""A learned memory kernel: many immobile zones, on a logarithmic grid of rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from nlk._checks import Array
from nlk.models._base import Model, Parameter, Penalty, Scales, Values, dispersion_parameter
from nlk.models._laplace import Clock, ClockedModel, zone_clock
from nlk.models.mobile_immobile import MobileImmobile

_RATIO = np.sqrt(10)  # between neighbouring rates; a power law is then smooth to under 1%
_MOST_TERMS = 8  # on each side of the main one


@dataclass(frozen=True)
class Memory(ClockedModel):
    """S(s) = s (1 + sum of b_k a_k / (s + a_k)) / (1 + sum of b_k), where a_k = rate 10^(k / 2).

    The division makes v and D refer to all the water, as in the mobile-immobile model, which is
    the case of b_0 alone. k runs from -`slower` to `faster`.
    """

    slower: int
    faster: int
    parent = "mobile-immobile"

    @classmethod
    def for_data(cls, scales: Scales, parent: Model, fitted: Values, **options: Any) -> Self:
        # Slower zones than these would look like a loss of mass, and faster ones like dispersion.
        slowest, fastest = 1 / scales.duration, 3 * scales.velocity / scales.spread(scales.near)
        rate = _main_zone(parent, fitted)[0]
        counts = np.log([rate / slowest, fastest / rate]) / np.log(_RATIO)
        return cls(*np.clip(np.ceil(counts), 0, _MOST_TERMS).astype(int).tolist())

    @cached_property
    def capacities(self) -> list[str]:
        return [f"b_{k}" for k in range(-self.slower, self.faster + 1)]

    @property
    def names(self) -> tuple[str, ...]:
        return ("v", "decay", "D", "rate", *self.capacities)

    @cached_property
    def _ratios(self) -> Array:
        return _RATIO ** np.arange(-self.slower, self.faster + 1)

    def parameters(self, scales: Scales) -> list[Parameter]:
        return [dispersion_parameter(scales), *self.memory_parameters(scales)]

    def memory_parameters(self, scales: Scales) -> list[Parameter]:
        rate = Parameter.positive("rate", 1 / scales.time, 1e9, 0, -1, 0)
        return [rate, *(Parameter(name, "softplus", 0.1, 0, 1e3) for name in self.capacities)]

    def starts(self, parent: Model, fitted: Values) -> list[Values]:
        rate, capacity = _main_zone(parent, fitted)
        single = {"rate": rate, **dict.fromkeys(self.capacities, 0.0), "b_0": capacity}
        even = dict.fromkeys(self.capacities, min(capacity, 1.0) / len(self.capacities))
        return [single, {**single, **even, "D": fitted["D"] / 2}]

    def penalties(self, scales: Scales) -> list[Penalty]:
        # The prior is a mobile-immobile model of modest capacity: further zones must earn theirs.
        return [Penalty({name: 0.5 if name == "b_0" else 2.0}) for name in self.capacities]

    def traps(self, values: Values) -> tuple[Array, Array]:
        return values["rate"] * self._ratios, np.array([values[name] for name in self.capacities])

    def clock(self, values: Values, names: Sequence[str]) -> Clock:
        rate = max(values["rate"], 1e-100)  # the lags stay finite where there is no exchange
        capacities = [values[name] for name in self.capacities]
        mobile = 1 / (1 + sum(capacities))
        shares, lags = np.multiply(capacities, mobile), (1 / rate) / self._ratios
        by_share, by_lag = {}, {}
        if names:
            slopes = mobile * (np.identity(len(shares)) - shares)
            by_share = dict(zip(self.capacities, slopes, strict=True))
            by_lag = {"rate": -lags / rate}
        return zone_clock(mobile, shares, lags, values["decay"], names, by_share, by_lag)


def _main_zone(parent: Model, fitted: Values) -> tuple[float, float]:
    """The mobile-immobile fit's rate and capacity. An empty zone's rate means nothing."""
    assert isinstance(parent, MobileImmobile)
    (rate,), (capacity,) = parent.traps(fitted)
    return float(rate if capacity > 1e-4 else 3 * fitted["v"] / parent.length), float(capacity)
