"""The cells of the time columns as ages or stamps."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from nlk.errors import InputError
from nlk.reading._cells import Uncomputed, is_comment, is_missing, is_word, shown, tidy
from nlk.reading._choices import Choices
from nlk.reading._numbers import Column
from nlk.reading._serials import MEANINGS, as_stamps, calendar, evident_format, refuse_disguised
from nlk.reading._spellings import ZONE
from nlk.reading._stamps import (
    DAY,
    Stamps,
    between,
    from_seconds,
    looks_like_stamps,
    parse_stamps,
    zone_offset,
)
from nlk.reading._table import Table
from nlk.reading._time_columns import TimeColumns
from nlk.reading._titles import Heading

_MINUTES_FIRST = r"(?<![a-z:])(?:(?:mm?|mins?|minutes) ?: ?(?:ss?|secs?|seconds)|mm[._]?ss)\b"
_HOURS_FIRST = r"(?<![a-z])(?:hh?|hrs?|hours?|hhmm(?:ss)?)(?![a-z])"
_SHORT_UNITS = r"(?<![a-z'])(?:mins?|minutes|s|secs?|seconds|stopwatch)(?![a-z/])"
_FIELDS = re.compile(r"(\d+):(\d\d?)(?::(\d\d?(?:[.,]\d+)?))?")


class TimeReader:
    """`numbers` parses a column of the table, and `notes` takes remarks."""

    def __init__(
        self, table: Table, choices: Choices, numbers: Callable[[Heading], Column], notes: list[str]
    ) -> None:
        self.table, self.choices, self.numbers, self.notes = table, choices, numbers, notes

    def read(self, columns: TimeColumns) -> Column | Stamps:
        start = self._moments(columns.start)
        if columns.end:
            start = self._intervals(start, self._moments(columns.end), columns)
        if isinstance(start, Column):
            return start
        if start.end:
            place = "end" if start.share == 1 else "middle"
            self.notes.append(f"each sample lies at the {place} of its interval")
        if columns.zone and not start.zoned:
            zones = [tidy(cell) for cell in self.table.cells(columns.zone)]
            known = {z: zone_offset(z) for z in set(zones) if re.fullmatch(ZONE, z, re.I)}
            start.offset = np.array([known.get(zone, np.nan) for zone in zones])
            if (bare := np.isnan(start.offset) & np.isfinite(start.clock)).any():
                self._refuse(int(bare.argmax()), columns.zone, "is no time zone")
        return start

    def count(self, x: Any, c: Heading) -> Column:
        """The times of readings at even intervals. A missed reading keeps its place."""
        rows, held = list(self.table.rows), []
        filled = [k for k, row in enumerate(rows) if any(map(tidy, row))]
        read = [k for k, cell in enumerate(self.table.cells(c)) if tidy(cell) and not is_word(cell)]
        spaced = len(filled) > 2 and set(np.diff(filled)) == {2}
        for k, row in enumerate(rows[: max(read, default=-1) + 1]):
            if is_comment(row) or (spaced and not any(map(tidy, row))):
                continue
            if all(not tidy(cell) or is_word(cell) for cell in row):
                raise InputError(
                    f"line {self.table.lines[k]} may or may not stand for a missed reading; write "
                    "NA there if it does, and otherwise remove it or start it with #"
                )
            held.append(k)
        t, places = np.full(len(rows), np.nan), np.array(held, int)
        for station in np.unique(x[places]):
            here = places[x[places] == station]
            t[here] = np.arange(len(here)) * (self.choices.interval or 0)
        return Column(t, np.zeros(len(rows), bool), unit=self.choices.interval_unit)

    def _intervals(self, start: Any, end: Any, columns: TimeColumns) -> Column | Stamps:
        if isinstance(start, Stamps) and isinstance(end, Stamps) and start.dated >= end.dated:
            return between(start, end, columns.share)
        first, last = columns.start[-1], columns.end[-1]
        if type(start) is not Column or type(end) is not Column or first.unit != last.unit:
            raise InputError(
                f"{first} and {last} state time in different ways; give one (--t-column)"
            )
        wrong = (end.values < start.values) | (np.isnan(end.values) < np.isnan(start.values))
        if wrong.any():
            self._refuse(int(wrong.argmax()), last, f"does not end an interval begun in {first}")
        self.notes.append("each sample lies at the middle of its interval")
        lone = np.flatnonzero(np.isnan(end.values) > np.isnan(start.values)).tolist()
        return replace(
            start,
            values=(start.values + end.values) / 2,
            garbled=start.garbled + end.garbled + lone,
            uncomputed=start.uncomputed + end.uncomputed,
        )

    def _moments(self, headings: tuple[Heading, ...]) -> Column | Stamps:
        *dates, last = headings
        if not dates:
            return self._column(last, self.choices.time_format)
        if len(dates) > 1 and not looks_like_stamps(self.table.some(last)):
            return self._calendar(headings)
        clock = self._column(last, self.choices.time_format, clock=True)
        if isinstance(clock, Column):
            raise InputError(f"{last} holds no clock times; say how it is written (--time-format)")
        days = self._calendar(tuple(dates)) if len(dates) > 1 else self._column(dates[0], None)
        if isinstance(days, Column):  # the days are counted
            counted = self._fill_down(days.values, np.isfinite(days.values), dates[0], clock)
            first = np.nanmin(counted, initial=np.inf)
            return replace(clock, clock=clock.clock + DAY * (counted - first), elapsed=False)
        day = self._fill_down(days.day, days.day > 0, dates[0], clock)
        if clock.dated:
            return clock
        return replace(clock, day=day, dates=days.dates, elapsed=False)

    def _fill_down(self, days: Any, stated: Any, heading: Heading, clock: Stamps) -> Any:
        """Field sheets give a date only when it changes."""
        above = np.maximum.accumulate(np.where(stated, np.arange(len(days)), -1))
        bare = np.flatnonzero(~stated & np.isfinite(clock.clock))
        for row, cell in zip(bare.tolist(), self.table.take(bare).cells(heading), strict=True):
            if above[row] < 0 or not is_missing(cell):
                self._refuse(row, heading, "is no date")
        return days[np.maximum(above, 0)]

    def _calendar(self, headings: tuple[Heading, ...]) -> Stamps:
        parts = [self.numbers(heading).values for heading in headings]
        stamps = from_seconds(calendar(parts))
        stamps.garbled = np.flatnonzero(np.isnan(stamps.clock) & np.isfinite(parts[2])).tolist()
        return stamps

    def _column(self, heading: Heading, form: str | None, clock: bool = False) -> Column | Stamps:
        some = self.table.some(heading)
        if looks_like_stamps(some):
            return self._written(heading, form, clock)
        numbers = self.numbers(heading)
        if numbers.uncomputed:
            return numbers
        form = form or evident_format(heading, numbers.values)
        if clock and not form and np.nanmax(numbers.values, initial=0) < 1:
            form = "spreadsheet"
        if clock and not form and heading.has("hour hr") and not (numbers.values % 1 > 0).any():
            form = "hhmm"
        if not form and not clock:
            refuse_disguised(heading, numbers.values[:: 1 + len(numbers.values) // 20000], some)
        if form in ("", "number"):
            return numbers
        form = "hhmm" if form == "hh:mm" else form
        self.notes.append(f"the numbers in {heading} are {MEANINGS[form]}")
        return replace(as_stamps(heading, numbers.values, form), garbled=numbers.garbled)

    def _written(self, heading: Heading, form: str | None, clock: bool) -> Stamps:
        cells = self.table.cells(heading)
        if Uncomputed in set(map(type, cells)):
            for row, cell in enumerate(cells):
                if cell and isinstance(cell, Uncomputed):
                    self._refuse(row, heading, "is a formula that was saved without its value")
        titled = bool(heading.says(_MINUTES_FIRST)) and not heading.says(r"hh[._ ]?mm")
        minutes_first = form == "mm:ss" or (titled and form != "hh:mm")
        if minutes_first:
            cells = self._as_typed(cells, heading, told=form == "mm:ss")
        stamps = parse_stamps(cells, self.table.lines, minutes_first)
        some = (_FIELDS.fullmatch(tidy(cell)) for cell in self.table.some(heading))
        short = [match[0] for match in some if match and not match[3]]
        if short and not (minutes_first or form or clock or heading.says(_HOURS_FIRST)):
            if stamps.elapsed or heading.says(_SHORT_UNITS):
                raise self._two_ways(short[-1], heading)
            self.notes.append(f"{shown(short[-1])} was read as hours and minutes")
        counts = heading.has("elapsed since duration stopwatch") or minutes_first
        stamps.elapsed |= counts and not stamps.dated
        return stamps

    def _as_typed(self, cells: list[Any], heading: Heading, told: bool) -> list[Any]:
        """A spreadsheet turns a typed 25:30 into 25:30:00, which is also what 25.5 hours show."""
        texts = [
            f"{s // 3600:.0f}:{s // 60 % 60:02.0f}:{s % 60:06.3f}"
            if hasattr(cell, "total_seconds") and (s := cell.total_seconds()) >= 0
            else tidy(cell)
            for cell in cells
        ]
        matches = list(map(_FIELDS.fullmatch, texts))
        long = [match for match in matches if match and match[3]]
        if not long or any(float(match[3].replace(",", ".")) for match in long):
            return cells
        mixed = len(long) < sum(map(bool, matches))
        if mixed and all(int(match[1]) < 24 for match in long):
            return cells  # the stopwatch has passed the hour
        if not (told or (mixed and all(int(match[1]) >= 24 for match in long))):
            raise self._two_ways(long[-1][0], heading)
        return [f"{m[1]}:{m[2]}" if m else cell for m, cell in zip(matches, cells, strict=True)]

    def _two_ways(self, example: str, heading: Heading) -> InputError:
        return InputError(
            f"{shown(example)} in {heading} could start with hours or with minutes; say which "
            "(--time-format hh:mm or mm:ss)"
        )

    def _refuse(self, row: int, heading: Heading, why: str) -> None:
        cell = self.table.cell(row, heading)
        raise InputError(f"line {self.table.lines[row]}: {shown(cell or '')} in {heading} {why}")
