"""From parameter values to concentrations: a model, a source, and where it is observed."""

from dataclasses import dataclass, field

import numpy as np

from nlk._checks import Array
from nlk.curves import Setting, cell_index
from nlk.errors import InputError
from nlk.models._base import Model, Pullback, Query, Values, accumulate
from nlk.sources import Inlet, Source, inlet_response, unit_response


@dataclass(frozen=True, eq=False)
class Experiment:
    """`rates` names the parameters that retardation divides.

    `local` maps a parameter that differs between stations to the names of its values at
    `stations`. Between stations it is interpolated, and beyond them it is the nearest one's.
    """

    model: Model
    source: Source
    flux: bool
    release: float
    setting: Setting | None = None
    inlet: Inlet | None = None
    rates: tuple[str, ...] = ("v",)
    stations: tuple[float, ...] = ()
    local: dict[str, list[str]] = field(default_factory=dict)
    free_duration: bool = False

    @property
    def width(self) -> float:
        """The length over which a concentration is averaged."""
        return 0.0 if self.flux or not self.setting else self.setting.cell * self.setting.window

    def distance(self, x: Array) -> Array:
        """From the source to each station, or to the near end of its window, along the flow."""
        if self.source.kind == "inlet":
            return self._downstream(x, self.source.argument, "the inlet")
        if not (setting := self.setting):
            return self._downstream(x, 0.0, "the source")
        if setting.length and (outside := x[(x < 0) | (x > setting.length * (1 + 1e-9))]).size:
            raise InputError(
                f"the station x = {outside[0]:g} is outside the domain [0, {setting.length:g}]"
            )
        edge = (x if self.flux else cell_index(x, setting.cell) * setting.cell) - setting.origin
        return edge if setting.velocity >= 0 else -edge - self.width

    def query(self, x: Array, t: Array) -> Query:
        start = self.inlet.t[0] if self.inlet else self.release
        unbounded = self.setting is not None and not self.inlet
        return Query(self.distance(x), t - start, self.flux, self.width, unbounded=unbounded)

    def effective(self, values: Values) -> Values:
        """The values that the model sees, after retardation."""
        return {**values, **{name: values[name] / values["retardation"] for name in self.rates}}

    def at_station(self, values: Values, x: float) -> Values:
        """The values that hold at x, under their plain names."""
        shares = self._shares(x)
        here = {
            name: float(shares @ [values[key] for key in keys]) for name, keys in self.local.items()
        }
        return {**values, **here}

    def evaluate(self, values: Values, x: Array, t: Array) -> tuple[Array, Pullback]:
        """Concentrations, and the map that gives their gradient."""
        if not self.local:
            return self._evaluate(values, self.query(x, t))
        result, parts = np.empty(len(x)), []
        for station in np.unique(x):
            rows = x == station
            query = self.query(x[rows], t[rows])
            result[rows], pull = self._evaluate(self.at_station(values, station), query)
            parts.append((rows, pull, self._shares(station)))

        def pullback(seeds: Array) -> Values:
            total: Values = {}
            for rows, pull, shares in parts:
                gradient = pull(seeds[rows])
                for name, keys in self.local.items():
                    accumulate(total, dict(zip(keys, shares, strict=True)), gradient.pop(name))
                accumulate(total, gradient)
            return total

        return result, pullback

    def _evaluate(self, values: Values, query: Query) -> tuple[Array, Pullback]:
        seen, name, background = self.effective(values), self.source.amplitude, values["background"]
        if self.inlet:
            response, pull = inlet_response(self.inlet, self.model, seen, query)
        else:
            response, pull = unit_response(self.source, self.model, seen, query, self.free_duration)
        # Round-off, or a plume that spreads upstream faster than it drifts, can dip below zero.
        kept = response >= (0 if not self.inlet or self.inlet.c.min() >= background else -np.inf)
        response = response * kept
        amplitude = {
            "mass": values[name] / values["v"],
            "height": values[name] - background,
            "recovery": values[name],
        }[name]

        def pullback(seeds: Array) -> Values:
            gradient = {**dict.fromkeys(seen, 0.0), **pull(seeds * kept * amplitude)}
            for rate in self.rates:
                gradient[rate] /= values["retardation"]
                gradient["retardation"] -= gradient[rate] * seen[rate]
            along = float(seeds @ response)
            gradient[name] += along / values["v"] if name == "mass" else along
            gradient["v"] -= along * amplitude / values["v"] if name == "mass" else 0
            gradient["background"] += seeds.sum() - (along if name == "height" else 0)
            return gradient

        return background + amplitude * response, pullback

    def _shares(self, x: float) -> Array:
        return np.array([np.interp(x, self.stations, row) for row in np.eye(len(self.stations))])

    def _downstream(self, x: Array, origin: float, what: str) -> Array:
        if (x <= origin).any():
            raise InputError(
                f"the station x = {x.min():g} is outside the domain: it must lie downstream of "
                f"{what}, which is at x = {origin:g}"
            )
        return x - origin
