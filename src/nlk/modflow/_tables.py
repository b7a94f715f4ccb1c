"""Results as record arrays with the fields of FloPy's readers of MODPATH 7, which count from 0."""

from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.modflow._grid import Grid
from nlk.transport import Status

# MODPATH's status for each of nlk's; all others are its 2, for leaving by a face.
_MODPATH = {
    Status.MOVING: 1, Status.OUT_OF_TIME: 1, Status.WEAK_SINK: 3, Status.CAPTURED: 5,
    Status.STAGNANT: 5, Status.STOP_ZONE: 6, Status.INACTIVE: 7, Status.STRANDED: 7,
}  # fmt: skip


def modpath_status(status: Array, backward: bool) -> Array:
    """MODPATH's number for each kind of end."""
    numbers = np.array([_MODPATH.get(kind, 2) for kind in sorted(Status)])
    numbers[Status.WEAK_SINK] += backward  # a weak source
    return numbers[status]


def reasons(status: Array) -> Array:
    """The name of each kind of end."""
    return np.array([kind.name.lower() for kind in sorted(Status)])[status]


def places(grid: Grid, points: Array, cells: Array, world: bool, mark: str = "") -> dict[str, Any]:
    """The fields that say where particles are, each name followed by `mark`."""
    names = (name + mark for name in ("x", "y", "z", "k", "i", "j", "node"))
    coordinates = (grid.to_world(points) if world else points).T
    return dict(
        zip(names, [*coordinates, *np.unravel_index(cells, grid.shape), cells], strict=True)
    )


def records(columns: dict[str, Any]) -> np.recarray:
    """Columns of one length as a record array."""
    fields = [(name, values.dtype) for name, values in columns.items()]
    return np.rec.fromarrays(list(columns.values()), dtype=fields)


def tracks(grid: Grid, particles: Array, rows: Array, cells: Array, world: bool) -> np.recarray:
    """Pathlines or time series, from rows of (t, x, y, z)."""
    where = places(grid, rows[:, 1:], cells, world)
    return records({"particleid": particles, "time": rows[:, 0], **where})


def cells_along(grid: Grid, particles: Array, vertices: Array) -> Array:
    """For each vertex (t, x, y, z) of the particles' paths, the cell through which it was reached."""
    points, later = vertices[:, 1:].copy(), np.flatnonzero(np.diff(particles) == 0) + 1
    # A vertex on a side face belongs to the column of cells that the path has just crossed.
    points[later, :2] += 1e-6 * (points[later - 1, :2] - points[later, :2])
    nudge = np.outer(1e-10 * (1 + np.abs(points[:, 2])), [0, 0, 1])
    upper, columns = np.divmod(grid.cells_at(points + nudge), grid.top.size)
    lower = grid.cells_at(points - nudge) // grid.top.size
    layers, onward = lower.copy(), lower.copy()
    for k in later[upper[later] != lower[later]].tolist():  # these lie between two layers
        sinking = onward[k - 1] <= upper[k]
        layers[k], onward[k] = (upper[k], lower[k]) if sinking else (lower[k], upper[k])
    return layers * grid.top.size + columns
