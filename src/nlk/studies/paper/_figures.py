"""The paper's figures."""

from typing import Any

import numpy as np

from nlk import media
from nlk.report.page import COLOURS, panels
from nlk.simulation import Run
from nlk.studies.paper._experiments import HORIZON, STATIONS, UNIT, WINDOW, Outcome
from nlk.transport import Injection, pathlines


def mesh(run: Run) -> Any:
    figure, axes = panels(1, 2, 3.6, width_ratios=(1.73, 1))
    field = _three_cells(axes[0, 0], run)
    nx, ny = field.shape
    edges = np.linspace(0, 3 * UNIT, nx + 1), np.linspace(0, 1, ny + 1)
    axes[0, 1].pcolormesh(*edges, field.T, cmap="gray", vmin=-1.5, vmax=1)
    axes[0, 1].vlines(edges[0], 0, 1, "k", lw=0.3)
    axes[0, 1].hlines(edges[1], 0, 3 * UNIT, "k", lw=0.3)
    tip, half = (1 + run.settings["medium"]["fraction"]) / 2, min(12 / ny, 0.5)
    axes[0, 1].set(
        xlim=(UNIT / 2 - half, UNIT / 2 + half),
        ylim=(max(tip - 1.5 * half, 0), min(tip + half / 2, 1)),
    )
    axes[0, 1].set(xlabel="x", aspect="equal")
    return figure


def streamlines(run: Run) -> Any:
    figure, axes = panels(1, 1, 3.9)
    _three_cells(axes[0, 0], run)
    assert run.flow is not None
    # Equal steps in the stream function, so that neighbouring lines carry the same discharge.
    heights = np.sort(Injection("line", x=0.0).positions(run.flow, 20_000)[:, 1])[200::400]
    for line in pathlines(run.flow, np.column_stack([0 * heights, heights]), 600.0):
        axes[0, 0].plot(*line[line[:, 1] <= 3.1 * UNIT, 1:].T, color=COLOURS["nonlocal"], lw=0.7)
    return figure


def msd(run: Run) -> Any:
    figure, axes = panels(1, 2)
    t, variance, exponent = run.plume.times[1:], run.plume.msd[1:], run.summary["msd_exponent"]
    for axis in axes[0]:
        axis.plot(t, variance, "k", label="particles")
        axis.set(xlabel="t", ylabel="MSD")
    for power, style in ((1.0, ":"), (exponent, "--")):
        guide = variance[len(t) // 10] * (t / t[len(t) // 10]) ** power
        axes[0, 1].plot(t, guide, style, color="#888888", label=f"slope {power:.2f}")
    axes[0, 1].set(xscale="log", yscale="log")
    axes[0, 1].legend(frameon=False)
    return figure


def density(run: Run, outcomes: list[Outcome]) -> Any:
    figure, axes = panels(1, 1, 3.4)
    axis, row = axes[0, 0], int(np.abs(run.plume.times - 72).argmin())
    for window, colour, name in (
        (1, "#bbbbbb", "particles, m = 1"),
        (WINDOW, "k", f"m = {WINDOW}"),
    ):
        profile = run.plume.density(window)[row]
        axis.stairs(profile, UNIT * np.arange(len(profile) + 1), color=colour, lw=1.4, label=name)
    x = UNIT * (np.arange(120) + 0.5)
    for outcome in outcomes:
        name = outcome.trial.model
        axis.plot(x, outcome.fit.predict(x, 72.0), "--", color=COLOURS[name], label=name)
    axis.set(xlabel="x", ylabel="c", xlim=(0, x[-1]))
    axis.legend(frameon=False)
    return figure


def kernel(outcome: Outcome) -> Any:
    figure, axes = panels(1, 1)
    j = [k for k in range(-HORIZON, HORIZON + 1) if k]
    axes[0, 0].bar(j, [outcome.parameters[f"phi_{k}"] for k in j], color=COLOURS["nonlocal"])
    axes[0, 0].set(xlabel="j", ylabel="phi_j", title=f"p = {outcome.parameters['p']:.3f}")
    return figure


def curves(outcomes: list[Outcome], stations: tuple[float, ...] = (10.0, 20.0, 35.0)) -> Any:
    figure, axes = panels(1, len(stations), 3.3, sharey=True)
    data = outcomes[0].fit.curves
    for axis, x in zip(axes[0], stations, strict=True):
        here, trained = data.x == x, x in outcomes[0].trial.stations
        axis.plot(data.t[here], data.c[here], "k", lw=2, label="particles")
        for outcome in outcomes:
            name = outcome.trial.model
            axis.plot(data.t[here], outcome.fit.predicted[here], color=COLOURS[name], label=name)
        if trained:
            axis.axvline(outcomes[0].trial.until, color="#888888", ls="--", lw=1)
        axis.set(xlabel="t", title=f"x = {x:g}" + " (unseen)" * (not trained))
    axes[0, 0].set(ylabel="c", ylim=(0, 1.3 * data.c.max()))
    axes[0, -1].legend(frameon=False)
    return figure


def errors(groups: dict[str, list[Outcome]]) -> Any:
    """A panel for each group: mean square error by location."""
    figure, axes = panels(1, len(groups), 3.3, sharey=True)
    for axis, (title, outcomes) in zip(axes[0], groups.items(), strict=True):
        for x in outcomes[0].trial.stations:
            axis.axvline(x, color="#eeeeee", lw=8)
        for outcome in outcomes:
            name = outcome.trial.model
            axis.semilogy(
                STATIONS, outcome.by_location, "o-", ms=4, color=COLOURS[name], label=name
            )
        axis.set(xlabel="x", title=title)
    axes[0, 0].set_ylabel("MSE over all times")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure


def _three_cells(axis: Any, run: Run) -> Any:
    medium = run.settings["medium"]
    field = np.asarray(
        media.inclusions((3, 1), medium["cells_per_unit"], fraction=medium["fraction"])
    )
    axis.imshow(field.T, "gray", vmin=-1.5, vmax=1, origin="lower", extent=(0, 3 * UNIT, 0, 1))
    axis.set(xlabel="x", ylabel="y", xlim=(0, 3 * UNIT), ylim=(0, 1))
    axis.spines[["top", "right"]].set_visible(True)
    return field
