"""`fit`: from curves to a result with its uncertainty and its warnings."""

import warnings
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from nlk._checks import Array, one_of
from nlk.curves import Curves
from nlk.errors import InputError, NlkWarning
from nlk.fitting import _text
from nlk.fitting._data import Data, prepare, thinned
from nlk.fitting._model_ladder import Learned, Learner
from nlk.fitting._objective import Measure
from nlk.fitting._options import Options
from nlk.fitting._predictors import Neural, Physical
from nlk.fitting._result import Estimate, FitResult
from nlk.fitting._uncertainty import Noise, Uncertainty
from nlk.models import NAMES, NEURAL
from nlk.models.neural import Network
from nlk.reading import as_curves

_NEURAL_SAMPLES = 5000
_SPARE_SAMPLES = 3  # beyond one for each parameter, if the residuals are to measure the noise
_POOR = 0.5  # a fit that leaves more than this share of the variance has not found the curves


def fit(curves: Any, model: str = "nonlocal", **options: Any) -> FitResult:
    """Fit a model to breakthrough curves. Grids and starting values come from the data.

    Parameters
    ----------
    curves
        `Curves`, a file for `read_curves`, a DataFrame or dict of columns, or arrays (x, t, c).
    model
        "nonlocal", "growing", "memory", "mobile-immobile", "fractal", "classical", "neural",
        "memory+nonlocal" or "memory+growing".
    source : str
        "impulse" (the default), "step", "pulse:DURATION", "flush" or "inlet:X".
    concentration : str
        "resident" (the default) or "flux".
    release : float
        When the source starts; 0 by default.
    train_x : list of float, train_until : float
        The stations and the last time that train. All other samples are only predicted.
    velocity, background : float
        Known values. Short for ``fix={"v": ..., "background": ...}``.
    fix : dict, bounds : dict, free : list of str
        Values to hold; pairs (low, high), either of which may be None; and parameters to fit
        that are held by default: "decay", "retardation", "background", "duration", "height",
        and "v" and "mass" of simulated curves.
    per_station : list of str
        Of "v", "mass" and "background", those that each training station has for itself.
    loss : str, log_floor : float
        "linear" (the default), or "log", which turns linear below the floor.
    detection_limit : float
        Samples below it count as censored.
    equal_stations : bool
        Weigh the stations alike, whatever their heights and numbers of samples.
    spacing, horizon, time_step, reference_time, drift_penalty, length
        Settings of a model, if the automatic ones are not wanted.
    refine : bool
        Try finer grids, and adopt them if they fit clearly better. True by default.
    seed : int
        Of the neural model's starting weights.

    Warns
    -----
    NlkWarning
        If the fit did not converge.
    """
    one_of("model", model, NAMES)
    checked = Options.checked(**options)
    result = fit_prepared(prepare(as_curves(curves), checked), model, checked)
    if not result.converged:
        warnings.warn(result.warnings[0], NlkWarning, stacklevel=2)
    return result


def fit_prepared(data: Data, model: str, options: Options) -> FitResult:
    """Fit one model to samples that passed `prepare`."""
    # The matrices are small: BLAS threads would only get in each other's way.
    with threadpool_limits(1, "blas"):
        parts = _neural(data, options) if model == NEURAL else _physical(data, model, options)
        predicted = parts["_predictor"].mean(data.curves.x, data.curves.t)
    training = data.training
    measure = parts["_log_measure"] if options.loss == "log" and model != NEURAL else Measure()
    misfit = _mean_square(measure.errors(predicted[data.train], training), training)
    scale = measure(training.c)
    unexplained = misfit / _mean_square(
        scale - np.average(scale, weights=training.weight), training
    )
    if not parts["converged"]:
        parts["warnings"].insert(0, f"The {model} fit did not converge: it ran out of iterations.")
    elif not unexplained < _POOR:
        parts["converged"] = False
        parts["warnings"].insert(
            0,
            f"The {model} fit did not converge on the curves: it explains only "
            f"{max(1 - unexplained, 0):.0%} of their variance. Check the source, the release "
            "time, the background and any fixed values.",
        )
    aic = len(training) * np.log(max(misfit, 1e-300)) + 2 * (parts.pop("size") + 1)
    parts["notes"] = [*data.notes, *parts["notes"]]
    stated = {**asdict(options), "concentration": "flux" if data.experiment.flux else "resident"}
    return FitResult(
        model, curves=data.curves, train=data.train, predicted=predicted, aic=float(aic),
        options=stated, **parts,
    )  # fmt: skip


def train_network(training: Curves, options: Options) -> tuple[Neural, bool]:
    """The neural model, and whether it converged. It has no parameters to fix, and no source."""
    sample = thinned(training, _NEURAL_SAMPLES)
    c = np.where(sample.censored, sample.c / 2, sample.c)
    network, converged = Network.train(sample.x, sample.t, c, sample.weight, options.seed)
    return Neural(network), converged


def _neural(data: Data, options: Options) -> dict[str, Any]:
    if unknown := [*options.fix.keys() - {"v", "background"}, *options.bounds, *options.grid]:
        raise InputError(f"the neural model has no parameter or setting {unknown[0]!r}")
    training = data.training
    predictor, converged = train_network(training, options)
    size, level = predictor.network.weights.shape[1], options.fix.get("background", 0.0)
    used = min(size, len(training) / 2)
    return {
        "converged": converged,
        "parameters": {},
        "correlation": np.zeros((0, 0)),
        "size": size,
        "settings": {"seeds": len(predictor.network.weights)},
        "refinement": {},
        "warnings": ["A network holds no physics: do not trust it beyond the training samples."],
        "notes": ["The network is trained on a linear scale, and ignores the source and velocity."],
        "_predictor": predictor,
        "_noise": Noise.estimate(training, predictor.mean(training.x, training.t), level, used),
        "_log_measure": Measure.logarithmic(training, level, options.log_floor),
    }


def _physical(data: Data, model: str, options: Options) -> dict[str, Any]:
    learner = Learner(data.training, data.experiment, options)
    learned = learner.learn(model, data.curves)
    problem, u = learned.problem, learned.optimum.u
    samples = int((~problem.curves.censored).sum())
    scarce = model != "classical" and samples < len(u) + _SPARE_SAMPLES
    simpler = (
        learner.classical_curve() if scarce and len(problem.curves) == len(learner.sample) else None
    )
    uncertainty = Uncertainty.of(problem, u, learner.log_measure.level, simpler)
    estimates = _estimates(learned, uncertainty, data.curves.units)
    spread = np.maximum(np.sqrt(np.diag(uncertainty.covariance)), 1e-150)
    notes = list(learner.notes)
    if simpler is not None:
        notes.append(
            f"{samples} samples are too few to judge the noise beside {len(u)} parameters, so "
            "the classical fit's errors stand in for it."
        )
    if uncertainty.noise.correlation > 0.3:
        notes.append(
            f"Neighbouring residuals are correlated ({uncertainty.noise.correlation:.2f}). The "
            "intervals and bands allow for that; the standard errors, like CXTFIT's, may be "
            f"{np.sqrt(uncertainty.noise.inflation):.1f} times too small."
        )
    if problem.experiment.local and len(data.curves.stations) > len(problem.experiment.stations):
        notes.append("Stations that did not train take per-station values from their neighbours.")
    return {
        "converged": learned.optimum.converged,
        "parameters": estimates,
        "correlation": (uncertainty.covariance / np.outer(spread, spread)).clip(-1, 1),
        "size": int((u > problem.coordinates.lower).sum()),
        "settings": asdict(learned.model),
        "refinement": learned.checks,
        "warnings": [*_doubts(estimates), *learned.unrefined, *_unseen_arrival(learned)],
        "notes": notes,
        "_predictor": Physical(problem.experiment, problem.coordinates, u, uncertainty.robust, {}),
        "_noise": uncertainty.noise,
        "_log_measure": learner.log_measure,
    }


def _estimates(
    learned: Learned, uncertainty: Uncertainty, units: dict[str, str]
) -> dict[str, Estimate]:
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
        name, unit = parameter.name, _text.unit_text(parameter.unit, units)
        if name in coordinates.fixed:
            estimates[name] = Estimate(values[name], None, None, "fixed", unit)
        else:
            k, interval = coordinates.names.index(name), [end[name] for end in ends]
            estimates[name] = Estimate(
                values[name], float(stderr[k]), interval, str(status[k]), unit
            )
    return estimates


def _doubts(estimates: dict[str, Estimate]) -> list[str]:
    doubts = []
    if loose := [name for name, e in estimates.items() if e.status == "undetermined"]:
        doubts.append(
            f"The data cannot determine {', '.join(loose)}: other values fit about as well. "
            "The bands allow for this."
        )
    # A weight or a rate at zero is an ordinary outcome.
    if held := [n for n, e in estimates.items() if e.status == "at a bound" and e.value != 0]:
        doubts.append(f"The fit ended on a bound of {', '.join(held)}, which the data did not set.")
    return doubts


def _unseen_arrival(learned: Learned) -> list[str]:
    """A flexible model can hide mass in the time before a curve's first sample."""
    experiment, training = learned.problem.experiment, learned.problem.curves
    if experiment.source.kind != "impulse" or experiment.setting:
        return []
    for x in training.stations[:8]:
        here, values = training.select(training.x == x), experiment.at_station(learned.values, x)
        excess = here.c - values["background"]
        before = replace(experiment.query(here.x[:1], here.t[:1]), cumulative=True)
        if before.age[0] > 0 and excess[0] < 0.1 * excess.max():
            share = experiment.model.respond(experiment.effective(values), before)[0][0]
            if share > 0.05:
                return [
                    f"The model has {share:.0%} of the mass pass x = {x:g} before the first sample "
                    "there, although that sample is low. If none had arrived, add earlier samples "
                    "at the background level."
                ]
    return []


def _mean_square(errors: Array, curves: Curves) -> float:
    return float(np.average(errors**2, weights=curves.weight))
