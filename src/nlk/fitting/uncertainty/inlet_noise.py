"""The noise of the samples at an inlet, which is carried into every prediction below it."""

from dataclasses import replace

import numpy as np
from scipy import fft

from nlk._checks import Array
from nlk.curves import Curves
from nlk.fitting.objective.forward_model import Experiment
from nlk.models._base import Values
from nlk.sources import Inlet

_STEPS = 4096  # over a station's record


def carried(experiment: Experiment, values: Values, curves: Curves, sums: Array) -> Array:
    """What one standard deviation of each of the inlet's samples adds to sums of the predictions.

    Each column of `sums` has a weight for each of the `curves`. The result has as many columns,
    and a row for each sample of the inlet.
    """
    if not (inlet := experiment.inlet):
        return np.empty((0, sums.shape[1]))
    # A sample stands for the time between two edges, so it acts as one step less another.
    stepped = replace(experiment, inlet=Inlet(inlet.t[[0, -1]], np.ones(2)))
    values = values | {k: 0.0 for k in values if k.startswith(("background", "drift"))}
    end = inlet.t[-1] if inlet.passed else np.inf
    edges = np.r_[inlet.t[0], (inlet.t[1:] + inlet.t[:-1]) / 2, end] - inlet.t[0]
    by_step = np.zeros((sums.shape[1], len(edges)))
    for x in curves.stations:
        rows = np.flatnonzero((curves.x == x) & (curves.t > inlet.t[0]))
        if not rows.size:
            continue
        ages, step = np.linspace(0, curves.t[rows].max() - inlet.t[0], _STEPS, retstep=True)
        response = stepped.evaluate(values, np.full(_STEPS, x), inlet.t[0] + ages)[0]
        weights = np.zeros((sums.shape[1], _STEPS))
        np.add.at(weights.T, np.rint((curves.t[rows] - inlet.t[0]) / step).astype(int), sums[rows])
        spectra = fft.rfft(weights, 2 * _STEPS) * fft.rfft(response, 2 * _STEPS).conj()
        for total, delayed in zip(by_step, fft.irfft(spectra)[:, :_STEPS], strict=True):
            total += np.interp(edges, ages, delayed, right=0)
    return -inlet.noise * np.diff(by_step).T
