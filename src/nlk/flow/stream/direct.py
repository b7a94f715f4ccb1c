"""The stream function's linear solve by SciPy's factorisation."""

import math
from typing import Any, Self

import numpy as np

from nlk._checks import Array
from nlk.errors import ConvergenceError, InputError
from nlk.flow.stream.assembly import Slab
from nlk.parallel import Team


class ScipySolver:
    """A sparse factorisation on rank 0."""

    def __init__(self, slab: Slab, team: Team, **_: Any) -> None:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        self.slab, self.team = slab, team
        with team.together():
            if slab.unknowns:
                rows = slab.rows(slab.stencil(), np.int32)
                matrix = csc_array(rows[::-1], shape=(slab.unknowns,) * 2)
                try:
                    self.factors = splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
                except RuntimeError as error:
                    raise ConvergenceError(f"the flow solve failed: {error}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.factors = None

    @staticmethod
    def memory(shape: tuple[int, ...], share: float) -> float:
        """Bytes on rank 0. The fill grows with the logarithm of the shorter side."""
        return shape[0] * shape[1] * (500 + 110 * math.log2(min(shape)))

    @staticmethod
    def check_indices(shape: tuple[int, ...], team: Team) -> None:
        if shape[0] * shape[1] > 2e7:
            raise InputError(
                f"flow on {shape[0] * shape[1]:,} cells would overflow the 32-bit indices of "
                "SciPy's solver; use PETSc, from nlk's `mpi` extra"
            )

    def error(self, gradient: Array, goal: float, _: float) -> Array | None:
        """The error in psi that a gradient implies, or None if its norm is within the goal."""
        error, energy = gradient, 0.0
        if gradient.size:
            # Not error @ gradient, which can cancel to zero when round-off has spoilt the factors.
            error = self.factors.solve(gradient)
            psi = np.pad(error.reshape(-1, self.slab.ny - 1), ((0, 0), (1, 1)))
            energy = self.slab.gradient(psi, np.empty_like(error))
        return None if self.team.total(energy) <= goal**2 else error
