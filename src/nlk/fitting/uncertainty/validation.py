"""Validation: which training samples to hold out, and how well a model predicts them."""

from dataclasses import dataclass

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.fitting._options import Options
from nlk.fitting.data.baselines import level_of
from nlk.fitting.data.samples import Data
from nlk.fitting.data.traces import Trace
from nlk.fitting.objective.predictors import Neural, Physical

_FOLDS, _BLOCKS = 4, 16


@dataclass(frozen=True, eq=False)
class Validation:
    """Masks of the training samples to hold out in turn, and the method in words.

    `trace` is the station or snapshot that is held out, if it is a whole one.
    """

    folds: list[Array]
    method: str
    trace: Trace | None = None

    def predict(self, data: Data, fold: int, predictor: Physical | Neural) -> Array:
        """At a fold's samples. A held-out trace keeps its own background or mass."""
        hidden = data.training.select(self.folds[fold])
        predicted = predictor.mean(hidden.x, hidden.t)
        if self.trace is None or isinstance(predictor, Neural):
            return predicted
        baseline = predictor.baseline(hidden.x, hidden.t)
        excess = predicted - baseline
        if predictor.experiment.timed and excess.any():
            return baseline + excess * (hidden.c - baseline).sum() / excess.sum()
        here = predictor.experiment.at(predictor.values, hidden.x[0])
        level = level_of(data, self.trace, here.get("drift", 0.0))
        separate = "background" in predictor.experiment.local or (level and level.clear)
        if level and separate and not self.trace.snapshot:
            return predicted + level.value - here["background"]
        return predicted


def plan_validation(data: Data, options: Options) -> Validation:
    """The farthest station or the latest snapshot if the rest can be fitted, and else stretches."""
    training = data.training
    curves = [trace for trace in data.traces if not trace.snapshot]
    snapshots = [trace for trace in data.traces if trace.snapshot]
    candidates = []
    if len(curves) > 1 and not options.per_station:
        distance = np.abs(data.experiment.distance(np.array([trace.place for trace in curves])))
        candidates.append((curves[distance.argmax()], "the farthest training station"))
    if len(snapshots) > 1:
        candidates.append((snapshots[-1], "the latest training snapshot"))
    for trace, words in candidates:
        held = np.isin(np.arange(len(training)), trace.rows)
        share = 0.05 if not options.reaches else 0.0
        if np.ptp(training.c[held]) > share * np.ptp(training.c) and data.without(held).usable:
            method = f"each model was fitted without {words}, {trace}, and then predicted it."
            return Validation([held], f"Validation: {method}", trace)

    block = np.empty(len(training), int)
    for trace in data.traces:
        count = len(trace.rows)
        block[trace.rows] = np.arange(count) * min(_BLOCKS, count) // count
    folds = [block % _FOLDS == k for k in range(_FOLDS)]
    if not all(held.any() and data.without(held).usable for held in folds):
        raise InputError("there are too few training samples to validate on; fit one model instead")
    what = "curve" if not snapshots else "snapshot" if not curves else "curve and snapshot"
    return Validation(
        folds,
        f"Validation: each training {what} was cut into {_BLOCKS} stretches, and every "
        f"{_FOLDS}th was predicted from the rest, in turn. This tests shape, not other places.",
    )
