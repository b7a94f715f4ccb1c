"""The nonlocal model's late steps, once the plume is many horizons wide.

A long record could need a lattice of millions of cells. But on an unbounded lattice an implicit
step divides each Fourier mode by 1 - weight psi(k), and a wide plume has few modes. So the same
discrete solution is summed from those, in bands of steps of similar width.
"""

from collections.abc import Callable

import numpy as np

from nlk._checks import Array
from nlk.models._base import Unresolvable

# From seeds to the gradients by phi and by the weights.
Gradient = Callable[[Array], tuple[Array, Array]]

_REACH = 10.0  # standard deviations, in x and in k
_BAND = 6.0  # the ratio of variances within a band
_MOST_TERMS = 3e7


def read_wide(
    phi: Array, weights: Array, steps: Array, left: Array, width: float, smooth: bool
) -> tuple[Array, Array, Gradient]:
    """As `solve_lattice`, for a unit mass that starts in the cell centred on 0."""
    clock = np.cumsum(weights)[np.ceil(steps).astype(np.intp) - 1]
    band = (np.log(clock / clock.min()) / np.log(_BAND)).astype(int)
    values, slopes, parts = np.empty(len(steps)), np.empty(len(steps)), []
    for index in np.unique(band):
        rows = band == index
        values[rows], slopes[rows], back = _band(
            phi, weights, steps[rows], left[rows], width, smooth
        )
        parts.append((rows, back))

    def gradient(seeds: Array) -> tuple[Array, Array]:
        by_phi, by_weight = zip(*(back(seeds[rows]) for rows, back in parts), strict=True)
        return np.sum(by_phi, axis=0), np.sum(by_weight, axis=0)

    return values, slopes, gradient


def _band(
    phi: Array, all_weights: Array, steps: Array, left: Array, width: float, smooth: bool
) -> tuple[Array, Array, Gradient]:
    after = np.ceil(steps).astype(np.intp)
    weights, jumps = all_weights[: after.max()], len(phi) // 2 - np.arange(len(phi))
    clock = np.cumsum(weights)[[max(after.min() - 2, 0), -1]]
    means, sigmas = clock * (jumps @ phi), np.sqrt(clock * (jumps**2 @ phi))
    low, period = means.min() - _REACH * sigmas[1], np.ptp(means) + 2 * _REACH * sigmas[1]
    count = _REACH / sigmas[0] * period / (2 * np.pi)
    if not count * (len(weights) + len(steps)) < _MOST_TERMS:
        raise Unresolvable("the nonlocal kernel drifts too far by these times to resolve")
    k = 2 * np.pi / period * np.arange(1, int(count) + 2)

    hops = np.expm1(1j * np.outer(jumps, k))
    psi = phi @ hops
    factors = 1 / (1 - np.outer(weights, psi))
    states = np.cumprod(np.vstack([np.ones(len(k)), factors]), axis=0)
    share = (after - steps)[:, None]
    modes = share * states[after - 1] + (1 - share) * states[after]
    a, b = (np.clip(edge, low, low + period) for edge in (left, left + width))
    waves = [np.cumprod(np.tile(np.exp(-1j * k[0] * e)[:, None], len(k)), axis=1) for e in (a, b)]
    reading = (waves[1] - waves[0]) * (
        2 / period * np.sinc(k / (2 * np.pi)) ** (3 if smooth else 1)
    )
    terms = reading * modes

    def gradient(seeds: Array) -> tuple[Array, Array]:
        by_state = np.zeros_like(states)
        weighted = seeds[:, None] * reading * (1j / k)
        np.add.at(by_state, after - 1, share * weighted)
        np.add.at(by_state, after, (1 - share) * weighted)
        by_product = np.cumsum((by_state * states)[:0:-1], axis=0)[::-1] * factors
        by_weight = np.pad((by_product @ psi).real, (0, len(all_weights) - len(weights)))
        return (hops @ (weights @ by_product)).real, by_weight

    return (b - a) / period + (terms @ (1j / k)).real, terms.sum(axis=1).real, gradient
