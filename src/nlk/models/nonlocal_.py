"""The paper's model: a learned kernel phi_j t^p on a lattice, stepped by implicit Euler."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from nlk._checks import Array
from nlk.kernels import solve_lattice
from nlk.models import _jumps
from nlk.models._base import (
    Model,
    Parameter,
    Penalty,
    Refinement,
    Scales,
    Unresolvable,
    Values,
    accumulate,
)
from nlk.models._moving_frame import MovingFrameModel, Reading
from nlk.models._wide_plume import Gradient, read_wide
from nlk.models.fractal import Fractal, spread_of, time_exponent

_LONGEST = 16  # the horizon at which refinement stops
_WIDE = 12  # horizons: the standard deviation beyond which `read_wide` takes over
_MOST_WORK = 2e10


@dataclass(frozen=True)
class Nonlocal(MovingFrameModel):
    """dc_i/dt = (t / reference_time)^p sum of phi_j (c_(i+j) - c_i), for |j| <= horizon.

    The source fills one cell of length `spacing`. Step n ends at time_step sinh(n g) / g with
    g = `step_growth`, so at n time_step if g = 0. Cells are read as boxes, as in the paper, or if
    `smooth` as B-splines. The lattice is padded until its ends do not matter.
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
        phi, h = self._stencil(values), self.spacing
        steps, log_age, weights = self._schedule(age, values["p"])
        # A point reading is the mean over one cell's length, which interpolates.
        span = width or h
        left = (position - (0 if width else h / 2)) / h
        factor = 1.0 if width == np.inf else 1 / span

        variance = np.cumsum(weights) * (np.arange(-self.horizon, self.horizon + 1) ** 2 @ phi)
        narrow = 1 + np.searchsorted(variance, (_WIDE * self.horizon) ** 2)
        result, slopes, parts = np.empty(len(age)), np.empty(len(age)), []
        for rows, solve, used in (
            (steps <= narrow, _read_lattice, weights[:narrow]),
            (steps > narrow, read_wide, weights),
        ):
            if rows.any():
                probes = steps[rows], left[rows], span / h, self.smooth
                result[rows], slopes[rows], gradient = solve(phi, used, *probes)
                parts.append((rows, gradient, used * log_age[: len(used)]))

        def back(seeds: Array) -> tuple[Values, Array]:
            total: Values = {}
            for rows, gradient, weights_by_p in parts:
                by_phi, by_weight = gradient(factor * seeds[rows])
                accumulate(total, {**self._named(by_phi), "p": float(by_weight @ weights_by_p)})
            return total, seeds * slopes * (factor / h)

        return factor * result, back

    def _named(self, stencil: Array) -> Values:
        return _jumps.named(np.concatenate([stencil[: self.horizon], stencil[self.horizon + 1 :]]))

    def _stencil(self, values: Values) -> Array:
        phi = _jumps.weights_of(values, self.horizon)
        return np.concatenate([phi[: self.horizon], [0.0], phi[self.horizon :]])

    def _schedule(self, age: Array, p: float) -> tuple[Array, Array, Array]:
        """The fractional step of each age; log(t / reference_time) and dt t^p of each step."""
        g, steps = self.step_growth, age / self.time_step
        steps = np.round(np.arcsinh(g * steps) / g if g else steps, 11)
        _afford(2000 * steps.max())
        n = np.arange(max(1, np.ceil(steps.max())) + 1)
        ends = self.time_step * (np.sinh(g * n) / g if g else n)
        log_age = np.log(ends[1:] / self.reference_time)
        return steps, log_age, np.diff(ends) * np.exp(p * log_age)

    def _operational_time(self, values: Values) -> float:
        steps, _, weights = self._schedule(np.array([self.reference_time]), values["p"])
        return float(np.clip(steps - np.arange(len(weights)), 0, 1) @ weights)


def _read_lattice(
    phi: Array, weights: Array, steps: Array, left: Array, width: float, smooth: bool
) -> tuple[Array, Array, Gradient]:
    """The banded solve for a unit mass in the cell centred on 0, clear of the lattice's ends."""
    jumps, total = len(phi) // 2 - np.arange(len(phi)), weights.sum()
    below, above = _jumps.reach(jumps, total * phi, weights.max() / total)
    drift = total * (jumps @ phi)
    below, above = below + max(-drift, 0) + 2, above + max(drift, 0) + 2
    _afford(len(weights) * (below + above) * len(phi))
    initial = np.zeros(int(below) + int(above) + 1)
    initial[int(below)] = 1.0
    left = left + int(below) + 0.5
    solution = solve_lattice(phi, weights, initial, steps, left, width, smooth=smooth)
    return solution.values, solution.slopes, solution.gradient


def _afford(work: float) -> None:
    if not work < _MOST_WORK:
        raise Unresolvable(
            f"the nonlocal model would need over {work:.0e} operations to reach these times; ask "
            "for earlier times, or use a larger spacing or time step"
        )
