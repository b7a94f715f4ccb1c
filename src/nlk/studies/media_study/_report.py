"""The tables, the figure and the report of `nlk study`."""

from pathlib import Path

import numpy as np

from nlk.report import Table, aligned
from nlk.report.figures import COLOURS, Figure, legend, panels
from nlk.report.page import Page
from nlk.studies.media_study._trials import Trial, medians

_CAPTIONS = {
    "far": "Error at the far stations, in % of the curves' root mean square",
    "late": "Error at the training stations after the training interval, in %",
    "train": "Error on the training samples, against the curves without noise, in %",
}
_STAR = "* Not converged, as when a model cannot follow the curve at a training station."


def printed(trials: list[Trial]) -> str:
    """The far errors, for the terminal."""
    lines = [_CAPTIONS["far"], "", aligned(_table(trials, "far"))]
    if any(trial.warning for trial in trials):
        lines += ["", f"{_STAR} The report says why."]
    return "\n".join(lines + _failures(trials))


def write_report(folder: Path, trials: list[Trial]) -> None:
    page = Page("Which model predicts best", folder)
    page.text(
        "Each model was trained at x = 10, 20 and 30 on the first third of the record, with its "
        "velocity fitted. It then predicted the rest of those curves, and the whole of those at "
        "x = 40 and 50. Noise is relative to each sample; errors are against the curves without it."
    )
    if count := max(trial.realisation for trial in trials):
        page.text(
            "The wide media are 400 correlation lengths across, and the other strips 40. "
            f"Figures for the wide ones are medians over {count + 1} realisations."
        )
    if any("-3d" in trial.medium for trial in trials):
        page.text("The media marked 3d are blocks, 24 correlation lengths wide and as many high.")
    for failure in _failures(trials):
        page.text(failure, "warning")
    page.figure(_figure(medians(trials)), "Filled marks: no noise. Open marks: 5% noise.", "study")
    for part, caption in _CAPTIONS.items():
        page.heading(caption)
        page.table(_table(trials, part))
    if starred := [[t.medium, f"{t.noise:.0%}", t.model, t.warning] for t in trials if t.warning]:
        page.heading("Fits marked *")
        page.text(f"{_STAR} Their errors are those of the best fit that was found.")
        page.table([["medium", "noise", "model", "reason"], *starred])
    page.write(folder / "report.html")


def _failures(trials: list[Trial]) -> list[str]:
    return [
        f"{t.model} could not be fitted to {t.medium} with {t.noise:.0%} noise: {t.failure}"
        for t in trials
        if t.failure
    ]


def _table(trials: list[Trial], part: str) -> Table:
    lines: dict[tuple[str, str], list[str]] = {}
    for trial in medians(trials):
        error = 100 * getattr(trial, part)
        cell = f"{error:.{int(error < 9.95)}f}" + "*" * (not trial.converged)
        key = trial.medium, f"{trial.noise:.0%}"
        lines.setdefault(key, []).append("-" if trial.failure else cell)
    header = ["medium", "noise", *dict.fromkeys(trial.model for trial in trials)]
    return [header, *([*key, *cells] for key, cells in lines.items())]


def _figure(trials: list[Trial]) -> Figure:
    media = list(dict.fromkeys(trial.medium for trial in trials))
    models = list(dict.fromkeys(trial.model for trial in trials))
    series: dict[tuple[str, float], list[Trial]] = {}
    for trial in trials:
        series.setdefault((trial.model, trial.noise), []).append(trial)
    offsets = dict(zip(models, np.linspace(-0.45, 0.45, len(models) + 2)[1:-1], strict=True))

    figure, axes = panels(1, 2, 1.5 + 0.55 * len(media), sharey=True)
    for axis, part in zip(axes[0], ("far", "late"), strict=True):
        for (model, noise), group in series.items():
            axis.plot(
                [100 * getattr(trial, part) for trial in group],
                [media.index(trial.medium) + offsets[model] for trial in group],
                "o", ms=5, color=COLOURS[model], mfc="none" if noise else None,
                label=None if noise else model,
            )  # fmt: skip
        for line in range(1, len(media)):
            axis.axhline(line - 0.5, color="#dddddd", lw=1)
        if not all(trial.failure for trial in trials):
            axis.set_xscale("log")
        axis.set(xlabel=f"{part} error (%)", yticks=range(len(media)), yticklabels=media)
        axis.set_ylim(len(media) - 0.5, -0.5)
    legend(figure)
    return figure
