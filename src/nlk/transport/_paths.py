"""Tracking that keeps every particle's positions."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlk import _memory
from nlk._checks import Array, positive
from nlk._ext.tracking import TRACER_BYTES
from nlk.flow import Flow
from nlk.parallel import Team
from nlk.transport._arguments import check_release_times
from nlk.transport._kernel import Ends, Tracker
from nlk.transport._steps import SteppedFlow


@dataclass(frozen=True, eq=False)
class Paths:
    """Tracked particles. Row k of every array is the particle that started at row k.

    Attributes
    ----------
    times
        The output times.
    positions
        Shape (len(times), n, ndim); NaN before a particle's release and after its end.
    final
        Shape (n, ndim): where each particle ended, or where it is at the last time.
    exit_time
        Shape (n,): the travel time from its release to its end; NaN if it has not ended.
    status
        Shape (n,): values of `nlk.Status`.
    arrivals
        Shape (n, len(planes)): the travel time to each plane, or NaN.
    end_cell
        Shape (n,): the cell of `final`, as a flat index in the flow's shape or, for a MODFLOW
        model, as it numbers its cells. It is -1 for a start that is in none.
    boundary
        Shape (n,): the index of the well, or of the MODFLOW package, that took it; else -1.
    """

    times: Array
    positions: Array
    final: Array
    exit_time: Array
    status: Any
    arrivals: Array
    end_cell: Any = None
    boundary: Any = None


def track(
    flow: Flow | SteppedFlow,
    positions: Any,
    times: Any,
    threads: int = 1,
    *,
    planes: Any = (),
    diffusion: float = 0.0,
    dispersivity: Any = None,
    time_step: float | None = None,
    seed: int = 0,
    backward: bool = False,
    retardation: Any = 1.0,
    weak_sinks: str | None = None,
    stop_zones: Any = None,
    release_times: Any = None,
    start_time: float | None = None,
    comm: Any = None,
) -> Paths:
    """Follow particles by Pollock's method, which is exact for the face velocities.

    Parameters
    ----------
    flow
        A `Flow`, or the result of `read_modflow`.
    positions
        Shape (n, 2) or (n, 3): where the particles start.
    times
        Ascending output times, from 0. The last may be infinite: until all particles have ended.
    threads
        OpenMP threads on each rank. The result depends neither on threads nor on ranks.
    planes
        Values of x at which to record arrival times.
    diffusion, dispersivity
        The coefficient of molecular diffusion in the pore water, and the lengths (longitudinal,
        transverse) or (longitudinal, transverse horizontal, transverse vertical). Either adds a
        random walk, whose jumps turn back at the edge of the active cells.
    time_step, seed
        The walk's longest step, by default chosen cell by cell; and its seed.
    backward
        Go against the flow. Times are then times before the start, and sources act as sinks.
    retardation
        A number, or one for each cell, by which the solute is slower than the water.
    weak_sinks
        In a cell from which a sink takes only some of the water, particles "pass", or "stop" as
        they enter, or are captured at random in the "share" that the sink takes. The default is
        "share" for a `Flow`, and "pass" for a MODFLOW model.
    stop_zones
        True for each cell that stops particles as they enter.
    release_times
        When each particle starts, on the clock of `times`; by default at 0.
    start_time
        The time in a MODFLOW model at which that clock reads 0. By default the model's beginning
        or, backwards, its end.
    comm
        An mpi4py communicator. Every rank passes all particles, and receives all paths.
    """
    team = Team(comm)
    with team.together():
        tracker = Tracker.checked(
            flow, times, planes=planes, diffusion=diffusion, dispersivity=dispersivity,
            time_step=time_step, seed=seed, backward=backward, retardation=retardation,
            weak_sinks=weak_sinks, stop_zones=stop_zones, start_time=start_time, threads=threads,
        )  # fmt: skip
        start = tracker.check_positions(positions)
        each = 8 * (start.shape[1] * len(tracker.times) + 2 * len(tracker.planes) + 12)
        _memory.require(
            len(start) * (each * min(team.size, 3) + TRACER_BYTES * isinstance(flow, SteppedFlow)),
            f"holding {len(start):,} particles at {len(tracker.times):,} times",
            "nlk.release bins them as it tracks",
        )
    mine = _share(team, tracker, start, release_times)
    with team.together():
        places = np.empty((len(tracker.times), *mine[0].shape))
        ends = tracker.run(*mine, positions=places)
    if team.size > 1:
        places = np.concatenate(team.gather(places), axis=1)
        ends = Ends(*map(np.concatenate, zip(*team.gather(ends), strict=True)))
    return Paths(tracker.times, places, *ends)


def pathlines(
    flow: Flow | SteppedFlow,
    positions: Any,
    duration: float,
    *,
    release_times: Any = None,
    comm: Any = None,
    **options: Any,
) -> list[Array]:
    """Each particle's path as rows (t, x, y) or (t, x, y, z): its start, faces, jumps and end.

    `duration` may be infinite. The other arguments are those of `track`.
    """
    team = Team(comm)
    with team.together():
        endless = isinstance(duration, float | np.floating) and duration == np.inf
        duration = duration if endless else positive("duration", duration, or_zero=True)
        tracker = Tracker.checked(flow, duration, **options)
        start = tracker.check_positions(positions)
    mine, columns = _share(team, tracker, start, release_times), 1 + start.shape[1]
    with team.together():
        lengths = np.zeros(len(mine[0]), np.int64)
        tracker.run(*mine, path_length=lengths)
    total = team.total(int(lengths.sum()))
    with team.together():
        _memory.require(24 * columns * total, "holding the pathlines", "ask for fewer")
        first = np.r_[0, lengths.cumsum()]
        vertices = np.empty((first[-1], columns))
        tracker.run(*mine, path_length=lengths, path_start=first, path=vertices)
        new = np.ones(len(vertices), bool)
        new[1:] = (vertices[1:] != vertices[:-1]).any(axis=1)
        new[first[:-1]] = True
        part = vertices[new], new.cumsum()[first[1:] - 1]
    return [line for kept, ends in team.gather(part) for line in np.split(kept, ends)[:-1]]


def _share(
    team: Team, tracker: Tracker, start: Array, release_times: Any
) -> tuple[Array, int, Array | None]:
    """This rank's starts, the identity of the first, and their release times."""
    with team.together():
        release = check_release_times(release_times, len(start), tracker.times[-1])
    team.agree("positions and times", start, tracker.times, release)
    team.agree(
        "seed, planes and settings",
        tracker.seed, tracker.planes, tracker.diffusion, tracker.dispersivity, tracker.backward,
    )  # fmt: skip
    mine = team.share(len(start))
    rows = slice(mine.start, mine.stop)
    return start[rows], mine.start, None if release is None else release[rows]
