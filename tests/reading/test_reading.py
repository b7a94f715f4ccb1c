import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

import nlk
from nlk.reading import _limits, as_curves

ROWS = [
    (1400, 0.5, 0.0),
    (1400, 1.5, 12.25),
    (1400, 2.5, 3.5),
    (3100, 0.5, 0.25),
    (3100, 1.5, 7.5),
    (3100, 2.5, 1.0),
]


def table(header="x,t,c", separator=",", decimal="."):
    lines = [separator.join(str(value).replace(".", decimal) for value in row) for row in ROWS]
    return "\n".join([header, *lines]) + "\n"


def assert_clean(curves):
    np.testing.assert_array_equal(np.column_stack([curves.x, curves.t, curves.c]), ROWS)


WIDE = "\n0.5,0,0.25\n1.5,12.25,7.5\n2.5,3.5,1\n"
SAME = {
    "bom": table().encode("utf-8-sig"),
    "utf-16": table("x\tt\tc", "\t").encode("utf-16"),
    "utf-16 unmarked": table().encode("utf-16-be"),
    "code page": table("x,t,c (µg/L)").encode("cp1252"),
    "full-width digits": table().replace("12.25", "\uff11\uff12\uff0e25"),
    "padded with NUL": table("x,t,c\0\0"),
    "old mac": table().replace("\n", "\r"),
    "doubled cr": table().replace("\n", "\r\r\n"),
    "decimal commas": "sep=;\n" + table("x;t;c", ";", ","),
    "quoted decimal commas": '"'
    + table('x","t","c', '","', ",").strip().replace("\n", '"\n"')
    + '"',
    "whole lines quoted": '"' + table().strip().replace("\n", '"\n"') + '"',
    "spaces": table("# x (m)  t (min) c (ug/L)", "   "),
    "titles": "Test 3, 17 May\nMass,50,Flow,1.5\n\n" + table(),
    "units row": table("Distance,Time,Conc.\nm,min,ug/L"),
    "names": table("DISTANCE [m], Elapsed time (min), Concentration_mg_L"),
    "notes": table().replace("3100,0.5", ",,\npump stopped at 10:30\n# 1,2,3\n3100,0.5")
    + "Mean,,4.1",
    "repeated header": table().replace("3100,0.5", "x,t,c\n3100,0.5"),
    "missing": table() + "3100,3.5,NA\n3100,4.5,\n3100,5.5,-9999\n3100,6.5,#N/A\n",
    "thousands": table().replace("1400", '"1,400"').replace("3100", "3 100"),
    "unsorted": "c,t,x\n" + "".join(f"{c},{t},{x}\n" for x, t, c in ROWS[::-1]),
    "no header": table(""),
    "x once": "x,t,c\n1400,0.5,0\n,1.5,12.25\n,2.5,3.5\n3100,0.5,0.25\n,1.5,7.5\n,2.5,1\n",
    "wide": "t,1400,3100" + WIDE,
    "wide with thousands": "t,1\xa0400,3\xa0100" + WIDE,
    "wide without corner": ",1400,3100" + WIDE,
    "wide with units": "Time (min),1400 m,3100 m" + WIDE,
    "wide with names": "time,c_1400,C at x=3100" + WIDE,
    "side by side": "t,1400 m,t,3100 m\n0.5,0,2.5,1\n1.5,12.25,0.5,0.25\n2.5,3.5,1.5,7.5\n",
}


@pytest.mark.parametrize("name", SAME)
def test_variants_read_as_the_clean_table(read, name):
    assert_clean(read(SAME[name]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("x,t,c\n", "no rows"),
        (b"\x89PNG\0\0\x01\x02" * 9, "binary"),
        (b"PK\x03\x04 broken", "workbook"),
        (table(decimal=","), "line 2 .* decimal commas"),
        (table().replace("12.25", "12.2.5"), "line 3: '12.2.5'"),
        (table().replace("12.25", ">10"), "line 3: '>10'"),
        (table().replace("12.25", "ND"), "line 3.*--detection-limit"),
        (table().replace("12.25", '"12.25'), "line 3 opens a quotation"),
        ("x;t;c\n1;1;1,400\n1;2;2,500\n", "--decimal"),
        ("t,c\n1,2\n2,3\n", "--station"),
        ("t,c_1,c_2\n1,2,3\n2,3,4\n", "labels"),
        ("x,t,c,conc\n1,2,3,4\n1,3,4,5\n", "--c-column"),
        ("station,t,c\nA,1,2\nA,2,3\n", "labels"),
        ("t,100 m,1 km\n1,2,3\n2,3,4\n", "different units"),
        (table() + table("t,x,c"), "line 8 starts another table"),
        ("x,time,c\n1,01/02/2024 23:00,1\n1,02/02/2024 01:00,2\n", "--date-order"),
    ],
)
def test_doubt_is_named(read, content, message):
    with pytest.raises(nlk.InputError, match=message):
        read(content)


def test_what_was_read_and_skipped_is_told(read):
    curves = read("Run 7\n" + table("x (m),t (min),c (µg/L)") + "dye added\n1400,1.5,12\n")
    assert curves.units == {"x": "m", "t": "min", "c": "µg/L"}
    told = "\n".join(curves.notes)
    for part in ("line 1 'Run 7'", "line 9 'dye added'", "1 at repeated times", "7 samples"):
        assert part in told


def test_values_below_a_limit_are_censored(read):
    curves = read("x;t;c\n1;1;<0,02\n1;2;0,5\n1;3;< 0,03\n1;4;BDL\n", detection_limit=0.01)
    np.testing.assert_array_equal(curves.c, [0.02, 0.5, 0.03, 0.01])
    np.testing.assert_array_equal(curves.censored, [True, False, True, True])


@pytest.mark.parametrize(
    ("stamps", "options", "seconds"),
    [
        (("2024-02-01T23:00:00", "2024-02-02 01:00"), {}, [0, 7200]),
        (("01/02/2024 23:00", "02/02/2024 01:00"), {"date_order": "dmy"}, [0, 7200]),
        (("01/02/2024 23:00", "02/02/2024 01:00"), {"date_order": "mdy"}, [0, 7200 + 30 * 86400]),
        (("01/02/2024 11:00 AM", "01/02/2024 12:30 PM"), {"origin": "10:00"}, [3600, 9000]),
        (("12.02.2024 23:00", "13.02.2024 01:00"), {"origin": "2024-02-12 22:00"}, [3600, 10800]),
        (("1 Feb 2024 23:00", "2 Feb 2024 01:00"), {}, [0, 7200]),
        (("2024-03-31T01:00+01:00", "2024-03-31T03:00+02:00"), {}, [0, 3600]),
        (("45323.5", "45323.75"), {"origin": "2024-02-01 11:00"}, [3600, 25200]),
        (("23:30:00", "00:30:00.5"), {}, [0, 3600.5]),
    ],
)
def test_stamps(read, stamps, options, seconds):
    curves = read(f"date time,c\n{stamps[0]},1\n{stamps[1]},2\n", station=5, **options)
    np.testing.assert_array_equal(curves.t, seconds)


def test_workbooks(tmp_path):
    new, old = openpyxl.Workbook(), xlwt.Workbook()
    new.active.append(["About this test"])
    sheet, old_sheet = new.create_sheet("Data"), old.add_sheet("Data")
    for i, row in enumerate([["Title"], ["x", "t", "c"], *ROWS]):
        sheet.append([None, *row])
        for j, value in enumerate(row):
            old_sheet.write(i, j, value)
    new.save(tmp_path / "a.xlsx")
    old.save(tmp_path / "a.xls")
    assert_clean(nlk.read_curves(tmp_path / "a.xlsx"))
    assert_clean(nlk.read_curves(tmp_path / "a.xls"))

    logger = new.create_sheet("Logger")
    logger.append(["Date", "Time", "x", "EC"])
    logger.append([dt.datetime(2024, 2, 1), dt.time(23, 59), 5, 1.5])
    logger.append([dt.datetime(2024, 2, 2), dt.time(0, 1), 5, 2.5])
    new.save(tmp_path / "a.xlsx")
    with pytest.raises(nlk.InputError, match="--sheet"):
        nlk.read_curves(tmp_path / "a.xlsx")
    np.testing.assert_array_equal(nlk.read_curves(tmp_path / "a.xlsx", sheet=3).t, [0, 120])


def test_a_file_a_station(tmp_path):
    paths = [tmp_path / "well_1400m.txt", tmp_path / "well_3100m.txt"]
    for path, rows in zip(paths, (ROWS[:3], ROWS[3:]), strict=True):
        path.write_text("t c\n" + "".join(f"{t} {c}\n" for _, t, c in rows))
    assert_clean(nlk.read_curves(paths))
    np.testing.assert_array_equal(nlk.read_curves(paths, station=[7, 9]).stations, [7, 9])


def test_windows_stations_and_weights(read):
    curves = read(table(), station=3100, start=1, end=2)
    np.testing.assert_array_equal([curves.x, curves.t, curves.c], [[3100], [1.5], [7.5]])
    weighted = read("x,t,c,sd\n1,1,1,0.5\n1,2,3,2\n", sigma_column="sd")
    np.testing.assert_array_equal(weighted.weight, [4, 0.25])


def test_arrays_and_frames():
    frame = pd.DataFrame(ROWS, columns=["Distance (m)", "Time", "conc"])
    wide = frame.pivot(index="Time", columns="Distance (m)", values="conc")
    for data in (frame, wide, np.array(ROWS), tuple(np.transpose(ROWS)), frame.to_dict("list")):
        assert_clean(as_curves(data))
    stamped = pd.DataFrame(
        {"x": 5, "c": [1, 2]}, index=pd.date_range("2024-02-01", periods=2, freq="h")
    )
    np.testing.assert_array_equal(as_curves(stamped).t, [0, 3600])


def test_a_grid_loses_no_row_to_a_spreadsheets_error(tmp_path):
    (tmp_path / "k.csv").write_text("# conductivity\n#DIV/0!,2\n3,4\n")
    with pytest.raises(nlk.InputError, match="line 2"):
        nlk.read_array(tmp_path / "k.csv")


def test_the_size_limit(read, tmp_path):
    with pytest.raises(nlk.InputError, match="rows, over the limit of 5,000"):
        read("1 2\n" * (_limits.MOST_ROWS + 200))
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(10**10)
    with pytest.raises(nlk.InputError, match="MB, over the limit"):
        nlk.read_curves(tmp_path / "huge.csv")


@pytest.mark.slow
@given(seed=st.integers(0, 10**6))
def test_any_damage_gives_curves_or_a_message(seed, tmp_path_factory):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("damaged") / "a.csv"
    pieces = [
        '"',
        ",",
        ";",
        "\n",
        " ",
        "\t",
        "<",
        "#",
        "t",
        "1e999",
        "12:30",
        "1/2/24",
        "-",
        ".",
        "",
    ]
    for content in [text for text in SAME.values() if isinstance(text, str)]:
        for at in rng.integers(len(content), size=rng.integers(1, 6)):
            content = content[:at] + rng.choice(pieces) + content[at + rng.integers(9) :]
        path.write_text(content)
        try:
            assert np.isfinite(nlk.read_curves(path).c).all()
        except nlk.InputError:
            continue


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "samples", "last", "peak"),
    [
        ("keller-logger.CSV", {"c_column": "ConRaw"}, 34622, 34621, 0.15487),
        ("keller-logger.CSV", {"c_column": 7, "start": "10:40", "end": "10:50"}, 601, 600, 0.03814),
        ("hobo-logger.csv", {"c_column": "Low Range"}, 18548, 18547, None),
        ("procoda-column.xls", {}, 216, 0.673607929, None),
        (
            "eotis-stream.xlsx",
            {"t_column": "Time (s)", "c_column": "Conservative Tracer Concentration"},
            181,
            1025,
            None,
        ),
    ],
)
def test_raw_files(public_data, name, options, samples, last, peak):
    curves = nlk.read_curves(public_data / "raw" / name, station=140, **options)
    assert (len(curves), curves.t[-1], *curves.stations) == (samples, last, 140)
    assert peak is None or curves.c.max() == peak
