"""Dates, clock times, durations, intervals, and numbers that stand for them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nlk


@pytest.fixture
def times(read):
    """The times of rows that are set apart by bars, in the order in which they are written."""

    def times(title, rows, separator=",", **options):
        lines = [f"{row}{separator}{k + 1}.5" for k, row in enumerate(rows.split("|"))]
        curves = read("\n".join([f"{title}{separator}c", *lines]), station=5, **options)
        assert len(curves) == len(lines) or {"start", "end"} & set(options)
        return curves.t[np.argsort(curves.c)]

    return times


@pytest.mark.parametrize(
    ("name", "options", "count", "first", "step"),
    [
        ("interval.csv", {}, 16, 450, 900),
        ("start-end-times.csv", {"origin": "2024-03-05 15:00"}, 12, 3600, 7200),
        ("start-end-times.csv", {"origin": "2024-03-05 15:00", "t_column": 2}, 12, 7200, 7200),
        ("epoch.csv", {}, None, 0, 30),
        ("date-time-note.csv", {}, 14, 0, 300),
        ("durations.xls", {}, 20, 7200, 10800),
        ("mmss.xlsx", {}, None, 30, 60),
        ("stamp-dash.csv", {"date_order": "ymd"}, 12, 0, 300),
        ("stamp-utc.csv", {"start": "10:10"}, 10, 0, 300),
        ("pore-volumes.csv", {}, None, 0.2, 0.2),
        ("readings-only.csv", {"interval": 10}, 30, 0, 10),
    ],
)
def test_cases(case, name, options, count, first, step):
    curves = case(name, station=20, **options)
    assert_allclose(curves.t, first + step * np.arange(count or len(curves)))


@pytest.mark.parametrize(
    "rows",
    [
        "2024-02-01T23:00:00|2024-02-02 01:00",
        "1 Feb 2024 23:00|2 Feb 2024 01:00",
        "01-Feb-24 23:00|02-Feb-24 01:00",
        "01Feb2024 23:00|02Feb2024 01:00",
        "2024-Feb-01 23:00|2024-Feb-02 01:00",
        "1. März 2024 23:00 Uhr|2. März 2024 01:00 Uhr",
        '"Thu, Feb 1st, 2024 at 11:00 PM"|"Fri, Feb 2nd, 2024 at 1:00 a.m."',
        "2024/02/01-23:00:00|2024/02/02-01:00:00",
        "2024-02-01_23-00-00|2024-02-02_01-00-00",
        "13.02.2024 23.00|14.02.2024 1.00",
        "13/02/24 23h00|14/02/24 1h00",
        "20240201T230000Z|20240202T010000Z",
        "20240201 2300|20240202 0100",
        "20240201230000|20240202010000",
        "202402012300|202402020100",
        "2024-03-31 00:30 CET|2024-03-31 03:30 CEST",
        "2024-11-03 00:30-04:00|2024-11-03 01:30-05:00",
        "2024-02-01 01:00-08:00|2024-02-01 03:00-08:00",
        "2024-02-01 01:00:00 +0530|2024-02-01 03:00:00 +0530",
        "2024-02-01 01:00 UTC+1|2024-02-01 02:00 GMT",
        "1700000000|1700007200",
        "1700000000123|1700007200123",
        "1700000000000000000|1700007200000000000",
        "23:00|01:00",
        "10h30|12h30",
    ],
)
def test_spellings_of_two_hours(times, rows):
    assert_array_equal(times("Timestamp", rows), [0, 7200])


@pytest.mark.parametrize(
    ("title", "rows", "seconds"),
    [
        ("Time", "2:00:00|26:00:00", [7200, 93600]),
        ("Time", "0 days 02:00:00|1 days 02:00:00", [7200, 93600]),
        ("Time", '2:00:00|"1 day, 2:00:00"', [7200, 93600]),
        ("Time", "02:00:00|1.02:00:00", [7200, 93600]),
        ("Time", "0:02:00:00|1:02:00:00", [7200, 93600]),
        ("Time", "PT2H|P1DT2H|PT26H0M30.5S", [7200, 93600, 93630.5]),
        ("Time", "2h 0m|1d 2h|26 h 30 min", [7200, 93600, 95400]),
        ("Time", "0|30 s|1 min|2.5 h|1 d", [0, 30, 60, 9000, 86400]),
        ("Time", "12'30|13'00", [750, 780]),
        ("Time", "-0:05:00|0:00:00|0:05:00", [-300, 0, 300]),
        ("Time", "-1 days +23:55:00|0 days 00:05:00", [-300, 300]),
        ("Time", "12:30.5|13:00.0", [750.5, 780]),
        ("Time (min:sec)", "12:30|75:00", [750, 4500]),
        ("Time [m:ss]", "59:00|1:00:00", [3540, 3600]),
        ("Time (mm:ss)", "12:30|25:30:00", [750, 1530]),
        ("Time (mm:ss)", "00:12:30|00:13:00", [750, 780]),
        ("Time (mm.ss)", "12.30|13.05", [750, 785]),
        ("Elapsed (h:mm)", "12:30|26:00", [45000, 93600]),
        ("Time (hhmm)", "955|1005", [0, 600]),
        ("Time (hh.mm)", "9.55|10.05", [0, 600]),
        ("Time (hhmmss)", "95500|100530", [0, 630]),
        ("Time", "30 min|90 min", [30, 90]),
        ("Time", "00:30|23:30|22:30|21:30", [10800, 7200, 3600, 0]),
        ("t (s)", "1e9|2e9|3e9", [1e9, 2e9, 3e9]),
        ("t", "10|20|30|40|50|100|150|200|250", [10, 20, 30, 40, 50, 100, 150, 200, 250]),
        ("Date,Time", "2024-02-01,23:00|,23:30|2024-02-03,01:00", [0, 1800, 93600]),
        ("Date,Site,Time", "2024-02-01,A,08:00|2024-02-03,A,09:00", [0, 176400]),
        ("Date,Time", "20240201,23:00|20240203,01:00", [0, 93600]),
        ("Date,Time (hhmm)", "2024-02-01,2300|2024-02-03,100", [0, 93600]),
        ("Date,Time", "2024-02-01 23:00,23:00|2024-02-03 01:00,01:00", [0, 93600]),
        ("Year,Month,Day,Hour,Minute", "2024,2,29,23,50|2024,3,1,0,10", [0, 1200]),
        ("Year,Month,Day,Time", "2024,2,29,23:50|2024,3,2,0:10", [0, 87600]),
        ("datetime,tz_cd", "2024-11-03 01:45,EDT|2024-11-03 01:00,EST", [0, 900]),
        ("Sampled", "2024-02-01 23:00|2024-02-02 01:00", [0, 7200]),
        ("Age (d)", "1|2", [1, 2]),
        ("V/V0", "0.5|1", [0.5, 1]),
    ],
)
def test_durations_and_columns(times, title, rows, seconds):
    assert_array_equal(times(title, rows), seconds)


@pytest.mark.parametrize(
    ("title", "rows"),
    [
        ("Time", "23:30-23:45|23:45-00:15"),
        ("Time", "23:30 - 23:45|23:45 \u2013 24:15"),
        ("Time", "23:30:00-23:45:00|23:45:00-00:15:00"),
        ("Period", "23:30 to 23:45|23:45 to 00:15"),
        ("Time", "23:30/23:45|23:45/00:15"),
        ("Time", "11:30-11:45 PM|11:45-12:15 AM"),
        ("Time", "2024-03-05 23:30-23:45|2024-03-05 23:45-00:15"),
        ("Time", "2024-03-05 23:30 - 2024-03-05 23:45|2024-03-05 23:45 - 2024-03-06 00:15"),
        ("Time", "2024-03-05T23:30Z/2024-03-05T23:45Z|2024-03-05T23:45Z/2024-03-06T00:15Z"),
        ("Date,Time", "2024-03-05,23:30-23:45|2024-03-05,23:45-00:15"),
        ("From,To", "23:30,23:45|23:45,00:15"),
        ("End time,Start time", "23:45,23:30|00:15,23:45"),
        ("Date,Time on,Time off", "2024-03-05,23:30,23:45|2024-03-05,23:45,00:15"),
        ("startTime,endTime", "13.3.24 23:30,13.3.24 23:45|13.3.24 23:45,14.3.24 00:15"),
        (
            "Start date,Start time,End date,End time",
            "2024-03-05,23:30,2024-03-05,23:45|2024-03-05,23:45,2024-03-06,00:15",
        ),
    ],
)
def test_an_interval_gives_its_middle(times, title, rows):
    assert_array_equal(times(title, rows, origin="23:00"), [2250, 3600])


@pytest.mark.parametrize(
    ("title", "rows"),
    [
        ("Time (min)", "0-15|15-45"),
        ("Time", "0 - 15 min|15 - 45 min"),
        ("t_start,t_end", "0,15|15,45"),
        ("From (min),To (min)", "0,15|15,45"),
    ],
)
def test_a_range_of_ages_gives_its_middle(times, title, rows):
    assert_array_equal(times(title, rows), [7.5, 30])


def test_intervals_among_spaces(times):
    rows = "2024-03-05 08:00 2024-03-05 08:30|2024-03-05 08:30 2024-03-05 09:00"
    assert_array_equal(times("start_time end_time", rows, " "), [900, 2700])
    assert_array_equal(times("Time", "08:00 - 08:30|08:30 - 09:00", " "), [900, 2700])


def test_short_intervals_are_no_offsets(times):
    assert_array_equal(times("Time", "08:00-08:30|08:30-09:00", origin="8:00"), [900, 2700])


def test_an_end_past_midnight_has_the_next_date(times):
    rows = "2024-03-05,21:00,23:00|2024-03-05,23:00,01:00"
    found = times("Date,Start,End", rows, t_column="End", origin="21:00")
    assert_array_equal(found, [7200, 14400])


@pytest.mark.parametrize(
    ("title", "rows", "option", "options", "seconds"),
    [
        ("Time", "12:30|45:00", "--time-format", {"time_format": "mm:ss"}, [750, 2700]),
        ("Time (min)", "0:30|1:00", "--time-format", {"time_format": "hh:mm"}, [1800, 3600]),
        ("t (mm:ss)", "1:30:00|2:00:00", "--time-format", {"time_format": "mm:ss"}, [90, 120]),
        ("Time", "0950|0957|1012", "--time-format", {"time_format": "hhmm"}, [0, 420, 1320]),
        (
            "Time",
            "9.45|9.50|9.55|10.00|10.05|10.10",
            "--time-format",
            {"time_format": "hhmm"},
            300 * np.arange(6),
        ),
        (
            "Time",
            "45323.5|45323.75|45324",
            "--time-format",
            {"time_format": "spreadsheet"},
            [0, 21600, 43200],
        ),
        (
            "t",
            "1.7e9|1.75e9|1.8e9",
            "--time-format",
            {"time_format": "number"},
            [1.7e9, 1.75e9, 1.8e9],
        ),
        ("Time", "24/03/26 23:00|24/03/27 01:00", "--date-order", {"date_order": "ymd"}, [0, 7200]),
        (
            "Day,Time",
            "1,08:00|1,20:00|3,08:00|3,09:00",
            "--t-column",
            {"t_column": ["Day", "Time"]},
            [0, 43200, 172800, 176400],
        ),
        (
            "Date,Elapsed time (h)",
            "2024-03-05,1|2024-03-05,2|2024-03-05,3",
            "--t-column",
            {"t_column": "Elapsed"},
            [1, 2, 3],
        ),
        (
            "Time sampled,Time analysed",
            "2024-03-05 10:00,2024-03-07 08:00|2024-03-05 11:00,2024-03-07 08:05",
            "--t-column",
            {"t_column": 1},
            [0, 3600],
        ),
        (
            "Date,Time",
            "2024-03-05,2300|2024-03-05,2330|2024-03-06,15|2024-03-06,45",
            "--time-format",
            {"time_format": "hhmm"},
            [0, 1800, 4500, 6300],
        ),
    ],
)
def test_an_option_settles_the_doubt(times, title, rows, option, options, seconds):
    with pytest.raises(nlk.InputError, match=option):
        times(title, rows)
    assert_array_equal(times(title, rows, **options), seconds)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("11:30|12:00|12:30|1:00|1:30", "line 5 goes back.*AM and PM"),
        ("08:00|12:00|16:00|07:00|07:30|09:00", "line 5 goes back.*dates"),
        (
            "|".join(f"27.10.24 {t // 60}:{t % 60}" for t in (90, 120, 140, 160, 120, 140)),
            "daylight",
        ),
        ("2024-03-05 08:00-10:00|2024-03-06 08:00-10:00", "interval, or a time with its UTC"),
        ("2024-03-05 08:00Z|2024-03-05 09:00", "some have none"),
        ("2024-03-05 08:00|2024-02-30 09:00", "line 3"),
        ("2024-03-06 08:00 to 2024-03-05 09:00|2024-03-06 09:00 to 10:00", "ends before"),
    ],
)
def test_a_broken_clock_is_named(times, rows, message):
    with pytest.raises(nlk.InputError, match=message):
        times("Time", rows)


def test_a_misplaced_row_is_sorted(times):
    assert_array_equal(times("Time", "08:10|08:20|08:00|08:30|08:40"), [600, 1200, 0, 1800, 2400])


@pytest.mark.parametrize(
    ("title", "rows", "origin"),
    [
        ("Time", "2024-03-05T10:00+01:00|2024-03-05T11:00+01:00", "09:30"),
        ("Time", "2024-03-05T10:00+01:00|2024-03-05T11:00+01:00", "2024-03-05 08:30Z"),
        ("Time", "2024-03-05T00:40+01:00|2024-03-05T01:40+01:00", "00:10"),
        ("Time (GMT+01:00)", "2024-03-05 10:00|2024-03-05 11:00", "09:30"),
        ("Time (GMT+01:00)", "2024-03-05 10:00|2024-03-05 11:00", "08:30Z"),
        ("Timestamp", "1700000000|1700003600", "2023-11-14 21:43:20"),
        ("Timestamp", "1700000000000|1700003600000", 1699998200000),
        ("Time (mm:ss)", "32:00|92:00", "2:00"),
    ],
)
def test_the_release_is_read_as_the_file_is(times, title, rows, origin):
    assert_array_equal(times(title, rows, origin=origin), [1800, 5400])


def test_a_window_in_unix_times(times):
    rows = "1700000000|1700000030|1700000060|1700000090"
    assert_array_equal(times("Timestamp", rows, start=1700000030, end=1700000060), [0, 30])


def test_a_release_on_either_day_is_refused(times):
    with pytest.raises(nlk.InputError, match="next day"):
        times("Time", "23:00|00:00|01:00", origin="00:30")
    assert_array_equal(times("Time", "23:00|00:00|01:00", origin="24:30"), [-5400, -1800, 1800])


def test_files_in_different_zones_are_aligned(tmp_path):
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path, zone in zip(paths, "12", strict=True):
        path.write_text(f'"Date Time, GMT+0{zone}:00",c\n2024-03-05 10:00,1\n2024-03-05 10:30,2\n')
    assert_array_equal(nlk.read_curves(paths, station=[1, 2]).t, [3600, 5400, 0, 1800])
    with pytest.raises(nlk.InputError, match="different time zones"):
        nlk.read_curves(paths, station=[1, 2], origin="08:00")


def test_a_station_that_may_start_on_the_next_day_is_refused(read):
    with pytest.raises(nlk.InputError, match="column of dates"):
        read("x,t,c\n1,23:00,1\n1,00:30,2\n2,00:15,1\n2,01:00,3\n")


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("NA\n1.5\n2.5\n-9999\n4.5\n", {}),
        ("EC (uS/cm)\nNA\n1.5\n# probe wiped\n2.5\nNA\n4.5\n\n", {}),
        ("NA\n\n1.5\n\n2.5\n\nNA\n\n4.5\n", {}),
        ("EC\nNA\n1,5\n2,5\nNA\n4,5\n", {"decimal": ","}),
        ("No;EC;Temp\n1;;9\n2;1,5;9\n3;2,5;9\n4;;9\n5;4,5;9\n", {}),
    ],
)
def test_a_missed_reading_keeps_its_place(read, content, options):
    curves = read(content, station=5, interval="10 s", **options)
    assert_array_equal([curves.t, curves.c], [[10, 20, 40], [1.5, 2.5, 4.5]])
    assert curves.units["t"] == "s"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("1.5\n2.5\n3.5\n", {}, "--interval"),
        ("EC\n1.5\n2.5\n3.5\n", {}, "--interval"),
        ("No,EC\n1,1.5\n2,2.5\n", {}, "--interval"),
        ("50,0\n50,2\n51,7\n50,3\n", {}, "--interval"),
        ("50,0\n50,2\n51,7\n50,3\n", {"interval": 1}, "--decimal"),
        ("EC\n50,0\n50,2\n51,7\n50,3\n", {"interval": 1}, "decimal"),
        ("1.5\n2.5\n\n3.5\n4.5\n", {"interval": 1}, "line 3 may or may not"),
        ("t,c\n1,2\n2,3\n", {"interval": 1}, "column of times"),
        ("1\n2\n", {"interval": 0}, "positive"),
    ],
)
def test_readings_without_times(read, content, options, message):
    with pytest.raises(nlk.InputError, match=message):
        read(content, station=5, **options)
