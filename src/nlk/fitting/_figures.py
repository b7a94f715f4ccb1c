"""Figures of a fit and of a comparison."""

from typing import TYPE_CHECKING, Any

import numpy as np

from nlk._checks import Array
from nlk.curves import Curves
from nlk.fitting._data import thinned
from nlk.fitting._predictors import Physical
from nlk.report.figures import COLOURS, label, legend, panels

if TYPE_CHECKING:
    from nlk.fitting import Comparison, FitResult

MOST_STATIONS = 8


def curves_figure(result: "FitResult", figure: Any = None) -> Any:
    """A row a station: linear axis, log axis, residuals."""
    curves, colour, stations = result.curves, COLOURS[result.model], _shown(result.curves)
    figure, axes = panels(len(stations), 3, 2.7, figure)
    times = np.array([_smooth_times(curves.t[curves.x == x]) for x in stations])
    bands = result.band(stations[:, None], times)
    level = result._log_measure.level
    for row, x in enumerate(stations):
        here = curves.x == x
        lower, middle, upper = (part[row] for part in bands)
        for axis, shift in ((axes[row, 0], 0.0), (axes[row, 1], level)):
            band = lower - shift, upper - shift
            axis.fill_between(times[row], *band, color=colour, alpha=0.2, lw=0, label="95% band")
            axis.plot(times[row], middle - shift, color=colour, label=result.model, zorder=3)
            _samples(axis, curves, here, result.train, curves.c - shift)
        _log_axis(axes[row, 1], curves.select(here), level)
        axes[row, 2].axhline(0, color=colour, lw=1)
        _samples(axes[row, 2], curves, here, result.train, curves.c - result.predicted)
        names = "c", "c - background" if level else "c", "observed - predicted"
        _label_row(axes[row], curves, x, names)
    legend(figure)
    return figure


def interactive_curves(result: "FitResult") -> Any:
    """`curves_figure` on a figure that pyplot can show."""
    from matplotlib import pyplot

    return curves_figure(result, pyplot.figure())


def kernel_figure(result: "FitResult") -> Any:
    """The spatial kernel and the memory kernel, of those that the model has; else None."""
    predictor, units = result._predictor, result.curves.units
    if not isinstance(predictor, Physical):
        return None
    model, values = predictor.experiment.model, predictor.at(result.curves.x[0])
    kernel, traps = model.kernel(values), model.traps(values)
    if not (kernel or traps):
        return None
    figure, axes = panels(1, bool(kernel) + 2 * bool(traps))
    per_time, colour = f"1/{units['t']}" if "t" in units else None, COLOURS[result.model]
    if kernel:
        axis, (lengths, rates) = axes[0, 0], kernel
        axis.bar(lengths, rates, 0.8 * np.abs(lengths).min(), color=colour)
        axis.set(xlabel=label("jump downstream", units.get("x")), ylabel=label("rate", per_time))
        if rates.max() > 30 * rates[rates > 0].min(initial=np.inf):
            axis.set_yscale("log")
    if traps:
        (zones, memory), (rates, capacities) = axes[0, -2:], traps
        zones.vlines(rates, 0, capacities, color=colour, lw=5)
        zones.set(xscale="log", xlabel=label("release rate", per_time), ylabel="capacity")
        zones.set(xlim=(rates.min() / 10, rates.max() * 10), ylim=(0, None))
        if (used := rates[capacities > 0]).size:
            t = np.geomspace(0.03 / used.max(), 5 / used.min(), 200)
            memory.loglog(t, np.exp(-np.outer(t, rates)) @ (rates * capacities), color=colour)
        memory.set(xlabel=label("time in a trap", units.get("t")), ylabel=label("memory", per_time))
    return figure


def comparison_figure(comparison: "Comparison") -> Any:
    """Every model at each station, on linear and log axes."""
    best = comparison.results[comparison.best]
    curves, stations, level = best.curves, _shown(best.curves), best._log_measure.level
    figure, axes = panels(len(stations), 2)
    times = np.array([_smooth_times(curves.t[curves.x == x]) for x in stations])
    lines = {
        name: fit.predict(stations[:, None], times) for name, fit in comparison.results.items()
    }
    for row, x in enumerate(stations):
        here = curves.x == x
        for axis, shift in zip(axes[row], (0.0, level), strict=True):
            _samples(axis, curves, here, best.train, curves.c - shift)
            for name, c in lines.items():
                width = 2.4 if name == comparison.best else 1.0
                axis.plot(times[row], c[row] - shift, color=COLOURS[name], lw=width, label=name)
        _log_axis(axes[row, 1], curves.select(here), level)
        _label_row(axes[row], curves, x, ("c", "c - background" if level else "c"))
    legend(figure)
    return figure


def _shown(curves: Curves) -> Array:
    stations = curves.stations
    return stations[np.unique(np.linspace(0, len(stations) - 1, MOST_STATIONS).round().astype(int))]


def _smooth_times(t: Array) -> Array:
    """Dense everywhere, and denser where the samples are."""
    return np.sort(
        np.r_[np.linspace(t.min(), t.max(), 200), np.quantile(t, np.linspace(0, 1, 200))]
    )


def _samples(axis: Any, curves: Curves, here: Any, train: Any, values: Array) -> None:
    groups = (
        ("trained on", train & ~curves.censored, {"marker": "o", "color": "#222222"}),
        (
            "not trained on",
            ~train & ~curves.censored,
            {"marker": "o", "color": "#777777", "mfc": "none"},
        ),
        ("below this limit", curves.censored, {"marker": "v", "color": "#999999"}),
    )
    for name, rows, style in groups:
        if (rows := rows & here).any():
            points = thinned(Curves(curves.x[rows], curves.t[rows], values[rows]), 1500)
            size = 3.2 if here.sum() < 300 else 1.2
            axis.plot(points.t, points.c, ls="", ms=size, mew=0.7, label=name, **style)


def _log_axis(axis: Any, curves: Curves, level: float) -> None:
    if (excess := curves.c[curves.c > level] - level).size:
        axis.set_ylim(max(excess.min() / 2, 1e-6 * excess.max()), 2 * excess.max())
        axis.set_yscale("log")


def _label_row(axes: Any, curves: Curves, x: float, names: tuple[str, ...]) -> None:
    here = curves.select(curves.x == x)
    peak = here.t[here.c.argmax()]
    long_record = here.t.max() > 20 * peak > 0 and here.c[0] < here.c.min() + np.ptp(here.c) / 2
    for axis, name in zip(axes, names, strict=True):
        axis.ticklabel_format(axis="x", scilimits=(-3, 4))
        if long_record:
            axis.set(xlim=(peak / 3, here.t.max()), xscale="log")
        axis.set(
            xlabel=label("t", curves.units.get("t")), ylabel=label(name, curves.units.get("c"))
        )
    axes[0].set_title(label(f"x = {x:g}", curves.units.get("x")), loc="left")
