"""The robust loss: squares that stop growing at a cutoff, so that samples beyond it have no say.

It is minimised by fitting the samples within the cutoff, and choosing them again, in turn.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from nlk._checks import Array
from nlk.errors import NlkError
from nlk.fitting._options import Options
from nlk.fitting.data.samples import Data
from nlk.fitting.data.traces import roughness
from nlk.fitting.optimiser.model_ladder import Learner

_CUTOFF = 5.0  # typical errors
_ROUNDS = 8

# From the data that is left to the predictions at all the training samples.
Predict = Callable[[Data], Array]


def screen(data: Data, options: Options) -> Array:
    """Marks the training samples that the best of several classical fits rejects."""
    training = data.training

    def predict(left: Data) -> Array:
        root = Learner(left, options).root
        return root.problem.experiment.evaluate(root.values, training.x, training.t)[0]

    found = []
    for guess in _first_guesses(data):
        with suppress(NlkError):
            found.append(settle(data, guess, predict))
    if not found:
        return np.zeros(len(training), bool)
    cutoff = np.min([cutoffs(data, predicted) for _, predicted in found], axis=0)
    losses = [np.minimum(np.abs(_errors(data, c)) / cutoff, 1) ** 2 for _, c in found]
    return found[int(np.argmin(np.sum(losses, axis=1)))][0]


def settle(data: Data, rejected: Array, predict: Predict) -> tuple[Array, Array]:
    """Fit and reject in turn. Return the rejected samples of the last fit, and its predictions."""
    for _ in range(_ROUNDS):
        used = rejected
        left = data.rejecting(used)
        left.check()
        predicted = predict(left)
        rejected = np.abs(_errors(data, predicted)) > cutoffs(data, predicted)
        if (rejected == used).all():
            break
    return used, predicted


def cutoffs(data: Data, predicted: Array) -> Array:
    """For each training sample. The typical error is also taken where the tracer is, since a
    record is often mostly baseline, whose small errors would condemn a peak that fits fairly."""
    errors, cutoff = np.abs(_errors(data, predicted)), np.empty(len(predicted))
    for trace in data.traces:
        c, error = predicted[trace.rows], errors[trace.rows]
        span = np.ptp(c)
        moving = (c > c.min() + 0.1 * span) & (c < c.max() - 0.1 * span)
        typical = max(np.median(error), np.median(error[moving]) if moving.any() else 0)
        cutoff[trace.rows] = _CUTOFF * max(1.4826 * typical, 1e-3 * np.ptp(predicted), 1e-300)
    return cutoff


def _errors(data: Data, predicted: Array) -> Array:
    errors = predicted - data.training.c
    return np.where(data.training.censored, np.maximum(errors, 0), errors)


def _first_guesses(data: Data) -> list[Array]:
    """No sample; those far off a short, or a long, running median; those far below the start."""
    from scipy import ndimage  # which is slow to import

    guesses = np.zeros((4, len(data.training)), bool)
    for trace in data.traces:
        c = data.training.c[trace.rows]
        noise = _CUTOFF * roughness(trace.along, c)
        for guess, window in zip(guesses[1:], (5, max(9, len(c) // 20 | 1)), strict=False):
            median = ndimage.median_filter(c, min(window, 201), mode="mirror")
            guess[trace.rows] = np.abs(c - median) > max(noise, 0.5 * np.ptp(median))
        if data.experiment.source.kind != "flush":
            level = np.median(c[:3])
            guesses[3, trace.rows] = c < level - max(noise, 0.2 * (c.max() - level))
    return list(np.unique(guesses, axis=0))
