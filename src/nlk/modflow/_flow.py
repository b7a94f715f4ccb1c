"""A MODFLOW model's results, as a flow that nlk can track."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from nlk import storage
from nlk._checks import Array, as_floats, finite, is_number
from nlk.errors import InputError, NlkWarning
from nlk.modflow import _faces, _start_tables, _starts
from nlk.modflow._grid import reordered
from nlk.modflow._state import State
from nlk.modflow.files import library, terms
from nlk.modflow.files.finding import describe
from nlk.modflow.files.results import Results
from nlk.transport import Status, Step, SteppedFlow


def read_modflow(
    source: Any,
    porosity: Any,
    iface: Mapping[str, Any] | None = None,
    *,
    model: str | None = None,
    strict: bool = True,
) -> "ModflowFlow":
    """Read the results of MODFLOW 6, or of MODFLOW-2005 or -NWT, on a structured grid.

    It needs FloPy. The files are checked now, and then read one time step at a time.

    Parameters
    ----------
    source
        A folder, a name file, or a FloPy model or simulation that has been written and run.
    porosity
        A number, one for each layer, an array (layers, rows, columns), or a file of one.
    iface
        The face of its cell through which a package's water passes, as in ``{"RCH": 6}``: 1 to 6
        for west, east, south, north, bottom and top. A key is a type or a name of a package. The
        default, 0, spreads the water inside the cell. An auxiliary column IFACE comes first.
    model
        The name of the flow model, if there are several.
    strict
        Refuse cells that do not balance, and an IFACE on an inner face. Otherwise these are
        warnings, and that flow is spread inside its cell, as in MODPATH.
    """
    library.flopy(library.BINARY_FILES)  # a missing FloPy is the first thing to say
    return ModflowFlow(Results(describe(source, model)), porosity, iface, strict)


class ModflowFlow(SteppedFlow):
    """What `read_modflow` returns, for `track` and `track_modflow`.

    Positions are MODPATH's: x and y run from the grid's lower left corner without rotation, and z
    is the elevation. Arrays of cells are in MODFLOW's order, and in Python cells count from 0.

    Attributes
    ----------
    grid_shape
        The layers, rows and columns.
    step_times
        The model's times between its time steps, from 0 to its end.
    packages
        The names of the packages that have flows. `Paths.boundary` is an index into these.
    """

    def __init__(self, results: Results, porosity: Any, iface: Any, strict: bool) -> None:
        self._results, self._model, self._grid = results, results.model, results.model.grid
        self._iface, self._strict = _faces.checked_defaults(iface, results.labels), strict
        self._latest: tuple[int, State] | None = None
        self._warnings: dict[str, None] = {}
        kinds = {package: terms.package_type(label) for label, package in results.labels if package}
        self._kinds = {name: kind for name, kind in kinds.items() if kind not in terms.STORES}
        self.packages = tuple(self._kinds)
        self.grid_shape = layers, rows, columns = self._grid.shape
        self.shape, self.step_times = (columns, rows, layers), results.times
        self.edges = self._grid.x, self._grid.y[::-1].copy()

        given = self._by_cell("porosity", porosity)
        self._no_porosity = ~((given > 0) & (given <= 1))  # which an inactive cell may have
        if not given.ndim and self._no_porosity:
            raise InputError(f"porosity must be above 0 and at most 1, not {given:g}")
        usable = np.where(self._no_porosity, 1.0, given)
        self.porosity = np.ascontiguousarray(reordered(usable)) if given.ndim else float(given)
        self._step(0)  # so that faults in a steady model show at once
        if terms.EXCHANGE in self._kinds.values():
            self._complain("particles end in the cells where water leaves for another model", False)

    def __repr__(self) -> str:
        cells, steps = " x ".join(map(str, self.grid_shape)), len(self.step_times) - 1
        name = f"{self._model.name} ({self._model.version})"
        return f"{name}: {cells} cells, {steps:,} time step{'s' * (steps > 1)}"

    def to_world(self, points: Any) -> Array:
        """Rotate and shift points, shape (..., 2) or (..., 3), to world coordinates."""
        return self._grid.to_world(_points(points))

    def to_model(self, points: Any) -> Array:
        """The inverse of `to_world`."""
        return self._grid.to_model(_points(points))

    def starts_in_cells(
        self, cells: Any, per_side: int = 1, *, start_time: float | None = None,
        backward: bool = False,
    ) -> Array:  # fmt: skip
        """Positions (n, 3) that fill the saturated part of cells, `per_side` cubed in each.

        `cells` are rows of (layer, row, column), or a mask of the grid's shape. Dry and inactive
        ones are left out. `start_time` and `backward` are as in `track`, and pick the water table.
        """
        return _starts.in_cells(self._state_at(start_time, backward), cells, per_side)

    def starts_around_well(
        self, row: int, column: int, count: int, *, start_time: float | None = None,
        backward: bool = False,
    ) -> Array:  # fmt: skip
        """Positions (count, 3) on the faces of a well's cells, in proportion to the flow there.

        The faces are those of inflow if the well pumps, and of outflow if it injects.
        """
        return _starts.around_well(self._state_at(start_time, backward), row, column, count)

    def starts_by_recharge(
        self, count: int, *, start_time: float | None = None, backward: bool = False
    ) -> Array:
        """Positions (count, 3) on the water table, each for an equal share of the recharge."""
        return _starts.by_recharge(self._state_at(start_time, backward), count)

    def starts_from_table(
        self, path: storage.PathLike, *, world: bool = False, start_time: float | None = None,
        backward: bool = False, delay: float = 0.0, sheet: str | None = None,
        decimal: str | None = None,
    ) -> tuple[Array, Array]:  # fmt: skip
        """Positions (n, 3) and release times (n,) from a table, or from MODPATH's .sloc file.

        The columns are x, y and z, where a missing z means the water table; or layer, row and
        column, counted from 1. A column `release` is optional, and `delay` is added to it.
        With `world`, x and y are world coordinates. `sheet` and `decimal` are as in `read_curves`.
        """
        table = _start_tables.read(path, self._grid, world, sheet, decimal)
        release = table.release + finite("delay", delay)
        steps = self._steps_at(self._clock(start_time, backward, release), backward)
        positions = np.empty((len(release), 3))
        for index in np.unique(steps).tolist():
            positions[steps == index] = table.positions(self._state(index), steps == index)
        return positions, release

    def _step(self, index: int) -> Step:
        """The flow during a time step, as the tracker reads it."""
        return self._state(index).step

    def _cell_values(self, name: str, values: Any) -> Array:
        """A number, or values for the layers or the cells, in the tracker's order."""
        found = self._by_cell(name, values)
        return np.ascontiguousarray(reordered(found)) if found.ndim else found

    def _cell_numbers(self, cells: Array) -> Array:
        """For the tracker's cells, MODFLOW's node numbers less one."""
        return self._grid.numbers(cells)

    def _describe_cell(self, cell: int) -> str:
        """The layer, row and column, from 1, of one of the tracker's cells."""
        return self._grid.cell_name(self._grid.numbers(np.asarray(cell)))

    def _boundaries(self, index: int, cells: Array, status: Array, backward: bool) -> Array:
        """For each end, the package that takes the most water through its face or from its cell."""
        face = np.full(len(cells), -1)
        face[np.isin(status, (Status.CAPTURED, Status.WEAK_SINK, Status.STOP_ZONE))] = 0
        left = (status >= Status.LEFT_WEST) & (status <= Status.LEFT_TOP)
        face[left] = status[left] - Status.LEFT_WEST + 1
        wanted = np.where(face < 0, -1, 7 * self._cell_numbers(cells) + face)
        found, most = np.full(len(cells), -1), np.zeros(len(cells))
        for term in self._state(index).boundary_terms():
            if (taking := (term.rates > 0) == backward).any():
                keys, group = np.unique((7 * term.cells + term.faces)[taking], return_inverse=True)
                at = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
                rates = np.bincount(group, np.abs(term.rates[taking]))[at] * (keys[at] == wanted)
                found[rates > most] = self.packages.index(term.package)
                most = np.maximum(most, rates)
        return found

    def _state(self, index: int) -> State:
        if self._latest is None or self._latest[0] != index:
            self._latest = None  # so that two steps are never held at once
            state = State.read(self._results, index, self._iface, self._complain)
            if self._no_porosity.any() and (bad := state.wet & self._no_porosity).any():
                cell = self._grid.cell_name(bad.argmax())
                raise InputError(f"porosity must be above 0 and at most 1, but is not in {cell}")
            self._latest = index, state
        return self._latest[1]

    def _clock(self, start_time: float | None, backward: bool, elapsed: Any = 0.0) -> Any:
        """The model's time, so long after the start of tracking."""
        default = self.step_times[-1 if backward else 0]
        start = default if start_time is None else finite("start_time", start_time)
        return start - elapsed if backward else start + elapsed

    def _steps_at(self, times: Any, backward: bool) -> Any:
        return np.searchsorted(self.step_times[1:-1], times, "left" if backward else "right")

    def _state_at(self, start_time: float | None, backward: bool) -> State:
        return self._state(int(self._steps_at(self._clock(start_time, backward), backward)))

    def _complain(self, finding: str, grave: bool) -> None:
        message = f"{self._model.name}: {finding}"
        if grave and self._strict:
            raise InputError(f"{message}. To go on regardless, use --no-strict (strict=False)")
        if len(self._warnings) < 5 and message not in self._warnings:  # steps tend to be alike
            self._warnings[message] = None
            warnings.warn(message, NlkWarning, stacklevel=2)

    def _by_cell(self, name: str, values: Any) -> Array:
        """A number, or an array of the grid's shape."""
        shape, values = self._grid.shape, getattr(values, "array", values)  # FloPy's own arrays
        if isinstance(values, str | os.PathLike) and not is_number(values):
            values = _start_tables.cell_values(Path(values), name, self._grid)
        if isinstance(values, list | tuple) and len({np.shape(v) for v in values}) > 1:
            if not {np.shape(v) for v in values} <= {(), shape[1:]}:
                raise InputError(f"each layer's {name} must be a number or have shape {shape[1:]}")
            values = [np.broadcast_to(v, shape[1:]) for v in values]
        given = as_floats(name, values)
        if given.size == 1:
            return given.reshape(())
        if given.shape in (shape[:1], (shape[0], 1, 1)):
            return np.broadcast_to(given.reshape(-1, 1, 1), shape)
        if given.shape in (shape, shape[1:]):
            return np.broadcast_to(given, shape)
        if given.shape in ((self._grid.bottom.size,), (shape[0] * shape[1], shape[2])):
            return given.reshape(shape)
        raise InputError(
            f"{name} must be a number, one for each of the {shape[0]} layers, or an array of shape "
            f"{shape} (layers, rows, columns), but has shape {given.shape}"
        )


def _points(points: Any) -> Array:
    array = as_floats("points", points)
    if array.shape[-1:] not in ((2,), (3,)):
        raise InputError(f"points must have shape (..., 2) or (..., 3), not {array.shape}")
    return array
