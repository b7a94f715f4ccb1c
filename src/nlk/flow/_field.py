"""A steady velocity field on the faces of a uniform grid."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nlk._checks import Array, as_floats, finite_array, positive, whole
from nlk.errors import InputError
from nlk.parallel import Team

_BLOCK = 2**16  # cells handled at a time, so that no rank makes a temporary of the field's size


@dataclass(frozen=True, eq=False)
class Flow:
    """Darcy velocities, from `solve_darcy` or from any other model.

    Attributes
    ----------
    vx, vy
        Flux per unit area through the faces: shapes (nx + 1, ny) and (nx, ny + 1).
    size
        The lengths (lx, ly) that the arrays cover, from the origin.
    porosity
        A number or an (nx, ny) array in (0, 1]. Particles move at vx / porosity.
    head
        Mean head of each cell, (nx, ny), if solved for.
    effective_conductivity
        Of the uniform medium that would carry the same discharge, if solved for.
    tiles
        How often the arrays repeat along x; see `tiled`.
    """

    vx: Array
    vy: Array
    size: tuple[float, float]
    porosity: Any = 1.0
    head: Array | None = None
    effective_conductivity: float | None = None
    tiles: int = 1

    def __post_init__(self) -> None:
        vx, vy = finite_array("vx", self.vx, ndim=2), finite_array("vy", self.vy, ndim=2)
        nx, ny = vy.shape[0], vx.shape[1]
        if min(nx, ny) == 0 or vx.shape != (nx + 1, ny) or vy.shape != (nx, ny + 1):
            raise InputError(
                "vx must have shape (nx + 1, ny) and vy (nx, ny + 1), "
                f"but they have {vx.shape} and {vy.shape}"
            )
        checked = {
            "vx": vx,
            "vy": vy,
            "size": check_size(self.size),
            "porosity": check_porosity(self.porosity, (nx, ny)),
            "tiles": whole("tiles", self.tiles),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.tiles > 1 and np.abs(vx[0] - vx[-1]).max() > 1e-7 * np.abs(vx[0]).max():
            raise InputError(
                "this flow cannot be tiled: what leaves on the right differs from what enters on "
                "the left. A medium that is mirror-symmetric in x gives a flow that can"
            )

    @property
    def shape(self) -> tuple[int, int]:
        """Cells (nx, ny) of one tile."""
        return self.vy.shape[0], self.vx.shape[1]

    @property
    def spacing(self) -> tuple[float, float]:
        """The sides (dx, dy) of a cell."""
        return self.size[0] / self.shape[0], self.size[1] / self.shape[1]

    @property
    def extent(self) -> tuple[float, float]:
        """The lengths of the whole domain, over all tiles."""
        return self.size[0] * self.tiles, self.size[1]

    @cached_property
    def peak_rate(self) -> float:
        """A bound on the cells that a particle can cross in unit time."""
        speeds = [float(max(-v.min(), v.max())) for v in (self.vx, self.vy)]
        rate = max(speed / side for speed, side in zip(speeds, self.spacing, strict=True))
        return rate / float(np.min(self.porosity))

    def tiled(self, tiles: int) -> "Flow":
        """This flow repeated along x, without copying it.

        Where inflow and outflow match, which is checked, it is the exact solution on the longer
        strip under `tiles` times the head.
        """
        return replace(self, tiles=tiles)

    def centre_velocity(self, columns: Any = slice(None)) -> tuple[Array, Array]:
        """Darcy velocity at the cell centres of some columns of a tile."""
        vx, vy = self.vx, self.vy[columns]
        return (vx[:-1][columns] + vx[1:][columns]) / 2, (vy[:, :-1] + vy[:, 1:]) / 2

    def homogenised_velocity(self, comm: Any = None) -> float:
        """Mean speed along x of particles injected by flux: the paper's appendix.

        Pore velocity is averaged over y with the speed as weight, then harmonically over x. Without
        a common direction of flow in all columns the result is 0. The ranks of `comm` share the
        work.
        """
        nx, ny = self.shape
        porosity = np.broadcast_to(self.porosity, self.shape)
        team, sums, step = Team(comm), np.zeros((2, nx)), max(1, _BLOCK // ny)
        for start in range(0, nx, step)[team.rank :: team.size]:
            block = slice(start, start + step)
            u, v = self.centre_velocity(block)
            speed = np.hypot(u, v)
            sums[:, block] = speed.sum(axis=1), (speed * u / porosity[block]).sum(axis=1)
        weight, carried = team.total(sums)
        if not ((carried > 0).all() or (carried < 0).all()):
            return 0.0
        return float(weight.sum() / (weight * (weight / carried)).sum())


def check_size(size: Any) -> tuple[float, float]:
    """Return the two positive lengths of a domain."""
    lengths = as_floats("size", size)
    if lengths.shape != (2,):
        raise InputError(f"size must be two lengths (lx, ly), not {size!r}")
    return positive("size[0]", lengths[0]), positive("size[1]", lengths[1])


def check_porosity(porosity: Any, shape: tuple[int, int]) -> Any:
    """Return a float or an array of the grid's shape, in (0, 1]."""
    values = finite_array("porosity", porosity)
    if values.ndim and values.shape != shape:
        raise InputError(f"porosity must be a number or have shape {shape}, not {values.shape}")
    if values.min() <= 0 or values.max() > 1:
        worst = values.min() if values.min() <= 0 else values.max()
        raise InputError(f"porosity must lie in (0, 1], but reaches {worst:g}")
    return values if values.ndim else float(values)
