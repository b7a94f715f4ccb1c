"""The paper's case, its training sets, and the errors that it reports."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nlk._checks import Array
from nlk.curves import Curves
from nlk.fitting import FitResult
from nlk.fitting._data import prepare
from nlk.fitting._fit import fit_prepared
from nlk.fitting._options import Options
from nlk.fitting._predictors import Neural

UNIT, UNITS, WINDOW, HORIZON = float(np.sqrt(3) / 3), 220, 20, 4
SAMPLING, END = 0.1, 144.0
STATIONS = (10.0, 15.0, 20.0, 25.0, 30.0, 35.0, 40.0)
INTERVALS = (36.0, 54.0, 72.0, 90.0)
MODELS = ("nonlocal", "fractal", "classical", "neural", "growing", "mobile-immobile", "memory")


class Trial(NamedTuple):
    """A model and its training set."""

    model: str
    until: float = 72.0
    stations: tuple[float, ...] = (10.0, 20.0, 30.0)
    # The paper does not give this weight. A light one lets the kernel drift, and fits better.
    drift_penalty: float = 0.03


TWO_STATIONS = (10.0, 20.0)
STRICT = Trial("nonlocal", drift_penalty=3.0)
TRIALS = (
    *(Trial(model) for model in MODELS),
    STRICT,
    *(
        Trial(model, until)
        for model in ("nonlocal", "neural")
        for until in INTERVALS
        if until != 72
    ),
    *(Trial(model, stations=TWO_STATIONS) for model in ("nonlocal", "neural")),
)


def case(
    particles: int, cells_per_unit: Any, full_grid: bool, diamond: float, seed: int
) -> dict[str, Any]:
    """The paper's setting, for `simulate`."""
    return {
        "seed": seed,
        "medium": {
            "kind": "inclusions",
            "size": [UNITS * UNIT, 1.0],
            "units": [UNITS, 1],
            "cells_per_unit": cells_per_unit,
            "fraction": diamond,
        },
        "flow": {"head": 60.0, "full_grid": full_grid},
        "injection": {"kind": "flux", "x": [6 * UNIT, 7 * UNIT]},
        "transport": {"particles": particles},
        "output": {
            "times": {"stop": END, "step": SAMPLING},
            "stations": STATIONS,
            "window": WINDOW,
        },
    }


@dataclass(frozen=True, eq=False)
class Outcome:
    """A trial's fit. Arrays have a row a station and a column a time."""

    trial: Trial
    fit: FitResult

    @property
    def predicted(self) -> Array:
        return self.fit.predicted.reshape(len(STATIONS), -1)

    @property
    def squares(self) -> Array:
        """Squared errors. A network has a set for each seed, along a first axis."""
        curves, predictor = self.fit.curves, self.fit._predictor
        members = (
            predictor.network.members(curves.x, curves.t)
            if isinstance(predictor, Neural)
            else self.fit.predicted
        )
        return ((members - curves.c) ** 2).reshape(-1, *self.predicted.shape)

    @property
    def by_location(self) -> Array:
        """Mean square error at each station, over all times: the median over seeds."""
        return np.median(self.squares.mean(axis=2), axis=0)

    @property
    def mse(self) -> dict[str, float]:
        """On the training samples, later at the same stations, and at the other stations."""
        train, squares = self.fit.train.reshape(self.predicted.shape), self.squares
        seen = train.any(axis=1, keepdims=True)
        parts = {"train": train, "late": seen & ~train, "unseen": ~seen & ~train}
        return {
            name: float(np.median(squares[:, part].mean(axis=1))) for name, part in parts.items()
        }

    @property
    def drift(self) -> float:
        """The nonlocal kernel's own drift at a typical travel time, as a share of v."""
        values = self.fit.parameters
        moves = (-j * UNIT * values[f"phi_{j}"].value for j in range(-HORIZON, HORIZON + 1) if j)
        return sum(moves) / values["v"].value

    @property
    def parameters(self) -> dict[str, float]:
        """With rates at t = 1, as the paper states them."""
        values = {name: estimate.value for name, estimate in self.fit.parameters.items()}
        if reference := self.fit.settings.get("reference_time"):
            for name in values:
                if name == "D" or name.startswith("phi_"):
                    values[name] /= reference ** values["p"]
            if "gamma" in values:
                values["delta"] /= reference ** values["gamma"]
        return {k: v for k, v in values.items() if k not in ("background", "decay", "retardation")}


def run_trial(curves: Curves, trial: Trial, seed: int) -> Outcome:
    """Every model gets the same samples, loss, window and optimiser, and the known v and mass."""
    lattice = {"spacing": UNIT, "horizon": HORIZON, "time_step": SAMPLING}
    lattice["drift_penalty"] = trial.drift_penalty
    options = Options.checked(
        train_x=trial.stations, train_until=trial.until, seed=seed, refine=False,
        **(lattice if trial.model == "nonlocal" else {}),
    )  # fmt: skip
    return Outcome(trial, fit_prepared(prepare(curves, options), trial.model, options))
