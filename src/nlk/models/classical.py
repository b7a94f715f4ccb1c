"""The advection-dispersion equation."""

from dataclasses import dataclass
from typing import Any, Self

from nlk.models._base import Model, Parameter, Scales, Values, dispersion_parameter
from nlk.models._laplace import LaplaceModel, Stage


@dataclass(frozen=True)
class Classical(LaplaceModel):
    """dc/dt = D d2c/dx2 - v dc/dx."""

    parent = None

    @classmethod
    def for_data(cls, scales: Scales, parent: Model, fitted: Values, **options: Any) -> Self:
        return cls()

    def parameters(self, scales: Scales) -> list[Parameter]:
        return [dispersion_parameter(scales)]

    def starts(self, parent: Model, fitted: Values) -> list[Values]:
        return [{}]

    def clock(self, values: Values) -> Stage:
        return lambda s: (s, lambda weights: (weights, {}))
