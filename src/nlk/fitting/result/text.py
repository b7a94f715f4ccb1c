"""Results as text, for the terminal and for the tables of reports."""

from collections.abc import Mapping
from math import isfinite
from typing import TYPE_CHECKING, Any

from nlk.report import Table, aligned, number

if TYPE_CHECKING:
    from nlk.fitting.result.estimates import Estimate
    from nlk.fitting.result.fit_result import FitResult


def parameter_table(result: "FitResult") -> Table:
    """Parameters that sit at a value without effect, such as no decay, are left out."""
    neutral = {"background": 0, "decay": 0, "retardation": 1, "recovery": 1}
    estimates = result.parameters
    zeros = [
        name
        for name, e in estimates.items()
        if name.startswith(("phi_", "b_")) and (e.value, e.status) == (0, "at a bound")
    ]
    idle = [n for n, e in estimates.items() if e.status == "fixed" and neutral.get(n) == e.value]
    # A spline's coefficients say little one by one; the report draws what they add up to.
    spline = [n for n, e in estimates.items() if n.startswith("q_") and e.status != "fixed"]
    hidden = {*zeros, *idle, *spline}
    rows = _estimates("parameter", {n: e for n, e in estimates.items() if n not in hidden})
    rows += [[f"{len(spline)} weights q_k", "", "", "", "", "fitted"]] * bool(spline)
    return rows + [[f"{len(zeros)} other weights", "0", "", "", "", "at a bound"]] * bool(zeros)


def derived_table(result: "FitResult") -> Table:
    return [row[:-1] for row in _estimates("quantity", result.derived)]


def _estimates(title: str, estimates: Mapping[str, "Estimate"]) -> Table:
    rows = [[title, "value", "stderr", "95% interval", "unit", "status"]]
    for name, e in estimates.items():
        interval = " to ".join(map(number, e.interval)) if e.interval else "-"
        rows.append([name, number(e.value, 5), number(e.stderr, 2), interval, e.unit, e.status])
    return rows


def station_table(result: "FitResult") -> Table:
    rows = [["x", "trained on", "RMSE", "mass recovered", "travel time: peak", "5%", "50%", "95%"]]
    for s in result.stations:
        used = f"{s['trained']} of {s['samples']}"
        rows.append([number(s["x"], 6), used, number(s["rmse"]), _percent(s["recovery"])])
        rows[-1] += map(number, s["arrival"].values())
    return rows


def snapshot_table(result: "FitResult") -> Table:
    rows = [["t", "trained on", "RMSE", "mass recovered", "gap"]]
    for s in result.snapshots:
        used, recovery = f"{s['trained']} of {s['samples']}", _percent(s["recovery"])
        rows.append([number(s["t"], 6), used, number(s["rmse"]), recovery, number(s["gap"], 2)])
    return rows


def method_table(result: "FitResult") -> Table:
    """The options that were in force, and the settings that the model chose."""
    options = {k: v for k, v in result.options.items() if k not in ("velocity", "background")}
    settings = {} if options.get("reaches") else dict(result.settings)
    settings |= settings.pop("spatial", {})
    stated = {"model": result.model, **options, **settings}
    rows = [[name, _setting(name, value)] for name, value in stated.items()]
    return [["setting", "value"], *(row for row in rows if row[1])]


def _setting(name: str, value: Any) -> str:
    """Empty for one that is not in use."""
    if isinstance(value, bool):
        return "yes" if value else "no" * (name == "refine")
    if name == "fix":
        return "; ".join(f"{key} = {fixed:g}" for key, fixed in value.items())
    if name == "bounds":
        return "; ".join(key + _span(*ends) for key, ends in value.items())
    if name == "exclude":
        return "; ".join("t" + _span(*window) for window in value)
    if isinstance(value, list | tuple):
        return ", ".join(_setting("", item) for item in value)
    return f"{value:g}" if isinstance(value, float) else str(value or "")


def _span(low: float | None, high: float | None, x: float | None = None) -> str:
    start, end = (edge is not None and isfinite(edge) for edge in (low, high))
    words = f" from {low:g}" if start else " up" * end
    return words + (f" to {high:g}" if end else "") + ("" if x is None else f" at x = {x:g}")


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}" if abs(share) < 100 else f"{100 * share:.2g}%"


def headline(result: "FitResult") -> str:
    rmse = ", ".join(f"{number(e)} ({split})" for split, e in result.rmse.items() if e is not None)
    state = "converged" if result.converged else "DID NOT CONVERGE"
    chain = " in reaches" if result.options.get("reaches") else ""
    return f"{result.model} model{chain}, source {result.options['source']}: {state}. RMSE {rmse}."


def describe_fit(result: "FitResult") -> str:
    makers = parameter_table, derived_table, station_table, snapshot_table
    tables = [aligned(table) for make in makers if len(table := make(result)) > 1]
    remarks = [f"note: {note}" for note in result.notes]
    remarks += [f"warning: {warning}" for warning in result.warnings]
    return "\n\n".join(filter(None, [headline(result), *tables, "\n".join(remarks)]))
