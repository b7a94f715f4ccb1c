"""Samples in rows: a curve is c against t at one x, and a snapshot is c against x at one t."""

from dataclasses import dataclass

import numpy as np

from nlk._checks import Array
from nlk.curves import Curves

FEWEST_PLACES = 4


@dataclass(frozen=True, eq=False)
class Trace:
    """A curve at x = `place`, or a `snapshot` at t = `place`.

    `rows` index the samples in the order of `along`, which holds their t, or a snapshot's x.
    """

    snapshot: bool
    place: float
    rows: Array
    along: Array

    def __str__(self) -> str:
        return f"{'t' if self.snapshot else 'x'} = {self.place:g}"

    def points(self, along: Array) -> tuple[Array, Array]:
        """x and t of other points on the trace."""
        fixed = np.full(len(along), self.place)
        return (along, fixed) if self.snapshot else (fixed, along)


def find_snapshots(curves: Curves) -> Array:
    """Marks the samples that share their time with more places than their place with times."""
    place = np.unique(curves.x, return_inverse=True)[1]
    times, time = np.unique(curves.t, return_inverse=True)
    pairs = np.unique(place * len(times) + time)
    places_at, times_at = np.bincount(pairs % len(times)), np.bincount(pairs // len(times))
    return (places_at[time] > times_at[place]) & (places_at[time] >= FEWEST_PLACES)


def traces_of(curves: Curves, snapshot: Array) -> list[Trace]:
    """The curves from near to far, then the snapshots from early to late."""
    traces = []
    for kind, places, along in ((False, curves.x, curves.t), (True, curves.t, curves.x)):
        rows = np.flatnonzero(snapshot == kind)
        rows = rows[np.lexsort((along[rows], places[rows]))]
        for part in np.split(rows, np.flatnonzero(np.diff(places[rows])) + 1) if rows.size else ():
            traces.append(Trace(kind, float(places[part[0]]), part, along[part]))
    return traces


def trapezoid_rule(along: Array, ends: float = 0.0) -> Array:
    """The weights of an integral over these points, which reaches half of `ends` beyond them."""
    steps = np.r_[ends, np.diff(along), ends]
    return (steps[:-1] + steps[1:]) / 2


def smoothed(c: Array) -> Array:
    """Medians of three, which a single bad sample does not move."""
    before, after = np.r_[c[:1], c[:-1]], np.r_[c[1:], c[-1:]]
    return np.maximum(np.minimum(before, after), np.minimum(np.maximum(before, after), c))


def roughness(along: Array, c: Array) -> float:
    """The noise, judged by how far samples lie off the line between their neighbours."""
    if len(c) < 3:
        return 0.0
    gap = along[2:] - along[:-2]
    share = np.divide(along[1:-1] - along[:-2], gap, out=np.full(len(gap), 0.5), where=gap > 0)
    off = (c[1:-1] - (1 - share) * c[:-2] - share * c[2:]) / np.sqrt(2 - 2 * share * (1 - share))
    return float(1.4826 * np.median(np.abs(off)))


def beyond_noise(square: float, noise: float, count: int) -> bool:
    """Whether a mean square exceeds `roughness` squared by three standard errors of that."""
    return bool(square > noise**2 * np.exp(8 / np.sqrt(count)))


def shows_tracer(trace: Trace, c: Array, overall: float) -> bool:
    """Whether there is a curve to follow: more than noise, or the first rise of what is to come.

    `overall` is the range of all the samples.
    """
    span = np.ptp(c)
    if span > 0.1 * overall:
        return True
    real = span > 1e-6 * overall and beyond_noise(c.var(), roughness(trace.along, c), len(c))
    return bool(real and not still_rising(trace, c))


def still_rising(trace: Trace, c: Array) -> bool:
    """Whether much of a curve's change comes in its last quarter, so that the record is cut off."""
    early = np.abs(c - c[0])[: (3 * len(c)) // 4].max(initial=0)
    return not trace.snapshot and bool(early < 0.7 * np.ptp(c))
