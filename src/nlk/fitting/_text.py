"""Results as text, for the terminal and for the tables of reports."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nlk.fitting._result import FitResult

Table = list[list[str]]  # the first row is the header


def number(value: Any, digits: int = 4) -> str:
    return "-" if value is None or value != value else f"{value:.{digits}g}"


def unit_text(powers: Sequence[int], units: dict[str, str]) -> str:
    """Such as "m^2/s"; "x", "t" and "c" stand for units that are not known."""
    labels = [units.get(name) or name for name in "xtc"]
    labels = [
        f"({label})" if "/" in label and sum(map(abs, powers)) > 1 else label for label in labels
    ]
    above, below = (
        " ".join(
            label + (f"^{sign * power}" if sign * power > 1 else "")
            for label, power in zip(labels, powers, strict=True)
            if sign * power > 0
        )
        for sign in (1, -1)
    )
    return f"{above or 1}/{below}" if below else above


def parameter_table(result: "FitResult") -> Table:
    """Parameters that sit at a value without effect, such as no decay, are left out."""
    neutral = {"background": 0, "decay": 0, "retardation": 1}
    zeros = [
        name
        for name, e in result.parameters.items()
        if name.startswith(("phi_", "b_")) and (e.value, e.status) == (0, "at a bound")
    ]
    rows = [["parameter", "value", "stderr", "95% interval", "unit", "status"]]
    for name, e in result.parameters.items():
        if name not in zeros and not (e.status == "fixed" and neutral.get(name) == e.value):
            interval = " to ".join(map(number, e.interval)) if e.interval else "-"
            rows.append([name, number(e.value, 5), number(e.stderr, 2), interval, e.unit, e.status])
    return rows + [[f"{len(zeros)} other weights", "0", "", "", "", "at a bound"]] * bool(zeros)


def station_table(result: "FitResult") -> Table:
    rows = [["x", "trained on", "RMSE", "mass recovered", "peak at", "5% by", "50% by", "95% by"]]
    for s in result.stations:
        recovery = "-" if s["recovery"] is None else f"{s['recovery']:.1%}"
        used = f"{s['trained']} of {s['samples']}"
        rows.append([number(s["x"], 6), used, number(s["rmse"]), recovery])
        rows[-1] += map(number, s["arrival"].values())
    return rows


def headline(result: "FitResult") -> str:
    rmse = ", ".join(f"{number(e)} ({split})" for split, e in result.rmse.items() if e is not None)
    state = "converged" if result.converged else "DID NOT CONVERGE"
    return f"{result.model} model, source {result.options['source']}: {state}. RMSE {rmse}."


def aligned(table: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
    return "\n".join(lines)


def describe_fit(result: "FitResult") -> str:
    tables = [aligned(t) for t in (parameter_table(result), station_table(result)) if len(t) > 1]
    remarks = [f"note: {note}" for note in result.notes]
    remarks += [f"warning: {warning}" for warning in result.warnings]
    return "\n\n".join(filter(None, [headline(result), *tables, "\n".join(remarks)]))
