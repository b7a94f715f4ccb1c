"""One flow solve's use of PETSc: its start, options, progress and errors."""

import sys
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np

from nlk._checks import Array
from nlk._progress import progress_bar
from nlk.errors import ConvergenceError, InputError, NlkError
from nlk.flow._petsc_options import Options, warn_of_unused
from nlk.parallel import Team, start_petsc

MOST_ITERATIONS = 1000
Map = Callable[[Array, Array], object]  # a linear map, from its first argument into its second


class Petsc:
    """A context in which the ranks, with `unknowns` each, run conjugate gradients.

    `private` is a communicator for the solver's own messages.
    """

    def __init__(
        self, team: Team, unknowns: int, options: Mapping[str, Any], prefix: str, progress: bool
    ) -> None:
        self.team, self.given, self.prefix = team, options, prefix
        self.progress, self.petsc = progress and team.rank == 0, _petsc(team)
        self.comm = self.petsc.COMM_SELF if team.comm is None else team.comm
        self.size = unknowns, team.total(unknowns)
        self.objects: list[Any] = []

    def __enter__(self) -> Self:
        self.bar = progress_bar("flow", None, self.progress, " iterations")
        self.private = self.team.comm.Dup() if self.team.size > 1 else None
        self.options = Options(self.petsc, self.prefix, self.given)
        self.options.set({"ksp_type": "cg", "ksp_max_it": MOST_ITERATIONS})
        return self

    def __exit__(self, kind: Any, error: BaseException | None, _: Any) -> None:
        self.bar.close()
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

    def _shell(self, multiply: Map) -> Any:
        """A matrix that is known by its product."""
        return self.petsc.Mat().createPython((self.size,) * 2, _Shell(multiply), comm=self.comm)

    def _start(self, matrix: Any, approximate: Any, precondition: Map | None = None) -> Any:
        """The solver. Without `precondition`, the options make one from the approximate matrix."""
        ksp = self.petsc.KSP().create(self.comm)
        self.objects = [ksp, matrix, approximate]
        approximate.setOption(self.petsc.Mat.Option.SPD, True)
        ksp.setOptionsPrefix(self.prefix)
        ksp.setOperators(matrix, approximate)
        ksp.setTolerances(rtol=0)
        ksp.setNormType(self.petsc.KSP.NormType.NATURAL)
        ksp.setMonitor(lambda *_: self.bar.update())
        ksp.setFromOptions()
        if precondition:
            ksp.getPC().setType("python")
            ksp.getPC().setPythonContext(_Shell(precondition))
        return ksp

    def _run(self, rhs: Array) -> Array:
        """Solve from zero."""
        solution = np.zeros(len(rhs))
        vectors = [
            self.petsc.Vec().createWithArray(array, self.size, comm=self.comm)
            for array in (rhs, solution)
        ]
        self.objects[0].solve(*vectors)
        for vector in vectors:
            vector.destroy()
        return solution

    def _require_convergence(self) -> None:
        ksp = self.objects[0]
        reason, reasons = ksp.getConvergedReason(), ksp.ConvergedReason
        if reason < 0:
            names = {code: name for name, code in vars(reasons).items() if name.isupper()}
            hint = ". An extreme contrast in conductivity can cause that"
            raise ConvergenceError(
                f"the flow solve did not converge: PETSc stopped with {names[reason]} after "
                f"{ksp.getIterationNumber()} iterations{hint * (reason != reasons.DIVERGED_MAX_IT)}"
            )

    def _destroy(self) -> None:
        while self.objects:
            self.objects.pop(0).destroy()


def check_indices(largest: int, cells: int, team: Team, assembled: bool) -> None:
    """Refuse a solve that needs an index beyond PETSc's."""
    if largest >= 2**31 and np.dtype(_petsc(team).IntType).itemsize == 4:
        raise InputError(
            f"flow on {cells:,} cells needs indices up to {largest:.1e}, but this PETSc's end at "
            f"2.1e9; use {'more ranks, or ' * assembled}a PETSc configured --with-64-bit-indices"
        )


class _Shell:
    """A map as the context of a PETSc matrix or preconditioner."""

    def __init__(self, function: Map) -> None:
        self.function = function

    def mult(self, _: Any, vector: Any, result: Any) -> None:
        self.function(vector.array_r, result.array_w)

    apply = mult


def _petsc(team: Team) -> Any:
    """Starting PETSc is collective over its own world, which may hold only ranks that are here."""
    started = team.gather("petsc4py.PETSc" in sys.modules)
    if not started[team.rank]:
        start_petsc(0 if any(started) else team.size)
    from petsc4py import PETSc

    return PETSc
