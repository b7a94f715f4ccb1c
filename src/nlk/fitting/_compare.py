"""`compare`: fit several models, and choose among them with the training samples alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from nlk import storage
from nlk._checks import Array, one_of
from nlk._progress import progress_bar
from nlk.curves import Curves
from nlk.errors import InputError, NlkError
from nlk.fitting import _files, _text
from nlk.fitting._data import Data, check_training, prepare
from nlk.fitting._fit import fit_prepared, train_network
from nlk.fitting._model_ladder import Learner
from nlk.fitting._objective import Measure
from nlk.fitting._options import GRID_OPTIONS, Options
from nlk.fitting._result import FitResult
from nlk.models import NAMES, NEURAL, PHYSICAL
from nlk.parallel import Team, spread
from nlk.reading import as_curves

DEFAULT_MODELS = tuple(name for name in NAMES if "+" not in name)
_MARGIN = 1.1  # validation errors within this factor of the least are a tie
_DECISIVE = 10.0  # the gain in AIC for which a tie goes to the less simple model
_NEGLIGIBLE = 1e-3  # an error, as a share of the curves' range, that no larger model need improve
_FOLDS, _BLOCKS = 4, 16
_COMMON = ("v", "mass", "height", "recovery", "duration", "background", "decay", "retardation")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Fits of several models, ranked. Print it for a table.

    Attributes
    ----------
    best
        The converged model of least validation error. Errors within 10% of it are a tie, which
        goes to the simplest model whose AIC is within 10 of the least among them.
    results, validation
        Each model's `FitResult` and validation RMSE, with the least error first.
    failures
        Why any model could not be fitted.
    method, verdict
        How the models were validated, and the conclusion, in words.
    """

    best: str
    results: dict[str, FitResult]
    validation: dict[str, float]
    failures: dict[str, str]
    method: str
    verdict: str

    def table(self) -> _text.Table:
        """A header, and a row of text for each model."""
        least = min(result.aic for result in self.results.values())
        rows = [["model", "validation RMSE", "AIC - least", "train RMSE", "test RMSE", ""]]
        for name, result in self.results.items():
            errors = map(_text.number, result.rmse.values())
            remark = "best" if name == self.best else "" if result.converged else "not converged"
            validation = _text.number(self.validation[name])
            rows.append([name, validation, f"{result.aic - least:.1f}", *errors, remark])
        return rows

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        models = {
            name: {**result.summary(), "validation_rmse": self.validation[name]}
            for name, result in self.results.items()
        }
        words = {"verdict": self.verdict, "method": self.method, "failures": self.failures}
        return {"best": self.best, "models": models, **words}

    def write(self, folder: storage.PathLike) -> None:
        """Write a folder for each model, summary.json and report.html."""
        _files.write_comparison(self, folder)

    def __repr__(self) -> str:
        failures = [f"{name} could not be fitted: {why}" for name, why in self.failures.items()]
        return "\n".join([_text.aligned(self.table()), "", *failures, self.method, self.verdict])


def compare(
    curves: Any,
    models: Sequence[str] = DEFAULT_MODELS,
    *,
    comm: Any = None,
    progress: bool = False,
    callback: Callable[[FitResult], None] | None = None,
    **options: Any,
) -> Comparison:
    """Fit the models, and rank them by how well each predicts training samples that it never saw.

    `curves` and `options` are those of `fit`; an option that names another model's parameter or
    setting is skipped. The ranks of `comm` share the models.
    """
    team = Team(comm)
    with team.together():
        asked = {
            one_of("model", name, NAMES)
            for name in ([models] if isinstance(models, str) else models)
        }
        if not asked:
            raise InputError("there are no models to compare")
        names = [name for name in NAMES if name in asked]
        checked = Options.checked(**options)
        data = prepare(as_curves(curves), checked)
        folds, method = _folds(data, checked)
        shares = _share_options(data, names, checked)

    def assess(name: str) -> tuple[FitResult, float] | str:
        bar.set_postfix_str(name)
        try:
            result = fit_prepared(data, name, shares[name])
            if callback:
                callback(result)
            return result, _validate(data, name, shares[name], folds, result._log_measure)
        except NlkError as error:
            return str(error)
        finally:
            bar.update()

    with progress_bar("models", len(names[:: team.size]), progress and team.rank == 0) as bar:
        outcomes = dict(zip(names, spread(assess, names, comm), strict=True))
    failures = {name: why for name, why in outcomes.items() if isinstance(why, str)}
    fits = {name: pair for name, pair in outcomes.items() if not isinstance(pair, str)}
    if not fits:
        raise InputError(next(iter(failures.values())))
    ranked = sorted(fits, key=lambda name: fits[name][1])
    results = {name: fits[name][0] for name in ranked}
    errors = {name: fits[name][1] for name in ranked}
    best, verdict = _choose(results, errors, across_stations=len(folds) == 1)
    return Comparison(best, results, errors, failures, method, verdict)


def _share_options(data: Data, names: list[str], options: Options) -> dict[str, Options]:
    """Give each model the fixes, bounds and settings that apply to it."""
    named = {*options.fix, *options.bounds, *options.free}
    own = {name for name in named if name.partition("@")[0] not in _COMMON}
    learner = Learner(data.training, data.experiment, options) if own else None
    shares, used = {}, set()
    for name in names:
        known = set() if name == NEURAL else named - own
        if learner and name != NEURAL:
            known |= {parameter.name for parameter in learner.parameters(name)}
        used |= known
        settings = () if name == NEURAL else PHYSICAL[name].options
        shares[name] = replace(
            options,
            fix={key: value for key, value in options.fix.items() if key in known},
            bounds={key: value for key, value in options.bounds.items() if key in known},
            free=tuple(key for key in options.free if key in known),
            **{key: None for key in GRID_OPTIONS if key not in settings},  # type: ignore[arg-type]
        )
    for name in own:
        one_of("parameter", name, sorted(used | set(_COMMON)))
    return shares


def _folds(data: Data, options: Options) -> tuple[list[Any], str]:
    """Masks of the training samples to hold out in turn."""
    training = data.training
    stations = training.stations
    if len(stations) > 1 and not options.per_station:
        distance = np.abs(data.experiment.distance(stations))
        farthest = stations[distance.argmax()]
        held = training.x == farthest
        if np.ptp(training.c[held]) > 0.05 * np.ptp(training.c) and _usable(data, ~held):
            return [held], (
                f"Validation: each model was fitted without the farthest training station, "
                f"x = {farthest:g}, and then predicted it."
            )
    block = np.empty(len(training), int)
    for station in stations:
        count = int((training.x == station).sum())
        block[training.x == station] = np.arange(count) * min(_BLOCKS, count) // count
    folds = [block % _FOLDS == k for k in range(_FOLDS)]
    if not all(held.any() and _usable(data, ~held) for held in folds):
        raise InputError("there are too few training samples to validate on; fit one model instead")
    return folds, (
        f"Validation: each training curve was cut into {_BLOCKS} stretches of time, and every "
        f"{_FOLDS}th was predicted from the rest, in turn. This tests shape, not other places."
    )


def _usable(data: Data, kept: Any) -> bool:
    try:
        check_training(data.training.select(kept), data.experiment)
    except InputError:
        return False
    return True


def _validate(data: Data, name: str, options: Options, folds: list[Any], log: Measure) -> float:
    """Each fold is fitted afresh: a start from the full fit would have seen its samples."""
    training, measure = data.training, log if options.loss == "log" else Measure()
    squares = weight = 0.0
    with threadpool_limits(1, "blas"):
        for held in folds:
            kept, hidden = training.select(~held), training.select(held)
            errors = measure.errors(_predict(data, name, options, kept, hidden), hidden)
            squares += hidden.weight @ errors**2
            weight += hidden.weight.sum()
    return float(np.sqrt(squares / weight))


def _predict(data: Data, name: str, options: Options, kept: Curves, hidden: Curves) -> Array:
    if name == NEURAL:
        return train_network(kept, options)[0].mean(hidden.x, hidden.t)
    learned = Learner(kept, data.experiment, options).learn(name)
    return learned.problem.experiment.evaluate(learned.values, hidden.x, hidden.t)[0]


def _choose(
    results: dict[str, FitResult], errors: dict[str, float], across_stations: bool
) -> tuple[str, str]:
    candidates = [name for name in NAMES if name in results and results[name].converged]
    if not candidates:
        return next(iter(results)), "No model converged: do not rely on any of these fits."
    if not across_stations:  # a network fills gaps well, and knows nothing of other places
        candidates = [name for name in candidates if name != NEURAL] or candidates
    least = min(candidates, key=errors.__getitem__)
    first = results[least]
    scale = first._log_measure if first.options["loss"] == "log" else Measure()
    negligible = _NEGLIGIBLE * np.ptp(scale(first.curves.c[first.train]))
    tied = [name for name in candidates if errors[name] <= max(_MARGIN * errors[least], negligible)]
    aic = min((results[name].aic for name in tied if name != NEURAL), default=np.inf)
    best = next(n for n in tied if errors[n] <= negligible or results[n].aic <= aic + _DECISIVE)

    if best == "classical":
        return best, "Best: classical. The classical model is enough: none predicts clearly better."
    verdict = f"Best: {best}."
    if errors.get("classical"):
        share = errors[best] / errors["classical"]
        verdict += f" Its validation error is {share:.0%} of the classical model's."
    if others := [name for name in tied if name != best]:
        verdict += f" It ties with {', '.join(others)}; AIC and simplicity decided."
    if NEURAL in errors and NEURAL not in candidates and errors[NEURAL] < errors[best]:
        verdict += " The network is passed over: nothing here tests it at another place."
    return best, verdict
