"""The speeds that a run's particles really have, to set beside those that `markov` learns."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.errors import NlkWarning
from nlk.flow import Flow
from nlk.transport import track

MOST_PLANES = 200
_PATIENCE = 30  # a particle is followed for so many times the mean flow's passage of the domain
_BIN = 0.05  # the widest in ln speed; a narrow distribution has narrower ones
_FEWEST_BINS = 40


@dataclass(frozen=True, eq=False)
class Speeds:
    """Speeds along the flow, each measured over one coarse cell of one particle's way.

    Attributes
    ----------
    speed, density
        The middles of bins, and the share of the measurements for each unit of ln speed. After an
        injection by flux that is the share of the flux.
    length
        The distance over which the correlation of ln speed falls to 1 / e. It is infinite if the
        correlation stays above that for half the way, and NaN if all speeds are the same.
    """

    speed: Array
    density: Array
    length: float


def measure_speeds(flow: Flow, start: Array, cell: float, **options: Any) -> Speeds | None:
    """Time particles from plane to plane. `options` are those of `track`."""
    velocity = flow.homogenised_velocity(options.get("comm")) * (-1 if options["backward"] else 1)
    velocity /= options["retardation"]
    edges = cell * np.arange(1, flow.extent[0] / cell - 1e-9)
    ahead = edges[edges > start[:, 0].max()] if velocity > 0 else edges[edges < start[:, 0].min()]
    planes = ahead[:: 1 if velocity > 0 else -1][:MOST_PLANES]
    stays = np.empty((0, 0))
    if velocity and len(planes) > 2:
        patience = _PATIENCE * flow.extent[0] / abs(velocity)
        stays = np.diff(track(flow, start, [patience], planes=planes, **options).arrivals)
    if not (stays > 0).any():
        reason = "no particle crosses three coarse cells downstream of the injection"
        warnings.warn(f"no speeds were measured: {reason}", NlkWarning, stacklevel=1)
        return None
    logs = np.log(cell / np.where(stays > 0, stays, np.nan))
    measured = np.isfinite(logs)
    # Every particle counts alike, even if it is too slow to pass all the planes.
    weights = measured / np.maximum(measured.sum(axis=1, keepdims=True), 1)
    low, high = np.nanmin(logs) - 1e-6, np.nanmax(logs) + 1e-6
    bins = max(int((high - low) / _BIN) + 1, _FEWEST_BINS)
    density, limits = np.histogram(
        logs[measured], bins, (low, high), weights=weights[measured], density=True
    )
    middles = np.exp((limits[1:] + limits[:-1]) / 2)
    return Speeds(middles, density, cell * _correlation_lag(logs, measured))


def _correlation_lag(logs: Array, measured: Array) -> float:
    """From the variogram, which needs no mean and so suffers least from missing measurements."""
    variance, before = np.nanvar(logs), 1.0
    if variance < 1e-12:
        return np.nan
    for lag in range(1, logs.shape[1] // 2 + 1):
        both = measured[:, lag:] & measured[:, :-lag]
        if not both.any():
            break
        correlation = 1 - np.mean((logs[:, lag:] - logs[:, :-lag])[both] ** 2) / (2 * variance)
        if correlation < 1 / np.e:
            return float(lag - (1 / np.e - correlation) / (before - correlation))
        before = correlation
    return np.inf
