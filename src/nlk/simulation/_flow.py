"""A case's flow: solved, read from the user's arrays, or taken up from an interrupted run."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nlk import storage
from nlk._checks import Array, as_floats
from nlk.errors import InputError
from nlk.flow import Flow, solve_darcy
from nlk.flow._darcy import DIRECT_CELLS
from nlk.media import Medium
from nlk.parallel import Team
from nlk.simulation._case import Case

_BLOCK = 2**20  # cells read at a time


@dataclass(frozen=True)
class SavedFlow:
    """A file that holds a solved flow.

    `identity` and `problem` are the case's `flow_identity` and `flow_problem`. It is `kept` if the
    user asked for it, and else it only serves to resume. Format 1 has neither of the last two.
    """

    path: Path
    identity: str
    effective_conductivity: float
    problem: str | None
    kept: bool | None

    @classmethod
    def read(cls, path: Path) -> "SavedFlow":
        """Check the whole file, and read all but its arrays."""
        about = storage.load(path, "flow", only="about")
        with storage.decoding(path):
            conductivity, problem = about["effective_conductivity"], about.get("problem")
            return cls(path, about["identity"], conductivity, problem, about.get("kept"))

    def array(self, name: str, shape: tuple[int, int]) -> Medium:
        """One of the arrays, to be read some columns at a time."""
        found, take = storage.lazy_dataset(self.path, name, checked=True)
        if found != shape:
            raise InputError(f"{self.path} is damaged: {name} has shape {found}, not {shape}")
        return Medium(shape, lambda start, stop: take(slice(start, stop)))


def save_flow(path: Path, case: Case, flow: Flow, kept: bool) -> None:
    """Write the file that `SavedFlow` reads."""
    about = {name: getattr(flow, name) for name in ("size", "tiles", "effective_conductivity")}
    about.update(identity=case.flow_identity, problem=case.flow_problem, kept=kept)
    storage.save(path, "flow", {"about": about, "vx": flow.vx, "vy": flow.vy, "head": flow.head})


def case_flow(case: Case, team: Team, saved: SavedFlow | None, progress: bool) -> Flow:
    """The flow of a case, which need not be solved if it was `saved`."""
    arrays, options = case.arrays, case.settings["flow"]
    size = case.size[0] / case.tiles, case.size[1]
    porosity = (
        _shared(arrays["porosity"], team)
        if "porosity" in arrays
        else case.settings["medium"]["porosity"]
    )
    extras: dict[str, Any] = {}
    if saved:
        nx, ny = case.shape
        shapes = {"vx": (nx + 1, ny), "vy": (nx, ny + 1), "head": (nx, ny)}
        with team.together():
            arrays = {name: saved.array(name, shape) for name, shape in shapes.items()}
        extras = {"effective_conductivity": saved.effective_conductivity}
        extras["head"] = _shared(arrays["head"], team)
    if "vx" in arrays:
        vx, vy = _shared(arrays["vx"], team), _shared(arrays["vy"], team)
        return Flow(vx, vy, size, porosity, tiles=case.tiles, **extras)

    # A direct solve closes a tile's streamlines to round-off, which the periodic shortcut needs.
    direct = (
        options["solver"] == "auto" and case.tiles > 1 and math.prod(case.shape) <= DIRECT_CELLS
    )
    return solve_darcy(
        arrays["conductivity"], size, options["head"] / case.tiles, porosity=porosity,
        comm=team.comm, solver="scipy" if direct else options["solver"],
        tolerance=options["tolerance"], petsc_options=options["petsc"], progress=progress,
    ).tiled(case.tiles)  # fmt: skip


def _shared(medium: Medium, team: Team) -> Array:
    """The whole array, once on each node."""
    array, rows = team.shared(medium.shape), team.share(medium.shape[0])
    step = max(1, _BLOCK // medium.shape[1])
    with team.together():
        for start in rows[::step]:
            stop = min(start + step, rows.stop)
            array[start:stop] = as_floats("each file's content", medium.columns(start, stop))
    team.publish(array, rows)
    return array
