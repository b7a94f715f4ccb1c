"""`nlk study`: on simulated media, train each model near and early, and predict far and late."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from nlk import storage
from nlk._checks import one_of
from nlk._progress import progress_bar
from nlk.curves import Curves
from nlk.errors import NlkError
from nlk.fitting._compare import DEFAULT_MODELS
from nlk.fitting._data import prepare
from nlk.fitting._fit import fit_prepared
from nlk.fitting._options import Options
from nlk.fitting._text import Table, aligned
from nlk.models import NAMES
from nlk.parallel import Team, spread
from nlk.simulation import simulate
from nlk.studies.paper import _experiments as paper

_FIELDS = ("diamond-0.5", "diamond-0.8", "diamond-0.9", "lognormal-1", "lognormal-4")
MEDIA = tuple(field + mixing for field in _FIELDS for mixing in ("", "+diffusion"))
NOISES = (0.0, 0.05)
_NEAR, _FAR = (10.0, 20.0, 30.0), (40.0, 50.0)
_SAMPLES = 300  # at a station; the first third train


def run_study(
    output: storage.PathLike,
    particles: int,
    media: Sequence[str],
    models: Sequence[str],
    seed: int,
    comm: Any = None,
) -> str:
    """Write the results into a folder, and return a table to print. Empty lists mean all."""
    team = Team(comm)
    media = [one_of("medium", name, MEDIA) for name in dict.fromkeys(media or MEDIA)]
    models = [one_of("model", name, NAMES) for name in dict.fromkeys(models or DEFAULT_MODELS)]
    folder = team.first(lambda: storage.prepare_folder(output))
    threads = team.threads()

    def each(label: str, function: Any, tasks: list[Any]) -> list[Any]:
        def counted(task: Any) -> Any:
            result = function(task)
            bar.update()
            return result

        with progress_bar(label, len(tasks[:: team.size]), team.rank == 0) as bar:
            return spread(counted, tasks, comm)

    def simulated(name: str) -> Curves:
        curves = simulate(_case(name, particles, seed), threads=threads).curves["resident"]
        return curves.select(curves.t > 0)

    # Media with diffusion take longest, and are dealt out evenly in this order.
    order = sorted(media, key=lambda name: "+" in name)
    truth = dict(zip(order, each("simulating", simulated, order), strict=True))
    tasks = [
        (truth[m], m, noise, model, seed) for m, noise, model in product(media, NOISES, models)
    ]
    rows = each("fitting", lambda task: _trial(*task), tasks)
    return team.first(lambda: _write(folder, rows, {"particles": particles, "seed": seed}))


def _case(name: str, particles: int, seed: int) -> dict[str, Any]:
    field, mixing, _ = name.partition("+")
    kind, _, number = field.partition("-")
    if kind == "diamond":
        case, diffusion, end = (
            paper.case(particles, (30, 50), False, float(number), seed),
            1e-3,
            216.0,
        )
    else:
        medium = {"kind": kind, "size": [160, 40], "cells": [640, 160], "length_scale": 1.0}
        case = {
            "seed": seed,
            "medium": {**medium, "variance": float(number)},
            "flow": {"head": 160.0},
            "injection": {"x": [4, 5]},
            "transport": {"particles": particles},
            "output": {"cell": 1.0, "window": 4},
        }
        diffusion, end = 0.05, 75.0
    case["transport"]["diffusion"] = diffusion if mixing else 0.0
    case["output"].update(times={"stop": end, "step": end / _SAMPLES}, stations=_NEAR + _FAR)
    return case


def _trial(truth: Curves, medium: str, noise: float, model: str, seed: int) -> dict[str, Any]:
    """The velocity is fitted too, since the simulation's own knows of late times."""
    factors = 1 + noise * np.random.default_rng(seed).standard_normal(len(truth))
    options = Options.checked(train_x=_NEAR, train_until=truth.t.max() / 3, free="v", seed=seed)
    row: dict[str, Any] = {"medium": medium, "noise": noise, "model": model}
    try:
        fit = fit_prepared(prepare(replace(truth, c=truth.c * factors), options), model, options)
    except NlkError as error:
        return {
            **row,
            "converged": False,
            "failure": str(error),
            **dict.fromkeys(("train", "late", "far"), np.nan),
        }
    near = np.isin(truth.x, _NEAR)
    for name, part in {"train": fit.train, "late": near & ~fit.train, "far": ~near}.items():
        rmse = np.sqrt(np.mean((fit.predicted - truth.c)[part] ** 2))
        row[name] = float(rmse / np.sqrt(np.mean(truth.c[part] ** 2)))
    return {**row, "converged": fit.converged}


def _table(rows: list[dict[str, Any]], part: str) -> Table:
    lines: dict[tuple[str, str], list[str]] = {}
    for row in rows:
        cell = f"{100 * row[part]:.0f}" + "*" * (not row["converged"])
        lines.setdefault((row["medium"], f"{row['noise']:.0%}"), []).append(cell)
    header = ["medium", "noise", *dict.fromkeys(row["model"] for row in rows)]
    return [header, *([*key, *cells] for key, cells in lines.items())]


def _write(folder: Path, rows: list[dict[str, Any]], settings: dict[str, Any]) -> str:
    from nlk.studies.media_study._report import CAPTIONS, write_study_report

    storage.write_json(folder / "summary.json", {"settings": settings, "trials": rows})
    tables = {part: _table(rows, part) for part in CAPTIONS}
    write_study_report(folder, rows, tables)
    return f"{CAPTIONS['far']}\n\n{aligned(tables['far'])}"
