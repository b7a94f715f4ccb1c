"""Models that do not age, solved in Laplace space.

Trapping turns s into a "clock" S(s); the "carrier" is the transform, at S, of the response without
trapping. Decay shifts s. Each passes on its derivatives as further rows below its value.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from nlk._checks import Array
from nlk._ext.laplace import AdvectionDispersion, Zones
from nlk._simd import width
from nlk.models._base import Model, Pullback, Query, Values
from nlk.models._convergent import convergent_carrier
from nlk.models._inversion import Inversion, Transform

# Maps n values of s to rows by n: S, and its derivatives.
Clock = Callable[[Array], Array]


@dataclass(frozen=True)
class LaplaceModel(Model):
    """A model given by the transform of its response to an impulse."""

    tolerance: ClassVar[float] = 1e-9
    # Whether the transform takes so long that frequencies are better added a few at a time.
    costly: ClassVar[bool] = False
    # Whether solute carries no age from one reach into the next, so that transforms multiply.
    chainable: ClassVar[bool] = True

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """The values that the response depends on, "v" and "decay" among them."""

    @abstractmethod
    def spectrum(self, values: Values, query: Query, names: Sequence[str]) -> Transform:
        """The transform for this kind of query, with a derivative for each name."""

    def invert(
        self, transform: Transform, query: Query, rows: int, slack: float = 1.0
    ) -> Inversion:
        costly = self.costly or query.well_radius is not None
        return Inversion(transform, query, rows, self.tolerance, slack, costly)

    def tangents(self, values: Values, query: Query, names: Sequence[str]) -> Array:
        transform = self.spectrum(values, query, names)
        return self.invert(transform, query, 1 + len(names)).values

    def respond(self, values: Values, query: Query) -> tuple[Array, Pullback]:
        inversion = self.invert(self.spectrum(values, query, ()), query, 1)

        def pullback(seeds: Array) -> Values:
            names = self.names
            transform, gradient = self.spectrum(values, query, names), np.zeros(len(names))
            for s, distance, weights in inversion.weights(seeds):
                gradient += (
                    transform(s, distance)[1:].reshape(len(names), -1) @ weights.ravel()
                ).real
            return dict(zip(names, gradient.tolist(), strict=True))

        return inversion.values[0], pullback


@dataclass(frozen=True)
class ClockedModel(LaplaceModel):
    """Advection at v and dispersion D, on a clock."""

    convergent = True

    @abstractmethod
    def clock(self, values: Values, names: Sequence[str]) -> Clock:
        """S(s + decay), with a derivative for each name."""

    def spectrum(self, values: Values, query: Query, names: Sequence[str]) -> Transform:
        clock, v, D = self.clock(values, names), values["v"], values["D"]
        dv, dD = [name == "v" for name in names], [name == "D" for name in names]
        carrier: Transform
        if query.well_radius is None:
            kind = query.width, query.flux, query.unbounded
            carrier = AdvectionDispersion(v, D, dv, dD, *kind, width())
        else:
            carrier = convergent_carrier(v, D, dv, dD, query)
        return lambda s, distance: carrier(clock(s), distance)


def zone_clock(
    mobile: float,
    shares: Sequence[float] | Array,
    lags: Sequence[float] | Array,
    decay: float,
    names: Sequence[str],
    by_share: Mapping[str, ArrayLike],
    by_lag: Mapping[str, ArrayLike],
) -> Clock:
    """The clock of immobile zones, each with a share of the water and a mean stay, its lag.

    `by_share` and `by_lag` hold the derivatives of those by the names that they depend on.
    """
    directions = np.zeros((len(names), 1 + 2 * len(shares)))
    for row, name in enumerate(names):
        if name == "decay":
            directions[row, 0] = 1
        if name in by_share:
            directions[row, 1 : 1 + len(shares)] = by_share[name]
        if name in by_lag:
            directions[row, 1 + len(shares) :] = by_lag[name]
    return Zones(mobile, shares, lags, decay, directions, width())
