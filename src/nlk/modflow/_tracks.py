"""The results of a run, in the model's own terms."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nlk import storage
from nlk._checks import Array, one_of
from nlk.curves import Curves
from nlk.errors import InputError
from nlk.modflow import _capture, _tables
from nlk.modflow._flow import ModflowFlow
from nlk.report import aligned
from nlk.transport import Paths, Status


@dataclass(frozen=True, eq=False, repr=False)
class ModflowTracks:
    """The result of `track_modflow`. Printing it shows where the particles ended.

    The tables are record arrays, which FloPy's plots and `pandas.DataFrame` take. As in FloPy,
    particles and cells count from 0, and times from the start of tracking, also backward.

    Attributes
    ----------
    flow, starts, release_times, times, planes, plane_axis, zones, backward, start_time
        What was tracked.
    paths
        What `track` returned.
    lines
        The pathlines, as rows (t, x, y, z), by particle.
    """

    flow: ModflowFlow
    starts: Array
    release_times: Array
    paths: Paths
    lines: dict[int, Array]
    times: Array
    planes: Array
    plane_axis: str
    zones: Array
    backward: bool
    start_time: float

    def __repr__(self) -> str:
        table = _capture.capture_table(self._captures, self._units.get("t", ""), most=12)
        return f"{self.flow}\n{self._title}\n\n{aligned(table)}"

    def endpoints(self, world: bool = False) -> np.recarray:
        """A row for each particle: where and when it started and ended, why, and in which package.

        With `world`, x and y are world coordinates. FloPy's plots want the model's.
        """
        return _tables.records(self._table("endpoints", world))

    def pathlines(self, world: bool = False) -> np.recarray:
        """A row for each point at which a kept path starts, crosses a face, jumps or ends."""
        return _tables.records(self._table("pathlines", world))

    def timeseries(self, world: bool = False) -> np.recarray:
        """A row for each particle at each of the `times` between its release and its end."""
        return _tables.records(self._table("timeseries", world))

    def curves(
        self, *, well: str | None = None, zone: int | None = None, boundary: str | None = None
    ) -> Curves:
        """Breakthrough curves for `fit` and `compare`: by default those at the planes.

        Name instead a `well`, such as "r11c10", a `zone`, or a package as the `boundary`. Then c
        is the share of all particles that end there in unit time, t their travel time, and x the
        mean distance on the map from their starts to their ends.
        """
        named = {"well": well, "zone": zone, "boundary": boundary}
        asked = [(kind, str(name)) for kind, name in named.items() if name is not None]
        if len(asked) > 1:
            raise InputError("name only one of well, zone and boundary")
        kind, name = asked[0] if asked else ("plane", "all")
        if not self._curves[kind]:
            least = _capture.LEAST_FOR_A_CURVE
            raise InputError(f"there is no curve at a {kind}: {least} particles must reach one")
        return self._curves[kind][one_of(f"{kind} with a curve,", name, self._curves[kind])]

    def summary(self) -> dict[str, Any]:
        """What `write` puts into summary.json."""
        return {
            "model": self.flow._model.name, "particles": len(self.starts),
            "backward": self.backward, "start_time": self.start_time, "units": self._units,
            "capture": [asdict(capture) for capture in self._captures],
            "curves": {kind: list(found) for kind, found in self._curves.items()},
            "warnings": [*self.flow._warnings, *self._doubts()],
        }  # fmt: skip

    def write(self, folder: storage.PathLike, world: bool = False) -> None:
        """Write the tables, curves, summary and report that `nlk track` writes."""
        from nlk.modflow._output import claim, write

        with claim(folder, brief=True) as claimed:
            write(self, claimed, world)

    def _table(self, name: str, world: bool) -> _tables.Columns:
        grid = self.flow._grid
        if name == "endpoints":
            return self._ends.columns(grid, self.backward, world)
        if name == "pathlines":
            return _tables.pathlines(grid, self.lines, world)
        return _tables.timeseries(grid, self.times, self.paths.positions, world)

    @cached_property
    def _ends(self) -> _tables.Ends:
        grid, kinds = self.flow._grid, self.flow._kinds
        return _tables.Ends.of(self.paths, self.starts, self.release_times, grid, kinds, self.zones)

    @cached_property
    def _places(self) -> storage.Labels:
        return _capture.places(self._ends)

    @cached_property
    def _captures(self) -> list[_capture.Capture]:
        return _capture.captures(self._ends, self._places)

    @cached_property
    def _curves(self) -> dict[str, dict[str, Curves]]:
        planes = _capture.at_planes(self.paths.arrivals, self._distances, self._units)
        at_ends = _capture.at_ends(self._ends, self._units)
        return {"plane": {"all": planes} if planes else {}, **at_ends}

    @property
    def _distances(self) -> Array:
        return np.abs(self.planes - self.starts[:, "xy".index(self.plane_axis)].mean())

    @property
    def _units(self) -> dict[str, str]:
        units = {"x": self.flow._grid.unit, "t": self.flow._model.time_unit}
        return {name: unit for name, unit in units.items() if unit}

    @property
    def _title(self) -> str:
        steady = len(self.flow.step_times) == 2
        way = "backward" if self.backward else "forward"
        count = f"{len(self.starts):,} particle{'s' * (len(self.starts) > 1)}"
        return f"{count}, tracked {way}" + f" from time {self.start_time:g}" * (not steady)

    def _doubts(self) -> list[str]:
        status, doubts = self.paths.status, []
        if count := np.count_nonzero(status == Status.INACTIVE):
            doubts.append(f"{count:,} of the starts lie outside the saturated, active cells")
        if count := np.count_nonzero(status == Status.OUT_OF_TIME):
            doubts.append(f"the model's time ran out with {count:,} of the particles still moving")
        least = _capture.LEAST_FOR_A_CURVE
        if len(missed := self.planes[(self.paths.arrivals > 0).sum(axis=0) < least]):
            places = f"{self.plane_axis} = " + ", ".join(f"{x:g}" for x in missed)
            doubts.append(f"fewer than {least} particles reach {places}: too few for a curve")
        if np.mean((self.paths.exit_time == 0) & (status != Status.INACTIVE)) > 0.9:
            other = "forward" if self.backward else "backward"
            weak = np.mean(status == Status.WEAK_SINK) > 0.5
            advice = "pass weak sinks" if weak else f"be tracked {other}"
            doubts.append(f"the particles end where they start; should they {advice}?")
        return doubts
