"""Linear solvers for the stream function: SciPy's factorisation, or PETSc's CG and multigrid."""

import math
import sys
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from nlk._checks import Array
from nlk._progress import progress_bar
from nlk.errors import ConvergenceError, InputError, NlkError
from nlk.flow._assembly import Slab
from nlk.flow._coarsening import count_levels, hierarchy
from nlk.parallel import Team

_KRYLOV = {"ksp_type": "cg", "ksp_max_it": 1000}
# Dropping weak couplings keeps aggregates from straddling jumps in K, and saves iterations.
_ALGEBRAIC = {"pc_type": "gamg", "pc_gamg_threshold": 0.025}
# GAMG's set-up is most of its cost, so it is left only the coarsest of the grid's levels.
_GRID_FIRST = {
    "pc_type": "mg",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
    **{f"mg_coarse_{name}": value for name, value in _ALGEBRAIC.items()},
}


class ScipySolver:
    """A sparse factorisation on rank 0."""

    def __init__(self, slab: Slab, team: Team, **_: Any) -> None:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        self.team = team
        with team.together():
            if slab.unknowns:
                matrix = csc_array(slab.rows(np.int32)[::-1], shape=(slab.unknowns,) * 2)
                try:
                    self.factors = splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
                except RuntimeError as error:
                    raise ConvergenceError(f"the flow solve failed: {error}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.factors = None

    @staticmethod
    def memory(shape: tuple[int, int], share: float) -> float:
        """Bytes on rank 0. The fill grows with the logarithm of the shorter side."""
        return shape[0] * shape[1] * (500 + 110 * math.log2(min(shape)))

    @staticmethod
    def check_indices(shape: tuple[int, int], team: Team, memory: float) -> None:
        if shape[0] * shape[1] > 2e7:
            raise InputError(
                f"flow on {shape[0] * shape[1]:,} cells would overflow the 32-bit indices of "
                f"SciPy's solver, and need about {memory / 1e9:,.1f} GB of memory; use PETSc"
            )

    def correct(self, residual: Array, goal: float, energy: float) -> Array | None:
        """The correction for a residual, or None if its energy norm is within the goal."""
        correction = self.factors.solve(residual) if residual.size else residual
        return None if self.team.total(abs(correction @ residual)) <= goal**2 else correction


class PetscSolver:
    """Conjugate gradients with algebraic multigrid, on rows that each rank assembles itself."""

    def __init__(
        self, slab: Slab, team: Team, options: Mapping[str, Any], prefix: str, progress: bool
    ) -> None:
        self.slab, self.team, self.prefix = slab, team, prefix
        self.options = {name.lstrip("-"): value for name, value in options.items()}
        self.progress, self.petsc = progress and team.rank == 0, _petsc(team)
        self.objects: list[Any] = []
        self.added: list[str] = []

    def __enter__(self) -> Self:
        self.bar = progress_bar("flow", None, self.progress, " iterations")
        return self

    def __exit__(self, kind: Any, error: BaseException | None, _: Any) -> None:
        self.bar.close()
        for name in self.added:
            del self.petsc.Options()[name]
        if isinstance(error, self.petsc.Error):
            reason = str(error).strip().splitlines()[-1].partition("] ")[2] or str(error)
            raise NlkError(f"PETSc failed in the flow solve: {reason}") from None
        if error is None or isinstance(error, NlkError):  # destroying is collective
            for item in self.objects:
                item.destroy()

    @staticmethod
    def memory(shape: tuple[int, int], share: float) -> float:
        """Bytes on a node that has this share of the ranks."""
        return 400 * shape[0] * shape[1] * share

    @staticmethod
    def check_indices(shape: tuple[int, int], team: Team, memory: float) -> None:
        unknowns = (shape[0] + 1) * (shape[1] - 1)
        largest = max(unknowns, 10 * unknowns // min(team.size, shape[0] + 1))
        if largest >= 2**31 and np.dtype(_petsc(team).IntType).itemsize == 4:
            raise InputError(
                f"flow on {shape[0] * shape[1]:,} cells needs indices up to {largest:.1e} (and "
                f"about {memory / 1e9:,.1f} GB of memory on this node), but this PETSc's end at "
                "2.1e9; use more ranks, or a PETSc configured --with-64-bit-indices"
            )

    def correct(self, residual: Array, goal: float, energy: float) -> Array | None:
        """The correction for a residual, or None if its energy norm is within the goal."""
        if not self.objects:
            self._set_up()
        ksp, rhs, solution = self.objects[:3]
        rhs.array[:] = residual
        ksp.setTolerances(atol=goal)
        ksp.solve(rhs, solution)
        reason, iterations = ksp.getConvergedReason(), ksp.getIterationNumber()
        if reason < 0:
            names = {
                code: name for name, code in vars(ksp.ConvergedReason).items() if name.isupper()
            }
            raise ConvergenceError(
                f"the flow solve did not converge: PETSc stopped with {names[reason]} after "
                f"{iterations} iterations"
            )
        if iterations == 0 or self.team.total(abs(solution.array @ residual)) <= goal**2:
            return None
        return solution.array

    def _set_up(self) -> None:
        petsc, database = self.petsc, self.petsc.Options()
        comm = petsc.COMM_SELF if self.team.comm is None else self.team.comm
        chosen = "pc_type" in self.options or database.hasName(self.prefix + "pc_type")
        levels = 0 if chosen else count_levels(self.slab)
        defaults = {**_GRID_FIRST, "pc_mg_levels": levels + 1} if levels else _ALGEBRAIC
        for name, value in {**_KRYLOV, **defaults, **self.options}.items():
            if name in self.options or not database.hasName(self.prefix + name):
                database[self.prefix + name] = value
                self.added.append(self.prefix + name)

        with self.team.together():
            parts = list(hierarchy(self.slab, levels, petsc.IntType))
        matrices = [
            petsc.Mat().createAIJWithArrays(
                sizes, (own, others) if self.team.size > 1 else own, comm=comm
            )
            for sizes, own, others in parts
        ]
        for matrix in matrices[::2]:
            matrix.setOption(petsc.Mat.Option.SPD, True)
        ksp = petsc.KSP().create(comm)
        self.objects = [ksp, *matrices[0].createVecs(), *matrices]
        ksp.setOptionsPrefix(self.prefix)
        ksp.setOperators(matrices[0])
        ksp.setTolerances(rtol=0)
        ksp.setNormType(petsc.KSP.NormType.NATURAL)
        ksp.setMonitor(lambda *_: self.bar.update())
        ksp.setFromOptions()
        for k in range(1, levels + 1):  # PETSc counts from the coarsest level
            ksp.getPC().setMGInterpolation(levels + 1 - k, matrices[2 * k - 1])
            ksp.getPC().getMGSmoother(levels - k).setOperators(matrices[2 * k])


def _petsc(team: Team) -> Any:
    """Starting PETSc is collective over its own world, which may hold only ranks that are here."""
    started = team.gather("petsc4py.PETSc" in sys.modules)
    if not started[team.rank]:
        import petsc4py
        from mpi4py import MPI

        everyone = team.size == MPI.COMM_WORLD.size and not any(started)
        comm = MPI.COMM_WORLD if everyone else MPI.COMM_SELF
        petsc4py.init(["nlk", "-no_signal_handler"], comm=comm)
    from petsc4py import PETSc

    return PETSc
