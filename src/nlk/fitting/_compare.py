"""`compare`: fit several models, and choose among them with the training samples alone."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nlk._checks import Array, one_of
from nlk._progress import progress_bar
from nlk.errors import InputError, NlkError
from nlk.fitting._entries import Entry, entries_of, for_fold, prepare_splits
from nlk.fitting._options import Options, naming_misspelt_keywords
from nlk.fitting.data.samples import Data, prepare
from nlk.fitting.objective.predictors import Physical
from nlk.fitting.optimiser import outliers
from nlk.fitting.optimiser.training import train, unfit_for
from nlk.fitting.result.choice import choose
from nlk.fitting.result.comparison import Comparison
from nlk.fitting.result.conclusion import conclude
from nlk.fitting.result.fit_result import FitResult
from nlk.fitting.result.site import check_site
from nlk.fitting.uncertainty.validation import Validation, plan_validation
from nlk.models import NAMES, NEURAL
from nlk.parallel import Team, one_blas_thread, run_tasks
from nlk.reading import as_curves

DEFAULT_MODELS = tuple(name for name in NAMES if "+" not in name)


@naming_misspelt_keywords
def compare(
    curves: Any,
    models: str | Sequence[str] = DEFAULT_MODELS,
    *,
    comm: Any = None,
    progress: bool = False,
    callback: Callable[[str, FitResult], None] | None = None,
    source: str = "impulse",
    concentration: str | None = None,
    release: float = 0.0,
    train_x: ArrayLike | None = None,
    train_until: float | None = None,
    exclude: Sequence[Sequence[float | None]] = (),
    velocity: float | None = None,
    background: float | None = None,
    fix: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    free: str | Sequence[str] = (),
    per_station: str | Sequence[str] = (),
    reaches: bool | None = None,
    bin: float | None = None,
    per_time: str | Sequence[str] = (),
    flow: str = "uniform",
    well_radius: float | None = None,
    thickness: float | None = None,
    discharge: ArrayLike | None = None,
    injected_mass: float | None = None,
    calibration: float | None = None,
    loss: str = "linear",
    log_floor: float | None = None,
    detection_limit: float | None = None,
    equal_stations: bool = False,
    spacing: float | None = None,
    horizon: int | None = None,
    time_step: float | None = None,
    reference_time: float | None = None,
    drift_penalty: float | None = None,
    length: float | None = None,
    refine: bool = True,
    seed: int = 0,
) -> Comparison:
    """Fit the models, and rank them by how well each predicts training samples that it never saw.

    The fits run side by side on the user's cores. All keywords but those below are `fit`'s; one
    that names another model's parameter or setting is skipped.

    Parameters
    ----------
    curves
        As for `fit`.
    models
        Names from `nlk.MODELS`.
    comm
        An mpi4py communicator, whose ranks share the fits.
    progress
        Show a bar on a terminal.
    callback
        Is given each fit's key and result as it is finished, on the first rank.
    reaches
        By default chains of reaches are tried too, if the stations' velocities or masses
        disagree. True fits only chains, and False none.
    """
    given, team = locals(), Team(comm)
    with team.together(), one_blas_thread():
        options = Options.checked(given)
        names = _applicable(models, options)
        data = prepare(as_curves(curves), options)
        check_site(data, options)
        if options.loss == "robust":  # once, so that all models are judged on the same samples
            data = data.rejecting(outliers.screen(data, options))
        validation = plan_validation(data, options)
    splits = prepare_splits(data, validation, names, options, comm)
    with team.together():
        entries = entries_of(splits, names, options)
    fits, errors, failures = _run(entries, data, validation, team, progress, callback)
    if not fits:
        raise InputError(next(iter(failures.values())))

    ranked = sorted(fits, key=errors.__getitem__)
    best, verdict, adequate = choose(fits, errors, validation.trace is not None)
    results = {key: _with_rivals(key, fits, adequate) for key in ranked}
    errors = {key: errors[key] for key in ranked}
    return Comparison(best, results, errors, failures, validation.method, verdict)


def _applicable(models: str | Sequence[str], options: Options) -> list[str]:
    """In the order of `NAMES`, without default models that the geometry rules out."""
    asked = {
        one_of("model", name, NAMES) for name in ([models] if isinstance(models, str) else models)
    }
    if not asked:
        raise InputError("there are no models to compare")
    names = [name for name in NAMES if name in asked]
    return (
        [name for name in names if not unfit_for(name, options)]
        if asked == set(DEFAULT_MODELS)
        else names
    )


def _run(
    entries: dict[str, Entry],
    data: Data,
    validation: Validation,
    team: Team,
    progress: bool,
    callback: Callable[[str, FitResult], None] | None,
) -> tuple[dict[str, FitResult], dict[str, float], dict[str, str]]:
    """Each model's fit and validation error, and why the others have none."""
    # The flexible models take longest, and start first.
    keys = sorted(entries, key=lambda key: -NAMES.index(entries[key].model))
    tasks = [(key, k) for k in range(1 + len(validation.folds)) for key in keys]
    outcomes, mishap = {}, None
    with progress_bar("fitting", len(tasks), progress and team.rank == 0, "fit") as bar:
        for index, outcome in run_tasks(
            partial(_attempt, entries, data, validation), tasks, team.comm
        ):
            outcomes[tasks[index]] = outcome
            bar.update()
            if callback and team.rank == 0 and isinstance(outcome, FitResult) and not mishap:
                try:
                    callback(tasks[index][0], outcome)
                except Exception as error:
                    if team.size == 1:
                        raise
                    mishap = error  # the other ranks cannot be told until the tasks have ended
    with team.together():
        if mishap:
            raise mishap

    fits, errors, failures = {}, {}, {}
    for key in entries:
        result, *predictions = (outcomes[key, k] for k in range(1 + len(validation.folds)))
        if why := [each for each in (result, *predictions) if isinstance(each, str)]:
            failures[key] = why[0]
            continue
        assert isinstance(result, FitResult)
        hidden = data.training.select(np.concatenate([np.flatnonzero(f) for f in validation.folds]))
        predicted = np.concatenate([np.asarray(p) for p in predictions])
        squares = result._measure.errors(predicted, hidden) ** 2
        fits[key], errors[key] = result, float(np.sqrt(np.average(squares, weights=hidden.weight)))
    return fits, errors, failures


def _attempt(
    entries: dict[str, Entry], data: Data, validation: Validation, task: tuple[str, int]
) -> FitResult | Array | str:
    """The whole fit, or the predictions of a fold, or the error. A fold is fitted afresh: a start
    from the whole fit would have seen its samples."""
    (model, options, splits), k = entries[task[0]], task[1]
    split = splits[k]
    if why := unfit_for(model, options) or (split.failure if model != NEURAL else ""):
        return why
    try:
        if k:
            options = for_fold(model, options, splits[0], split.data)
        trained = train(split.data, model, options, split.learner, refine=not k)
        if k:
            return validation.predict(data, k - 1, trained.predictor)
        result = conclude(trained, options)
        _ = result.stations, result._predictions  # tables that are worth a worker's time
        return result
    except NlkError as error:
        return str(error)


def _with_rivals(key: str, fits: dict[str, FitResult], adequate: list[str]) -> FitResult:
    """An adequate fit, with the disagreement of the others in its bands."""
    others = [fits[other] for other in adequate if other != key] if key in adequate else []
    rivals = {f.model: f._predictor for f in others if isinstance(f._predictor, Physical)}
    if rivals:
        fits[key]._doubt.rivals.update(rivals)
        vars(fits[key]).pop("_predictions", None)
    return fits[key]
