"""`simulate`, and its result."""

import time
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from nlk import _memory, storage
from nlk._checks import Array, whole
from nlk.curves import Curves
from nlk.flow import Flow
from nlk.flow._darcy import choose_solver
from nlk.parallel import Team, require_mpi4py_if_launched
from nlk.simulation._case import Case, load_case
from nlk.simulation._files import claim_for_run
from nlk.simulation._flow import case_flow
from nlk.simulation._speeds import MOST_PLANES, Speeds, measure_speeds
from nlk.transport import Plume, Status, pathlines, release
from nlk.transport._plume import count_cells
from nlk.transport._release import check_tally_size


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A finished simulation.

    Attributes
    ----------
    settings, summary
        The case with its defaults filled in, and the content of summary.json.
    plume
        The tallies, and a row for each particle.
    curves
        Under "resident" those of the stations, and under "flux" those of the planes, if any.
    pathlines
        Rows (t, x, y) for each of the first particles.
    flow
        The velocity field; None in a run that was loaded from its file.
    speeds
        The particles' distribution of speeds and its correlation length, if the case asks for them.
    """

    settings: dict[str, Any]
    summary: dict[str, Any]
    plume: Plume
    curves: dict[str, Curves]
    pathlines: list[Array]
    flow: Flow | None = None
    speeds: Speeds | None = None

    def save(self, path: storage.PathLike) -> None:
        """Store all but the flow in an HDF5 file, for `nlk.load_run` and `nlk.read_curves`.

        A file that is there already is replaced only if it is a run as nlk stored it.
        """
        tree = {
            "settings": self.settings,
            "summary": self.summary,
            "plume": {field.name: getattr(self.plume, field.name) for field in fields(self.plume)},
            "curves": {
                name: storage.curves_to_tree(curves) for name, curves in self.curves.items()
            },
            "pathlines": {
                "vertices": np.concatenate([np.empty((0, 3)), *self.pathlines]),
                "lengths": np.array([len(line) for line in self.pathlines], np.int64),
            },
        }
        if self.speeds:
            tree["speeds"] = asdict(self.speeds)
        storage.save(path, "run", tree)

    def __repr__(self) -> str:
        summary = self.summary
        names = ("effective_conductivity", "velocity", "msd_exponent")
        numbers = {name: summary[name] for name in names if np.isfinite(summary[name] or np.nan)}
        if self.speeds:
            numbers["correlation_length"] = self.speeds.length
        fates = ", ".join(
            f"{n:,} {name.replace('_', ' ')}" for name, n in summary["status"].items() if n
        )
        lines = [f"{name.replace('_', ' ')}: {value:.6g}" for name, value in numbers.items()]
        return "\n".join([*lines, f"particles at t = {self.plume.times[-1]:g}: {fates}"])


def simulate(
    case: Any,
    output: storage.PathLike | None = None,
    *,
    comm: Any = None,
    threads: int | None = None,
    progress: bool = False,
) -> Run:
    """Run a case, given as a TOML file or as a dict with the same keys.

    With an `output` folder the results and checkpoints are written there, and a run that was
    interrupted resumes, on any number of ranks. Every rank of `comm` passes the same arguments
    and receives the result. `threads` is for each rank, and by default its share of the cores.
    """
    team, began = Team(comm), time.monotonic()
    require_mpi4py_if_launched()
    fair_share = team.threads()
    with team.together():
        loaded = load_case(case)
        threads = fair_share if threads is None else whole("threads", threads)
    team.agree("case and output folder", loaded.settings, str(output))
    _check_size(loaded, team, threads)
    with ExitStack() as stack:
        files = None
        if output is not None:
            inputs = loaded.files if isinstance(case, Mapping) else [case, *loaded.files]
            files = stack.enter_context(claim_for_run(output, loaded, inputs, team))
        flow = case_flow(loaded, team, files.saved_flow if files else None, progress)
        if files:
            team.first(lambda: files.keep_flow(loaded, flow))
        seconds = {"flow": time.monotonic() - began}
        checkpoint = files.checkpoint if files else None
        speeds = _speeds(loaded, flow, team, threads)
        plume, lines = _transport(loaded, flow, team, checkpoint, threads, progress)
        seconds["tracking"] = time.monotonic() - began - seconds["flow"]
        run = _collect(loaded, flow, plume, lines, speeds, seconds)
        if files:
            team.first(lambda: files.finish(loaded, flow, run))
    return run


def load_run(path: storage.PathLike) -> Run:
    """Read a stored run.

    Parameters
    ----------
    path
        A file that `Run.save` wrote, or the output folder of `simulate`.
    """
    file = storage.within(path, "run.h5")
    tree = storage.load(file, "run")
    with storage.decoding(file):
        curves = {name: storage.curves_from_tree(part) for name, part in tree["curves"].items()}
        ends = np.cumsum(tree["pathlines"]["lengths"])
        lines = np.split(tree["pathlines"]["vertices"], ends)[:-1]
        plume, speeds = Plume(**tree["plume"]), tree.get("speeds")
        return Run(
            tree["settings"], tree["summary"], plume, curves, lines,
            speeds=Speeds(**speeds) if speeds else None,
        )  # fmt: skip


def _check_size(case: Case, team: Team, threads: int) -> None:
    cells, output = case.shape[0] * case.shape[1], case.settings["output"]
    if "conductivity" in case.arrays:
        choose_solver(case.settings["flow"]["solver"], case.shape, team)
    with team.together():
        _memory.require(24 * cells, f"a field of {cells:,} cells", "use a coarser grid")
        timed = min(output["speeds"], case.settings["transport"]["particles"])
        _memory.require(64 * MOST_PLANES * timed, f"the speeds of {timed:,} particles", "use fewer")
        check_tally_size(
            case.settings["transport"]["particles"], len(case.times),
            count_cells(case.cell, case.size[0]), np.size(output["planes"]),
            threads * team.neighbours,
        )  # fmt: skip


def _speeds(case: Case, flow: Flow, team: Team, threads: int) -> Speeds | None:
    options = {**case.settings["transport"], "seed": case.settings["seed"], "threads": threads}
    if not (count := min(case.settings["output"]["speeds"], options.pop("particles"))):
        return None
    start = case.injection.positions(flow, count, options["seed"])
    return measure_speeds(flow, start, case.cell, comm=team.comm, **options)


def _transport(
    case: Case, flow: Flow, team: Team, checkpoint: Path | None, threads: int, progress: bool
) -> tuple[Plume, list[Array]]:
    options = {**case.settings["transport"], "seed": case.settings["seed"], "threads": threads}
    particles, output = options.pop("particles"), case.settings["output"]
    # Pathlines come first: if they do not fit in memory, no long work is lost.
    count = min(output["pathlines"], particles)
    start = case.injection.positions(flow, count, options["seed"]) if count else np.empty((0, 2))
    lines = team.first(lambda: pathlines(flow, start, case.times[-1], **options))
    plume = release(
        flow, case.injection, particles, case.times, cell=case.cell, planes=output["planes"],
        comm=team.comm, checkpoint=checkpoint,
        checkpoint_seconds=output["checkpoint_seconds"], progress=progress, **options,
    )  # fmt: skip
    return plume, lines


def _collect(
    case: Case,
    flow: Flow,
    plume: Plume,
    lines: list[Array],
    speeds: Speeds | None,
    seconds: dict[str, float],
) -> Run:
    output, curves = case.settings["output"], {}
    if np.size(output["stations"]):
        curves["resident"] = plume.curves(output["stations"], output["window"])
    if len(plume.planes) and plume.velocity:
        curves["flux"] = plume.flux_curves()
    if case.injection.kind == "uniform" or (
        case.injection.kind == "line" and not case.injection.by_flux
    ):
        for name, part in curves.items():
            assert part.setting
            curves[name] = replace(part, setting=replace(part.setting, uniform=True))
    counts = np.bincount(plume.status, minlength=len(Status)).tolist()
    summary = {
        "effective_conductivity": flow.effective_conductivity,
        "velocity": plume.velocity,
        "homogenised_velocity": plume.homogenised_velocity,
        "msd_exponent": plume.msd_exponent(),
        "particles": plume.particles,
        "status": {status.name.lower(): counts[status] for status in Status},
        "seconds": seconds,
    }
    if speeds:
        summary["correlation_length"] = speeds.length
    return Run(case.settings, summary, plume, curves, lines, flow, speeds)
