"""Checks that a table's cells stand under their titles, and that it is one table."""

from typing import Any

import numpy as np

from nlk.errors import InputError
from nlk.reading._cells import is_value, is_word, tidy
from nlk.reading._table import Table, is_header
from nlk.reading._titles import NOTES, Heading

_CAUSES = {"commas": "unquoted decimal commas", "spaces": "an empty cell, or spaces within one"}


def refuse_second_table(table: Table, skipped: Any, repeats: bool) -> None:
    """Stop at another header among the skipped rows. The same one may recur if it `repeats`."""
    titles = [] if table.header is None else table.sheet.rows[table.header]
    for row in skipped[:2000].tolist():
        if is_header(cells := table.rows[row]):
            same = [tidy(cell).lower() for cell in cells] == [tidy(t).lower() for t in titles]
            if not (same and repeats):
                raise InputError(
                    f"line {table.lines[row]} starts another table; put each in its own file"
                )


def refuse_slips(table: Table, keep: Any) -> None:
    """Stop at kept rows whose cells may have slipped into the wrong columns."""
    separator = table.sheet.separator
    if separator is None or not keep.any():
        return
    titled = table.header is not None and not table.trouble
    width = len(table.sheet.rows[table.header or 0]) if titled else 0
    if separator not in _CAUSES:
        if table.values_end == width + 1 > 1 and _numbers_its_rows(table):
            raise InputError(
                f"line {table.lines[0]} has one cell more than the header, so the first column may "
                "lack its title; add one"
            )
        return
    lengths = table.rows.lengths()
    if separator == "spaces" and not keep.all():  # a missing label leaves the values a place early
        labels = [h.index for h in table.filled if table.holds_words(h)]
        keep = keep.copy()
        for row in np.flatnonzero(~keep & (lengths < table.values_end)).tolist():
            cells = table.rows[row]
            keep[row] = not any(map(is_word, cells)) and any(k < len(cells) for k in labels)
    width = table.values_end if separator == "spaces" else width or int(np.median(lengths[keep]))
    noted = width <= len(table.headings) and table.headings[width - 1].has(NOTES)
    suspect = lengths != width
    if separator == "spaces" and (keep & suspect).any():  # a note can fill a gap
        suspect |= np.isnan(table.rows.floats(width - 1))
    odd = np.flatnonzero(keep & suspect)
    for row, cells in zip(odd.tolist(), table.rows.take(odd), strict=True):
        if separator == "spaces":  # only words may follow the values
            slipped = len(cells) < width or is_word(cells[width - 1])
            slipped = slipped or any(map(is_value, cells[width : width + 1]))
        else:
            slipped = len(cells) > width and any(map(is_value, cells[width - noted :]))
        if slipped:
            raise InputError(
                f"line {table.lines[row]} has {len(cells)} cells, which do not fit the columns; "
                f"the cause may be {_CAUSES[separator]}. Save the table with semicolons or tabs"
            )


def refuse_slipped_labels(table: Table, heading: Heading) -> None:
    """Among spaces, a label is sure of its column only if no cell before it can be missing."""
    if table.sheet.separator != "spaces":
        return
    data = np.array([sum(map(is_value, row)) > 1 for row in table.rows]) & ~table.rows.comments()
    refuse_slips(table, data)
    lengths = table.rows.lengths()[data]
    if heading.index > table.values_end and (odd := lengths != lengths[:1]).any():
        raise InputError(
            f"line {table.lines[data][odd][0]} has another number of cells than the first, so "
            f"{heading} may have slipped; save the table with semicolons or tabs"
        )


def _numbers_its_rows(table: Table) -> bool:
    first = [tidy(cell) for cell in table.sample.column(0)[:20]]
    return first == [str(k + 1) for k in range(len(first))]
