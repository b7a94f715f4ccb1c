import datetime as dt
import io
import zipfile

import openpyxl
import pytest
import xlwt
from numpy.testing import assert_array_equal

import nlk


def xlsx(rows, form=None, **sheets):
    book = openpyxl.Workbook()
    for name, own in {"Data": rows, **sheets}.items():
        sheet = book.create_sheet(name)
        for row in own:
            sheet.append(row)
    for cell in book["Data"]["A"][1:] if form else ():
        cell.number_format = form
    book.save(file := io.BytesIO())
    return file.getvalue()


def xls(rows, form=None):
    book = xlwt.Workbook()
    sheet, style = book.add_sheet("Data"), xlwt.easyxf(num_format_str=form)
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            value = xlwt.Formula(value[1:]) if str(value).startswith("=") else value
            sheet.write(i, j, value, *[style] * (j == 0))
    book.save(file := io.BytesIO())
    return file.getvalue()


def ods_file(body):
    names = ("office", "table", "text")
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in names)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return file.getvalue()


def ods_cell(value, form=None):
    if str(value).startswith("="):
        return f'<table:table-cell table:formula="of:{value}"/>'
    kind, stored, text = "float", f'office:value="{value}"', value
    if isinstance(value, str):
        kind, stored = "string", ""
    elif isinstance(value, dt.date):
        kind, stored = "date", f'office:date-value="{value.isoformat()}"'
    elif form:
        minutes, s = divmod(round(value * 86400), 60)
        h, m = divmod(minutes, 60)
        kind, stored = "time", f'office:time-value="PT{h:02}H{m:02}M{s:02}S"'
        text = {"mm:ss": f"{m:02}:{s:02}", "h:mm": f"{h % 24}:{m:02}"}.get(form, f"{h}:{m}:{s}")
    return (
        f'<table:table-cell office:value-type="{kind}" {stored}><text:p>{text}</text:p>'
        "</table:table-cell>"
    )


def ods(rows, form=None):
    # LibreOffice pads a styled sheet to its full size.
    pad = '<table:table-cell table:number-columns-repeated="16000"/></table:table-row>'
    lines = [ods_cell(row[0], form) + "".join(map(ods_cell, row[1:])) for row in rows]
    end = f'<table:table-row table:number-rows-repeated="1048000">{pad}'
    return ods_file("".join(f"<table:table-row>{line}{pad}" for line in lines) + end)


each_kind = pytest.mark.parametrize("book", [xlsx, xls, ods])


@each_kind
@pytest.mark.parametrize(
    ("title", "form", "stored", "seconds"),
    [
        ("Time", "[h]:mm:ss", [7200, 93600], [7200, 93600]),
        ("Time", "h:mm:ss", [7200, 93600], [7200, 93600]),
        ("Time", "h:mm", [36000, 36900], [0, 900]),
        ("Time", "mm:ss", [750, 780], [750, 780]),
        ("Time (mm:ss)", "mm:ss", [60, 4500], [60, 4500]),
        ("Time (mm:ss)", "h:mm:ss", [750, 780], [750, 780]),
        ("Time (mm:ss)", "h:mm", [45000, 91800], [750, 1530]),
    ],
)
def test_times_are_read_as_shown(read, book, title, form, stored, seconds):
    rows = [(title, "c"), *((t / 86400, 1.5) for t in stored)]
    assert_array_equal(read(book(rows, form), station=5).t, seconds)


@each_kind
def test_dates_and_stations(read, book):
    rows = [("t", 1400, 3100), (dt.datetime(2024, 2, 1), 1, 3), (dt.datetime(2024, 2, 1, 2), 2, 4)]
    curves = read(book(rows, "yyyy-mm-dd h:mm"))
    assert_array_equal(curves.x, [1400, 1400, 3100, 3100])
    assert_array_equal([curves.t, curves.c], [[0, 7200, 0, 7200], [1, 2, 3, 4]])


@each_kind
@pytest.mark.parametrize(
    "rows",
    [
        [("t", "Signal", "Conc"), (0, 7, "=B2/8"), (1, 8, "=B3/8")],
        [("t", "EC", "Conc"), (0, 7, "=B2/8"), (1, 8, "=B3/8")],
        [("t", "Signal", "Uranine"), (0, 7, "=B2/8"), (1, 8, "=B3/8")],
        [("No", "t", "c"), (1, "=A2*5", 7), (2, "=A3*5", 8)],
        [("t", "c"), (0, "=A2"), (1, "=A3")],
        [("t", "c"), (0, 7), ("=A2+5", 8), ("=A3+5", 9)],
    ],
)
def test_formulas_without_values_stop(read, book, rows):
    with pytest.raises(nlk.InputError, match=r"formula|--c-column"):
        read(book(rows), station=5)


@pytest.mark.parametrize("book", [xlsx, ods])
def test_one_formula_without_a_value_stops(read, book):
    with pytest.raises(nlk.InputError, match=r"line 3.*formula"):
        read(book([("t", "c"), (0, 1), (1, "=B2*2"), (2, 3)]), station=5)


def test_the_case_of_formulas(case):
    with pytest.raises(nlk.InputError, match=r"'Conc \(ug/L\)' holds a formula"):
        case("formula.xlsx", station=100)
    assert case("formula.xlsx", station=100, c_column="Signal").c[0] == 200


def with_results(data, result):
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            part = old.read(name).replace(b"<v></v>", b"<v />")
            new.writestr(name, part.replace(b"<v />", b"<v>%d</v>" % result))
    return file.getvalue()


def test_stored_results_are_read_unless_all_are_zero(read):
    data = xlsx([("t", "c"), (0, "=3"), (1, "=3"), (2, "=3")])
    assert_array_equal(read(with_results(data, 3), station=5).c, [3, 3, 3])
    with pytest.raises(nlk.InputError, match="formula"):
        read(with_results(data, 0), station=5)


def test_no_sheet_stands_in_for_a_faulty_one(read):
    data = xlsx([("t", "c"), (0, "=1"), (1, "=2")], Raw=[("t", "Signal"), (0, 7), (1, 8)])
    with pytest.raises(nlk.InputError, match=r"formula.*--sheet"):
        read(data, station=5)
    assert_array_equal(read(data, station=5, sheet="raw").c, [7, 8])


def test_repeats_in_ods(read):
    titles = "".join(map(ods_cell, "xtc"))
    ones = ods_cell(1).replace(">", ' table:number-columns-repeated="{}">', 1)
    body = (
        f"<table:table-row>{titles}</table:table-row>"
        f'<table:table-row table:number-rows-repeated="{{}}">{ones}</table:table-row>'
    )
    assert_array_equal(read(ods_file(body.format(2, 3))).c, [1, 1])
    for repeats in ((10**6, 1000), (10**12, 3), (1, 10**12)):
        with pytest.raises(nlk.InputError, match="over the limit"):
            read(ods_file(body.format(*repeats)))
    with pytest.raises(nlk.InputError, match="not a readable"):
        read(ods_file("<table:table-row>"))


@each_kind
def test_decimal_commas_in_text_among_numbers(read, book):
    rows = [("t", "c"), (0, 0), (1, "0,5"), (2, "2,197")]
    assert_array_equal(read(book(rows), station=5).c, [0, 0.5, 2.197])


@each_kind
def test_a_grid(tmp_path, book):
    (tmp_path / "k").write_bytes(book([(2.5, 3, 9), (4, 5, 7)]))
    assert_array_equal(nlk.read_array(tmp_path / "k"), [[2.5, 4], [3, 5], [9, 7]])
