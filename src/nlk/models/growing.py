"""A kernel whose horizon grows as a power of age.

With tau = t / reference_time, jumps of -j (delta / horizon) tau^gamma come at the rate phi_j tau^p,
and a drift cancels their mean. Measured in units that stretch as tau^gamma, all earlier jumps form
one fixed distribution, and the plume is a compound Poisson law whose only variable is the
operational time tau^(p + 1). That distribution is put on a fine lattice, keeping its variance and
skew. The law on a lattice is exact by FFT, so it has no ripples and is never negative.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from nlk import _simd
from nlk._checks import Array
from nlk._ext.growing import Plume
from nlk.models import _jumps
from nlk.models._base import Model, Parameter, Penalty, Refinement, Scales, Unresolvable, Values
from nlk.models._moving_frame import Probe, TangentModel
from nlk.models.fractal import Fractal, spread_of, time_exponent

_EARLIEST, _LATEST = 1e-3, 1e135  # of the operational times at which laws are tabulated
COARSEST, FINEST = 0.08, 0.005  # of the steps between them
_RIPPLE = 0.01  # of the curves' range: what the coarsest may add to a curve
_TOO_MANY = "the growing kernel makes too many jumps by these times to resolve"


@dataclass(frozen=True)
class Growing(TangentModel):
    """`horizon` weights on each side, `subcells` lattice points a weight, a source `spacing` long.

    With gamma = 0 and delta = horizon spacing it is the paper's model, exact in time. Laws are
    tabulated at operational times that grow by the share `step_growth`. A plume of few jumps has
    sharp edges, and ripples unless that is small.
    """

    spacing: float
    horizon: int
    subcells: int
    step_growth: float = COARSEST

    parent = "fractal"
    options = ("spacing", "horizon", "reference_time")

    @classmethod
    def for_data(cls, scales: Scales, parent: Model, fitted: Values, **options: Any) -> Self:
        sigma = spread_of(parent, fitted, scales, scales.near)
        spacing = options.get("spacing", min(sigma / 4, scales.cell or np.inf))
        frame = cls.frame(scales, options.get("reference_time"))
        return cls(*frame, spacing, options.get("horizon", 4), subcells=12)

    def parameters(self, scales: Scales) -> list[Parameter]:
        sigma = scales.spread(scales.velocity * scales.time)
        rates = 4 / (scales.time * _jumps.offsets(self.horizon) ** 2)
        weights = [
            Parameter(name, "softplus", rate, 0, 300 * rate, (0, -1, 0))
            for name, rate in zip(_jumps.weight_names(self.horizon), rates.tolist(), strict=True)
        ]
        delta = Parameter.positive("delta", 3 * sigma, 30, 1, 0, 0)
        # Near gamma = 0 all jumps are multiples of one length, and the plume becomes a comb.
        gamma = Parameter("gamma", "linear", 1.0, 0.2, 1.5, limits=(0.0, 1.5))
        return [time_exponent(), gamma, delta, *weights]

    def starts(self, parent: Model, fitted: Values) -> list[Values]:
        assert isinstance(parent, Fractal)
        power, variance = fitted["p"] + 1, parent.variance(fitted, self.reference_time)
        even, late, early = _jumps.starting_shapes(self.horizon)
        starts = []
        for share, shape, reach in (
            (0.1, even, 2),
            (0.9, late, 3),
            (0.9, early, 3),
            (0.3, late, 5),
        ):
            gamma, delta = np.clip(share * power / 2, 0.2, 1.4), reach * np.sqrt(variance)
            moment = variance * power / self.reference_time * (self.horizon / delta) ** 2
            form = {"p": max(power - 1 - 2 * gamma, -0.98), "gamma": gamma, "delta": delta}
            starts.append({**form, **_jumps.named(moment * shape)})
        return starts

    def penalties(self, scales: Scales) -> list[Penalty]:
        """Priors: Fickian spreading, a fixed horizon a few plume widths long, and no rare jumps."""
        _, _, delta, *weights = self.parameters(scales)
        return [
            Penalty({"p": 1.0, "gamma": 2.0}),
            Penalty({"gamma": 1.0}),
            Penalty({"delta": 1.0}, np.log(delta.scale)),
            *(Penalty({weight.name: 0.05 / weight.scale}) for weight in weights),
        ]

    def refinements(self, values: Values) -> list[Refinement]:
        finer = replace(self, subcells=2 * self.subcells)
        shorter = replace(self, step_growth=self.step_growth / 4)
        allowed = _RIPPLE * self.step_growth / COARSEST if self.step_growth > FINEST else np.inf
        return [
            Refinement("a quarter of the time step", shorter, {}, False, allowed=allowed),
            Refinement("half the spacing", finer, {}, False),
        ]

    def kernel(self, values: Values) -> tuple[Array, Array]:
        lengths = -_jumps.offsets(self.horizon) * values["delta"] / self.horizon
        return lengths, _jumps.weights_of(values, self.horizon)

    @property
    def own_names(self) -> Sequence[str]:
        return ("p", "gamma", "delta", *_jumps.weight_names(self.horizon))

    def probe(self, values: Values, age: Array, position: Array, width: float) -> Probe:
        log_age = np.log(np.maximum(age / self.reference_time, 1e-9))
        step = self.step_growth
        bias = (np.sinh(step / 2) / (step / 2)) ** 3  # what interpolating adds to the mean
        clock = np.exp((values["p"] + 1) * log_age) / (_EARLIEST * bias)
        if not clock.max() < _LATEST / _EARLIEST:
            raise Unresolvable(_TOO_MANY)
        node = np.arcsinh(clock) / step + 0.5
        first, last = int(node.min()), int(node.max())
        node -= first
        times = _EARLIEST * np.sinh(np.arange(first - 1, last + 2).clip(0) * step)
        zoom = self.horizon * self.subcells / values["delta"] * np.exp(-values["gamma"] * log_age)
        position = np.ascontiguousarray(position, float)
        rates, changes = self._lattice_rates(values)
        try:
            plume = Plume(rates, times, node, position, zoom, self.spacing, width, _simd.width())
        except OverflowError:
            if step < COARSEST:  # laws so wide have no sharp edges
                return replace(self, step_growth=4 * step).probe(values, age, position, width)
            raise Unresolvable(_TOO_MANY) from None

        def reading() -> Array:
            plume.read(readings := np.empty(len(age)))
            return readings

        def tangents(names: Sequence[str]) -> Array:
            rows = np.empty((4 + len(names), len(age)))
            plume.differentiate(changes(names), rows)
            by_log_zoom, by_node = rows[2:4]
            for k, name in enumerate(names, 4):
                if name == "p":
                    rows[k] += by_node * log_age * clock / (np.sqrt(1 + clock * clock) * step)
                elif name == "gamma":
                    rows[k] -= by_log_zoom * log_age
                elif name == "delta":
                    rows[k] -= by_log_zoom / values["delta"]
            rows[2:4] = rows[:2]
            return rows[2:]

        return reading, tangents

    def _lattice_rates(self, values: Values) -> tuple[Array, Callable[[Sequence[str]], Array]]:
        """Expected jumps in unit operational time, by -J to J lattice points; their derivatives."""
        gamma, power = values["gamma"], values["p"] + 2 * values["gamma"] + 1
        phi = _jumps.weights_of(values, self.horizon)
        lattice = _lattice(self.horizon, self.subcells)
        # Of the variance from jumps that are now J long, a share (z / J)^(power / gamma) comes
        # from those shorter than z. This is the integral of that share, over J e.
        e = max(gamma / (power + gamma), 1e-12)
        curve = np.exp(lattice.log_ratio / e)
        hats = np.maximum(e * lattice.hats(curve) + lattice.ends, 0)
        basis = lattice.rates(hats * (self.reference_time / power))
        rates = phi @ basis

        def changes(names: Sequence[str]) -> Array:
            by_e = phi @ lattice.rates(lattice.hats(curve * (1 - lattice.log_ratio / e)))
            by_e *= self.reference_time / (power * (power + gamma) ** 2)
            by_power = -rates / power - gamma * by_e
            by_name = dict(zip(_jumps.weight_names(self.horizon), basis, strict=True))
            by_name.update(p=by_power, gamma=2 * by_power + power * by_e, delta=0 * rates)
            return np.array([by_name[name] for name in names])

        return rates, changes


class _Lattice:
    """Deals jumps out to lattice points z. Rows are for the jumps that are now J points long."""

    def __init__(self, horizon: int, subcells: int) -> None:
        self.lengths = J = subcells * np.arange(1.0, horizon + 1)[:, None]
        z = np.arange(-1.0, horizon * subcells + 2)
        self.log_ratio = np.log(np.clip(z / J, 1e-300, 1))
        self.ends = (z[1:-1] == J).astype(float)
        # The variance that falls to z = 0 goes half each to z = -1 and 1.
        self.rate_by_share = J**2 / np.r_[2, z[2:-1] ** 2]

    def hats(self, integral: Array) -> Array:
        """The share that hat functions give to each z from 0, from the integral over J."""
        return self.lengths * (integral[:, 2:] - 2 * integral[:, 1:-1] + integral[:, :-2])

    def rates(self, hats: Array) -> Array:
        """The rates that keep those shares of the variance, a row for each weight."""
        (horizon, points), shares = hats.shape, hats * self.rate_by_share
        basis = np.zeros((2 * horizon, 2 * points - 1))
        upstream = basis[horizon:, ::-1]
        upstream[:, points:] = shares[:, 1:]
        upstream[:, points - 2 : points + 1 : 2] += shares[:, :1]
        basis[:horizon] = upstream[::-1]
        return basis


_lattice = lru_cache(8)(_Lattice)
