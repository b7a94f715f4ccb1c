"""A column of cells as numbers: decimal commas, thousands, units, and values below a limit."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.reading._cells import (
    NUMBER,
    RANGE,
    STAMPS,
    UNDETECTED,
    UNIT,
    Uncomputed,
    is_missing,
    shown,
    tidy,
    ungrouped,
)
from nlk.reading._rows import Rows

_CELL = re.compile(rf"([<≤]=?)? ?({NUMBER}) ?({UNIT})?")
_GROUPS = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_COMMA = re.compile(r"-?(?:0,\d+|\d+,(?:\d\d?|\d{4,}))")  # surely a decimal one
_OTHER = {".": ",", ",": "."}
_NO_DATA = (
    -99.0, -99.9, -99.99, -888.88, -999.0, -999.9, -999.99, -6999.0, -7999.0, -9999.0, -9999.9,
    -9999.99, -32768.0, -99999.0, -999999.0,
)  # fmt: skip


@dataclass
class Column:
    """Parsed cells; NaN where there is no number.

    `garbled` lists the rows whose cell has digits and yet is no number, and `uncomputed` those
    with a formula that has no value. A censored value is NaN if its limit is not stated.
    """

    values: Array
    censored: Any
    garbled: list[int] = field(default_factory=list)
    uncomputed: list[int] = field(default_factory=list)
    unit: str = ""
    remark: str = ""


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The marks that some cell shows, beyond doubt, to be decimal ones."""
    marks = set()
    for cell in {cell for cell in cells if isinstance(cell, str)}:
        telling = "," in cell or cell.count(".") > ("." in marks) or not cell.isascii()
        if telling and (match := _CELL.fullmatch(ungrouped(tidy(cell)))):
            marks.add(_evident_mark(match[2]))
    return marks - {""}


def parse_numbers(
    rows: Rows, k: int, lines: Any, decimal: str | None, elsewhere: set[str]
) -> Column:
    """Column k. `decimal` is the user's choice of mark, and `elsewhere` those the table shows."""
    only_points = "," not in elsewhere and decimal != ","
    values = rows.floats(k) if only_points else np.full(len(rows), np.nan)
    column = Column(values, np.zeros(len(rows), bool))
    rest = np.flatnonzero(np.isnan(values))
    doubtful, own, grouped = [], set(), False
    units: dict[str, list[int]] = {}
    for row, cell in zip(rest.tolist(), rows.take(rest).column(k), strict=True):
        if type(cell) is str and not only_points and _COMMA.fullmatch(cell):
            values[row] = float(cell.replace(",", "."))
            own.add(",")
            continue
        if type(cell) is float or (only_points and type(cell) is str and "_" not in cell):
            try:
                values[row] = float(cell)
                continue
            except ValueError:
                pass
        if isinstance(cell, Uncomputed):
            column.uncomputed.append(row)
            continue
        text = ungrouped(tidy(cell))
        match = None if isinstance(cell, STAMPS) else _CELL.fullmatch(text)
        if not match:
            if UNDETECTED.fullmatch(text) and not is_missing(cell):
                column.censored[row] = True
            elif any(map(str.isdigit, text)) and not is_missing(cell):
                column.garbled.append(row)
            continue
        column.censored[row], digits = bool(match[1]), match[2]
        if match[3]:
            units.setdefault(match[3], []).append(row)
        mark = _evident_mark(digits) if isinstance(cell, str) else "."
        own.add(mark if isinstance(cell, str) else "")
        grouped |= bool(mark) and _OTHER[mark] in digits
        if not mark and ("." in digits or "," in digits):
            doubtful.append((row, cell, digits))
        else:
            _store(column, row, digits, mark or ".")

    if doubtful and only_points and (column.values > np.floor(column.values)).any():
        own.add(".")
    own.discard("")
    for row, cell, digits in doubtful:
        used = "," if "," in digits else "."
        marks = {decimal} if decimal else own or elsewhere or {"."} & {used}
        if len(marks) != 1 or (not decimal and marks == own != {used} and not grouped):
            raise InputError(
                f"line {lines[row]}: {shown(cell)} could have a decimal mark or a thousands "
                "separator; say which mark is the decimal one (--decimal)"
            )
        _store(column, row, digits, next(iter(marks)))
        if used not in marks:
            column.remark = f"read {shown(cell)} as {column.values[row]:g}"
    if len(units) == 1 and len(next(iter(units.values()))) > np.isfinite(column.values).sum() / 2:
        column.unit = next(iter(units))
    else:
        for marked in units.values():
            column.garbled += marked
    values[column.garbled] = np.nan
    values[np.isinf(values)] = np.nan
    _drop_codes(values)
    return column


def parse_cells(cells: Iterable[Any], lines: Any, decimal: str | None, marks: set[str]) -> Column:
    """Loose cells, as one column."""
    return parse_numbers(Rows([(cell,) for cell in cells]), 0, lines, decimal, marks)


def parse_ranges(
    cells: Sequence[Any], lines: Any, decimal: str | None, marks: set[str]
) -> Column | None:
    """The middles of cells such as 0-15 and 15-30; None unless most follow on one another."""
    matches = [RANGE.fullmatch(tidy(cell)) for cell in cells]
    pairs = [
        (f"{m[1]} {m[3] or ''}", f"{m[2]} {m[3] or ''}") if m else (cell, cell)
        for m, cell in zip(matches, cells, strict=True)
    ]
    low, high = (parse_cells(ends, lines, decimal, marks) for ends in zip(*pairs, strict=True))
    ranged = np.array(list(map(bool, matches)))
    starts, ends = low.values[ranged], high.values[ranged]
    if not (starts < ends).all() or np.isin(np.unique(ends), starts).mean() < 1 / 3:
        return None
    low.values = (low.values + high.values) / 2
    return low


def _drop_codes(values: Array) -> None:
    """A logger's code for a missed reading lies far below all true values."""
    low = np.flatnonzero(values < -40)
    coded = np.isin(values[low], _NO_DATA)
    lowest = values[low[~coded]].min(initial=0)
    values[low[coded & (values[low] < 2 * lowest)]] = np.nan


def _evident_mark(digits: str) -> str:
    """The decimal mark, or "" if there is none or it might separate thousands, as in 1,400."""
    last = max(".,", key=digits.rfind)
    if last not in digits:
        return ""
    if digits.count(last) > 1:
        return _OTHER[last] if _GROUPS[last].fullmatch(digits) else last
    return "" if _GROUPS[last].fullmatch(digits) else last


def _store(column: Column, row: int, digits: str, mark: str) -> None:
    whole, point, rest = digits.partition(mark)
    try:
        if _OTHER[mark] in whole and not _GROUPS[_OTHER[mark]].fullmatch(whole):
            raise ValueError
        plain = whole.replace(_OTHER[mark], "") + "." * len(point) + rest
        column.values[row] = float(plain.lower().replace("d", "e"))
    except ValueError:
        column.garbled.append(row)
