"""Choosing the best of several fits, by the training samples alone."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nlk.fitting.objective.measure import Gauge
from nlk.fitting.result.fit_result import FitResult
from nlk.models import NAMES, NEURAL, PHYSICAL
from nlk.models._moving_frame import MovingFrameModel

_MARGIN = 1.1  # validation errors within this factor of the least are a tie
_RIVAL = 1.5  # and within this factor, a model's disagreement widens the bands of the others
_DECISIVE = 10.0  # the gain in AIC for which a tie goes to the less simple model
_NEGLIGIBLE = 1e-3  # an error, as a share of the curves' range, that no larger model need improve
_CLOSE = 0.05  # of each station's range: a uniform model that fits so well needs no reaches
_CLEARLY = 2 / 3  # of a uniform model's error: what reaches must get below


class Choice(NamedTuple):
    """`adequate` lists the physical fits that the samples support about as well as the best."""

    best: str | None
    verdict: str
    adequate: list[str]


def choose(
    results: Mapping[str, FitResult], errors: Mapping[str, float], elsewhere: bool
) -> Choice:
    """`errors` are those of validation, which tested the models `elsewhere` or in gaps."""
    order = sorted(results, key=lambda name: NAMES.index(results[name].model))
    converged = [name for name in order if results[name].converged]
    chains = [name for name in converged if results[name].options.get("reaches")]
    uniform = [name for name in converged if name not in chains]
    # A network follows any curves. It counts only if it has predicted where it saw nothing.
    physical = [name for name in uniform if name != NEURAL]
    if order != [NEURAL] and not (elsewhere and physical):
        uniform = physical
    if not (uniform or chains):
        first = next((results[n] for n in reversed(order) if not results[n].converged), None)
        why = f" {first.warnings[0]}" if first else ""
        return Choice(None, f"No model is adequate, so none is named best.{why}", [])

    best = _by_validation(results, errors, uniform) if uniform else None
    if chains:
        least = min(results[name].aic for name in chains)
        close = [name for name in chains if results[name].aic <= least + _DECISIVE]
        chain = next((name for name in chains if _misfit(results[name]) < _NEGLIGIBLE), close[0])
        misfit = _misfit(results[chain])
        verdict = (
            f"Best: {chain}. With reaches the error is {misfit:.1%} of each station's range. The "
            "fit decided, by AIC and simplicity, since no validation can test an unseen reach."
        )
        if best is None:
            return Choice(chain, verdict, close)
        rival = _misfit(results[best.best or ""])
        if rival > _CLOSE and misfit < _CLEARLY * rival:
            verdict += f" The best uniform model, {best.best}, leaves {rival:.1%}."
            return Choice(chain, verdict, close)
    assert best
    if NEURAL in errors and NEURAL not in uniform and errors[NEURAL] < errors[best.best or ""]:
        passed = " The network is passed over: nothing here shows that it holds at another place."
        return best._replace(verdict=best.verdict + passed)
    return best


def _by_validation(
    results: Mapping[str, FitResult], errors: Mapping[str, float], candidates: list[str]
) -> Choice:
    least = min(candidates, key=errors.__getitem__)
    negligible = _NEGLIGIBLE * np.ptp(_gauge(results[least]).measured[results[least].train])
    tied = [name for name in candidates if errors[name] <= max(_MARGIN * errors[least], negligible)]
    # One snapshot cannot show how spreading changes with age, so nothing has tested such a law.
    first = results[least]
    if first._snapshot[first.train].all() and len(np.unique(first.curves.t[first.train])) <= 2:
        tied = [name for name in tied if not _ages(results[name].model)] or tied
    aic = min((results[name].aic for name in tied if name != NEURAL), default=np.inf)
    best = next(
        n
        for n in tied
        if errors[n] <= negligible or results[n].aic <= aic + _DECISIVE or aic == np.inf
    )
    adequate = [n for n in candidates if n != NEURAL and errors[n] <= _RIVAL * errors[best]]
    if best == "classical":
        verdict = "Best: classical. The classical model is enough: none predicts clearly better."
        return Choice(best, verdict, adequate)
    verdict = f"Best: {best}."
    if errors.get("classical"):
        share = errors[best] / errors["classical"]
        verdict += f" Its validation error is {share:.0%} of the classical model's."
    if others := [name for name in tied if name != best]:
        verdict += f" It ties with {', '.join(others)}; AIC and simplicity decided."
    return Choice(best, verdict, adequate)


def _ages(model: str) -> bool:
    return model == NEURAL or "+" in model or issubclass(PHYSICAL[model], MovingFrameModel)


def _gauge(result: FitResult) -> Gauge:
    return Gauge(result._measure, result.curves)


def _misfit(result: FitResult) -> float:
    """The root mean square, over the training stations, of each one's error beside its range."""
    gauge, shares = _gauge(result), []
    errors, overall = gauge.errors(result.predicted), np.ptp(gauge.measured[result.train])
    for trace in result._traces:
        if (rows := trace.rows[result.train[trace.rows]]).size:
            span = max(np.ptp(gauge.measured[rows]), 1e-3 * overall)
            shares.append(np.mean(errors[rows] ** 2) / span**2)
    return float(np.sqrt(np.mean(shares)))
