"""A file or a frame as rows of cells. A file's content says what it is, whatever its name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nlk.errors import InputError
from nlk.reading import _text
from nlk.reading._cells import shown
from nlk.reading._limits import MOST_BYTES, MOST_CELLS, MOST_ROWS, within
from nlk.reading._rows import Columns, Rows


@dataclass(frozen=True)
class Sheet:
    """`lines` numbers the rows as the user's editor does. `separator` is that of a text file."""

    rows: Rows
    lines: Sequence[int]
    description: str
    separator: str | None = None
    name: str = ""


def read_bytes(path: Path) -> bytes:
    """A file's content, unless it is beyond the size limit."""
    try:
        with open(path, "rb") as file:
            data = b"" if path.stat().st_size > MOST_BYTES else file.read(MOST_BYTES + 1)
            within(max(path.stat().st_size, len(data)) / 1e6, MOST_BYTES / 1e6, "MB")
    except OSError as error:
        raise InputError(error.strerror or str(error)) from None
    if not data or data.isspace():
        raise InputError("the file is empty")
    return data


def load_sheets(path: Path, wanted: str | int | None, one_column: bool = False) -> list[Sheet]:
    """The wanted sheet of a workbook or else all of them; a text file is one sheet."""
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from nlk.reading._workbooks import read_workbook

        return [
            Sheet(Rows(rows), range(1, len(rows) + 1), f"sheet {shown(name)}", name=name)
            for name, rows in read_workbook(data, wanted)
        ]
    if data.startswith(b"\x1f\x8b"):
        raise InputError("it is compressed with gzip; unpack it first")
    within(_most(data, b"\n\r"), MOST_ROWS + 100, "rows")
    if len(data) > MOST_CELLS:
        within(_most(data, b",;\t"), MOST_CELLS, "cells")
    text, encoding = _text.decode(data)
    if not text or text.isspace():
        raise InputError("the file is empty")
    if text[:1000].lstrip().lower().startswith(("<html", "<!doctype", "<?xml", "<table")):
        raise InputError("it is a web page or XML; open it in a spreadsheet, and save it as .xlsx")
    rows, lines, separator = _text.split(text, one_column)
    return [Sheet(rows, lines, f"text in {encoding}, separated by {separator}", separator)]


def _most(data: bytes, marks: bytes) -> int:
    """How often the commonest of the marks occurs."""
    pieces = np.array_split(np.frombuffer(data, np.uint8), 1 + len(data) // 2**18)
    counts = (sum(np.count_nonzero(p == mark) for p in pieces) for mark in marks if mark in data)
    return int(max(counts, default=0))


def frame_sheet(frame: Any) -> Sheet:
    """A DataFrame, or a mapping of titles to columns."""
    if not (isinstance(frame, Mapping) or hasattr(frame, "columns")):
        raise InputError(
            f"a {type(frame).__name__} is no file, DataFrame, dict of columns or (x, t, c)"
        )
    table: Any = frame
    if hasattr(table, "reset_index") and (table.index.name or table.index.dtype.kind in "fmM"):
        table = table.reset_index(names=table.index.name or "time")
    try:
        columns = np.broadcast_arrays(*(_cells(values) for _, values in table.items()))
    except ValueError:
        raise InputError("its columns differ in length") from None
    if not columns:
        raise InputError("it has no columns")
    rows = Columns([np.ravel(column) for column in columns], list(table))
    return Sheet(rows, range(len(rows)), "columns in memory")


def _cells(values: Any) -> Any:
    if isinstance(values, np.ma.MaskedArray):
        return np.array(values.tolist(), object)
    array = np.asarray(values)
    return array.astype(f"{array.dtype.kind}8[us]") if array.dtype.kind in "mM" else array
