"""The stream function's linear solve by PETSc's conjugate gradients."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from nlk import _memory
from nlk._checks import Array
from nlk.errors import InputError
from nlk.flow._petsc import Petsc, check_indices
from nlk.flow.stream.assembly import Slab
from nlk.flow.stream.multigrid import Multigrid
from nlk.parallel import Chain, Team

_ALGEBRAIC = {"pc_type": "gamg", "pc_gamg_threshold": 0.025}
_COLUMN_BYTES, _ASSEMBLED_BYTES = 140, 600  # for each cell


class PetscSolver(Petsc):
    """Conjugate gradients on the ranks' slabs.

    The matrix is assembled only for a preconditioner that the user names, or for PETSc's algebraic
    multigrid. That is slower than `Multigrid`, but copes with sharp barriers of any shape.
    """

    def __init__(
        self, slab: Slab, team: Team, options: Mapping[str, Any], prefix: str, progress: bool
    ) -> None:
        super().__init__(team, slab.unknowns, options, prefix, progress)
        self.slab, self.edges = slab, [*team.gather(slab.nodes.start), slab.nx + 1]
        self.fallbacks: list[Callable[[PetscSolver], None]] = []

    @property
    def chain(self) -> Chain:
        return Chain(Team(self.private), self.edges)

    @staticmethod
    def memory(shape: tuple[int, ...], share: float) -> float:
        """Bytes on a node that has this share of the ranks."""
        return _COLUMN_BYTES * shape[0] * shape[1] * share

    @staticmethod
    def check_indices(shape: tuple[int, ...], team: Team, assembled: bool = False) -> None:
        largest = (shape[0] + 1) * (shape[1] - 1)
        if assembled:
            largest = max(largest, 10 * largest // min(team.size, shape[0] + 1))
        check_indices(largest, shape[0] * shape[1], team, assembled)

    def error(self, gradient: Array, goal: float, residual: float) -> Array | None:
        """The error in psi that a gradient implies, or None if its norm is within the goal.

        It is solved for until `residual` is left, in the preconditioner's estimate of that norm.
        """
        if not self.objects and (self.options.has("pc_type") or not self._set_up_columns()):
            self._set_up_assembled()
        ksp = self.objects[0]
        ksp.setTolerances(atol=residual)
        error = self._run(gradient)
        reason, iterations = ksp.getConvergedReason(), ksp.getIterationNumber()
        slow = reason == ksp.ConvergedReason.DIVERGED_MAX_IT
        if reason < 0 and self.fallbacks:
            self._destroy()
            self.fallbacks.pop(0)(self)
            return error if slow else self.error(gradient, goal, residual)
        self._require_convergence()
        if iterations == 0 or self.team.total(abs(error @ gradient)) <= goal**2:
            return None
        return error

    def _set_up_columns(self, last_resort: bool = False) -> bool:
        """False if round-off has spoilt the multigrid."""
        multigrid = Multigrid(self.slab, self.chain)
        if not all(self.team.gather(multigrid.definite)):
            return False
        product = self._shell(multigrid.multiply)
        ksp = self._start(product, product, multigrid.precondition)
        # Give up after about what an algebraic solve costs, which grows with the cells' stretch.
        patience = int(min(60 * max(self.slab.aspect, 1 / self.slab.aspect), 500))
        if ksp.max_it > patience and not last_resort:
            with suppress(InputError):  # without room for the matrix, carry on to the end
                self._check_room()
                ksp.max_it = patience
                self.fallbacks = [PetscSolver._set_up_assembled, PetscSolver._resume_columns]
        return True

    def _resume_columns(self) -> None:
        self._set_up_columns(last_resort=True)

    def _check_room(self) -> None:
        slab, team = self.slab, self.team
        cells = slab.nx * slab.ny
        needed = cells * (8 + _ASSEMBLED_BYTES * team.neighbours / team.size)
        with team.together():
            _memory.require(needed, f"the assembled matrix of {cells:,} cells", "use more nodes")
            self.check_indices((slab.nx, slab.ny), team, assembled=True)

    def _set_up_assembled(self) -> None:
        self._check_room()
        slab, team = self.slab, self.team
        stencil = slab.stencil()
        self.chain.exchange(stencil[1:-1], stencil[0], stencil[-1])
        with team.together():
            rows = slab.rows(stencil, self.petsc.IntType)
        del stencil
        self.options.set(_ALGEBRAIC)
        matrix = self.petsc.Mat().createAIJ((self.size,) * 2, csr=rows, comm=self.comm)
        self._start(matrix, matrix)
