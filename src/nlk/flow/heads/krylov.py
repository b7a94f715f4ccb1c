"""Conjugate gradients for the heads, by PETSc or on SciPy's BLAS."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from nlk import _memory
from nlk._checks import Array
from nlk._progress import progress_bar
from nlk.errors import ConvergenceError, InputError
from nlk.flow._petsc import MOST_ITERATIONS, Map, Petsc, check_indices
from nlk.flow.heads.messages import swap
from nlk.flow.heads.operator import Operator
from nlk.parallel import Team

_BYTES, _ASSEMBLED_BYTES = 200, 1000  # for each cell


class ScipySolver:
    """SciPy's own `cg` cannot span ranks, nor stop on the energy norm."""

    def __init__(self, operator: Operator, precondition: Map, progress: bool, **_: Any) -> None:
        self.operator, self.precondition, self.team = operator, precondition, operator.chain.team
        self.bar = progress_bar("flow", None, progress and self.team.rank == 0, " iterations")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.bar.close()

    @staticmethod
    def memory(shape: tuple[int, ...], share: float) -> float:
        """Bytes on a node that has this share of the ranks."""
        return _BYTES * math.prod(shape) * share

    @staticmethod
    def check_indices(shape: tuple[int, ...], team: Team) -> None:
        largest = (-(-shape[0] // team.size) + 1) * math.prod(shape[1:])
        if largest >= 2**31:
            raise InputError(
                f"flow on {math.prod(shape):,} cells gives a rank {largest:.1e} unknowns, but it "
                "takes at most 2.1e9; use more ranks, or a coarser grid"
            )

    def solve(self, rhs: Array, reduction: float) -> Array:
        """The heads, with this share of the error left. `rhs` is overwritten."""
        from scipy.linalg.blas import daxpy

        solution, direction, work = (np.zeros_like(rhs) for _ in range(3))
        self.precondition(rhs, direction)
        first = squared = self.team.total(rhs @ direction)
        for _ in range(MOST_ITERATIONS):
            curvature = self.team.total(self.operator.outflow(direction, work))
            if not (0 < squared < np.inf and 0 < curvature < np.inf):
                break
            if rhs.size:
                daxpy(direction, solution, a=squared / curvature)
                daxpy(work, rhs, a=-squared / curvature)
            self.precondition(rhs, work)
            previous, squared = squared, self.team.total(rhs @ work)
            self.bar.update()
            if abs(squared) <= reduction**2 * first:
                return solution
            direction *= squared / previous
            direction += work
        raise ConvergenceError(
            "the flow solve did not converge. An extreme contrast in conductivity can cause that: "
            "raise the lowest values, or make those cells inactive"
        )


class PetscSolver(Petsc):
    """A matrix is assembled, of two-point fluxes, only for a preconditioner that the user names."""

    def __init__(
        self, operator: Operator, precondition: Map, options: Mapping[str, Any], prefix: str,
        progress: bool,
    ) -> None:  # fmt: skip
        super().__init__(operator.chain.team, operator.unknowns, options, prefix, progress)
        self.operator, self.precondition = operator, precondition

    memory = staticmethod(ScipySolver.memory)

    @staticmethod
    def check_indices(shape: tuple[int, ...], team: Team) -> None:
        unknowns = (shape[0] + min(team.size, shape[0]) - 1) * math.prod(shape[1:])
        check_indices(unknowns, math.prod(shape), team, assembled=False)
        ScipySolver.check_indices(shape, team)

    def solve(self, rhs: Array, reduction: float) -> Array:
        """The heads, with this share of the error left."""
        if not self.objects:
            product = self._shell(self.operator.outflow)
            if self.options.has("pc_type"):
                self.options.set({"pc_use_amat": False})
                self._start(product, self._assembled())
            else:
                self._start(product, product, self.precondition)
        self.objects[0].setTolerances(rtol=reduction)
        solution = self._run(rhs)
        self._require_convergence()
        return solution

    def _assembled(self) -> Any:
        from scipy import sparse

        team, (count, total), counts = self.team, self.size, self.team.gather(self.size[0])
        needed = _ASSEMBLED_BYTES * total * team.neighbours / team.size
        with team.together():
            _memory.require(needed, f"the assembled matrix of {total:,} cells", "use more nodes")
            check_indices(7 * max(counts), total, team, assembled=True)
        graph, start = self.operator.two_point(), np.int64(sum(counts[: team.rank]))
        (left, right), diagonal, own = graph.borders, graph.diagonal(), np.arange(count)
        far = swap(graph.chain, left.nodes + start, right.nodes + start)
        rows = np.concatenate([own, graph.first, graph.second, left.nodes, right.nodes])
        columns = np.concatenate([own + start, graph.second + start, graph.first + start, *far])
        links = graph.weights, graph.weights, left.weights, right.weights
        values = np.concatenate([np.where(diagonal > 0, diagonal, 1), *(-part for part in links)])
        matrix, index = sparse.csr_array((values, (rows, columns)), self.size), self.petsc.IntType
        parts = matrix.indptr.astype(index), matrix.indices.astype(index), matrix.data
        return self.petsc.Mat().createAIJ((self.size,) * 2, csr=parts, comm=self.comm)
