"""Radial flow towards a pumped well, after Moench (1989), without mixing in either borehole.

Water moves inwards at A / r and disperses in proportion. With h = 1 / (2 dispersivity), the
transform is exp(-h r) u(r), where u'' = (h^2 + k r) u and k = 2 h S / A: Airy's equation. The well
takes the water as it comes (u' = h u), and the release is a flux condition at the aquifer's edge.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from nlk._checks import Array
from nlk._ext.laplace import AIRY_POINTS, radial
from nlk.errors import InputError
from nlk.models._base import Query
from nlk.models._inversion import Transform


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
        value, by_log_k, by_log_h = radial(k, h, well, distance, _airy_table())
        if not dv:
            return value[None]
        log_v, log_D = (np.divide(*pair)[:, None, None] for pair in ((dv, v), (dD, D)))
        log_k = (clock[1:] / clock[0])[:, None] - log_D
        return np.concatenate([value[None], log_k * by_log_k + (log_v - log_D) * by_log_h])

    return carrier


@cache
def _airy_table() -> Array:
    from scipy.special import airy

    ai, ai_slope, bi, bi_slope = airy(AIRY_POINTS)
    return np.stack([bi + 1j * ai, bi_slope + 1j * ai_slope, ai, ai_slope], axis=-1)
