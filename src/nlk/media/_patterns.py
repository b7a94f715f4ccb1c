"""Media of regular shapes: inclusions and layers."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from nlk._checks import Array, finite_array, one_of, positive, whole
from nlk.errors import InputError
from nlk.media._medium import Formula, Medium, centres, check_counts

SHAPES = ("diamond", "ellipse", "rectangle")


def inclusions(
    units: Any = (1, 1),
    cells_per_unit: Any = (100, 200),
    *,
    fraction: float = 0.8,
    conductivity: float = 0.01,
    matrix: float = 1.0,
    shape: str = "diamond",
    variance: float = 0.0,
    seed: int = 0,
    widths: Any = None,
) -> Medium:
    """An inclusion in the middle of each unit cell. The defaults are the paper's unit cell.

    Parameters
    ----------
    units, cells_per_unit
        Unit cells along each axis, and grid cells in one. A grid cell takes its centre's value.
    fraction
        An inclusion's length along each axis as a share of the unit cell's, up to 1.
    conductivity, matrix
        Of the inclusions (their geometric mean) and of the ground between them.
    shape
        "diamond", "ellipse" or "rectangle": in 3-D an octahedron, an ellipsoid or a box.
    variance, seed
        Of ln K among the inclusions, which are independent and log-normal.
    widths
        For each axis None, or the widths of all its grid cells. The unit cells stay equal.
    """
    units, each = check_counts("units", units), check_counts("cells_per_unit", cells_per_unit)
    if len(units) != len(each):
        raise InputError(f"units has {len(units)} entries, but cells_per_unit has {len(each)}")
    conductivity, matrix = positive("conductivity", conductivity), positive("matrix", matrix)
    spread = np.sqrt(positive("variance", variance, or_zero=True))
    power = 2 if one_of("shape", shape, SHAPES) == "ellipse" else 1
    combine: np.ufunc = np.maximum if shape == "rectangle" else np.add
    whole("seed", seed, 0)
    if positive("fraction", fraction, or_zero=True) > 1:
        raise InputError(f"fraction must be at most 1, not {fraction:g}")
    grid = tuple(map(math.prod, zip(units, each, strict=True)))
    places = centres(grid, widths)

    def field(indices: Sequence[Any]) -> Array:
        owners, reaches = [], []
        for place, index, count in zip(places, indices, each, strict=False):
            unit, within = np.divmod(place[index], count)
            owners.append(unit.astype(np.int64))
            # Whole-number numerators keep the pattern exactly mirror-symmetric.
            reaches.append((np.abs(2 * within - count) / count) ** power)
        inside = reduce(combine.outer, reaches) <= (fraction * (1 + 1e-12)) ** power
        if not spread:
            return np.where(inside, conductivity, matrix)
        normal = np.random.default_rng(seed).standard_normal(units)
        values = conductivity * np.exp(spread * normal)
        return np.where(inside, values[np.ix_(*owners)], matrix)

    return Formula(grid, lambda start, stop: field(np.s_[start:stop, :, :]), field)


def layers(
    cells: Any,
    conductivities: Any,
    thicknesses: Any = None,
    across: bool = False,
    *,
    widths: Any = None,
) -> Medium:
    """Layers along the flow, from y = 0 upwards, or in 3-D from z = 0; or `across` it, from x = 0.

    `thicknesses` are relative, and equal by default. `widths` holds for each axis None, or its
    cells' widths. A grid cell takes its centre's value.
    """
    grid = check_counts("cells", cells)
    values = finite_array("conductivities", conductivities, ndim=1)
    depths = finite_array(
        "thicknesses", np.ones_like(values) if thicknesses is None else thicknesses
    )
    if not values.size or depths.shape != values.shape or min(values.min(), depths.min()) <= 0:
        raise InputError("give a positive conductivity and a positive thickness for each layer")
    axis = 0 if across else -1
    layer = np.searchsorted(
        depths.cumsum() / depths.sum(), centres(grid, widths)[axis] / grid[axis]
    )
    if len(np.unique(layer)) < len(values):
        raise InputError(f"{grid[axis]} cells are too few: a layer would hold none")
    profile = values[layer].reshape(-1, *[1] * (len(grid) - 1)) if across else values[layer]
    field = np.broadcast_to(profile, grid)
    return Medium(grid, lambda start, stop: field[start:stop])
