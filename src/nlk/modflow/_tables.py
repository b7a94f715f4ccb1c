"""Results as tables with the fields of FloPy's readers of MODPATH 7, which count from 0."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nlk._checks import Array
from nlk.modflow._grid import Grid
from nlk.modflow._starts import well_name
from nlk.modflow.files.terms import WELLS
from nlk.storage import Labels
from nlk.transport import Paths, Status

Columns = dict[str, Array | Labels]

# MODPATH's status for each of nlk's; all others are its 2, for leaving by a face.
_MODPATH = {
    Status.MOVING: 1, Status.OUT_OF_TIME: 1, Status.WEAK_SINK: 3, Status.CAPTURED: 5,
    Status.STAGNANT: 5, Status.STOP_ZONE: 6, Status.INACTIVE: 7, Status.STRANDED: 7,
}  # fmt: skip
REASONS = [kind.name.lower() for kind in sorted(Status)]


@dataclass(frozen=True, eq=False)
class Ends:
    """Each particle's start and end. The first name of each of the `Labels` is empty, for none."""

    start: Array
    first_cell: Array
    release: Array
    final: Array
    last_cell: Array
    travel_time: Array
    status: Array
    package: Labels
    well: Labels
    zone: Array

    @classmethod
    def of(
        cls, paths: Paths, start: Array, release: Array, grid: Grid, kinds: dict[str, str],
        zones: Array,
    ) -> "Ends":  # fmt: skip
        """`kinds` has the type of each package, in the order of `paths.boundary`."""
        first = grid.cells_at(start)
        last = np.where(paths.end_cell < 0, first, paths.end_cell)
        travel = np.where(np.isnan(paths.exit_time), paths.times[-1] - release, paths.exit_time)
        # A start on a face is set just inside its cell, and has not travelled if it leaves there.
        left = (paths.status >= Status.LEFT_WEST) & (paths.status <= Status.LEFT_TOP)
        travel[left & (np.abs(paths.final - start).max(axis=1) < 1e-6 * grid.delr.min())] = 0
        package = Labels(["", *kinds], paths.boundary + 1)
        in_well = np.array([False, *(kind in WELLS for kind in kinds.values())])[package.codes]
        columns, codes = np.unique(last[in_well] % grid.top.size, return_inverse=True)
        names = [well_name(*divmod(column, grid.shape[2])) for column in columns.tolist()]
        well = Labels(["", *names], np.zeros(len(last), int))
        well.codes[in_well] = codes + 1
        zone = zones[np.unravel_index(last, grid.shape)]
        return cls(
            start, first, release, paths.final, last, travel, paths.status, package, well, zone
        )

    @cached_property
    def arrived(self) -> Array:
        """Whether each has reached an end of its own, within the time."""
        return ~np.isin(self.status, (Status.MOVING, Status.OUT_OF_TIME, Status.INACTIVE))

    def columns(self, grid: Grid, backward: bool, world: bool) -> Columns:
        """The table of end points."""
        numbers = np.array([_MODPATH.get(kind, 2) for kind in sorted(Status)])
        numbers[Status.WEAK_SINK] += backward  # a weak source
        return {
            "particleid": np.arange(len(self.start)),
            "status": numbers[self.status],
            "reason": Labels(REASONS, self.status),
            "package": self.package,
            "well": self.well,
            "zone": self.zone,
            "travel_time": self.travel_time,
            "time0": self.release,
            **_places(grid, self.start, self.first_cell, world, "0"),
            "time": self.release + self.travel_time,
            **_places(grid, self.final, self.last_cell, world),
        }


def pathlines(grid: Grid, lines: dict[int, Array], world: bool) -> Columns:
    """The table of each particle's vertices (t, x, y, z)."""
    particles = np.repeat(np.array(list(lines), int), list(map(len, lines.values())))
    rows = np.concatenate([np.empty((0, 4)), *lines.values()])
    where = _places(grid, rows[:, 1:], _cells_along(grid, particles, rows[:, 1:]), world)
    return {"particleid": particles, "time": rows[:, 0], **where}


def timeseries(grid: Grid, times: Array, positions: Array, world: bool) -> Columns:
    """The table of those positions, (times, n, 3), that are not NaN."""
    particles, when = np.nonzero(~np.isnan(positions[: len(times), :, 0].T))
    points = positions[when, particles]
    where = _places(grid, points, grid.cells_at(points), world)
    return {"particleid": particles, "time": times[when], **where}


def records(columns: Columns) -> np.recarray:
    """A table as a record array."""
    arrays = [np.array(c.names)[c.codes] if isinstance(c, Labels) else c for c in columns.values()]
    fields = [(name, array.dtype) for name, array in zip(columns, arrays, strict=True)]
    return np.rec.fromarrays(arrays, dtype=fields)


def _places(grid: Grid, points: Array, cells: Array, world: bool, mark: str = "") -> Columns:
    """The fields that say where particles are, each name followed by `mark`."""
    names = (name + mark for name in ("x", "y", "z", "k", "i", "j", "node"))
    coordinates = (grid.to_world(points) if world else points).T
    values: Sequence[Array] = [*coordinates, *np.unravel_index(cells, grid.shape), cells]
    return dict(zip(names, values, strict=True))


def _cells_along(grid: Grid, particles: Array, vertices: Array) -> Array:
    """For each vertex of the particles' paths, the cell through which it was reached."""
    points, later = vertices.copy(), np.flatnonzero(np.diff(particles) == 0) + 1
    # A vertex on a side face belongs to the column of cells that the path has just crossed.
    points[later, :2] += 1e-6 * (points[later - 1, :2] - points[later, :2])
    nudge = np.outer(1e-10 * (1 + np.abs(points[:, 2])), [0, 0, 1])
    upper, columns = np.divmod(grid.cells_at(points + nudge), grid.top.size)
    lower = grid.cells_at(points - nudge) // grid.top.size
    above, layers, onward = upper.tolist(), lower.tolist(), lower.tolist()
    for k in later[upper[later] != lower[later]].tolist():  # these lie between two layers
        if onward[k - 1] <= above[k]:
            layers[k] = above[k]
        else:
            onward[k] = above[k]
    return np.array(layers, int) * grid.top.size + columns
