"""Which columns make which curves: a long table, a wide one, or one station's."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlk.errors import InputError
from nlk.reading._cells import is_missing
from nlk.reading._headers import LENGTHS, Heading, Table, nearest_left
from nlk.reading._numbers import decimal_marks, parse_numbers
from nlk.reading._stamps import looks_like_stamps


@dataclass(frozen=True)
class Choices:
    """What the user said about one file; see `read_curves`."""

    x_column: Any
    t_columns: list[Any]
    c_columns: list[Any]
    weight_column: Any
    sigma_column: Any
    stations: list[float]
    decimal: str | None
    detection_limit: float | None


@dataclass(frozen=True)
class Series:
    """One column of concentrations. `t` is one column, or a date's and a clock time's."""

    x: Heading | float
    t: list[Heading]
    c: Heading
    x_unit: str = ""
    c_unit: str = ""


def arrange(table: Table, choices: Choices, file_name: str) -> list[Series]:
    """The series of a table."""
    filled = [h for h in table.headings if not all(map(is_missing, _sample(table, h)))]
    if table.header is None and not choices.c_columns and not choices.t_columns:
        return [_untitled(table, filled, choices, file_name)]
    given_x = None if choices.x_column is None else table.find(choices.x_column)
    x = given_x or _named(table, filled, "x", required=False)
    if x and not given_x and choices.stations and _is_side_table(table, x, choices):
        x = None

    columns = [table.find(name) for name in choices.c_columns]
    if not columns and not x:
        columns = [h for h in filled if h.station and not h.fit("t")]
    if not columns:
        columns = [_named(table, [h for h in filled if h != x], "c")]
    times = [_time_columns(table, filled, choices, c) for c in columns]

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


def _sample(table: Table, heading: Heading) -> list[Any]:
    rows, k = table.sheet.rows, heading.index
    picked = [
        *rows[table.first : table.first + 300],
        *rows[table.first + 300 :: 1 + len(rows) // 5000],
    ]
    return [row[k] for row in picked if k < len(row)]


def _candidates(headings: list[Heading], role: str) -> list[Heading]:
    free = [h for h in headings if h.fit(role) >= max(1, *(h.fit(other) for other in "xtc"))]
    best = max((h.fit(role) for h in free), default=0)
    return [h for h in free if h.fit(role) == best]


def _named(table: Table, headings: list[Heading], role: str, required: bool = True) -> Any:
    """The one column with a usual name for the role."""
    found = _candidates(headings, role)
    if role == "x":  # "station" often holds labels, beside the distances or without them
        found = [h for h in found if not h.station]
        found = [h for h in found if not re.match("station|location", h.text, re.I)] or found
    if role == "c" and not found:  # a substance's name, if nothing else is left
        rest = [h for h in headings if not any(h.fit(other) for other in "xt")]
        found = rest if len(rest) == 1 else []
    if len(found) == 1 or not (found or required):
        return found[0] if found else None
    what = {"x": "distance", "t": "time", "c": "concentration"}[role]
    problem = (
        f"{' and '.join(map(str, found[:6]))} could each be" if found else "no column is named as"
    )
    raise InputError(f"{problem} the {what}; name it with --{role}-column: {table.listing()}")


def _is_side_table(table: Table, x: Heading, choices: Choices) -> bool:
    """Whether a column that looks like x belongs to something else, such as a profile beside it."""
    cells = _sample(table, x)
    values = parse_numbers(cells, range(len(cells)), choices.decimal, decimal_marks(cells)).values
    sparse = np.isfinite(values).sum() < len(_sample(table, table.headings[0])) / 2
    return bool(sparse and not np.isin(choices.stations, values).any())


def _time_columns(
    table: Table, filled: list[Heading], choices: Choices, c: Heading
) -> list[Heading]:
    if len(choices.t_columns) > 2:
        raise InputError("give one column of time, or two: the date's and the clock time's")
    if choices.t_columns:
        found = [table.find(name, near=c) for name in choices.t_columns]
    else:
        others = [h for h in filled if h != c]
        found = _candidates(others, "t")
        if c.station and not found and not others[0].station:
            found = others[:1]
        if len({h.text for h in found}) == 1 or (c.station and len(found) > 2):
            found = [nearest_left(found, c)]
        counted = [h for h in found if not looks_like_stamps(_sample(table, h))]
        if len(found) != 2 or counted:
            found = [_named(table, counted or found, "t")] if len(found) != 1 else found
    if len(found) == 1 and looks_like_stamps(_sample(table, found[0])):
        # A date needs the clock time beside it, and a clock time its date.
        beside = [h for h in filled if abs(h.index - found[0].index) == 1 and h != c]
        partners = [h for h in beside if looks_like_stamps(_sample(table, h))]
        found += [h for h in partners if _has_clock(table, h) != _has_clock(table, found[0])][:1]
    return sorted(found, key=lambda h: _has_clock(table, h))


def _has_clock(table: Table, heading: Heading) -> bool:
    return any(
        re.search(r"\d:\d", str(cell).removesuffix(" 00:00:00")) for cell in _sample(table, heading)
    )


def _stations_in_titles(table: Table, columns: list[Heading], choices: Choices) -> list[Any]:
    matches = [match for c in columns if (match := c.station)]
    cells = [match["x"] for match in matches]
    line = table.sheet.lines[table.header or 0]
    marks = decimal_marks([*cells, *_sample(table, columns[0])])
    values = parse_numbers(cells, [line] * len(cells), choices.decimal, marks).values
    numbered = np.array_equal(values, np.arange(len(values)) + (values[0] > 0))
    if np.isnan(values).any() or (
        numbered and not any(m["unit"] or "=" in m["word"] for m in matches)
    ):
        raise InputError(
            f"the titles {', '.join(map(str, columns[:6]))} look like labels, not distances; give "
            "each column (--c-column) with its distance (--station)"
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
    if len(filled) == 2:
        return Series(_lone_station(table, choices, file_name)[0], filled[:1], filled[1])
    first, second = (_sample(table, h) for h in (filled * 2)[:2])
    if len(filled) == 3 and len(set(first)) <= min(len(first) / 3, len(set(second)) - 1):
        return Series(filled[0], filled[1:2], filled[2])
    raise InputError(
        f"its {len(filled)} columns have no titles, and are not plainly x, t, c; add a header "
        "row, or give their numbers with --x-column, --t-column and --c-column"
    )
