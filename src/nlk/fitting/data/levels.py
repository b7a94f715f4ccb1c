"""Levels that the samples show without any model: each station's baseline, and a plateau."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special

from nlk._checks import Array
from nlk.fitting.data.traces import roughness, smoothed

_LARGE = 0.1  # of a curve's range: a baseline that needs no statistics
_MANY = 20  # samples
_CHANCE = 1e-3  # that noise around zero is taken for a baseline


@dataclass(frozen=True)
class Level:
    """A level, with its standard error and the range of its curve. It is `clear` of zero or not."""

    value: float
    error: float
    span: float
    clear: bool


def baseline(along: Array, c: Array, leads: bool, returns: bool) -> Level | None:
    """The level of a curve without tracer, if it shows one.

    The curve `leads` with that level, or `returns` to it, or both. A tail is easily taken for a
    baseline, so the end counts only if the start shows none.
    """
    if len(c) < 3 or not np.ptp(c):
        return Level(float(c.mean()), np.inf, 0.0, False) if len(c) else None
    level = _quiet_start(along, c, 0.0) if leads else None
    if returns and level is None:
        level = _quiet_start(-along[::-1], c[::-1], 0.5)
    return level


def last_level(t: Array, c: Array) -> float:
    """The mean of the last samples, as far back as they show no trend beyond their noise."""
    noise = roughness(t[len(c) // 2 :], c[len(c) // 2 :])
    for half in range(len(c) // 6, 1, -1):
        earlier, later = c[-2 * half : -half], c[-half:]
        level = (earlier.mean() + later.mean()) / 2
        flat = abs(earlier.mean() - later.mean()) < 2 * noise * np.sqrt(2 / half)
        if flat and abs(c[-1] - level) < 4 * noise:
            return float(level)
    return float(c[-1])


def differ(levels: Sequence[Level]) -> bool:
    """Whether baselines are further apart than noise explains, and by enough to matter."""
    return any(
        abs(a.value - b.value) > max(4 * np.hypot(a.error, b.error), 2e-3 * min(a.span, b.span))
        for a, b in combinations(levels, 2)
    )


def round_plateau(curves: Sequence[tuple[Array, Array]]) -> float | None:
    """The power of ten at which rising curves (t, c) level off, if they do and none passes it."""
    plateaus = [level for t, c in curves if (level := _plateau(t, c))]
    if not plateaus:
        return None
    height = 10.0 ** round(np.log10(plateaus[0].value))
    held = all(abs(p.value - height) <= min(p.error, 0.02 * height) for p in plateaus)
    return height if held and all(smoothed(c).max() < 1.03 * height for _, c in curves) else None


def _quiet_start(along: Array, c: Array, lasting: float) -> Level | None:
    """The first samples, if they are flat. A small level must last this share of the passage."""
    smooth, noise = smoothed(c), roughness(along, c)
    span = float(np.ptp(smooth) or np.ptp(c))
    if len(c) < _MANY:  # the bends of a sparse curve pass for noise
        noise = min(noise, 0.02 * span)
    away = np.abs(smooth - np.median(c[:2]))
    # The last samples before the departure already hold some tracer.
    quiet = int(np.argmax(np.r_[away > max(3 * noise, 0.02 * span), True]))
    count = max(int(np.ceil(0.6 * quiet)), min(quiet, 2))
    if count < 2:
        return None
    t, lead, duration = along[:count], c[:count], along[count - 1] - along[0]
    value, spread = float(np.median(lead)), float(lead.std(ddof=1))
    change = 2 * abs(lead[count // 2 :].mean() - lead[: count // 2].mean())
    trend = max(change - 8 * min(noise, spread) / np.sqrt(count), 0)

    moving = along[(away > 0.1 * span) & (away < 0.9 * span)]
    passage = np.ptp(moving) if moving.size > 1 else np.ptp(along) / len(c)
    rising = trend * passage > 0.25 * span * duration
    if rising or (value > 0 and np.quantile(c, 0.15) < value / 2 - 3 * noise - 0.01 * span):
        return None
    large = abs(value) > _LARGE * span and np.ptp(lead) < max(0.05 * span, 5 * noise)
    if not large and np.ptp(t) < lasting * passage:
        return None
    error = spread / np.sqrt(count)
    distinct = abs(lead.mean()) > special.stdtrit(count - 1, 1 - _CHANCE / 2) * error
    steady = trend < abs(value) / (8 if lasting else 2)
    clear = large or (distinct and steady and abs(value) > 1e-4 * span)
    return Level(value, max(error, noise / np.sqrt(count), change / 4), span, bool(clear))


def _plateau(t: Array, c: Array) -> Level | None:
    """The top of a curve that rises from zero, if it stays level for a good part of its rise.

    The level's `error` is how far the true height may lie from it.
    """
    smooth, noise = smoothed(c), roughness(t, c)
    top = float(smooth.max())
    if len(c) < 5 or top <= 0 or noise > 0.03 * top:
        return None
    rows = np.flatnonzero(smooth > top - max(0.01 * top, 4 * noise))
    first, last = rows[0], rows[-1] + 1
    rise = t[np.argmax(smooth > 0.9 * top)] - t[max(int(np.argmax(smooth > 0.1 * top)) - 1, 0)]
    if last - first < 3 or t[last - 1] - t[first] < (0.4 + 40 * noise / top) * rise:
        return None
    level = c[(first + last) // 2 : last]
    error = max(3 * noise / np.sqrt(len(level)), min(np.ptp(level), 5e-3 * top), 5e-4 * top)
    return Level(float(np.median(level)), float(error), top, True)
