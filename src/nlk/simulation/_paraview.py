"""A run as files for ParaView."""

import math
from pathlib import Path

import numpy as np

from nlk import _memory, storage
from nlk._checks import Array
from nlk.simulation._case import Case
from nlk.simulation._fields import Fields
from nlk.transport import Plume

WELLS = "wells.vtp"
FILES = ("grid.vtr", "pathlines.vtp", "particles.vtp", WELLS)
_BLOCK = 2**20  # cells worked out at a time
_KINDS = {"head": np.float64, "active": np.bool_}  # single precision does for the rest


def check_paraview_size(case: Case) -> None:
    """Refuse a grid whose largest field does not fit beside the flow."""
    held = math.prod(case.aquifer.grid.shape)
    cells = held * case.aquifer.tiles
    _memory.require(32 * held + 12 * cells, f"writing {cells:,} cells for ParaView", "leave it out")


def write_paraview(folder: Path, fields: Fields, plume: Plume, lines: list[Array]) -> None:
    """Write the `FILES`. `lines` have rows of a time and a place."""
    grid, pathlines, particles, wells = (folder / name for name in FILES)
    edges = [fields.faces(axis, np.arange(count + 1)) for axis, count in enumerate(fields.shape)]
    storage.write_vtr(grid, edges, ((name, _whole(fields, name)) for name in fields.names))

    vertices, lengths = np.concatenate(lines), [len(line) for line in lines]
    along = {"time": vertices[:, 0], "particle": np.repeat(np.arange(len(lines)), lengths)}
    storage.write_vtp(pathlines, vertices[:, 1:], along, lengths)

    flow = fields.flow
    ends = {"status": plume.status, "exit_time": plume.exit_time}
    ends["start"] = np.pad(plume.start, ((0, 0), (0, 3 - flow.ndim)))
    if flow.wells:
        ends["well"] = plume.boundary
    storage.write_vtp(particles, plume.final, ends)

    if flow.wells:
        depth = (0.0, flow.size[2]) if flow.ndim == 3 else (0.0,)
        screens = [(well.x, well.y, z) for well in flow.wells for z in well.screen or depth]
        rates = {"rate": np.repeat([well.rate for well in flow.wells], len(depth))}
        as_lines = [2] * len(flow.wells) if flow.ndim == 3 else None
        storage.write_vtp(wells, np.array(screens), rates, as_lines)


def _whole(fields: Fields, name: str) -> Array:
    along, *across = map(np.arange, fields.shape)
    step, whole = max(1, _BLOCK // math.prod(map(len, across))), np.empty(0)
    for start in along[::step]:
        values = getattr(fields, name)([along[start : start + step], *across])
        if not start:
            whole = np.empty((len(along), *values.shape[1:]), _KINDS.get(name, np.float32))
        with np.errstate(over="ignore"):  # an inactive cell may hold any number
            whole[start : start + step] = values
    return whole
