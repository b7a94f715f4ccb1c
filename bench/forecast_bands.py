"""How 95% bands hold beyond the training stations: python bench/forecast_bands.py DATA [RUN...]

DATA is the folder of the measured sets. Each RUN is a run of the study's media; with none, the
media are simulated. The plain band has only the noise and the parameters' uncertainty. The interval
score is the band's width plus 40 times the distance of a sample outside it, in % of the far
stations' range, so lower is better.
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import nlk
from nlk.parallel import run_tasks
from nlk.studies.media_study._media import MEDIA, NEAR, true_curves

MODELS = ("classical", "mobile-immobile", "nonlocal", "growing", "markov", "reaches")
MEASURED = {
    "red-cedar-river": {},
    "sand-column-step": {"source": "step"},
    "sand-column-leaching": {"source": "flush"},
    "uvas-creek-chloride": {"source": "pulse:3", "release": 8.4, "exclude": [(24, None)]},
    "uvas-creek-strontium": {"source": "pulse:3"},
}
Case = tuple[str, nlk.Curves, dict]


def measured(folder: Path) -> list[Case]:
    """Each set, trained on its first two stations, its first three, and so on."""
    cases = []
    for name, options in MEASURED.items():
        curves = nlk.read_curves(folder / f"{name}.csv")
        for count in range(2, len(curves.stations)):
            cases.append((name, curves, {**options, "train_x": curves.stations[:count]}))
    return cases


def simulated(runs: list[str]) -> list[Case]:
    """As `nlk study` trains, with 5% noise on every other medium."""
    if runs:
        media = [nlk.load_run(run).curves["resident"] for run in runs]
    else:
        media = [true_curves(medium, 20_000, 0) for medium in MEDIA]
    cases = []
    for k, truth in enumerate(curves.select(curves.t > 0) for curves in media):
        noise = np.random.default_rng(k).normal(1, 0.05 * (k % 2), len(truth))
        options = {"train_x": NEAR, "train_until": truth.t.max() / 3, "free": "v"}
        cases.append(("study", replace(truth, c=truth.c * noise), options))
    return cases


def score(task: tuple[Case, str]) -> list[float]:
    """Coverage and interval score of the band, and then of the plain band."""
    (_, curves, options), model = task
    if model == "reaches":
        model, options = "mobile-immobile", {**options, "reaches": True}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nlk.NlkWarning)
        fit = nlk.fit(curves, model, **options)
    far, figures = fit.curves.select(fit.curves.x > max(options["train_x"])), []
    for doubt in (fit._doubt, replace(fit._doubt, forecast=None)):
        lower, _, upper = replace(fit, _doubt=doubt).band(far.x, far.t)
        outside = np.maximum(np.maximum(lower - far.c, far.c - upper), 0)
        figures += [np.mean(outside == 0), np.mean(upper - lower + 40 * outside) / np.ptp(far.c)]
    return figures


def main() -> None:
    cases = measured(Path(sys.argv[1])) + simulated(sys.argv[2:])
    tasks = [(c, model) for c in cases for model in MODELS if (c[0], model) != ("study", "reaches")]
    done = dict(run_tasks(score, tasks))
    figures = 100 * np.array([done[k] for k in range(len(tasks))])
    groups = {name: [t[0][0] == name for t in tasks] for name in (*MEASURED, "study")}
    groups["measured"] = np.logical_not(groups["study"])
    groups |= {model: [t[1] == model for t in tasks] for model in MODELS}
    groups["all"] = [True] * len(tasks)
    print("| fits | held | score | plain: held | score |\n|---|---|---|---|---|")
    for name, rows in groups.items():
        print(
            "| {} | {:.0f}% | {:.0f} | {:.0f}% | {:.0f} |".format(name, *figures[rows].mean(axis=0))
        )


if __name__ == "__main__":
    main()
