"""The distribution of speeds that the markov model has learned, with its band."""

from typing import NamedTuple

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.fitting.objective.predictors import Neural, Physical
from nlk.models.markov import Markov

_DRAWS = 400
_NUDGE = 1e-4
_BLUR = 0.25  # of the fastest speed's uncertainty: the width over which the limits are smoothed
_FASTER = 40  # points of the band above the fastest fitted speed


class SpeedBand(NamedTuple):
    """The share of the flux for each unit of ln `speed`, between its `lower` and `upper` limits."""

    speed: Array
    lower: Array
    density: Array
    upper: Array


def speed_band(predictor: Physical | Neural, level: float) -> SpeedBand:
    """Quantiles over draws of the parameters, at ascending speeds."""
    if not isinstance(predictor, Physical) or not isinstance(predictor.experiment.model, Markov):
        raise InputError("only the markov model learns a distribution of speeds")
    model, coordinates = predictor.experiment.model, predictor.coordinates

    def distribution(u: Array) -> tuple[Array, Array]:
        values = predictor.transport_at(predictor.experiment.stations[0], coordinates.decode(u))[1]
        speeds, shares = model.distribution(values)
        logs = np.log(speeds[::-1])
        return logs, shares[::-1] / np.gradient(logs)

    logs, density = distribution(predictor.u)
    variances, axes = np.linalg.eigh(predictor.covariance)
    normal = np.random.default_rng(0).standard_normal((_DRAWS // 2, len(variances)))
    half = normal * np.sqrt(np.maximum(variances, 0)) @ axes.T
    shifts, drawn = [], []
    for draw in (*half, *-half):
        # The samples hold the fastest speed, which is far from linear in the parameters. Only its
        # linear change is true to the covariance.
        shifts.append((distribution(predictor.u + _NUDGE * draw)[0][-1] - logs[-1]) / _NUDGE)
        moved = (predictor.u + draw).clip(coordinates.lower, coordinates.upper)
        drawn.append(distribution(moved)[1])
    beyond = np.clip(np.quantile(shifts, (1 + level) / 2), 1e-6, 3) * np.linspace(0, 1, _FASTER)
    grid, density = np.r_[logs, logs[-1] + beyond + 1e-3], np.r_[density, np.zeros(_FASTER)]
    curves = [np.interp(grid, logs + s, d, right=0) for s, d in zip(shifts, drawn, strict=True)]
    limits = np.quantile(curves, [(1 - level) / 2, (1 + level) / 2], axis=0)
    # Each draw has its peak elsewhere, and a few hundred peaks leave teeth in a quantile.
    apart = (grid[:, None] - grid) / (_BLUR * np.std(shifts) + 1e-9)
    blur = np.exp(-(apart**2) / 2) * np.gradient(grid)[:, None]
    lower, upper = limits @ (blur / blur.sum(axis=0))
    lower = np.minimum(lower, limits[0])
    return SpeedBand(np.exp(grid), np.minimum(lower, density), density, np.maximum(upper, density))
