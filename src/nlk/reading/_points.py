"""Named columns of numbers, such as coordinates, from a table as people save it."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from nlk._checks import Array, is_number, one_of
from nlk.errors import InputError
from nlk.reading._cells import is_missing, is_value, shown, tidy
from nlk.reading._numbers import decimal_marks, parse_numbers
from nlk.reading._rows import Row
from nlk.reading._sheets import Sheet, load_sheets
from nlk.reading._titles import key, split_unit

_TITLE_ROWS, _SAMPLE = 200, 300
_TOTAL = re.compile(r"(?:totals?|sum|summe|mean|average):?", re.I)


def read_columns(
    path: Path,
    names: Mapping[str, str],
    untitled: Sequence[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
) -> dict[str, Array]:
    """Those of the wanted columns that a table has. Every row must have a number in each.

    `names` gives each column's usual titles, in lower case and without punctuation. A table with
    no titles is read only if it has just the columns that are `untitled`.
    """
    if decimal:
        one_of("decimal mark", decimal, ".,")
    sheets = load_sheets(path, sheet)
    found = [(one, *_header(one, names, untitled)) for one in sheets]
    found = [entry for entry in found if entry[2]]
    if len(found) > 1:
        listed = ", ".join(repr(entry[0].name) for entry in found)
        raise InputError(f"the sheets {listed} all have such columns; name one (--sheet)")
    return _numbers(*found[0], decimal) if found else {}


def _header(
    sheet: Sheet, names: Mapping[str, str], untitled: Sequence[str]
) -> tuple[int, dict[str, int]]:
    """The first row below the titles, and the place of each wanted column."""
    meanings = {title: name for name, titles in names.items() for title in titles.split()}
    rows = list(sheet.rows.take(slice(_TITLE_ROWS)))
    for number, row in enumerate(rows):
        titles = [re.sub(r"[\W_]", "", key(split_unit(tidy(cell)[:200])[0])) for cell in row]
        known = [(meanings[title], k) for k, title in enumerate(titles) if title in meanings]
        below = next((r for r in rows[number + 1 :] if any(map(is_value, r))), row)
        if len(known) < 2 or (sheet.separator == "spaces" and len(row) != len(below)):
            continue
        for name, k in known:
            if (other := dict(known)[name]) != k:
                both = f"{shown(row[k])} and {shown(row[other])}"
                raise InputError(f"the columns {both} could both be {name}; rename or remove one")
        return number + 1, dict(known)
    filled = [(number, row) for number, row in enumerate(rows) if _has_content(row)]
    for number, row in filled[:1]:
        places = [k for k, cell in enumerate(row) if tidy(cell)]
        if len(places) == len(untitled) and all(is_value(row[k]) for k in places):
            return number, dict(zip(untitled, places, strict=True))
    return 0, {}


def _has_content(row: Row) -> bool:
    """Whether it is more than a gap, a comment, a rule or a fence around a copied table."""
    text = "".join(map(tidy, row))
    return any(map(str.isalnum, text)) and not (text[0] in "#%`" and not is_missing(row[0]))


def _numbers(
    sheet: Sheet, first: int, places: dict[str, int], decimal: str | None
) -> dict[str, Array]:
    rows, lines = sheet.rows.take(slice(first, None)), np.asarray(sheet.lines[first:])
    marks = decimal_marks(cell for row in rows.take(slice(_SAMPLE)) for cell in row)
    columns = {name: parse_numbers(rows, k, lines, decimal, marks) for name, k in places.items()}
    table = np.array([np.where(c.censored, np.nan, c.values) for c in columns.values()])
    used = ~rows.comments()
    for row in range(max(0, len(rows) - 5), len(rows)):  # a sum below the table is no point
        used[row] &= not any(_TOTAL.fullmatch(tidy(cell)) for cell in rows[row])
    for row in np.flatnonzero(used & np.isnan(table).any(axis=0)).tolist():
        cells = [rows[row][k] if k < len(rows[row]) else "" for k in places.values()]
        is_units = not used[:row].any() and not any(map(is_value, cells))
        if is_units or not _has_content(rows[row]):
            used[row] = False
            continue
        for column in np.flatnonzero(np.isnan(table[:, row])):
            cell, name = cells[column], list(places)[column]
            if not (is_number(cell) and np.isfinite(float(cell))):
                raise InputError(
                    f"line {lines[row]}: {shown(cell or '')} is not a number for {name}"
                )
            table[column, row] = float(cell)  # -99 is a logger's code, but a true elevation
    if not used.any():
        raise InputError("it has titles, but no rows of numbers")
    lengths = rows.lengths()
    width = len(sheet.rows[first - 1]) if first else lengths[used][0]
    for row in np.flatnonzero(used & (lengths > width)).tolist():
        if any(map(is_value, rows[row][width:])):  # as when commas both separate and mark decimals
            raise InputError(f"line {lines[row]} has more numbers than the table has columns")
    return dict(zip(places, table[:, used], strict=True))
