"""A steady velocity field on the faces of a grid of boxes."""

import warnings
from copy import copy
from dataclasses import KW_ONLY, InitVar, dataclass, field
from functools import cached_property, reduce
from typing import Any

import numpy as np

from nlk._checks import Array, as_floats, finite_array, whole
from nlk.errors import InputError, NlkWarning
from nlk.flow import _balance
from nlk.flow._grid import Grid, along, check_porosity, check_recharge, next_along
from nlk.flow._wells import Screens, Well, check_wells
from nlk.parallel import Team

_NAMES = ("vx", "vy", "vz")


@dataclass(frozen=True, eq=False)
class Flow:
    """Darcy velocities in two or three dimensions, from `solve_darcy` or from any other model.

    Attributes
    ----------
    vx, vy, vz
        Flux per unit area through the faces. In 2-D, vx is (nx + 1, ny), vy is (nx, ny + 1) and
        vz is None. In 3-D, vx is (nx + 1, ny, nz), and so on; z points up.
    size
        The lengths (lx, ly) or (lx, ly, lz) that the arrays cover, from the origin.
    porosity
        A number, or an array of the grid's shape, in (0, 1]. Particles move at vx / porosity.
    head
        Mean head of each cell, if solved for. It is NaN in cells that no fixed head reaches.
    effective_conductivity
        Of the uniform medium that would carry the same discharge along x, if solved for without
        wells or recharge.
    tiles
        How often the arrays repeat along x; see `tiled`.
    widths
        For each axis, None or its cells' widths, which sum to its size. None if all are even.
    active
        Flags of the grid's shape, or None if all cells are active. The faces of an inactive cell
        are closed, whatever was given for them, and its porosity is not used.
    wells
        A list of `Well`.
    recharge
        Water added from above, per unit area and time: a number or an (nx, ny) array. In 2-D it is
        a source in the cell. In 3-D, vz holds it already, on top of the highest active cell.
    well_rates
        The rate in each cell of each well, in the order of `well_cells`. By default a well's rate
        is shared among its cells as the velocities suggest.
    check_balance
        Warn, with the place, if a cell's inflow and outflow differ.
    """

    vx: Array
    vy: Array
    size: tuple[float, ...]
    porosity: Any = 1.0
    head: Array | None = None
    effective_conductivity: float | None = None
    tiles: int = 1
    _: KW_ONLY
    vz: Array | None = None
    widths: tuple[Array | None, ...] | None = None
    active: Array | None = None
    wells: tuple[Well, ...] = ()
    recharge: Any = 0.0
    well_rates: Array | None = field(default=None, repr=False)
    check_balance: InitVar[bool] = True

    def __post_init__(self, check_balance: bool) -> None:
        velocities = [as_floats(*pair) for pair in zip(_NAMES, self.velocities, strict=False)]
        grid = Grid.checked(_cells_between(velocities), self.size, self.widths, self.active)
        recharge, complaint = check_recharge(self.recharge, grid), None
        if grid.active is not None:
            velocities, complaint = _balance.close_inactive(velocities, grid, recharge)
        for name, velocity in zip(_NAMES, velocities, strict=False):
            object.__setattr__(self, name, finite_array(name, velocity))
        checked = {
            "size": grid.size,
            "widths": grid.uneven,
            "active": grid.active,
            "porosity": check_porosity(self.porosity, grid.shape, grid.active),
            "wells": check_wells(self.wells),
            "recharge": recharge,
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        self._tile(self.tiles)
        cells, _, rates = self.well_cells
        if check_balance:
            complaint = complaint or _balance.imbalance(velocities, grid, cells, rates, recharge)
            if complaint:
                warnings.warn(complaint, NlkWarning, 3)

    @property
    def ndim(self) -> int:
        """2 or 3."""
        return self.vx.ndim

    @property
    def shape(self) -> tuple[int, ...]:
        """Cells (nx, ny) or (nx, ny, nz) of one tile."""
        return self.vy.shape[0], *self.vx.shape[1:]

    @property
    def velocities(self) -> tuple[Array, ...]:
        """(vx, vy) or (vx, vy, vz)."""
        return (self.vx, self.vy) if self.vz is None else (self.vx, self.vy, self.vz)

    @property
    def spacing(self) -> tuple[float, ...]:
        """The sides of a cell, if all cells are alike."""
        if self.widths is not None:
            raise InputError("this flow's cells are uneven, so it has no one spacing: use `edges`")
        return tuple(length / count for length, count in zip(self.size, self.shape, strict=True))

    @property
    def edges(self) -> tuple[Array, ...]:
        """The faces' coordinates along each axis of one tile."""
        return self._grid.edges

    @property
    def extent(self) -> tuple[float, ...]:
        """The lengths of the whole domain, over all tiles."""
        return self.size[0] * self.tiles, *self.size[1:]

    @cached_property
    def well_cells(self) -> tuple[Array, Array, Array]:
        """For each cell of each well: its flat index in C order, the well's index, and the rate."""
        grid = self._grid
        screens = Screens.of(self.wells, grid)
        totals = np.array([well.rate for well in self.wells])
        if self.well_rates is None:
            outflow = _balance.outflow(self.velocities, grid, screens.cells)
            _, cell = np.unique(screens.cells, return_inverse=True)
            part = screens.lengths / np.bincount(cell, screens.lengths)[cell]
            drawn = np.maximum(outflow * np.sign(totals[screens.wells]), 0)
            return screens.cells, screens.wells, screens.share(self.wells, part * drawn)
        rates = finite_array("well_rates", self.well_rates)
        if rates.shape != screens.cells.shape or not np.allclose(
            np.bincount(screens.wells, rates), totals, rtol=1e-6, atol=0
        ):
            raise InputError(
                f"well_rates must be None, or a rate for each of the {len(screens.cells)} cells "
                "that the wells are open to, and sum to the wells' rates"
            )
        return screens.cells, screens.wells, rates

    @cached_property
    def peak_rate(self) -> float:
        """A bound on the cells that a particle can cross in unit time."""
        rate = max(
            float(max(-velocity.min(), velocity.max())) / float(widths.min())
            for velocity, widths in zip(self.velocities, self._grid.widths, strict=True)
        )
        return rate / float(np.min(self.porosity))

    def tiled(self, tiles: int) -> "Flow":
        """This flow repeated along x, without copying it.

        Where inflow and outflow match, which is checked, it is the exact solution on the longer
        strip under `tiles` times the head.
        """
        flow = copy(self)
        flow._tile(tiles)
        return flow

    def centre_velocity(self, columns: Any = slice(None)) -> tuple[Array, ...]:
        """Each component of the Darcy velocity at the cell centres of some columns of a tile."""
        components = [(self.vx[:-1][columns] + self.vx[1:][columns]) / 2]
        for axis, velocity in enumerate(self.velocities[1:], 1):
            part = velocity[columns]
            components.append(
                (part[along(axis, slice(-1))] + part[along(axis, slice(1, None))]) / 2
            )
        if self.active is not None and self.ndim == 3:  # recharge crosses an inactive cell's base
            components[2] *= self.active[columns]
        return tuple(components)

    def homogenised_velocity(self, comm: Any = None) -> float:
        """Mean speed along x of particles injected by flux: the paper's appendix.

        Pore velocity is averaged over each cross-section with the speed as weight, then
        harmonically over x. Without a common direction of flow in all cross-sections the result
        is 0. The ranks of `comm` share the work.
        """
        grid, porosity = self._grid, np.broadcast_to(self.porosity, self.shape)
        team, sums, section = Team(comm), np.zeros((2, self.shape[0])), (1, 2)[: self.ndim - 1]
        for block in list(grid.blocks())[team.rank :: team.size]:
            velocity = self.centre_velocity(block)
            speed = reduce(np.hypot, velocity)
            if self.widths is not None:
                speed *= grid.area(0) * grid.width(0, block)
            sums[:, block] = (
                speed.sum(section),
                (speed * velocity[0] / porosity[block]).sum(section),
            )
        weight, carried = team.total(sums)
        if not ((carried > 0).all() or (carried < 0).all()):
            return 0.0
        return float(weight.sum() / (weight * (weight / carried)).sum())

    @cached_property
    def _grid(self) -> Grid:
        return Grid(self.shape, self.size, self.widths, self.active)

    def _tile(self, tiles: int) -> None:
        object.__setattr__(self, "tiles", whole("tiles", tiles))
        if self.tiles == 1:
            return
        if self.wells or np.any(self.recharge):
            raise InputError("a flow with wells or recharge cannot be tiled")
        if np.abs(self.vx[0] - self.vx[-1]).max() > 1e-7 * np.abs(self.vx[0]).max():
            raise InputError(
                "this flow cannot be tiled: what leaves on the right differs from what enters on "
                "the left. A medium that is mirror-symmetric in x gives a flow that can"
            )


def _cells_between(velocities: list[Array]) -> tuple[int, ...]:
    """The shape of the grid whose faces these are."""
    shapes, ndim = [velocity.shape for velocity in velocities], len(velocities)
    shape = (*shapes[1][:1], *shapes[0][1:])
    faces = [next_along(axis, shape) for axis in range(ndim)]
    if len(shape) == ndim and min(shape) > 0 and shapes == faces:
        return shape
    if ndim == 3:
        raise InputError(
            "vx must have shape (nx + 1, ny, nz), vy (nx, ny + 1, nz) and vz (nx, ny, nz + 1), "
            f"but they have {shapes[0]}, {shapes[1]} and {shapes[2]}"
        )
    raise InputError(
        "vx must have shape (nx + 1, ny) and vy (nx, ny + 1), "
        f"but they have {shapes[0]} and {shapes[1]}" + "; in 3-D, give vz too" * (len(shape) == 3)
    )
