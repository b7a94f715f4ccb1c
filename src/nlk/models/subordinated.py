"""Memory together with a spatial kernel.

The spatial model runs on the solute's time in the flowing water, so the transform of its response,
taken at the memory's clock S(s), is the transform of the whole.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from nlk._checks import Array
from nlk.models._base import Model, Parameter, Penalty, Query, Refinement, Scales, Values
from nlk.models._laplace import Stage
from nlk.models._moving_frame import MovingFrameModel
from nlk.models.fractal import Fractal
from nlk.models.growing import Growing
from nlk.models.memory import Memory
from nlk.models.nonlocal_ import Nonlocal

_ORDER = 6  # of the B-splines that carry the spatial response, which keep it positive
_LATEST = 40.0  # travel times after which the spatial response is taken to have ended
_BLOCK = 32


@dataclass(frozen=True)
class Subordinated(Memory):
    """`Memory` in which the model of class `family`, with the settings `spatial`, replaces D."""

    spatial: dict[str, Any]
    travel_pace: float  # 1 / v, of the data that set the grids

    family: ClassVar[type[MovingFrameModel]]
    parent = "memory"
    tolerance = 1e-7

    @property
    def inner(self) -> MovingFrameModel:
        return self.family(**self.spatial)

    @classmethod
    def for_data(cls, scales: Scales, parent: Model, fitted: Values, **options: Any) -> Self:
        assert isinstance(parent, Memory)
        scales = replace(scales, dispersion=max(fitted["D"], scales.dispersion / 4))
        gaussian = Fractal(*Fractal.frame(scales))
        inner = cls.family.for_data(scales, gaussian, {**fitted, "p": 0.0}, **options)
        return cls(parent.slower, parent.faster, asdict(inner), 1 / scales.velocity)

    def parameters(self, scales: Scales) -> list[Parameter]:
        return [*self.inner.parameters(scales), *self.memory_parameters(scales)]

    def starts(self, parent: Model, fitted: Values) -> list[Values]:
        gaussian = Fractal(self.inner.reference_time, self.inner.quadrature, self.inner.lead)
        return [
            {"p": 0.0, **start} for start in self.inner.starts(gaussian, {**fitted, "p": 0})[:2]
        ]

    def penalties(self, scales: Scales) -> list[Penalty]:
        return [*self.inner.penalties(scales), *super().penalties(scales), Penalty({"p": 1.0})]

    def refinements(self, values: Values) -> list[Refinement]:
        return [
            replace(finer, model=replace(self, spatial=asdict(finer.model)))
            for finer in self.inner.refinements(values)
            if not finer.refit
        ]

    def kernel(self, values: Values) -> tuple[Array, Array] | None:
        return self.inner.kernel(values)

    def carrier(self, values: Values, query: Query) -> tuple[Stage, Callable[[], Values]]:
        inner, distance = self.inner, float(query.distance[0])
        travel = max((abs(distance) + query.width) * self.travel_pace, 1e-3 * inner.reference_time)
        step = 2 * inner.quadrature * travel
        # In the spatial model's time the solute is at most 1 + sum(b) times as old. The taper of
        # the inversion looks a little further.
        oldest = min(1.5 * query.age.max() * (1 + self.traps(values)[1].sum()), _LATEST * travel)
        ages = step * (np.arange(_BLOCK * (int(oldest / step) // _BLOCK + 1)) + 0.5)
        spans = np.full(len(ages), step)
        masses, pull = inner.passing({**values, "decay": 0.0}, query.at(distance, ages), spans)
        used = np.flatnonzero(np.abs(masses) > 1e-13).max(initial=0) // _BLOCK + 1
        masses = masses.reshape(-1, _BLOCK)[:used]
        # The first few splines start late, so that none begins before the release.
        first = np.maximum(np.arange(masses.size) - (_ORDER - 1) / 2, 0).reshape(masses.shape)
        by_mass = np.zeros(len(ages))

        def stage(S: Any) -> Any:
            z = S * step
            fine = np.exp(-np.outer(first[0], z)), _powers(np.exp(-z), _BLOCK)
            coarse = _powers(np.exp(-_BLOCK * z), used - 1)
            coarse *= np.exp(-(_BLOCK - (_ORDER - 1) / 2) * z)
            spline = (-np.expm1(-z) / z) ** _ORDER

            def total(amounts: Array) -> Any:
                later = (amounts[1:] @ fine[1].view(float)).view(complex)
                return spline * (amounts[0] @ fine[0] + (later * coarse).sum(axis=0))

            spectrum = total(masses)

            def back(weights: Any) -> tuple[Any, Values]:
                by_mass[:_BLOCK] += (fine[0] @ (weights * spline)).real
                later = (coarse * (weights * spline)).conj().view(float) @ fine[1].view(float).T
                by_mass[_BLOCK : masses.size] += later.ravel()
                by_z = spectrum * _ORDER * (np.exp(-z) / -np.expm1(-z) - 1 / z) - total(
                    masses * first
                )
                return weights * by_z * step, {}

            return spectrum, back

        def remainder() -> Values:
            gradient = pull(by_mass)
            by_mass[:] = 0
            return {**gradient, "decay": 0.0}

        return stage, remainder


@dataclass(frozen=True)
class MemoryNonlocal(Subordinated):
    family = Nonlocal
    options = Nonlocal.options


@dataclass(frozen=True)
class MemoryGrowing(Subordinated):
    family = Growing
    options = Growing.options


def _powers(base: Any, count: int) -> Any:
    """Rows base^0 to base^(count - 1)."""
    powers = np.ones((count, len(base)), complex)
    for k in range(1, count):
        np.multiply(powers[k - 1], base, out=powers[k])
    return powers
