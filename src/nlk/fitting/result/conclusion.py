"""From a trained model to a result: its uncertainty, its verdict, and what to tell the user."""

from dataclasses import asdict, replace

import numpy as np

from nlk._checks import Array
from nlk.fitting._options import Options
from nlk.fitting.data.samples import Data
from nlk.fitting.objective.measure import Gauge, Measure, uncensored
from nlk.fitting.objective.predictors import Neural, Physical
from nlk.fitting.optimiser.model_ladder import Learned, Learner
from nlk.fitting.optimiser.training import Trained
from nlk.fitting.result import stations, verdict
from nlk.fitting.result.estimates import estimates_of
from nlk.fitting.result.fit_result import FitResult
from nlk.fitting.result.site import site_quantities
from nlk.fitting.uncertainty.bands import Doubt
from nlk.fitting.uncertainty.covariance import Uncertainty
from nlk.fitting.uncertainty.forecast import Forecast, assess
from nlk.fitting.uncertainty.noise import Noise
from nlk.models.mobile_immobile import MobileImmobile

_SPARE_SAMPLES = 3  # beyond one for each parameter, if the residuals are to measure the noise
_MOST_REJECTED = 1 / 3  # of a station's samples, if the robust loss is to be believed


def conclude(trained: Trained, options: Options) -> FitResult:
    """All that a user is told about a trained model."""
    data, predictor = trained.data, trained.predictor
    training, predicted = data.training, predictor.mean(data.curves.x, data.curves.t)
    if isinstance(predictor, Neural):
        log_measure = Measure(level=predictor.level).logarithmic(training, options.log_floor)
        size, gauge = predictor.network.weights.shape[1], Gauge(Measure(), training)
    else:
        assert trained.physics
        learner, learned = trained.physics
        log_measure, gauge = learner.log_measure, learned.problem.gauge
        size = learned.problem.size(predictor.u)
    fitted, baseline = predicted[data.train], predictor.baseline(training.x, training.t)
    adequate, warnings = verdict.judge(trained.model, data, options, gauge, fitted, baseline)
    if not trained.converged:
        warnings.insert(0, f"The {trained.model} fit did not converge: it ran out of iterations.")
    if crowded := _too_many_rejected(data):
        warnings.insert(0, f"The {trained.model} fit did not converge on the curves: {crowded}")
    misfit = max(float(np.mean(training.weight * gauge.errors(fitted) ** 2)), 1e-300)
    concentration = "flux" if data.experiment.flux else "resident"
    used = min(size, len(training) / 2)
    result = FitResult(
        trained.model,
        converged=trained.converged and adequate and not crowded,
        parameters={},
        correlation=np.zeros((0, 0)),
        curves=data.curves,
        train=data.train,
        predicted=predicted,
        aic=float(len(training) * np.log(misfit) - np.log(training.weight).sum() + 2 * (size + 1)),
        options={**asdict(options), "concentration": concentration},
        settings={},
        refinement={},
        warnings=warnings,
        notes=[*data.notes, *_rejections(data)],
        derived={},
        _predictor=predictor,
        _doubt=Doubt(Noise.estimate(data, fitted, fitted - baseline, used)),
        _log_measure=log_measure,
        _snapshot=data.snapshot,
        _rejected=data.rejected,
    )
    if isinstance(predictor, Neural):
        result.warnings.append(
            "A network holds no physics: do not trust it beyond the training samples."
        )
        result.notes.append(
            "The network is trained on a linear scale, and ignores the source and velocity."
            + " It gives no discharge or areas." * bool(options.injected_mass or options.discharge)
        )
        return replace(result, settings={"seeds": len(predictor.network.weights)})
    return _with_physics(result, predictor, learner, learned, options)


def _with_physics(
    result: FitResult, predictor: Physical, learner: Learner, learned: Learned, options: Options
) -> FitResult:
    """Add the parameters with their uncertainty, and what follows from them."""
    data, problem, u = learner.data, learned.problem, learned.optimum.u
    training, notes = data.training, [*result.notes, *learner.baselines.notes]
    samples, simpler = int((~training.censored).sum()), None
    scarce = result.model != "classical" and samples < (problem.freedom or len(u)) + _SPARE_SAMPLES
    if scarce and len(training) == len(learner.sample):
        simpler = learner.classical_curve()
        notes.append(
            f"{samples} samples are too few to judge the noise beside {len(u)} parameters, so "
            "the classical fit's errors stand in for it."
        )
    baseline = predictor.baseline(training.x, training.t)
    uncertainty = Uncertainty.of(problem, u, data, baseline, simpler)
    noise, predictor = uncertainty.noise, replace(predictor, covariance=uncertainty.robust)
    if noise.correlation > 0.3:
        notes.append(
            f"Neighbouring residuals are correlated ({noise.correlation:.2f}). The intervals and "
            "bands allow for that; the standard errors, like CXTFIT's, may be "
            f"{np.sqrt(noise.inflation):.1f} times too small."
        )
    if problem.experiment.local and len(data.curves.stations) > len(problem.experiment.stations):
        notes.append("Stations that did not train take per-station values from their neighbours.")
    if result.model != "classical" and learner.swings(problem, u):
        result.warnings.append(
            "The fitted curve has peaks between the samples that no sample shows. Use a simpler "
            "model, or more samples."
        )
    if isinstance(model := problem.experiment.model, MobileImmobile):
        notes.append(f"omega refers to the length {model.length:.6g}.")
    measured = uncensored(training, result.predicted[data.train])
    forecast = assess(data, problem, predictor)
    derived, site_notes = site_quantities(data, options, predictor, noise)
    estimates = estimates_of(learned, uncertainty, data.curves.units)
    spread = np.maximum(np.sqrt(np.diag(uncertainty.covariance)), 1e-150)
    return replace(
        result,
        parameters=estimates,
        correlation=(uncertainty.covariance / np.outer(spread, spread)).clip(-1, 1),
        settings=asdict(model),
        refinement=learned.checks,
        warnings=[
            *result.warnings,
            *verdict.faulty_inlet(predictor, training),
            *verdict.wrong_baseline(learned, uncertainty.jacobian),
            *stations.absurd_recovery(predictor, measured, data.traces),
            *verdict.doubts(estimates, learned.checks),
            *verdict.unseen_arrival(learned, data),
        ],
        notes=[*notes, *site_notes, _forecast_note(forecast)],
        derived=derived,
        _predictor=predictor,
        _doubt=Doubt(noise, forecast),
    )


def _forecast_note(forecast: Forecast | None) -> str:
    if forecast is None:
        return (
            "One station or snapshot gives no evidence on the error of a forecast: bands "
            "elsewhere assume that the model is right and the ground the same."
        )
    traces, step, shift = ("snapshots", "t", "x") if forecast.snapshot else ("stations", "x", "t")
    if not (forecast.shift or forecast.factor or forecast.shape):
        return f"Forecasts between the training {traces} erred by no more than the noise."
    late = float(f"{forecast.shift:.2g}")
    return (
        f"Over a step of {forecast.leg:.4g} in {step}, forecasts between the training {traces} "
        f"were off by about {late:g} in {shift} and {forecast.factor:.0%} in mass. "
        f"Bands away from those {traces} allow for that."
    )


def _rejections(data: Data) -> list[str]:
    rows: Array = np.flatnonzero(data.rejected)
    listed = ", ".join(f"t = {data.curves.t[k]:g} at x = {data.curves.x[k]:g}" for k in rows[:6])
    more = ", ..." * (len(rows) > 6)
    return [f"The robust loss ignores {len(rows)} sample(s): {listed}{more}."] * bool(rows.size)


def _too_many_rejected(data: Data) -> str:
    for trace in data.traces:
        here = (data.curves.t if trace.snapshot else data.curves.x) == trace.place
        if (count := (data.rejected & here).sum()) > _MOST_REJECTED * (count + len(trace.rows)):
            return (
                f"the robust loss had to ignore {count} of the samples at {trace}. Try another "
                "model, or leave out faulty stretches with --exclude."
            )
    return ""
