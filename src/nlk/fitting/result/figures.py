"""Figures of a fit and of a comparison."""

from typing import TYPE_CHECKING, Any

import numpy as np

from nlk._checks import Array
from nlk.fitting.data.traces import Trace
from nlk.fitting.objective.predictors import Physical
from nlk.report.figures import COLOURS, label, legend, panels, pyplot_figure

if TYPE_CHECKING:
    from nlk.fitting import Comparison, FitResult

MOST_TRACES = 8


def curves_figure(result: "FitResult", figure: Any = None) -> Any:
    """A row a station or snapshot: linear axis, log axis, residuals."""
    colour, traces = COLOURS[result.model], _shown(result)
    figure, axes = panels(len(traces), 3, 2.7, figure)
    along, x, t = _dense(traces)
    bands, levels = result.band(x, t), result._predictor.baseline(x, t) + 0 * t
    for row, trace in enumerate(traces):
        lower, middle, upper = (part[row] for part in bands)
        for axis, shift in ((axes[row, 0], 0.0), (axes[row, 1], levels[row])):
            band = lower - shift, upper - shift
            axis.fill_between(along[row], *band, color=colour, alpha=0.2, lw=0, label="95% band")
            axis.plot(along[row], middle - shift, color=colour, label=result.model, zorder=3)
        _measured(axes[row], result, trace)
        axes[row, 2].axhline(0, color=colour, lw=1)
        _samples(axes[row, 2], result, trace, (result.curves.c - result.predicted)[trace.rows])
        _label_row(axes[row], result, trace)
    legend(figure)
    return figure


def interactive_curves(result: "FitResult") -> Any:
    """`curves_figure` on a figure that pyplot can show."""
    return curves_figure(result, pyplot_figure())


def kernel_figure(result: "FitResult") -> Any:
    """The spatial kernel and the memory kernel, of those that the model has; else None."""
    predictor, units = result._predictor, result.curves.units
    if not isinstance(predictor, Physical) or result.options.get("reaches"):
        return None
    model, values = predictor.transport_at(result.curves.x[0])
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


def speeds_figure(result: "FitResult") -> Any:
    """The markov model's distribution of speeds, on linear and on log axes."""
    predictor, band = result._predictor, result.speeds()
    training = result.curves.select(result.train)
    assert isinstance(predictor, Physical)
    query = predictor.experiment.query(training.x, training.t, predictor.values.get("release"))
    reached = (query.distance > 0) & (query.age > 0)
    seen = (query.distance[reached] / query.age[reached]).min(initial=band.speed[-1])
    seen *= predictor.values["retardation"]
    units = result.curves.units
    unit = f"{units['x']}/{units['t']}" if "x" in units and "t" in units else None
    figure, axes = panels(1, 2)
    speed, colour = band.speed, COLOURS["markov"]
    for axis in axes[0]:
        axis.fill_between(
            speed, band.lower, band.upper, color=colour, alpha=0.2, lw=0, label="95% band"
        )
        axis.plot(speed, band.density, color=colour, label="learned")
        if seen > speed[0]:
            axis.axvspan(speed[0], seen, color="#eeeeee", zorder=0, label="too slow to arrive")
        axis.set(xlabel=label("speed", unit), ylabel="share of the flux per ln speed")
    top = band.density.max()
    axes[0, 0].set(
        xlim=(0, min(1.05 * speed[-1], 2 * speed[band.density > 0][-1])),
        ylim=(0, 1.05 * min(band.upper.max(), 2 * top)),
    )
    axes[0, 1].set(xscale="log", yscale="log")
    axes[0, 1].set(xlim=(speed[0], 1.3 * speed[-1]), ylim=(1e-6 * top, 3 * top))
    legend(figure)
    return figure


def comparison_figure(comparison: "Comparison") -> Any:
    """Every model at each station or snapshot, on linear and log axes."""
    first = comparison.results[comparison.best or next(iter(comparison.results))]
    traces = _shown(first)
    figure, axes = panels(len(traces), 2)
    along, x, t = _dense(traces)
    levels = first._predictor.baseline(x, t) + 0 * t
    for name, fit in comparison.results.items():
        style = {"color": COLOURS[fit.model], "lw": 2.4 if name == comparison.best else 1.0}
        style["ls"] = "-" if name == fit.model else "--"
        for row, c in enumerate(fit.predict(x, t)):
            axes[row, 0].plot(along[row], c, label=name, **style)
            axes[row, 1].plot(along[row], c - levels[row], **style)
    for row, trace in enumerate(traces):
        _measured(axes[row], first, trace)
        _label_row(axes[row], first, trace)
    legend(figure)
    return figure


def _shown(result: "FitResult") -> list[Trace]:
    """Evenly spaced among the curves and among the snapshots."""
    kinds = [[each for each in result._traces if each.snapshot == kind] for kind in (False, True)]
    shown = []
    for traces, others in zip(kinds, kinds[::-1], strict=True):
        count = min(len(traces), MOST_TRACES - min(len(others), MOST_TRACES // 2))
        shown += [traces[k] for k in np.linspace(0, len(traces) - 1, count).round().astype(int)]
    return shown


def _dense(traces: list[Trace]) -> tuple[Array, Array, Array]:
    """Points along the traces, a row each, and their x and t. They are denser where samples are."""
    shares, rows = np.linspace(0, 1, 200), []
    for trace in traces:
        even = np.linspace(trace.along[0], trace.along[-1], len(shares))
        along = np.sort(np.r_[even, np.quantile(trace.along, shares)])
        rows.append((along, *trace.points(along)))
    along, x, t = np.swapaxes(rows, 0, 1)
    return along, x, t


def _measured(axes: Any, result: "FitResult", trace: Trace) -> None:
    """The samples on a linear axis, and their excess over the baseline on a log axis."""
    c = result.curves.c[trace.rows]
    excess = c - result._predictor.baseline(*trace.points(trace.along))
    _samples(axes[0], result, trace, c)
    _samples(axes[1], result, trace, excess)
    if (above := excess[excess > 0]).size:
        axes[1].set_ylim(max(above.min() / 2, 1e-6 * above.max()), 2 * above.max())
        axes[1].set_yscale("log")


def _samples(axis: Any, result: "FitResult", trace: Trace, values: Array) -> None:
    train, censored = result.train[trace.rows], result.curves.censored[trace.rows]
    groups = (
        ("trained on", train & ~censored, {"marker": "o", "color": "#222222"}),
        ("not trained on", ~train & ~censored, {"marker": "o", "color": "#777777", "mfc": "none"}),
        ("below this limit", censored, {"marker": "v", "color": "#999999"}),
    )
    size = 3.2 if len(values) < 300 else 1.2
    for name, mask, style in groups:
        if (rows := np.flatnonzero(mask)).size:
            rows = rows[:: -(-len(rows) // 1500)]
            axis.plot(trace.along[rows], values[rows], ls="", ms=size, mew=0.7, label=name, **style)


def _label_row(axes: Any, result: "FitResult", trace: Trace) -> None:
    c, units = result.curves.c[trace.rows], result.curves.units
    running, fixed = ("x", "t") if trace.snapshot else ("t", "x")
    peak, end = trace.along[c.argmax()], trace.along[-1]
    long_record = not trace.snapshot and end > 20 * peak > 0 and c[0] < c.min() + np.ptp(c) / 2
    raised = np.any(result._predictor.baseline(*trace.points(trace.along)))
    names = "c", "c - background" if raised else "c", "observed - predicted"
    for axis, name in zip(axes, names, strict=False):
        axis.ticklabel_format(axis="x", scilimits=(-3, 4))
        if long_record:
            axis.set(xlim=(peak / 3, end), xscale="log")
        axis.set(xlabel=label(running, units.get(running)), ylabel=label(name, units.get("c")))
    axes[0].set_title(label(str(trace), units.get(fixed)), loc="left")
