"""Memory together with a spatial kernel.

The spatial model runs on the solute's time in the flowing water, so the transform of its response,
taken at the memory's clock S(s), is the transform of the whole.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from nlk._checks import Array
from nlk.models._base import (
    Model,
    Parameter,
    Penalty,
    Pullback,
    Query,
    Refinement,
    Scales,
    Values,
    accumulate,
)
from nlk.models._inversion import Transform
from nlk.models._moving_frame import MovingFrameModel
from nlk.models._passage import Passage, Stretch, grid_of, stretches
from nlk.models._spans import remembered
from nlk.models.fractal import Fractal
from nlk.models.growing import Growing
from nlk.models.memory import Memory
from nlk.models.nonlocal_ import Nonlocal

_AT_ONCE = 2**18  # readings of the spatial model, unless one station needs more
# The spatial model's time steps can leave ripples of 1e-4 of the peak, which take twenty times the
# terms. The response resolves them to 1e-7 of its peak, but its derivatives smooth them over.
_SLACK, _DERIVATIVES_SLACK = 10.0, 1e3


@dataclass(frozen=True)
class Subordinated(Memory):
    """`Memory` in which the model of class `family`, with the settings `spatial`, replaces D."""

    spatial: dict[str, Any]
    travel_pace: float  # 1 / v, of the data that set the grids

    family: ClassVar[type[MovingFrameModel]]
    parent = "memory"
    tolerance = 1e-7
    costly = True
    chainable = convergent = False

    @cached_property
    def inner(self) -> MovingFrameModel:
        return self.family(**self.spatial)

    @classmethod
    def for_data(cls, scales: Scales, parent: Model, fitted: Values, **options: Any) -> Self:
        assert isinstance(parent, Memory)
        scales = replace(scales, dispersion=max(fitted["D"], scales.dispersion / 4))
        gaussian = Fractal(*Fractal.frame(scales))
        inner = cls.family.for_data(scales, gaussian, {**fitted, "p": 0.0}, **options)
        return cls(parent.slower, parent.faster, asdict(inner), 1 / scales.velocity)

    def parameters(self, scales: Scales) -> list[Parameter]:
        return [*self.inner.parameters(scales), *self.memory_parameters(scales)]

    def starts(self, parent: Model, fitted: Values) -> list[Values]:
        gaussian = Fractal(self.inner.reference_time, self.inner.quadrature, self.inner.lead)
        return [
            {"p": 0.0, **start} for start in self.inner.starts(gaussian, {**fitted, "p": 0})[:2]
        ]

    def penalties(self, scales: Scales) -> list[Penalty]:
        return [*self.inner.penalties(scales), *super().penalties(scales), Penalty({"p": 1.0})]

    def refinements(self, values: Values) -> list[Refinement]:
        return [
            replace(finer, model=replace(self, spatial=asdict(finer.model)))
            for finer in self.inner.refinements(values)
            if not finer.refit
        ]

    def kernel(self, values: Values) -> tuple[Array, Array] | None:
        return self.inner.kernel(values)

    def spectrum(self, values: Values, query: Query, names: Sequence[str]) -> Transform:
        """The transform, at the query's own distances and for its ages."""
        timed = [row for row, name in enumerate(names, 1) if name in self._clock_names]
        spatial = [row for row in range(1, 1 + len(names)) if row not in timed]
        clock = self.clock(values, [names[row - 1] for row in timed])
        grid = grid_of(self._stretches(values, query))
        masses = self.inner.passing_tangents(
            {**values, "decay": 0.0},
            query.at(grid.distance, grid.age),
            grid.span,
            [names[row - 1] for row in spatial],
        )
        passage = Passage(grid, masses)

        def transform(s: Array, distance: Array) -> Array:
            S = clock(s)
            rows = passage.transform(S[0], distance, bool(timed))
            if not timed:
                return rows
            result = np.empty((1 + len(names), *rows.shape[1:]), complex)
            result[[0, *spatial]], result[timed] = rows[:-1], S[1:, None] * rows[-1]
            return result

        return transform

    def tangents(self, values: Values, query: Query, names: Sequence[str]) -> Array:
        result = np.empty((1 + len(names), len(query.age)))
        for rows, part in self._batches(values, query):
            slack = _DERIVATIVES_SLACK if names else _SLACK
            inversion = self.invert(self.spectrum(values, part, names), part, len(result), slack)
            result[:, rows] = inversion.values
            if names and inversion.slackened:
                result[0, rows] = self.tangents(values, part, ())[0]
        return result

    def respond(self, values: Values, query: Query) -> tuple[Array, Pullback]:
        result, pulls = np.empty(len(query.age)), []
        for rows, part in self._batches(values, query):
            result[rows], pull = self._respond(values, part)
            pulls.append((rows, pull))

        def pullback(seeds: Array) -> Values:
            total: Values = {}
            for rows, pull in pulls:
                accumulate(total, pull(seeds[rows]))
            return total

        return result, pullback

    def _batches(self, values: Values, query: Query) -> Iterator[tuple[Array | slice, Query]]:
        """The query's rows, a few stations at a time if the readings would fill the memory."""
        readings: Counter[float] = Counter()
        for stretch in self._stretches(values, query):
            readings[stretch.distance] += stretch.steps
        if 0 < readings.total() <= _AT_ONCE:
            yield slice(None), query
            return
        batch = np.cumsum(list(readings.values())) // _AT_ONCE
        batch = batch[np.searchsorted(list(readings), query.distance)]
        for rows in (batch == number for number in np.unique(batch)):
            yield rows, query.at(query.distance[rows], query.age[rows])

    def _respond(self, values: Values, query: Query) -> tuple[Array, Pullback]:
        """With a pullback through the spatial model's own, which is cheaper than its tangents."""
        grid, clock = grid_of(self._stretches(values, query)), self.clock(values, ())
        masses, pull = self.inner.passing(
            {**values, "decay": 0.0}, query.at(grid.distance, grid.age), grid.span
        )
        passage = Passage(grid, masses[None])
        inversion = self.invert(
            lambda s, distance: passage.transform(clock(s)[0], distance, False), query, 1, _SLACK
        )

        def pullback(seeds: Array) -> Values:
            names = self._clock_names
            clocks = self.clock(values, names)
            by_mass, by_name = np.zeros(len(masses)), np.zeros(len(names))
            # A weight that leaves 0 brings solute at ages where there was none.
            jumps = self.kernel(values)
            later = passage if jumps and jumps[1].all() else Passage(grid, masses[None], True)
            for s, distance, weights in inversion.weights(seeds):
                S = clocks(s)
                by_mass += later.pull(S[0], distance, weights)
                by_clock = weights * passage.transform(S[0], distance, True)[1]
                by_name += (S[1:] @ by_clock.sum(axis=0)).real
            return {**pull(by_mass), **dict(zip(names, by_name.tolist(), strict=True))}

        return inversion.values[0], pullback

    @cached_property
    def _clock_names(self) -> tuple[str, ...]:
        return ("decay", "rate", *self.capacities)

    def _stretches(self, values: Values, query: Query) -> tuple[Stretch, ...]:
        """The ages at which the spatial model is read."""
        reference, quadrature = self.inner.reference_time, self.inner.quadrature
        # In the spatial model's time the solute is at most 1 + sum(b) times as old. The taper of
        # the inversion looks a little further.
        ageing = 1.5 * (1 + sum(values[name] for name in self.capacities))
        parts = []
        for distance, last in remembered(query, ("last ages",), lambda: _last_ages(query)):
            travel = max((abs(distance) + query.width) * self.travel_pace, 1e-3 * reference)
            parts += stretches(distance, travel, ageing * last, quadrature, reference)
        return tuple(parts)


@dataclass(frozen=True)
class MemoryNonlocal(Subordinated):
    family = Nonlocal
    options = Nonlocal.options


@dataclass(frozen=True)
class MemoryGrowing(Subordinated):
    family = Growing
    options = Growing.options


def _last_ages(query: Query) -> list[tuple[float, float]]:
    """Each station's distance, and the age of its last sample."""
    stations, station = np.unique(query.distance, return_inverse=True)
    last = np.zeros(len(stations))
    np.maximum.at(last, station, query.age)
    return list(zip(stations.tolist(), last.tolist(), strict=True))
