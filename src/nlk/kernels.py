"""The compiled kernels on plain arrays. Any real array is accepted, and copied if need be."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nlk import _memory, _simd
from nlk._checks import Array, finite_array, positive
from nlk._ext import banded, markov
from nlk.errors import InputError

__all__ = [
    "LatticeSolution",
    "MarkovSolution",
    "get_include",
    "lattice_states",
    "solve_lattice",
    "solve_markov",
    "track_arrays",
]

_TAPE_BYTES = 2**27  # beyond this the adjoint keeps only every sqrt(steps)-th state


def get_include() -> str:
    """The folder to put on Cython's include path, for `from nlk.cython_api cimport ...`."""
    return str(Path(__file__).resolve().parents[1])


def track_arrays(vx: Any, vy: Any, size: Any, positions: Any, times: Any, **options: Any) -> Array:
    """Positions of shape (len(times), n, 2), from face velocities. Options are `nlk.track`'s.

    Unlike `nlk.Flow`, it does not check that the velocities balance.
    """
    from nlk.flow import Flow
    from nlk.transport import track

    flow = Flow(vx, vy, size, check_balance=False)
    return track(flow, positions, times, **options).positions


@dataclass(frozen=True, eq=False)
class LatticeSolution:
    """What the probes read: `values`, and their derivatives `slopes` by position."""

    values: Array
    slopes: Array
    _problem: banded.Problem
    _order: Any
    _tape: Array
    _stride: int
    _sizes: tuple[int, int]

    def gradient(self, seeds: Any) -> tuple[Array, Array]:
        """Derivatives of sum(seeds * values) by phi and by the weights: the discrete adjoint."""
        seeds = finite_array("seeds", seeds, ndim=1)
        if seeds.shape != self.values.shape:
            raise InputError(f"there are {len(self.values)} probes, but {len(seeds)} seeds")
        if not self._tape.size:
            raise InputError("the gradient needs a solve with adjoint=True")
        d_phi, d_weights = map(np.empty, self._sizes)
        _check(
            self._problem.adjoint(seeds[self._order], self._tape, self._stride, d_phi, d_weights)
        )
        return d_phi, d_weights


def solve_lattice(
    phi: Any,
    weights: Any,
    initial: Any,
    steps: Any,
    positions: Any,
    width: float = 1.0,
    *,
    smooth: bool = False,
    adjoint: bool = True,
) -> LatticeSolution:
    """Take implicit-Euler steps of the nonlocal model on a lattice with zero outside it.

    Step n solves c[i] - weights[n] sum_j phi_j (c[i + j] - c[i]) = the earlier c[i].

    Parameters
    ----------
    phi
        phi_j for j = -horizon to horizon, not negative. The middle entry is ignored.
    weights
        One for each step, not negative: dt t^p in the paper.
    initial
        c before the first step.
    steps, positions, width
        Probe k reads the integral of c from positions[k] to positions[k] + width after steps[k]
        steps. Cell i covers [i, i + 1). Fractional steps interpolate, and width may be infinite.
    smooth
        Read cells as quadratic B-splines, not as boxes.
    adjoint
        Keep what `LatticeSolution.gradient` needs.
    """
    phi, weights, initial = _check_lattice(phi, weights, initial)
    steps, positions = finite_array("steps", steps, 1), finite_array("positions", positions, 1)
    if steps.shape != positions.shape:
        raise InputError(f"there are {len(steps)} steps, but {len(positions)} positions")
    if steps.size and not 0 <= steps.min() <= steps.max() <= len(weights):
        raise InputError(f"steps must lie in [0, {len(weights)}]")
    width = math.inf if width == math.inf else positive("width", width, or_zero=True)

    order = np.argsort(steps, kind="stable")
    problem = banded.Problem(
        phi, weights, initial, steps[order], positions[order], width, smooth, _simd.portable()
    )
    stride = 1 if 8 * len(weights) * len(initial) <= _TAPE_BYTES else math.isqrt(len(weights))
    tape = _tape(len(weights) // stride + 1 if adjoint else 0, len(initial))
    read, result = np.empty((2, len(steps))), np.empty((2, len(steps)))
    _check(problem.forward(read[0], read[1], tape, stride))
    result[0, order], result[1, order] = read
    sizes = len(phi), len(weights)
    return LatticeSolution(result[0], result[1], problem, order, tape, stride, sizes)


def lattice_states(phi: Any, weights: Any, initial: Any) -> Array:
    """Every state of the solve in `solve_lattice`: shape (len(weights) + 1, len(initial))."""
    phi, weights, initial = _check_lattice(phi, weights, initial)
    none, tape = np.empty(0), _tape(len(weights) + 1, len(initial))
    problem = banded.Problem(phi, weights, initial, none, none, 1.0, False, _simd.portable())
    _check(problem.forward(none, none, tape, 1))
    return tape.reshape(-1, len(initial))


@dataclass(frozen=True, eq=False)
class MarkovSolution:
    """The response at each sample and, if they were asked for, its derivatives.

    Attributes
    ----------
    values
        Shape (n,).
    by_log_speed, by_log_dispersivity, by_log_length, by_log_mixing, by_still, by_decay
        Shape (n,), or (0,) without derivatives. The first is for a change of all speeds at once.
    by_direction
        Shape (len(directions), n).
    """

    values: Array
    by_log_speed: Array
    by_log_dispersivity: Array
    by_decay: Array
    by_log_length: Array
    by_log_mixing: Array
    by_still: Array
    by_direction: Array


def solve_markov(
    speeds: Any,
    shares: Any,
    distances: Any,
    ages: Any,
    *,
    length: float = math.inf,
    mixing: float = 0.0,
    still: float = 0.0,
    dispersivity: float = 0.0,
    decay: float = 0.0,
    width: float = 0.0,
    flux: bool = False,
    all_water: bool = False,
    cumulative: bool = False,
    unbounded: bool = False,
    uniform: bool = False,
    scale: float = 1.0,
    directions: Any = None,
) -> MarkovSolution:
    """The markov model's response to an impulse, as a curve over age with an area near 1.

    Parameters
    ----------
    speeds, shares
        A descending grid of 2 to 1024 speeds, each at most 1.5 times the next, and each one's
        share of the flux, which may be zero. The grid also sets the resolution.
    distances, ages
        From the source and since the release; they are broadcast to shape (n,). Ages are positive.
    length, mixing
        A speed is forgotten over this distance, and at this rate in time.
    still
        The share of the water that does not flow.
    dispersivity, decay
        Each speed's dispersion coefficient over that speed, and the rate of first-order loss.
    width
        Give the mean from each distance to that distance + width.
    flux, all_water
        Give the flux concentration; or else the resident one in the flowing water, or in all of it.
    cumulative
        Give the response to a step.
    unbounded
        The source lies inside the medium, not at its inlet.
    uniform
        The solute starts evenly in all the water, not in proportion to the flux. What has not yet
        left the still water at the source is not counted.
    scale
        Any typical distance. It places the solver's nodes, so that units do not affect the result.
    directions
        Shape (k, len(speeds)), with k from 0 to 1024: changes of the shares. If given, all
        derivatives are computed. The identity gives those by each share.
    """
    speeds, shares = finite_array("speeds", speeds, 1), finite_array("shares", shares, 1)
    distances, ages = _check_samples(distances, ages)
    changes = np.empty((0, len(speeds))) if directions is None else directions
    changes = finite_array("directions", changes, 2)
    if not len(speeds) == len(shares) == changes.shape[1]:
        raise InputError("shares, and each row of directions, need one entry for each speed")
    rates = (
        positive("dispersivity", dispersivity, or_zero=True),
        0.0 if length == math.inf else 1 / positive("length", length),
        positive("mixing", mixing, or_zero=True),
        positive("still", still, or_zero=True),
        positive("decay", decay, or_zero=True),
        positive("scale", scale),
    )
    columns = 0 if directions is None else 6 + len(changes)
    _memory.require(16 * columns * len(ages), "holding the derivatives", "use fewer samples")

    order = np.lexsort((ages, distances))
    values, slopes = np.empty(len(ages)), np.empty((len(ages), columns))
    status = markov.respond(
        speeds, shares, rates, uniform, distances[order], ages[order],
        (positive("width", width, or_zero=True), flux, all_water, cumulative, unbounded),
        changes, values, slopes, _simd.width(),
    )  # fmt: skip
    if status:
        raise _markov_error(status, speeds, shares, ages, still)
    back = np.argsort(order)
    by = slopes[back].T if columns else np.empty((6, 0))
    return MarkovSolution(values[back], by[0], by[1], by[2], -by[3], by[4], by[5], by[6:])


def _check_samples(distances: Any, ages: Any) -> tuple[Array, Array]:
    distances, ages = finite_array("distances", distances), finite_array("ages", ages)
    sizes = {distances.size, ages.size} - {1}
    if len(sizes) > 1 or max(distances.ndim, ages.ndim) > 1:
        raise InputError("distances and ages must be single numbers, or lists of one length")
    count = sizes.pop() if sizes else 1
    return np.broadcast_to(distances, count), np.broadcast_to(ages, count)


def _markov_error(
    status: int, speeds: Array, shares: Array, ages: Array, still: float
) -> Exception:
    if status == 2:
        return MemoryError("the markov solver could not allocate its work space")
    if status == 4:
        return InputError("the markov solver cannot resolve so much mixing at such slow speeds")
    if not 2 <= len(speeds) <= 1024 or speeds.min() <= 0:
        return InputError("the markov solver needs 2 to 1024 positive speeds")
    ratios = speeds[:-1] / speeds[1:]
    if ratios.min() < 1 + 1e-6 or ratios.max() > 1.5 or speeds[0] > 1e12 * speeds[-1]:
        return InputError(
            "each speed must be 1.000001 to 1.5 times the next, and the first at most 1e12 times "
            "the last; fill gaps with speeds whose share is zero"
        )
    if shares.min() < 0 or not shares.any():
        return InputError("shares must not be negative, nor all zero")
    if ages.min(initial=1) <= 0:
        return InputError(f"ages must be positive, but reach {ages.min():g}")
    if still >= 1:
        return InputError(f"still must be below 1, not {still:g}")
    return InputError(
        "the markov solver takes sizes up to 1e60, speeds and ages from 1e-60, and up to 1024 "
        "directions"
    )


def _tape(states: int, cells: int) -> Array:
    _memory.require(8 * states * cells, f"{states:,} states of {cells:,} cells", "use fewer")
    return np.empty(states * cells)


def _check_lattice(phi: Any, weights: Any, initial: Any) -> tuple[Array, Array, Array]:
    phi, weights = finite_array("phi", phi, 1), finite_array("weights", weights, 1)
    initial = finite_array("initial", initial, 1)
    if len(phi) < 3 or len(phi) % 2 == 0:
        raise InputError(f"phi needs 2 horizon + 1 entries, at least 3, but has {len(phi)}")
    if not initial.size:
        raise InputError("initial is empty: the lattice needs at least one cell")
    for name, values in (("phi", phi), ("weights", weights)):
        if values.min(initial=0) < 0:
            raise InputError(f"{name} must not be negative, but reaches {values.min():g}")
    return phi, weights, initial


def _check(status: int) -> None:
    if status == 2:
        raise MemoryError("the banded solver could not allocate its work space")
    if status:
        raise InputError(
            "the banded solver's input is too large: keep weights times sum(phi) below 1e12, "
            "and all values below 1e300"
        )
