"""Who takes the particles, and when: wells, zones and the model's other boundaries."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.curves import Curves
from nlk.report import Table, number
from nlk.transport import arrival_curve

LEAST_FOR_A_CURVE = 30  # particles
_SAMPLES = 60  # of a curve, at most
_WIDE = 30  # travel times that span more than this factor are sampled evenly in their logarithm


@dataclass(frozen=True)
class Capture:
    """The particles with one kind of end in one place, and their travel times.

    `place` names a well, a zone or a package, and is empty if the particles met none.
    """

    place: str
    reason: str
    particles: int
    share: float
    t05: float
    median: float
    t95: float


def places(ends: np.recarray, boundary: Array) -> tuple[list[str], Array]:
    """The distinct places of the ends, the busiest first; and each particle's index into them."""
    stopped = ends.status == 6
    parts = [boundary + 1, stopped.astype(int), ends.node * (stopped | (ends.well != ""))]
    key = np.ravel_multi_index(parts, [part.max() + 1 for part in parts])
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    names = [
        f"zone {end.zone}" if end.status == 6 else f"{end.package} {end.well}".strip()
        for end in ends[first]
    ]
    distinct, merged = np.unique(names, return_inverse=True)
    order = np.argsort(-np.bincount(merged[group]), kind="stable")
    return distinct[order].tolist(), np.argsort(order)[merged[group]]


def captures(ends: np.recarray, status: Array, names: list[str], place: Array) -> list[Capture]:
    """One for each of the `places` and kind of end, the busiest first."""
    found, times = [], np.array(ends.travel_time)
    for rows in _groups(place * 256 + status):
        quantiles = np.quantile(times[rows], [0.05, 0.5, 0.95]).tolist()
        reason, share = str(ends.reason[rows[0]]), len(rows) / len(ends)
        found.append(Capture(names[place[rows[0]]], reason, len(rows), share, *quantiles))
    return sorted(found, key=lambda capture: -capture.particles)


def capture_table(found: list[Capture], unit: str, most: int) -> Table:
    """The first rows, for the terminal or a page."""
    unit = f" ({unit})" if unit else ""
    rows = [["ends in", "reason", "particles", "share", f"median time{unit}", "5%", "95%"]]
    for one in found[:most]:
        times = map(number, (one.median, one.t05, one.t95))
        rows.append(
            [one.place or "-", one.reason, f"{one.particles:,}", f"{one.share:.1%}", *times]
        )
    if rest := found[most:]:
        particles, share = sum(one.particles for one in rest), sum(one.share for one in rest)
        rows.append([f"{len(rest):,} others", "", f"{particles:,}", f"{share:.1%}"])
    return rows


def at_ends(
    ends: np.recarray, labels: Array, used: Array, units: dict[str, str]
) -> dict[str, Curves]:
    """A curve for each label that enough particles have. Its x is their mean straight distance."""
    distances = np.hypot(ends.x - ends.x0, ends.y - ends.y0)[used]
    times, labels, found = ends.travel_time[used], labels[used], {}
    for rows in _groups(labels):
        if curve := _curve(times[rows], distances[rows].mean(), len(ends)):
            found[str(labels[rows[0]])] = replace(curve, units=units)
    return found


def at_planes(arrivals: Array, distances: Array, units: dict[str, str]) -> Curves | None:
    """The curves of first arrivals, (n, planes), at planes that lie so far from the starts."""
    stations, first = np.unique(distances, return_index=True)
    curves = [
        _curve(arrivals[:, k], x, len(arrivals)) for x, k in zip(stations, first, strict=True)
    ]
    if not (found := [curve for curve in curves if curve]):
        return None
    joined: Any = {
        name: np.concatenate([getattr(curve, name) for curve in found])
        for name in ("x", "t", "c", "censored", "weight")
    }
    return replace(found[0], units=units, **joined)


def _curve(times: Array, distance: float, particles: int) -> Curves | None:
    times = times[times > 0]
    if len(times) < LEAST_FOR_A_CURVE or distance <= 0:
        return None
    samples = int(np.clip(2 * np.sqrt(len(times)), 12, _SAMPLES))
    early, late = np.quantile(times, [0.002, 0.99])
    if late > _WIDE * early:
        grid = np.geomspace(early / 2, late, samples)
    else:
        margin = 0.15 * max(late - early, 0.01 * late)
        grid = np.linspace(max(early - margin, early / 2), late + margin, samples)
    return arrival_curve(times, grid, float(f"{distance:.6g}"), particles)


def _groups(keys: Array) -> list[Array]:
    """The rows of each distinct key."""
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    return np.split(order, np.flatnonzero(ordered[1:] != ordered[:-1]) + 1) if len(keys) else []
