"""Gridded values, such as conductivities, from .npy, HDF5 or a table."""

from pathlib import Path
from typing import Any

import numpy as np

from nlk import storage
from nlk.errors import InputError
from nlk.media import Medium
from nlk.reading._cells import is_comment, is_missing, is_value, shown, tidy
from nlk.reading._numbers import decimal_marks, parse_cells
from nlk.reading._sheets import Sheet, load_sheets


def read_array(
    path: storage.PathLike, dataset: str | None = None, rows: str | None = None
) -> Medium:
    """A two-dimensional array, indexed [x, y]. Binary files are read a few columns at a time.

    `dataset` names one in an HDF5 file, or a sheet. `rows` is the axis, "x" or "y", that the file's
    first index counts: by default x in .npy and HDF5, and y in a table, whose first row is y = 0.
    """
    path = Path(path)
    if storage.is_hdf5(path):
        shape, take = storage.lazy_dataset(path, dataset)
    else:
        try:
            if path.suffix.lower() == ".npy":
                array = np.load(path, mmap_mode="r")
            else:
                array, rows = _table(load_sheets(path, dataset)), rows or "y"
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except (OSError, ValueError, EOFError) as error:
            reason = getattr(error, "strerror", None) or "it is not a .npy array of numbers"
            raise InputError(f"{path}: {reason}") from None
        shape, take = getattr(array, "shape", ()), array.__getitem__
    if len(shape) != 2 or 0 in shape:
        raise InputError(f"{path} must hold a two-dimensional array, not one of shape {shape}")
    if rows == "y":
        return Medium(shape[::-1], lambda start, stop: take(np.s_[:, start:stop]).T)
    return Medium(shape, lambda start, stop: take(np.s_[start:stop]))


def _table(sheets: list[Sheet]) -> Any:
    sheets = [sheet for sheet in sheets if any(map(any, sheet.rows))]
    if len(sheets) != 1:
        raise InputError(f"{len(sheets)} sheets hold something; name one as the dataset")
    numbered = zip(sheets[0].lines, sheets[0].rows, strict=True)
    rows = [(line, row) for line, row in numbered if any(map(tidy, row)) and not is_comment(row)]
    while rows and _is_title(rows[0][1]):
        del rows[0]
    if rows and tidy(rows[-1][1][0]) == "```":  # it was copied from a page with its fence
        del rows[-1]
    if not rows:
        raise InputError("it holds no rows of numbers")
    filled = [k for _, row in rows[:100] for k, cell in enumerate(row) if tidy(cell)]
    left, width = min(filled), max(filled) + 1
    cells: list[Any] = []
    lines = []
    for line, row in rows:
        if len(row) < width or any(map(tidy, row[width:])):
            raise InputError(f"line {line} has {len(row)} cells, but others have {width}")
        cells += row[left:width]
        lines += [line] * (width - left)
    column = parse_cells(cells, lines, None, decimal_marks(cells[:5000]))
    if (bad := np.flatnonzero(np.isnan(column.values) | column.censored)).size:
        raise InputError(f"line {lines[bad[0]]}: {shown(cells[bad[0]] or '')} is not a number")
    array = column.values.reshape(len(rows), -1)
    for name, edge in (("row", array[0]), ("column", array[:, 0])):
        if len(edge) > 3 and edge[0] in (0, 1) and (np.diff(edge) == 1).all():
            raise InputError(
                f"its first {name} counts upwards, like an index; remove it, or use .npy"
            )
    return array


def _is_title(row: Any) -> bool:
    words = sum(not (is_value(cell) or is_missing(cell)) for cell in row)
    return words >= max(1, sum(map(is_value, row)))
