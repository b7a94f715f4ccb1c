"""The saved progress of `release`, and how it is told from that of another run.

A setting that format 1 lacks counts only where it is used, so that those checkpoints still resume.
"""

from pathlib import Path
from typing import Any

import numpy as np

from nlk import storage
from nlk._checks import Array
from nlk.errors import InputError
from nlk.flow import Flow
from nlk.parallel import Team, fingerprint
from nlk.transport._injection import Injection
from nlk.transport._kernel import Tracker


def settings_identity(
    flow: Flow, tracker: Tracker, injection: Injection, corners: Array, particles: int, cell: float
) -> str:
    """A checksum of all that decides a run, but for the arrays on the grid."""
    settings: list[Any] = [
        particles, cell, tracker.times, tracker.planes, tracker.diffusion, tracker.nominal_step,
        tracker.seed, tracker.backward, flow.extent, corners, injection.kind, injection.by_flux,
    ]  # fmt: skip
    if any(tracker.dispersivity):
        settings.append((tracker.dispersivity, tracker.step_is_given))
    if not np.ndim(retardation := tracker.rules.retardation) and retardation != 1:
        settings.append(retardation)
    if _has_sources(flow):
        settings.append((flow.wells, tracker.rules.weak_sinks))
    return fingerprint(*settings)


def whole_identity(settings: str, flow: Flow, tracker: Tracker) -> str:
    """A `settings_identity` with the arrays, which are too large for every rank to sum."""
    rules, arrays = tracker.rules, [*flow.velocities, flow.porosity]
    further: list[Any] = [flow.active, rules.stop_zones, rules.retardation, *(flow.widths or ())]
    arrays += [array for array in further if np.ndim(array)]
    if _has_sources(flow):
        arrays += [flow.recharge, flow.well_cells[2]]
    return fingerprint(settings, *arrays)


def save(team: Team, path: Path, identity: str, rows: Array, tallies: list[Array]) -> None:
    """Store the finished particles' rows, and the tallies of all ranks. All ranks call this."""
    totals = {str(k): team.total(tally.sum(axis=0)) for k, tally in enumerate(tallies)}
    state = {"identity": identity, "rows": rows, "tallies": totals}
    team.first(lambda: storage.save(path, "checkpoint", state))


def resume(path: Path, identity: str, flow: Flow, table: Array, tallies: list[Array]) -> int:
    """Fill the table and the tallies from any file there, and return how many rows it had."""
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


def _has_sources(flow: Flow) -> bool:
    return bool(flow.wells or np.any(flow.recharge))
