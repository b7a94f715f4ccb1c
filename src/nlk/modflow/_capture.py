"""Who takes the particles, and when: wells, zones and the model's other boundaries."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.curves import Curves
from nlk.modflow._tables import REASONS, Ends
from nlk.report import Table, number
from nlk.storage import Labels
from nlk.transport import Status, arrival_curve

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


def places(ends: Ends) -> Labels:
    """Where each particle ended. The places that took the most come first."""
    stopped, zones = ends.status == Status.STOP_ZONE, _zones(ends)
    parts = [ends.package.codes * ~stopped, ends.well.codes * ~stopped, zones.codes * stopped]
    shape = [len(labels.names) for labels in (ends.package, ends.well, zones)]
    keys, codes = np.unique(np.ravel_multi_index(parts, shape), return_inverse=True)
    order = np.argsort(-np.bincount(codes), kind="stable")
    names = [
        f"zone {zones.names[zone]}"
        if zone
        else f"{ends.package.names[package]} {ends.well.names[well]}"
        for package, well, zone in zip(*np.unravel_index(keys[order], shape), strict=True)
    ]
    return Labels([name.strip() for name in names], np.argsort(order)[codes])


def captures(ends: Ends, where: Labels) -> list[Capture]:
    """One for each place and kind of end, the busiest first."""
    found = []
    for rows in _groups(where.codes * len(REASONS) + ends.status):
        place, reason = where.names[where.codes[rows[0]]], REASONS[ends.status[rows[0]]]
        quantiles = np.quantile(ends.travel_time[rows], [0.05, 0.5, 0.95]).tolist()
        found.append(Capture(place, reason, len(rows), len(rows) / len(ends.status), *quantiles))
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


def at_ends(ends: Ends, units: dict[str, str]) -> dict[str, dict[str, Curves]]:
    """The curves where enough particles end, by kind and name. x is their mean distance."""
    distances = np.hypot(*(ends.final - ends.start)[:, :2].T)
    found: dict[str, dict[str, Curves]] = {}
    for kind, labels in {"well": ends.well, "zone": _zones(ends), "boundary": ends.package}.items():
        found[kind] = {}
        for rows in _groups(codes := labels.codes * ends.arrived):
            name = labels.names[codes[rows[0]]]
            curve = name and _curve(ends.travel_time[rows], distances[rows].mean(), len(codes))
            if curve:
                found[kind][name] = replace(curve, units=units)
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


def _zones(ends: Ends) -> Labels:
    numbers = np.unique(ends.zone)
    codes = (np.searchsorted(numbers, ends.zone) + 1) * (ends.zone != 0)
    return Labels(["", *map(str, numbers.tolist())], codes)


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
    return np.split(order, np.flatnonzero(ordered[1:] != ordered[:-1]) + 1)
