"""Models whose spreading depends on age. They are solved in the frame that moves at v.

The line is unbounded, with the source at x = 0. A subclass reads its plume; this turns readings
into resident and flux responses.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from nlk._checks import Array
from nlk.models._base import Model, Pullback, Query, Scales, Unresolvable, Values
from nlk.models._spans import Spans, Steps, remembered

# Maps seeds to the gradient by the parameters, and to seeds times the slope by position.
Reading = tuple[Array, Callable[[Array], tuple[Values, Array]]]
# Functions that give a reading, and the rows of `read_tangents` for some names.
Probe = tuple[Callable[[], Array], Callable[[Sequence[str]], Array]]

_INSTANT = 1e-4  # the flux is the change of the mass beyond a station over this share of the age


@dataclass(frozen=True)
class MovingFrameModel(Model):
    """Rates are stated at the age `reference_time`, and scale as (age / reference_time)^p.

    Integrals over age use steps of `quadrature` times the age, from an age of `lead` times the
    distance, and equal steps before it.
    """

    reference_time: float
    quadrature: float
    lead: float

    @staticmethod
    def frame(scales: Scales, reference_time: float | None = None) -> tuple[float, float, float]:
        """The three settings above, for a data set."""
        sharpness = scales.spread(scales.far) / scales.far
        quadrature = float(np.clip(sharpness / 20, 2e-4, 0.02))
        lead = 0.3 * (1 - 0.9 * sharpness) / scales.velocity
        return reference_time or scales.time, quadrature, lead

    @abstractmethod
    def read(self, values: Values, age: Array, position: Array, width: float) -> Reading:
        """The density of a unit mass at a position, or its mean over `width` from there.

        An infinite width asks for the mass beyond the position.
        """

    @abstractmethod
    def read_tangents(
        self, values: Values, age: Array, position: Array, width: float, names: Sequence[str]
    ) -> Array:
        """`read` in row 0, its slope by position in row 1, then its derivative by each name.

        The names are the model's own. The caller may write into the result.
        """

    def respond(self, values: Values, query: Query) -> tuple[Array, Pullback]:
        if query.cumulative:
            steps = self._steps(query)
            mass, pull = self._masses(values, steps.spans)
            return steps.total(mass), lambda seeds: pull(steps.share(seeds))
        spans = _instants(query)
        mass, pull = self._masses(values, spans)
        return mass / spans.length, lambda seeds: pull(seeds / spans.length)

    def tangents(self, values: Values, query: Query, names: Sequence[str]) -> Array:
        if query.cumulative:
            # Without decay a flux adds up to the mass beyond the station, whatever the spans.
            steps = self._steps(query, query.flux and not values["decay"] and "decay" not in names)
            return steps.total(self._mass_tangents(values, steps.spans, names))
        spans = _instants(query)
        return self._mass_tangents(values, spans, names, spans.length)

    def step_slope(self, values: Values, query: Query) -> Array:
        steps = self._steps(query)
        spans = steps.spans
        return self._mass_tangents(values, spans, (), spans.length)[0, steps.cell]

    def passing(self, values: Values, query: Query, span: Array) -> tuple[Array, Pullback]:
        """The response's integral over short spans centred on the query's ages."""
        return self._masses(values, _centred(query, span))

    def passing_tangents(
        self, values: Values, query: Query, span: Array, names: Sequence[str]
    ) -> Array:
        """`passing` in row 0, then its derivative by each name, which may be "v" or "decay"."""
        return self._mass_tangents(values, _centred(query, span), names)

    def _steps(self, query: Query, merge: bool = False) -> Steps:
        grid = self.quadrature, self.lead, 1e-3 * self.reference_time, merge
        return remembered(query, ("steps", *grid), lambda: Steps.reaching(query, *grid))

    def _place(self, values: Values, spans: Spans) -> tuple[Array, Array | float]:
        """The position of each reading, and the mass of each span per unit of its reading."""
        if spans.oldest > 1e9 * self.reference_time:
            raise Unresolvable(f"an age of {spans.oldest:g} is over a billion travel times")
        v, decay = values["v"], values["decay"]
        survival = np.exp(-decay * spans.middle) if decay else 1.0
        factor = survival * v * spans.length if spans.end is None else survival
        return spans.distance - v * spans.age, factor

    def _masses(self, values: Values, spans: Spans) -> tuple[Array, Pullback]:
        (position, factor), end = self._place(values, spans), spans.end
        reading, back = self.read(values, spans.age, position, spans.width)
        mass = factor * (reading if end is None else reading[end] - reading[: len(end)])

        def pullback(seeds: Array) -> Values:
            by_reading: Array = seeds * factor
            if end is not None:
                by_end: Array = np.bincount(end, by_reading, len(spans))
                by_end[: len(end)] -= by_reading
                by_reading = by_end
            gradient, by_position = back(by_reading)
            direct = seeds @ mass / values["v"] if end is None else 0.0
            gradient["v"] = direct - by_position @ spans.age
            gradient["decay"] = -float((seeds * spans.middle) @ mass)
            return gradient

        return mass, pullback

    def _mass_tangents(
        self, values: Values, spans: Spans, names: Sequence[str], per: Array | float = 1.0
    ) -> Array:
        (position, factor), end = self._place(values, spans), spans.end
        own = [name for name in names if name not in ("v", "decay")]
        if names:
            rows = self.read_tangents(values, spans.age, position, spans.width, own)
        else:
            rows = self.read(values, spans.age, position, spans.width)[0][None]
        if "v" in names:
            rows[1] *= -spans.age
            if end is None:
                rows[1] += rows[0] / values["v"]
        row = {"decay": 0, "v": 1, **{name: k for k, name in enumerate(own, 2)}}
        rows = rows.take([0, *(row[name] for name in names)], 0)
        if end is not None:
            rows = rows.take(end, 1) - rows[:, : len(end)]
        rows *= factor / per
        if "decay" in names:
            rows[1 + names.index("decay")] *= -spans.middle
        return rows


@dataclass(frozen=True)
class TangentModel(MovingFrameModel):
    """A model whose tangents are so cheap that they serve as its pullback too."""

    @property
    @abstractmethod
    def own_names(self) -> Sequence[str]:
        """Of all parameters but `v` and `decay`."""

    @abstractmethod
    def probe(self, values: Values, age: Array, position: Array, width: float) -> Probe:
        """Do the work that a reading and its tangents share."""

    def read(self, values: Values, age: Array, position: Array, width: float) -> Reading:
        reading, tangents = self.probe(values, age, position, width)

        def back(seeds: Array) -> tuple[Values, Array]:
            rows = tangents(names := self.own_names)
            return dict(zip(names, (rows[2:] @ seeds).tolist(), strict=True)), rows[1] * seeds

        return reading(), back

    def read_tangents(
        self, values: Values, age: Array, position: Array, width: float, names: Sequence[str]
    ) -> Array:
        return self.probe(values, age, position, width)[1](names)


def _instants(query: Query) -> Spans:
    return remembered(query, ("instants",), lambda: Spans.centred(query, _INSTANT * query.age))


def _centred(query: Query, span: Array) -> Spans:
    return remembered(query, ("spans", span.tobytes()), lambda: Spans.centred(query, span))
