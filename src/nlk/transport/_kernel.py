"""Checked calls of the compiled tracker."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from nlk import _simd
from nlk._checks import Array, finite_array, positive, whole
from nlk._ext import tracking
from nlk.errors import InputError, NlkError
from nlk.flow import Flow

_NO_MEMORY, _CIRCLING = 2, 4
_MOST_STEPS, _MOST_THREADS = 1e9, 1024


class Status(IntEnum):
    """Where a particle stands at the last output time.

    Attributes
    ----------
    MOVING
        It is still under way.
    STAGNANT
        It is in a cell that it can never leave.
    LEFT_WEST, LEFT_EAST, LEFT_SOUTH, LEFT_NORTH
        It has left through x = 0, the far end of x, y = 0, or the far end of y.
    """

    MOVING = 0
    STAGNANT = 1
    LEFT_WEST = 2
    LEFT_EAST = 3
    LEFT_SOUTH = 4
    LEFT_NORTH = 5


class Ends(NamedTuple):
    """What is known of each particle once it has been tracked."""

    final: Array
    exit_time: Array
    status: Any
    arrivals: Array


@dataclass(frozen=True)
class Tracker:
    """A flow, and checked settings for tracking in it. Build one with `checked`."""

    flow: Flow
    times: Array
    planes: Array
    diffusion: float
    time_step: float
    seed: int
    backward: bool
    threads: int

    @classmethod
    def checked(
        cls,
        flow: Flow,
        times: Any,
        *,
        planes: Any = (),
        diffusion: float = 0.0,
        time_step: float | None = None,
        seed: int = 0,
        backward: bool = False,
        threads: int = 1,
    ) -> "Tracker":
        if not isinstance(flow, Flow):
            raise InputError(f"flow must be an nlk.Flow, not {type(flow).__name__}")
        _check_speed(flow)
        times = check_times(times)
        time_step = check_time_step(diffusion, time_step, flow.spacing, times[-1])
        if whole("threads", threads) > _MOST_THREADS:
            raise InputError(f"threads must be at most {_MOST_THREADS}, not {threads}")
        planes = check_stations("plane", planes, flow.extent[0])
        seed = check_seed(seed)
        return cls(
            flow, times, planes, float(diffusion), time_step, seed, bool(backward), int(threads)
        )

    def run(self, start: Array, first_id: int = 0, **outputs: Any) -> Ends:
        """Track particles whose positions passed `check_positions`, into the given arrays."""
        flow, n = self.flow, len(start)
        planes, unsort = np.unique(self.planes, return_inverse=True)
        final, exit_time = np.empty((n, 2)), np.empty(n)
        status, arrivals = np.empty(n, np.int8), np.empty((n, len(planes)))
        statuses = np.zeros(self.threads, np.intc)
        if n:
            dx, dy = flow.spacing
            field = np.ndim(flow.porosity) == 2
            # Neighbours travel together, and share what they load into cache.
            place = np.floor(start[:, 0] / dx / 128) + start[:, 1] / flow.size[1] / 2
            order = np.argsort(place).astype(np.int64, copy=False)
            tracking.track(
                flow.vx, flow.vy, flow.porosity if field else None, 1.0 if field else flow.porosity,
                dx, dy, flow.tiles, start, order, self.times, planes, self.diffusion,
                self.time_step, self.seed, first_id, self.backward, _simd.width(), statuses,
                final, exit_time, status, arrivals, **outputs,
            )  # fmt: skip
        if _CIRCLING in statuses:
            raise InputError(
                "a particle crossed millions of cells between two output times, so it circles on "
                "a closed streamline; check the velocities, or give closer output times"
            )
        if _NO_MEMORY in statuses:
            raise MemoryError("the tracker could not allocate its work space")
        if statuses.any():
            raise NlkError("the tracker refused its arguments: the domain is too large or small")
        return Ends(final, exit_time, status, arrivals[:, unsort])


def check_time_step(diffusion: Any, step: Any, spacing: tuple[float, float], end: float) -> float:
    """Return the walk's longest step. By default a jump's standard deviation is half a cell."""
    diffusion = positive("diffusion", diffusion, or_zero=True)
    if step is None:
        step = min(min(spacing) ** 2 / (8 * diffusion), 1e300) if diffusion else 1.0
    step = positive("time_step", step)
    if diffusion and end / step > _MOST_STEPS:
        raise InputError(
            f"the random walk would take {end / step:.1e} steps a particle; "
            "give a longer time_step or an earlier last time"
        )
    return step


def check_seed(seed: Any) -> int:
    """Return a seed that fits in 64 bits."""
    if whole("seed", seed, 0) >= 2**64:
        raise InputError(f"seed must be below 2**64, not {seed}")
    return int(seed)


def check_times(times: Any) -> Array:
    """Return output times: finite, ascending, and not before the release at 0."""
    values = np.atleast_1d(finite_array("times", times))
    if values.ndim != 1 or not values.size:
        raise InputError(f"times must be a list of at least one time, not of shape {values.shape}")
    if values.min() < 0:
        raise InputError(f"the output time {values.min():g} lies before the release at t = 0")
    if (drops := np.flatnonzero(np.diff(values) < 0)).size:
        k = drops[0]
        raise InputError(f"times must be sorted, but {values[k + 1]:g} follows {values[k]:g}")
    return values


def check_stations(name: str, places: Any, length: float) -> Array:
    """Return values of x that lie in the domain."""
    values = np.atleast_1d(finite_array(f"{name}s", places))
    if values.ndim != 1:
        raise InputError(f"{name}s must be a list of x values, not of shape {values.shape}")
    if (outside := values[(values < 0) | (values > length * (1 + 1e-13))]).size:
        raise InputError(f"the {name} at x = {outside[0]:g} is outside the domain [0, {length:g}]")
    return np.minimum(values, length)


def check_positions(positions: Any, extent: tuple[float, float]) -> Array:
    """Return (n, 2) points that lie in the domain, its edges included."""
    points = finite_array("positions", positions)
    if points.shape == (0,):
        points = points.reshape(0, 2)
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"positions must have shape (n, 2), not {points.shape}")
    (x, y), (lx, ly) = points.T, np.multiply(extent, 1 + 1e-13)
    outside = (x < 0) | (x > lx) | (y < 0) | (y > ly)
    if outside.any():
        row = int(outside.argmax())
        raise InputError(
            f"position {row}, ({points[row, 0]:g}, {points[row, 1]:g}), is outside the domain "
            f"[0, {extent[0]:g}] x [0, {extent[1]:g}]"
        )
    return points


def _check_speed(flow: Flow) -> None:
    if not flow.peak_rate < 1e150:
        raise InputError(
            f"the velocities reach {flow.peak_rate:.1e} cells in unit time, which would overflow; "
            "change the units, and remove no-data values"
        )
