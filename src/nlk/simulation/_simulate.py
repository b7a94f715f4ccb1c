"""`simulate`: from a case to its flow, its particles and its files."""

import math
import time
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from nlk import _memory, storage
from nlk._checks import Array, whole
from nlk.errors import InputError
from nlk.flow import Flow
from nlk.flow._darcy import choose_solver
from nlk.parallel import Team, require_mpi4py_if_launched
from nlk.simulation._case import Case, load_case
from nlk.simulation._files import Views, claim_for_run
from nlk.simulation._flow import case_flow
from nlk.simulation._paraview import check_paraview_size
from nlk.simulation._results import collect
from nlk.simulation._run import Run
from nlk.simulation._sample import take_sample
from nlk.simulation._speeds import MOST_PLANES, Speeds, measure_speeds
from nlk.transport import Plume, pathlines, release
from nlk.transport._plume import count_cells
from nlk.transport._release import check_tally_size


def simulate(
    case: Any,
    output: storage.PathLike | None = None,
    *,
    comm: Any = None,
    threads: int | None = None,
    progress: bool = False,
    report: bool = False,
    paraview: bool = False,
) -> Run:
    """Solve a case's flow, track its particles, and make their curves.

    Parameters
    ----------
    case
        A TOML file, or a dict with the same keys.
    output
        A folder for the results and checkpoints. A run that was interrupted there resumes, on any
        number of ranks.
    comm
        An mpi4py communicator. Every rank passes the same arguments, and receives the result.
    threads
        On each rank; by default the rank's share of the node's cores.
    progress
        Show progress bars.
    report, paraview
        Add report.html to the folder; and the grid, paths and particles as files for ParaView.
    """
    team, began = Team(comm), time.monotonic()
    require_mpi4py_if_launched()
    fair_share = team.threads()
    with team.together():
        loaded = load_case(case)
        threads = fair_share if threads is None else whole("threads", threads)
        views = Views(bool(report), bool(paraview))
        if output is None and (report or paraview):
            raise InputError("a report and files for ParaView need an output folder")
    team.agree("case and output folder", loaded.settings, str(output), views)
    _check_size(loaded, team, threads, views)
    with ExitStack() as stack:
        files = None
        if output is not None:
            inputs = [*([] if isinstance(case, Mapping) else [case]), *loaded.aquifer.files]
            files = stack.enter_context(claim_for_run(output, loaded, views, inputs, team))
        flow = case_flow(loaded, team, files.saved_flow if files else None, progress)
        if files:
            team.first(lambda: files.keep_flow(loaded, flow))
        seconds = {"flow": time.monotonic() - began}
        checkpoint = files.checkpoint if files else None
        speeds = _speeds(loaded, flow, team, threads)
        plume, lines = _transport(loaded, flow, team, checkpoint, threads, progress)
        seconds["tracking"] = time.monotonic() - began - seconds["flow"]
        run = collect(loaded, flow, plume, lines, speeds, seconds)
        if files:
            sample = None
            if report or paraview:
                sample = take_sample(flow, plume, lines, team, threads=threads, **loaded.tracking)
            team.first(lambda: files.finish(loaded, flow, run, sample))
    return run


def _check_size(case: Case, team: Team, threads: int, views: Views) -> None:
    grid, output = case.aquifer.grid, case.settings["output"]
    arrays, neighbours = case.aquifer.arrays, team.neighbours
    if case.aquifer.solved:
        flow = case.settings["flow"]
        general = grid.uneven or case.aquifer.wells or flow["recharge"] or "active" in arrays
        plain = len(arrays["conductivity"].shape) == 2 and not general
        choose_solver(flow["solver"], grid.shape, team, plain)
    with team.together():
        cells = math.prod(grid.shape)
        # The tracker marks inactive cells on each rank.
        marks = (1 + neighbours) * ("active" in arrays)
        needed = (8 * (grid.ndim + 1 + ("porosity" in arrays)) + marks) * cells
        _memory.require(needed, f"a field of {cells:,} cells", "use a coarser grid")
        if views.paraview:
            check_paraview_size(case)
        timed = min(output["speeds"], case.particles)
        _memory.require(64 * MOST_PLANES * timed, f"the speeds of {timed:,} particles", "use fewer")
        check_tally_size(
            case.particles, len(case.times), count_cells(case.cell, case.aquifer.extent[0]),
            np.size(output["planes"]), threads * neighbours,
        )  # fmt: skip


def _speeds(case: Case, flow: Flow, team: Team, threads: int) -> Speeds | None:
    if not (count := min(case.settings["output"]["speeds"], case.particles)):
        return None
    start = case.injection.positions(flow, count, case.settings["seed"])
    return measure_speeds(flow, start, case.cell, comm=team.comm, threads=threads, **case.tracking)


def _transport(
    case: Case, flow: Flow, team: Team, checkpoint: Path | None, threads: int, progress: bool
) -> tuple[Plume, list[Array]]:
    options, output = {**case.tracking, "threads": threads}, case.settings["output"]
    # Pathlines come first: if they do not fit in memory, no long work is lost.
    lines: list[Array] = []
    if count := min(output["pathlines"], case.particles):
        start = case.injection.positions(flow, count, options["seed"])
        lines = team.first(lambda: pathlines(flow, start, case.times[-1], **options))
    plume = release(
        flow, case.injection, case.particles, case.times, cell=case.cell, planes=output["planes"],
        comm=team.comm, checkpoint=checkpoint,
        checkpoint_seconds=output["checkpoint_seconds"], progress=progress, **options,
    )  # fmt: skip
    return plume, lines
