"""A column of cells as numbers: decimal commas, thousands, units, and values below a limit."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.reading._cells import NUMBER, STAMPS, is_missing, shown, tidy, ungrouped

_CELL = re.compile(rf"([<≤]=?)? ?({NUMBER}) ?(%|[^\W\d][\w/]{{0,7}})?")
_UNDETECTED = re.compile(r"[<≤].*|n\.?d\.?|b\.?d\.?l?\.?|b?l?o[dq]|not detected|below .*", re.I)
_GROUPS = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}
_NO_DATA = (-999.0, -9999.0, -99999.0, -999.9, -9999.9, -999.99, -888.88, -7999.0, -6999.0)


@dataclass
class Column:
    """Parsed cells; NaN where there is no number.

    `garbled` lists the rows whose cell has digits and yet is no number. A censored value is NaN
    if its limit is not stated.
    """

    values: Array
    censored: Any
    garbled: list[int] = field(default_factory=list)
    unit: str = ""
    remark: str = ""


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The marks that some cell shows, beyond doubt, to be decimal ones."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and (match := _CELL.fullmatch(ungrouped(tidy(cell)))):
            marks.add(_evident_mark(match[2]))
    return marks - {""}


def parse_numbers(
    cells: Sequence[Any], lines: Sequence[int], decimal: str | None, elsewhere: set[str]
) -> Column:
    """`decimal` is the user's choice of mark, and `elsewhere` the marks that the table shows."""
    n = len(cells)
    column = Column(np.full(n, np.nan), np.zeros(n, bool))
    doubtful, own, grouped = [], set(), False
    units: dict[str, list[int]] = {}
    only_points = "," not in elsewhere and decimal != ","
    for row, cell in enumerate(cells):
        if type(cell) is float or (only_points and type(cell) is str and "_" not in cell):
            try:
                column.values[row] = float(cell)
                continue
            except ValueError:
                pass
        text = ungrouped(tidy(cell))
        match = None if isinstance(cell, STAMPS) else _CELL.fullmatch(text)
        if not match:
            if _UNDETECTED.fullmatch(text) and not is_missing(cell):
                column.censored[row] = True
            elif any(map(str.isdigit, text)) and not is_missing(cell):
                column.garbled.append(row)
            continue
        column.censored[row], digits = bool(match[1]), match[2]
        if match[3]:
            units.setdefault(match[3], []).append(row)
        mark = _evident_mark(digits) if isinstance(cell, str) else "."
        own.add(mark)
        grouped |= bool(mark) and _OTHER[mark] in digits
        if not mark and ("." in digits or "," in digits):
            doubtful.append((row, digits))
        else:
            _store(column, row, digits, mark or ".")

    if only_points and (column.values > np.floor(column.values)).any():
        own.add(".")
    own.discard("")
    for row, digits in doubtful:
        used = "," if "," in digits else "."
        marks = {decimal} if decimal else own or elsewhere or {"."} & {used}
        if len(marks) != 1 or (not decimal and marks == own != {used} and not grouped):
            raise InputError(
                f"line {lines[row]}: {shown(cells[row])} could have a decimal mark or a thousands "
                "separator; say which mark is the decimal one (--decimal)"
            )
        _store(column, row, digits, next(iter(marks)))
        if used not in marks:
            column.remark = f"read {shown(cells[row])} as {column.values[row]:g}"
    if (
        len(units) == 1
        and len(rows := next(iter(units.values()))) > np.isfinite(column.values).sum() / 2
    ):
        column.unit = next(iter(units))
    else:
        for rows in units.values():
            column.garbled += rows
    column.values[column.garbled] = np.nan
    column.values[np.isinf(column.values) | np.isin(column.values, _NO_DATA)] = np.nan
    return column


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
