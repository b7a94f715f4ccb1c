"""The paper's figures. Each may be drawn in another process, so it takes no more than it needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import nlk
from nlk.report.figures import COLOURS, Figure, legend, panels
from nlk.studies.paper._case import STATIONS, UNIT, WINDOW
from nlk.studies.paper._experiments import HORIZON, Outcome

Array = NDArray[np.float64]

DENSITY_TIME = 72.0
_GREYS = {"cmap": "gray", "vmin": -1.5, "vmax": 1}
_STREAMLINES = 50


def three_cells(flow: "nlk.Flow", cells: int) -> "nlk.Flow":
    """The flow in the first three unit cells, of so many columns each."""
    if flow.tiles > 1:
        return flow.tiled(3)
    return nlk.Flow(flow.vx[: 3 * cells + 1], flow.vy[: 3 * cells], (3 * UNIT, 1.0), flow.porosity)


def mesh(field: Array, diamond: float) -> Figure:
    figure, axes = panels(1, 2, 3.6, width_ratios=(1.73, 1))
    _medium(axes[0, 0], field)
    (nx, ny), zoom = field.shape, axes[0, 1]
    tip, half = (1 + diamond) / 2, min(12 / ny, 0.5)
    zoom.imshow(field.T, **_GREYS, origin="lower", extent=(0, 3 * UNIT, 0, 1), interpolation="none")
    zoom.vlines(np.linspace(0, 3 * UNIT, nx + 1), 0, 1, "k", lw=0.3)
    zoom.hlines(np.linspace(0, 1, ny + 1), 0, 3 * UNIT, "k", lw=0.3)
    zoom.set_xlim(UNIT / 2 - half, UNIT / 2 + half)
    zoom.set_ylim(max(tip - 1.5 * half, 0), min(tip + half / 2, 1))
    zoom.set_xlabel("x")
    return figure


def streamlines(field: Array, flow: "nlk.Flow") -> Figure:
    figure, axes = panels(1, 1, 3.9)
    _medium(axes[0, 0], field)
    # Equal steps in the stream function, so that neighbouring lines carry the same discharge.
    below = np.r_[0, flow.vx[0].cumsum()]
    shares = (np.arange(_STREAMLINES) + 0.5) / _STREAMLINES
    heights = np.interp(shares * below[-1], below, np.linspace(0, 1, len(below)))
    lines = nlk.pathlines(flow, np.column_stack([0 * heights, heights]), 600.0)
    path = np.concatenate([np.vstack([line, np.full(3, np.nan)]) for line in lines])
    axes[0, 0].plot(path[:, 1], path[:, 2], color=COLOURS["nonlocal"], lw=0.7)
    return figure


def msd(t: Array, variance: Array, exponent: float) -> Figure:
    figure, axes = panels(1, 2, 3.2)
    for axis in axes[0]:
        axis.plot(t, variance, "k", label="particles")
        axis.set(xlabel="t", ylabel="MSD")
    for power, style in ((1.0, ":"), (exponent, "--")):
        guide = variance[len(t) // 10] * (t / t[len(t) // 10]) ** power
        axes[0, 1].plot(t, guide, style, color="#888888", label=f"slope {power:.2f}")
    if (variance > 0).any():
        axes[0, 1].set(xscale="log", yscale="log")
    legend(figure)
    return figure


def density(profile: Array, outcomes: list[Outcome]) -> Figure:
    """`profile` is the share of the particles in each unit cell at `DENSITY_TIME`."""
    figure, axes = panels(1, 1, 3.6)
    axis = axes[0, 0]
    for window, colour in ((1, "#bbbbbb"), (WINDOW, "k")):
        c = np.convolve(profile, np.full(window, 1 / window), "valid")
        name = f"particles, m = {window}"
        axis.plot(UNIT * np.arange(len(c)), c, ds="steps-post", color=colour, lw=1.4, label=name)
    x = UNIT * (np.arange(120) + 0.5)
    for outcome in outcomes:
        name = outcome.trial.model
        axis.plot(x, outcome.fit.predict(x, DENSITY_TIME), "--", color=COLOURS[name], label=name)
    axis.set(xlabel="x", ylabel="c", xlim=(0, x[-1]), ylim=(0, None))
    legend(figure)
    return figure


def kernel(outcomes: list[Outcome]) -> Figure:
    figure, axes = panels(1, len(outcomes), sharey=True)
    j = [k for k in range(-HORIZON, HORIZON + 1) if k]
    for axis, outcome in zip(axes[0], outcomes, strict=True):
        values = outcome.parameters
        axis.bar(j, [values[f"phi_{k}"] for k in j], color=COLOURS["nonlocal"])
        axis.set(xlabel="j", title=f"{outcome.trial.name}: p = {values['p']:.3f}")
    axes[0, 0].set_ylabel("phi_j")
    return figure


def curves(outcomes: list[Outcome], stations: tuple[float, ...] = (10.0, 20.0, 35.0)) -> Figure:
    figure, axes = panels(1, len(stations), 3.5, sharey=True)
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
    legend(figure)
    return figure


def errors(groups: dict[str, list[Outcome]]) -> Figure:
    """A panel for each group: mean square error by location."""
    figure, axes = panels(1, len(groups), 3.5, sharey=True)
    for axis, (title, outcomes) in zip(axes[0], groups.items(), strict=True):
        for x in outcomes[0].trial.stations:
            axis.axvline(x, color="#eeeeee", lw=8, zorder=1)
        for outcome in outcomes:
            name = outcome.trial.model
            axis.plot(STATIONS, outcome.by_location, "o-", ms=4, color=COLOURS[name], label=name)
        axis.set(xlabel="x", title=title)
    axes[0, 0].set(ylabel="MSE over all times", yscale="log")
    legend(figure)
    return figure


def _medium(axis: Any, field: Array) -> None:
    axis.imshow(field.T, **_GREYS, origin="lower", extent=(0, 3 * UNIT, 0, 1))
    axis.plot([0, 3 * UNIT, 3 * UNIT], [1, 1, 0], "k", lw=0.8, clip_on=False)
    axis.set(xlabel="x", ylabel="y", xlim=(0, 3 * UNIT), ylim=(0, 1))
