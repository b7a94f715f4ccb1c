"""Which columns tell the time."""

import re
from dataclasses import dataclass, replace

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.reading._cells import is_missing, tidy
from nlk.reading._choices import Choices
from nlk.reading._numbers import decimal_marks, parse_cells
from nlk.reading._roles import candidates, doubt, unnamed
from nlk.reading._serials import evident_format
from nlk.reading._spellings import ZONE, moment
from nlk.reading._stamps import looks_like_stamps
from nlk.reading._table import Table, nearest_left
from nlk.reading._titles import BYSTANDERS, ENDS, STARTS, TIMES, Heading

_CALENDAR = (
    "year yr yyyy jahr", "month mon mo monat", "day dd tag", "hour hr hh stunde",
    "minute min", "second sec ss sekunde",
)  # fmt: skip
# These name the time only where no usual name does.
_RARER = re.compile(
    r"pore[- _]?vol|porenvol|\bpvs?\b|\bv ?/ ?v[0op]\b|unix|epoch|posix|^(start|end)(time|date)"
    r"|^(hour|hrs?|min(ute)?s?|sec(ond)?s?|age|clock|interval|period|duration|stopwatch)\b",
    re.I,
)


@dataclass(frozen=True)
class TimeColumns:
    """`start` and `end` are each one column, a date's and a clock time's, or a calendar's parts.

    With an `end`, the sample lies at `share` of the interval. Without a `start`, rows are counted.
    """

    start: tuple[Heading, ...] = ()
    end: tuple[Heading, ...] = ()
    share: float = 0.5
    zone: Heading | None = None

    @property
    def headings(self) -> list[Heading]:
        return list(dict.fromkeys((*self.start, *self.end, *filter(None, [self.zone]))))


class TimeFinder:
    """Picks the time for each column of concentrations of one table."""

    def __init__(self, table: Table, free: list[Heading], choices: Choices) -> None:
        self.table, self.free, self.choices = table, free, choices
        self._kinds: dict[Heading, str] = {}

    def find(self, c: Heading, x: Heading | None) -> TimeColumns:
        others = [h for h in self.free if h not in (c, x)]
        if self.choices.interval is not None:
            if timed := [h for h in others if h.fit("t") == 2 or self.kind(h) != "number"]:
                raise InputError(f"it has a column of times, {timed[0]}, so --interval is not used")
            return TimeColumns()
        if self.choices.t_columns:
            found = self._given(
                [self.table.find(n, "t", c) for n in self.choices.t_columns], others
            )
        else:
            found = self._calendar(others) or self._named(others, c)
            self._refuse_coarse(found, others, x)
            self._refuse_daily(found, others, x)
        zones = [h for h in others if self._holds_zones(h)]
        return replace(found, zone=nearest_left(zones, found.start[-1]) if zones else None)

    def kind(self, heading: Heading) -> str:
        """One of "number", "date", "clock", "stamp" (both) and "unix"."""
        if heading not in self._kinds:
            self._kinds[heading] = self._kind(heading)
        return self._kinds[heading]

    def _kind(self, heading: Heading) -> str:
        cells = self.table.some(heading)
        if looks_like_stamps(cells):
            matches = [m for cell in cells if (m := moment(tidy(cell).removesuffix(" 00:00:00")))]
            if not any(match["date"] for match in matches):
                dated = any(re.match(r"\d+[-/.]\d+[-/.]\d", tidy(cell)) for cell in cells[:20])
                return "stamp" if dated else "clock"
            return "stamp" if any(match["first"] for match in matches) else "date"
        if not (heading.fit("t") or _RARER.search(heading.text) or heading.says("hh")):
            return "number"
        values = self._numbers(heading)
        form = evident_format(heading, values)
        if form in ("spreadsheet", "yyyymmdd"):
            return "stamp" if (values % 1 > 0).any() or (values > 1e8).any() else "date"
        if not form and heading.fit("t") and self.choices.time_format in ("hhmm", "hhmmss"):
            return "clock"
        return {"": "number", "unix": "unix"}.get(form, "clock")

    def _given(self, given: list[Heading], others: list[Heading]) -> TimeColumns:
        if len(given) > 2:
            raise InputError(
                "give one column of time, or two: a date and a clock time, or a start and an end"
            )
        kinds = [self.kind(h) for h in given]
        if len(given) == 2 and kinds.count("date") == 1:
            return TimeColumns(tuple(sorted(given, key=lambda h: self.kind(h) != "date")))
        if len(given) == 2 and kinds == ["number", "clock"] and given[0].has("day days doy tag"):
            return TimeColumns(tuple(given))
        if len(given) == 2 and not self._same_clock(*given):
            if (kinds[0] == "number") != (kinds[1] == "number"):
                raise InputError(
                    f"{given[0]} and {given[1]} are neither a date and a clock time, nor a start "
                    "and an end; give one of them (--t-column)"
                )
            start, end = sorted(given, key=lambda h: h.has(ENDS) - h.has(STARTS))
            return self._interval(start, end, others)
        chosen = max(given, key=lambda h: self.kind(h) == "stamp")
        starts = [h for h in others if h.has(STARTS) and self.kind(h) == "clock"]
        if chosen.has(ENDS) and self.kind(chosen) == "clock" and len(starts) == 1:
            # A date that both share is the start's, and the end may lie past midnight.
            return replace(self._interval(starts[0], chosen, others), share=1.0)
        return TimeColumns(self._completed(chosen, others))

    def _named(self, others: list[Heading], c: Heading) -> TimeColumns:
        found = candidates(self.table, others, "t")
        found = found or [h for h in others if self.may_be_time(h) and not h.station]
        if c.station and not found:  # the corner of a wide table may have any title
            found = [h for h in others[:1] if not (h.station or h.has(BYSTANDERS))]
        # Tables that stand side by side have a time each.
        apart = found and found[-1].index - found[0].index >= len(found)
        if apart and (len({h.text for h in found}) == 1 or (c.station and len(found) > 2)):
            found = [nearest_left(found, c)]
        if all(h.has(f"{STARTS} {ENDS}") or self.kind(h) == "date" for h in found):
            timed = [h for h in others if h.fit("t") or self.may_be_time(h)]
            start, end = (self._finest([h for h in timed if h.has(w)]) for w in (STARTS, ENDS))
            if len(start) == len(end) == 1 and start != end:
                return self._given(start + end, others)
        if not found:
            raise unnamed(self.table, "t")
        counted = [h for h in found if self.kind(h) == "number"]
        found = counted or self._finest(found)
        if len(found) == 2 and not counted and self._same_clock(*found):
            return self._given(found, others)
        if len(found) > 1:
            raise doubt(self.table, found, "t")
        return TimeColumns(self._completed(found[0], others))

    def _finest(self, found: list[Heading]) -> list[Heading]:
        """Dates yield to columns with a clock time, and Unix times to local ones."""
        for kinds in (("stamp", "clock"), ("unix", "number"), ("date",)):
            if best := [h for h in found if self.kind(h) in kinds]:
                return best
        return []

    def may_be_time(self, heading: Heading) -> bool:
        """Whether a column without a usual name for it could still hold times."""
        in_time = re.fullmatch(TIMES, heading.unit) and not re.search(r"\d", heading.text)
        return bool(in_time or _RARER.search(heading.text) or self.kind(heading) != "number")

    def _calendar(self, others: list[Heading]) -> TimeColumns | None:
        """Year, month, day and so on, each in its own column."""
        parts = [[h for h in others if h.name in names.split()] for names in _CALENDAR]
        count = next((k for k, found in enumerate(parts) if len(found) != 1), len(parts))
        columns = tuple(found[0] for found in parts[:count])
        rivals = [h for h in candidates(self.table, others, "t") if h not in columns]
        if count == 3 and len(rivals) == 1 and self.kind(rivals[0]) == "clock":
            return TimeColumns((*columns, rivals[0]))
        return TimeColumns(columns) if count >= 3 and not rivals else None

    def _interval(self, start: Heading, end: Heading, others: list[Heading]) -> TimeColumns:
        first = self._completed(start, [h for h in others if not h.has(ENDS)])
        last = self._completed(end, [h for h in others if h.has(ENDS) or not h.text])
        return TimeColumns(first, last)

    def _completed(self, heading: Heading, others: list[Heading]) -> tuple[Heading, ...]:
        """A date with its clock time, and a clock time with its date."""
        wanted = {"date": "clock", "clock": "date"}.get(self.kind(heading))
        if not wanted or heading.has("elapsed since duration stopwatch"):
            return (heading,)
        partners = [h for h in others if self.kind(h) == wanted and not h.has("elapsed since")]
        for words in (STARTS, ENDS):
            partners = [h for h in partners if h.has(words) == heading.has(words)] or partners
        named = [h for h in partners if h.fit("t") == 2]
        beside = [h for h in named or partners if abs(h.index - heading.index) == 1]
        if not (found := beside or named[: len(named) == 1]):
            return (heading,)
        # A date stands to the left of its clock time.
        return (found[0], heading) if wanted == "date" else (heading, found[-1])

    def _same_clock(self, first: Heading, second: Heading) -> bool:
        """Whether one column repeats the other's clock time, as a spreadsheet's copy does."""
        clocks = [
            [
                [int(float(part.replace(",", "."))) for part in m.groups("0")[1:4]]
                for cell in self.table.some(heading)[:300]
                if (m := moment(tidy(cell)))
            ]
            for heading in (first, second)
        ]
        ends = any(h.has(f"{STARTS} {ENDS}") for h in (first, second))
        same = self.table.some(first) == self.table.some(second)
        one_dated = {self.kind(first), self.kind(second)} == {"stamp", "clock"}
        return bool(clocks[0]) and clocks[0] == clocks[1] and not ends and (same or one_dated)

    def _refuse_coarse(self, found: TimeColumns, others: list[Heading], x: Heading | None) -> None:
        """Stop if another column of times tells apart the samples that these do not."""
        used = [self.table.some(h) for h in (*found.headings, *filter(None, [x]))]
        rows = [k for k, cell in enumerate(used[len(found.start) - 1]) if not is_missing(cell)]
        keys = [tuple(str(cells[k]) for cells in used) for k in rows]
        if self.choices.pool or len(set(keys)) > 0.75 * len(keys):
            return
        for other in others:
            if other not in found.headings and (other.fit("t") or self.may_be_time(other)):
                cells = self.table.some(other)
                finer = {(key, str(cells[k])) for key, k in zip(keys, rows, strict=True)}
                if len(finer) > 1.3 * len(set(keys)):
                    raise InputError(
                        f"the times in {found.start[-1]} repeat, but those in {other} differ; "
                        "name the column or columns of time (--t-column), or keep one run (--where)"
                    )

    def _refuse_daily(self, found: TimeColumns, others: list[Heading], x: Heading | None) -> None:
        """Stop at numbers beside dates that may be times of day, and no ages."""
        ages = found.start[-1]
        dates = [h for h in others if h.fit("t") and self.kind(h) == "date"]
        told = self.choices.pool or self.choices.time_format
        if told or len(found.start) > 1 or self.kind(ages) != "number" or not dates:
            return
        values = self._numbers(ages)
        distinct = np.unique(values[np.isfinite(values)])
        on_a_clock = (abs(distinct - 1250) <= 1150) & (distinct % 100 < 60) & (distinct % 1 == 0)
        if ages.name == "time" and not ages.unit and len(distinct) > 4 and on_a_clock.all():
            raise InputError(
                f"the numbers in {ages} could be ages, or times of day; say which (--time-format "
                "number or hhmm)"
            )
        falls = np.flatnonzero(np.diff(values) < 0)
        days, places = (self.table.some(h) for h in (dates[0], x or Heading(10**6)))
        anew = [days[k] != days[k + 1] and places[k] == places[k + 1] for k in falls.tolist()]
        if any(anew) and len(falls) < len(days) / 2:
            raise InputError(
                f"{ages} starts again where {dates[0]} changes; if it holds times of day, say how "
                "(--time-format hhmm), and otherwise keep one run (--where) or all (--pool)"
            )

    def _numbers(self, heading: Heading) -> Array:
        cells = self.table.some(heading)
        marks = decimal_marks(cells)
        return parse_cells(cells, range(len(cells)), self.choices.decimal or ".", marks).values

    def _holds_zones(self, heading: Heading) -> bool:
        cells = [tidy(cell) for cell in self.table.some(heading)[:50] if not is_missing(cell)]
        titled = heading.has("tz zone timezone offset")
        return titled and bool(cells) and all(re.fullmatch(ZONE, cell, re.I) for cell in cells)
