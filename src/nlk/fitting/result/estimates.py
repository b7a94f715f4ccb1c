"""Fitted values with their errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nlk.fitting.optimiser.model_ladder import Learned
from nlk.fitting.uncertainty.covariance import Uncertainty


@dataclass(frozen=True)
class Estimate:
    """A fitted value.

    Attributes
    ----------
    value
        The best value.
    stderr, interval
        Its standard error and its 95% interval [low, high]; None if it is fixed.
    status
        "fitted", "fixed", "at a bound" or "undetermined"; or "derived" from the parameters.
    unit
        In terms of the data's units, or of "x", "t" and "c" where those are not known.
    """

    value: float
    stderr: float | None
    interval: list[float] | None
    status: str
    unit: str


def estimates_of(
    learned: Learned, uncertainty: Uncertainty, units: dict[str, str]
) -> dict[str, Estimate]:
    """One for each parameter."""
    coordinates, u, values = learned.problem.coordinates, learned.optimum.u, learned.values
    spread = np.sqrt(np.diag(uncertainty.covariance))
    half = uncertainty.noise.multiplier(0.95) * np.sqrt(np.diag(uncertainty.robust))
    ends = [
        coordinates.decode((u + side * half).clip(coordinates.lower, coordinates.upper))
        for side in (-1, 1)
    ]
    held = (u <= coordinates.lower) | (u >= coordinates.upper)
    status = np.where(
        held, "at a bound", np.where(uncertainty.undetermined, "undetermined", "fitted")
    )
    stderr = spread * coordinates.stretch(u)
    estimates = {}
    for parameter in coordinates.parameters:
        name, unit = parameter.name, unit_text(parameter.unit, units)
        if name in coordinates.fixed:
            estimates[name] = Estimate(values[name], None, None, "fixed", unit)
        else:
            k, interval = coordinates.names.index(name), [end[name] for end in ends]
            estimates[name] = Estimate(
                values[name], float(stderr[k]), interval, str(status[k]), unit
            )
    return estimates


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
