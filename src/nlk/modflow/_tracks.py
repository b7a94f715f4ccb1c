"""A whole run of particles through a MODFLOW model, and its results in the model's own terms."""

import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nlk import storage
from nlk._checks import Array, finite_array, one_of, positive, whole
from nlk.curves import Curves
from nlk.errors import InputError, NlkWarning
from nlk.modflow import _capture, _tables
from nlk.modflow._flow import ModflowFlow
from nlk.modflow._starts import well_name
from nlk.modflow.files.terms import WELLS
from nlk.parallel import Team
from nlk.report import aligned
from nlk.transport import Paths, Status, track
from nlk.transport import pathlines as trace

_GOLDEN = (5**0.5 - 1) / 2


def track_modflow(
    flow: ModflowFlow,
    starts: Any,
    *,
    backward: bool = False,
    weak_sinks: str = "pass",
    duration: float = np.inf,
    times: Any = (),
    pathlines: int = 200,
    planes: Any = (),
    zones: Any = None,
    stop_zones: Sequence[int] = (),
    release_times: Any = 0.0,
    start_time: float | None = None,
    retardation: Any = 1.0,
    dispersivity: Sequence[float] | None = None,
    diffusion: float = 0.0,
    time_step: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    comm: Any = None,
) -> "ModflowTracks":
    """Track particles as `track` does, and return MODPATH's tables, captures and curves.

    Parameters
    ----------
    flow, starts
        The model, and positions (n, 3) in its coordinates.
    duration
        When to stop. By default that is once every particle has ended, or a transient model has.
    times
        The times of the time series, counted like `duration` from the start of tracking.
    pathlines
        For how many particles to keep the whole path. They are picked evenly.
    planes
        Values of x at which to make curves.
    zones, stop_zones
        A whole number for each cell, and those of the zones in which particles stop.
    threads
        On each rank; by default the rank's share of the node's cores.
    backward, weak_sinks, release_times, start_time, retardation, dispersivity, diffusion, \
time_step, seed, comm
        As in `track`.
    """
    team = Team(comm)
    fair_share = team.threads()
    with team.together():
        if not isinstance(flow, ModflowFlow):
            raise InputError(
                f"flow must come from nlk.read_modflow, but is a {type(flow).__name__}"
            )
        starts, planes = finite_array("starts", starts, 2), finite_array("planes", planes).ravel()
        if not len(starts):
            raise InputError("there are no starts")
        release = finite_array("release_times", release_times)
        if release.shape not in ((), (len(starts),)):
            raise InputError("release_times must be a number, or one for each start")
        release = np.broadcast_to(release, len(starts))
        times = np.unique(finite_array("times", times))
        if duration != np.inf:
            duration = positive("duration", duration, or_zero=True)
        if duration < max(times.max(initial=0), release.max()):
            raise InputError(f"a duration of {duration:g} does not reach all times and releases")
        zones, stops = _zones(flow, zones, stop_zones)
        # A walk's random numbers depend on its row, so particles with a pathline come first.
        spread = np.argsort(np.arange(len(starts)) * _GOLDEN % 1)
        count = min(whole("pathlines", pathlines, 0), len(starts))
        random = dispersivity is not None or bool(diffusion) or weak_sinks == "share"
        order = np.argsort(spread) if random else np.arange(len(starts))
        traced = order[:count] if random else np.flatnonzero(spread < count)
    options: Any = {
        "backward": backward, "weak_sinks": weak_sinks, "stop_zones": stops, "seed": seed,
        "start_time": start_time, "retardation": retardation, "dispersivity": dispersivity,
        "diffusion": diffusion, "time_step": time_step, "comm": comm,
        "threads": fair_share if threads is None else threads,
    }  # fmt: skip
    paths = track(
        flow, starts[order], np.unique(np.r_[times, duration]), planes=planes,
        release_times=release[order], **options,
    )  # fmt: skip
    lines = (
        trace(flow, starts[traced], float(duration), release_times=release[traced], **options)
        if count
        else []
    )
    result = ModflowTracks(
        flow, starts, release, _in_order(paths, np.argsort(order)) if random else paths,
        dict(sorted(zip(traced.tolist(), lines, strict=True))), times, planes, zones, backward,
        float(flow._clock(start_time, backward)),
    )  # fmt: skip
    for doubt in result._doubts():
        warnings.warn(doubt, NlkWarning, stacklevel=2)
    return result


def _zones(flow: ModflowFlow, zones: Any, stop_zones: Any) -> tuple[Array, Array | None]:
    """Each cell's zone, and the mask of those that stop particles."""
    given = finite_array("zones", flow._by_cell("zones", 0 if zones is None else zones))
    if ((given % 1 != 0) | (np.abs(given) > 1e9)).any():
        raise InputError("zones must be whole numbers")
    stops = finite_array("stop_zones", stop_zones)
    if stops.ndim > 1 or (stops.size and zones is None):
        raise InputError("stop zones are numbers among the zones, so give those too (--zones)")
    if (absent := stops[~np.isin(stops, given)]).size:
        raise InputError(f"no cell is in the stop zone {absent[0]:g}")
    numbers = np.broadcast_to(given.astype(np.int64), flow.grid_shape)
    return numbers, np.isin(numbers, stops) if stops.size else None


def _in_order(paths: Paths, rows: Array) -> Paths:
    names = ("final", "exit_time", "status", "arrivals", "end_cell", "boundary")
    picked = {name: getattr(paths, name)[rows] for name in names}
    return replace(paths, positions=paths.positions[:, rows], **picked)


@dataclass(frozen=True, eq=False, repr=False)
class ModflowTracks:
    """The result of `track_modflow`. Printing it shows where the particles ended.

    The tables are record arrays, which FloPy's plots and `pandas.DataFrame` take. As in FloPy,
    particles and cells count from 0, and times from the start of tracking, also backward.

    Attributes
    ----------
    flow, starts, release_times, times, planes, zones, backward, start_time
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
        grid, paths = self.flow._grid, self.paths
        first = grid.cells_at(self.starts)
        last = np.where(paths.end_cell < 0, first, paths.end_cell)
        still = np.maximum(paths.times[-1] - self.release_times, 0)
        travel = np.where(np.isnan(paths.exit_time), still, paths.exit_time)
        in_well = np.array([*(kind in WELLS for kind in self.flow._kinds.values()), False])
        columns = np.where(in_well[paths.boundary], last % grid.top.size, -1)
        wells, well = np.unique(columns, return_inverse=True)
        names = [well_name(*divmod(at, grid.shape[2])) if at >= 0 else "" for at in wells.tolist()]
        return _tables.records({
            "particleid": np.arange(len(first)),
            "status": _tables.modpath_status(paths.status, self.backward),
            "reason": _tables.reasons(paths.status),
            "package": np.array([*self.flow.packages, ""])[paths.boundary],
            "well": np.array(names)[well], "zone": self.zones.flat[last], "travel_time": travel,
            "time0": self.release_times, **_tables.places(grid, self.starts, first, world, "0"),
            "time": self.release_times + travel, **_tables.places(grid, paths.final, last, world),
        })  # fmt: skip

    def pathlines(self, world: bool = False) -> np.recarray:
        """A row for each point at which a kept path starts, crosses a face, jumps or ends."""
        grid, lines = self.flow._grid, list(self.lines.values())
        particles = np.repeat(np.array(list(self.lines), int), list(map(len, lines)))
        rows = np.concatenate([np.empty((0, 4)), *lines])
        return _tables.tracks(
            grid, particles, rows, _tables.cells_along(grid, particles, rows), world
        )

    def timeseries(self, world: bool = False) -> np.recarray:
        """A row for each particle at each of the `times` between its release and its end."""
        grid, positions = self.flow._grid, self.paths.positions[: len(self.times)].swapaxes(0, 1)
        particles, when = np.nonzero(~np.isnan(positions[..., 0]))
        rows = np.column_stack([self.times[when], positions[particles, when]])
        return _tables.tracks(grid, particles, rows, grid.cells_at(rows[:, 1:]), world)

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

    @cached_property
    def _ends(self) -> np.recarray:
        return self.endpoints()

    @cached_property
    def _places(self) -> tuple[list[str], Array]:
        return _capture.places(self._ends, self.paths.boundary)

    @cached_property
    def _captures(self) -> list[_capture.Capture]:
        return _capture.captures(self._ends, self.paths.status, *self._places)

    @cached_property
    def _curves(self) -> dict[str, dict[str, Curves]]:
        ends, units = self._ends, self._units
        distances = np.abs(self.planes - self.starts[:, 0].mean())
        planes = _capture.at_planes(self.paths.arrivals, distances, units)
        in_zone = (ends.zone != 0) & ~np.isin(ends.status, (1, 7))
        return {
            "plane": {"all": planes} if planes else {},
            "well": _capture.at_ends(ends, ends.well, ends.well != "", units),
            "zone": _capture.at_ends(ends, ends.zone, in_zone, units),
            "boundary": _capture.at_ends(ends, ends.package, ends.package != "", units),
        }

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
        if np.mean((self.paths.exit_time == 0) & (status != Status.INACTIVE)) > 0.9:
            other = "forward" if self.backward else "backward"
            weak = np.mean(status == Status.WEAK_SINK) > 0.5
            advice = "pass weak sinks" if weak else f"be tracked {other}"
            doubts.append(f"the particles end where they start; should they {advice}?")
        return doubts
