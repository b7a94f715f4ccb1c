"""The two-region model, in CXTFIT's parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from nlk._checks import Array
from nlk.models._base import Model, Parameter, Scales, Values, dispersion_parameter
from nlk.models._laplace import Clock, ClockedModel, zone_clock


@dataclass(frozen=True)
class MobileImmobile(ClockedModel):
    """A share `beta` of the water flows, and exchanges solute with the rest at omega v / length.

    v and D refer to all the water. The concentration is that of the flowing part.
    """

    length: float
    options = ("length",)
    names = ("v", "decay", "D", "beta", "omega")

    @classmethod
    def for_data(cls, scales: Scales, parent: Model, fitted: Values, **options: Any) -> Self:
        return cls(options.get("length", scales.far))

    def parameters(self, scales: Scales) -> list[Parameter]:
        beta = Parameter("beta", "linear", 1.0, 1e-3, 1 - 1e-6, limits=(1e-9, 1.0))
        return [dispersion_parameter(scales), beta, Parameter.positive("omega", 1.0, 1e5)]

    def starts(self, parent: Model, fitted: Values) -> list[Values]:
        # Exchange delays the mean, so v drops to leave the peak about where it was.
        return [
            {"v": fitted["v"] * np.sqrt(beta), "D": fitted["D"] / 2, "beta": beta, "omega": omega}
            for beta, omega in ((0.95, 0.1), (0.9, 1.0), (0.8, 5.0), (0.7, 0.3), (0.4, 1.5))
        ]

    def clock(self, values: Values, names: Sequence[str]) -> Clock:
        # The floors keep the lag finite where there is no exchange.
        v, omega, beta = max(values["v"], 1e-100), max(values["omega"], 1e-100), values["beta"]
        time = self.length / (omega * v)
        lag = (1 - beta) * time
        by_lag = {"v": -lag / v, "omega": -lag / omega, "beta": -time}
        return zone_clock(beta, [1 - beta], [lag], values["decay"], names, {"beta": -1}, by_lag)

    def traps(self, values: Values) -> tuple[Array, Array]:
        still = max(1 - values["beta"], 1e-9)
        rate = values["omega"] * values["v"] / (self.length * still)
        return np.array([rate]), np.array([still / values["beta"]])
