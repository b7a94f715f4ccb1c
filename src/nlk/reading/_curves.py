"""`read_curves`: files, sheets or frames, joined into one `Curves`."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nlk import storage
from nlk._checks import finite, finite_array, one_of
from nlk.curves import Curves
from nlk.errors import InputError
from nlk.reading._headers import locate
from nlk.reading._layout import Choices, arrange
from nlk.reading._samples import Extractor, Samples
from nlk.reading._sheets import Sheet, load_sheets
from nlk.reading._stamps import ORDERS
from nlk.reading._timeline import Timing, timeline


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
) -> Curves:
    """Read breakthrough curves, sorted by x and t. `.notes` says what was read and skipped.

    Parameters
    ----------
    path
        A text table, an .xlsx or .xls workbook, a DataFrame, or a list of them; or the output of
        `simulate`. The limits are 5 million rows and 300 MB a file.
    sheet, x_column, t_column, c_column
        By name or by number from 1, where the usual names do not settle it. `t_column` may be
        a pair, the date's and the clock time's, and `c_column` a list, one for each station.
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
    """
    sources = list(path) if isinstance(path, list | tuple) else [path]
    stations = [] if station is None else finite_array("station", station).ravel().tolist()
    if not sources:
        raise InputError("no file was given")
    timing = Timing(origin, start, end, date_order and one_of("date order", date_order, ORDERS))
    if len(sources) == 1 and (run := _simulated(sources[0], concentration)):
        samples = Samples(run.x, run.t, run.c, run.censored, run.weight, {}, None, False, False)
        return replace(_join([samples], list(run.notes), stations, timing), setting=run.setting)

    choices = Choices(
        x_column, _listed(t_column), _listed(c_column), weight_column, sigma_column, stations,
        decimal and one_of("decimal mark", decimal, ".,"),
        None if detection_limit is None else finite("detection_limit", detection_limit),
    )  # fmt: skip
    series, notes = [], []
    for k, source in enumerate(sources):
        own = (
            replace(choices, stations=[stations[k]])
            if len(stations) == len(sources) > 1
            else choices
        )
        is_file = isinstance(source, str | os.PathLike)
        name = Path(source).name if is_file else "the table"
        try:
            sheets = load_sheets(Path(source), sheet) if is_file else [_frame_sheet(source)]
            found, remarks = _only_readable(sheets, own, Path(name).stem)
        except InputError as error:
            raise InputError(f"{source if is_file else name}: {error}") from None
        series += found
        notes += [f"{name}: {remarks[0]}", *(f"  {remark}" for remark in remarks[1:])]
    if len(sources) > 1 and len(stations) == 1:
        raise InputError(
            f"{len(sources)} files need {len(sources)} stations, in the same order, not 1"
        )
    return _join(series, notes, stations, timing)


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


def _simulated(source: Any, concentration: str | None) -> Curves | None:
    if not isinstance(source, str | os.PathLike):
        return None
    path = storage.within(source, "run.h5")
    if path != Path(source) and not path.exists():
        raise InputError(f"{source} is a folder without a run.h5; name the files that it holds")
    if not storage.is_hdf5(path):
        return None
    stored = storage.load(path, "run", only="curves")
    kind = concentration or next(iter(stored), "resident")
    if kind not in stored:
        needs = "stations" if kind == "resident" else "planes"
        raise InputError(f"{path} holds no {kind} curves: its case lists no {needs}")
    return replace(
        storage.curves_from_tree(stored[kind]), notes=(f"{path.name}: simulated {kind} curves",)
    )


def _frame_sheet(frame: Any) -> Sheet:
    if hasattr(frame, "reset_index") and (frame.index.name or frame.index.dtype.kind in "fmM"):
        frame = frame.reset_index(names=frame.index.name or "time")
    if not (isinstance(frame, Mapping) or hasattr(frame, "columns")):
        raise InputError(
            f"a {type(frame).__name__} is no file, DataFrame, dict of columns or (x, t, c)"
        )
    try:
        columns = np.broadcast_arrays(*(_cells(values) for _, values in frame.items()))
    except ValueError:
        raise InputError("its columns differ in length") from None
    rows = [list(frame), *zip(*(np.ravel(column).tolist() for column in columns), strict=True)]
    return Sheet(rows, range(len(rows)), "columns in memory")


def _cells(values: Any) -> Any:
    array = np.asarray(values)
    return array.astype(f"{array.dtype.kind}8[us]") if array.dtype.kind in "mM" else array


def _only_readable(
    sheets: list[Sheet], choices: Choices, stem: str
) -> tuple[list[Samples], list[str]]:
    """The series of the one sheet that holds curves."""
    found, errors = {}, []
    for sheet in sheets:
        extractor = None
        try:
            extractor = Extractor(locate(sheet), choices)
            series = [extractor.samples(s) for s in arrange(extractor.table, choices, stem)]
            if not extractor.used.any():
                raise InputError("no row has a number in each of the columns of x, t and c")
            found[sheet.name] = series, [sheet.description, *extractor.account()]
        except InputError as error:
            errors.append(
                (extractor is not None, f"{sheet.description}: " * bool(sheet.name) + str(error))
            )
    if len(found) > 1:
        raise InputError(
            f"the sheets {', '.join(map(repr, found))} all hold curves; name one (--sheet)"
        )
    if not found:
        raise InputError(
            "; ".join([text for tabular, text in errors if tabular][:4]) or errors[0][1]
        )
    series, notes = next(iter(found.values()))
    return series, notes + [f"skipped {text}" for _, text in errors]


def _join(series: list[Samples], notes: list[str], stations: list[float], timing: Timing) -> Curves:
    series = [s for s in series if len(s.x)]
    units = {}
    for name in "xtc":
        stated = list(
            {s.units[name].lower(): s.units[name] for s in series if name in s.units}.values()
        )
        if len(stated) > 1:
            raise InputError(
                f"the curves give {name} in different units, {stated}; convert them to one"
            )
        if stated:
            units[name] = stated[0]
    t, keep, remarks = timeline(series, timing)
    x, c, censored, weight = (
        np.concatenate([getattr(s, name) for s in series])
        for name in ("x", "c", "censored", "weight")
    )
    if not keep.any():
        raise InputError(
            f"no sample lies in the time window; t runs from {t.min():g} to {t.max():g}"
        )
    if not keep.all():
        remarks.append(f"skipped {(~keep).sum():,} sample(s) outside the time window")
    if stations:
        matches = np.isclose(x[:, None], stations, rtol=1e-6, atol=0)
        if (absent := np.flatnonzero(~matches.any(axis=0))).size:
            listed = ", ".join(f"{place:g}" for place in np.unique(x)[:12])
            raise InputError(
                f"there is no station at x = {stations[absent[0]]:g}; the data has x = {listed}"
            )
        keep &= matches.any(axis=1)
    curves = Curves(x, t, c, censored, weight, units).select(keep)
    curves = curves.select(np.lexsort((curves.t, curves.x)))
    return replace(curves, notes=(*notes, *remarks, *_overview(curves)))


def _overview(curves: Curves) -> list[str]:
    x, t, c = (f" {curves.units[name]}" if name in curves.units else "" for name in "xtc")
    lines = []
    for station in curves.stations[:12]:
        here = curves.select(curves.x == station)
        counts = {
            "censored": here.censored.sum(),
            "at repeated times, all kept": (np.diff(here.t) == 0).sum(),
        }
        extra = "".join(f", {count:,} {what}" for what, count in counts.items() if count)
        lines.append(
            f"x = {station:g}{x}: {len(here):,} samples{extra}; t from {here.t[0]:g} to "
            f"{here.t[-1]:g}{t}; c from {here.c.min():g} to {here.c.max():g}{c}"
        )
    return lines + [f"and {len(curves.stations) - 12:,} more stations"] * (
        len(curves.stations) > 12
    )
