"""The reports of `nlk fit` and `nlk compare`."""

from pathlib import Path

from nlk.fitting import Comparison, FitResult, _figures, _text
from nlk.report.page import Page

_MOST_CORRELATED = 12


def write_fit_report(result: FitResult, path: Path) -> None:
    page = Page(f"Fit of the {result.model} model")
    page.text(_text.headline(result))
    for warning in result.warnings:
        page.text(warning, "warning")

    page.heading("Curves")
    caption = "Linear axis, log axis and residuals. The band is for a new measurement."
    if len(result.curves.stations) > _figures.MOST_STATIONS:
        caption += f" {_figures.MOST_STATIONS} stations are shown; predictions.csv has all."
    page.figure(_figures.curves_figure(result), caption)

    if result.parameters:
        page.heading("Parameters")
        page.table(_text.parameter_table(result))
        page.table(_correlations(result))
    for note in result.notes:
        page.text(note)
    if kernel := _figures.kernel_figure(result):
        page.heading("Kernel")
        page.figure(
            kernel, "What the model learned. Rates of jumps are those at the reference time."
        )

    page.heading("Mass recovery and arrival times")
    page.table(_text.station_table(result))
    page.text(
        "Mass recovered is the area under the samples as a share of the source's. Arrival times "
        "are the model's, for an impulse without decay, and count from the release."
    )

    page.heading("Method")
    stated = {**result.options, **result.settings}
    shown = {k: v for k, v in stated.items() if v or isinstance(v, float)}
    lines = (f"{k} = {_text.number(v) if isinstance(v, float) else v}" for k, v in shown.items())
    page.text("; ".join(lines), "verbatim")
    changes = ([label, f"{change:.2%}"] for label, change in result.refinement.items())
    page.table([["refinement", "largest change, as a share of the curves' range"], *changes])
    if result.curves.notes:
        page.text("\n".join(result.curves.notes), "verbatim")
    page.write(path)


def write_comparison_report(comparison: Comparison, path: Path) -> None:
    page = Page("Comparison of models")
    page.text(comparison.verdict)
    for name, why in comparison.failures.items():
        page.text(f"{name} could not be fitted: {why}", "warning")
    page.table(comparison.table())
    page.text(f"{comparison.method} Test samples took no part in the choice.")
    caption = "The thick line is the best model. Each model's folder holds its own report."
    page.figure(_figures.comparison_figure(comparison), caption)
    page.write(path)


def _correlations(result: FitResult) -> _text.Table:
    """Of the parameters that are free to move both ways."""
    free = [name for name, e in result.parameters.items() if e.status != "fixed"]
    rows = [k for k, name in enumerate(free) if result.parameters[name].status != "at a bound"]
    rows = rows[:_MOST_CORRELATED] if len(rows) > 1 else []
    body = ([free[i], *(f"{result.correlation[i, j]:.2f}" for j in rows if j <= i)] for i in rows)
    return [["correlation", *(free[k] for k in rows)], *body]
