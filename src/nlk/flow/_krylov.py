"""The stream function's linear solve by PETSc's conjugate gradients."""

import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, Self

import numpy as np

from nlk import _memory
from nlk._checks import Array
from nlk._progress import progress_bar
from nlk.errors import ConvergenceError, InputError, NlkError
from nlk.flow._assembly import Slab
from nlk.flow._multigrid import Multigrid
from nlk.flow._petsc_options import Options, warn_of_unused
from nlk.parallel import Chain, Team, start_petsc

_KRYLOV = {"ksp_type": "cg", "ksp_max_it": 1000}
_ALGEBRAIC = {"pc_type": "gamg", "pc_gamg_threshold": 0.025}
_COLUMN_BYTES, _ASSEMBLED_BYTES = 140, 600  # for each cell


class PetscSolver:
    """Conjugate gradients on the ranks' slabs.

    The matrix is assembled only for a preconditioner that the user names, or for PETSc's algebraic
    multigrid. That is slower than `Multigrid`, but copes with sharp barriers of any shape.
    """

    def __init__(
        self, slab: Slab, team: Team, options: Mapping[str, Any], prefix: str, progress: bool
    ) -> None:
        self.slab, self.team, self.given, self.prefix = slab, team, options, prefix
        self.progress, self.petsc = progress and team.rank == 0, _petsc(team)
        self.comm = self.petsc.COMM_SELF if team.comm is None else team.comm
        self.size = slab.unknowns, (slab.nx + 1) * (slab.ny - 1)
        self.objects: list[Any] = []
        self.fallbacks: list[Callable[[], object]] = []

    def __enter__(self) -> Self:
        self.bar = progress_bar("flow", None, self.progress, " iterations")
        self.private = self.team.comm.Dup() if self.team.size > 1 else None
        edges = [*self.team.gather(self.slab.nodes.start), self.slab.nx + 1]
        self.chain = Chain(Team(self.private), edges)
        self.options = Options(self.petsc, self.prefix, self.given)
        return self

    def __exit__(self, kind: Any, error: BaseException | None, _: Any) -> None:
        self.bar.close()
        self.fallbacks.clear()
        unused = []
        try:
            if error is None or isinstance(error, NlkError):  # only then are all ranks here
                solved = bool(self.objects)
                self._destroy()
                unused = self.options.unused(self.team) if solved else []
                if self.private:
                    self.private.Free()
        finally:
            self.options.restore()
        warn_of_unused(unused, self.prefix)
        if isinstance(error, self.petsc.Error):
            if error.__cause__:  # raised in one of our callbacks, such as by Ctrl-C
                raise error.__cause__ from None
            reason = str(error).strip().splitlines()[-1].partition("] ")[2] or str(error)
            raise NlkError(f"PETSc failed in the flow solve: {reason}") from None

    @staticmethod
    def memory(shape: tuple[int, int], share: float) -> float:
        """Bytes on a node that has this share of the ranks."""
        return _COLUMN_BYTES * shape[0] * shape[1] * share

    @staticmethod
    def check_indices(
        shape: tuple[int, int], team: Team, memory: float, assembled: bool = False
    ) -> None:
        largest = (shape[0] + 1) * (shape[1] - 1)
        if assembled:
            largest = max(largest, 10 * largest // min(team.size, shape[0] + 1))
        if largest >= 2**31 and np.dtype(_petsc(team).IntType).itemsize == 4:
            raise InputError(
                f"flow on {shape[0] * shape[1]:,} cells needs indices up to {largest:.1e} (and "
                f"about {memory / 1e9:,.1f} GB of memory on this node), but this PETSc's end at "
                f"2.1e9; use {'more ranks, or ' * assembled}a PETSc configured "
                "--with-64-bit-indices"
            )

    def error(self, gradient: Array, goal: float, residual: float) -> Array | None:
        """The error in psi that a gradient implies, or None if its norm is within the goal.

        It is solved for until `residual` is left, in the preconditioner's estimate of that norm.
        """
        if not self.objects:
            self.options.set(_KRYLOV)
            if self.options.has("pc_type") or not self._set_up_columns():
                self._set_up_assembled()
        ksp, error = self.objects[0], np.zeros(len(gradient))
        vectors = [
            self.petsc.Vec().createWithArray(array, self.size, comm=self.comm)
            for array in (gradient, error)
        ]
        ksp.setTolerances(atol=residual)
        ksp.solve(*vectors)
        for vector in vectors:
            vector.destroy()
        reason, iterations = ksp.getConvergedReason(), ksp.getIterationNumber()
        slow = reason == ksp.ConvergedReason.DIVERGED_MAX_IT
        if reason < 0 and self.fallbacks:
            self._destroy()
            self.fallbacks.pop(0)()
            return error if slow else self.error(gradient, goal, residual)
        if reason < 0:
            names = {
                code: name for name, code in vars(ksp.ConvergedReason).items() if name.isupper()
            }
            hint = "" if slow else ". An extreme contrast in conductivity can cause that"
            raise ConvergenceError(
                f"the flow solve did not converge: PETSc stopped with {names[reason]} after "
                f"{iterations} iterations{hint}"
            )
        if iterations == 0 or self.team.total(abs(error @ gradient)) <= goal**2:
            return None
        return error

    def _set_up_columns(self, last_resort: bool = False) -> bool:
        """False if round-off has spoilt the multigrid."""
        multigrid = Multigrid(self.slab, self.chain)
        if not all(self.team.gather(multigrid.definite)):
            return False
        shell = _Shell(multigrid)
        ksp = self._start(self.petsc.Mat().createPython((self.size,) * 2, shell, comm=self.comm))
        ksp.setFromOptions()
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(shell)
        # Give up after about what an algebraic solve costs, which grows with the cells' stretch.
        patience = int(min(60 * max(self.slab.aspect, 1 / self.slab.aspect), 500))
        if ksp.max_it > patience and not last_resort:
            with suppress(InputError):  # without room for the matrix, carry on to the end
                self._check_room()
                ksp.max_it = patience
                self.fallbacks = [self._set_up_assembled, lambda: self._set_up_columns(True)]
        return True

    def _check_room(self) -> None:
        slab, team = self.slab, self.team
        cells = slab.nx * slab.ny
        needed = cells * (8 + _ASSEMBLED_BYTES * team.neighbours / team.size)
        with team.together():
            self.check_indices((slab.nx, slab.ny), team, needed, assembled=True)
            _memory.require(needed, f"the assembled matrix of {cells:,} cells", "use more nodes")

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
        self._start(matrix).setFromOptions()

    def _start(self, matrix: Any) -> Any:
        ksp = self.petsc.KSP().create(self.comm)
        self.objects = [ksp, matrix]
        matrix.setOption(self.petsc.Mat.Option.SPD, True)
        ksp.setOptionsPrefix(self.prefix)
        ksp.setOperators(matrix)
        ksp.setTolerances(rtol=0)
        ksp.setNormType(self.petsc.KSP.NormType.NATURAL)
        ksp.setMonitor(lambda *_: self.bar.update())
        return ksp

    def _destroy(self) -> None:
        while self.objects:
            self.objects.pop(0).destroy()


class _Shell:
    """A `Multigrid` as the context of a PETSc matrix or preconditioner."""

    def __init__(self, multigrid: Multigrid) -> None:
        self.multigrid = multigrid

    def mult(self, _: Any, vector: Any, result: Any) -> None:
        self.multigrid.multiply(vector.array_r, result.array_w)

    def apply(self, _: Any, rhs: Any, solution: Any) -> None:
        self.multigrid.precondition(rhs.array_r, solution.array_w)


def _petsc(team: Team) -> Any:
    """Starting PETSc is collective over its own world, which may hold only ranks that are here."""
    started = team.gather("petsc4py.PETSc" in sys.modules)
    if not started[team.rank]:
        start_petsc(0 if any(started) else team.size)
    from petsc4py import PETSc

    return PETSc
