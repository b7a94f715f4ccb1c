"""Checks of the tracker's arguments. They need no flow, so a case can be refused early."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nlk._checks import Array, as_floats, finite_array, one_of, positive, whole
from nlk.errors import InputError

_MOST_STEPS = 1e9
_ROUND_OFF = 1e-10  # of the domain's length


def check_time_step(diffusion: Any, step: Any, spacing: Sequence[float], end: float) -> float:
    """Return the given step, or else that of diffusion's jumps of half a cell."""
    diffusion = positive("diffusion", diffusion, or_zero=True)
    if step is None:
        step = min(min(spacing) ** 2 / (8 * diffusion), 1e300) if diffusion else 1.0
    step = positive("time_step", step)
    if diffusion:
        check_step_count(step, end)
    return step


def check_step_count(step: float, end: float) -> None:
    """Refuse a walk that would take hours for a single particle."""
    if end / step > _MOST_STEPS:
        raise InputError(
            f"the random walk would take {end / step:.1e} steps a particle; "
            "give a longer time_step or an earlier last time"
        )


def check_dispersivity(dispersivity: Any, extent: Sequence[float] = (np.inf,)) -> tuple[float, ...]:
    """Return the longitudinal, the transverse horizontal and the transverse vertical one."""
    lengths = finite_array("dispersivity", (0, 0) if dispersivity is None else dispersivity)
    if lengths.shape not in ((2,), (3,)):
        raise InputError(
            "dispersivity must be two lengths (longitudinal, transverse) or three (longitudinal, "
            f"transverse horizontal, transverse vertical), not {dispersivity!r}"
        )
    if lengths.max() > 100 * max(extent):  # the walk would take ages
        raise InputError(
            f"a dispersivity of {lengths.max():g} is over 100 times the domain's length of "
            f"{max(extent):g}; check its unit"
        )
    return tuple(positive("dispersivity", lengths[axis], or_zero=True) for axis in (0, 1, -1))


def check_retardation(retardation: Any, shape: tuple[int, ...], active: Array | None) -> Any:
    """Return a positive float, or such an array of the grid's shape, with 1 in inactive cells."""
    values = as_floats("retardation", retardation)
    if active is not None and values.shape == shape:
        values = np.where(active, values, 1.0)
    values = _for_cells("retardation", values, shape)
    least = positive("retardation", values.min())
    return values if values.ndim else least


def check_stop_zones(zones: Any, shape: tuple[int, ...]) -> Array:
    """Return flags of the grid's shape."""
    values = _for_cells("stop_zones", zones, shape)
    if not values.ndim or ((values != 0) & (values != 1)).any():
        raise InputError(
            "stop_zones must be true or false for each cell; from zone numbers, make it with "
            "zones == number"
        )
    return values != 0


def check_weak_sinks(rule: Any, default: str) -> str:
    """Return what happens in a cell from which a sink takes a part of the water."""
    return one_of("weak_sinks", default if rule is None else rule, ("pass", "stop", "share"))


def check_seed(seed: Any) -> int:
    """Return a seed that fits in 64 bits."""
    if whole("seed", seed, 0) >= 2**64:
        raise InputError(f"seed must be below 2**64, not {seed}")
    return int(seed)


def check_times(times: Any, *, open_ended: bool = False) -> Array:
    """Return output times: ascending, not before 0, and finite but for an open end."""
    values = np.atleast_1d(as_floats("times", times))
    if values.ndim != 1 or not values.size:
        raise InputError(f"times must be a list of at least one time, not of shape {values.shape}")
    finite_array("times", values[:-1] if open_ended and values[-1] == np.inf else values)
    if values.min() < 0:
        raise InputError(f"the output time {values.min():g} lies before the release at t = 0")
    if (drops := np.flatnonzero(np.diff(values) < 0)).size:
        k = drops[0]
        raise InputError(f"times must be sorted, but {values[k + 1]:g} follows {values[k]:g}")
    return values


def check_stations(name: str, places: Any, length: float, axis: str = "x") -> Array:
    """Return values along an axis that lie in the domain."""
    values = np.atleast_1d(finite_array(f"{name}s", places))
    if values.ndim != 1:
        raise InputError(f"{name}s must be a list of x values, not of shape {values.shape}")
    if (outside := values[(values < 0) | (values > length * (1 + 1e-13))]).size:
        place = f"{axis} = {outside[0]:g}"
        raise InputError(f"the {name} at {place} is outside the domain [0, {length:g}]")
    return np.minimum(values, length)


def check_positions(positions: Any, extent: Sequence[float], ndim: int | None = None) -> Array:
    """Return points, put into the domain if round-off took them out. z may have no extent."""
    points, ndim = finite_array("positions", positions), ndim or len(extent)
    if points.shape == (0,):
        points = points.reshape(0, ndim)
    if points.ndim != 2 or points.shape[1] != ndim:
        raise InputError(f"positions must have shape (n, {ndim}), not {points.shape}")
    for axis, length in enumerate(extent):
        x, slack = points[:, axis], _ROUND_OFF * length
        if not x.size or (x.min() >= 0 and x.max() <= length):
            continue
        if (outside := (x < -slack) | (x > length + slack)).any():
            row = int(outside.argmax())
            raise InputError(
                f"position {row}, ({', '.join(f'{value:.12g}' for value in points[row])}), is "
                f"outside the domain {' x '.join(f'[0, {side:.12g}]' for side in extent)}"
            )
        points = points.copy()
        points[:, axis] = x.clip(0, length)
    return points


def check_release_times(release_times: Any, count: int, end: float) -> Array | None:
    """Return a time for each particle, or None if all start at 0."""
    if release_times is None:
        return None
    values = finite_array("release_times", release_times)
    if values.shape not in ((), (count,)):
        raise InputError(
            f"release_times must be a number, or one for each of the {count} particles, "
            f"not of shape {values.shape}"
        )
    if (outside := values[(values < 0) | (values > end)]).size:
        raise InputError(
            f"the release time {outside[0]:g} is not between 0 and the last output time, {end:g}"
        )
    return np.ascontiguousarray(np.broadcast_to(values, count))


def _for_cells(name: str, values: Any, shape: tuple[int, ...]) -> Array:
    array = finite_array(name, values)
    if array.ndim and array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but the grid has {shape}")
    return array
