"""The paper's model: a learned kernel phi_j t^p on a lattice, stepped by implicit Euler."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from nlk._checks import Array
from nlk.models import _jumps
from nlk.models._base import (
    Model,
    Parameter,
    Penalty,
    Refinement,
    Scales,
    Unresolvable,
    Values,
)
from nlk.models._lattice_plume import LatticePlume
from nlk.models._moving_frame import MovingFrameModel, Reading
from nlk.models.fractal import Fractal, spread_of, time_exponent

_LONGEST = 16  # the horizon at which refinement stops
_MOST_STEPS = 10**7


@dataclass(frozen=True)
class Nonlocal(MovingFrameModel):
    """dc_i/dt = (t / reference_time)^p sum of phi_j (c_(i+j) - c_i), for |j| <= horizon.

    The source fills one cell of length `spacing`. Step n ends at time_step sinh(n g) / g with
    g = `step_growth`, so at n time_step if g = 0. Cells are read as boxes, as in the paper, or if
    `smooth` as B-splines. The lattice has no ends.
    """

    spacing: float
    horizon: int
    time_step: float
    step_growth: float
    smooth: bool
    drift_penalty: float = 3.0

    parent = "fractal"
    options = ("spacing", "horizon", "time_step", "reference_time", "drift_penalty")

    @classmethod
    def for_data(cls, scales: Scales, parent: Model, fitted: Values, **options: Any) -> Self:
        spacing = options.get("spacing", spread_of(parent, fitted, scales, scales.near) / 2)
        return cls(
            *cls.frame(scales, options.get("reference_time")),
            spacing=spacing,
            horizon=options.get("horizon", 4),
            time_step=options.get("time_step", 0.01 * scales.near / scales.velocity),
            step_growth=0.0 if "time_step" in options else 0.01,
            smooth=not (scales.cell and np.isclose(spacing, scales.cell, rtol=1e-6, atol=0)),
            drift_penalty=options.get("drift_penalty", cls.drift_penalty),
        )

    def parameters(self, scales: Scales) -> list[Parameter]:
        rates = scales.dispersion / (self.spacing * _jumps.offsets(self.horizon)) ** 2
        weights = [
            Parameter(name, "softplus", rate, 0, 1e3 * rate, (0, -1, 0))
            for name, rate in zip(_jumps.weight_names(self.horizon), rates.tolist(), strict=True)
        ]
        return [time_exponent(), *weights]

    def starts(self, parent: Model, fitted: Values) -> list[Values]:
        assert isinstance(parent, Fractal)
        power = fitted["p"] + 1
        variance = parent.variance(fitted, self.reference_time) / self.spacing**2
        moment = variance * power / self.reference_time
        return [_jumps.named(moment * shape) for shape in _jumps.starting_shapes(self.horizon)]

    def penalties(self, scales: Scales) -> list[Penalty]:
        """The paper's non-advective penalty, free of units.

        A drift of 1% of v at the reference time costs as much as an error of `drift_penalty` % of
        the curves' range.
        """
        drift = _jumps.offsets(self.horizon) * self.spacing / scales.velocity
        return [Penalty(_jumps.named(self.drift_penalty * drift), prior=False)]

    def refinements(self, values: Values) -> list[Refinement]:
        phi, N = self._stencil(values), self.horizon
        halves = np.zeros(4 * N + 1)
        halves[::2] = phi / 2
        halves[1::2] = (phi[:-1] + phi[1:]) / 4
        halves[[0, -1]] *= 1.5
        halved = replace(self, time_step=self.time_step / 2, step_growth=self.step_growth / 2)
        finer = replace(self, spacing=self.spacing / 2, horizon=2 * N, smooth=True)
        # Shorter steps sample t^p earlier, which a refit would make up for.
        same_spread = self._operational_time(values) / halved._operational_time(values)
        candidates = [
            ("half the time step", halved, phi * same_spread, False),
            ("twice the horizon", replace(self, horizon=2 * N), np.pad(phi, N), True),
            ("half the spacing", finer, halves, True),
        ]
        return [
            Refinement(label, model, model._named(stencil), refit, N < _LONGEST)
            for label, model, stencil, refit in candidates
            if not refit or N <= _LONGEST
        ]

    def kernel(self, values: Values) -> tuple[Array, Array]:
        return -_jumps.offsets(self.horizon) * self.spacing, _jumps.weights_of(values, self.horizon)

    def read(self, values: Values, age: Array, position: Array, width: float) -> Reading:
        plume, factor = self._plume(values, age, position, width)
        masses, slopes = plume.read()

        def back(seeds: Array) -> tuple[Values, Array]:
            gradient = (factor * plume.gradient(seeds)).tolist()
            named = dict(zip(_numbering(self.horizon), gradient, strict=True))
            return named, seeds * slopes * (factor / self.spacing)

        return factor * masses, back

    def read_tangents(
        self, values: Values, age: Array, position: Array, width: float, names: Sequence[str]
    ) -> Array:
        plume, factor = self._plume(values, age, position, width)
        numbering = _numbering(self.horizon)
        rows = plume.read([numbering[name] for name in names])
        rows *= factor
        rows[1] /= self.spacing
        return rows

    def _plume(
        self, values: Values, age: Array, position: Array, width: float
    ) -> tuple[LatticePlume, float]:
        """The readings in cells, and what turns their masses into densities."""
        h = self.spacing
        steps, log_age, weights = self._schedule(age, values["p"])
        phi = _jumps.weights_of(values, self.horizon).astype(float)
        # A point reading is the mean over one cell's length, which interpolates.
        span, left = width or h, (position if width else position - h / 2) / h
        plume = LatticePlume(phi, weights, log_age, steps, left, span / h, self.smooth)
        return plume, 1.0 if width == np.inf else 1 / span

    def _named(self, stencil: Array) -> Values:
        return _jumps.named(np.concatenate([stencil[: self.horizon], stencil[self.horizon + 1 :]]))

    def _stencil(self, values: Values) -> Array:
        phi = _jumps.weights_of(values, self.horizon)
        return np.concatenate([phi[: self.horizon], [0.0], phi[self.horizon :]])

    def _schedule(self, age: Array, p: float) -> tuple[Array, Array, Array]:
        """The fractional step of each age; log(t / reference_time) and dt t^p of each step."""
        g, steps = self.step_growth, age / self.time_step
        steps = (np.arcsinh(g * steps) / g if g else steps).round(11)
        last = steps.max()
        if not last < _MOST_STEPS:
            raise Unresolvable(
                f"the nonlocal model would need over {_MOST_STEPS:,} steps to reach these times; "
                "ask for earlier times, or use a larger time step"
            )
        durations, log_age = _steps(self.time_step, g, self.reference_time, max(1, math.ceil(last)))
        return steps, log_age, durations * np.exp(p * log_age)

    def _operational_time(self, values: Values) -> float:
        steps, _, weights = self._schedule(np.array([self.reference_time]), values["p"])
        return float(np.clip(steps - np.arange(len(weights)), 0, 1) @ weights)


@lru_cache(maxsize=8)
def _steps(first: float, growth: float, reference_time: float, count: int) -> tuple[Array, Array]:
    """Each step's length, and log(t / reference_time) at its end. Callers share the arrays."""
    n = np.arange(count + 1.0)
    ends = first * (np.sinh(growth * n) / growth if growth else n)
    return np.diff(ends), np.log(ends[1:] / reference_time)


@lru_cache(maxsize=8)
def _numbering(horizon: int) -> dict[str, int]:
    """Each parameter's number in `LatticePlume`."""
    return {name: k for k, name in enumerate(["p", *_jumps.weight_names(horizon)])}
