"""Conductivity fields. Each is made a few columns at a time, so no rank needs all of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlk._checks import Array, finite_array, one_of, positive, whole
from nlk.errors import InputError

__all__ = ["Medium", "inclusions", "layers", "lognormal"]

SHAPES = ("diamond", "ellipse", "rectangle")
COVARIANCES = ("exponential", "gaussian")
_MODES = 1000


@dataclass(frozen=True)
class Medium:
    """A conductivity field of `shape` (nx, ny); `columns(start, stop)` gives those columns.

    `np.asarray(medium)` is the whole array.
    """

    shape: tuple[int, int]
    columns: Callable[[int, int], Any]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array(self.columns(0, self.shape[0]), dtype=dtype or np.float64)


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
) -> Medium:
    """An inclusion in the middle of each unit cell. The defaults are the paper's unit cell.

    Parameters
    ----------
    units, cells_per_unit
        Unit cells along x and y, and grid cells in one. A grid cell takes its centre's value.
    fraction
        An inclusion's width and height as a share of the unit cell's, up to 1.
    conductivity, matrix
        Of the inclusions (their geometric mean) and of the ground between them.
    shape
        "diamond", "ellipse" or "rectangle".
    variance, seed
        Of ln K among the inclusions, which are independent and log-normal.
    """
    units, (nx, ny) = _counts("units", units), _counts("cells_per_unit", cells_per_unit)
    conductivity, matrix = positive("conductivity", conductivity), positive("matrix", matrix)
    spread = np.sqrt(positive("variance", variance, or_zero=True))
    order = dict(zip(SHAPES, (1, 2, np.inf), strict=True))[one_of("shape", shape, SHAPES)]
    whole("seed", seed, 0)
    if positive("fraction", fraction, or_zero=True) > 1:
        raise InputError(f"fraction must be at most 1, not {fraction:g}")

    def columns(start: int, stop: int) -> Array:
        unit, i = np.divmod(np.arange(start, stop), nx)
        # Whole-number numerators keep the pattern exactly mirror-symmetric.
        offsets = np.meshgrid(
            (2 * np.arange(nx) + 1 - nx) / nx, (2 * np.arange(ny) + 1 - ny) / ny, indexing="ij"
        )
        inside = np.linalg.norm(offsets, ord=order, axis=0) <= fraction * (1 + 1e-12)
        normal = np.random.default_rng(seed).standard_normal(units)[unit]
        values = conductivity * np.exp(spread * normal)
        return np.where(inside[i, None, :], values[..., None], matrix).reshape(stop - start, -1)

    return Medium((units[0] * nx, units[1] * ny), columns)


def layers(
    cells: Any, conductivities: Any, thicknesses: Any = None, across: bool = False
) -> Medium:
    """Layers along the flow, from y = 0 upwards; or `across` it, from x = 0 onwards.

    `thicknesses` are relative, and equal by default. A grid cell takes its centre's value.
    """
    nx, ny = _counts("cells", cells)
    values = finite_array("conductivities", conductivities, ndim=1)
    widths = finite_array(
        "thicknesses", np.ones_like(values) if thicknesses is None else thicknesses
    )
    if not values.size or widths.shape != values.shape or min(values.min(), widths.min()) <= 0:
        raise InputError("give a positive conductivity and a positive thickness for each layer")
    count = nx if across else ny
    layer = np.searchsorted(widths.cumsum() / widths.sum(), (np.arange(count) + 0.5) / count)
    if len(np.unique(layer)) < len(values):
        raise InputError(f"{count} cells are too few: a layer would hold none")
    field = np.broadcast_to(values[layer, None] if across else values[layer], (nx, ny))
    return Medium((nx, ny), lambda start, stop: field[start:stop])


def lognormal(
    cells: Any,
    size: Any,
    *,
    variance: float,
    length_scale: Any,
    geometric_mean: float = 1.0,
    covariance: str = "exponential",
    seed: int = 0,
) -> Medium:
    """A log-normal random field at the cell centres, from GSTools (the `random` extra).

    `variance` is that of ln K. `length_scale` is its integral scale: one length, or two for
    x and y. `covariance` is "exponential" or "gaussian".
    """
    nx, ny = _counts("cells", cells)
    size, scales = _lengths("size", size), _lengths("length_scale", length_scale)
    amplitude = np.sqrt(positive("variance", variance, or_zero=True) / _MODES)
    geometric_mean = positive("geometric_mean", geometric_mean)
    one_of("covariance", covariance, COVARIANCES)
    if whole("seed", seed, 0) >= 2**32:
        raise InputError(f"the seed of a random field must be below 2**32, not {seed}")
    try:
        import gstools
    except ImportError:
        raise InputError("log-normal fields need GSTools: install nlk's `random` extra") from None

    # These are the draws of gstools.SRF. Its sum of waves separates on a grid, which turns a
    # thousand sines a cell into one matrix product.
    model, rng = getattr(gstools, covariance.title())(dim=2), gstools.random.RNG(seed)
    phasor = rng.random.normal(size=_MODES) - 1j * rng.random.normal(size=_MODES)
    direction = rng.sample_sphere(2, _MODES)
    pdf, cdf, ppf = model.dist_func
    waves = rng.sample_dist(size=_MODES, pdf=pdf, cdf=cdf, ppf=ppf, a=0) * direction
    waves *= (size / (nx, ny) / scales)[:, None]

    def columns(start: int, stop: int) -> Array:
        field = np.empty((stop - start, ny))
        for j in range(0, ny, 2048):
            up = np.exp(1j * np.outer(waves[1], np.arange(j, min(j + 2048, ny)) + 0.5))
            up = np.vstack([up.real, -up.imag])
            for i in range(start, stop, 512):
                along = np.exp(1j * np.outer(np.arange(i, min(i + 512, stop)) + 0.5, waves[0]))
                along *= amplitude * phasor
                block = np.hstack([along.real, along.imag]) @ up
                field[i - start : i - start + 512, j : j + 2048] = geometric_mean * np.exp(block)
        return field

    return Medium((nx, ny), columns)


def _counts(name: str, value: Any) -> tuple[int, int]:
    if np.shape(value) != (2,):
        raise InputError(f"{name} must be two whole numbers, for x and y, not {value!r}")
    return whole(name, value[0]), whole(name, value[1])


def _lengths(name: str, value: Any) -> Array:
    lengths = finite_array(name, value)
    if lengths.shape not in ((), (2,)) or lengths.min() <= 0:
        raise InputError(f"{name} must be one or two positive lengths, not {value!r}")
    return np.broadcast_to(lengths, 2)
