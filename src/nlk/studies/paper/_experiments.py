"""The paper's training sets, the fits on them, and the errors that it reports."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import nlk
from nlk.studies._running import quietly
from nlk.studies.paper._case import SAMPLING, STATIONS, UNIT

HORIZON = 4
INTERVALS = (36.0, 54.0, 72.0, 90.0)
TWO_STATIONS, THREE_STATIONS = (10.0, 20.0), (10.0, 20.0, 30.0)
MODELS = (
    "nonlocal", "fractal", "classical", "neural", "growing", "mobile-immobile", "memory", "markov",
)  # fmt: skip


class Trial(NamedTuple):
    """A model and its training set."""

    model: str
    until: float = 72.0
    stations: tuple[float, ...] = THREE_STATIONS
    # The paper forbids the kernel to drift, but does not give this weight. This one holds it still.
    drift_penalty: float = 3.0

    @property
    def name(self) -> str:
        return "nonlocal-drifting" if self == DRIFTING else self.model


DRIFTING = Trial("nonlocal", drift_penalty=0.03)
ROWS = (Trial(MODELS[0]), DRIFTING, *map(Trial, MODELS[1:]))  # of the table of errors
_OTHER_SETS = [(until, THREE_STATIONS) for until in INTERVALS if until != 72] + [
    (72.0, TWO_STATIONS)
]
TRIALS = (*ROWS, *(Trial(model, *set_) for set_ in _OTHER_SETS for model in ("nonlocal", "neural")))


class Errors(NamedTuple):
    """On the training samples, later at the same stations, and at the other stations."""

    train: float
    late: float
    unseen: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """A trial's fit and its mean square errors, which for a network are medians over its seeds.

    `by_location` is over all times, at each of `STATIONS`.
    """

    trial: Trial
    fit: "nlk.FitResult"
    mse: Errors
    by_location: NDArray[np.float64]

    @property
    def drift(self) -> float | None:
        """The nonlocal kernel's own drift at a typical travel time, as a share of v."""
        if self.trial.model != "nonlocal":
            return None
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


def run_trial(trial: Trial, curves: "nlk.Curves", seed: int) -> Outcome:
    """Every model gets the same samples, loss, window and optimiser, and the known v and mass."""
    with quietly():
        return measured(trial, _fit(trial, curves, seed))


def _fit(trial: Trial, curves: "nlk.Curves", seed: int) -> "nlk.FitResult":
    lattice = trial.model == "nonlocal"
    return nlk.fit(
        curves,
        trial.model,
        train_x=trial.stations,
        train_until=trial.until,
        spacing=UNIT if lattice else None,
        horizon=HORIZON if lattice else None,
        time_step=SAMPLING if lattice else None,
        drift_penalty=trial.drift_penalty if lattice else None,
        refine=False,
        seed=seed,
    )


def measured(trial: Trial, fit: "nlk.FitResult") -> Outcome:
    """The errors of a fit to curves that have the same times at all `STATIONS`."""
    curves, members = fit.curves, fit._by_seed
    squares, seen = (members - curves.c) ** 2, np.isin(curves.x, trial.stations)
    parts = fit.train, seen & ~fit.train, ~seen
    mse = Errors(*(float(np.median(squares[:, part].mean(axis=1))) for part in parts))
    by_location = np.median(squares.reshape(len(members), len(STATIONS), -1).mean(axis=2), axis=0)
    return Outcome(trial, fit, mse, by_location)
