"""A station's curve as the source of those below it."""

from dataclasses import replace

import numpy as np

from nlk._checks import Array
from nlk.curves import Curves
from nlk.fitting.data.levels import last_level
from nlk.fitting.data.traces import roughness, smoothed, trapezoid_rule
from nlk.sources import Inlet

_RETURNED = 0.05  # of an inlet's range: if it ends this near its start, the tracer has passed


def inlet_at(curves: Curves, x: float) -> Inlet:
    """From the samples at x, which are sorted by t."""
    here = curves.select(curves.x == x)
    inlet = Inlet.from_samples(here.t, _below_limits(here))
    # Held for ever, one sample's noise or a trace of tail would outweigh a low curve further down.
    last = last_level(inlet.t, inlet.c)
    passed = abs(last - inlet.c[0]) < _RETURNED * np.ptp(inlet.c)
    seen = np.isin(inlet.t, here.t[~here.censored])
    noise = roughness(inlet.t[seen], inlet.c[seen])
    return replace(inlet, c=np.r_[inlet.c[:-1], last], passed=bool(passed), noise=noise)


def spikes(inlet: Inlet) -> Array:
    """The times of samples that lie far off both neighbours, other than the curve's own peak."""
    smooth = smoothed(inlet.c)
    far = max(10 * inlet.noise, 0.2 * np.ptp(smooth))
    peak = smooth == smooth[np.abs(smooth - smooth[0]).argmax()]
    return inlet.t[(np.abs(inlet.c - smooth) > far) & ~peak]


def ends_early(inlet: Inlet) -> bool:
    """Whether the curve is still on its way to another level in the last fifth of its samples."""
    last = inlet.c[-max(len(inlet.c) // 5, 2) :]
    change = 2 * abs(last[len(last) // 2 :].mean() - last[: len(last) // 2].mean())
    noise = inlet.noise / np.sqrt(len(last))
    return not inlet.passed and bool(change > max(_RETURNED * np.ptp(inlet.c), 12 * noise))


def _below_limits(here: Curves) -> Array:
    """c, with each flank of the curve falling on through the censored samples at its last rate.

    A fixed share of the limit would add mass for as long as the record lasts.
    """
    t, c, limit = here.t, here.c.copy(), here.c[here.censored].max(initial=0)
    clear = ~here.censored & (c > 2 * limit)
    if not (limit > 0 and clear.any()):
        return np.where(here.censored, c / 2, c)
    lengths, peak = trapezoid_rule(t), t[c.argmax()]
    for flank in (t < peak, t > peak):
        rows = np.flatnonzero(flank & here.censored)
        e_fold = lengths[flank & clear & (here.c < 2 * np.e * limit)].sum()
        known = np.r_[-np.inf, t[clear], np.inf]
        after = np.searchsorted(known, t[rows])
        gap = np.minimum(t[rows] - known[after - 1], known[after] - t[rows])
        fallen = np.exp(-gap / np.maximum(e_fold, lengths[rows] / 2 + 1e-300))
        c[rows] = np.minimum(c[rows], 2 * limit * fallen)
    return c
