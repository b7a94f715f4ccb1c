"""Tracking of many particles over ranks and threads, with tallies in place of positions."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nlk import _memory, storage
from nlk._checks import positive, whole
from nlk._progress import progress_bar
from nlk.errors import InputError
from nlk.flow import Flow
from nlk.parallel import Team
from nlk.transport import _checkpoint
from nlk.transport._arguments import check_times
from nlk.transport._dealer import Dealer
from nlk.transport._injection import Injection, sampler_for
from nlk.transport._kernel import Tracker
from nlk.transport._plume import Plume, count_cells

_ROUND_SECONDS = 5.0  # between meetings of the ranks, for progress, errors and checkpoints
_MOST_PARTICLES = 2**31 - 1  # beyond this the sums of squares could overflow


def release(
    flow: Flow,
    injection: Injection,
    particles: int,
    times: Any,
    *,
    cell: float,
    planes: Any = (),
    diffusion: float = 0.0,
    dispersivity: Any = None,
    time_step: float | None = None,
    seed: int = 0,
    backward: bool = False,
    retardation: Any = 1.0,
    weak_sinks: str | None = None,
    stop_zones: Any = None,
    threads: int | None = None,
    comm: Any = None,
    checkpoint: storage.PathLike | None = None,
    checkpoint_seconds: float = 60.0,
    progress: bool = False,
) -> Plume:
    """Inject particles at t = 0, and bin them as they are tracked.

    The result is the same to the last bit on any number of ranks and threads, and after a restart.

    Parameters
    ----------
    flow, times, planes, diffusion, dispersivity, time_step, backward
        As in `track`, but for a `Flow` and finite times.
    retardation, weak_sinks, stop_zones
        As in `track`.
    injection, particles, seed
        Where the particles start, how many there are, and the seed of places and random walks.
    cell
        Length along x of the coarse cells into which particles are binned.
    threads
        On each rank; by default the rank's share of the node's cores.
    comm
        An mpi4py communicator. Every rank passes the same arguments, and receives the result.
    checkpoint, checkpoint_seconds
        A file to save progress to, and how often. A run resumes from it if it exists.
    progress
        Show a progress bar.
    """
    team = Team(comm)
    fair_share = team.threads()
    with team.together():
        tracker = Tracker.checked(
            flow, check_times(times), planes=planes, diffusion=diffusion,
            dispersivity=dispersivity, time_step=time_step, seed=seed, backward=backward,
            retardation=retardation, weak_sinks=weak_sinks, stop_zones=stop_zones,
            threads=fair_share if threads is None else threads,
        )  # fmt: skip
        if not isinstance(injection, Injection):
            raise InputError(f"injection must be an nlk.Injection, not {injection!r}")
        sampler = sampler_for(injection, flow, seed)
        particles, cell = whole("particles", particles), positive("cell", cell)
        checkpoint_seconds = positive("checkpoint_seconds", checkpoint_seconds, or_zero=True)
        distinct, length = tracker.distinct_planes, flow.extent[0]
        widths = count_cells(cell, length), len(distinct) + 1, 4
        workers = tracker.threads * team.neighbours
        check_tally_size(particles, len(tracker.times), widths[0], len(distinct), workers)
        tallies = [np.zeros((tracker.threads, len(tracker.times), n), np.int64) for n in widths]
        identity = _checkpoint.settings_identity(
            flow, tracker, injection, sampler.corners, particles, cell
        )
    team.agree("particles, times and settings", identity, str(checkpoint))
    # A row a particle: start, final, exit time, status, arrivals, end cell.
    ndim, first_plane = flow.ndim, 2 * flow.ndim + 2
    table = team.shared((particles, first_plane + len(tracker.planes) + 1))

    done = 0
    if checkpoint is not None:
        identity = team.first(lambda: _checkpoint.whole_identity(identity, flow, tracker))
        done = team.first(
            lambda: _checkpoint.resume(Path(checkpoint), identity, flow, table, tallies)
        )
        team.publish(table, range(done if team.rank == 0 else 0))

    def track(ids: range) -> None:
        start = sampler.draw(ids)
        ends = tracker.run(start, ids.start, bin_width=cell, tallies=tallies)
        table[ids.start : ids.stop] = np.column_stack([start, *ends[:-1]])

    seconds = _ROUND_SECONDS if checkpoint is None else min(_ROUND_SECONDS, checkpoint_seconds)
    dealer, saved = Dealer(team, tracker.threads, seconds), time.monotonic()
    with progress_bar("tracking", particles, progress and team.rank == 0, "particle") as bar:
        bar.update(done)
        while done < particles:
            count, ours = dealer.round(range(done, particles), track)
            team.publish(table, ours if team.leads_node else range(0))
            done += count
            bar.update(count)
            due = team.gather(time.monotonic() - saved >= checkpoint_seconds)[0]
            if checkpoint is not None and due and done < particles:
                _checkpoint.save(team, Path(checkpoint), identity, table[:done], tallies)
                saved = time.monotonic()

    counts, zones, moments = (team.total(tally.sum(axis=0)) for tally in tallies)
    velocity = _solute_velocity(flow, tracker.rules.retardation, comm)
    status, end_cell = table[:, first_plane - 1].astype(np.int8), table[:, -1].astype(np.int64)
    first_of_each = np.unique(tracker.planes, return_index=True)[1]
    in_order = np.array_equal(distinct, tracker.planes)
    return Plume(
        tracker.times, distinct, length, cell, counts, zones, moments,
        start=table[:, :ndim], final=table[:, ndim : 2 * ndim], exit_time=table[:, 2 * ndim],
        status=status,
        arrivals=table[:, first_plane:-1] if in_order else table[:, first_plane + first_of_each],
        homogenised_velocity=-velocity if backward else velocity,
        end_cell=end_cell, boundary=tracker.wells_that_took(status, end_cell),
        wells=np.array([(well.x, well.y, well.rate) for well in flow.wells]).reshape(-1, 3),
    )  # fmt: skip


def check_tally_size(particles: int, times: int, cells: int, planes: int, workers: int) -> None:
    """Refuse a run whose particle table and tallies do not fit on a node."""
    _memory.require(
        8 * (particles * (13 + planes) + times * (cells + planes + 5) * (workers + 3)),
        f"tracking {particles:,} particles through {times:,} times and {cells:,} coarse cells",
        "use fewer particles, fewer times or a longer cell",
    )
    if particles > _MOST_PARTICLES:
        raise InputError(f"at most {_MOST_PARTICLES:,} particles fit in one run")


def _solute_velocity(flow: Flow, retardation: Any, comm: Any) -> float:
    """The homogenised velocity along x. Retardation acts as a factor on each cell's porosity."""
    most = float(np.max(retardation))
    if np.ndim(retardation):
        flow = replace(flow, porosity=flow.porosity * (retardation / most), check_balance=False)
    return flow.homogenised_velocity(comm) / most
