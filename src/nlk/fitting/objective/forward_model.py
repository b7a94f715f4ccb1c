"""From parameter values to concentrations: a model, a source, and where it is observed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.curves import Setting, cell_index
from nlk.errors import InputError
from nlk.models._base import Pullback, Query, Transport, Values, accumulate
from nlk.sources import Inlet, Release, Routing, Source

# Parameters that act on the response from outside, and that no model sees.
_OUTER = ("mass", "height", "background", "drift", "retardation", "release")


@dataclass(frozen=True, eq=False)
class Experiment:
    """Everything about a tracer test but the values of its parameters.

    Attributes
    ----------
    rates
        The parameters that retardation divides.
    local, timed
        Map a parameter that differs between `stations`, or between `times`, to the names of its
        values there. In between it is interpolated, and beyond them it is the nearest one's.
    reference
        The name of the source's own background. Without one it is that of the place observed.
    speed
        The name of the velocity at the source.
    bin
        The length over which each sample is a mean, centred on its x.
    snapshots, unbounded
        Samples may lie at x = 0; and the source lies inside the medium, so also upstream of it.
    well_radius
        Of the pumped well, if the flow converges on one. v and D are then those of a release at
        the first of the `stations`.
    """

    model: Transport
    source: Source
    flux: bool
    release: float
    setting: Setting | None = None
    inlet: Inlet | None = None
    rates: tuple[str, ...] = ("v",)
    stations: tuple[float, ...] = ()
    local: dict[str, list[str]] = field(default_factory=dict)
    free_duration: bool = False
    times: tuple[float, ...] = ()
    timed: dict[str, list[str]] = field(default_factory=dict)
    reference: str | None = None
    speed: str = "v"
    bin: float = 0.0
    snapshots: bool = False
    unbounded: bool = False
    well_radius: float | None = None

    @property
    def width(self) -> float:
        """The length over which a concentration is averaged."""
        if self.setting:
            return 0.0 if self.flux else self.setting.cell * self.setting.window
        return self.bin

    def distance(self, x: Array) -> Array:
        """From the source to each station, or to the near end of its window, along the flow."""
        if self.source.kind == "inlet":
            return self._downstream(x, self.source.argument, "the inlet")
        if self.well_radius and (x <= self.well_radius).any():
            raise InputError(f"x = {x.min():g} lies inside the well of radius {self.well_radius:g}")
        if not (setting := self.setting):
            edge = x - self.bin / 2
            if self.unbounded:
                return edge
            if (self.snapshots or self.bin) and (edge >= -1e-9 * self.bin).all():
                return np.maximum(edge, 0)
            return self._downstream(x, self.bin / 2, "the source")
        if setting.length and (outside := x[(x < 0) | (x > setting.length * (1 + 1e-9))]).size:
            raise InputError(
                f"the station x = {outside[0]:g} is outside the domain [0, {setting.length:g}]"
            )
        edge = (x if self.flux else cell_index(x, setting.cell) * setting.cell) - setting.origin
        return edge if setting.velocity >= 0 else -edge - self.width

    def query(self, x: Array, t: Array, release: float | None = None) -> Query:
        """What the model is asked for an impulse, at the nominal release unless one is given."""
        start = self.inlet.t[0] if self.inlet else self.release if release is None else release
        inside = self.unbounded or (self.setting is not None and not self.inlet)
        return Query(
            self.distance(x), t - start, self.flux, self.width, unbounded=inside,
            well_radius=self.well_radius,
        )  # fmt: skip

    def effective(self, values: Values) -> Values:
        """The values that the model sees, after retardation."""
        return {**values, **{name: values[name] / values["retardation"] for name in self.rates}}

    def convergence(self, x: float) -> Values:
        """Factors on the model's values for a release at x from the same well."""
        if self.well_radius is None or not self.stations:
            return {}
        here, first = (r / (r * r - self.well_radius**2) for r in (x, self.stations[0]))
        return {"v": here / first, "D": here / first, "omega": first / here}

    def released_at(self, values: Values, x: float) -> Values:
        """The values, with the factors of `convergence` applied."""
        factors = self.convergence(x)
        return values | {name: values[name] * factors[name] for name in factors.keys() & values}

    def seen_at(self, values: Values, x: float) -> Values:
        """What the model is given for the place x."""
        return self.released_at(self.effective(self.at(values, x)), x)

    def shares(self, name: str, x: Any, t: Any) -> dict[str, Any]:
        """The weight at x and t of each value that a parameter has."""
        for spread, knots, at in ((self.local, self.stations, x), (self.timed, self.times, t)):
            if name in spread:
                rows = zip(spread[name], np.eye(len(knots)), strict=True)
                return {key: np.interp(at, knots, row) for key, row in rows}
        return {name: 1.0}

    def at(self, values: Values, x: float, t: float = -np.inf) -> Values:
        """The values that hold at a place and a time, under their plain names."""
        here = {name: mix(values, self.shares(name, x, t)) for name in (*self.local, *self.timed)}
        return {**values, **{name: float(value) for name, value in here.items()}}

    def evaluate(self, values: Values, x: Array, t: Array) -> tuple[Array, Pullback]:
        """Concentrations, and the map that gives their gradient."""
        return Observer(self, x, t).evaluate(values)

    def _downstream(self, x: Array, origin: float, what: str) -> Array:
        if (x <= origin).any():
            raise InputError(
                f"the station x = {x.min():g} is outside the domain: it must lie downstream of "
                f"{what}, which is at x = {origin - self.bin / 2:g}"
            )
        return x - origin


def mix(values: Values, shares: dict[str, Any]) -> Any:
    """A parameter's value where its stations or times have these shares; 0 if there is none."""
    total = 0.0
    for key, share in shares.items():
        if value := values.get(key):
            total = total + value * share
    return total


class Observer:
    """An experiment at given places and times, with all that does not change worked out once."""

    def __init__(self, experiment: Experiment, x: Array, t: Array) -> None:
        self.experiment, self.x, self.t = experiment, x, t
        own_inlet = (
            experiment.inlet and "background" in experiment.local and not experiment.reference
        )
        # The model is solved once for all samples, unless it differs between stations.
        rows: list[Any] = [np.s_[:]]
        if "v" in experiment.local or own_inlet or experiment.well_radius is not None:
            rows = [np.flatnonzero(x == station) for station in np.unique(x)]
        self.groups = [(part, _Group(experiment, x[part], t[part])) for part in rows if len(x)]

    def evaluate(self, values: Values) -> tuple[Array, Pullback]:
        """Concentrations, and the map that gives their gradient."""
        result, pulls = np.empty(len(self.x)), []
        for rows, group in self.groups:
            result[rows], pull = group.evaluate(values)
            pulls.append((rows, pull))

        def pullback(seeds: Array) -> Values:
            total = dict.fromkeys(values, 0.0)
            for rows, pull in pulls:
                accumulate(total, pull(seeds[rows]))
            if "release" in values:
                total["release"] = float(seeds @ self._by_release(values))
            return total

        return result, pullback

    def tangents(self, values: Values, names: Sequence[str]) -> Array:
        """Concentrations in row 0, and below them a row of derivatives for each name."""
        result = np.empty((1 + len(names), len(self.x)))
        for rows, group in self.groups:
            result[:, rows] = group.tangents(values, names)
        if "release" in names:
            result[1 + list(names).index("release")] = self._by_release(values)
        return result

    def _by_release(self, values: Values) -> Array:
        step = 1e-5 * float(np.median(np.abs(self.t - values["release"]))) or 1e-5
        late, early = (
            self.evaluate({**values, "release": values["release"] + shift})[0]
            for shift in (step, -step)
        )
        return (late - early) / (2 * step)


class _Group:
    """Samples that share one solve: c = baseline + amplitude times the response to the source."""

    def __init__(self, experiment: Experiment, x: Array, t: Array) -> None:
        self.experiment, self.x, self.t = experiment, x, t
        self.amplitude = experiment.shares(experiment.source.amplitude, x, t)
        self.speed = experiment.shares(experiment.speed, x[0], t[0])
        level = experiment.shares("background", x, t)
        drift = experiment.shares("drift", x, t)
        self.baseline = level | {k: share * (t - experiment.release) for k, share in drift.items()}
        if experiment.reference:
            level = {experiment.reference: 1.0}
        elif experiment.inlet:
            level = experiment.shares("background", x[0], t[0])
        self.source_level = level
        self.local_keys = {key for keys in experiment.local.values() for key in keys}
        self.factors = experiment.convergence(x[0])
        self.timing: tuple[float, float] | None = None

    def evaluate(self, values: Values) -> tuple[Array, Pullback]:
        seen = self._seen(values)
        response, pull = self._source(values).respond(self.experiment.model, seen)
        kept, amplitude = self._kept(response, seen), self._amplitude(values)
        response = response * kept

        def pullback(seeds: Array) -> Values:
            inner = pull(seeds * kept * amplitude)
            outer, level = self._outer(values, response), seeds.sum()
            total = {
                k: row * level if isinstance(row, float) else seeds @ row
                for k, row in outer.items()
            }
            for key in values:
                for name, factor in self._links(key, values, seen).items():
                    total[key] = total.get(key, 0.0) + factor * inner.get(name, 0.0)
            return total

        return mix(values, self.baseline) + amplitude * response, pullback

    def tangents(self, values: Values, keys: Sequence[str]) -> Array:
        seen = self._seen(values)
        links = [self._links(key, values, seen) for key in keys]
        names = list(dict.fromkeys(name for link in links for name in link))
        inner = self._source(values).tangents(self.experiment.model, seen, names)
        kept = self._kept(inner[""], seen)
        amplitude, outer = self._amplitude(values) * kept, self._outer(values, inner[""] * kept)
        result = np.empty((1 + len(keys), len(self.x)))
        result[0] = mix(values, self.baseline) + amplitude * inner[""]
        for row, key, link in zip(result[1:], keys, links, strict=True):
            row[:] = outer.get(key, 0.0)
            for name, factor in link.items():
                if name in inner:
                    row += factor * amplitude * inner[name]
        return result

    def _source(self, values: Values) -> Release | Routing:
        experiment = self.experiment
        timing = values.get("release", experiment.release), values.get("duration", 0.0)
        if timing != self.timing:
            self.timing, query = timing, experiment.query(self.x, self.t, timing[0])
            self.source: Release | Routing = (
                Routing(experiment.inlet, query, experiment.release)
                if experiment.inlet
                else Release(experiment.source.kind, query, timing[1], experiment.free_duration)
            )
        return self.source

    def _seen(self, values: Values) -> Values:
        """What the model and the source see: the local velocity, and the source's background."""
        plain = {**values, self.experiment.speed: float(mix(values, self.speed))}
        if self.experiment.inlet:
            plain["background"] = float(mix(values, self.source_level))
        for name in self.factors.keys() & plain:
            plain[name] *= self.factors[name]
        return self.experiment.effective(plain)

    def _kept(self, response: Array, seen: Values) -> Any:
        """Round-off, or a plume that spreads upstream faster than it drifts, can dip below zero."""
        inlet = self.experiment.inlet
        if inlet and (inlet.c.min() < seen["background"] or seen.get("drift")):
            return True
        return response >= 0

    def _amplitude(self, values: Values) -> Any:
        name, size = self.experiment.source.amplitude, mix(values, self.amplitude)
        if name == "mass":
            return size / mix(values, self.speed)
        return size - mix(values, self.source_level) if name == "height" else size

    def _outer(self, values: Values, response: Array) -> dict[str, Any]:
        """The derivatives of c with the response held."""
        name, rows = self.experiment.source.amplitude, dict(self.baseline)
        by_size, others = response, {}
        if name == "mass":
            by_size = response / mix(values, self.speed)
            by_speed = -by_size * self._amplitude(values)
            others = {key: share * by_speed for key, share in self.speed.items()}
        elif name == "height":
            others = {key: -share * response for key, share in self.source_level.items()}
        for key, row in others.items():
            rows[key] = rows.get(key, 0.0) + row
        return rows | {key: share * by_size for key, share in self.amplitude.items()}

    def _links(self, key: str, values: Values, seen: Values) -> Values:
        """The derivatives by a parameter of the values that the model and the source see."""
        experiment, slowing = self.experiment, values["retardation"]
        if key in self.speed:
            factor = self.speed[key] * self.factors.get("v", 1.0) / slowing
            return {experiment.speed: factor} if factor else {}
        if key in experiment.rates:
            return {key: self.factors.get(key, 1.0) / slowing}
        if key == "retardation":
            return {rate: -seen[rate] / slowing for rate in experiment.rates}
        if experiment.inlet and key in (*self.source_level, "drift"):
            return {key: 1.0} if key == "drift" else {"background": self.source_level[key]}
        outer = key.partition("@")[0] in _OUTER or key == "recovery" or key in self.local_keys
        return {} if outer else {key: self.factors.get(key, 1.0)}
