"""One time axis for all series: the origin of stamps, and the window."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlk._checks import Array, finite, is_number
from nlk.errors import InputError
from nlk.reading._samples import Samples
from nlk.reading._stamps import DAY, ORDERS, Stamps, parse_stamps, stamp_text


@dataclass(frozen=True)
class Timing:
    """What the user said about time; see `read_curves`."""

    origin: Any
    start: Any
    end: Any
    date_order: str | None


def timeline(series: list[Samples], timing: Timing) -> tuple[Array, Any, list[str]]:
    """The times of all samples in turn, a mask of those in the window, and notes."""
    kinds = {(s.dates is not None, any(s.dates or ()), s.zoned) for s in series}
    if len(kinds) > 1:
        raise InputError(
            "the curves state time in different ways: numbers, clock times, dates or zones"
        )
    t = np.concatenate([s.t for s in series])
    if series[0].dates is None:
        if timing.origin is not None:
            raise InputError(
                f"the times are plain numbers, so {timing.origin!r} cannot be their origin"
            )
        return t, _window(t, *(_number(n, getattr(timing, n)) for n in ("start", "end"))), []

    stamps = Stamps(t, [date for s in series for date in s.dates or ()], zoned=series[0].zoned)
    notes = []
    if not stamps.dated:
        stamps.clock = np.concatenate([_past_midnight(s) for s in series])
        notes += ["clock times that fall back were taken to pass midnight"] * bool(
            (stamps.clock > t).any()
        )
    # Two-digit years lead only in dates with hyphens, unless the user says so.
    hyphens = any("-" in date for date in set(stamps.dates))
    orders = [timing.date_order] if timing.date_order else ORDERS[: 2 + hyphens]
    elapsed = series[0].elapsed or (not stamps.dated and t.min() < 3600 and not notes)
    readings = {o: r for o in orders if (r := _reading(stamps, timing, o, elapsed)) is not None}
    example = next(filter(None, stamps.dates), "")
    if not readings:
        raise InputError(
            f"the dates, such as {example!r}, fit no single order of day, month and year"
            + (f" under {timing.date_order!r}" if timing.date_order else "")
        )
    (order, (times, keep, origin)), *others = readings.items()
    if any(
        not (np.array_equal(times, other[0]) and np.array_equal(keep, other[1]))
        for _, other in others
    ):
        raise InputError(
            f"dates such as {example!r} can be read as {' or '.join(readings)}, and it changes the "
            "times; say which (--date-order)"
        )
    if re.fullmatch(r"\d\d?\W\d+\W\d+", example):
        notes.append(f"dates were read as {order}" + " (the order changes no time)" * bool(others))
    notes.append(f"t is in seconds since {stamp_text(origin, stamps.dated)}")
    if timing.origin is None and not elapsed:
        notes[-1] += ", the first sample: if the release was at another time, give it (--release)"
    return times, keep, notes


def _reading(stamps: Stamps, timing: Timing, order: str, elapsed: bool) -> Any:
    """Times, window and origin under one order of dates; None if that order is impossible."""
    seconds = stamps.seconds(order)
    if seconds is None:
        return None
    moments: dict[str, float] = {}
    for name in ("origin", "start", "end"):
        value = getattr(timing, name)
        if value is None or (name != "origin" and is_number(value)):
            continue
        given = parse_stamps([value], [0])
        if np.isnan(given.clock[0]):
            raise InputError(
                f"the {name} {value!r} is no date or clock time, such as 2024-05-17 14:30"
            )
        if given.zoned != stamps.zoned or (given.dated and not stamps.dated):
            raise InputError(
                f"write the {name} {value!r} as the file does: with a date or zone, or without"
            )
        if (moment := given.seconds(order)) is None:
            return None
        # A clock time means its first occurrence from the first sample's day on.
        day = 0.0 if given.dated else seconds.min() // DAY * DAY
        late = not given.dated and name != "origin" and moment[0] + day + DAY <= seconds.max()
        moments[name] = moment[0] + day + DAY * (late and moment[0] + day < seconds.min() - DAY / 4)
    keep = _window(seconds, moments.get("start"), moments.get("end"))
    first = 0.0 if elapsed and not stamps.dated else seconds[keep].min(initial=seconds.max())
    origin = moments.get("origin", first)
    times = np.round(seconds - origin, 6)
    ends = (float(v) if is_number(v) else None for v in (timing.start, timing.end))
    return times, keep & _window(times, *ends), origin


def _past_midnight(series: Samples) -> Array:
    t = series.t.copy()
    for x in np.unique(series.x):
        rows = series.x == x
        steps = np.diff(t[rows])
        if t.max() < DAY and ((steps < 0) == (steps < -DAY / 2)).all():
            t[rows] += DAY * np.r_[0, np.cumsum(steps < 0)]
    return t


def _number(name: str, value: Any) -> float | None:
    return None if value is None else finite(f"the times are plain numbers, so the {name}", value)


def _window(t: Array, start: float | None, end: float | None) -> Any:
    return (t >= (-np.inf if start is None else start)) & (t <= (np.inf if end is None else end))
