"""`read_curves`: files, sheets or frames, joined into one `Curves`."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nlk._checks import finite, finite_array, one_of, positive
from nlk.curves import Curves
from nlk.errors import InputError
from nlk.reading._choices import ORDERS, TIME_FORMATS, Choices, Timing
from nlk.reading._groups import select
from nlk.reading._join import join
from nlk.reading._layout import arrange
from nlk.reading._samples import Extractor, Samples
from nlk.reading._sheets import Sheet, frame_sheet, load_sheets
from nlk.reading._simulated import simulated
from nlk.reading._table import locate
from nlk.reading._titles import TIMES


def read_curves(
    path: Any,
    *,
    sheet: str | int | None = None,
    x_column: str | int | None = None,
    t_column: Any = None,
    c_column: Any = None,
    weight_column: str | int | None = None,
    sigma_column: str | int | None = None,
    station: Any = None,
    start: Any = None,
    end: Any = None,
    origin: Any = None,
    date_order: str | None = None,
    decimal: str | None = None,
    detection_limit: float | None = None,
    concentration: str | None = None,
    where: Mapping[Any, Any] | Sequence[str] | str | None = None,
    pool: bool = False,
    interval: float | str | None = None,
    time_format: str | None = None,
) -> Curves:
    """Read breakthrough curves, sorted by x and t. `.notes` says what was read and skipped.

    Parameters
    ----------
    path
        A text table, an .xlsx, .xls or .ods workbook, a DataFrame, or a list of them; or the
        output of `simulate`. The limits are 5 million rows and 300 MB a file.
    sheet, x_column, t_column, c_column
        By name or by number from 1, where the usual names do not settle it. `t_column` may be
        a pair, a date and a clock time or a start and an end, and `c_column` a list, one for each
        station.
    weight_column, sigma_column
        The weight of each squared error, or the standard deviation of each sample.
    station
        The x of each file or column that states none; otherwise, the stations to keep.
    start, end
        The time window: numbers, or dates and clock times.
    origin
        The date or clock time of t = 0, by default the first sample's. Stamps become seconds.
    date_order, decimal
        "dmy", "mdy" or "ymd", and "." or ",": needed only where the file leaves them in doubt.
    detection_limit
        For cells such as "ND" or "<LOD" that do not state it.
    concentration
        Which curves of a simulation: "resident" (the default, if it has them) or "flux".
    where
        The rows to keep, as in ``{"well": "A", "run": [1, 2]}`` or ``["well=A"]``. Of a
        simulation, that picks a well's curve.
    pool
        Read replicates or repeated runs at a station as one curve. Otherwise they are refused.
    interval
        The time between the readings of a file that has no times, such as 10 or "10 s".
    time_format
        What the times are, where they leave it in doubt: "number" (ages), "hh:mm", "mm:ss",
        "hhmm", "hhmmss", "unix", "spreadsheet" or "yyyymmdd".

    Returns
    -------
    Curves

    Raises
    ------
    InputError
        If a file cannot be read, or can be read in two ways. The message names the option.
    """
    sources = list(path) if isinstance(path, list | tuple) else [path]
    stations = [] if station is None else finite_array("station", station).ravel().tolist()
    if not sources:
        raise InputError("no file was given")
    timing = Timing(origin, start, end, date_order and one_of("date order", date_order, ORDERS))
    if len(sources) == 1 and (run := simulated(sources[0], concentration, _conditions(where))):
        if interval is not None:
            raise InputError("--interval is for tables, not for a simulation")
        samples = Samples(run.x, run.t, run.c, run.censored, run.weight, {})
        joined = join([samples], list(run.notes), stations, timing)
        return replace(
            joined, units=run.units, setting=run.setting, concentration=run.concentration
        )

    choices = Choices(
        x_column, _listed(t_column), _listed(c_column), weight_column, sigma_column, stations,
        decimal and one_of("decimal mark", decimal, ".,"),
        None if detection_limit is None else finite("detection_limit", detection_limit),
        _conditions(where), pool, *_interval(interval),
        time_format and one_of("time format", time_format, TIME_FORMATS),
    )  # fmt: skip
    if interval is not None and choices.t_columns:
        raise InputError("give a column of times (--t-column) or an interval, not both")
    one_column = interval is not None and decimal == ","
    series, notes = [], []
    for k, source in enumerate(sources):
        own = (
            replace(choices, stations=[stations[k]])
            if len(stations) == len(sources) > 1
            else choices
        )
        is_file = isinstance(source, str | os.PathLike)
        name = Path(source).name if is_file else "the table"
        label = str(source) if is_file else name
        try:
            sheets = (
                load_sheets(Path(source), sheet, one_column) if is_file else [frame_sheet(source)]
            )
            found, remarks = _only_readable(sheets, own, label)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        series += found
        notes += [f"{name}: {remarks[0]}", *(f"  {remark}" for remark in remarks[1:])]
    if len(sources) > 1 and len(stations) == 1:
        raise InputError(
            f"{len(sources)} files need {len(sources)} stations, in the same order, not 1"
        )
    files = tuple(os.path.abspath(each) for each in sources if isinstance(each, str | os.PathLike))
    return replace(join(series, notes, stations, timing, pool), _files=files)


def as_curves(data: Any) -> Curves:
    """Curves from any form that `fit` accepts."""
    if isinstance(data, Curves):
        return data
    if isinstance(data, np.ndarray) and data.dtype.names:
        data = {name: data[name] for name in data.dtype.names}
    elif isinstance(data, np.ndarray) and data.ndim == 2 and data.shape[1] == 3:
        return Curves(*data.T)
    elif isinstance(data, list | tuple) and len(data) == 3 and np.ndim(data[1]) == 1:
        return Curves(*data)
    return read_curves(data)


def _listed(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def _conditions(where: Any) -> list[tuple[Any, Any]]:
    if isinstance(where, Mapping):
        return [(name, value) for name, values in where.items() for value in _listed(values)]
    conditions = []
    for text in _listed(where):
        name, equals, value = str(text).partition("=")
        if not (name.strip() and equals):
            raise InputError(f"--where takes COLUMN=VALUE, not {text!r}")
        conditions.append((name, value))
    return conditions


def _interval(interval: float | str | None) -> tuple[float | None, str]:
    if interval is None:
        return None, ""
    match = re.fullmatch(rf"(.*\d) ?({TIMES})", str(interval).strip())
    return positive("interval", match[1] if match else interval), match[2] if match else ""


def _only_readable(
    sheets: list[Sheet], choices: Choices, label: str
) -> tuple[list[Samples], list[str]]:
    """The series of the one sheet that holds curves."""
    found, errors, rivals = {}, [], []
    for sheet in sheets:
        table = None
        try:
            table = locate(sheet, 2 if choices.interval is None else 1)
            table, notes = select(table, choices.where) if choices.where else (table, [])
            layout = arrange(table, choices, Path(label).stem)
            extractor = Extractor(table, choices, label)
            series = list(map(extractor.samples, layout))
            if not extractor.used.any():
                raise InputError("no row has a number in each of the columns of x, t and c")
            found[sheet.name] = series, [sheet.description, *notes, *extractor.account()]
        except InputError as error:
            text = f"{sheet.description}: " * bool(sheet.name) + str(error)
            errors.append((table is not None, text))
            named = table and all(any(h.fit(role) for h in table.headings) for role in "tc")
            chosen = choices.c_columns or choices.t_columns or choices.where
            if named and not (chosen and "there is no column" in text):
                rivals.append(text)
    if len(found) > 1:
        raise InputError(
            f"the sheets {', '.join(map(repr, found))} all hold curves; name one (--sheet)"
        )
    if found and rivals:  # one sheet never stands in for another that was perhaps meant
        raise InputError(f"{rivals[0]}. To read the sheet {next(iter(found))!r}, name it (--sheet)")
    if not found:
        raise InputError(
            "; ".join([text for tabular, text in errors if tabular][:4]) or errors[0][1]
        )
    series, notes = next(iter(found.values()))
    return series, notes + [f"skipped {text}" for _, text in errors]
