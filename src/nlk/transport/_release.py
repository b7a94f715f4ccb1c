"""Tracking of many particles over ranks and threads, with tallies in place of positions."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from nlk import _memory, storage
from nlk._checks import positive, whole
from nlk._progress import progress_bar
from nlk.errors import InputError
from nlk.flow import Flow
from nlk.parallel import Team, fingerprint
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
        identity = fingerprint(
            particles, cell, tracker.times, tracker.planes, tracker.diffusion,
            tracker.nominal_step, tracker.seed, tracker.backward, flow.extent, sampler.corners,
            injection.kind, injection.by_flux, *_further_settings(tracker, flow),
        )  # fmt: skip
    team.agree("particles, times and settings", identity, str(checkpoint))
    # A row a particle: start, final, exit time, status, arrivals, end cell.
    ndim, first_plane = flow.ndim, 2 * flow.ndim + 2
    table = team.shared((particles, first_plane + len(tracker.planes) + 1))

    done = 0
    if checkpoint is not None:
        identity = team.first(lambda: fingerprint(identity, *_arrays(tracker, flow)))
        done = team.first(lambda: _resume(Path(checkpoint), identity, flow, table, tallies))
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
                _save(team, checkpoint, identity, table[:done], tallies)
                saved = time.monotonic()

    counts, zones, moments = (team.total(tally.sum(axis=0)) for tally in tallies)
    velocity = flow.homogenised_velocity(comm) * (-1 if backward else 1)
    status, end_cell = table[:, first_plane - 1].astype(np.int8), table[:, -1].astype(np.int64)
    first_of_each = np.unique(tracker.planes, return_index=True)[1]
    in_order = np.array_equal(distinct, tracker.planes)
    return Plume(
        tracker.times, distinct, length, cell, counts, zones, moments,
        start=table[:, :ndim], final=table[:, ndim : 2 * ndim], exit_time=table[:, 2 * ndim],
        status=status,
        arrivals=table[:, first_plane:-1] if in_order else table[:, first_plane + first_of_each],
        homogenised_velocity=velocity / float(np.mean(tracker.rules.retardation)),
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


def _further_settings(tracker: Tracker, flow: Flow) -> list[Any]:
    """Those that a run of format 1 lacks. Without them its checkpoints keep their identity."""
    retardation = tracker.rules.retardation
    settings: list[Any] = [(tracker.dispersivity, tracker.step_is_given)] * any(
        tracker.dispersivity
    )
    settings += [retardation] * (not np.ndim(retardation) and retardation != 1)
    return settings + [(flow.wells, tracker.rules.weak_sinks)] * _has_sinks(flow)


def _arrays(tracker: Tracker, flow: Flow) -> list[Any]:
    """Likewise all that is too large for every rank to sum."""
    rules, arrays = tracker.rules, [*flow.velocities, flow.porosity]
    further: list[Any] = [flow.active, rules.stop_zones, rules.retardation, *(flow.widths or ())]
    arrays += [array for array in further if np.ndim(array)]
    return arrays + [flow.recharge, flow.well_cells[2]] * _has_sinks(flow)


def _has_sinks(flow: Flow) -> bool:
    return bool(flow.wells or np.any(flow.recharge))


def _save(team: Team, path: Any, identity: str, rows: Any, tallies: list[Any]) -> None:
    totals = {str(k): team.total(tally.sum(axis=0)) for k, tally in enumerate(tallies)}
    state = {"identity": identity, "rows": rows, "tallies": totals}
    team.first(lambda: storage.save(path, "checkpoint", state))


def _resume(path: Path, identity: str, flow: Flow, table: Any, tallies: list[Any]) -> int:
    storage.prepare_folder(path.parent)
    state = storage.load(path, "checkpoint") if path.is_file() and path.stat().st_size else None
    storage.check_save(path, "checkpoint")
    if state is None:
        return 0
    if state.get("identity") != identity:
        raise foreign_checkpoint(path)
    with storage.decoding(path):
        rows = state["rows"]
        if flow.ndim == 2 and rows.shape[1] == table.shape[1] - 1:  # format 1 has no end cells
            i, j = (rows[:, 2:4] / flow.spacing).astype(np.int64).T
            nx, ny = flow.shape
            cells = np.minimum(i, nx * flow.tiles - 1) % nx * ny + np.minimum(j, ny - 1)
            rows = np.column_stack([rows, cells])
        table[: len(rows)] = rows
        for k, tally in enumerate(tallies):
            tally[0] = state["tallies"][str(k)].reshape(tally[0].shape)
    return len(rows)


def foreign_checkpoint(path: Path) -> InputError:
    """The refusal to resume from, or to replace, a checkpoint that other settings made."""
    return InputError(f"{path} is the checkpoint of another run; remove it, or write elsewhere")
