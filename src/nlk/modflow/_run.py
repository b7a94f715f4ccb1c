"""A whole run of particles through a MODFLOW model."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nlk import _memory
from nlk._checks import Array, finite_array, one_of, positive, whole
from nlk.errors import InputError, NlkWarning
from nlk.modflow import _mirror
from nlk.modflow._flow import ModflowFlow
from nlk.modflow._tracks import ModflowTracks
from nlk.parallel import Team
from nlk.transport import Paths, check_positions, check_stations, track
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
    plane_axis: str = "x",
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
) -> ModflowTracks:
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
    planes, plane_axis
        Where to make curves: values of the model's x or, if the axis is "y", of its y.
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
        starts = check_positions(starts, [edges[-1] for edges in flow.edges], 3)
        across = "xy".index(one_of("plane_axis", plane_axis, ("x", "y")))
        planes = check_stations("plane", planes, flow.edges[across][-1], plane_axis)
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
    seen, at = (_mirror.Mirror(flow), starts[:, _mirror.AXES]) if across else (flow, starts)
    paths = track(
        seen, at[order], np.unique(np.r_[times, duration]), planes=planes,
        release_times=release[order], **options,
    )  # fmt: skip
    lines = (
        trace(seen, at[traced], float(duration), release_times=release[traced], **options)
        if count
        else []
    )
    if across:
        paths, lines = _mirror.mirrored_back(paths, lines)
    result = ModflowTracks(
        flow, starts, release, _in_order(paths, np.argsort(order)) if random else paths,
        dict(sorted(zip(traced.tolist(), lines, strict=True))), times, planes, plane_axis, zones,
        backward, float(flow._clock(start_time, backward)),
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
