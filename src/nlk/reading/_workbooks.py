"""The cells of .xlsx, .xls and .ods workbooks, with times as they are shown."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from nlk.errors import InputError
from nlk.reading._cells import Uncomputed, shown
from nlk.reading._limits import MOST_BYTES, MOST_CELLS, MOST_ROWS, within
from nlk.reading._spellings import duration

Sheets = Iterator[tuple[str, list[Any]]]
_TRUTH = "true or false"
_LONGEST = 1000  # days: a date this early in a spreadsheet's calendar is a duration
_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)


def read_workbook(data: bytes, wanted: str | int | None) -> list[tuple[str, list[Any]]]:
    """The name and rows of the wanted sheet, or else of each."""
    try:
        with warnings.catch_warnings(action="ignore"):
            if not data.startswith(b"PK"):
                return list(_xls(data, wanted))
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
                within(unpacked / 1e6, 3 * MOST_BYTES / 1e6, "MB when unpacked")
                if "content.xml" not in archive.namelist():
                    return list(_xlsx(data, archive, wanted))
                sheets = dict(_ods(archive))
                return [(name, sheets[name]) for name in _pick(list(sheets), wanted)]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries raise many kinds on a damaged file
        raise InputError(
            f"it is not a readable .xlsx, .xls or .ods workbook ({error}); if it is an archive, "
            "unpack it, and otherwise save it again as .xlsx or CSV, without a password"
        ) from None


def _pick(names: list[str], wanted: str | int | None) -> list[str]:
    if not names:
        raise ValueError("it has no sheets")
    if wanted is None:
        return names
    key = str(wanted).strip().casefold()
    named = [] if isinstance(wanted, int) else [n for n in names if n.strip().casefold() == key]
    counted = names[int(key) - 1 : int(key)] if key.isdecimal() and int(key) else []
    if not (found := named or counted or [name for name in names if name == key]):
        raise InputError(f"it has no sheet {wanted!r}, only {', '.join(map(shown, names))}")
    return found


def _time(days: float, form: str) -> Any:
    """A clock time or a duration. Text keeps what the format tells of minutes and seconds.

    A spreadsheet takes a typed 12:30 for hours and minutes, whatever the column's title says.
    """
    seconds = round(days * 86400, 3)
    form = re.sub(r'"[^"]*"|\[(?![hms]+\])[^\]]*\]', "", form.lower())
    if "h" not in form and "s" in form and 0 <= days < 6:
        return f"{seconds // 60:.0f}:{seconds % 60:06.3f}"
    if "[" in form or not 0 <= seconds < 86400:
        return dt.timedelta(seconds=seconds)
    clock = (dt.datetime.min + dt.timedelta(seconds=seconds)).time()
    return f"{clock:%H:%M}" if "s" not in form and not seconds % 60 else clock


def _xlsx(data: bytes, archive: zipfile.ZipFile, wanted: str | int | None) -> Sheets:
    import openpyxl
    from openpyxl.utils.datetime import to_excel

    def value(cell: Any) -> Any:
        if isinstance(cell.value, dt.datetime | dt.time | dt.timedelta):
            days = to_excel(cell.value, book.epoch)
            return _time(days, cell.number_format) if days < _LONGEST else cell.value
        return cell.value

    def cells(book: Any, name: str) -> Iterator[Any]:
        book[name].reset_dimensions()  # the stated ones are often wrong
        return book[name].iter_rows()

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    parts = [name for name in archive.namelist() if "worksheets/" in name]
    formulas = None
    stale = any(
        re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(name))
        for name in archive.namelist()
        if name.endswith("workbook.xml")
    )
    if any(re.search(rb"<(\w+:)?f[ >]", archive.read(name)) for name in parts):
        formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
    for name in _pick([sheet.title for sheet in book.worksheets], wanted):
        rows, count = [], 0
        written = cells(formulas, name) if formulas else None
        results: dict[int, list[tuple[int, Any]]] = {}
        for row in cells(book, name):
            rows.append(list(map(value, row)))
            within(count := count + len(row) + 12, MOST_CELLS, "or more cells")
            for k, cell in enumerate(next(written) if written else ()):
                if cell.data_type == "f" and (row[k].value is not None or row[k].data_type == "n"):
                    results.setdefault(k, []).append((len(rows) - 1, cell.value))
        for k, found in results.items():
            # Some programs that cannot compute a formula store nothing for it, and others zero.
            zeros = stale and not any(rows[j][k] for j, _ in found)
            for j, formula in found:
                if zeros or rows[j][k] is None:
                    rows[j][k] = Uncomputed(formula)
        yield name, rows


def _xls(data: bytes, wanted: str | int | None) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), formatting_info=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            if cell.value >= _LONGEST:
                return xlrd.xldate_as_datetime(cell.value, book.datemode)
            form = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            return _time(cell.value, form or "h:mm:ss")
        if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
            return Uncomputed()  # only a formula gives empty text
        return {xlrd.XL_CELL_ERROR: "#N/A", xlrd.XL_CELL_BOOLEAN: _TRUTH}.get(
            cell.ctype, cell.value
        )

    for name in _pick(book.sheet_names(), wanted):
        yield name, [list(map(value, row)) for row in book.sheet_by_name(name).get_rows()]


def _ods(archive: zipfile.ZipFile) -> Sheets:
    """A few bytes can repeat a cell a billion times, so repeats are counted beforehand."""
    rows: list[Any] = []
    count = empty = 0
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        if element.tag == f"{_TABLE}table-row":
            row = _ods_row(element)
            repeats = max(1, int(element.get(f"{_TABLE}number-rows-repeated", 1)))
            if row:
                within(count := count + len(row) * repeats, MOST_CELLS, "or more cells")
                within(len(rows) + empty + repeats, MOST_ROWS, "or more rows")
                rows += [()] * empty + [row] * repeats
            empty = 0 if row else empty + repeats
            element.clear()
        elif element.tag == f"{_TABLE}table":
            yield element.get(f"{_TABLE}name", "Sheet"), rows
            rows, empty = [], 0


def _ods_row(element: ElementTree.Element) -> list[Any]:
    row: list[Any] = []
    empty = 0
    for cell in element:
        value = _ods_value(cell)
        repeats = max(1, int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
        if value is not None:
            within(len(row) + empty + repeats, 2**14, "or more columns")
            row += [None] * empty + [value] * repeats
        empty = empty + repeats if value is None else 0
    return row


def _ods_value(cell: ElementTree.Element) -> Any:
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " "
    text = "\n".join("".join(paragraph.itertext()) for paragraph in cell.findall(f"{_TEXT}p"))
    kind, formula = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_TABLE}formula")
    stored = cell.get(f"{_OFFICE}value") or cell.get(f"{_OFFICE}{kind}-value")
    if re.match(r"#[A-Z]|Err:", text) and formula:
        return "#N/A"
    if not stored:
        if formula and kind != "string" and cell.find(f"{_TEXT}p") is None:
            return Uncomputed(formula)
        return text or None
    if kind == "date":
        moment = dt.datetime.fromisoformat(stored)
        days = (moment.replace(tzinfo=None) - dt.datetime(1899, 12, 30)) / dt.timedelta(1)
        return moment if days >= _LONGEST else _time(days, "h:mm:ss")
    if kind == "time" and (seconds := duration(stored)) is not None:
        # The text as shown stands in for the format.
        form = "h:mm:ss"
        if two := re.fullmatch(r"(\d+):(\d\d)([.,]\d+)?", text):
            minutes = 60 * int(two[1]) + int(two[2])
            form = "h:mm" if abs(minutes - seconds / 60) % 1440 < 1 and not two[3] else "mm:ss"
        return _time(seconds / 86400, form)
    if kind in ("float", "percentage", "currency"):
        return float(stored)
    return _TRUTH if kind == "boolean" else stored
