"""The series of all files as one `Curves`, with an overview of them."""

from dataclasses import replace
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.curves import Curves
from nlk.errors import InputError
from nlk.reading._choices import Timing
from nlk.reading._groups import refuse_pooling
from nlk.reading._samples import Samples
from nlk.reading._timeline import timeline

_LISTED = 12


def join(
    series: list[Samples],
    notes: list[str],
    stations: list[float],
    timing: Timing,
    pool: bool = True,
) -> Curves:
    """The samples at the stations and in the window, sorted by x and t."""
    series = [s for s in series if len(s.x)]
    if not series:
        raise InputError("there are no samples")
    units = _units(series)
    t, keep, remarks = timeline(series, timing)
    x, c, censored, weight = (
        np.concatenate([getattr(s, name) for s in series])
        for name in ("x", "c", "censored", "weight")
    )
    if not keep.any():
        raise InputError(
            f"no sample lies in the time window; t runs from {t.min():g} to {t.max():g}"
        )
    if not keep.all():
        remarks.append(f"skipped {(~keep).sum():,} sample(s) outside the time window")
    if stations:
        keep &= _at_stations(x, stations)
        if not keep.any():
            raise InputError("no sample of those stations lies in the time window")
    start = 0
    for part in series:
        own, start = slice(start, start + len(part.x)), start + len(part.x)
        kept, source = keep[own], part.source
        if source and not pool and (source.spare or not _in_order(part.x, t[own])):
            source = replace(source, rows=source.rows[kept])
            refuse_pooling(source, part.x[kept], t[own][kept], part.c[kept])
    if not (keep.all() and _in_order(x, t)):
        rows = np.flatnonzero(keep)
        rows = rows[np.argsort(x[rows], kind="stable")]
        if not _in_order(x[rows], t[rows]):
            rows = rows[np.lexsort((t[rows], x[rows]))]
        x, t, c, censored, weight = (values[rows] for values in (x, t, c, censored, weight))
    overview = _overview(x, t, c, censored, units)
    return Curves(x, t, c, censored, weight, units, notes=(*notes, *remarks, *overview))


def _in_order(x: Array, t: Array) -> bool:
    return bool(((x[:-1] < x[1:]) | ((x[:-1] == x[1:]) & (t[:-1] <= t[1:]))).all())


def _units(series: list[Samples]) -> dict[str, str]:
    units = {}
    for name in "xtc":
        stated = list(
            {s.units[name].lower(): s.units[name] for s in series if name in s.units}.values()
        )
        if len(stated) > 1:
            raise InputError(
                f"the curves give {name} in different units, {stated}; convert them to one"
            )
        if stated:
            units[name] = stated[0]
    return units


def _at_stations(x: Array, stations: list[float]) -> Any:
    places = np.unique(x)
    matches = np.isclose(places[:, None], stations, rtol=1e-6, atol=0)
    if (absent := np.flatnonzero(~matches.any(axis=0))).size:
        listed = ", ".join(f"{place:g}" for place in places[:_LISTED])
        raise InputError(
            f"there is no station at x = {stations[absent[0]]:g} (--station); the data has "
            f"x = {listed}" + ", ..." * (len(places) > _LISTED)
        )
    return np.isin(x, places[matches.any(axis=1)])


def _overview(x: Array, t: Array, c: Array, censored: Any, units: dict[str, str]) -> list[str]:
    """A line for each station, or for each time if there are fewer of those. x is sorted."""
    values = {"x": x, "t": t, "c": c}
    stations = x[np.r_[True, x[1:] != x[:-1]]]
    times = np.unique(t) if len(stations) > _LISTED or len(stations) ** 2 > len(x) else None
    snapshots = times is not None and len(times) < len(stations)
    held, runs = "tx" if snapshots else "xt"
    places = times if times is not None and snapshots else stations
    unit = {name: f" {units[name]}" if name in units else "" for name in values}
    lines = []
    for place in places[:_LISTED]:
        here = values[held] == place
        own = {name: values[name][here] for name in (runs, "c")}
        counts = {
            "censored": censored[here].sum(),
            f"at repeated {'places' if snapshots else 'times'}, all kept": (
                np.diff(own[runs]) == 0
            ).sum(),
        }
        extra = "".join(f", {count:,} {what}" for what, count in counts.items() if count)
        ranges = (f"{n} from {v.min():g} to {v.max():g}{unit[n]}" for n, v in own.items())
        lines.append(
            f"{held} = {place:g}{unit[held]}: {here.sum():,} samples{extra}; {'; '.join(ranges)}"
        )
    if len(places) > _LISTED:
        lines.append(f"and {len(places) - _LISTED:,} more {'times' if snapshots else 'stations'}")
    return lines
