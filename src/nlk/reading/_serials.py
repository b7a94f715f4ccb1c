"""Numbers that are no ages: Unix times, a spreadsheet's days, 20240305 and 0930."""

import datetime as dt
import re
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.reading._cells import tidy
from nlk.reading._stamps import DAY, EPOCH, Stamps, from_seconds
from nlk.reading._titles import Heading

UNIX_EPOCH = (EPOCH - dt.datetime(1970, 1, 1)).total_seconds()
_SPREADSHEET_EPOCH = (EPOCH - dt.datetime(1899, 12, 30)).days
MEANINGS = {
    "unix": "Unix times, in UTC",
    "spreadsheet": "a spreadsheet's dates",
    "yyyymmdd": "dates, year first",
    "hhmm": "hours and minutes",
    "hhmmss": "hours, minutes and seconds",
    "mm:ss": "minutes and seconds",
}


def evident_format(heading: Heading, values: Array) -> str:
    """The format that a column's title and numbers leave in no doubt, or else ""."""
    values = values[np.isfinite(values)]
    if not values.size:
        return ""
    low, high = values.min(), values.max()
    dated = heading.has("date datum datetime timestamp stamp fecha yyyymmdd")
    # No curve is as narrow as this for its age.
    narrow = 0 < high - low < low / 100
    if match := heading.says(r"\b(?:hh?\.?mm(\.?ss)?|(mm\.ss))\b"):
        return "mm:ss" if match[2] else "hhmmss" if match[1] else "hhmm"
    if (dated or (narrow and low > 1e9)) and low > 1e7 and _compact(values[:2000]) is not None:
        return "yyyymmdd"
    if scale := _unix_scale(values):
        recent = high / scale < 2.2e9 and low / scale > 9e8
        if heading.says("unix|epoch|posix") or (recent and (dated or narrow)):
            return "unix"
    return "spreadsheet" if dated and low > 20_000 and high < 80_000 else ""


def refuse_disguised(heading: Heading, values: Array, cells: list[Any]) -> None:
    """Stop at numbers that could be ages, but look more like dates or clock times."""
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) < 3:
        return
    low, high = distinct[0], distinct[-1]
    timed = bool(re.fullmatch(r"s|sec.*|min.*", heading.unit, re.I)) or heading.has(
        "seconds minutes elapsed since"
    )
    if _unix_scale(distinct) and high - low < low / 5:
        like = "unix"
    elif low > (1e8 if timed else 2e4) and high - low < low / 100:
        like = "spreadsheet" if high < 80_000 else "yyyymmdd" if low > 1e7 else "hhmmss"
    elif timed:
        return
    else:
        padded = sum(bool(re.fullmatch(r"0\d{3}(\d\d)?", tidy(cell))) for cell in cells)
        like = "hhmmss" if high > 2400 else "hhmm"
        if not (_sexagesimal(distinct, like) is not None and (padded or _skips(distinct, like))):
            return
    raise InputError(
        f"the numbers in {heading}, such as {low:.14g}, could be ages, but look like dates or "
        f"clock times; say which (--time-format number or {like})"
    )


def as_stamps(heading: Heading, values: Array, form: str) -> Stamps:
    """Numbers in one of the formats of `MEANINGS`."""
    known = np.isfinite(values)
    numbers, found = values[known], None
    if form == "unix" and (scale := _unix_scale(numbers)):
        found = (numbers - UNIX_EPOCH * scale) / scale
    elif form == "spreadsheet" and ((numbers >= 0) & (numbers < 80_000)).all():
        days = numbers - _SPREADSHEET_EPOCH * (numbers.max(initial=0) > 1)
        found = np.round(days * DAY, 2)
    elif form == "yyyymmdd":
        found = _compact(numbers)
    elif form in ("hhmm", "hhmmss", "mm:ss"):
        found = _sexagesimal(numbers, form)
    if found is None:
        raise InputError(
            f"the numbers in {heading} are not all {MEANINGS.get(form, form)}; say what they are "
            "(--time-format)"
        )
    seconds = np.full(len(values), np.nan)
    seconds[known] = found
    dated = form in ("unix", "yyyymmdd") or (form == "spreadsheet" and numbers.max(initial=0) > 1)
    stamps = from_seconds(seconds, bool(dated), 0.0 if form == "unix" else np.nan)
    stamps.elapsed = form == "mm:ss"
    return stamps


def calendar(parts: list[Array]) -> Array:
    """Seconds since 2000 began of year, month, day, and perhaps hour, minute and second.

    NaN where they make no date.
    """
    year, month, day, *clock = parts
    valid = (abs(year - 2025) <= 75) & (abs(month - 6.5) < 6) & (abs(day - 16) <= 15)
    valid &= (year % 1 == 0) & (month % 1 == 0) & (day % 1 == 0)
    months = np.where(valid, 12 * (year - 1970) + month - 1, 0).astype("M8[M]")
    start, end = ((months + k).astype("M8[D]").astype(int) for k in (0, 1))
    seconds = (start + day - 1) * DAY - UNIX_EPOCH
    for part, size, most in zip(clock, (3600, 60, 1), (24, 59.999, 60), strict=False):
        valid &= (part >= 0) & (part <= most)
        seconds += size * part
    return np.where(valid & (start + day <= end), seconds, np.nan)


def _unix_scale(values: Array) -> float:
    """The counts in a second, if all are times from 1989 to 2103; else 0."""
    low, high = values.min(initial=np.inf), values.max(initial=0)
    return next((s for s in (1, 1e3, 1e6, 1e9) if low > 6e8 * s and high < 4.2e9 * s), 0)


def _compact(values: Array) -> Array | None:
    digits = len(f"{values.max(initial=0):.0f}")
    if digits not in (8, 10, 12, 14):
        return None
    parts = [values // 10.0 ** (digits - 4)]
    parts += [values // 10.0**k % 100 for k in range(digits - 6, 0, -2)] + [values % 100]
    seconds = calendar(parts)
    return None if np.isnan(seconds).any() else seconds


def _sexagesimal(values: Array, form: str) -> Array | None:
    """The seconds of 930 or 9.30 as hhmm, of 93015 as hhmmss, and of 12.30 as mm:ss."""
    dotted = form == "mm:ss" or (form == "hhmm" and values.max(initial=0) <= 24.6)
    digits = np.round(values * 100, 6) if dotted else values
    if form == "hhmm":
        digits = digits * 100
    hours, minutes, seconds = digits // 10000, digits // 100 % 100, digits % 100
    if form == "mm:ss":
        hours, minutes = 0 * hours, digits // 100
    elif ((minutes > 59) | (hours > 24)).any() or (form == "hhmm" and seconds.any()):
        return None
    if ((seconds >= 60) | (digits < 0)).any():
        return None
    return 3600 * hours + 60 * minutes + seconds


def _skips(distinct: Array, form: str) -> bool:
    """Whether numbers jump from 59 to 100, as a clock does, too surely for chance."""
    seconds = _sexagesimal(distinct, form)
    if seconds is None:
        return False
    large, small = np.divmod(seconds, 3600)
    if form == "hhmmss" and (seconds % 60).any():
        large, small = np.divmod(seconds, 60)
    if (np.unique(large, return_counts=True)[1] >= 3).sum() < 2:
        return False
    even = np.ptp(np.diff(seconds)) < 1e-6 and np.ptp(np.diff(distinct)) > 1e-6
    return bool(even or (large[0] > 0 and len(np.unique(small)) >= 12))
