"""The solve for heads: refinement until a freshly computed residual meets the tolerance."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.errors import ConvergenceError
from nlk.flow._problem import Problem, Solution
from nlk.flow.heads.krylov import PetscSolver, ScipySolver
from nlk.flow.heads.multigrid import multigrid
from nlk.flow.heads.system import System
from nlk.parallel import Chain, Team

SOLVERS: dict[str, type[ScipySolver | PetscSolver]] = {"scipy": ScipySolver, "petsc": PetscSolver}
_FINEST = 1e-13  # a lower tolerance is lost in round-off
_MARGIN = 0.3  # the multigrid can understate the error by about this factor
_AHEAD = 20  # aiming this far past the goal usually meets the local aims, and spares a restart
_DEEPEST = 1e-13  # the most that one round of conjugate gradients is asked to gain
_LOCAL = 10  # times the tolerance: the aim for each cell's head and balance
_ROUNDS, _POLISHES = 12, 3


def solve(
    problem: Problem, team: Team, solver: str, tolerance: float, options: Mapping[str, Any]
) -> Solution:
    """Solve any problem."""
    nx = problem.grid.shape[0]
    private = team.comm.Dup() if team.size > 1 else None  # apart from the caller's messages
    try:
        with team.guarded():
            chain = Chain(Team(private), [*team.gather(team.share(nx).start), nx])
            system = System(problem, chain)
            parts, energy = _refine(system, SOLVERS[solver], options, max(tolerance, _FINEST))
            return system.solution(parts, energy, team)
    finally:
        if private:
            private.Free()


def _refine(
    system: System, backend: Any, options: Mapping[str, Any], tolerance: float
) -> tuple[list[Array], float]:
    """The heads, as a sum of one or two parts, and the energy of their flow.

    Between barriers the heads may differ only in their last digits. A second part keeps the
    digits that the first has no room for.
    """
    operator, team = system.operator, system.chain.team
    precondition, parts = multigrid(operator), [system.guess()]
    residual, work = np.empty(operator.unknowns), np.empty(operator.unknowns)
    polishes = _POLISHES
    with backend(operator, precondition, **options) as solver, np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            energy, rounding = team.total(operator.outflow(parts[0], work, system.head)), 0.0
            np.subtract(system.source, work, out=residual)
            if parts[1:]:
                rounding = team.total(operator.outflow(parts[1], work))
                residual -= work
            precondition(residual, work)
            error = np.sqrt(abs(team.total(residual @ work)))
            if not np.isfinite(error + energy):
                break
            goal = _MARGIN * tolerance * (np.sqrt(energy) or error)
            reduction = goal / error / _AHEAD
            if error <= goal:
                if rounding > tolerance * energy:
                    break
                # Energy is blind to the heads in clay, and to the velocities in gravel behind clay.
                highest = _largest(parts[0], team)
                typical = energy / highest / operator.plane if highest else 0.0  # through a cell
                doubts = (_largest(work, team), highest), (_largest(residual, team), typical)
                excess = max(doubt / scale if scale else 0 for doubt, scale in doubts) / tolerance
                if excess <= _LOCAL or not polishes:
                    return parts, energy
                reduction, polishes = _LOCAL / excess / 3, polishes - 1
            residual /= error
            change = solver.solve(residual, float(np.clip(reduction, _DEEPEST, 0.2)))
            change *= error
            parts = _add(parts, change, work)
    raise ConvergenceError(
        f"the flow solve did not converge: a conductivity contrast of {system.contrast:.1e} on "
        "these cells is beyond double precision. Raise the lowest values, or make those cells "
        "inactive"
    )


def _add(parts: list[Array], change: Array, work: Array) -> list[Array]:
    """The rounded sum, and exactly what its rounding left out (Knuth). Overwrites all arguments."""
    heads = parts[0]
    if parts[1:]:
        change += parts[1]
    total = np.add(heads, change, out=parts[1] if parts[1:] else None)
    np.subtract(total, heads, out=work)
    change -= work
    work -= total
    heads += work
    change += heads
    return [total, change]


def _largest(vector: Array, team: Team) -> float:
    return max(team.gather(max(vector.max(initial=0), -vector.min(initial=0))))
