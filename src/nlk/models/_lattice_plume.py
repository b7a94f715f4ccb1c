"""A unit mass on an unbounded lattice, read by the compiled sum over its Fourier modes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlk import _simd
from nlk._checks import Array
from nlk._ext import modes
from nlk.errors import InputError
from nlk.models._base import Unresolvable

_WIDE = 12  # horizons: the standard deviation beyond which a plume is read from its long waves
_LONGEST_WINDOW = 64  # cells; a longer one is read as the difference of its two ends
_BAD_ARGUMENT, _NO_MEMORY = 1, 2


@dataclass(frozen=True, eq=False)
class LatticePlume:
    """What `solve_lattice` would read far from the lattice's ends, with cell 0 centred on 0.

    Attributes
    ----------
    phi
        phi_j for j from -horizon to horizon, without 0.
    weights, log_age
        Of each step. A weight's derivative by the exponent p is weight times log_age.
    steps, left, width
        A reading is the mass from `left` to `left + width` after `steps`, which may be fractional.
    smooth
        Read cells as quadratic B-splines, not as boxes.
    """

    phi: Array
    weights: Array
    log_age: Array
    steps: Array
    left: Array
    width: float
    smooth: bool

    def read(self, wanted: Any = ()) -> Array:
        """Rows of readings, slopes by position, and derivatives: 0 is by p, 1 + k by phi[k]."""
        wanted = np.asarray(wanted, np.intp)
        steps, left, window = self._probes()
        rows = np.empty((2 + len(wanted), len(steps)))
        self._solve(steps, left, window, wanted, None, rows)
        if (count := len(self.steps)) < len(steps):
            rows = rows[:, :count] - rows[:, count:]
            np.maximum(rows[0], 0, out=rows[0])
        return rows

    def gradient(self, seeds: Array) -> Array:
        """The derivatives of sum(seeds * readings) by p, and then by each phi."""
        steps, left, window = self._probes()
        seeds = np.broadcast_to(seeds, self.steps.shape).astype(float)
        if len(seeds) < len(steps):
            seeds = np.concatenate([seeds, -seeds])
        total = np.zeros((1, 1 + len(self.phi)))
        self._solve(steps, left, window, np.arange(total.size), seeds, total)
        return total[0]

    def _probes(self) -> tuple[Array, Array, float]:
        """The kernel sums a whole number of cells, or all of them beyond a point."""
        if self.width == np.inf:
            return self.steps, self.left, np.inf
        cells = round(self.width)
        if cells <= _LONGEST_WINDOW and abs(self.width - cells) <= 1e-15 * cells:
            return self.steps, self.left, cells
        return np.tile(self.steps, 2), np.concatenate([self.left, self.left + self.width]), np.inf

    def _solve(
        self, steps: Array, left: Array, window: float, wanted: Any, seeds: Array | None, out: Array
    ) -> None:
        status = modes.solve(
            self.phi, self.weights, self.log_age, steps, left, window, self.smooth,
            (_WIDE * len(self.phi) / 2) ** 2, wanted, seeds, out, _simd.width(),
        )  # fmt: skip
        if status == _BAD_ARGUMENT:
            raise InputError("the nonlocal model needs finite values, and no negative phi")
        if status == _NO_MEMORY:
            raise MemoryError("the nonlocal model could not allocate its work space")
        if status:
            raise Unresolvable(
                "the nonlocal kernel spreads or drifts too far by these times to resolve; ask for "
                "earlier times, or use a larger spacing or time step"
            )
