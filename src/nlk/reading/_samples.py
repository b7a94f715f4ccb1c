"""From a table's columns to samples, with an account of every row that is left out."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.reading._cells import is_comment, is_missing, is_value, shown, tidy
from nlk.reading._headers import Heading, Table, is_header
from nlk.reading._layout import Choices, Series
from nlk.reading._numbers import Column, decimal_marks, parse_numbers
from nlk.reading._stamps import Stamps, looks_like_stamps, parse_stamps, serial_dates


@dataclass(frozen=True, eq=False)
class Samples:
    """One series. With `dates`, t holds clock times, and `elapsed` says they count from release."""

    x: Array
    t: Array
    c: Array
    censored: Any
    weight: Array
    units: dict[str, str]
    dates: list[str] | None
    zoned: bool
    elapsed: bool


class Extractor:
    """Reads the series of one table, and keeps notes."""

    def __init__(self, table: Table, choices: Choices) -> None:
        self.table, self.choices = table, choices
        self.rows, self.lines = table.sheet.rows[table.first :], table.sheet.lines[table.first :]
        self.marks = decimal_marks(
            cell for row in self.rows[:: 1 + len(self.rows) // 2000] for cell in row
        )
        self.notes: list[str] = []
        self.used = np.zeros(len(self.rows), bool)
        self.comment = np.array(list(map(is_comment, self.rows)), bool)
        self.read: set[Heading] = set()

    def samples(self, series: Series) -> Samples:
        t, stamps = self._times(series.t)
        c = self._numbers(series.c)
        parts = {series.t[-1]: t, series.c: c}
        if isinstance(series.x, Heading):
            parts[series.x] = x = self._numbers(series.x)
            self._fill_down(series.x, x.values, t.values)
            if np.isnan(x.values).all():
                raise InputError(
                    f"{series.x} holds labels, not distances from the source; replace them, or "
                    "name another column with --x-column"
                )
        else:
            x = Column(np.full(len(self.rows), series.x), np.zeros(len(self.rows), bool))
        weight = self._weights(parts)

        present = np.array([np.isfinite(p.values) | p.censored for p in parts.values()])
        for heading, column in parts.items():
            # Beside other values, a garbled cell is a slip of the hand, and not part of a note.
            wrong = column.garbled + (
                [] if column is c else np.flatnonzero(column.censored).tolist()
            )
            for row in sorted(wrong):
                if present[:, row].any() and not self.comment[row]:
                    raise InputError(
                        f"line {self.lines[row]}: {shown(self.table.cells(heading)[row])} in "
                        f"{heading} cannot be read as a {'time' if column is t else 'number'}"
                    )
        keep = present.all(axis=0) & ~self.comment
        self._check_shape(keep, series)
        self._fill_limits(series.c, c, keep)
        self.used |= keep
        self.read.update(series.t)
        found = {
            "x": series.x_unit or x.unit,
            "t": t.unit or series.t[-1].unit,
            "c": series.c_unit or c.unit,
        }
        place = f"x from {series.x}" if isinstance(series.x, Heading) else f"x = {series.x:g}"
        times = " and ".join(map(str, series.t))
        self.notes.append(f"{keep.sum():,} samples: {place}, t from {times}, c from {series.c}")
        return Samples(
            x.values[keep], t.values[keep], c.values[keep], c.censored[keep], weight[keep],
            {name: unit for name, unit in found.items() if unit},
            [stamps.dates[k] for k in np.flatnonzero(keep)] if stamps else None,
            bool(stamps and stamps.zoned),
            bool(re.search("elapsed|since|duration|mm:ss", series.t[-1].text, re.I)),
        )  # fmt: skip

    def account(self) -> list[str]:
        """The notes, with the rows that were skipped. Call it after reading every series."""
        sheet, header = self.table.sheet, self.table.header
        top = [k for k in range(self.table.first) if k != header]
        groups: dict[str, Any] = {
            "above the data": top,
            "without a sample": np.flatnonzero(~self.used) + self.table.first,
        }
        notes = list(dict.fromkeys(self.notes))
        if unread := [str(h) for h in self.table.headings if h.text and h not in self.read]:
            notes.append(f"columns not used: {', '.join(unread[:8])}" + ", ..." * (len(unread) > 8))
        for why, rows in groups.items():
            if skipped := [k for k in rows if any(map(tidy, sheet.rows[k]))]:
                texts = (" ".join(filter(None, map(tidy, sheet.rows[k]))) for k in skipped)
                examples = [
                    f"line {sheet.lines[k]} {shown(text)}"
                    for k, text in zip(skipped[:3], texts, strict=False)
                ]
                more = ", ..." * (len(skipped) > 3)
                notes.append(f"skipped {len(skipped):,} row(s) {why}: {', '.join(examples)}{more}")
        return notes

    def _numbers(self, heading: Heading) -> Column:
        self.read.add(heading)
        column = parse_numbers(
            self.table.cells(heading), self.lines, self.choices.decimal, self.marks
        )
        self.notes += [column.remark] * bool(column.remark)
        return column

    def _times(self, headings: list[Heading]) -> tuple[Column, Stamps | None]:
        cells = self.table.cells(headings[-1])
        if len(headings) == 1 and not looks_like_stamps(cells):
            numbers = self._numbers(headings[0])
            cells = serial_dates(numbers.values) if "dat" in headings[0].text.lower() else []
            if not cells or numbers.garbled:
                return numbers, None
            self.notes.append(f"the numbers in {headings[0]} are a spreadsheet's dates")
        minutes_first = bool(re.search(r"(?<!h:)mm:ss|min:s", headings[-1].text, re.I))
        stamps = parse_stamps(cells, self.lines, minutes_first)
        if len(headings) == 2:
            days, date = parse_stamps(self.table.cells(headings[0]), self.lines), ""
            for row, cell in enumerate(self.table.cells(headings[0])):
                # Field sheets give a date only when it changes.
                stamps.dates[row] = date = days.dates[row] or (date if is_missing(cell) else "")
                if not date and np.isfinite(stamps.clock[row]):
                    raise InputError(
                        f"line {self.lines[row]}: {shown(cell)} in {headings[0]} is no date"
                    )
        return Column(stamps.clock, np.zeros(len(cells), bool), stamps.garbled, "s"), stamps

    def _weights(self, parts: dict[Heading, Column]) -> Array:
        weight = np.ones(len(self.rows))
        sampled = np.isfinite([part.values for part in parts.values()]).all(axis=0) & ~self.comment
        for name, power in ((self.choices.weight_column, 1), (self.choices.sigma_column, -2)):
            if name is not None:
                values = self._numbers(heading := self.table.find(name)).values
                valid = values >= 0 if power > 0 else values > 0
                if (bad := np.flatnonzero(sampled & ~valid)).size:
                    raise InputError(
                        f"line {self.lines[bad[0]]}: {heading} needs a positive number"
                    )
                weight *= np.where(valid, values, np.median(values[valid])) ** power
        return weight

    def _fill_down(self, heading: Heading, x: Array, t: Array) -> None:
        """Give x to the rows below it, where it is written once for each curve."""
        timed = np.flatnonzero(np.isfinite(t))
        stated = np.isfinite(x[timed])
        if not 0 < stated.sum() < len(timed) / 2:
            return
        cells = self.table.cells(heading)
        restarts = np.r_[True, np.diff(t[timed]) < 0]
        if (odd := timed[~stated & (restarts | [not is_missing(cells[k]) for k in timed])]).size:
            raise InputError(
                f"line {self.lines[odd[0]]}: {heading} gives no distance for this sample"
            )
        x[timed] = x[timed[stated]][np.cumsum(stated) - 1]
        self.notes.append(f"empty cells of {heading} take the value above them")

    def _fill_limits(self, heading: Heading, c: Column, keep: Any) -> None:
        if (unknown := np.flatnonzero(keep & np.isnan(c.values))).size:
            if self.choices.detection_limit is None:
                row = unknown[0]
                raise InputError(
                    f"line {self.lines[row]}: {shown(self.table.cells(heading)[row])} "
                    "lies below a detection limit that is not stated; give it (--detection-limit)"
                )
            c.values[unknown] = self.choices.detection_limit

    def _check_shape(self, keep: Any, series: Series) -> None:
        """Refuse rows whose cells may have slipped into the wrong columns."""
        table, separator = self.table, self.table.sheet.separator
        titles = (
            []
            if table.header is None
            else [tidy(cell).lower() for cell in table.sheet.rows[table.header]]
        )
        last = np.flatnonzero(keep).max(initial=0)
        for row in np.flatnonzero(~keep[:last] & ~self.comment[:last])[:2000].tolist():
            if is_header(self.rows[row]):
                again = [tidy(cell).lower() for cell in self.rows[row]]
                if again != titles or not isinstance(series.x, Heading):
                    raise InputError(
                        f"line {self.lines[row]} starts another table; put each in its own file"
                    )
        if separator not in ("commas", "spaces") or not keep.any():
            return
        lengths = np.array([len(row) for row in self.rows])
        width = len(titles) or int(np.median(lengths[keep]))
        for row in np.flatnonzero(keep & (lengths != width)).tolist():
            cells = self.rows[row]
            short = separator == "spaces" and len(cells) < np.median(lengths[keep][:999])
            if short or any(map(is_value, cells[width:])):
                cause = (
                    "unquoted decimal commas"
                    if separator == "commas"
                    else "an empty cell, or spaces within one"
                )
                raise InputError(
                    f"line {self.lines[row]} has {len(cells)} cells, where {width} are expected; "
                    f"the cause may be {cause}. Save the table with semicolons or tabs"
                )
