"""Starts, and values for cells, from users' files."""

from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from nlk import storage
from nlk._checks import Array
from nlk.errors import InputError
from nlk.modflow._grid import Grid
from nlk.modflow._starts import numbered, placed
from nlk.modflow._state import State
from nlk.modflow.files.text import lines, real, words
from nlk.reading import read_array, read_columns

_CELL = {"layer": "layer lay", "row": "row", "column": "column col"}
_LOCAL = {f"{axis}loc": f"{axis}loc {axis}loc0 local{axis} {axis}local" for axis in "xyz"}
_STARTS = {
    "x": "x x0 easting east xcoord xcoordinate",
    "y": "y y0 northing north ycoord ycoordinate",
    "z": "z z0 elevation elev zcoord zcoordinate",
    "depth": "depth",
    "release": "release releasetime t0 time0 time t timeoffset",
    **_CELL,
    **_LOCAL,
}
_UNLISTED = {"zones": 0.0, "retardation": 1.0}
_ROUND_OFF = 1e-9  # of the grid's size


@dataclass(frozen=True, eq=False)
class StartTable:
    """Starts as a file gives them, which may depend on where the water table is.

    Either `points` are positions, with NaN for a z on the water table; or they are local
    coordinates in `cells`, and those to `drape` move to the highest wet cell of their column.
    """

    points: Array
    release: Array
    cells: Array | None = None
    drape: Any = False

    def positions(self, state: State, rows: Array) -> Array:
        """Those of some rows, in the state that holds when they are released."""
        points, grid = self.points[rows], state.grid
        if self.cells is not None:
            cells = self.cells[rows]
            dry = np.broadcast_to(self.drape, rows.shape)[rows] & ~state.wet.flat[cells]
            cells[dry] = state.highest(cells[dry] % grid.top.size)
            return placed(state, cells, points)
        if (open_ := np.isnan(points[:, 2])).any():
            cells = state.highest(grid.columns_at(points[open_]))
            points[open_, 2] = placed(state, cells, np.ones((len(cells), 3)))[:, 2]
        return points


def read(
    path: storage.PathLike, grid: Grid, world: bool, sheet: str | None, decimal: str | None
) -> StartTable:
    """See `ModflowFlow.starts_from_table`."""
    path = Path(path)
    try:
        if path.suffix.lower() == ".sloc":
            return _modpath(path, grid)
        if path.suffix.lower() == ".npy":
            columns = _binary(path)
        else:
            columns = read_columns(path, _STARTS, ("x", "y", "z"), sheet, decimal)
        return _table(columns, grid, world)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def cell_values(path: Path, name: str, grid: Grid) -> Array:
    """An array in MODFLOW's order; or a table of layer, row, column and `name`."""
    if path.suffix.lower() not in (".npy", ".npz") and not storage.is_hdf5(path):
        try:
            columns = read_columns(path, {**_CELL, name: f"{name} {name.removesuffix('s')} value"})
            if columns.keys() & _CELL:
                if name not in columns:
                    raise InputError(f"it has no column called {name}")
                values = np.full(grid.shape, _UNLISTED.get(name, np.nan))
                values.flat[_cells(columns, grid)] = columns[name]
                return values
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return np.asarray(read_array(path, rows="x"))


def _binary(path: Path) -> dict[str, Array]:
    array = np.asarray(read_array(path), float)
    if array.shape[1:] != (3,) or not np.isfinite(array).all():
        raise InputError(f"it must hold rows of x, y and z, but has shape {array.shape}, or NaN")
    return dict(zip("xyz", array.T, strict=True))


def _table(columns: dict[str, Array], grid: Grid, world: bool) -> StartTable:
    count = len(next(iter(columns.values()), []))
    release = columns.get("release", np.zeros(count))
    if (release < 0).any():
        raise InputError(f"release times count from the start, so none can be {release.min():g}")
    if not {"x", "y"} <= columns.keys():
        if not {"row", "column"} <= columns.keys():
            raise InputError(
                "its columns must be titled x, y and z, or layer, row and column; only three "
                "columns of x, y and z need no titles"
            )
        local = np.column_stack([columns.get(name, np.full(count, 0.5)) for name in _LOCAL])
        return StartTable(_local(local), release, _cells(columns, grid))
    if "z" not in columns and (other := columns.keys() & {"depth", "layer", "zloc"}):
        raise InputError(
            f"with x and y, give the elevation z and not the {min(other)}; or neither, to start "
            "on the water table"
        )
    points = np.column_stack([columns.get(name, np.full(count, np.nan)) for name in "xyz"])
    return StartTable(_within(grid, points, world), release)


def _within(grid: Grid, given: Array, world: bool) -> Array:
    size = np.array([grid.x[-1], grid.y[0]])

    def outside(points: Array) -> Any:
        return (np.abs(points[:, :2] / size - 0.5) > 0.5 + _ROUND_OFF).any(axis=1)

    points, other = (grid.to_model(given), given) if world else (given, grid.to_model(given))
    if (wrong := outside(points)).any():
        advice = "model coordinates; leave out" if world else "world coordinates; say so with"
        raise InputError(
            "the start at x = {:.10g}, y = {:.10g} lies outside the grid".format(*given[wrong][0])
            + ", which is {:g} by {:g} from its lower left corner".format(*size)
            + f". They seem to be {advice} --world" * (not outside(other).any())
        )
    points[:, :2] = points[:, :2].clip(0, size)
    return points


def _cells(columns: dict[str, Array], grid: Grid) -> Array:
    if grid.shape[0] == 1 and "row" in columns:
        columns = {"layer": np.ones_like(columns["row"]), **columns}
    if missing := _CELL.keys() - columns.keys():
        raise InputError(f"it has no column called {min(missing)}")
    return numbered(grid, np.column_stack([columns[name] for name in _CELL]), first=1)


def _local(local: Array) -> Array:
    if (wrong := local[~((local >= 0) & (local <= 1))]).size:
        raise InputError(f"local coordinates run from 0 to 1, so none can be {wrong[0]:g}")
    return local


def _modpath(path: Path, grid: Grid) -> StartTable:
    """MODPATH 7's starting locations of input style 1, with a line for each particle."""
    rows = map(words, lines(path))
    try:
        if next(rows)[0] != "1":
            raise InputError("of MODPATH's input styles only 1, a list of particles, is read")
        width, (count, ids) = {"1": 3, "2": 1}[next(rows)[0]], map(int, next(rows)[:2])
        listed = [
            [real(word) for word in row[ids : ids + width + 5]] for row in islice(rows, count)
        ]
        table = np.array(listed).reshape(count, width + 5)
        places = table[:, :3]
        if width == 1:
            places = np.column_stack(np.unravel_index(table[:, 0].astype(int) - 1, grid.shape)) + 1
    except InputError:
        raise
    except (StopIteration, LookupError, ValueError):
        raise InputError("it is not a whole list of MODPATH 7's starts for this grid") from None
    local, release, drape = table[:, -5:-2], table[:, -2], table[:, -1] != 0
    return StartTable(_local(local), release, numbered(grid, places, first=1), drape)
