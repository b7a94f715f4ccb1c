"""Which columns make which curves: a long table, a wide one, or one station's."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlk.errors import InputError
from nlk.reading._cells import is_missing
from nlk.reading._choices import Choices
from nlk.reading._numbers import decimal_marks, parse_cells
from nlk.reading._roles import candidates, doubt, unnamed
from nlk.reading._table import Table
from nlk.reading._time_columns import TimeColumns, TimeFinder
from nlk.reading._titles import BYSTANDERS, LENGTHS, NOTES, Heading


@dataclass(frozen=True)
class Series:
    """One column of concentrations, with its distances and times."""

    x: Heading | float
    t: TimeColumns
    c: Heading
    x_unit: str = ""
    c_unit: str = ""


def arrange(table: Table, choices: Choices, file_name: str) -> list[Series]:
    """The series of a table."""
    selecting = [table.find(name) for name, _ in choices.where]
    titled = any(h.text for h in table.headings)
    if not titled and not choices.c_columns and not choices.t_columns:
        return [_untitled(table, table.filled, choices, file_name)]
    columns = [table.find(name, "c") for name in choices.c_columns]
    named = [*choices.t_columns, choices.weight_column, choices.sigma_column]
    taken = [table.find(n, near=table.headings[-1]) for n in named if n is not None]
    free = [h for h in table.filled if h not in columns + taken]
    if choices.x_column is None:
        x = _distances(
            table, [h for h in free if not (choices.stations and h in selecting)], choices
        )
    else:
        x = table.find(choices.x_column, "x")
    finder = TimeFinder(table, table.filled, choices)

    if not columns and not x:
        columns = [h for h in free if h.station and not h.fit("t")]
    if not columns:
        columns = [_concentrations(table, [h for h in free if h not in (x, *selecting)], finder)]
    times = [finder.find(c, x) for c in columns]
    for c, t in zip(columns, times, strict=True):
        if twice := [h for h in (c, x) if h in t.headings] or [c] * (c == x):
            raise InputError(f"{twice[0]} cannot be two of x, t and c: {table.listing()}")

    places: list[tuple[Any, str, str]]
    if x:
        if len(columns) > 1:
            raise InputError(f"the table has a column of x, {x}, so give one column of c")
        places = [(x, x.unit, "")]
    elif choices.c_columns and len(choices.stations) == len(columns):
        places = [(station, "", "") for station in choices.stations]
    elif all(c.station for c in columns):
        places = _stations_in_titles(table, columns, choices)
    elif len(columns) == 1:
        places = [(*_lone_station(table, choices, file_name), "")]
    else:
        raise InputError(f"give a station (--station) for each of the {len(columns)} columns of c")
    return [
        Series(place, t, c, x_unit, c_unit or ("" if c.station else c.unit))
        for (place, x_unit, c_unit), t, c in zip(places, times, columns, strict=True)
    ]


def _concentrations(table: Table, free: list[Heading], finder: TimeFinder) -> Heading:
    free = [h for h in free if not (h.name == "tracer" and table.holds_words(h))]
    found = candidates(table, free, "c")
    if not found:  # a substance's name, if nothing else is left
        empty = [h for h in table.headings if h.text and h not in table.filled]
        rest = [h for h in free + empty if not (h.fit("x") or h.fit("t") or h.has(NOTES))]
        rest = [h for h in rest if not (table.holds_words(h) or finder.may_be_time(h))]
        if len(rest) != 1 or rest[0] in empty or rest[0].has(BYSTANDERS) or "°" in rest[0].text:
            raise unnamed(table, "c")
        found = rest
    if len(found) > 1:
        raise doubt(table, found, "c")
    return found[0]


def _distances(table: Table, free: list[Heading], choices: Choices) -> Heading | None:
    """The column of x, unless it holds labels, a logger's depth, or part of another table."""
    found = [h for h in candidates(table, free, "x") if not h.station]
    found = [h for h in found if not h.has("station location")] or found
    if len(found) > 1:
        raise doubt(table, found, "x")
    if not found:
        return None
    x, cells = found[0], table.some(found[0])
    lines = range(len(cells))
    values = parse_cells(cells, lines, choices.decimal or ".", decimal_marks(cells)).values
    places = np.unique(values[np.isfinite(values)])
    clocks = [table.some(h) for h in free if h.fit("t")]
    times = [row for row in zip(*clocks, strict=True) if not all(map(is_missing, row))]
    one_curve = len(set(times)) == len(times)
    numbered = x.has("station location") and not x.unit and len(places) > 0
    numbered = numbered and np.array_equal(places, np.arange(len(places)) + 1)
    logged = x.has("depth") and one_curve and len(times) > len(cells) / 2
    if choices.stations and not np.isin(choices.stations, places).any():
        sparse = np.isfinite(values).sum() < len(cells) / 2 and one_curve
        if sparse or table.holds_words(x) or numbered or logged:
            return None
    elif numbered or (logged and len(places) > max(8, len(cells) / 20)):
        raise InputError(
            f"{x} may not hold distances from the source; if it does, say so (--x-column), and "
            "otherwise give the distance (--station)" + " of one label (--where)" * numbered
        )
    return x


def _stations_in_titles(table: Table, columns: list[Heading], choices: Choices) -> list[Any]:
    matches = [match for c in columns if (match := c.station)]
    cells = [match["x"] for match in matches]
    line = table.sheet.lines[table.header or 0]
    marks = decimal_marks([*cells, *table.some(columns[0])])
    values = parse_cells(cells, [line] * len(cells), choices.decimal, marks).values
    numbered = np.array_equal(values, np.arange(len(values)) + (values[0] > 0))
    if np.isnan(values).any() or (
        numbered and not any(m["unit"] or "=" in m["word"] for m in matches)
    ):
        raise InputError(
            f"the titles {', '.join(map(str, columns[:6]))} look like labels, not distances; give "
            "each column (--c-column) with its distance (--station)"
        )
    if len(set(values)) < len(values) and not choices.pool:
        raise InputError(
            f"several of {', '.join(map(str, columns[:6]))} lie at one distance; name the "
            "columns to read (--c-column), or read replicates as one curve (--pool)"
        )
    places = []
    for value, match in zip(values.tolist(), matches, strict=True):
        x_unit, other = match["unit"] or "", match["of_c"] or ""
        is_length = not x_unit and re.fullmatch(LENGTHS, other)
        places.append((value, other, "") if is_length else (value, x_unit, other))
    return places


def _lone_station(table: Table, choices: Choices, file_name: str) -> tuple[float, str]:
    if len(choices.stations) == 1:
        return choices.stations[0], ""
    if choices.stations:
        raise InputError(f"it holds one curve, but {len(choices.stations)} stations were given")
    number = r"(\d+(?:\.\d+)?)"
    pattern = rf"(?<![a-z\d.,])(?:x[_= ]?{number} ?({LENGTHS})?|{number} ?({LENGTHS}))(?![a-z\d,])"
    if len(found := re.findall(pattern, file_name.lower())) == 1:
        return float(found[0][0] or found[0][2]), found[0][1] or found[0][3]
    raise InputError(
        "it does not say where the curve was measured; give the distance from the source with "
        f"--station, or name its column with --x-column: {table.listing()}"
    )


def _untitled(table: Table, filled: list[Heading], choices: Choices, file_name: str) -> Series:
    if table.trouble:
        raise InputError(table.trouble)
    if choices.interval is not None:
        if len(filled) > 1:
            raise InputError(
                f"its {len(filled)} columns have no titles; give the number of the readings' one "
                "(--c-column), or if the commas are decimal ones, say so (--decimal ,)"
            )
        return Series(_lone_station(table, choices, file_name)[0], TimeColumns(), filled[0])
    filled = [h for h in filled if h.index < table.values_end]
    finder = TimeFinder(table, filled, choices)
    if len(filled) == 2 and finder.kind(filled[1]) == "number":
        _refuse_split_readings(table, *filled)
        station = _lone_station(table, choices, file_name)[0]
        return Series(station, TimeColumns((filled[0],)), filled[1])
    if [finder.kind(h) for h in filled] == ["date", "clock", "number"]:
        station = _lone_station(table, choices, file_name)[0]
        return Series(station, TimeColumns((filled[0], filled[1])), filled[2])
    first, second = (set(table.some(h)) for h in (filled * 2)[:2])
    few = len(first) <= min(len(table.sample) / 3, len(second) - 1)
    if len(filled) == 3 and few and finder.kind(filled[0]) == "number":
        return Series(filled[0], TimeColumns((filled[1],)), filled[2])
    raise InputError(
        f"its {len(filled)} columns have no titles, and are not plainly x, t, c; add a header "
        "row, or give their numbers with --x-column, --t-column and --c-column"
    )


def _refuse_split_readings(table: Table, first: Heading, second: Heading) -> None:
    """50,2 is a time and a concentration only if the times do not go up and down."""
    cells = [str(cell).strip() for h in (first, second) for cell in table.some(h) if cell]
    times = [int(cell) for cell in table.some(first) if re.fullmatch(r"-?\d{1,18}", str(cell))]
    whole = all(re.fullmatch(r"-?\d+", cell) for cell in cells)
    if table.sheet.separator == "commas" and whole and len(set(times)) < len(times) * 0.9:
        raise InputError(
            "it could hold times and concentrations, or only readings with decimal commas; add a "
            "header row, or give --decimal , and the time between readings (--interval)"
        )
