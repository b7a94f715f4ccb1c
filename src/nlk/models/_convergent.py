"""Radial flow towards a pumped well, after Moench (1989), without mixing in either borehole.

Water moves inwards at A / r and disperses in proportion. With h = 1 / (2 dispersivity), the
transform is exp(-h r) u(r), where u'' = (h^2 + k r) u and k = 2 h S / A: Airy's equation. The well
takes the water as it comes (u' = h u), and the release is a flux condition at the aquifer's edge.
"""

from collections.abc import Sequence

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.models._base import Query
from nlk.models._inversion import Transform

_FAR = 18.0  # the modulus of zeta = 2/3 y^(3/2) from which Airy's asymptotic series are exact
_ORDERS = np.arange(26)
_U = np.cumprod(np.r_[1, [(6 * k - 5) * (6 * k - 1) / (72 * k) for k in _ORDERS[1:]]])
_V = _U * (6 * _ORDERS + 1) / (1 - 6 * _ORDERS)
# For the growing solution and its slope, and then for the fading one.
_SERIES = np.array([_U, _V, _U * (-1) ** _ORDERS, -_V * (-1) ** _ORDERS])


def convergent_carrier(
    v: float, D: float, dv: Sequence[float], dD: Sequence[float], query: Query
) -> Transform:
    """Maps a clock and distances to the transform of the pumped water's concentration.

    The mean travel time is distance / v. `dv` and `dD` go with the clock's derivatives.
    """
    well = query.well_radius or 0.0
    if query.width or query.unbounded:
        raise InputError("in convergent flow only the pumped water is sampled, not a profile")
    if not 0 <= well < query.distance.min(initial=np.inf):
        raise InputError(
            f"the well's radius is {well:g}: it must be at least 0, and less than the distance "
            f"from the well to the release, which is {query.distance.min(initial=np.inf):g}"
        )

    @np.errstate(all="ignore")  # the inversion refuses what is not finite
    def carrier(clock: Array, distance: Array) -> Array:
        release, h = distance[:, None], np.divide(v, 2 * D)
        k = clock[0] * (2 * release / (D * (release - well) * (release + well)))
        value, by_log_k, by_log_h = _solve(k, h, well, release)
        log_v, log_D = (np.divide(*pair)[:, None, None] for pair in ((dv, v), (dD, D)))
        log_k = (clock[1:] / clock[0])[:, None] - log_D
        return np.concatenate([value[None], log_k * by_log_k + (log_v - log_D) * by_log_h])

    return carrier


def _solve(k: Array, h: float, well: float, release: Array) -> tuple[Array, Array, Array]:
    """The transform, and its derivatives by the logarithms of k and h."""
    length = release - well
    radius = np.array([np.broadcast_to(r, k.shape) for r in (well, release)])
    root = np.sqrt(h * h + k * radius)
    up, up_slope, down, down_slope = _airy(root, k)
    # The exponent zeta rises by h length + lag, which is written so that nothing cancels.
    inner, outer = k * radius / (root + h)
    lag = 3 * h * (inner + outer) + 2 * (inner * inner + inner * outer + outer * outer)
    lag *= length / (3 * (root[0] + root[1]))
    echo = np.exp(-2 * (h * length + lag))

    # With u = 1 at the well, `flux` is h u + u' at the release, less the factor exp(rise) / 2.
    growing, fading = h * down[0] - down_slope[0], echo * (up_slope[0] - h * up[0])
    up_flux, down_flux = h * up[1] + up_slope[1], h * down[1] + down_slope[1]
    flux = growing * up_flux + fading * down_flux
    value = 4 * h * np.exp(-lag) / flux

    # A change of h^2 is a shift of both radii, and one of k follows from the choice of unit.
    by_end = (growing * up[1] + fading * down[1]) / flux
    by_start = (up_flux * down[0] - echo * down_flux * up[0]) / flux
    by_log_h = 1 + h * (length - by_end - by_start - 2 * h * (release * by_end - well * by_start))
    by_log_k = -(k * (release**2 * by_end - well**2 * by_start) + by_log_h) / 3
    return value, value * by_log_k, value * by_log_h


def _airy(root: Array, k: Array) -> Array:
    """Bi + i Ai and Ai, each with its slope by r, scaled to a Wronskian of 2 and by exp(-+zeta).

    Their argument is y = root^2 / k^(2/3), whose angle lies between -60 and 30 degrees.
    """
    inverse = 1.5 * k / (root * root * root)  # of zeta
    near = np.abs(inverse) > 1 / _FAR
    powers = np.vander(np.where(near, 0, inverse).ravel(), len(_ORDERS), increasing=True)
    scaled = (_SERIES @ powers.T).reshape(4, *root.shape)
    if near.any():
        from scipy.special import airye

        y = root[near] ** 2 / np.broadcast_to(k, root.shape)[near] ** (2 / 3)
        ai, ai_slope, bi, bi_slope = airye(y)
        zeta, quarter = 1 / inverse[near], np.sqrt(np.sqrt(y))
        turn, small = np.exp(-1j * zeta.imag), 1j * np.exp(-2 * zeta)
        scaled[:, near] = np.sqrt(np.pi) * np.array(
            [
                (turn * bi + small * ai) * quarter,
                (turn * bi_slope + small * ai_slope) / quarter,
                2 * ai * quarter,
                2 * ai_slope / quarter,
            ]
        )
    half = np.sqrt(root)
    scaled[::2] /= half
    scaled[1::2] *= half
    return scaled
