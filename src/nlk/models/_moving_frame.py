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

# Maps seeds to the gradient by the parameters, and to seeds times the slope by position.
Reading = tuple[Array, Callable[[Array], tuple[Values, Array]]]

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

    def read_tangents(
        self, values: Values, age: Array, position: Array, width: float, names: Sequence[str]
    ) -> Array:
        """`read` in row 0, its slope by position in row 1, then its derivative by each name.

        The names are the model's own. This version takes differences.
        """
        reading, back = self.read(values, age, position, width)
        rows = [reading, back(np.ones(len(age)))[1]]
        for name in names:
            kin = [abs(v) for k, v in values.items() if k.split("_")[0] == name.split("_")[0]]
            step = 1e-7 * (1.0 if name in ("p", "gamma") else max(kin) or 1.0)
            moved = self.read({**values, name: values[name] + step}, age, position, width)[0]
            rows.append((moved - reading) / step)
        return np.array(rows)

    def passing_tangents(
        self, values: Values, query: Query, span: Array, names: Sequence[str]
    ) -> Array:
        """`passing` in row 0, then its derivative by each name, which may be "v" or "decay"."""
        v, age, n = values["v"], query.age, len(span)
        own = [name for name in names if name not in ("v", "decay")]
        ages, distance = age, query.distance
        if query.flux:
            ages = np.r_[np.maximum(age - span / 2, 0), age + span / 2]
            distance = np.r_[distance, distance]
        width = np.inf if query.flux else query.width
        rows = self.read_tangents(values, ages, distance - v * ages, width, own)
        rows[1] *= -ages
        if query.flux:
            rows = rows[:, n:] - rows[:, :n]
        else:
            rows[1] += rows[0] / v
            rows *= v * span
        rows *= np.exp(-values["decay"] * age)
        by_name = {**dict(zip(["v", *own], rows[1:], strict=True)), "decay": -age * rows[0]}
        return np.array([rows[0], *(by_name[name] for name in names)])

    def respond(self, values: Values, query: Query) -> tuple[Array, Pullback]:
        if query.cumulative:
            return self._integrate(values, query)[:2]
        age = query.age
        mass, pull = self.passing(values, query, _INSTANT * age)
        return mass / (_INSTANT * age), lambda seeds: pull(seeds / (_INSTANT * age))

    def step_slope(self, values: Values, query: Query) -> Array:
        return self._integrate(values, query)[2]

    def passing(self, values: Values, query: Query, span: Array) -> tuple[Array, Pullback]:
        """The response's integral over short spans centred on the query's ages."""
        v, age, n = values["v"], query.age, len(span)
        if age.max() > 1e9 * self.reference_time:
            raise Unresolvable(f"an age of {age.max():g} is over a billion travel times")
        survival = np.exp(-values["decay"] * age)
        if query.flux:
            ages = np.r_[np.maximum(age - span / 2, 0), age + span / 2]
            # Neighbouring spans share their ends, to round-off; each is read once.
            shared = np.r_[np.isclose(ages[n:-1], ages[1:n], rtol=1e-13, atol=0), False]
            shared[:-1] &= np.diff(query.distance) == 0
            end = np.where(shared, np.arange(1, n + 1), n - 1 + np.cumsum(~shared))
            ages, distance = np.r_[ages[:n], ages[n:][~shared]], query.distance
            distance = np.r_[distance, distance[~shared]]
            beyond, back = self.read(values, ages, distance - v * ages, np.inf)
            mass = survival * (beyond[end] - beyond[:n])
        else:
            ages = age
            density, back = self.read(values, age, query.distance - v * age, query.width)
            mass = survival * v * span * density

        def pullback(seeds: Array) -> Values:
            if query.flux:
                inner: Array = np.bincount(end, seeds * survival, len(ages))
                inner[:n] -= seeds * survival
            else:
                inner = seeds * survival * v * span
            gradient, by_position = back(inner)
            gradient["v"] = (0 if query.flux else seeds @ mass / v) - by_position @ ages
            gradient["decay"] = -float((seeds * age) @ mass)
            return gradient

        return mass, pullback

    def _integrate(self, values: Values, query: Query) -> tuple[Array, Pullback, Array]:
        """Sum over a grid of ages that depends only on the station, and interpolate; the slope."""
        stations, station = np.unique(query.distance, return_inverse=True)
        start = np.maximum(self.lead * np.abs(stations), 1e-3 * self.reference_time)
        index = np.arcsinh(query.age / start[station]) / self.quadrature
        cell = index.astype(np.intp)
        counts = np.zeros(len(stations), np.intp)
        np.maximum.at(counts, station, cell + 1)
        first = np.cumsum(counts) - counts
        owner = np.repeat(np.arange(len(stations)), counts)
        step = np.arange(counts.sum()) - first[owner]
        low, high = (start[owner] * np.sinh((step + k) * self.quadrature) for k in (0, 1))
        mass, pull = self.passing(values, query.at(stations[owner], (low + high) / 2), high - low)

        cell += first[station]
        fraction = (query.age - low[cell]) / (high - low)[cell]
        before = np.concatenate([part.cumsum() - part for part in np.split(mass, first[1:])])

        def pullback(seeds: Array) -> Values:
            parts = np.split(np.bincount(cell, seeds, len(mass)), first[1:])
            later = np.concatenate([part.sum() - part.cumsum() for part in parts])
            return pull(later + np.bincount(cell, seeds * fraction, len(mass)))

        return before[cell] + fraction * mass[cell], pullback, (mass / (high - low))[cell]
