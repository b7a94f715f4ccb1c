"""What a comparison fits: each model with its options, on the training set and its folds."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from nlk._checks import one_of
from nlk.errors import NlkError
from nlk.fitting._options import GRID_OPTIONS, Options
from nlk.fitting.data.samples import Data, equalised
from nlk.fitting.optimiser.model_ladder import Learner
from nlk.fitting.optimiser.reaches import MOST_REACHES, ChainLearner
from nlk.fitting.optimiser.training import learner_for, unfit_for
from nlk.fitting.result.files import CHAIN_SUFFIX
from nlk.fitting.uncertainty.validation import Validation
from nlk.models import NEURAL, PHYSICAL
from nlk.parallel import run_tasks

_UNASKED_CHAINS = ("classical", "mobile-immobile", "memory")
_COMMON = (
    "v", "mass", "height", "recovery", "duration", "release", "background", "drift", "decay",
    "retardation",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Split:
    """A training set with the simpler fits that its models share, or why it has none."""

    data: Data
    options: Options
    learner: Learner | ChainLearner | None = None
    failure: str = ""


class Entry(NamedTuple):
    """A model with its options. The first split has all training samples; the rest are folds."""

    model: str
    options: Options
    splits: list[Split]


def prepare_splits(
    data: Data, validation: Validation, names: list[str], options: Options, comm: Any
) -> dict[bool, list[Split]]:
    """For uniform models under False, and for chains under True."""
    asked = bool(options.reaches)
    sets = [data, *(data.without(held) for held in validation.folds)]
    tasks = [Split(each, options) for each in sets]
    unasked = _may_need_reaches(data, names, options)
    if unasked:
        chained = replace(options, reaches=True)
        whole = data if options.equal_stations else equalised(data)
        tasks += [Split(replace(whole, train=each.train), chained) for each in sets]
    done = dict(run_tasks(partial(_prepared, names, not asked), tasks, comm))
    splits = [done[k] for k in range(len(tasks))]
    found = {asked: splits[: len(sets)]}
    if unasked and isinstance(chain := splits[len(sets)].learner, ChainLearner) and chain.disagree:
        found[True] = splits[len(sets) :]
    return found


def _may_need_reaches(data: Data, names: list[str], options: Options) -> bool:
    """Whether the data is that of a river or a column, and the user has left the question open."""
    settled = options.reaches is not None or options.flow != "uniform" or options.bin
    own = {"v", "mass", "height", "recovery"} & set(options.per_station) or "v" in options.fix
    measured = not (data.experiment.setting or data.snapshot.any())
    chains = any(name in _UNASKED_CHAINS for name in names)
    return chains and measured and not (settled or own) and 1 < len(data.traces) <= MOST_REACHES


def _prepared(names: list[str], unasked: bool, split: Split) -> Split:
    names = [name for name in names if name != NEURAL and not unfit_for(name, split.options)]
    if split.options.reaches and unasked:
        names = [name for name in names if name in _UNASKED_CHAINS]
    if not names:
        return split
    try:
        learner = learner_for(split.data, split.options)
    except NlkError as error:
        return replace(split, failure=str(error))
    if not (isinstance(learner, ChainLearner) and unasked and not learner.disagree):
        for name in names:
            try:
                learner.climb_to(name)
            except NlkError:
                continue  # the model's own fit meets the error again, and reports it
    return replace(split, learner=learner)


def entries_of(
    splits: dict[bool, list[Split]], names: list[str], options: Options
) -> dict[str, Entry]:
    """Give each model the fixes, bounds and settings that apply to it."""
    named = {*options.fix, *options.bounds, *options.free}
    own = {name for name in named if name.partition("@")[0] not in _COMMON}
    entries, used, checkable = {}, set(), True
    for chain, sets in splits.items():
        unasked, learner = chain and not options.reaches, sets[0].learner
        learner = learner.whole if isinstance(learner, ChainLearner) else learner
        checkable &= not sets[0].failure
        for name in (name for name in names if name in _UNASKED_CHAINS or not unasked):
            known = set() if name == NEURAL else named - own
            if own and learner and name != NEURAL:
                plain = {parameter.name for parameter in learner.parameters(name, sets[0].options)}
                known |= plain | {key for key in own if chain and key.partition("@")[0] in plain}
            used |= known
            settings = () if name == NEURAL else PHYSICAL[name].options
            share = replace(
                sets[0].options,
                fix={key: value for key, value in options.fix.items() if key in known},
                bounds={key: value for key, value in options.bounds.items() if key in known},
                free=tuple(key for key in options.free if key in known),
                **{key: None for key in GRID_OPTIONS if key not in settings},  # type: ignore[arg-type]
            )
            entries[name + CHAIN_SUFFIX * unasked] = Entry(name, share, sets)
    for name in own if checkable else ():
        one_of("parameter", name, sorted(used | set(_COMMON)))
    return entries


def for_fold(model: str, options: Options, whole: Split, fold: Data) -> Options:
    """Options that say of a fold what they say of the whole training set."""
    source = [fold.experiment.source.argument] * bool(fold.experiment.inlet)
    options = options.on_places([*source, *fold.training.stations, *(t.place for t in fold.traces)])
    if model == NEURAL or options.named <= set(_COMMON) or not isinstance(whole.learner, Learner):
        return options
    # A given omega or rate refers to a length or a time that a fold would choose otherwise.
    scales = whole.learner.scales
    meant: dict[str, Any] = {"length": scales.far, "reference_time": scales.time} | options.grid
    return replace(options, **{k: meant[k] for k in meant.keys() & PHYSICAL[model].options})
