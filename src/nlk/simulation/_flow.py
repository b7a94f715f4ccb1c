"""A case's flow: solved, read from the user's arrays, or taken up from an interrupted run."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nlk import storage
from nlk._checks import Array, as_floats
from nlk.errors import InputError
from nlk.flow import Flow, solve_darcy
from nlk.flow._darcy import DIRECT_CELLS
from nlk.media import Medium
from nlk.parallel import Team
from nlk.simulation._aquifer import VELOCITIES, face_shapes
from nlk.simulation._case import Case

_BLOCK = 2**20  # cells read at a time


@dataclass(frozen=True)
class SavedFlow:
    """A file that holds a solved flow.

    `identity` and `problem` are the case's `flow_identity` and `flow_problem`. It is `kept` if the
    user asked for it, and else it only serves to resume. Format 1 has none of the last three.
    """

    path: Path
    identity: str
    effective_conductivity: float | None
    problem: str | None
    kept: bool | None
    well_rates: Array | None

    @classmethod
    def read(cls, path: Path) -> "SavedFlow":
        """Check the whole file, and read all but its arrays."""
        about = storage.load(path, "flow", only="about")
        with storage.decoding(path):
            conductivity, problem = about["effective_conductivity"], about.get("problem")
            kept, rates = about.get("kept"), about.get("well_rates")
            return cls(path, about["identity"], conductivity, problem, kept, rates)

    def array(self, name: str, shape: tuple[int, ...]) -> Medium:
        """One of the arrays, to be read some columns at a time."""
        found, take = storage.lazy_dataset(self.path, name, checked=True)
        if found != shape:
            raise InputError(f"{self.path} is damaged: {name} has shape {found}, not {shape}")
        return Medium(shape, lambda start, stop: take(slice(start, stop)))


def save_flow(path: Path, case: Case, flow: Flow, kept: bool) -> None:
    """Write the file that `SavedFlow` reads."""
    about = {name: getattr(flow, name) for name in ("size", "tiles", "effective_conductivity")}
    about.update(identity=case.flow_identity, problem=case.flow_problem, kept=kept)
    if flow.wells:
        about["well_rates"] = flow.well_cells[2]
    velocities = dict(zip(VELOCITIES, flow.velocities, strict=False))
    storage.save(path, "flow", {"about": about, **velocities, "head": flow.head})


def case_flow(case: Case, team: Team, saved: SavedFlow | None, progress: bool) -> Flow:
    """The flow of a case, which need not be solved if it was `saved`."""
    aquifer, options = case.aquifer, case.settings["flow"]
    arrays, grid = aquifer.arrays, aquifer.grid
    ground = {
        "porosity": case.settings["medium"]["porosity"],
        "recharge": options["recharge"],
        "widths": grid.uneven,
        "wells": aquifer.wells,
    }
    ground |= {name: _shared(arrays[name], team) for name in ground if name in arrays}
    if "active" in arrays:
        ground["active"] = _shared(_flags(arrays["active"], grid.shape), team, bool)
        _check_release(case, ground["active"])
    if saved:
        shapes = {**face_shapes(grid.shape), "head": grid.shape}
        with team.together():
            arrays = {name: saved.array(name, shape) for name, shape in shapes.items()}
        ground["effective_conductivity"] = saved.effective_conductivity
        ground["well_rates"] = saved.well_rates
    if "vx" in arrays:
        ground |= {n: _shared(arrays[n], team) for n in (*VELOCITIES, "head") if n in arrays}
        doubted = not saved and team.rank == 0
        with team.together():
            return Flow(size=grid.size, tiles=aquifer.tiles, check_balance=doubted, **ground)

    # A direct solve closes a tile's streamlines to round-off, which the periodic shortcut needs.
    small = grid.ndim == 2 and math.prod(grid.shape) <= DIRECT_CELLS
    direct = options["solver"] == "auto" and aquifer.tiles > 1 and small
    return solve_darcy(
        arrays["conductivity"], grid.size, options["head"] / aquifer.tiles, **ground,
        comm=team.comm, solver="scipy" if direct else options["solver"],
        tolerance=options["tolerance"], petsc_options=options["petsc"], progress=progress,
    ).tiled(aquifer.tiles)  # fmt: skip


def _flags(active: Medium, shape: tuple[int, ...]) -> Medium:
    """An outline in plan holds at every depth."""

    def columns(start: int, stop: int) -> Array:
        values = as_floats("active", active.columns(start, stop))
        if (odd := values[(values != 0) & (values != 1)]).size:
            raise InputError(f"active must hold only 1 and 0, not {odd[0]:g}")
        return values[..., None] if values.ndim < len(shape) else values

    return Medium(shape, columns)


def _check_release(case: Case, active: Array) -> None:
    """Better now than after the solve."""
    if case.injection.kind == "well":
        return
    corners = case.injection.corners(case.aquifer.extent)
    box = tuple(
        slice(np.searchsorted(edges[1:-1], at.min()), np.searchsorted(edges, at.max(), "right"))
        for edges, at in zip(case.aquifer.grid.edges, corners.T, strict=True)
    )
    if not active[box].any():
        raise InputError("the particles would all start in inactive cells; see [injection]")


def _shared(medium: Medium, team: Team, dtype: type = float) -> Array:
    """The whole array, once on each node."""
    count, rows = math.prod(medium.shape), team.share(medium.shape[0])
    words = team.shared((-(-count * np.dtype(dtype).itemsize // 8),))
    array: Array = words.view(dtype)[:count].reshape(medium.shape)
    step = max(1, _BLOCK // math.prod(medium.shape[1:]))
    with team.together():
        for start in rows[::step]:
            stop = min(start + step, rows.stop)
            array[start:stop] = as_floats("each file's content", medium.columns(start, stop))
    team.publish(array, rows)
    return array
