"""`nlk study`: simulate the media, fit the models, and write the results."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import nlk
from nlk import storage
from nlk.parallel import Team
from nlk.studies._running import each
from nlk.studies.media_study._media import (
    MEDIA,
    REALISATIONS,
    realised,
    require_generators,
    slowest_first,
    true_curves,
)
from nlk.studies.media_study._trials import NOISES, Record, Trial, medians, run_trials

_FILES = ("summary.json", "report.html", "study.png")


def run_study(
    output: storage.PathLike,
    particles: int,
    media: Sequence[str],
    models: Sequence[str],
    seed: int,
    comm: Any = None,
    realisations: int = REALISATIONS,
) -> str:
    """Write the results into a folder, and return a table to print.

    Parameters
    ----------
    media, models
        Names from `MEDIA` and `nlk.MODELS`. None of them means all media, or the default models.
    comm
        An mpi4py communicator, whose ranks share the work.
    realisations
        Of each wide medium. The tables give the medians over them.
    """
    media = list(dict.fromkeys(media or MEDIA))
    models = list(dict.fromkeys(models or (name for name in nlk.MODELS if "+" not in name)))
    require_generators(media)
    with storage.claim(output, "study", _FILES, comm=comm) as folder:
        fields = realised(media, realisations)
        truth = each("simulating", partial(_simulate, particles, seed), slowest_first(fields), comm)
        records = [Record(name, noise, truth[name, k], k) for name, k in fields for noise in NOISES]
        fitted = each("fitting", partial(run_trials, models=models, seed=seed), records, comm)
        trials = [trial for group in fitted.values() for trial in group]
        settings = {"particles": particles, "seed": seed, "realisations": realisations}
        return Team(comm).first(lambda: _write(folder, trials, settings))


def _simulate(particles: int, seed: int, field: tuple[str, int]) -> "nlk.Curves":
    return true_curves(field[0], particles, seed + field[1])


def _write(folder: "storage.Folder", trials: list[Trial], settings: dict[str, int]) -> str:
    from nlk.studies.media_study._report import printed, write_report

    rows = [{k: v for k, v in asdict(trial).items() if v is not None} for trial in trials]
    keys = "medium", "noise", "model", "train", "late", "far"
    middles = [{key: getattr(trial, key) for key in keys} for trial in medians(trials)]
    with folder.update() as stage:
        summary = {"settings": settings, "trials": rows, "medians": middles}
        storage.write_json(stage / "summary.json", summary)
        write_report(stage, trials)
    return printed(trials)
