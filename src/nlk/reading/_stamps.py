"""Dates and clock times as seconds. Where it matters, the order of a date is never guessed."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.reading._cells import CLOCK, DATE, STAMPS, is_missing, shown, tidy

ORDERS = ("dmy", "mdy", "ymd")
DAY = 86400.0
_EPOCH = dt.date(2000, 1, 1).toordinal()
_HALVES = {"am": 0, "pm": 12, "fm": 0, "em": 12, "vorm": 0, "nachm": 12}
_STAMP = re.compile(
    rf"(?:({DATE}),?[ T_]*)?(?:{CLOCK} ?([ap]\.? ?m|[fe]m|vorm|nachm)?\.? ?"
    r"(Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?)?",
    re.I,
)


@dataclass
class Stamps:
    """Parsed cells. `clock` is NaN where there is no stamp; `dates` holds each date as written."""

    clock: Array
    dates: list[str]
    garbled: list[int] = field(default_factory=list)
    zoned: bool = False

    @property
    def dated(self) -> bool:
        return any(self.dates)

    def seconds(self, order: str) -> Array | None:
        """Since 2000 began, or since midnight without dates; None if the order cannot be right."""
        days = {text: _day(text, order) for text in set(self.dates)}
        if None in days.values():
            return None
        return self.clock + DAY * np.array([days[text] for text in self.dates])


def looks_like_stamps(cells: Sequence[Any]) -> bool:
    """Whether most of the first cells are dates or clock times."""
    sample = [cell for cell in cells[:200] if not is_missing(cell)]
    return (
        sum(isinstance(c, STAMPS) or bool(_STAMP.fullmatch(tidy(c))) for c in sample)
        > len(sample) / 2
    )


def parse_stamps(cells: Sequence[Any], lines: Sequence[int], minutes_first: bool = False) -> Stamps:
    """With `minutes_first`, 12:30 means minutes and seconds."""
    stamps, zones = Stamps(np.full(len(cells), np.nan), [""] * len(cells)), set()
    typed = any(isinstance(cell, dt.date) for cell in cells)
    for row, cell in enumerate(cells):
        if is_missing(cell):
            continue
        if isinstance(cell, dt.timedelta):
            stamps.clock[row] = cell.total_seconds()
            continue
        text = tidy(cell)
        match = _STAMP.fullmatch(text)
        clock = _clock(match, minutes_first) if match else None
        if match is None or clock is None:
            stamps.garbled += [row] * any(map(str.isdigit, text))
            continue
        if typed and isinstance(cell, str) and match[1] and not match[1][:4].isdigit():
            raise InputError(
                f"line {lines[row]}: the date {shown(cell)} is text among real dates, so the "
                "spreadsheet may have swapped day and month in the others; import them again"
            )
        stamps.clock[row], stamps.dates[row] = clock, match[1] or ""
        zones.add(bool(match[6]))
        if len(zones) > 1:
            raise InputError(f"line {lines[row]}: some times have a time zone, and some have none")
    stamps.zoned = any(zones)
    if stamps.dated:
        stamps.garbled += [
            k for k in range(len(cells)) if stamps.clock[k] >= 0 and not stamps.dates[k]
        ]
        impossible = {
            text for text in set(stamps.dates) if all(_day(text, o) is None for o in ORDERS)
        }
        for row in [k for k, text in enumerate(stamps.dates) if text in impossible]:
            stamps.garbled.append(row)
            stamps.dates[row] = ""
        stamps.clock[stamps.garbled] = np.nan
    return stamps


def serial_dates(values: Array) -> list[Any]:
    """Numbers as a spreadsheet counts days, if all could be dates from 1954 to 2119; else []."""
    if not ((values > 20_000) & (values < 80_000) | np.isnan(values)).all():
        return []
    start = dt.datetime(1899, 12, 30)
    return [start + dt.timedelta(0, round(v * DAY, 2)) if v == v else None for v in values.tolist()]


def stamp_text(seconds: float, dated: bool) -> str:
    """The ISO form of what `Stamps.seconds` counts."""
    moment = dt.datetime.fromordinal(_EPOCH) + dt.timedelta(seconds=seconds)
    return moment.isoformat(" ") if dated else moment.time().isoformat()


def _clock(match: re.Match[str], minutes_first: bool) -> float | None:
    date, first, second, third, half, zone = match.groups()
    if first is None:
        return 0.0
    hours, minutes, seconds = int(first), int(second), float((third or "0").replace(",", "."))
    if minutes > 59 or seconds >= 61 or (half and hours > 12) or (date and hours > 24):
        return None
    if minutes_first and third is None and not date:
        return 60.0 * hours + minutes
    if half:
        hours = hours % 12 + _HALVES[re.sub(r"\W", "", half.lower())]
    if zone and zone[0] in "+-":
        digits = zone[1:].replace(":", "")
        minutes -= int(zone[0] + "1") * (60 * int(digits[:2]) + int(digits[2:] or 0))
    return 3600.0 * hours + 60 * minutes + seconds


def _day(text: str, order: str) -> int | None:
    """Days since 2000 began. A leading four-digit year or a month's name overrides the order."""
    if not text:
        return 0
    try:
        if re.search("[A-Za-z]", text):
            from dateutil.parser import parse

            return parse(text, dayfirst=True).toordinal() - _EPOCH
        parts = re.split(r"[-/.]", text)
        if len(parts[0]) == 4:
            order = "ymd"
        elif order == "ymd" and len(parts[2]) == 4:
            return None
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        if len(year) not in (2, 4):
            return None
        century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
        return dt.date(century + int(year), int(month), int(day)).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None
