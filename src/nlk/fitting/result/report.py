"""The reports of `nlk fit` and `nlk compare`."""

from pathlib import Path

from nlk.fitting.result import figures, text
from nlk.fitting.result.comparison import Comparison
from nlk.fitting.result.fit_result import FitResult
from nlk.fitting.result.stations import meaning_of_recovery
from nlk.report import Table
from nlk.report.page import Page

_MOST_CORRELATED = 12


def write_fit_report(result: FitResult, path: Path) -> None:
    page = Page(f"Fit of the {result.model} model")
    page.text(text.headline(result))
    for warning in result.warnings:
        page.text(warning, "warning")

    page.heading("Snapshots" if result._snapshot.all() else "Curves")
    caption = "Linear axis, log axis and residuals. The band is for a new measurement."
    if len(result._traces) > figures.MOST_TRACES:
        caption += f" {figures.MOST_TRACES} of them are shown; predictions.csv has all."
    page.figure(figures.curves_figure(result), caption)

    if result.parameters:
        page.heading("Parameters")
        page.table(text.parameter_table(result))
        page.table(_correlations(result))
    if result.derived:
        page.heading("The site")
        page.table(text.derived_table(result))
    for note in result.notes:
        page.text(note)
    if result.model == "markov":
        page.heading("Speeds")
        page.figure(
            figures.speeds_figure(result),
            "The learned distribution. Solute that kept a speed in the grey range would reach no "
            "training sample, so the curves show such speeds only if they are soon forgotten.",
        )
    elif kernel := figures.kernel_figure(result):
        page.heading("Kernel")
        page.figure(kernel, _kernel_caption(result))

    page.heading("Mass recovery and travel times")
    page.table(text.station_table(result))
    page.table(text.snapshot_table(result))
    words = [meaning_of_recovery(result.options["source"].partition(":")[0])]
    if result.stations:
        words.append(
            "Travel times are the model's, for an impulse without losses, and count from the "
            "release."
        )
    if result.snapshots:
        words.append(
            "The gap is the largest difference between the measured and the predicted cumulative "
            "mass along x, each scaled to end at 1."
        )
    page.text(" ".join(words))

    page.heading("Method")
    page.table(text.method_table(result))
    changes = ([label, f"{change:.2%}"] for label, change in result.refinement.items())
    page.table([["refinement", "largest change, as a share of the curves' range"], *changes])
    if result.curves.notes:
        page.text("\n".join(result.curves.notes), "verbatim")
    page.write(path)


def write_comparison_report(comparison: Comparison, path: Path) -> None:
    page = Page("Comparison of models")
    page.text(comparison.verdict, "plain" if comparison.best else "warning")
    for name, why in comparison.failures.items():
        page.text(f"{name} could not be fitted: {why}", "warning")
    page.table(comparison.table())
    page.text(f"{comparison.method} Test samples took no part in the choice.")
    caption = "The thick line is the best model. " * bool(comparison.best)
    caption += "Each model's folder holds its own report."
    page.figure(figures.comparison_figure(comparison), caption)
    page.write(path)


def _kernel_caption(result: FitResult) -> str:
    jumps = "How often solute jumps by each length, beside its drift, at the reference time. "
    traps = (
        "Each zone of still water has a capacity, its volume over that of the flowing water, and "
        "releases solute at its own rate. The memory sums them up: it falls as trapped solute "
        "returns."
    )
    spatial = any(name.startswith("phi_") for name in result.parameters)
    return (jumps * spatial + traps * result.model.startswith(("memory", "mobile"))).strip()


def _correlations(result: FitResult) -> Table:
    """Of the parameters that are free to move both ways."""
    free = [name for name, e in result.parameters.items() if e.status != "fixed"]
    rows = [k for k, name in enumerate(free) if result.parameters[name].status != "at a bound"]
    rows = [k for k in rows if not free[k].startswith("q_")]
    rows = rows[:_MOST_CORRELATED] if len(rows) > 1 else []
    body = ([free[i], *(f"{result.correlation[i, j]:.2f}" for j in rows if j <= i)] for i in rows)
    return [["correlation", *(free[k] for k in rows)], *body]
