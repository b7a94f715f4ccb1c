"""What a flow solve is given, once checked, and what it gives back."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlk._checks import Array, as_floats, finite
from nlk.errors import InputError
from nlk.flow._grid import Grid, check_recharge, check_size
from nlk.flow._wells import Screens, Well, check_wells
from nlk.media import Medium
from nlk.parallel import Team


@dataclass(frozen=True)
class Problem:
    """The arguments of `solve_darcy` that decide the flow."""

    medium: Medium
    grid: Grid
    head: float
    wells: tuple[Well, ...]
    screens: Screens
    recharge: Any

    @classmethod
    def checked(
        cls, conductivity: Any, size: Any, head: Any, widths: Any, active: Any, wells: Any,
        recharge: Any,
    ) -> "Problem":  # fmt: skip
        """Check all but the conductivity's values, which no rank may have room for."""
        ndim = len(check_size(size))
        medium = as_medium(conductivity, ndim)
        grid, wells = Grid.checked(medium.shape[:ndim], size, widths, active), check_wells(wells)
        recharge = check_recharge(recharge, grid)
        return cls(medium, grid, finite("head", head), wells, Screens.of(wells, grid), recharge)

    @property
    def has_sources(self) -> bool:
        return any(well.rate for well in self.wells) or bool(np.any(self.recharge))

    @property
    def plain(self) -> bool:
        """Whether it is 2-D, isotropic, even and all active, without sources."""
        whole = self.grid.uneven is None and self.grid.active is None
        return len(self.medium.shape) == 2 and whole and not self.has_sources

    def conductivity(self, columns: range, team: Team, widest: float) -> tuple[Array, float, float]:
        """Some columns, with a last axis for the components; and the least and most on all ranks.

        Those two may differ by a factor of `widest`. Inactive cells may hold anything.
        """
        with team.together():
            values, used = self._read(columns)
            ends = values.min(initial=np.inf, where=used), values.max(initial=0, where=used)
            if not (ends[0] > 0 and ends[1] < np.inf):
                i, *rest = np.argwhere(used & ~((values > 0) & (values < np.inf)))[0].tolist()
                which = f" along {'xyz'[rest[-1]]}" * (values.shape[-1] > 1)
                raise InputError(
                    f"conductivity must be positive and finite, but is {values[i, *rest]:g}{which} "
                    f"in cell {[i + columns.start, *rest[:-1]]}; leave out impermeable cells with "
                    "`active`"
                )
        lows, highs = zip(*team.gather(ends), strict=True)
        low, high = float(min(lows)), float(max(highs))
        if high / low > widest:
            raise InputError(f"conductivity runs from {low:g} to {high:g}; remove no-data values")
        return values, low, high

    def _read(self, columns: range) -> tuple[Array, Any]:
        """The values, and which of them are used."""
        shape, active = (len(columns), *self.medium.shape[1:]), self.grid.active
        given = self.medium.columns(columns.start, columns.stop) if columns else np.empty(shape)
        values = as_floats("conductivity", given)
        if values.shape != shape:
            raise InputError(f"the medium gave shape {values.shape} for {len(columns)} columns")
        used = True if active is None else active[columns.start : columns.stop, ..., None]
        return values[..., None] if values.ndim == self.grid.ndim else values, used


@dataclass(frozen=True)
class Solution:
    """The fields of `Flow` that a solve finds."""

    velocities: list[Array]
    head: Array
    effective_conductivity: float | None
    well_rates: Array | None = None


def as_medium(conductivity: Any, ndim: int) -> Medium:
    """Check a conductivity's shape. The size's number of lengths says what a third axis means."""
    if isinstance(conductivity, Medium):
        medium = conductivity
    else:
        is_array = isinstance(conductivity, np.ndarray)
        array = conductivity if is_array else as_floats("conductivity", conductivity)
        medium = Medium(array.shape, lambda start, stop: array[start:stop])
    shape = tuple(int(count) for count in medium.shape)
    if len(shape) < ndim or shape[ndim:] not in ((), (ndim,)) or min(shape) < 1:
        cells, parts = ("nx, ny", "Kx, Ky") if ndim == 2 else ("nx, ny, nz", "Kx, Ky, Kz")
        raise InputError(
            f"with {ndim} lengths in size, conductivity must have shape ({cells}), or "
            f"({cells}, {ndim}) for ({parts}), not {shape}"
        )
    return Medium(shape, medium.columns)
