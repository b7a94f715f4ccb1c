"""Fitting the models to one medium's curves, and measuring their errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

import nlk
from nlk.studies._running import objection, quietly
from nlk.studies.media_study._media import NEAR

NOISES = (0.0, 0.05)


@dataclass(frozen=True, eq=False)
class Record:
    """A medium's true curves, and the noise with which they are measured, as a share of each."""

    medium: str
    noise: float
    truth: "nlk.Curves"
    realisation: int = 0


@dataclass(frozen=True)
class Trial:
    """A model's errors on a record, as shares of the true curves' root mean square.

    Attributes
    ----------
    train, late, far
        On the training samples, after them at the same stations, and at the far stations.
    warning
        Why the fit is not converged, as when the model misses a training station. The errors
        are then still those of the best fit that was found.
    failure
        Why the model could not be fitted at all. The errors are then NaN.
    realisation
        Of a random medium, counted from 0. It is added to the study's seed.
    """

    medium: str
    noise: float
    model: str
    train: float = np.nan
    late: float = np.nan
    far: float = np.nan
    converged: bool = False
    warning: str | None = None
    failure: str | None = None
    realisation: int = 0


def run_trials(record: Record, models: Sequence[str], seed: int) -> list[Trial]:
    """All models in one task, because they start from the same simpler fits."""
    truth, seed = record.truth, seed + record.realisation
    factors = 1 + record.noise * np.random.default_rng(seed).standard_normal(len(truth))
    measured = replace(truth, c=truth.c * factors)
    trials = (_trial(record, measured, model, seed) for model in models)
    return [replace(trial, realisation=record.realisation) for trial in trials]


def medians(trials: list[Trial]) -> list[Trial]:
    """One for each medium, noise and model, over the realisations. A failure ranks as the worst."""
    groups: dict[tuple[str, float, str], list[Trial]] = {}
    for trial in trials:
        groups.setdefault((trial.medium, trial.noise, trial.model), []).append(trial)
    found = []
    for key, group in groups.items():
        errors = [(np.inf,) * 3 if t.failure else (t.train, t.late, t.far) for t in group]
        train, late, far = np.median(errors, axis=0).tolist()
        if np.isfinite(far):
            found.append(Trial(*key, train, late, far, all(t.converged for t in group)))
        else:
            found.append(next(trial for trial in group if trial.failure))
    return found


def _trial(record: Record, measured: "nlk.Curves", model: str, seed: int) -> Trial:
    """The velocity is fitted too, since the simulation's own knows of late times."""
    truth, until = record.truth, float(measured.t.max()) / 3
    try:
        with quietly():
            fit = nlk.fit(measured, model, train_x=NEAR, train_until=until, free=["v"], seed=seed)
    except nlk.NlkError as error:
        return Trial(record.medium, record.noise, model, failure=str(error))
    near = np.isin(truth.x, NEAR)
    train, late, far = (
        float(np.linalg.norm((fit.predicted - truth.c)[part]) / np.linalg.norm(truth.c[part]))
        for part in (fit.train, near & ~fit.train, ~near)
    )
    return Trial(
        record.medium, record.noise, model, train, late, far, fit.converged, objection(fit)
    )
