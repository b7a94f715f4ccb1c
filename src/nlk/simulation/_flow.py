"""A case's flow: solved, read from the user's arrays, or taken up from an interrupted run."""

import math
from pathlib import Path
from typing import Any

from nlk import storage
from nlk._checks import Array, as_floats
from nlk.flow import Flow, solve_darcy
from nlk.flow._darcy import DIRECT_CELLS
from nlk.media import Medium
from nlk.parallel import Team
from nlk.reading import read_array
from nlk.simulation._case import Case

_BLOCK = 2**20  # cells read at a time


def case_flow(case: Case, team: Team, saved: Path | None, progress: bool) -> Flow:
    """The flow of a case. A solved one is written to `saved`, or read back if it is there."""
    arrays, options = case.arrays, case.settings["flow"]
    size = case.size[0] / case.tiles, case.size[1]
    porosity = (
        _shared(arrays["porosity"], team)
        if "porosity" in arrays
        else case.settings["medium"]["porosity"]
    )
    extras: dict[str, Any] = {}
    if saved and "conductivity" in arrays and (about := team.first(lambda: _about(saved, case))):
        with team.together():
            arrays = {name: read_array(saved, name) for name in ("vx", "vy", "head")}
        extras = {"effective_conductivity": about["effective_conductivity"]}
        extras["head"] = _shared(arrays["head"], team)
    if "vx" in arrays:
        vx, vy = _shared(arrays["vx"], team), _shared(arrays["vy"], team)
        return Flow(vx, vy, size, porosity, tiles=case.tiles, **extras)

    # A direct solve closes a tile's streamlines to round-off, which the periodic shortcut needs.
    direct = (
        options["solver"] == "auto" and case.tiles > 1 and math.prod(case.shape) <= DIRECT_CELLS
    )
    flow = solve_darcy(
        arrays["conductivity"], size, options["head"] / case.tiles, porosity=porosity,
        comm=team.comm, solver="scipy" if direct else options["solver"],
        tolerance=options["tolerance"], petsc_options=options["petsc"], progress=progress,
    ).tiled(case.tiles)  # fmt: skip
    if saved:
        team.first(lambda: _save(saved, case, flow))
    return flow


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


def _about(saved: Path, case: Case) -> dict[str, Any] | None:
    about = storage.load(saved, "flow", only="about") if saved.exists() else None
    return about if about and about["identity"] == case.flow_identity else None


def _save(saved: Path, case: Case, flow: Flow) -> None:
    about = {name: getattr(flow, name) for name in ("size", "tiles", "effective_conductivity")}
    about["identity"] = case.flow_identity
    storage.save(saved, "flow", {"about": about, "vx": flow.vx, "vy": flow.vy, "head": flow.head})
