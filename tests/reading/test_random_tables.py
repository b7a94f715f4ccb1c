"""Random tables give back their samples or an error, and the same by the fast way and the slow."""

import datetime as dt

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nlk
from nlk.reading import _rows, _text

STAMPS = [
    "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S-05:00", "%d/%m/%Y %H:%M",
    "%m/%d/%y %I:%M:%S %p", "%y/%m/%d-%H:%M:%S", "%d.%m.%Y %H.%M", "%d-%b-%Y %H:%M", "%H:%M:%S",
    "%Y%m%d%H%M%S", "%Y%m%dT%H%M%S", "%H:%M",
]  # fmt: skip


def pick(rng, options):
    return options[rng.integers(len(options))]


def time_columns(rng, minutes, number):
    """Titled columns that tell these times, the times they mean, and the options they need."""
    release = dt.datetime(2024, 1, 1, 1) + dt.timedelta(int(rng.integers(360)), 0, 0, 0, 0, 9)
    release += dt.timedelta(minutes=int(rng.integers(-500, 700)))
    moments = [release + dt.timedelta(minutes=m) for m in minutes]
    seconds, dated = 60.0 * np.array(minutes), {"origin": release.isoformat(" ")}

    def written(form, shift=0):
        return [(when + dt.timedelta(minutes=shift)).strftime(form) for when in moments]

    match rng.integers(9):
        case 0 | 1:
            title = pick(rng, ["t", "Time (min)", "Elapsed time", "minutes", "Pore volumes"])
            return {title: [number(m / 4) for m in minutes]}, seconds / 240, {}
        case 2 | 3:
            form = pick(rng, STAMPS)
            origin = dated if "%d" in form else {"origin": f"{release:%H:%M}"}
            return {pick(rng, ["Date Time", "Timestamp", "Time"]): written(form)}, seconds, origin
        case 4:
            date = pick(rng, ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%Y%m%d", "%d/%m/%y"])
            clock = pick(rng, ["%H:%M", "%I:%M %p", "%H:%M:%S", "%H%M"])
            return {"Date": written(date), "Time": written(clock)}, seconds, dated
        case 5:
            scale = pick(rng, [1, 1000])
            unix = [f"{when.replace(tzinfo=dt.UTC).timestamp() * scale:.0f}" for when in moments]
            return {pick(rng, ["Timestamp", "time", "epoch"]): unix}, seconds, dated
        case 6:
            joint = pick(rng, ["-", " - ", " to ", "/"])
            ends = zip(written("%H:%M", -1), written("%H:%M", 1), strict=True)
            cells = [joint.join(pair) for pair in ends]
            return {"Date": written("%Y-%m-%d", -1), "Time": cells}, seconds, dated
        case 7:
            form = pick(rng, STAMPS[:4])
            return {"start_time": written(form, -1), "end_time": written(form, 1)}, seconds, dated
    title, form = pick(
        rng,
        [("Elapsed", "{h}:{m:02}:00"), ("Time (mm:ss)", "{all}:00"), ("Time", "{h}h{m:02}m")],
    )
    return {title: [form.format(h=m // 60, m=m % 60, all=m) for m in minutes]}, seconds, {}


def random_table(rng):
    """A file's content, the options that go with it, and its samples."""
    separator, decimal = pick(rng, [",.", ",.", ";,", ";.", "\t.", "\t,", " .", " ,", "|.", ",,"])
    style = pick(rng, ["{:.10g}", "{:.4f}", "{:.6E}"])

    def number(value):
        return style.format(value).replace(".", decimal)

    n = int(rng.integers(6, 40))
    minutes = (2 + np.cumsum(rng.integers(2, 20, pick(rng, [1, n])) * np.ones(n, int))).tolist()
    times, t, options = time_columns(rng, minutes, number)
    layout = pick(rng, ["one", "one", "long", "wide", "groups"])
    stations = [20.0] if layout in ("one", "groups") else [12.5, 140.0]
    peaks = np.exp(-((np.arange(n) / n - np.array([[0.3], [0.7]])) ** 2) / 0.02)
    c = (peaks * pick(rng, [1, 50, 900]) + rng.random((2, n)) / 50).round(3)
    missing = rng.random((2, n)) < pick(rng, [0, 0.1])
    gap = pick(rng, ["", "NA", "-9999", "#N/A"])
    cells = [[gap if missing[k, j] else number(c[k, j]) for j in range(n)] for k in range(2)]
    title = pick(rng, ["c", "Conc (ug/L)", "EC", "Concentration", "EC (uS/cm), at 25 C", "Dye 1"])

    if layout == "wide":
        columns = {**times, **{f"{number(x)} m": cells[k] for k, x in enumerate(stations)}}
    elif layout == "one":
        columns, options["station"] = {**times, title: cells[0]}, 20
    else:
        columns = {**{name: 2 * own for name, own in times.items()}, title: cells[0] + cells[1]}
        if layout == "long":
            columns[pick(rng, ["x", "Distance (m)"])] = [number(x) for x in np.repeat(stations, n)]
        else:
            columns["Plot"], options["station"] = n * ["A"] + n * ["B"], 20
            options["where"] = pick(rng, ["Plot=A", "Plot=A", None])
    count = len(next(iter(columns.values())))
    extras = {
        "No": [str(k + 1) for k in range(count)],
        pick(rng, ["Temp", "Water temp (°C)"]): [
            number(v) for v in rng.integers(36, 40, count) / 4
        ],
        "Note": [pick(rng, ["ok", "ok", "", "bottle 12", "rain, wind"]) for _ in range(count)],
    }
    columns |= {name: own for name, own in extras.items() if rng.random() < 0.3}
    if title == "Dye 1" and layout != "wide" and rng.random() < 0.7:
        options["c_column"] = title
    names = list(columns)
    if rng.random() < 0.3 and layout != "wide":
        names = rng.permutation(names).tolist()
    rows = list(zip(*(columns[name] for name in names), strict=True))
    if rng.random() < 0.15:
        rows.reverse()
    quoting = pick(rng, ["needed", "needed", "all", "none" if separator == " " else "needed"])

    def line(row):
        quoted = (quoting == "all" or (quoting == "needed" and separator in cell) for cell in row)
        return separator.join(f'"{c}"' if q else c for c, q in zip(row, quoted, strict=True))

    lines = [line(names), *map(line, rows)]
    if rng.random() < 0.2:
        lines.insert(rng.integers(2, len(lines)), pick(rng, ["", "# probe wiped", "pump stopped"]))
    top = pick(rng, [[], [], ["Tracer test 3", ""], ["# logger 205145"], [line(["Mass", "50"])]])
    text = pick(rng, ["\n", "\r\n"]).join([*top, *lines, *pick(rng, [[], [""], ["End", ""]])])
    samples = [
        (x, t[j], c[k, j]) for k, x in enumerate(stations) for j in range(n) if not missing[k, j]
    ]
    encoding = pick(rng, ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    return text.encode(encoding), options, np.array(samples)


def outcome(read, content, **options):
    try:
        curves = read(content, **options)
    except nlk.InputError as error:
        return str(error), None
    return curves.notes, np.column_stack([curves.x, curves.t, curves.c, curves.censored])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2, 3))])
def test_the_same_samples_or_an_error(read, seed):
    rng, count, refused = np.random.default_rng(seed), 300 if seed else 50, 0
    for _ in range(count):
        content, options, samples = random_table(rng)
        _, found = outcome(read, content, **options)
        if found is None:
            refused += 1
        else:
            assert_allclose(found[:, :3], samples, rtol=1e-9, err_msg=f"{options} {content!r}")
    assert refused < count / 2


ODD_CELLS = [
    "", " ", "nan", "NA", "inf", "-9999", "1e999", "1_0", "0x10", "1d3", "+.5", "5.", " 7 ", "<2",
    "\u0663", "1 2", '"3"', "#4", "1e", "\xa05", "1,5", "\x0c", "\u22121", "1\n", "1\n\n", "2;3",
]  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("separator", [",", ", ", ";", "\t", " "])
def test_the_fast_way_gives_what_the_general_one_gives(read, monkeypatch, separator):
    rng, split, bulk = np.random.default_rng(len(separator) + ord(separator[0])), _text.split, []
    floats = _rows.Lines.floats
    monkeypatch.setattr(
        _rows.Lines, "floats", lambda *given: bulk.append(floats(*given)) or bulk[-1].copy()
    )

    def split_into_cells(text, one_column):
        rows, lines, name = split(text, one_column)
        return _rows.Rows(list(rows)), lines, name

    for odd in [None, *ODD_CELLS]:
        values = rng.standard_normal(14) * 10.0 ** rng.integers(-300, 300, 14)
        rows = [["5", repr(k / 7), repr(c)] for k, c in enumerate(values.tolist())]
        if odd is not None:
            rows[rng.integers(14)][pick(rng, [0, 1, 2, 2, 2])] = odd
        content = "\n".join(map(separator.join, [("x", "t", "c"), *rows]))
        fast = outcome(read, content)
        with monkeypatch.context() as general:
            general.setattr(_text, "_few_closed_quotes", lambda *_: False)
            general.setattr(_text, "split", split_into_cells)
            slow = outcome(read, content)
        assert fast[0] == slow[0]
        assert_array_equal(fast[1], slow[1])
    assert np.isfinite(np.concatenate(bulk)).mean() > 0.7
