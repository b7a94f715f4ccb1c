"""The compiled kernels on plain arrays. Any real array is accepted, and copied if need be."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nlk import _memory, _simd
from nlk._checks import Array, finite_array, positive
from nlk._ext import banded
from nlk.errors import InputError

__all__ = ["LatticeSolution", "get_include", "lattice_states", "solve_lattice", "track_arrays"]

_TAPE_BYTES = 2**27  # beyond this the adjoint keeps only every sqrt(steps)-th state


def get_include() -> str:
    """The folder to put on Cython's include path, for `from nlk.cython_api cimport ...`."""
    return str(Path(__file__).resolve().parents[1])


def track_arrays(vx: Any, vy: Any, size: Any, positions: Any, times: Any, **options: Any) -> Array:
    """Positions of shape (len(times), n, 2), from face velocities. Options are `nlk.track`'s."""
    from nlk.flow import Flow
    from nlk.transport import track

    return track(Flow(vx, vy, size), positions, times, **options).positions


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
