"""Print the table of docs/models.md: every default model on each published data set.

Usage: python bench/measured.py FOLDER [MODEL ...], where FOLDER holds the data sets.
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import nlk
from nlk.fitting import DEFAULT_MODELS
from nlk.parallel import run_tasks

UVAS = {"source": "inlet:38", "train_x": [105, 281], "train_until": 24, "exclude": [(24, None)]}
# Each row's title, file, options, and the error that it gives.
ROWS = [
    ("Red Cedar River, far, µg/L", "red-cedar-river", {"train_x": [1400, 3100]}, "test"),
    ("Red Cedar River, 5080 m alone", "red-cedar-river", {"train_x": [5080]}, "train"),
    (
        "sand, leaching, far",
        "sand-column-leaching",
        {"source": "flush", "train_x": [11, 17]},
        "test",
    ),
    ("sand, step, far", "sand-column-step", {"source": "step", "train_x": [11, 17]}, "test"),
    (
        "Glendale clay loam",
        "glendale-tritium",
        {"source": "pulse:2.4816", "concentration": "flux", "velocity": 37.5},
        "train",
    ),
    ("Andrews Forest, log scale", "andrews-ws3", {"loss": "log"}, "log"),
    ("Uvas Creek, chloride, far, mg/L", "uvas-creek-chloride", {**UVAS, "background": 3.7}, "test"),
    (
        "Uvas Creek, strontium, far, mg/L",
        "uvas-creek-strontium",
        {"source": "inlet:38", "train_x": [105, 281], "background": 0.13},
        "test",
    ),
    (
        "MADE-1, gap after day 126",
        "made1-bromide",
        {"train_until": 126, "bin": 10, "per_time": "mass"},
        "gap",
    ),
]


def trial(folder, task):
    """A model's error on a row, and the CPU seconds of its fit."""
    (_, name, options, kind), model = task
    curves, began = nlk.read_curves(folder / f"{name}.csv"), time.process_time()
    try:
        fit = nlk.fit(curves, model, **options)
    except nlk.NlkError:
        return np.nan, True, np.nan
    seconds = time.process_time() - began
    if kind == "gap":
        error = np.mean([row["gap"] for row in fit.snapshots if not row["trained"]])
    else:
        error = fit.rmse_log["train"] if kind == "log" else fit.rmse[kind]
    return error, fit.converged, seconds


def main(folder, *models):
    warnings.simplefilter("ignore", nlk.NlkWarning)
    models = models or DEFAULT_MODELS
    tasks = [(row, model) for row in ROWS for model in models]
    results = dict(run_tasks(partial(trial, Path(folder)), tasks))
    table = np.reshape([results[k] for k in range(len(tasks))], (len(ROWS), len(models), 3))
    print("| data |", " | ".join(models), "|\n|" + "---|" * (len(models) + 1))
    for (title, *_), row in zip(ROWS, table, strict=True):
        cells = []
        for error, converged, _ in row:
            cell = "-" if np.isnan(error) else f"{error:#.3g}" + "†" * (not converged)
            cells.append(f"**{cell}**" if error == np.nanmin(row[:, 0]) else cell)
        print(f"| {title} |", " | ".join(cells), "|")
    seconds = (f"{median:.1f}" for median in np.nanmedian(table[..., 2], axis=0))
    print("| seconds of CPU for a fit, median |", " | ".join(seconds), "|")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(*sys.argv[1:])
