"""A chain of reaches, each with its own parameters and its own dilution.

What leaves one reach enters the next, so their transforms multiply.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.models import PHYSICAL
from nlk.models._base import Model, Pullback, Query, Transport, Values
from nlk.models._inversion import Transform
from nlk.models._laplace import LaplaceModel


def chainable(name: str) -> bool:
    """Whether the model of this name can be a reach: its spreading must not depend on age."""
    kind = PHYSICAL.get(name, Model)
    return issubclass(kind, LaplaceModel) and kind.chainable


@dataclass(frozen=True)
class Reaches(Transport):
    """Models of one `family`, from the source to each of `ends`, with `settings` for each label.

    A reach's values carry its label, as in "v@3100", and only "decay" is common. "recovery@3100"
    is the share of a curve's area that the reach passes on; part of a reach passes on that part's
    power of it. Beyond the last end the last reach goes on, without dilution.
    """

    family: str
    ends: tuple[float, ...]
    labels: tuple[str, ...]
    settings: dict[str, dict[str, Any]]

    def __post_init__(self) -> None:
        object.__setattr__(self, "ends", tuple(map(float, self.ends)))
        object.__setattr__(self, "labels", tuple(self.labels))
        if not chainable(self.family):
            able = ", ".join(filter(chainable, PHYSICAL))
            raise InputError(f"the {self.family} model cannot be split into reaches; use {able}")
        if not (self.ends and (self.lengths > 0).all() and np.isfinite(self.ends[-1])):
            raise InputError("reaches must end at increasing distances downstream of the source")
        if not len(self.ends) == len(self.labels) == len(set(self.labels) & set(self.settings)):
            raise InputError("each reach needs a label of its own, and settings under that label")

    @classmethod
    def of(cls, models: Sequence[Model], ends: Sequence[float], labels: Sequence[str]) -> Self:
        """The chain of these models, which are of one class."""
        names = [name for name, kind in PHYSICAL.items() if {kind} == set(map(type, models))]
        if not names or len(models) != len(labels):
            raise InputError("each reach needs a model, and all must be of one kind")
        settings = dict(zip(labels, map(asdict, models), strict=True))
        return cls(names[0], tuple(ends), tuple(labels), settings)

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.ends, prepend=0.0)

    def reach(self, k: int) -> LaplaceModel:
        """The model of reach k, counted from the source."""
        return self._models[k]

    def locate(self, distance: Array) -> Array:
        """The reach of each distance. A station belongs to the reach that it ends."""
        return self._limits[1:-1].searchsorted(distance)

    def local(self, values: Mapping[str, float], k: int) -> Values:
        """The values of reach k under their plain names, with those that belong to no reach."""
        tag = "@" + self.labels[k]
        own = {name.removesuffix(tag): v for name, v in values.items() if name.endswith(tag)}
        return {**{name: v for name, v in values.items() if "@" not in name}, **own}

    def tangents(self, values: Values, query: Query, names: Sequence[str]) -> Array:
        # The transform's rows are in the order of the reaches, so that a station has a first few.
        common = ["decay"] if "decay" in names else []
        asked = [[name for name, key in keys.items() if key in names] for keys in self._keys]
        order = common + [self._keys[k][name] for k, own in enumerate(asked) for name in own]
        transform = self._spectrum(values, query, common, asked)
        recovered, by_recovery = self._dilution(values, query.distance)
        response, *rows = self.reach(0).invert(transform, query, 1 + len(order)).values * recovered
        found = dict(zip(order, rows, strict=True))
        found |= {name: response * by_recovery[name] for name in names if name in by_recovery}
        nothing = np.zeros(len(response))
        return np.array([response, *(found.get(name, nothing) for name in names)])

    def respond(self, values: Values, query: Query) -> tuple[Array, Pullback]:
        def pullback(seeds: Array) -> Values:
            names = ["decay", *(key for keys in self._keys for key in keys.values())]
            names += [f"recovery@{label}" for label in self.labels]
            gradient = self.tangents(values, query, names)[1:] @ seeds
            return dict(zip(names, gradient.tolist(), strict=True))

        return self.tangents(values, query, ())[0], pullback

    @cached_property
    def _models(self) -> list[Any]:
        return [PHYSICAL[self.family](**self.settings[label]) for label in self.labels]

    @cached_property
    def _keys(self) -> list[dict[str, str]]:
        """For each reach, the labelled name of each of its model's own values."""
        return [
            {name: f"{name}@{label}" for name in model.names if name != "decay"}
            for label, model in zip(self.labels, self._models, strict=True)
        ]

    @cached_property
    def _limits(self) -> Array:
        return np.array([0.0, *self.ends])

    def _dilution(self, values: Values, distance: Array) -> tuple[Array, dict[str, Array]]:
        """The share recovered at each distance, and its logarithm's derivative by each recovery."""
        names = [f"recovery@{label}" for label in self.labels]
        recovery = np.array([values[name] for name in names])
        if not (recovery > 0).all():
            raise InputError(f"{names[recovery.argmin()]} must be positive")
        crossed = ((distance - self._limits[:-1, None]) / self.lengths[:, None]).clip(0, 1)
        slopes = dict(zip(names, crossed / recovery[:, None], strict=True))
        return np.exp(np.log(recovery) @ crossed), slopes

    def _spectrum(
        self, values: Values, query: Query, common: list[str], asked: list[list[str]]
    ) -> Transform:
        """Without dilution, and with derivatives by the `common` names and then each reach's."""
        if query.width or query.unbounded or query.well_radius is not None:
            raise InputError("reaches need points in a channel that begins at the source")
        if query.distance.min(initial=0) < 0:
            raise InputError("reaches say nothing of a station upstream of the source")
        links, by_flux = [], replace(query, flux=True)
        for model, keys, names in zip(self._models, self._keys, asked, strict=True):
            own = {"decay": values["decay"], **{name: values[key] for name, key in keys.items()}}
            passed = model.spectrum(own, by_flux, common + names)
            links.append(
                (passed, passed if query.flux else model.spectrum(own, query, common + names))
            )
        rows = np.cumsum([1 + len(common), *map(len, asked)]).tolist()

        def transform(s: Array, distance: Array) -> Array:
            result = np.zeros((rows[-1], len(distance), len(s)), complex)
            above = np.zeros((rows[0], len(s)), complex)
            above[0] = 1
            reach = self.locate(distance)
            part, last = distance - self._limits[reach], reach.max()
            for k, (passed, seen) in enumerate(links[: last + 1]):
                places, below = (reach == k).nonzero()[0], None
                parts = seen(s, part[places]).swapaxes(0, 1) if len(places) else []
                for place, spectrum in zip(places, parts, strict=True):
                    here = _extend(above, spectrum, result[: rows[k + 1], place])
                    if query.flux and distance[place] == self.ends[k]:
                        below = here
                if below is None and k < last:
                    whole = passed(s, self.lengths[k : k + 1])[:, 0]
                    below = _extend(above, whole, np.empty((rows[k + 1], len(s)), complex))
                above = above if below is None else below
            return result

        return transform


def _extend(above: Array, reach: Array, out: Array) -> Array:
    """The product of two transforms with derivatives. Those that both have come first."""
    shared = len(above) + len(reach) - len(out)
    np.multiply(above, reach[0], out=out[: len(above)])
    if shared > 1:
        out[1:shared] += above[0] * reach[1:shared]
    if len(reach) > shared:
        np.multiply(above[0], reach[shared:], out=out[len(above) :])
    return out
