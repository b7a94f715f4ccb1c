"""A flow with x and y exchanged, because the tracker's planes always lie across x."""

from dataclasses import replace
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.transport import Paths, Status, Step, SteppedFlow

AXES = [1, 0, 2]
_SIDES = [Status.LEFT_WEST, Status.LEFT_EAST, Status.LEFT_SOUTH, Status.LEFT_NORTH]
_STATUS = np.arange(len(Status), dtype=np.int8)
_STATUS[_SIDES] = np.roll(_SIDES, 2)


class Mirror(SteppedFlow):
    """Users' values for cells, and the cells' numbers and names, are those of the flow itself."""

    def __init__(self, flow: SteppedFlow) -> None:
        self._flow, self.step_times = flow, flow.step_times
        self._latest: tuple[int, Step] | None = None
        nx, ny, nz = flow.shape
        self.shape, self.edges = (ny, nx, nz), flow.edges[::-1]
        self.porosity = _mirrored(flow.porosity)

    def _step(self, index: int) -> Step:
        if self._latest is None or self._latest[0] != index:
            parts = dict(vars(self._flow._step(index)))
            east, north, up = map(_mirrored, parts.pop("discharge"))
            cells = {name: _mirrored(values) for name, values in parts.items()}
            self._latest = index, Step((north, east, up), **cells)
        return self._latest[1]

    def _cell_values(self, name: str, values: Any) -> Array:
        return _mirrored(self._flow._cell_values(name, values))

    def _cell_numbers(self, cells: Array) -> Array:
        return self._flow._cell_numbers(self._own(cells))

    def _describe_cell(self, cell: int) -> str:
        return self._flow._describe_cell(self._own(cell))

    def _boundaries(self, index: int, cells: Array, status: Array, backward: bool) -> Array:
        return self._flow._boundaries(index, self._own(cells), _STATUS[status], backward)

    def _own(self, cells: Any) -> Any:
        y, x, z = np.unravel_index(cells, self.shape)
        return np.ravel_multi_index((x, y, z), self._flow.shape)


def mirrored_back(paths: Paths, lines: list[Array]) -> tuple[Paths, list[Array]]:
    """What was tracked in a `Mirror`, in the terms of its flow."""
    places = {"positions": paths.positions[..., AXES], "final": paths.final[:, AXES]}
    lines = [line[:, [0, 2, 1, 3]] for line in lines]
    return replace(paths, status=_STATUS[paths.status], **places), lines


def _mirrored(values: Any) -> Any:
    return np.ascontiguousarray(values.swapaxes(0, 1)) if np.ndim(values) else values
