"""What a fit keeps in order to predict: a physical model with its values, or a trained network."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from nlk._checks import Array, one_of
from nlk.curves import Setting
from nlk.errors import InputError
from nlk.fitting._forward_model import Experiment
from nlk.fitting._objective import Coordinates
from nlk.models import PHYSICAL
from nlk.models._base import Parameter, Values
from nlk.models.neural import Network
from nlk.sources import Inlet, Source

_CHUNK = 100_000  # samples evaluated at a time


@dataclass(frozen=True, eq=False)
class Physical:
    """`covariance` is that of the free parameters' coordinates, for the bands."""

    experiment: Experiment
    coordinates: Coordinates
    u: Array
    covariance: Array
    overrides: Values

    @property
    def values(self) -> Values:
        return {**self.coordinates.decode(self.u), **self.overrides}

    def mean(self, x: Array, t: Array, u: Array | None = None) -> Array:
        values = self.values if u is None else {**self.coordinates.decode(u), **self.overrides}
        parts = [
            self.experiment.evaluate(values, x[k : k + _CHUNK], t[k : k + _CHUNK])[0]
            for k in range(0, len(x), _CHUNK)
        ]
        return np.concatenate([np.empty(0), *parts])

    def variance(self, x: Array, t: Array, mean: Array) -> Array:
        """Of the mean, from the uncertainty of the parameters."""
        every = np.arange(len(self.u))
        slopes = self.coordinates.differences(lambda u: self.mean(x, t, u), self.u, mean, every)
        return np.maximum(((slopes @ self.covariance) * slopes).sum(axis=1), 0)

    def with_source(
        self, source: Source, inlet: Inlet | None, release: float | None, amplitude: float | None
    ) -> Self:
        """The same transport from another source. An amplitude that was not fitted is 1."""
        old, overrides = self.experiment, {}
        if amplitude is not None or source.amplitude != old.source.amplitude:
            unit = 1.0 + (source.amplitude == "height") * self.at(np.inf)["background"]
            overrides[source.amplitude] = unit if amplitude is None else amplitude
        if source.kind == "pulse" and source != old.source:
            overrides["duration"] = source.argument
        experiment = replace(
            old,
            source=source,
            inlet=inlet,
            release=old.release if release is None else release,
            local={name: keys for name, keys in old.local.items() if name not in overrides},
        )
        return replace(self, experiment=experiment, overrides=overrides)

    def at(self, x: float) -> Values:
        """The values that hold at a place."""
        return self.experiment.at_station(self.values, x)

    def to_tree(self) -> dict[str, Any]:
        experiment = self.experiment
        return {
            "settings": asdict(experiment.model),
            "source": asdict(experiment.source),
            "inlet": asdict(experiment.inlet) if experiment.inlet else None,
            "experiment": {name: getattr(experiment, name) for name in _PLAIN_FIELDS},
            "parameters": [asdict(parameter) for parameter in self.coordinates.parameters],
            "fixed": self.coordinates.fixed,
            "coordinates": self.u,
            "covariance": self.covariance,
        }

    @classmethod
    def from_tree(cls, name: str, tree: dict[str, Any], setting: Setting | None) -> Self:
        model = PHYSICAL[one_of("model", name, PHYSICAL)](**tree["settings"])
        inlet = Inlet(**tree["inlet"]) if tree["inlet"] else None
        experiment = Experiment(
            model, Source(**tree["source"]), setting=setting, inlet=inlet, **tree["experiment"]
        )
        coordinates = Coordinates([Parameter(**p) for p in tree["parameters"]], tree["fixed"])
        return cls(experiment, coordinates, tree["coordinates"], tree["covariance"], {})


_PLAIN_FIELDS = ("flux", "release", "rates", "stations", "local")


@dataclass(frozen=True, eq=False)
class Neural:
    network: Network

    def mean(self, x: Array, t: Array) -> Array:
        return np.median(self.network.members(x, t), axis=0)

    def variance(self, x: Array, t: Array, mean: Array) -> Array:
        """The disagreement between the seeds."""
        return self.network.members(x, t).var(axis=0, ddof=1)

    def with_source(self, *_: Any) -> Self:
        raise InputError("the neural model knows only the source that it was trained on")

    def to_tree(self) -> dict[str, Any]:
        return asdict(self.network)
