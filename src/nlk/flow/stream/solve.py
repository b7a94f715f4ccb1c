"""The solve by a stream function: refinement to tolerance, and velocities and heads from psi."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.errors import ConvergenceError
from nlk.flow._problem import Problem, Solution
from nlk.flow.stream.assembly import Slab
from nlk.flow.stream.direct import ScipySolver
from nlk.flow.stream.krylov import PetscSolver
from nlk.parallel import Team

SOLVERS: dict[str, type[ScipySolver | PetscSolver]] = {"scipy": ScipySolver, "petsc": PetscSolver}
_ROUGHEST = 1e-6  # the largest error from round-off that is accepted
_REFINEMENTS = 20


def solve(
    problem: Problem, team: Team, solver: str, tolerance: float, options: Mapping[str, Any]
) -> Solution:
    """Solve a problem that is `plain`."""
    (nx, ny), size, head = problem.grid.shape, problem.grid.size, problem.head
    # SciPy is serial: rank 0 then takes every column.
    nodes = team.share(nx + 1) if solver == "petsc" else range((nx + 1) * (team.rank == 0))
    columns = range(max(nodes.start - 1, 0), min(max(nodes.stop, 1), nx))
    values, low, high = problem.conductivity(columns, team, widest=1e100)
    padded = np.zeros((len(columns) + 2, ny))
    np.divide(high, values[..., 0], out=padded[1:-1])
    del values
    resistance = padded[nodes.start - columns.start :][: len(nodes) + 1]
    slab = Slab(nodes, nx, resistance, size[0] / nx / (size[1] / ny))

    psi = team.shared((nx + 1, ny + 1))
    psi[nodes.start : nodes.stop] = np.linspace(0, 1, ny + 1)
    team.publish(psi, nodes)
    with team.guarded():
        energy = _minimise(psi, slab, team, SOLVERS[solver], options, tolerance, high / low)
    vx, vy, heads = _recover(psi, slab, team, size, head * high / energy, head, high)
    return Solution([vx, vy], heads, high / energy * size[0] / size[1])


def _minimise(
    psi: Array,
    slab: Slab,
    team: Team,
    backend: Any,
    options: Mapping[str, Any],
    tolerance: float,
    contrast: float,
) -> float:
    """Correct psi until a freshly computed residual meets the tolerance; return its energy."""
    gradient = np.empty(slab.unknowns)
    if slab.ny == 1:
        return team.total(slab.gradient(psi, gradient))
    stiffness = team.total(slab.resistance[1:].sum()) * (slab.aspect + 1 / slab.aspect)
    # A preconditioner can understate the error around a barrier by the root of the contrast.
    # The residual is driven low enough to keep such an error within 1e4 times the tolerance.
    margin = 1e4 / np.sqrt(min(contrast, 1e16))
    own = psi[slab.nodes.start : slab.nodes.stop]
    with backend(slab, team, **options) as solver, np.errstate(over="ignore", invalid="ignore"):
        for _ in range(_REFINEMENTS):
            energy = team.total(slab.gradient(psi, gradient))
            # Merely storing psi in doubles makes an error of this size in the energy norm.
            # psi is of order 1, unless round-off has blown it up, and the goal with it.
            largest = max(team.gather(max(own.max(initial=1), -own.min(initial=0))))
            rounding = np.finfo(float).eps * largest * np.sqrt(stiffness)
            if not rounding <= _ROUGHEST * np.sqrt(energy) < np.inf:
                break
            goal = max(tolerance * np.sqrt(energy), rounding)
            error = solver.error(gradient, goal, min(goal, margin * tolerance * np.sqrt(energy)))
            if error is None:
                return energy
            own[:, 1:-1] -= error.reshape(-1, slab.ny - 1)
            team.publish(psi, slab.nodes)
    raise ConvergenceError(
        f"the flow solve did not converge: a conductivity contrast of {contrast:.1e} on cells of "
        f"aspect ratio {slab.aspect:.3g} is beyond double precision. Raise the lowest values"
    )


def _recover(
    psi: Array,
    slab: Slab,
    team: Team,
    size: tuple[float, ...],
    discharge: float,
    head: float,
    unit: float,
) -> tuple[Array, Array, Array]:
    """Velocities are the curl of psi; heads follow from the momentum rows, from left to right."""
    nx, ny, nodes, cells = slab.nx, slab.ny, slab.nodes, slab.cells
    dx, dy = size[0] / nx, size[1] / ny
    vx, vy, heads = team.shared((nx + 1, ny)), team.shared((nx, ny + 1)), team.shared((nx, ny))
    lost = np.zeros(ny)
    for first, last in slab.blocks():
        begin, end = nodes.start + first, nodes.start + last
        window, inner = psi[begin : end + 1], slice(begin, min(end, nx))
        u = np.diff(window, axis=1) * (discharge / dy)
        vx[begin:end] = u[: end - begin]
        vy[inner] = np.diff(window, axis=0) * (-discharge / dx)
        resistance = slab.resistance[first + 1 : first + len(u)] * (dx / unit)
        drop = resistance * (u[:-1] + u[1:]) / 2
        heads[inner] = resistance * (u[:-1] + 2 * u[1:]) / 6 - lost - drop.cumsum(axis=0)
        lost = lost + drop.sum(axis=0)
    heads[cells.start : cells.stop] += head - sum(team.gather(lost)[: team.rank])
    for array, rows in ((vx, nodes), (vy, cells), (heads, cells)):
        team.publish(array, rows)
        array.flags.writeable = team.size == 1
    return vx, vy, heads
