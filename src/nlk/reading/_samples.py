"""From a table's columns to samples, with an account of every row that is left out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.reading._cells import RANGE, is_missing, shown, tidy
from nlk.reading._choices import Choices
from nlk.reading._layout import Series
from nlk.reading._numbers import Column, decimal_marks, parse_numbers, parse_ranges
from nlk.reading._rows import Rows
from nlk.reading._shape import refuse_second_table, refuse_slips
from nlk.reading._spellings import ZONE
from nlk.reading._stamps import Stamps, zone_offset
from nlk.reading._table import Table
from nlk.reading._times import TimeReader
from nlk.reading._titles import Heading


@dataclass(frozen=True, eq=False)
class Source:
    """Where samples stand: their `rows` in a table, and the columns that were not read."""

    name: str
    table: Table
    rows: Array
    spare: list[Heading]

    def line(self, sample: Any) -> str:
        return f"{self.name}: line {self.table.lines[self.rows[sample]]}"


@dataclass(frozen=True, eq=False)
class Samples:
    """One series, in the order of its file. `zone` is the UTC offset that a title states."""

    x: Array
    t: Array | Stamps
    c: Array
    censored: Any
    weight: Array
    units: dict[str, str]
    source: Source | None = None
    zone: float | None = None


class Extractor:
    """Reads the series of one table, and keeps notes."""

    def __init__(self, table: Table, choices: Choices, name: str) -> None:
        self.table, self.choices, self.name = table, choices, name
        self.marks = decimal_marks(cell for row in table.sample for cell in row[:50])
        self.notes: list[str] = []
        self.used = np.zeros(len(table.rows), bool)
        self.comment = table.rows.comments()
        self.read = {table.find(name) for name, _ in choices.where}

    def samples(self, series: Series) -> Samples:
        n = len(self.used)
        c = self._numbers(series.c)
        self._mark_censored(series.c, c)
        parts = {series.c: c}
        if isinstance(series.x, Heading):
            parts[series.x] = x = self._places(series.x)
            if np.isnan(x.values).all() and not x.uncomputed and not x.garbled:
                raise InputError(
                    f"{series.x} holds labels, not distances from the source; name another column "
                    "(--x-column), or give the distance (--station) of one label (--where)"
                )
        else:
            x = Column(np.full(n, series.x), np.zeros(n, bool))
        reader = TimeReader(self.table, self.choices, self._places, self.notes)
        times = reader.read(series.t) if series.t.start else reader.count(x.values, series.c)
        t = times if isinstance(times, Column) else Column(times.clock, np.zeros(n, bool))
        t.garbled, t.unit = times.garbled, "s" if t is not times else t.unit
        clock = series.t.start[-1] if series.t.start else Heading(-1)
        parts[clock] = t
        if isinstance(series.x, Heading):
            self._fill_down(series.x, x.values, t.values, "distance")
            if t is times and np.isfinite(c.values).sum() > 2 * np.isfinite(t.values).sum():
                self._fill_down(clock, t.values, x.values + c.values * 0, "time")

        present = np.array([np.isfinite(p.values) | p.censored for p in parts.values()])
        self._refuse_garbled(parts, present.any(axis=0) & ~self.comment, series)
        weight = self._weights(parts)
        keep = present.all(axis=0) & ~self.comment
        rows = np.flatnonzero(keep)
        skipped = np.flatnonzero((~keep & ~self.comment)[: rows.max(initial=0)])
        refuse_second_table(self.table, skipped, isinstance(series.x, Heading))
        refuse_slips(self.table, keep)
        self._fill_limits(series.c, c, keep)
        self.used |= keep
        self.read.update(series.t.headings)
        units = {
            "x": series.x_unit or x.unit,
            "t": t.unit or clock.unit,
            "c": series.c_unit or c.unit,
        }
        place = f"x from {series.x}" if isinstance(series.x, Heading) else f"x = {series.x:g}"
        told = " and ".join(map(str, series.t.headings)) or "--interval"
        self.notes.append(f"{len(rows):,} samples: {place}, t from {told}, c from {series.c}")
        spare = [h for h in self.table.filled if h not in self.read and not h.station]
        zone = clock.says(rf"(?<![a-z])(?=utc|gmt|[a-z]{{3}})({ZONE})(?![a-z])")
        return Samples(
            x.values[keep], t.values[keep] if isinstance(times, Column) else times.take(keep),
            c.values[keep], c.censored[keep], weight[keep],
            {name: unit for name, unit in units.items() if unit},
            Source(self.name, self.table, rows, spare), zone_offset(zone[1]) if zone else None,
        )  # fmt: skip

    def account(self) -> list[str]:
        """The notes, with the rows that were skipped. Call it after reading every series."""
        table, sheet = self.table, self.table.sheet
        notes = list(dict.fromkeys(self.notes))
        if unread := [str(h) for h in table.headings if h.text and h not in self.read]:
            notes.append(f"columns not used: {', '.join(unread[:8])}" + ", ..." * (len(unread) > 8))
        top = [k for k in range(table.first) if k != table.header or table.trouble]
        rest = table.take(np.flatnonzero(~self.used))
        above = Rows([sheet.rows[k] for k in top]), [sheet.lines[k] for k in top]
        groups: dict[str, Any] = {
            "above the data": above,
            "without a sample": (rest.rows, rest.lines),
        }
        for why, (rows, lines) in groups.items():
            if skipped := [k for k, row in enumerate(rows) if any(map(tidy, row))]:
                examples = [
                    f"line {lines[k]} {shown(' '.join(filter(None, map(tidy, rows[k]))))}"
                    for k in skipped[:3]
                ]
                more = ", ..." * (len(skipped) > 3)
                notes.append(f"skipped {len(skipped):,} row(s) {why}: {', '.join(examples)}{more}")
        return notes

    def _numbers(self, heading: Heading) -> Column:
        self.read.add(heading)
        table = self.table
        column = parse_numbers(
            table.rows, heading.index, table.lines, self.choices.decimal, self.marks
        )
        self.notes += [column.remark] * bool(column.remark)
        return column

    def _places(self, heading: Heading) -> Column:
        """Distances or times, which may be ranges such as 0-15."""
        table, some = self.table, self.table.some(heading)[:50]
        if sum(bool(RANGE.fullmatch(tidy(cell))) for cell in some) > len(some) / 2:
            cells = table.cells(heading)
            ends = [end for cell in cells for end in tidy(cell).split("-")]
            marks = self.marks | decimal_marks(ends)
            if column := parse_ranges(cells, table.lines, self.choices.decimal, marks):
                self.read.add(heading)
                self.notes.append(f"each sample lies at the middle of its range in {heading}")
                return column
        return self._numbers(heading)

    def _mark_censored(self, heading: Heading, c: Column) -> None:
        """Laboratories often write the < in a column of its own, beside the limit."""
        for other in self.table.headings[max(heading.index - 1, 0) : heading.index + 2]:
            if {tidy(cell) for cell in self.table.some(other)} - {"", "="} == {"<"}:
                signs = np.array([tidy(cell) == "<" for cell in self.table.cells(other)])
                c.censored |= signs
                self.read.add(other)
                self.notes.append(f"< in {other} marks values below a detection limit")

    def _refuse_garbled(self, parts: dict[Heading, Column], sampled: Any, series: Series) -> None:
        """Beside other values, a garbled cell is a slip of the hand, and not part of a note."""
        for heading, column in parts.items():
            # In .xls a formula that gives no text has the same look, so a few of those are gaps.
            lost = column.uncomputed
            sure = bool(lost and self.table.cell(lost[0], heading))
            lost = [row for row in lost if sampled[row] or (sure and heading != series.c)]
            if lost and (sure or len(lost) > np.isfinite(column.values).sum()):
                raise InputError(
                    f"line {self.table.lines[lost[0]]}: {heading} holds a formula that was saved "
                    "without its value; open the file in a spreadsheet, recalculate it and save "
                    "it, or name another column (--x-column, --t-column or --c-column)"
                )
            censored = [] if heading == series.c else np.flatnonzero(column.censored).tolist()
            for row in sorted(column.garbled + censored):
                if sampled[row]:
                    what = "number" if heading in (series.c, series.x) else "time"
                    told = series.t.headings if what == "time" else [heading]
                    cells = " ".join(tidy(self.table.cell(row, h)) for h in told)
                    raise InputError(
                        f"line {self.table.lines[row]}: {shown(cells)} in "
                        f"{' and '.join(map(str, told))} cannot be read as a {what}"
                    )

    def _weights(self, parts: dict[Heading, Column]) -> Array:
        weight = np.ones(len(self.used))
        for name, power in ((self.choices.weight_column, 1), (self.choices.sigma_column, -2)):
            if name is not None:
                sampled = np.isfinite([part.values for part in parts.values()]).all(axis=0)
                values = self._numbers(heading := self.table.find(name)).values
                valid = values >= 0 if power > 0 else values > 0
                if (bad := np.flatnonzero(sampled & ~valid & ~self.comment)).size:
                    raise InputError(
                        f"line {self.table.lines[bad[0]]}: {heading} needs a positive number"
                    )
                weight *= np.where(valid, values, np.median(values[valid])) ** power
        return weight

    def _fill_down(self, heading: Heading, values: Array, along: Array, what: str) -> None:
        """Give a value to the rows below it, where it is written once for each curve or profile."""
        rows = np.flatnonzero(np.isfinite(along))
        stated = np.isfinite(values[rows])
        if not 0 < stated.sum() < len(rows) / 2:
            return
        written = [not is_missing(cell) for cell in self.table.take(rows).cells(heading)]
        restarts = np.r_[True, np.diff(along[rows]) < 0]
        if (odd := rows[~stated & (restarts | written)]).size:
            raise InputError(
                f"line {self.table.lines[odd[0]]}: {heading} gives no {what} for this sample"
            )
        values[rows] = values[rows[stated]][np.cumsum(stated) - 1]
        self.notes.append(f"empty cells of {heading} take the value above them")

    def _fill_limits(self, heading: Heading, c: Column, keep: Any) -> None:
        if (unknown := np.flatnonzero(keep & np.isnan(c.values))).size:
            if self.choices.detection_limit is None:
                row = int(unknown[0])
                raise InputError(
                    f"line {self.table.lines[row]}: {shown(self.table.cell(row, heading))} "
                    "lies below a detection limit that is not stated; give it (--detection-limit)"
                )
            c.values[unknown] = self.choices.detection_limit
