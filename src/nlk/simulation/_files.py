"""The folder of a run: what may be written there, what resumes it, and what is left at the end."""

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nlk import storage
from nlk.errors import NlkWarning
from nlk.flow import Flow
from nlk.parallel import Team
from nlk.simulation import _paraview
from nlk.simulation._case import Case
from nlk.simulation._fields import Fields
from nlk.simulation._flow import SavedFlow, save_flow
from nlk.simulation._run import Run
from nlk.simulation._sample import Sample
from nlk.transport._checkpoint import foreign_checkpoint

_CHECKPOINT, _FLOW = "checkpoint.h5", "flow.h5"
_SPARE_FLOW = "checkpoint-flow.h5"  # serves to resume while flow.h5 is a file that must stay
_SPEEDS, _WELLS, _REPORT = "speeds.csv", "wells.csv", "report.html"
_CURVES = {"resident": ("curves.csv", "stations"), "flux": ("flux.csv", "planes")}


@dataclass(frozen=True)
class Views:
    """What is to be written beside the numbers."""

    report: bool
    paraview: bool


@dataclass(frozen=True)
class RunFiles:
    """A claimed folder. Only rank 0 calls the methods.

    Attributes
    ----------
    saved_flow
        This case's flow, if an earlier run left it.
    working_flow
        The name under which the flow waits during tracking; None if it need not or must not.
    stays
        Whether the folder has a flow.h5 that is the user's, or that an earlier run was to keep.
    """

    folder: storage.Folder
    views: Views
    saved_flow: SavedFlow | None = None
    working_flow: str | None = None
    stays: bool = True

    @property
    def checkpoint(self) -> Path:
        return self.folder.path / _CHECKPOINT

    def keep_flow(self, case: Case, flow: Flow) -> None:
        """Store a flow that has just been solved, so that an interrupted run need not solve it."""
        if self.working_flow:
            self.folder.check_held()
            kept = _keeps_flow(case) and self.working_flow == _FLOW
            save_flow(self.folder.path / self.working_flow, case, flow, kept)

    def finish(self, case: Case, flow: Flow, run: Run, sample: Sample | None) -> None:
        """Write the results, and remove what an earlier run left and what served to resume.

        The report and the files for ParaView need a `sample`.
        """
        obsolete = [_CHECKPOINT, _SPARE_FLOW, _SPEEDS, _WELLS, _REPORT, *_paraview.FILES]
        obsolete += [name for name, _ in _CURVES.values()]
        if not (self.stays or _keeps_flow(case)):
            obsolete.append(_FLOW)
        with self.folder.update(obsolete) as stage:
            run.save(stage / "run.h5")
            _write_tables(stage, run)
            if sample and self.views.paraview:
                lines = run.pathlines or sample.lines
                _paraview.write_paraview(stage, Fields(case, flow), run.plume, lines)
            if sample and self.views.report:
                from nlk.simulation._report import write_report  # matplotlib is slow to import

                write_report(stage / _REPORT, run, Fields(case, flow), sample)
            storage.write_json(stage / "summary.json", {**run.summary, "settings": run.settings})
            reused = self.stays and self.saved_flow and self.saved_flow.path.name == _FLOW
            if _keeps_flow(case) and not reused and self.working_flow != _FLOW:
                save_flow(stage / _FLOW, case, flow, kept=True)


@contextmanager
def claim_for_run(
    path: storage.PathLike, case: Case, views: Views, inputs: Iterable[storage.PathLike], team: Team
) -> Iterator[RunFiles]:
    """Hold a folder that may take this run, or raise before anything in it has changed."""
    names = ["run.h5", "moments.csv", "summary.json", _CHECKPOINT]
    names += [name for name, key in _CURVES.values() if np.size(case.settings["output"][key])]
    optional = {
        _FLOW: _keeps_flow(case),
        _SPEEDS: case.settings["output"]["speeds"],
        _WELLS: case.aquifer.wells,
        _REPORT: views.report,
        **dict.fromkeys(_paraview.FILES, views.paraview),
        _paraview.WELLS: views.paraview and case.aquifer.wells,
    }
    names += [name for name, written in optional.items() if written]
    with storage.claim(path, "simulate", names, reading=inputs, comm=team.comm) as folder:
        files = RunFiles(folder, views)
        yield team.first(lambda: _plan(files, case)) if case.aquifer.solved else files


def _write_tables(folder: Path, run: Run) -> None:
    for kind, curves in run.curves.items():
        storage.write_csv(folder / _CURVES[kind][0], {"x": curves.x, "t": curves.t, "c": curves.c})
    if parts := run.wells.values():
        columns = {key: np.concatenate([getattr(part, key) for part in parts]) for key in "xtc"}
        names = np.repeat(list(run.wells), list(map(len, parts)))
        storage.write_csv(folder / _WELLS, {"well": names, **columns})
    if speeds := run.speeds:
        storage.write_csv(folder / _SPEEDS, {"speed": speeds.speed, "density": speeds.density})
    plume = run.plume
    moments = {"t": plume.times, "inside": plume.inside, "mean": plume.mean, "msd": plume.msd}
    storage.write_csv(folder / "moments.csv", moments)


def _keeps_flow(case: Case) -> bool:
    return bool(case.settings["output"]["save_flow"]) and case.aquifer.solved


def _plan(files: RunFiles, case: Case) -> RunFiles:
    folder = files.folder
    flows = {
        name: SavedFlow.read(folder.path / name)
        for name in (_FLOW, _SPARE_FLOW)
        if folder.owns(name)
    }
    resuming = (folder.path / _CHECKPOINT).exists()
    stays = os.path.lexists(folder.path / _FLOW)
    if _FLOW in flows:
        kept = flows[_FLOW].kept
        stays = (not resuming or _was_to_keep(folder)) if kept is None else kept
    fitting = [flow for flow in flows.values() if flow.identity == case.flow_identity]
    if stays and _FLOW in flows and flows[_FLOW] not in fitting and not _keeps_flow(case):
        warnings.warn(
            f"{folder.path / _FLOW} stays, but it is an earlier run's flow and not this one's",
            NlkWarning,
            stacklevel=1,
        )
    if fitting:
        return replace(files, saved_flow=fitting[0], stays=stays)
    if resuming:
        # A medium's files change its identity even if they were merely copied.
        theirs = flows.get(_SPARE_FLOW) or flows.get(_FLOW)
        generated = not case.aquifer.files
        if theirs and (theirs.problem != case.flow_problem if theirs.problem else generated):
            raise foreign_checkpoint(folder.path / _CHECKPOINT)
        # Only the solved flow can tell whose checkpoint it is, so nothing is replaced till then.
        return replace(files, stays=stays)
    folder.check([working := _SPARE_FLOW if stays else _FLOW])
    return replace(files, working_flow=working, stays=stays)


def _was_to_keep(folder: storage.Folder) -> bool:
    """Whether the last finished run in the folder set `save_flow`."""
    file = folder.path / "run.h5"
    with storage.decoding(file):
        return file.exists() and storage.load(file, "run", only="settings")["output"]["save_flow"]
