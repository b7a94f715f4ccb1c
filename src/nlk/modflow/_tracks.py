"""A whole run of particles through a MODFLOW model, and its results in the model's own terms."""

import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nlk import _memory, storage
from nlk._checks import Array, finite_array, one_of, positive, whole
from nlk.curves import Curves
from nlk.errors import InputError, NlkWarning
from nlk.modflow import _capture, _tables
from nlk.modflow._flow import ModflowFlow
from nlk.parallel import Team
from nlk.report import aligned
from nlk.transport import Paths, Status, track
from nlk.transport import pathlines as trace

_GOLDEN = (5**0.5 - 1) / 2
_BYTES_A_ROW = 150  # of the time series, with the positions that it is made from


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
        _memory.require(
            _BYTES_A_ROW * len(starts) * len(times),
            f"a time series of {len(starts):,} particles at {len(times):,} times",
            "use fewer of either",
        )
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
    if (absent := stops[~np.isin(stops, given) | (stops == 0)]).size:
        raise InputError(f"no cell is in the stop zone {absent[0]:g}; 0 stands for no zone")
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
        return np.abs(self.planes - self.starts[:, 0].mean())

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
            places = ", ".join(f"{x:g}" for x in missed)
            doubts.append(f"fewer than {least} particles reach x = {places}: too few for a curve")
        if np.mean((self.paths.exit_time == 0) & (status != Status.INACTIVE)) > 0.9:
            other = "forward" if self.backward else "backward"
            weak = np.mean(status == Status.WEAK_SINK) > 0.5
            advice = "pass weak sinks" if weak else f"be tracked {other}"
            doubts.append(f"the particles end where they start; should they {advice}?")
        return doubts
