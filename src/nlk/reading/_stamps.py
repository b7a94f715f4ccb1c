"""A column of dates, clock times, durations or intervals as seconds.

The order of day and month is left open here, and settled once for all files.
"""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.reading._cells import Uncomputed, is_missing, is_stamp, shown, tidy
from nlk.reading._choices import ORDERS
from nlk.reading._spellings import (
    AMOUNT,
    HALVES,
    MONTHS,
    SECONDS,
    ZONES,
    duration,
    interval,
    moment,
)

DAY = 86400.0
EPOCH = dt.datetime(2000, 1, 1)


@dataclass
class Stamps:
    """Parsed cells.

    Attributes
    ----------
    clock
        Seconds since the local midnight; NaN where there is no stamp.
    day, dates
        Each row's index into the distinct dates as written, of which the first is "".
    offset
        Seconds ahead of UTC; NaN where no zone is stated.
    elapsed, in_minutes
        Whether they are durations, which count from zero, and whether 12:30 starts with minutes.
    end, share
        For intervals: their ends, and how far through each its sample is placed.
    """

    clock: Array
    day: Array
    dates: list[str]
    offset: Array
    garbled: list[int] = field(default_factory=list)
    elapsed: bool = False
    in_minutes: bool = False
    end: "Stamps | None" = None
    share: float = 0.5

    @property
    def dated(self) -> bool:
        return bool(self.day.any())

    @property
    def zoned(self) -> bool:
        return bool(np.isfinite(self.offset).any())

    def take(self, rows: Any) -> "Stamps":
        used, day = np.unique(np.r_[0, self.day[rows]], return_inverse=True)
        return replace(
            self, clock=self.clock[rows], day=day[1:], dates=[self.dates[k] for k in used],
            offset=self.offset[rows], garbled=[], end=self.end and self.end.take(rows),
        )  # fmt: skip

    def local(self, order: str) -> Array | None:
        """Seconds since 2000 began, or since midnight; None if the order cannot be right."""
        days = [_day(text, order) for text in self.dates]
        return None if None in days else self.clock + DAY * np.array(days)[self.day]

    def delays(self, order: str) -> Array | None:
        """The seconds from each interval's start to its sample."""
        if self.end is None:
            return np.zeros(len(self.clock))
        start, end = self.local(order), self.end.local(order)
        if start is None or end is None:
            return None
        lengths = end - start - np.nan_to_num(self.end.offset - self.offset)
        if not self.elapsed:  # an end without a date is the next time that the clock shows it
            lengths = np.where(self.end.day > 0, lengths, lengths % DAY)
        return self.share * lengths


def looks_like_stamps(cells: Sequence[Any]) -> bool:
    """Whether most of the first cells are dates, clock times or durations."""
    sample = [cell for cell in cells[:300] if not is_missing(cell)]
    amounts = [match for cell in sample if (match := AMOUNT.fullmatch(tidy(cell)))]
    # Amounts of one unit are plain numbers with a label.
    stamps = sum(map(is_stamp, sample))
    mixed = stamps or len({SECONDS[match[2].lower()] for match in amounts}) > 1
    return stamps + len(amounts) * bool(mixed) > len(sample) / 2


def parse_stamps(cells: Sequence[Any], lines: Any, minutes_first: bool = False) -> Stamps:
    """With `minutes_first`, 12:30 means minutes and seconds."""
    if not _are_intervals(cells[:300]):
        return _parse(cells, lines, minutes_first)
    ends = [interval(tidy(cell)) or (cell, cell) for cell in cells]
    start = _parse([pair[0] for pair in ends], lines, minutes_first)
    end = _parse([pair[1] for pair in ends], lines, minutes_first, all_dated=False)
    # In 11:45-12:00 PM the start takes its half of the day from the end.
    for row, pair in enumerate(ends):
        first, last = (moment(tidy(text)) for text in pair)
        if first and last and last["half"] and not first["half"]:
            start.clock[row] = (end.clock[row] - (end.clock[row] - start.clock[row]) % 43200) % DAY
    return between(start, end)


def between(start: Stamps, end: Stamps, share: float = 0.5) -> Stamps:
    """Intervals. A row that has only one of its ends is garbled."""
    lone = np.isnan(start.clock) != np.isnan(end.clock)
    return replace(
        start,
        clock=np.where(lone, np.nan, start.clock),
        offset=np.where(np.isnan(start.offset), end.offset, start.offset),
        garbled=[*start.garbled, *end.garbled, *np.flatnonzero(lone).tolist()],
        end=end,
        share=share,
    )


def from_seconds(seconds: Array, dated: bool = True, offset: float = np.nan) -> Stamps:
    """The stamps of seconds since 2000 began, or since midnight."""
    days = np.nan_to_num(seconds // DAY) * dated
    distinct, day = np.unique(days, return_inverse=True)
    dates = [stamp_text(DAY * k, True)[:10] for k in distinct.tolist()] if dated else []
    day = np.where(np.isnan(seconds), 0, day + 1) * dated
    return Stamps(seconds - DAY * days, day, ["", *dates], np.full(len(seconds), offset))


def stamp_text(seconds: float, dated: bool) -> str:
    """The ISO form of what `Stamps.local` counts."""
    when = EPOCH + dt.timedelta(seconds=seconds)
    return when.isoformat(" ") if dated else when.time().isoformat()


@lru_cache(maxsize=256)
def zone_offset(zone: str) -> float:
    """The seconds by which a zone, such as CET, +01:00 or GMT-5, is ahead of UTC."""
    if match := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
        return float(f"{match[1]}{3600 * int(match[2]) + 60 * int(match[3] or 0)}")
    return 3600.0 * ZONES[zone.lower()]


def _are_intervals(cells: Sequence[Any]) -> bool:
    """In 08:00-08:15 the second part is an end. A UTC offset looks the same, but stays put."""
    texts = [tidy(cell) for cell in cells if isinstance(cell, str) and is_stamp(cell)]
    ends = [pair for text in texts if (pair := interval(text))]
    if len(ends) <= len(texts) / 2:
        return False
    zoned = [m for text in texts if (m := moment(text)) and m["zone"] and interval(text)]
    offsets = {zone_offset(match["zone"]) for match in zoned}
    if len(zoned) < len(ends) or any(o < -12 * 3600 or o % 1800 for o in offsets):
        return True
    if any(match["third"] or re.search(r"\dT\d", match[0]) for match in zoned):
        return False
    if any((_clock(m, False) or 0) >= -zone_offset(m["zone"]) for m in zoned):
        return max(offsets) - min(offsets) > 3600  # an end that is no later passes midnight
    clocks = {_clock(match, False) or 0 for match in zoned}
    if len(offsets) == len(clocks) == 1 < len(zoned):
        raise InputError(
            f"{shown(texts[0])} could be an interval, or a time with its UTC offset; write an "
            "interval with 'to', or a time with its seconds"
        )
    return len(offsets) > 2 or (len(offsets) == 2 and -max(offsets) <= max(clocks))


def _parse(cells: Sequence[Any], lines: Any, minutes_first: bool, all_dated: bool = True) -> Stamps:
    n = len(cells)
    clock, day, offset = [np.nan] * n, [0] * n, np.full(n, np.nan)
    dates, garbled, durations = {"": 0}, [], 0
    typed = any(issubclass(kind, dt.date) for kind in set(map(type, cells)))
    for row, cell in enumerate(cells):
        if isinstance(cell, dt.timedelta):
            clock[row], durations = cell.total_seconds(), durations + 1
            continue
        text = tidy(cell)[:100]
        if not (match := moment(text)):
            seconds = 0.0 if text in ("0", "0.0") else duration(text)
            if seconds is not None and not isinstance(cell, Uncomputed):
                clock[row] = seconds
                durations += seconds != 0 and not re.fullmatch(r"\d\d? ?h ?\d\d", text)
            elif any(map(str.isdigit, text)) and not is_missing(cell):
                garbled.append(row)
            continue
        if (seconds := _clock(match, minutes_first)) is None:
            garbled.append(row)
            continue
        clock[row] = seconds
        if date := match["date"]:
            day[row] = dates.setdefault(date, len(dates))
            if typed and isinstance(cell, str) and not date[:4].isdigit():
                raise InputError(
                    f"line {lines[row]}: the date {shown(cell)} is text among real dates, so the "
                    "spreadsheet may have swapped day and month in the others; import them again"
                )
        if zone := match["zone"]:
            offset[row] = zone_offset(zone)
    stamps = Stamps(np.array(clock), np.array(day, int), list(dates), offset)
    timed = np.isfinite(stamps.clock)
    if stamps.zoned and (odd := timed & (np.isnan(offset) != np.isnan(offset[timed][0]))).any():
        raise InputError(
            f"line {lines[odd.argmax()]}: some times have a time zone, and some have none"
        )
    if stamps.dated:
        possible = [any(_day(text, order) is not None for order in ORDERS) for text in dates]
        possible[0] = not all_dated
        wrong = timed & ~np.array(possible)[stamps.day]
        garbled += np.flatnonzero(wrong).tolist()
        stamps.clock[wrong], stamps.day[wrong] = np.nan, 0
    stamps.garbled, stamps.in_minutes = garbled, minutes_first
    stamps.elapsed = not stamps.dated and bool(durations or (stamps.clock > DAY).any())
    return stamps


def _clock(match: re.Match[str], minutes_first: bool) -> float | None:
    date, first, second, third, half, _ = match.groups()
    if first is None:
        return 0.0
    hours = int(first)
    if not second.isdecimal():  # only seconds have a fraction
        seconds = float(second.replace(",", "."))
        return None if date or third or half or seconds >= 60 else 60 * hours + seconds
    minutes, seconds = int(second), float(third.replace(",", ".")) if third else 0.0
    if minutes > 59 or seconds >= 61 or (half and hours > 12) or (date and hours > 24):
        return None
    if minutes_first and third is None and not date:
        return 60.0 * hours + minutes
    if half:
        hours = hours % 12 + HALVES[half.lower().replace(".", "").replace(" ", "")]
    return 3600.0 * hours + 60 * minutes + seconds


def _day(text: str, order: str) -> int | None:
    """Days since 2000 began. A four-digit year or a month's name overrides the order."""
    if not text:
        return 0
    parts = re.findall(r"\d+|[^\W\d_]{3,}", text.lower())
    if len(parts) == 1:
        parts = [text[:4], text[4:6], text[6:]]
    if len(parts) != 3:
        return None
    for k, part in enumerate(parts):
        if not part.isdigit():
            parts[k] = str(next((n for stem, n in MONTHS.items() if part.startswith(stem)), 0))
            order = "mdy" if k == 0 else "ymd" if order == "ymd" and len(parts[2]) < 4 else "dmy"
    if len(parts[0]) == 4:
        order = "ymd"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return (dt.datetime(century + int(year), int(month), int(day)) - EPOCH).days
    except ValueError:
        return None
