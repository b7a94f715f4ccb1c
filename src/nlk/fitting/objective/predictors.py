"""What a fit keeps in order to predict: a physical model with its values, or a trained network."""

from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

import numpy as np

from nlk._checks import Array, one_of
from nlk.curves import Setting
from nlk.errors import InputError
from nlk.fitting._options import label
from nlk.fitting.objective.coordinates import Coordinates
from nlk.fitting.objective.forward_model import Experiment, Observer, mix
from nlk.models import PHYSICAL
from nlk.models._base import Parameter, Transport, Values
from nlk.models.neural import Network
from nlk.models.reaches import Reaches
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

    def mean(self, x: Array, t: Array) -> Array:
        values = self.values
        parts = [self.experiment.evaluate(values, x[k], t[k])[0] for k in _chunks(len(x))]
        return np.concatenate([np.empty(0), *parts])

    def slopes(self, x: Array, t: Array) -> Array:
        """Of the mean: a row a coordinate. What a new source overrides no longer varies."""
        values, names = self.values, self.coordinates.names
        rows = Observer(self.experiment, x, t).tangents(values, names)[1:]
        varies = [name not in self.overrides for name in names]
        return rows * (self.coordinates.stretch(self.u) * varies)[:, None]

    def variance(self, x: Array, t: Array) -> Array:
        """Of the mean, from the uncertainty of the parameters."""
        slopes = (self.slopes(x[k], t[k]) for k in _chunks(len(x)))
        parts = [((self.covariance @ rows) * rows).sum(axis=0) for rows in slopes]
        return np.maximum(np.concatenate([np.empty(0), *parts]), 0)

    def with_source(
        self, source: Source, inlet: Inlet | None, release: float | None, amplitude: float | None
    ) -> Self:
        """The same transport from another source. An amplitude that was not fitted is 1."""
        old, overrides, values = self.experiment, {}, self.values
        if isinstance(old.model, Reaches) and source != old.source and (inlet or old.inlet):
            raise InputError(f"this chain of reaches starts at its source, {old.source}")
        if old.well_radius is not None:
            source.check_convergent()
        reference = old.reference
        if reference and source != old.source and inlet:
            reference = f"background@{label(source.argument)}"
            reference = reference if reference in values else None
        if amplitude is not None or source.amplitude != old.source.amplitude:
            level = values[reference] if reference else old.at(values, np.inf)["background"]
            unit = 1.0 + (source.amplitude == "height") * level
            overrides[source.amplitude] = unit if amplitude is None else amplitude
        if source.kind == "pulse" and source != old.source:
            overrides["duration"] = source.argument
        if release is not None:
            overrides["release"] = release
        experiment = replace(
            old,
            source=source,
            inlet=inlet,
            reference=reference,
            local={name: keys for name, keys in old.local.items() if name not in overrides},
            timed={name: keys for name, keys in old.timed.items() if name not in overrides},
        )
        return replace(self, experiment=experiment, overrides=overrides)

    def baseline(self, x: Any, t: Any) -> Any:
        """The concentration without tracer."""
        experiment, values = self.experiment, self.values
        level, drift = (mix(values, experiment.shares(k, x, t)) for k in ("background", "drift"))
        return level + drift * (t - experiment.release)

    def transport_at(self, x: float, values: Values | None = None) -> tuple[Transport, Values]:
        """The uniform model that holds at a place, and its values before retardation."""
        model, here = self.experiment.model, self.experiment.at(values or self.values, x)
        if not isinstance(model, Reaches):
            return model, here
        reach = int(model.locate(self.experiment.distance(np.array([x])))[0])
        return model.reach(reach), {**here, **model.local(here, reach)}

    def to_tree(self) -> dict[str, Any]:
        experiment = self.experiment
        return {
            "settings": asdict(experiment.model),
            "chain": isinstance(experiment.model, Reaches),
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
        family = Reaches if tree.get("chain") else PHYSICAL[one_of("model", name, PHYSICAL)]
        model = family(**tree["settings"])
        inlet = Inlet(**tree["inlet"]) if tree["inlet"] else None
        experiment = Experiment(
            model, Source(**tree["source"]), setting=setting, inlet=inlet, **tree["experiment"]
        )
        coordinates = Coordinates([Parameter(**p) for p in tree["parameters"]], tree["fixed"])
        return cls(experiment, coordinates, tree["coordinates"], tree["covariance"], {})


_PLAIN_FIELDS = [
    field.name
    for field in fields(Experiment)
    if field.name not in ("model", "source", "setting", "inlet", "free_duration")
]


def _chunks(count: int) -> list[slice]:
    return [np.s_[start : start + _CHUNK] for start in range(0, count, _CHUNK)]


@dataclass(frozen=True, eq=False)
class Neural:
    network: Network
    level: float = 0.0

    def baseline(self, x: Any, t: Any) -> Any:
        return self.level

    def mean(self, x: Array, t: Array) -> Array:
        return np.median(self.network.members(x, t), axis=0)

    def variance(self, x: Array, t: Array) -> Array:
        """The disagreement between the seeds."""
        return self.network.members(x, t).var(axis=0, ddof=1)

    def with_source(self, *_: Any) -> Self:
        raise InputError("the neural model knows only the source that it was trained on")

    def to_tree(self) -> dict[str, Any]:
        return asdict(self.network)
