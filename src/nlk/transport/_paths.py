"""Tracking that keeps every particle's positions."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlk import _memory
from nlk._checks import Array, positive
from nlk.flow import Flow
from nlk.parallel import Team
from nlk.transport._kernel import Ends, Tracker, check_positions


@dataclass(frozen=True, eq=False)
class Paths:
    """Tracked particles. Row k of every array is the particle that started at row k.

    Attributes
    ----------
    times
        The output times.
    positions
        Shape (len(times), n, 2); NaN once a particle has left.
    final
        Shape (n, 2): where each particle left, or where it is at the last time.
    exit_time
        Shape (n,); NaN for particles still inside.
    status
        Shape (n,): values of `nlk.Status`.
    arrivals
        Shape (n, len(planes)): the first time at each plane, or NaN.
    """

    times: Array
    positions: Array
    final: Array
    exit_time: Array
    status: Any
    arrivals: Array


def track(
    flow: Flow,
    positions: Any,
    times: Any,
    threads: int = 1,
    *,
    planes: Any = (),
    diffusion: float = 0.0,
    time_step: float | None = None,
    seed: int = 0,
    backward: bool = False,
    comm: Any = None,
) -> Paths:
    """Follow particles by Pollock's method, which is exact for the face velocities.

    Parameters
    ----------
    flow
        The velocity field.
    positions
        Shape (n, 2): where the particles are at t = 0.
    times
        Ascending output times, from 0.
    threads
        OpenMP threads on each rank. The result depends neither on threads nor on ranks.
    planes
        Values of x at which to record arrival times.
    diffusion, time_step, seed
        The molecular diffusion coefficient; the longest step of its random walk, by default
        that of a half-cell jump; and the walk's seed. Jumps reflect at all four sides.
    backward
        Go against the flow. Times are then times before the start.
    comm
        An mpi4py communicator. Every rank passes all particles, and receives all paths.
    """
    team = Team(comm)
    with team.together():
        tracker = Tracker.checked(
            flow, times, planes=planes, diffusion=diffusion, time_step=time_step, seed=seed,
            backward=backward, threads=threads,
        )  # fmt: skip
        start = check_positions(positions, flow.extent)
        _memory.require(
            16 * len(start) * len(tracker.times) * min(team.size, 3),
            f"holding {len(start):,} particles at {len(tracker.times):,} times",
            "nlk.release bins them as it tracks",
        )
    team.agree("positions and times", start, tracker.times)
    with team.together():
        mine = team.share(len(start))
        places = np.empty((len(tracker.times), len(mine), 2))
        ends = tracker.run(start[mine.start : mine.stop], mine.start, positions=places)
    if team.size > 1:
        places = np.concatenate(team.gather(places), axis=1)
        ends = Ends(*map(np.concatenate, zip(*team.gather(ends), strict=True)))
    return Paths(tracker.times, places, *ends)


def pathlines(flow: Flow, positions: Any, duration: float, **options: Any) -> list[Array]:
    """Each particle's path as rows (t, x, y): its start, every face and jump, and its end.

    `options` are `threads`, `diffusion`, `time_step`, `seed` and `backward`, as in `track`.
    """
    tracker = Tracker.checked(flow, positive("duration", duration, or_zero=True), **options)
    start = check_positions(positions, flow.extent)
    lengths = np.zeros(len(start), np.int64)
    tracker.run(start, path=np.empty((len(start), 1, 3)), path_length=lengths)
    longest = int(lengths.max(initial=1))
    _memory.require(48 * len(start) * longest, "holding the pathlines", "ask for fewer")
    vertices = np.empty((len(start), longest, 3))
    tracker.run(start, path=vertices, path_length=lengths)
    lines = (line[:length] for line, length in zip(vertices, lengths, strict=True))
    return [line[np.r_[True, np.diff(line, axis=0).any(axis=1)]] for line in lines]
