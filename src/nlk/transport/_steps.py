"""A flow that another model solved, on layers that slope, as a row of steady steps.

Arrays are in nlk's order: (nx, ny, nz), with x east, y north and z up. A cell is a box with a
bottom and a thickness of its own, and a particle keeps its share of that height across a side face.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from nlk._checks import Array, as_floats, finite, finite_array
from nlk.errors import InputError
from nlk.flow._grid import next_along


class CellKind(IntEnum):
    """What a cell is during a step. A dry cell that the model has switched off is inactive."""

    ACTIVE = 0
    INACTIVE = 1
    PASS_THROUGH = 2  # joins the cells above and below it, and is inactive from the side


@dataclass(frozen=True, eq=False)
class Step:
    """The flow during one time step. Values in cells that are not active need only be finite.

    Attributes
    ----------
    discharge
        Volume in unit time through the faces, positive east, north and up: shapes (nx + 1, ny, nz),
        (nx, ny + 1, nz) and (nx, ny, nz + 1). A face that an active cell shares with no other
        carries the boundary flow that is assigned to it.
    bottom, thickness
        Each cell's lowest elevation and its saturated thickness, which is positive if it is active.
    kind
        Values of `CellKind`.
    sinks, sources
        Volume in unit time that leaves and that enters inside each cell; neither is negative.
        Storage is in neither.
    steady
        Whether nothing goes into or out of storage. A steady first or last step lasts for ever.
    height
        The height above `bottom` over which positions are read and reported, if not `thickness`.
    top
        Each cell's highest elevation. A start between it and the water table is put on the latter.
    """

    discharge: tuple[Array, Array, Array]
    bottom: Array
    thickness: Array
    kind: Array
    sinks: Array
    sources: Array
    steady: bool = True
    height: Array | None = None
    top: Array | None = None

    def __post_init__(self) -> None:
        kind = np.ascontiguousarray(self.kind, np.uint8)
        if kind.ndim != 3 or not kind.size or kind.max() > max(CellKind):
            raise InputError("a step's kind must hold a CellKind for each cell of a 3-D grid")
        checked: dict[str, Any] = {"kind": kind}
        checked["discharge"] = tuple(
            _shaped("discharge", faces, next_along(axis, kind.shape))
            for axis, faces in zip(range(3), self.discharge, strict=True)
        )
        for name in ("bottom", "thickness", "sinks", "sources", "height", "top"):
            if getattr(self, name) is not None:
                checked[name] = _shaped(name, getattr(self, name), kind.shape)
        if ((checked["thickness"] <= 0) & (kind == CellKind.ACTIVE)).any():
            raise InputError("a step's thickness must be positive in every active cell")
        for name, value in checked.items():
            object.__setattr__(self, name, value)


class SteppedFlow(ABC):
    """What `nlk.track` needs of a model's results. It reads one step at a time, in either order.

    Its methods are hooks for the tracker, and no part of a subclass's public face.

    Attributes
    ----------
    shape
        Cells (nx, ny, nz).
    edges
        The faces' coordinates along x and along y, each ascending from 0.
    porosity
        A number, or a C-contiguous float64 array of that shape.
    step_times
        The model's times at which the steps begin, and that at which the last one ends.
    """

    shape: tuple[int, int, int]
    edges: tuple[Array, Array]
    porosity: Any
    step_times: Array

    @abstractmethod
    def _step(self, index: int) -> Step:
        """Read a step. Every call of the tracker asks anew, so keep the latest."""

    def _cell_values(self, name: str, values: Any) -> Array:
        """A user's values for the cells, such as `retardation`, as a number or in nlk's order."""
        return as_floats(name, values)

    def _cell_numbers(self, cells: Array) -> Array:
        """What users call the cells that have these flat indices in nlk's order."""
        return cells

    def _describe_cell(self, cell: int) -> str:
        """Words for a message about the cell that has this flat index."""
        return f"cell {tuple(int(index) for index in np.unravel_index(cell, self.shape))}"

    def _boundaries(self, index: int, cells: Array, status: Array, backward: bool) -> Array:
        """For particles that ended in the step just read, the boundary that took each, or -1."""
        return np.full(len(cells), -1)


def check_start_time(flow: SteppedFlow, time: Any, backward: bool) -> float:
    """Return the model's time at which tracking starts."""
    first, last = float(flow.step_times[0]), float(flow.step_times[-1])
    time = (last if backward else first) if time is None else finite("start_time", time)
    slack = 1e-6 * (last - first)  # a model may keep its times in single precision
    if not first - slack <= time <= last + slack:
        raise InputError(f"start_time is {time:g}, but the model runs from {first:g} to {last:g}")
    return min(max(time, first), last)


def steps_from(flow: SteppedFlow, time: float, backward: bool) -> list[tuple[int, float]]:
    """The steps from a time onwards, each with the tracking time at which it ends."""
    times = flow.step_times
    first = int(np.searchsorted(times[1:-1], time, "left" if backward else "right"))
    if backward:
        return [(index, float(time - times[index])) for index in range(first, -1, -1)]
    return [(index, float(times[index + 1] - time)) for index in range(first, len(times) - 1)]


def _shaped(name: str, values: Any, shape: Any) -> Array:
    array = finite_array(f"a step's {name}", values)
    if array.shape != tuple(shape):
        raise InputError(f"a step's {name} has shape {array.shape}, which does not fit its grid")
    return array
