"""One time axis for all series: the order of dates, the origin of stamps, and the window."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nlk._checks import Array, finite, is_number
from nlk.errors import InputError
from nlk.reading._choices import ORDERS, Timing
from nlk.reading._samples import Samples
from nlk.reading._serials import UNIX_EPOCH
from nlk.reading._stamps import DAY, Stamps, parse_stamps, stamp_text

_HOUR = 3600.0


@dataclass(frozen=True, eq=False)
class _Reading:
    """The times under one order of dates. `origin` is local, at `offset` from UTC."""

    times: Array
    keep: Any
    origin: float
    offset: float


def timeline(series: list[Samples], timing: Timing) -> tuple[Array, Any, list[str]]:
    """The times of all samples in turn, a mask of those in the window, and notes."""
    stamps = [s.t for s in series if isinstance(s.t, Stamps)]
    if not stamps:
        if timing.origin is not None:
            raise InputError(
                f"the times are plain numbers, so {timing.origin!r} cannot be their origin; say "
                "what they are (--time-format)"
            )
        t = np.concatenate([s.t for s in series if not isinstance(s.t, Stamps)])
        return t, _window(t, *(_number(n, getattr(timing, n)) for n in ("start", "end"))), []
    stamps = _with_titled_zones(stamps, series) if len(stamps) == len(series) else []
    if len({(s.dated, s.zoned) for s in stamps}) != 1:
        raise InputError(
            "the curves state time in different ways: numbers, clock times, dates or zones"
        )
    dated, notes = stamps[0].dated, []
    elapsed = any(s.elapsed for s in stamps)
    if not dated:
        unrolled = [_past_midnight(s, part.x) for s, part in zip(stamps, series, strict=True)]
        if any((new.clock > old.clock).any() for new, old in zip(unrolled, stamps, strict=True)):
            notes.append("clock times that fall back were taken to pass midnight")
        stamps = unrolled
        elapsed |= not notes and min(s.clock.min() for s in stamps) < _HOUR
        _refuse_unknown_days(stamps, series, bool(notes))

    orders = [timing.date_order] if timing.date_order else ORDERS
    readings = {o: r for o in orders if (r := _reading(stamps, timing, o, elapsed)) is not None}
    example = next((date for s in stamps for date in s.dates[1:]), "")
    # A two-digit year seldom leads, except before hyphens, or where that shortens the record.
    spans = {order: abs(reading.times).max() for order, reading in readings.items()}
    rare = not re.fullmatch(r"[\d-]+", example) and len(readings) > 1
    if rare and "ymd" in spans and spans.pop("ymd") >= min(spans.values()):
        del readings["ymd"]
    if not readings:
        raise InputError(
            f"the dates, such as {example!r}, fit no single order of day, month and year"
            + (f" under {timing.date_order!r}" if timing.date_order else "")
        )
    (order, found), *others = readings.items()
    if any(
        not (np.array_equal(found.times, other.times) and np.array_equal(found.keep, other.keep))
        for _, other in others
    ):
        raise InputError(
            f"dates such as {example!r} can be read as {' or '.join(readings)}, and it changes the "
            "times; say which (--date-order)"
        )
    stops = np.cumsum([len(s.x) for s in series])
    for own, part, keep in zip(stamps, series, np.split(found.keep, stops), strict=False):
        _refuse_turning_back(own, part, keep, order)
    if re.fullmatch(r"\d\d?\W+\d+\W+\d+", example):
        notes.append(f"dates were read as {order}" + " (the order changes no time)" * bool(others))
    zone = f" UTC{found.offset / _HOUR:+g}".removesuffix("+0") * stamps[0].zoned
    notes.append(f"t is in seconds since {stamp_text(found.origin, dated)}{zone}")
    if timing.origin is None and not elapsed:
        first = "the start of the first sample" if stamps[0].end else "the first sample"
        notes[-1] += f", {first}: if the release was at another time, give it (--release)"
    return found.times, found.keep, notes


def _with_titled_zones(stamps: list[Stamps], series: list[Samples]) -> list[Stamps]:
    """A zone in a title counts, unless it is the only one and some file states none."""
    unzoned = any(not s.zoned and part.zone is None for s, part in zip(stamps, series, strict=True))
    if unzoned and len({part.zone for part in series} - {None}) < 2:
        return stamps
    return [
        s if s.zoned or part.zone is None else replace(s, offset=np.full(len(s.clock), part.zone))
        for s, part in zip(stamps, series, strict=True)
    ]


def _reading(stamps: list[Stamps], timing: Timing, order: str, elapsed: bool) -> _Reading | None:
    """None if the order is impossible."""
    parts: list[Any] = [(s.local(order), s.delays(order)) for s in stamps]
    if any(local is None or delays is None for local, delays in parts):
        return None
    local, delays = map(np.concatenate, zip(*parts, strict=True))
    if (delays < 0).any():
        if timing.date_order or all(
            len(date) > 9 and date[:4].isdigit() for date in stamps[0].dates[1:]
        ):
            raise InputError("an interval ends before it starts; give one column (--t-column)")
        return None
    offset = np.nan_to_num(np.concatenate([s.offset for s in stamps]))
    starts = local - offset
    moments = {}
    for name in ("origin", "start", "end"):
        value = _spelled(getattr(timing, name))
        if is_number(value) and abs(float(value)) > 6e8 and stamps[0].zoned:
            size = 1000.0 ** int(np.log10(abs(finite(name, value)) / 6e8) // 3)
            moments[name] = float(value) / size - UNIX_EPOCH
        elif value is not None and (name == "origin" or not is_number(value)):
            if (given := _moment(name, value, stamps, local, offset, order)) is None:
                return None
            moments[name] = given
    keep = _window(starts + delays, moments.get("start"), moments.get("end"))
    first = -offset[0] if elapsed else starts[keep].min(initial=starts.max())
    origin = moments.pop("origin", first)
    times = np.round(starts + delays - origin, 6)
    ends = timing.start, timing.end
    ages = (
        float(value) if is_number(value) and name not in moments else None
        for name, value in zip(("start", "end"), ends, strict=True)
    )
    there = offset[abs(starts - origin).argmin()]
    return _Reading(times, keep & _window(times, *ages), origin + there, there)


def _spelled(value: Any) -> Any:
    """202403051000 is a date and a time, and no number."""
    match = re.fullmatch(r"((?:19|20)\d{6})(\d{4}|\d{6})", str(value))
    return " ".join(match.groups()) if match else value


def _moment(
    name: str, value: Any, stamps: list[Stamps], local: Array, offset: Array, order: str
) -> float | None:
    """An option's date or clock time, in UTC. Without a zone, it is in that of the samples."""
    given = parse_stamps([value], [0], stamps[0].in_minutes)
    option = "--release" if name == "origin" else f"--{name}"
    if np.isnan(given.clock[0]) or given.end:
        raise InputError(
            f"the {name} {value!r} ({option}) is no date or clock time, such as 2024-05-17 14:30"
        )
    if given.zoned > stamps[0].zoned or given.dated > stamps[0].dated:
        lacking = "zone" if given.zoned > stamps[0].zoned else "date"
        raise InputError(
            f"write the {name} {value!r} ({option}) as the file does, with no {lacking}"
        )
    if not given.zoned and len({np.nan_to_num(s.offset[0]) for s in stamps}) > 1:
        raise InputError(f"the files are in different time zones, so give {option} with its own")
    if given.zoned:
        local = local - offset + given.offset[0]
    seconds = given.local(order)
    if seconds is None:
        return None
    moment = float(seconds[0])
    if not given.dated:
        # A clock time means its first occurrence from the first sample's day on.
        moment += local.min() // DAY * DAY * stamps[0].dated
        early = local.min() - moment if moment + DAY <= local.max() else 0
        if name == "origin" and early > DAY / 2 and not stamps[0].elapsed:
            raise InputError(
                f"the release at {value} could be before the first sample, or on the next day; "
                "give --release a date, or in a file without dates add 24 hours for the next day"
            )
        moment += DAY * (name != "origin" and early > DAY / 4)
    return moment - (given.offset[0] if given.zoned else offset[abs(local - moment).argmin()])


def _stations(x: Array) -> list[Array]:
    order = np.argsort(x, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(x[order])) + 1)


def _past_midnight(stamps: Stamps, x: Array) -> Stamps:
    t = stamps.clock.copy()
    for rows in _stations(x) if t.max() <= DAY else ():
        steps = np.diff(t[rows])
        if (steps < 0).sum() > max(1, (steps > 0).sum()):  # the newest comes first
            rows, steps = rows[::-1], -steps[::-1]
        if ((steps < 0) == (steps < -DAY / 2)).all() and not _on_a_dial(t[rows]):
            t[rows] += DAY * np.r_[0, np.cumsum(steps < 0)]
    return replace(stamps, clock=t)


def _on_a_dial(clock: Array) -> bool:
    """Whether the clock falls back from 12 to 1, as one without AM and PM does."""
    falls = np.diff(clock) < -8 * _HOUR
    return bool(clock.min() >= _HOUR and clock.max() < 13 * _HOUR and falls.any())


def _refuse_unknown_days(stamps: list[Stamps], series: list[Samples], past_midnight: bool) -> None:
    firsts = [
        s.clock[rows].min()
        for s, part in zip(stamps, series, strict=True)
        for rows in _stations(part.x)
        if not s.elapsed
    ]
    if firsts and np.ptp(firsts) > (12 if past_midnight else 18) * _HOUR:
        raise InputError(
            f"one station starts at {stamp_text(max(firsts), False)} and another at "
            f"{stamp_text(min(firsts), False)}, perhaps on the next day; add a column of dates"
        )


def _refuse_turning_back(stamps: Stamps, part: Samples, keep: Any, order: str) -> None:
    """In a record that runs forward, a clock that goes back and runs on has lost count."""
    local = stamps.local(order)
    if local is None or part.source is None or stamps.elapsed:
        return
    seconds = local - np.nan_to_num(stamps.offset)
    for rows in _stations(part.x):
        rows = rows[keep[rows]]
        t, steps = seconds[rows], np.diff(seconds[rows])
        back = np.flatnonzero(steps < 0)
        if len(back) > len(rows) / 4:
            continue
        for k in back[(back > 0) & (back < len(steps) - 1)].tolist():
            if t[k + 2] >= t[k] or t[k + 1] >= t[k - 1]:
                continue  # one row is out of place
            clock, usual = stamps.clock[rows], np.median(steps)
            if _on_a_dial(clock) and steps[k] < -8 * _HOUR:
                cause = "AM and PM may be missing; add them, or use a 24-hour clock"
            elif (
                abs(steps[k] + _HOUR - usual) <= usual / 2
                and clock[k] <= 4 * _HOUR
                and t[k + 1] > t[0]
            ):
                cause = "daylight saving may have ended; add UTC offsets, or use --start or --end"
            elif not stamps.dated and t[k + 1] < t[0]:
                cause = "it may be another day; add a column of dates, or sort the rows"
            else:
                continue
            raise InputError(f"{part.source.line(rows[k + 1])} goes back in time: {cause}")


def _number(name: str, value: Any) -> float | None:
    return None if value is None else finite(f"the times are plain numbers, so the {name}", value)


def _window(t: Array, start: float | None, end: float | None) -> Any:
    return (t >= (-np.inf if start is None else start)) & (t <= (np.inf if end is None else end))
