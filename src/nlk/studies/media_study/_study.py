"""`nlk study`: simulate the media, fit the models, and write the results."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import nlk
from nlk import storage
from nlk.parallel import Team
from nlk.studies._running import each
from nlk.studies.media_study._media import MEDIA, slowest_first, true_curves
from nlk.studies.media_study._trials import NOISES, Record, Trial, run_trials

_FILES = ("summary.json", "report.html", "study.png")


def run_study(
    output: storage.PathLike,
    particles: int,
    media: Sequence[str],
    models: Sequence[str],
    seed: int,
    comm: Any = None,
) -> str:
    """Write the results into a folder, and return a table to print.

    Parameters
    ----------
    media, models
        Names from `MEDIA` and `nlk.MODELS`. None of them means all media, or the default models.
    comm
        An mpi4py communicator, whose ranks share the work.
    """
    media = list(dict.fromkeys(media or MEDIA))
    models = list(dict.fromkeys(models or nlk.DEFAULT_MODELS))
    with storage.claim(output, "study", _FILES, comm=comm) as folder:
        simulate = partial(true_curves, particles=particles, seed=seed)
        truth = each("simulating", simulate, slowest_first(media), comm)
        records = [Record(medium, noise, truth[medium]) for medium in media for noise in NOISES]
        fitted = each("fitting", partial(run_trials, models=models, seed=seed), records, comm)
        trials = [trial for group in fitted.values() for trial in group]
        return Team(comm).first(lambda: _write(folder, trials, particles, seed))


def _write(folder: "storage.Folder", trials: list[Trial], particles: int, seed: int) -> str:
    from nlk.studies.media_study._report import printed, write_report

    rows = [{k: v for k, v in asdict(trial).items() if v is not None} for trial in trials]
    with folder.update() as stage:
        settings = {"particles": particles, "seed": seed}
        storage.write_json(stage / "summary.json", {"settings": settings, "trials": rows})
        write_report(stage, trials)
    return printed(trials)
