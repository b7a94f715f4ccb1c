"""The two-region model, in CXTFIT's parameters."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from nlk._checks import Array
from nlk.models._base import Model, Parameter, Scales, Values, dispersion_parameter
from nlk.models._laplace import LaplaceModel, Stage, real_dot


@dataclass(frozen=True)
class MobileImmobile(LaplaceModel):
    """A share `beta` of the water flows, and exchanges solute with the rest at omega v / length.

    v and D refer to all the water. The concentration is that of the flowing part.
    """

    length: float
    options = ("length",)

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

    def clock(self, values: Values) -> Stage:
        v, omega, still = values["v"], values["omega"], 1 - values["beta"]
        exchange = omega * v / self.length

        def stage(s: Any) -> Any:
            kept = exchange / (still * s + exchange)

            def back(weights: Any) -> tuple[Any, Values]:
                by_exchange = real_dot(weights, (1 - kept) ** 2) * exchange
                gradient = {"v": by_exchange / v, "omega": by_exchange / omega}
                gradient["beta"] = real_dot(weights, s * (1 - kept**2))
                return weights * (1 - still + still * kept**2), gradient

            return s * (1 - still + still * kept), back

        return stage

    def traps(self, values: Values) -> tuple[Array, Array]:
        still = max(1 - values["beta"], 1e-9)
        rate = values["omega"] * values["v"] / (self.length * still)
        return np.array([rate]), np.array([still / values["beta"]])
