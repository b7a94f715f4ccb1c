"""The flow solve: its arguments, and the choice of method."""

import math
import warnings
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import Any

from threadpoolctl import threadpool_limits

from nlk import _memory
from nlk._checks import one_of, positive
from nlk.errors import InputError, NlkWarning
from nlk.flow._field import Flow
from nlk.flow._grid import check_porosity
from nlk.flow._petsc_options import warn_of_no_petsc
from nlk.flow._problem import Problem
from nlk.flow._wells import Well
from nlk.flow.heads import solve as heads
from nlk.flow.stream import solve as stream
from nlk.parallel import Team

DIRECT_CELLS = 500_000  # a lone process uses SciPy up to this size, and need not start MPI
_FIELD_BYTES = 40  # for each cell of the result, which every node holds whole


def solve_darcy(
    conductivity: Any,
    size: Any,
    head: float = 1.0,
    *,
    porosity: Any = 1.0,
    widths: Any = None,
    active: Any = None,
    wells: Sequence[Well] = (),
    recharge: Any = 0.0,
    comm: Any = None,
    solver: str = "auto",
    tolerance: float = 1e-10,
    petsc_options: Mapping[str, Any] | None = None,
    options_prefix: str = "nlk_",
    progress: bool = False,
) -> Flow:
    """Solve for steady flow from `head` at x = 0 to 0 at x = lx. The other sides are closed.

    Parameters
    ----------
    conductivity
        Positive values of shape (nx, ny) or (nx, ny, nz), or an `nlk.media.Medium`. A further
        axis holds (Kx, Ky) or (Kx, Ky, Kz). A rank reads only its own columns, so a
        memory-mapped array or a medium is never held whole.
    size
        The lengths (lx, ly) or (lx, ly, lz). Their number says whether the grid is 2-D or 3-D.
    head
        May be negative, which reverses the flow, or 0, which leaves it to wells and recharge.
    porosity
        Passed on to the `Flow`.
    widths
        For each axis, None or its cells' widths, which sum to its size. A medium from `nlk.media`
        needs the same `widths`.
    active
        Flags of the grid's shape. No water enters an inactive cell, and its conductivity is
        ignored.
    wells
        Each `Well` shares its rate among its active cells by their transmissivity: the length of
        screen in the cell times the geometric mean of Kx and Ky.
    recharge
        Water added from above, per unit area and time: a number or an (nx, ny) array. In 3-D it
        enters through the top of the highest active cell.
    comm
        An mpi4py communicator. Every rank passes the same arguments. The arrays of the result
        exist once on each node, and are read-only.
    solver
        "petsc", "scipy", or "auto": PETSc, if installed, for several ranks or a large grid.
    tolerance
        On the relative error of the velocity in the energy norm. Cells balance to about ten times
        this, or better.
    petsc_options, options_prefix
        Options for this solve, such as {"ksp_max_it": 50}. PETSC_OPTIONS reaches it too, with the
        prefix: -nlk_ksp_monitor. A warning names any option that had no effect.
    progress
        Count the iterations on standard error.

    Returns
    -------
    Flow
        Velocities and heads; without wells or recharge, the effective conductivity too.

    Raises
    ------
    ConvergenceError
        If the tolerance is not reached.
    """
    team = Team(comm)
    with team.together():
        problem = Problem.checked(conductivity, size, head, widths, active, wells, recharge)
        grid, tolerance = problem.grid, positive("tolerance", tolerance)
        porosity = check_porosity(porosity, grid.shape, grid.active)
    team.agree(
        "grid, size and head", problem.medium.shape, grid.size, problem.head, solver, tolerance
    )
    team.agree(
        "widths, active cells, wells and recharge",
        *(grid.uneven or ()), grid.active, problem.wells, problem.recharge,
    )  # fmt: skip
    name = choose_solver(solver, grid.shape, team, problem.plain)
    if (solver, name) == ("auto", "scipy"):
        warn_of_no_petsc(petsc_options or {}, options_prefix)
        if problem.plain and team.size > 1 and team.rank == 0:
            warnings.warn("petsc4py is absent: rank 0 solves the flow alone", NlkWarning, 2)

    options = {"options": petsc_options or {}, "prefix": options_prefix, "progress": progress}
    solve = stream.solve if problem.plain else heads.solve
    # Only a lone stream function gains from threads, which change the rounding of sums.
    with threadpool_limits(None if problem.plain and team.size == 1 else 1, "blas"):
        found = solve(problem, team, name, tolerance, options)
    vx, vy, *vz = found.velocities
    return Flow(
        vx, vy, grid.size, porosity, found.head, found.effective_conductivity,
        vz=vz[0] if vz else None, widths=grid.uneven, active=grid.active, wells=problem.wells,
        recharge=problem.recharge, well_rates=found.well_rates, check_balance=False,
    )  # fmt: skip


def choose_solver(solver: str, shape: tuple[int, ...], team: Team, plain: bool) -> str:
    """Settle "auto", and refuse a grid too large for the node's memory or the solver's indices.

    `plain` is as `Problem` defines it.
    """
    solvers: Mapping[str, Any] = stream.SOLVERS if plain else heads.SOLVERS
    one_of("solver", solver, ["auto", *solvers])
    cells, available = math.prod(shape), bool(find_spec("petsc4py") and find_spec("mpi4py"))
    if solver == "petsc" and not available:
        raise InputError("the solver 'petsc' needs petsc4py and mpi4py: install nlk's `mpi` extra")
    if solver == "auto":
        solver = "petsc" if available and (team.size > 1 or cells > DIRECT_CELLS) else "scipy"
    share = team.neighbours / team.size
    with team.together():
        whole = _FIELD_BYTES * cells
        remedy = f"more nodes, each of which holds {whole / 1e9:,.1f} GB and a share of the rest"
        if plain and solver == "scipy":
            remedy = "the solver PETSc, from nlk's `mpi` extra"
        needed = whole + solvers[solver].memory(shape, share)
        _memory.require(needed, f"flow on {cells:,} cells", f"use a coarser grid, or {remedy}")
        solvers[solver].check_indices(shape, team)
    return solver
