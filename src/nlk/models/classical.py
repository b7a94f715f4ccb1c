"""The advection-dispersion equation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from nlk.models._base import Model, Parameter, Scales, Values, dispersion_parameter
from nlk.models._laplace import Clock, ClockedModel, zone_clock


@dataclass(frozen=True)
class Classical(ClockedModel):
    """dc/dt = D d2c/dx2 - v dc/dx."""

    parent = None
    names = ("v", "decay", "D")

    @classmethod
    def for_data(cls, scales: Scales, parent: Model, fitted: Values, **options: Any) -> Self:
        return cls()

    def parameters(self, scales: Scales) -> list[Parameter]:
        return [dispersion_parameter(scales)]

    def starts(self, parent: Model, fitted: Values) -> list[Values]:
        return [{}]

    def clock(self, values: Values, names: Sequence[str]) -> Clock:
        return zone_clock(1.0, [], [], values["decay"], names, {}, {})
