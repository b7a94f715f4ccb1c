"""A learned distribution of speeds, which solute forgets over a length and over a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.kernels import MarkovSolution, solve_markov
from nlk.models import _splines
from nlk.models._base import (
    Model,
    Parameter,
    Penalty,
    Pullback,
    Query,
    Refinement,
    Scales,
    Unresolvable,
    Values,
    dispersion_parameter,
)

_POWER = 2.0  # the prior's flux falls as this power of the speed, so slow water is scarce
_SLOW = 2.5  # the depth beyond which the prior also holds ln q's slope
_RANGE = 40.0  # of each ln q_k around the prior's


@dataclass(frozen=True)
class Markov(Model):
    """Solute moves at a speed drawn from q, and draws again after `length` or at the rate `mixing`.

    The speeds lie on a grid below a fastest one. Their "depth" ln(fastest / speed) runs to 7, most
    densely near 0, where a real distribution can have a sharp edge. The logarithm of each one's
    share of the flux is a quadratic spline with the coefficients ln `q_k`. The grid is scaled so
    that v is the mean speed of all the water, of which a share is `still`. Each speed disperses
    with the coefficient D speed / v.

    Attributes
    ----------
    scale
        A typical distance.
    all_water
        Resident concentrations count the still water, as those of a simulation do.
    uniform
        The solute starts evenly in the water, not in proportion to the flux.
    knots, speeds
        The numbers of coefficients and of speeds.
    roughness
        The prior's size for the curvature of ln q along the grid.
    """

    scale: float
    all_water: bool = False
    knots: int = 18
    speeds: int = 128
    roughness: float = 30.0
    uniform: bool = False
    parent = "mobile-immobile"

    @classmethod
    def for_data(cls, scales: Scales, parent: Model, fitted: Values, **options: Any) -> Self:
        return cls(float(scales.far), scales.cell is not None, uniform=scales.uniform)

    @property
    def weights(self) -> list[str]:
        return [f"q_{k}" for k in range(self.knots)]

    def parameters(self, scales: Scales) -> list[Parameter]:
        rate = scales.velocity / scales.far
        typical = self._shaped(-_POWER * self._depths)
        return [
            dispersion_parameter(scales),
            Parameter("length", "log", scales.far, scales.far / 300, 1e6 * scales.far, (1, 0, 0)),
            Parameter("mixing", "log", rate, 1e-6 * rate, 300 * rate, (0, -1, 0)),
            Parameter("still", "linear", 1.0, 0.0, 0.99, limits=(0.0, 1 - 1e-9)),
            *(Parameter.positive(name, q, np.exp(_RANGE)) for name, q in typical.items()),
        ]

    def starts(self, parent: Model, fitted: Values) -> list[Values]:
        """The parent's own solution as nearly one speed, then ever less broad distributions."""
        zone = parent.traps(fitted) or (np.array([fitted["v"] / self.scale]), np.zeros(1))
        rate, capacity = (float(part[0]) for part in zone)
        still, depths = capacity / (1 + capacity), self._depths
        narrow = {"v": fitted["v"], "D": 0.7 * fitted["D"], "length": self.scale}
        narrow |= {"mixing": rate / (1 - still), "still": still}
        starts = [narrow | self._shaped(-_POWER * depths + 8 * np.expm1(-depths / 0.1))]
        for power in (1.3, 2.0, 4.0):
            shape = {"still": 0.02, "length": 3 * self.scale, **self._shaped(-power * depths)}
            top = self.distribution({**shape, "v": 1.0})[0][0]
            for factor in (1.15, 0.95, 1.4, 1.8, 2.6):
                v = factor * fitted["v"] / (1 - still) / top
                pace = {"v": v, "D": min(fitted["D"], 2e-3 * v * self.scale)}
                starts.append({**shape, **pace, "mixing": v / (3 * self.scale)})
        return starts

    def curvatures(self) -> list[Penalty]:
        """The priors that `roughness` weighs."""
        rows = np.diff(np.eye(self.knots), 2, axis=0) * (self.knots - 2) ** 1.5 / self.roughness
        return self._around_the_prior(rows)

    def penalties(self, scales: Scales) -> list[Penalty]:
        # Slow speeds are rarely seen, and any rise of q among them would hide water without limit.
        slopes = np.diff(np.eye(self.knots), axis=0)[1:] / np.sqrt(
            np.diff(self._depths[1:, None], axis=0)
        )
        slow = slopes[self._depths[1:-1] > _SLOW]
        # Only the ratios of the weights matter, and only this holds the slope of them all.
        level, tilt = np.full(self.knots, 1 / self.knots), np.zeros(self.knots)
        tilt[[0, self.knots // 3]] = -0.1, 0.1
        vague = {
            "D": (1e-3 * scales.velocity * scales.far, 6.0),
            "length": (scales.far, 4.0),
            "mixing": (scales.velocity / scales.far, 4.0),
        }
        return [
            *self.curvatures(),
            *self._around_the_prior(np.vstack([slow, level, tilt])),
            *(Penalty({name: 1 / sd}, np.log(mean) / sd) for name, (mean, sd) in vague.items()),
            Penalty({"still": 1 / 0.2}),
        ]

    def refinements(self, values: Values) -> list[Refinement]:
        return [Refinement("twice the speeds", replace(self, speeds=2 * self.speeds), {}, False)]

    def traps(self, values: Values) -> tuple[Array, Array]:
        flowing = 1 - values["still"]
        return np.array([values["mixing"] * flowing]), np.array([values["still"] / flowing])

    def with_knots(self, knots: int, values: Values) -> tuple[Self, Values]:
        """The model with other knots, and its weights for the same distribution."""
        logs = np.log([values[name] for name in self.weights]) @ _splines_at(self.knots, 256)
        model = replace(self, knots=knots)
        return model, model._shaped(np.linalg.lstsq(_splines_at(knots, 256).T, logs)[0], False)

    def distribution(self, values: Values) -> tuple[Array, Array]:
        """The speeds, descending, and the share of the flux at each."""
        logs = np.log([values[name] for name in self.weights]) @ _splines_at(
            self.knots, self.speeds
        )
        shares = np.exp(logs - logs.max())
        shares /= shares.sum()
        slowness = np.exp(_depth(_places(self.speeds)))
        return values["v"] / (1 - values["still"]) * (shares @ slowness) / slowness, shares

    def respond(self, values: Values, query: Query) -> tuple[Array, Pullback]:
        def pullback(seeds: Array) -> Values:
            names = ["v", "decay", "D", "length", "mixing", "still", *self.weights]
            gradient = self.tangents(values, query, names)[1:] @ seeds
            return dict(zip(names, gradient.tolist(), strict=True))

        return self._solve(values, query, *self.distribution(values), None).values, pullback

    def tangents(self, values: Values, query: Query, names: Sequence[str]) -> Array:
        v, flowing = values["v"], 1 - values["still"]
        speeds, shares = self.distribution(values)
        directions = _splines_at(self.knots, self.speeds) * shares
        solved = self._solve(values, query, speeds, shares, directions if names else None)
        if not names:
            return solved.values[None]
        # With v given, whatever changes the mean slowness rescales every speed.
        rescaling = directions @ (v / flowing / speeds - 1)
        by_weight = solved.by_direction + rescaling[:, None] * solved.by_log_speed
        by_log = dict(zip(self.weights, by_weight, strict=True))
        by_log |= {"v": solved.by_log_speed - solved.by_log_dispersivity}
        by_log |= {"D": solved.by_log_dispersivity, "length": solved.by_log_length}
        by_log |= {"mixing": solved.by_log_mixing}
        rows = {name: row / values[name] for name, row in by_log.items()}
        rows |= {"decay": solved.by_decay, "still": solved.by_still + solved.by_log_speed / flowing}
        return np.array([solved.values, *(rows.get(name, 0 * solved.values) for name in names)])

    def _solve(
        self, values: Values, query: Query, speeds: Array, shares: Array, directions: Array | None
    ) -> MarkovSolution:
        try:
            return solve_markov(
                speeds, shares, query.distance, query.age, length=values["length"],
                mixing=values["mixing"], still=values["still"], decay=values["decay"],
                dispersivity=values["D"] / values["v"], width=query.width, flux=query.flux,
                all_water=self.all_water, cumulative=query.cumulative, unbounded=query.unbounded,
                uniform=self.uniform, scale=self.scale, directions=directions,
            )  # fmt: skip
        except InputError as error:
            raise Unresolvable(str(error)) from None

    @property
    def _depths(self) -> Array:
        """At the middle of each spline."""
        return _depth((np.arange(self.knots) - 0.5) / (self.knots - 2))

    def _shaped(self, logs: Array, level: bool = True) -> Values:
        logs = logs - level * np.mean(logs + _POWER * self._depths)
        return dict(zip(self.weights, np.exp(logs).tolist(), strict=True))

    def _around_the_prior(self, rows: Array) -> list[Penalty]:
        targets = rows @ (-_POWER * self._depths)
        return [
            Penalty({name: c for name, c in zip(self.weights, row, strict=True) if c}, target)
            for row, target in zip(rows.tolist(), targets.tolist(), strict=True)
        ]


def _depth(place: Array) -> Array:
    return 0.38 * place + 2.45 * place**2 + 4.2 * place**4


def _places(speeds: int) -> Array:
    return (np.arange(speeds) + 0.5) / speeds


@cache
def _splines_at(knots: int, speeds: int) -> Array:
    """A row for each spline, and a column for each speed."""
    piece, fraction = np.divmod(_places(speeds) * (knots - 2), 1)
    basis = np.zeros((knots, speeds))
    rows = piece.astype(int) + np.arange(3)[:, None]
    basis[rows, np.arange(speeds)] = _splines.weights(2, fraction)
    return basis
