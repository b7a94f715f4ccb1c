"""A file as rows of cells. Its content says what it is, whatever its name."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nlk.errors import InputError
from nlk.reading import _text
from nlk.reading._cells import shown

MOST_ROWS, MOST_BYTES, _MOST_CELLS = 5_000_000, 300_000_000, 60_000_000


@dataclass(frozen=True)
class Sheet:
    """`lines` numbers the rows as the user's editor does. `separator` is that of a text file."""

    rows: Sequence[Sequence[Any]]
    lines: Sequence[int]
    description: str
    separator: str | None = None
    name: str = ""


def read_bytes(path: Path) -> bytes:
    """A file's content, unless it is beyond the size limit."""
    try:
        with open(path, "rb") as file:
            data = b"" if path.stat().st_size > MOST_BYTES else file.read(MOST_BYTES + 1)
            _within(max(path.stat().st_size, len(data)) / 1e6, MOST_BYTES / 1e6, "MB")
    except OSError as error:
        raise InputError(error.strerror or str(error)) from None
    if not data.strip():
        raise InputError("the file is empty")
    return data


def load_sheets(path: Path, wanted: str | int | None) -> list[Sheet]:
    """The wanted sheet of a workbook or else all of them; a text file is one sheet."""
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        try:
            with warnings.catch_warnings(action="ignore"):
                return list((_xlsx if data.startswith(b"PK") else _xls)(data, wanted))
        except (InputError, MemoryError):
            raise
        except Exception as error:  # both libraries raise many kinds on a damaged file
            raise InputError(
                f"it is not a readable .xlsx or .xls workbook ({error}); if it is an archive, "
                "unpack it, and otherwise save it again as .xlsx or CSV, without a password"
            ) from None
    if data.startswith(b"\x1f\x8b"):
        raise InputError("it is compressed with gzip; unpack it first")
    _within(max(data.count(b"\n"), data.count(b"\r")), MOST_ROWS + 100, "rows")
    _within(max(map(data.count, (b",", b";", b"\t"))), _MOST_CELLS, "cells")
    text, encoding = _text.decode(data)
    if not text.strip():
        raise InputError("the file is empty")
    if text.lstrip()[:9].lower().startswith(("<html", "<!doctype", "<?xml", "<table")):
        raise InputError("it is a web page or XML; open it in a spreadsheet, and save it as .xlsx")
    rows, lines, separator = _text.split(text)
    return [Sheet(rows, lines, f"text in {encoding}, separated by {separator}", separator)]


def _within(size: float, limit: float, what: str) -> None:
    if size > limit:
        raise InputError(
            f"it has {size:,.0f} {what}, over the limit of {limit:,.0f}; thin it or split it"
        )


def _pick(names: list[str], wanted: str | int | None) -> list[str]:
    if wanted is None:
        return names
    matches = [name for name in names if name.strip().casefold() == str(wanted).strip().casefold()]
    if not matches and str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        return [names[int(wanted) - 1]]
    if not matches:
        raise InputError(f"it has no sheet {wanted!r}, only {', '.join(map(shown, names))}")
    return matches


def _sheet(name: str, rows: list[Any]) -> Sheet:
    return Sheet(rows, range(1, len(rows) + 1), f"sheet {shown(name)}", name=name)


def _xlsx(data: bytes, wanted: str | int | None) -> Iterator[Sheet]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    _within(unpacked / 1e6, 3 * MOST_BYTES / 1e6, "MB when unpacked")
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for name in _pick([sheet.title for sheet in book.worksheets], wanted):
        sheet, rows, cells = book[name], [], 0
        sheet.reset_dimensions()  # the stated ones are often wrong
        for row in sheet.iter_rows(values_only=True):
            rows.append(row)
            cells += len(row) + 12
            _within(cells, _MOST_CELLS, "or more cells")
        yield _sheet(name, rows)


def _xls(data: bytes, wanted: str | int | None) -> Iterator[Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            stamp = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return stamp.time() if cell.value < 1 else stamp
        return {xlrd.XL_CELL_ERROR: "#N/A", xlrd.XL_CELL_BOOLEAN: "true or false"}.get(
            cell.ctype, cell.value
        )

    for name in _pick(book.sheet_names(), wanted):
        yield _sheet(name, [list(map(value, row)) for row in book.sheet_by_name(name).get_rows()])
