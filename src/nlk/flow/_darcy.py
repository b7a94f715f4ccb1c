"""The flow solve: checks, refinement to tolerance, and velocities and heads from psi."""

import warnings
from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from nlk import _memory
from nlk._checks import Array, as_floats, finite, one_of, positive
from nlk.errors import ConvergenceError, InputError, NlkWarning
from nlk.flow._assembly import Slab
from nlk.flow._direct import ScipySolver
from nlk.flow._field import Flow
from nlk.flow._grid import check_porosity, check_size
from nlk.flow._krylov import PetscSolver
from nlk.flow._petsc_options import warn_of_no_petsc
from nlk.media import Medium
from nlk.parallel import Team

SOLVERS: dict[str, type[ScipySolver | PetscSolver]] = {"scipy": ScipySolver, "petsc": PetscSolver}
DIRECT_CELLS = 500_000  # a lone process factorises up to this size, and need not start MPI
_ROUGHEST = 1e-6  # the largest error from round-off that is accepted
_REFINEMENTS = 20


def solve_darcy(
    conductivity: Any,
    size: Any,
    head: float = 1.0,
    *,
    porosity: Any = 1.0,
    comm: Any = None,
    solver: str = "auto",
    tolerance: float = 1e-10,
    petsc_options: Mapping[str, Any] | None = None,
    options_prefix: str = "nlk_",
    progress: bool = False,
) -> Flow:
    """Solve for steady flow from `head` at x = 0 to 0 at x = lx, between two closed walls.

    Parameters
    ----------
    conductivity
        Positive values of shape (nx, ny), or an `nlk.media.Medium`. A rank reads only its own
        columns, so a memory-mapped array or a medium is never held whole.
    size
        The lengths (lx, ly).
    head
        May be negative, which reverses the flow.
    porosity
        Passed on to the `Flow`.
    comm
        An mpi4py communicator. Every rank passes the same arguments. The arrays of the result
        exist once on each node, and are read-only.
    solver
        "petsc", "scipy", or "auto": PETSc, if installed, for several ranks or a large grid.
    tolerance
        On the relative error of the velocity in the energy norm.
    petsc_options, options_prefix
        Options for this solve, such as {"ksp_max_it": 50}. PETSC_OPTIONS reaches it too, with the
        prefix: -nlk_ksp_monitor. A warning names any option that had no effect.
    progress
        Count the iterations on standard error.

    Returns
    -------
    Flow
        Velocities, heads and the effective conductivity.

    Raises
    ------
    ConvergenceError
        If the tolerance is not reached.
    """
    team = Team(comm)
    with team.together():
        medium = _as_medium(conductivity)
        nx, ny = shape = medium.shape
        size, head = check_size(size), finite("head", head)
        porosity, tolerance = check_porosity(porosity, shape), positive("tolerance", tolerance)
    team.agree("grid, size and head", shape, size, head, solver, tolerance)
    name = choose_solver(solver, shape, team)
    if (solver, name) == ("auto", "scipy"):
        warn_of_no_petsc(petsc_options or {}, options_prefix)

    with team.together():
        # SciPy is serial: rank 0 then takes every column.
        nodes = team.share(nx + 1) if name == "petsc" else range((nx + 1) * (team.rank == 0))
        columns = range(max(nodes.start - 1, 0), min(max(nodes.stop, 1), nx))
        values = _read_columns(medium, columns)
    lows, highs = zip(
        *team.gather((values.min(initial=np.inf), values.max(initial=0))), strict=True
    )
    low, high = float(min(lows)), float(max(highs))
    if high / low > 1e100:
        raise InputError(f"conductivity runs from {low:g} to {high:g}; remove no-data values")
    padded = np.zeros((len(columns) + 2, ny))
    np.divide(high, values, out=padded[1:-1])
    del values
    resistance = padded[nodes.start - columns.start :][: len(nodes) + 1]
    slab = Slab(nodes, nx, resistance, size[0] / nx / (size[1] / ny))

    psi = team.shared((nx + 1, ny + 1))
    psi[nodes.start : nodes.stop] = np.linspace(0, 1, ny + 1)
    team.publish(psi, nodes)
    options = {"options": petsc_options or {}, "prefix": options_prefix, "progress": progress}
    with threadpool_limits(1 if team.size > 1 else None, "blas"), team.guarded():
        energy = _minimise(psi, slab, team, SOLVERS[name], options, tolerance, high / low)

    vx, vy, heads = _recover(psi, slab, team, size, head * high / energy, head, high)
    return Flow(
        vx, vy, size, porosity, heads, high / energy * size[0] / size[1], check_balance=False
    )


def choose_solver(solver: str, shape: tuple[int, int], team: Team) -> str:
    """Settle "auto", and refuse a grid too large for the solver's indices or the node's memory."""
    one_of("solver", solver, ["auto", *SOLVERS])
    cells, available = shape[0] * shape[1], bool(find_spec("petsc4py") and find_spec("mpi4py"))
    if solver == "petsc" and not available:
        raise InputError("the solver 'petsc' needs petsc4py and mpi4py: install nlk's `mpi` extra")
    if solver == "auto":
        solver = "petsc" if available and (team.size > 1 or cells > DIRECT_CELLS) else "scipy"
        if team.size > 1 and not available and team.rank == 0:
            warnings.warn("petsc4py is absent: rank 0 solves the flow alone", NlkWarning, 3)
    share = team.neighbours / team.size
    with team.together():
        needed = 40 * cells + SOLVERS[solver].memory(shape, share)
        SOLVERS[solver].check_indices(shape, team, needed)
        advice = "use more nodes" if solver == "petsc" else "use PETSc (`make setup-mpi`)"
        _memory.require(needed, f"flow on {cells:,} cells", f"{advice}, or a coarser grid")
    return solver


def _as_medium(conductivity: Any) -> Medium:
    if isinstance(conductivity, Medium):
        return conductivity
    is_array = isinstance(conductivity, np.ndarray)
    array = conductivity if is_array else as_floats("conductivity", conductivity)
    if array.ndim != 2 or not array.size:
        raise InputError(f"conductivity must have shape (nx, ny), not {array.shape}")
    return Medium(array.shape, lambda start, stop: array[start:stop])


def _read_columns(medium: Medium, columns: range) -> Array:
    values = as_floats("conductivity", medium.columns(columns.start, columns.stop))
    if values.shape != (len(columns), medium.shape[1]):
        raise InputError(f"the medium gave shape {values.shape} for {len(columns)} columns")
    if not (values.min() > 0 and values.max() < np.inf):
        i, j = np.argwhere(~((values > 0) & (values < np.inf)))[0]
        raise InputError(
            f"conductivity must be positive and finite, but is {values[i, j]:g} in cell "
            f"[{i + columns.start}, {j}]"
        )
    return values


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
