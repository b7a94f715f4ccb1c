"""Which column is read, and which rows of it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nlk


def test_titles_with_spaces(case):
    with pytest.raises(nlk.InputError, match=r"titles may hold spaces.*--c-column"):
        case("split-header.txt", station=20, c_column="Turbidity")
    assert set(case("split-header.txt", station=20, t_column="2", c_column="5").c) == {26.4}


def test_numbers_as_titles(case):
    with pytest.raises(nlk.InputError, match=r"number:2 or title:2"):
        case("numeric-titles.csv", station=20, t_column="2", c_column="3")
    for t, c in ((2, 3), ("number:2", "title:1"), ("B", "C")):
        curves = case("numeric-titles.csv", station=20, t_column=t, c_column=c)
        assert (curves.t[0], curves.t[-1], curves.c.max()) == (0, 110, 11.24)


@pytest.mark.parametrize("options", [{"c_column": "EC"}, {}])
def test_a_long_title(case, options):
    curves = case("ec-long-title.csv", station=20, **options)
    assert (curves.c.max(), curves.units["c"]) == (211.24, "uS/cm")


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("Timestamp EC Temp\n2024-03-05 10:00 1.5 9\n2024-03-05 10:01 2.5 9\n", {}),
        ("Date Time Temp EC\n2024-03-05 10:00 9 1.5\n2024-03-05 10:01 9 2.5\n", {}),
        ("t  Dye 1  Dye 2\n0 7 1.5\n60 7 2.5\n", {"c_column": "Dye 2"}),
        ('t "Dye 1" "Dye 2"\n0 7 1.5\n60 7 2.5\n', {"c_column": "Dye 2"}),
        ("t c note\n0 1.5\n60 2.5 pump 2 on\n", {}),
        ("t 5 m 9 m\n0 1.5 7\n60 2.5 7\n", {}),
        ("Time s EC mS/cm\n0 1.5\n60 2.5\n", {}),
        ("Sample,Age (s),5 m,9 m\n1,0,1.5,7\n2,60,2.5,7\n", {}),
        ("Conc,Temp,Time\n1.5,9,0\n2.5,9,60\n", {"t_column": "C", "c_column": "A"}),
        ("Tracer test 3\n\nseconds 5 m 9 m\n0 1.5 7\n60 2.5 7\n", {}),
        ("% t c\n0 1.5\n60 2.5\n", {}),
        ("t c\n0 1,5\n60 2,5\n", {}),
        ("Time c\n10:00 AM 1.5\n10:01 AM 2.5\n", {}),
        ("2024-03-05 10:00 1.5\n2024-03-05 10:01 2.5\n", {}),
        ("Date Time,EC,Note\n2024-03-05 10:00,1.5,bottle 1 of 2\n2024-03-05 10:01,2.5,a; b\n", {}),
        ("Date Time, EC, Note\n2024-03-05 10:00, 1.5, ok\n2024-03-05 10:01, 2.5, ok\n", {}),
        ("Time,Bromide,Note\n0,1.5,ok\n60,2.5,\n", {}),
        ("Time,EC,Depth (m)\n0,1.5,0.31\n60,2.5,0.32\n", {}),
        ("Site,Time,EC\nBridge,0,1.5\nBridge,60,2.5\n", {}),
        ("Location,Time,EC\nBridge,0,1.5\nBridge,60,2.5\n", {}),
        ("Time,EC at 25°C,Temp\n0,1.5,9\n60,2.5,9\n", {}),
        ("Time,EC25 (uS/cm),EC raw\n0,7,1.5\n60,7,2.5\n", {"c_column": "EC r"}),
        ("Time,Br [mg/L] by IC,Brine\n0,1.5,7\n60,2.5,7\n", {"c_column": "Br"}),
    ],
)
def test_the_right_column_is_found(read, content, options):
    curves = read(content, station=5, **options)
    assert_array_equal([curves.x, curves.t, curves.c], [[5, 5], [0, 60], [1.5, 2.5]])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("t note c\n0 ok 1\n1 2\n2 ok 3\n", {}, "line 3 has 2 cells"),
        ("Date,Time,c\n" + "".join(f"2024-03-05,190{k},1\n" for k in range(6)), {}, "times of day"),
        ("Sample,5 m,9 m\n1,1,7\n2,2,8\n", {}, "--t-column"),
        ("Time,Time,c\nmin,h,\n0,0,7\n60,1,8\n", {}, "--t-column"),
        ("x,t,c,unit\n5,0,1,mg/L\n5,1,1,mg/L\n5,2,9,ug/L\n5,3,1,mg/L\n", {}, "'mg/L', 'ug/L'"),
        ("t c note run\n0 1 ok A\n1 2 A\n2 3 ok A\n", {"where": "run=A"}, "line 3 .*slipped"),
        ("Time Water temp EC\n0 9 1\n1 9 2\n", {}, "spaces"),
        ("Timestamp Water temp EC\n2024-03-05 10:00 9 1\n2024-03-05 10:01 9 2\n", {}, "spaces"),
        ("Time EC Temp\n0 1 9\n1 9\n2 2 9\n", {}, "line 3 has 2 cells"),
        ("t EC Temp note\n0 1 9 ok\n1 9 ok\n2 2 9 ok\n3 2 9 ok\n", {}, "line 3 has 3 cells"),
        ("t,c,note\n0,1,\n1,2,5,\n2,3,\n", {}, "line 3 .*decimal commas"),
        ("t\tc\n1\t0\t7\n2\t10\t8\n", {}, "lack its title"),
        ("t,Signal,Conc\n0,7,\n1,8,\n", {}, "'Conc' holds no values"),
        ("t,EC,Conc\n0,7,#VALUE!\n1,8,#VALUE!\n", {}, "'Conc' holds no values"),
        ("t,Signal,Uranine\n0,7,\n1,8,\n", {}, "--c-column"),
        ("t,Temp\n0,7\n1,8\n", {}, "--c-column"),
        ("t,Conc,Temp\n0,1,7\n1,2,8\n", {"c_column": "C"}, "number:3 or title:Conc"),
        ("t,Dye 10,Temp\n0,1,7\n1,2,8\n", {"c_column": "Dye 1"}, "no column"),
        ("Time (s),Time (h),c\n0,0,7\n1,2,8\n", {"t_column": "Time"}, "several columns"),
        ("t,c\n0,7\n1,8\n", {"t_column": 1, "c_column": 1}, "cannot be two"),
        ("t,EC 5 m,Temp 5 m\n0,1,7\n1,2,8\n", {}, "one distance"),
    ],
)
def test_no_other_column_stands_in(read, content, options, message):
    with pytest.raises(nlk.InputError, match=message):
        read(content, station=5, **options)


def test_numbered_stations_are_labels(read):
    content = "station,t,c\n1,0,1\n1,1,2\n2,0,3\n2,1,4\n"
    with pytest.raises(nlk.InputError, match=r"--x-column"):
        read(content)
    assert_array_equal(read(content, x_column="station").x, [1, 1, 2, 2])
    curves = read(content, where={"station": 2}, station=70)
    assert_array_equal([curves.x, curves.c], [[70, 70], [3, 4]])


def test_a_sign_in_its_own_column_censors(read):
    curves = read("x,t,flag,c\n1,0,<,0.1\n1,1,,2\n")
    assert_array_equal(curves.censored, [True, False])


def test_stacked_experiments(case):
    with pytest.raises(nlk.InputError, match=r"'A', 'B'; keep one .--where column=A"):
        case("stacked-columns.csv", station=10)
    a, b = (case("stacked-columns.csv", station=10, where=f"column={name}") for name in "AB")
    # The front of a step passes x at about x / v.
    arrival = [np.trapezoid(1 - own.c / own.c.max(), own.t) + own.t[0] for own in (a, b)]
    assert_allclose(10 / np.array(arrival), [1.4, 0.7], rtol=0.03)
    assert len(case("stacked-columns.csv", station=10, pool=True)) == len(a) + len(b)


def two_runs(title, labels=("A", "B"), shift=0.0, by_time=False, once=False):
    rows = [
        (label * (not once or t == 1), t + k * shift, np.exp(-((t - 4 - 4 * k) ** 2) / 4).round(4))
        for k, label in enumerate(labels)
        for t in range(1, 13)
    ]
    rows.sort(key=lambda row: row[1] if by_time else 0)
    return f"{title},t,c\n" + "".join(f"{label},{t},{c}\n" for label, t, c in rows)


@pytest.mark.parametrize(
    ("content", "where"),
    [
        (two_runs("Lysimeter"), "Lysimeter=b"),
        (two_runs("Lysimeter", by_time=True), "Lysimeter=B"),
        (two_runs("Lysimeter", shift=0.5), "Lysimeter=B"),
        (two_runs("Lysimeter", shift=0.5, by_time=True), "Lysimeter=B"),
        (two_runs("Lysimeter", once=True), "1=B"),
        (two_runs("Run", ("1", "2"), shift=100), "Run=2"),
        (two_runs("Q (mL/min)", ("0.5", "2.0")), "Q=2"),
        (two_runs("Tracer", ("Br", "Cl"), by_time=True), "Tracer=Cl"),
        (two_runs("Station", ("up stream", "down stream")), "Station=down stream"),
    ],
)
def test_groups_are_never_pooled_unasked(read, content, where):
    with pytest.raises(nlk.InputError, match=r"--where .*--pool"):
        read(content, station=5)
    curves = read(content, station=5, where=[where])
    assert (len(curves), curves.c.argmax()) == (12, 7)
    assert len(read(content, station=5, pool=True)) == 24


def test_runs_without_labels(read):
    content = two_runs("x", ("5", "5"))
    with pytest.raises(nlk.InputError, match=r"line 14 goes back in time.*--pool"):
        read(content)
    run = "".join(content.splitlines(keepends=True)[1:13])
    assert len(read("x,t,c\n" + run + run)) == 24
    with pytest.raises(nlk.InputError, match=r"another curve"):
        read("x,t,c\n" + run + "Second run\n" + run)


def test_notes_and_other_readings_are_no_groups(read):
    rng = np.random.default_rng(0)
    rows = [
        f"{x},{well},{t // 2},{np.sin(t / 9):.3f},{rng.choice(['ok', 'windy'])},{rng.integers(3)}"
        for x, well in ((5, "A"), (9, "B"))
        for t in range(60)
    ]
    assert len(read("\n".join(["x,well,t,c,note,temp", *rows]))) == 120


def test_where(read):
    content = "x,well,run,t,c\n1,A,1,0,1\n1,A,2,0,2\n1,B,1,0,3\n1,C,1,1,4\n"
    assert_array_equal(read(content, where=["well=A", "run=2"]).c, [2])
    assert_array_equal(read(content, where={"well": ["B", "C"]}).c, [3, 4])
    for where, message in [
        ("well=D", "only 'A', 'B', 'C'"),
        ("depth=1", "no column 'depth'"),
        ("well", "COLUMN=VALUE"),
        (["well=B", "run=2"], "no row where"),
    ]:
        with pytest.raises(nlk.InputError, match=message):
            read(content, where=where)


def test_a_depth_profile(case):
    curves = case("depth-profile.csv")
    assert set(curves.t) == {5}
    assert_array_equal(curves.x, 4 * np.arange(1, len(curves) + 1))
    assert curves.notes[-1].startswith(f"t = 5: {len(curves)} samples; x from 4 to")


@pytest.mark.parametrize("times", [[49], [49, 126, 202], [1.5e9]])
@pytest.mark.parametrize("title", ["x", "Depth (cm)"])
@pytest.mark.parametrize("once", [False, True])
def test_snapshots(read, times, title, once):
    places = [-999, -900, -99, -5, 0, 1, 2, 30, 40, 50]
    rows = [(x, t, k + x / 1000) for k, t in enumerate(times) for x in places]
    lines = [f"{x},{'' if once and x > -999 else t},{c}" for x, t, c in rows]
    curves = read("\n".join([f"{title},t,c", *lines]))
    assert_array_equal(np.column_stack([curves.x, curves.t, curves.c]), sorted(rows))


def test_layers_of_a_core(read):
    curves = read("Depth (cm),t,c\n0-10,5,1\n10-20,5,2\n20-40,5,3\n")
    assert_array_equal(curves.x, [5, 15, 30])


def test_published_tidy_files_keep_every_sample(public_data):
    paths = [p for p in public_data.glob("*.csv") if p.read_text().startswith("x,t,c")]
    assert paths
    for path in paths:
        curves, rows = nlk.read_curves(path), np.loadtxt(path, delimiter=",", skiprows=1)
        expected = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
        assert_array_equal(np.column_stack([curves.x, curves.t, curves.c]), expected)
