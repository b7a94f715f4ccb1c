"""Breakthrough curves: all that the simulation and the fitting halves share."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nlk._checks import Array, finite, finite_array, one_of, positive, whole
from nlk.errors import InputError

CONCENTRATIONS = ("resident", "flux")


@dataclass(frozen=True)
class Setting:
    """How simulated curves were made: an impulse at t = 0, inside a strip.

    Attributes
    ----------
    cell
        Length of a coarse cell. Cell i covers [i cell, (i + 1) cell).
    window
        A resident curve at x is the mean over this many cells, from the one that holds x onwards.
        A flux curve is read on the plane at x itself.
    origin
        Mean x of the particles at release.
    velocity
        Mean velocity of the plume along x.
    mass
        Integral over x of the resident concentration. It equals `cell` when c is the share of
        the particles in a cell. A flux curve is mass / velocity times the share of the
        particles that cross the plane in unit time.
    concentration
        "resident" or "flux".
    length
        Length of the strip, if known; stations lie in [0, length].
    uniform
        The particles started evenly in the water, not in proportion to the flux.
    """

    cell: float
    window: int
    origin: float
    velocity: float
    mass: float
    concentration: str = "resident"
    length: float | None = None
    uniform: bool = False

    def __post_init__(self) -> None:
        positive("cell", self.cell)
        whole("window", self.window)
        finite("origin", self.origin)
        finite("velocity", self.velocity)
        positive("mass", self.mass)
        one_of("concentration", self.concentration, CONCENTRATIONS)


def cell_index(x: Any, cell: float) -> Any:
    """Index of the coarse cell that holds x. A point on an edge, to round-off, starts a cell."""
    return np.floor(np.asarray(x) / cell + 1e-9).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Curves:
    """Concentrations c at places x and times t: one entry a sample, in any order.

    Attributes
    ----------
    x, t, c
        Arrays of shape (n,), in any units. A single x serves all samples.
    censored
        Shape (n,). True where the sample lay below a detection limit; c then holds the limit.
    weight
        Shape (n,). Relative weight of each squared residual, such as 1 / variance.
    units
        Unit labels under the keys "x", "t" and "c", where known.
    setting
        Present for simulated curves.
    notes
        What a reader found and skipped, a line each.
    concentration
        "resident" or "flux", if that is known without a `setting`. It is then a fit's default.
    """

    x: Array
    t: Array
    c: Array
    censored: Any = None
    weight: Any = None
    units: dict[str, str] = field(default_factory=dict)
    setting: Setting | None = None
    notes: tuple[str, ...] = ()
    concentration: str | None = None
    # The files that these were read from, which no result may replace.
    _files: tuple[str, ...] = field(default=(), repr=False, kw_only=True)

    def __post_init__(self) -> None:
        t = finite_array("t", self.t, ndim=1)
        given = {
            "x": self.x,
            "t": t,
            "c": finite_array("c", self.c, ndim=1),
            "censored": 0.0 if self.censored is None else self.censored,
            "weight": 1.0 if self.weight is None else self.weight,
        }
        for name, values in given.items():
            array = finite_array(name, values)
            if array.ndim and array.shape != t.shape:
                raise InputError(f"{name} has shape {array.shape}, but t has shape {t.shape}")
            kind = bool if name == "censored" else np.float64
            object.__setattr__(self, name, np.broadcast_to(array, t.shape).astype(kind))
        if self.concentration is not None:
            one_of("concentration", self.concentration, CONCENTRATIONS)
        if (self.weight < 0).any():
            raise InputError(f"weight must not be negative, but reaches {self.weight.min():g}")

    def __len__(self) -> int:
        return len(self.t)

    @property
    def stations(self) -> Array:
        """The distinct values of x, ascending."""
        return np.unique(self.x)

    def select(self, rows: Any) -> "Curves":
        """The samples picked by a boolean mask or an index array."""
        names = ("x", "t", "c", "censored", "weight")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})
