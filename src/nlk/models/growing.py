"""A kernel whose horizon grows as a power of age.

With tau = t / reference_time, jumps of -j (delta / horizon) tau^gamma come at the rate phi_j tau^p,
and a drift cancels their mean. Measured in units that stretch as tau^gamma, all earlier jumps form
one fixed distribution, and the plume is a compound Poisson law whose only variable is the
operational time tau^(p + 1). That distribution is put on a fine lattice, keeping its variance and
skew. The law on a lattice is exact by FFT, so it has no ripples and is never negative.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import fft

from nlk._checks import Array
from nlk.models import _jumps, _splines
from nlk.models._base import Model, Parameter, Penalty, Refinement, Scales, Unresolvable, Values
from nlk.models._moving_frame import MovingFrameModel, Reading
from nlk.models.fractal import Fractal, spread_of, time_exponent

_EARLIEST, _STEP = 1e-3, 0.08  # laws are tabulated at operational times _EARLIEST sinh(m _STEP)
_BIAS = (np.sinh(_STEP / 2) / (_STEP / 2)) ** 3  # what interpolating between them adds to the mean
_LARGEST_TABLE = 4e6


@dataclass(frozen=True)
class Growing(MovingFrameModel):
    """`horizon` weights on each side, `subcells` lattice points a weight, a source `spacing` long.

    With gamma = 0 and delta = horizon spacing it is the paper's model, exact in time.
    """

    spacing: float
    horizon: int
    subcells: int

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
        return [
            Refinement("half the spacing", replace(self, subcells=2 * self.subcells), {}, False)
        ]

    def kernel(self, values: Values) -> tuple[Array, Array]:
        lengths = -_jumps.offsets(self.horizon) * values["delta"] / self.horizon
        return lengths, _jumps.weights_of(values, self.horizon)

    def read(self, values: Values, age: Array, position: Array, width: float) -> Reading:
        log_age = np.log(np.maximum(age / self.reference_time, 1e-9))
        clock = np.exp((values["p"] + 1) * log_age) / (_EARLIEST * _BIAS)
        node, fraction = np.divmod(np.arcsinh(clock) / _STEP + 0.5, 1)
        rows = (node - node.min()).astype(np.intp) + np.arange(3)[:, None]
        nodes = np.arange(node.min() - 1, node.max() + 2).clip(0)
        rates, back_rates = self._lattice_rates(values)
        table = _Laws(rates, _EARLIEST * np.sinh(nodes * _STEP))

        # The source cell and the window are two boxes, so a reading is a second difference of
        # the law's second integral.
        h, span = self.spacing, width or self.spacing
        if width == np.inf:
            edges, signs, base = np.array([-h / 2, h / 2]), np.array([1, -1]) / h, 1.0
        else:
            edges = np.array([-h / 2, h / 2, span - h / 2, span + h / 2]) - (0 if width else h / 2)
            signs, base = np.array([1, -1, -1, 1]) / (h * span), 0.0
        zoom = self.horizon * self.subcells / values["delta"] * np.exp(-values["gamma"] * log_age)
        places = (position + edges[:, None]) * zoom
        integral, back_table = table.second_integral(rows, places[:, None, :])
        mix = _splines.weights(2, fraction)
        by_node = np.tensordot(signs, integral, 1) / zoom
        result = (mix * by_node).sum(axis=0)

        def back(seeds: Array) -> tuple[Values, Array]:
            by_rate, by_place = back_table(signs[:, None, None] * (mix * (seeds / zoom)))
            by_place = by_place.sum(axis=1)
            by_log_zoom = (by_place * places).sum(axis=0) - seeds * result
            by_index = seeds * (_splines.weights(2, fraction, True) * by_node).sum(axis=0)
            gradient = back_rates(by_rate)
            gradient["p"] += by_index @ (log_age * clock / np.hypot(1, clock)) / _STEP
            gradient["gamma"] -= by_log_zoom @ log_age
            gradient["delta"] = -by_log_zoom.sum() / values["delta"]
            return gradient, by_place.sum(axis=0) * zoom

        return base + result, back

    def _lattice_rates(self, values: Values) -> tuple[Array, Callable[[Array], Values]]:
        """Expected jumps in unit operational time, by -J to J lattice points; and the pullback."""
        gamma, power = values["gamma"], values["p"] + 2 * values["gamma"] + 1
        phi, N = _jumps.weights_of(values, self.horizon), self.horizon
        # Of the variance from jumps that are now J long, a share (z / J)^(power / gamma) comes
        # from those shorter than z. Hat functions deal it out to the lattice points.
        J, z = self.subcells * np.arange(1, N + 1)[:, None], np.arange(-1, N * self.subcells + 2)
        e, ratio = max(gamma / (power + gamma), 1e-12), np.clip(z / J, 1e-300, 1)
        curve = J * ratio ** (1 / e)
        hats = np.diff([e * curve + np.maximum(z - J, 0), curve * (1 - np.log(ratio) / e)], 2)
        hats[0] = np.maximum(hats[0], 0)
        downstream = np.zeros((2, N, 2 * N * self.subcells + 1))
        middle = N * self.subcells
        downstream[..., middle + 1 :] = hats[..., 1:] / z[2:-1] ** 2
        downstream[..., [middle - 1, middle + 1]] += hats[..., :1] / 2
        downstream *= J**2 * self.reference_time / power
        basis, by_e = np.concatenate([downstream[:, ::-1], downstream[..., ::-1]], axis=1)

        def back(by_rate: Array) -> Values:
            by_phi, along_e = basis @ by_rate, phi @ by_e @ by_rate / (power + gamma) ** 2
            by_power = -(phi @ by_phi) / power - gamma * along_e
            return {**_jumps.named(by_phi), "p": by_power, "gamma": 2 * by_power + power * along_e}

        return phi @ basis, back


class _Laws:
    """Compound Poisson laws on a lattice at several operational times, each about its mean."""

    def __init__(self, rates: Array, times: Array) -> None:
        self.times, self.jumps = times, np.arange(len(rates)) - len(rates) // 2
        below, above = _jumps.reach(self.jumps, rates * times[-1]) + 4
        if not (below + above) * len(times) < _LARGEST_TABLE:
            raise Unresolvable("the growing kernel makes too many jumps by these times to resolve")
        self.size = n = fft.next_fast_len(int(max(below + above, len(rates))) + 1, real=True)
        means = times * (self.jumps @ rates)
        shift = int(below) - np.round(means).astype(np.intp)
        self.centres = means + shift
        symbol = fft.rfft(np.bincount(self.jumps % n, rates, n))
        symbol -= symbol[0]
        k = np.arange(len(symbol))
        roots = np.exp(-2j * np.pi * np.arange(n) / n)
        self.spectra = np.exp(np.outer(times, symbol)) * roots[np.outer(shift, k) % n]
        laws = fft.irfft(self.spectra, n)
        # Column i + 2 holds the sum over k < i of (i - k) law[k].
        self.sums = np.pad(laws, ((0, 0), (3, 3))).cumsum(axis=1).cumsum(axis=1)

    def second_integral(self, rows: Any, places: Array) -> tuple[Array, Any]:
        """Of the laws in `rows`, read as hat functions, up to `places`; and the pullback."""
        n, columns = self.size, self.sums.shape[1]
        exact = places + self.centres[rows]
        inside = exact.clip(-1, n)
        cell = np.floor(inside)
        fraction = inside - cell
        index = (rows * columns + 1 + cell.astype(np.intp)) + np.arange(4)[:, None, None, None]
        sums, weights = self.sums.take(index), _splines.weights(3, fraction)

        def back(seeds: Array) -> tuple[Array, Array]:
            by_place = seeds * (sums * _splines.weights(3, fraction, True)).sum(axis=0)
            by_sum = np.bincount(index.ravel(), (weights * seeds).ravel(), self.sums.size)
            by_law = by_sum.reshape(-1, columns)[:, ::-1].cumsum(axis=1).cumsum(axis=1)[:, ::-1]
            overlap = fft.irfft(self.times @ (fft.rfft(by_law[:, 3:-3]) * self.spectra.conj()), n)
            by_mean = (by_place * self.times[rows]).sum()
            return overlap[self.jumps] - overlap[0] + by_mean * self.jumps, by_place

        return (sums * weights).sum(axis=0) + np.maximum(exact - n, 0), back
