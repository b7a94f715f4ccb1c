"""Gridded values, such as conductivities, from .npy, .npz, HDF5 or a table."""

import zipfile
import zlib
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from nlk import storage
from nlk._checks import one_of
from nlk.errors import InputError
from nlk.media import Medium
from nlk.reading._cells import is_comment, is_missing, is_value, shown, tidy
from nlk.reading._numbers import decimal_marks, parse_cells
from nlk.reading._sheets import Sheet, load_sheets

_SWAPPED = {"x": 0, "y": 1, "z": 2}  # the axis of the file that counts x
_ZIP_HEADER = 30  # bytes before a member's name; the last four give two lengths that follow


def read_array(
    path: storage.PathLike, dataset: str | None = None, rows: str | None = None
) -> Medium:
    """An array indexed [x, y] or [x, y, z], perhaps with a last axis of components.

    Binary files, except a compressed .npz, are read a few columns at a time.

    Parameters
    ----------
    path
        A .npy, .npz or HDF5 file, or in two dimensions a table.
    dataset
        The name of an array in the file, or of a sheet.
    rows
        The order of the file's indices: "x" for [x, y, z], "y" for [y, x, z], or "z" for [z, y, x]
        and in two dimensions [y, x]. By default "x", but "y" in a table. Index 0 is always at the
        origin: y = 0, and the bottom.
    """
    path = Path(path)
    if rows:
        one_of("value of rows", rows, _SWAPPED)
    if storage.is_hdf5(path):
        shape, take = storage.lazy_dataset(path, dataset)
    else:
        try:
            if path.suffix.lower() in (".npy", ".npz"):
                array = _member(path, dataset) if _is_zip(path) else np.load(path, mmap_mode="r")
            else:
                array, rows = _table(load_sheets(path, dataset)), rows or "y"
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            reason = getattr(error, "strerror", None) or "it is not a .npy array of numbers"
            raise InputError(f"{path}: {reason}") from None
        shape, take = array.shape, array.__getitem__
    if not 2 <= len(shape) <= 4 or 0 in shape:
        raise InputError(
            f"{path} must hold a two-dimensional or three-dimensional array, "
            f"not one of shape {shape}"
        )
    axis, sides = min(_SWAPPED[rows or "x"], len(shape) - 1), list(shape)
    sides[0], sides[axis] = sides[axis], sides[0]

    def columns(start: int, stop: int) -> Any:
        return take((slice(None),) * axis + (slice(start, stop),)).swapaxes(0, axis)

    return Medium(tuple(sides), columns)


def _is_zip(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(2) == b"PK"


def _member(path: Path, name: str | None) -> Any:
    """An array of a .npz file. Unless it is compressed, it lies there as a whole .npy file."""
    with zipfile.ZipFile(path) as archive:
        members = {item.filename.removesuffix(".npy"): item for item in archive.infolist()}
        if name is None and len(members) != 1:
            raise InputError(f"it has {len(members)} arrays {list(members)}; name one")
        member = members[one_of("dataset", name or next(iter(members)), members)]
        with archive.open(member) as inner:
            if member.compress_type != zipfile.ZIP_STORED or npy.read_magic(inner) != (1, 0):
                inner.seek(0)
                return npy.read_array(inner)
            shape, fortran, dtype = npy.read_array_header_1_0(inner)
            if dtype.hasobject or inner.tell() + dtype.itemsize * prod(shape) > member.file_size:
                raise ValueError
            start = member.header_offset + _ZIP_HEADER
            start += int(np.fromfile(path, "<u2", 2, offset=start - 4).sum()) + inner.tell()
    return np.memmap(path, dtype, "r", start, shape, "F" if fortran else "C")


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
