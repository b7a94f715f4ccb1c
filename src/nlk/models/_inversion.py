"""Numerical inversion of Laplace transforms, with its transpose.

Contour methods such as Talbot's fail at high Peclet numbers, where the transform is almost a pure
delay. So this sums the Fourier series along a vertical line, by FFT. Times are taken in bands, each
with its own period, and a smooth taper keeps sharp features outside a band from ringing inside it.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import fft, special

from nlk._checks import Array
from nlk.models import _splines
from nlk.models._base import Pullback, Unresolvable, Values, accumulate

# Maps s to F(s), and to the map from weights W to the gradient of Re sum(W F).
Transform = Callable[[Any], tuple[Any, Callable[[Any], Values]]]

_BAND = 4.0  # the ratio of a band's last time to its first
_PERIOD = 4.0  # in units of the band's last time
_DAMPING = 27.0  # over a period: later periods leak in at 2e-12, and round-off grows 850-fold
_FEWEST, _MOST = 512, 2**17  # frequencies
_PROBES = np.array([10, 30, 100, 300], complex)
_OVERSAMPLING, _DEGREE = 8, 9  # of the grid and the spline that carry the sum to the times


def invert(
    transform: Transform, times: Array, cumulative: bool, tolerance: float = 1e-9
) -> tuple[Array, Pullback]:
    """The function at positive times, for a density of area near 1 or its integral."""
    result = np.zeros(len(times))
    bands: list[tuple[Array, Pullback]] = []
    left = np.arange(len(times))
    while left.size:
        top = times[left].max()
        if bands and _nothing_yet(transform, top, cumulative):
            break
        inside = times[left] > top / _BAND
        rows, left = left[inside], left[~inside]
        allowed = tolerance * (1 if cumulative else 1 / top)
        result[rows], pull = _invert_band(transform, times[rows], _PERIOD * top, allowed)
        bands.append((rows, pull))

    def pullback(seeds: Array) -> Values:
        total: Values = {}
        for rows, pull in bands:
            accumulate(total, pull(seeds[rows]))
        return total

    return result, pullback


def _nothing_yet(transform: Transform, time: float, cumulative: bool) -> bool:
    """Chernoff's bound on the mass that has arrived by this time is negligible."""
    s = _PROBES / time
    mass = np.abs(transform(s)[0] * (s if cumulative else 1)) * np.exp(_PROBES.real)
    return bool(mass.min() < 1e-16)


def _invert_band(
    transform: Transform, times: Array, period: float, allowed: float
) -> tuple[Array, Pullback]:
    phase = times / period
    growth = np.exp(_DAMPING * phase) / period
    count = _FEWEST
    while True:
        spectrum, back = transform((_DAMPING + 2j * np.pi * np.arange(count)) / period)
        size = _OVERSAMPLING * count
        cell, fraction = np.divmod(phase * size, 1)
        nodes = cell.astype(np.intp) + np.arange(_DEGREE + 1)[:, None] - _DEGREE // 2
        weights = _splines.weights(_DEGREE, fraction) * growth
        taper, coarser, lost = _tapers(count)
        values = (fft.irfft(spectrum * taper, size, norm="forward")[nodes] * weights).sum(axis=0)
        # Either the taper removes nothing that matters, or halving its width changes nothing.
        if 2 * growth.max() * (np.abs(spectrum) @ lost) < allowed:
            break
        rough = (fft.irfft(spectrum * coarser, size, norm="forward")[nodes] * weights).sum(axis=0)
        if np.abs(values - rough).max() < 100 * allowed:
            break
        count *= 2
        if count > _MOST:
            raise Unresolvable("the front is too sharp to resolve: the Peclet number is too high")

    def pullback(seeds: Array) -> Values:
        grid = np.bincount(nodes.ravel(), (weights * seeds).ravel(), size)
        spectral = 2 * taper * fft.rfft(grid)[:count].conj()
        spectral[0] /= 2
        return back(spectral)

    return values, pullback


@cache
def _tapers(count: int) -> tuple[Array, Array, Array]:
    """The taper and one of half its width, both undoing the spline's blur; what the first drops."""
    k = np.arange(count) / count
    blur = np.sinc(k / _OVERSAMPLING) ** (_DEGREE + 1)
    wide, narrow = (special.erfc((stretch * k - 0.55) / 0.085) / 2 for stretch in (1, 2))
    return wide / blur, narrow / blur, 1 - wide
