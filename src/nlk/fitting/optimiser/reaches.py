"""Fitting a chain of reaches: each alone below the station above it, and then all together."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from nlk.errors import InputError, NlkError
from nlk.fitting._options import Options, label
from nlk.fitting.data.inlets import inlet_at
from nlk.fitting.data.samples import Data
from nlk.fitting.objective.parameters import transport_parameters
from nlk.fitting.optimiser.descent import finish
from nlk.fitting.optimiser.model_ladder import Learned, Learner
from nlk.models._base import Parameter, Penalty, Unresolvable, Values
from nlk.models.reaches import Reaches
from nlk.sources import SketchedInlet, Source

T = TypeVar("T")

MOST_REACHES = 40
_TRIAL_ITERATIONS = 4
_ENOUGH = 0.05  # a gain, as a share of one observation, that is not worth a step on the fine grid
_OF_THE_SOURCE = ("mass", "height", "duration", "release")
# The prior scatter of a parameter of shape between reaches: a factor, or a share of its scale.
_SCATTER = {"log": np.log(3.0), "linear": 0.2}
_STORAGE = 0.3  # the prior's standard deviation of a reach's share of still water, around 0


class ChainLearner:
    """Fits chains to one training set. Each reach's ladder is shared between the models."""

    def __init__(self, data: Data, options: Options) -> None:
        stations = data.training.stations.tolist()
        if len(stations) > MOST_REACHES:
            raise InputError(
                f"{len(stations)} training stations are more than the {MOST_REACHES} reaches "
                "that a chain can have; choose some with train_x"
            )
        self.inlet, data = data.experiment.inlet, _sketched(data)
        self.whole, self.stations = Learner(data, options), stations
        self.parts: list[Learner] = []
        for above, x in zip([None, *stations], stations, strict=False):
            try:
                self.parts.append(
                    Learner(_alone(data, above, x), self._own(options, x), hasty=True)
                )
            except NlkError as error:
                raise InputError(
                    f"the reach that ends at x = {x:g} cannot be fitted ({error}); leave that "
                    "station out with train_x"
                ) from None

    def climb_to(self, name: str) -> None:
        """Make the fits from which a model's reaches start."""
        for part in self.parts:
            part.climb_to(name)

    @property
    def disagree(self) -> bool:
        """Whether classical fits find the reaches' velocities or masses a tenth apart, or do
        twice as well on each reach alone as on all together."""
        problem = self.whole.root.problem
        alone = np.mean([part.root.optimum.loss for part in self.parts])
        together = np.mean(
            problem.curves.weight
            * (problem.residuals(self.whole.root.optimum.u) / problem.root) ** 2
        )
        if together * len(problem.curves) / len(self.parts) > 4 * alone + 1e-4:
            return True
        speeds = [part.root.values["v"] for part in self.parts]
        recoveries = [part.root.values["recovery"] for part in self.parts[1:]]
        return max(speeds) > 1.1 * min(speeds) or bool(
            np.abs(np.log(recoveries)).max(initial=0) > 0.1
        )

    def learn(self, name: str, options: Options) -> Learned:
        """Fit a chain of the named model."""
        whole, labels = self.whole, list(map(label, self.stations))
        fits = [
            part.learn(name, self._own(options, x))
            for part, x in zip(self.parts, self.stations, strict=True)
        ]
        distances = whole.experiment.distance(np.array(self.stations))
        chain = Reaches.of([fit.model for fit in fits], distances.tolist(), labels)
        experiment = replace(whole.experiment, model=chain, speed=f"v@{labels[0]}")

        start, transport, penalties = dict(whole.root.values), [], []
        for part, fit, at in zip(self.parts, fits, labels, strict=True):
            own = transport_parameters(fit.model, part.scales, part.slowing)
            own.append(Parameter.positive("recovery", 1.0, 1e6))
            values = {"recovery": 1.0, **fit.values}
            start |= {f"{p.name}@{at}": values[p.name] for p in own}
            transport += [replace(p, name=f"{p.name}@{at}") for p in own]
            penalties += [
                replace(p, coefficients={f"{k}@{at}": c for k, c in p.coefficients.items()})
                for p in fit.model.penalties(part.scales)
            ]
            start[f"background@{at}"] = whole.baselines.stations[float(part.data.training.x[0])]
        start |= {k: v for k, v in fits[0].values.items() if k in _OF_THE_SOURCE}
        start["background"] = float(np.median([start[f"background@{at}"] for at in labels]))

        # The source's strength and the first reach's recovery stand in for each other.
        known = {name: value for name, value in whole.known.items() if name != "v"}
        if whole.experiment.inlet:
            known["recovery"] = 1.0
        elif whole.experiment.source.amplitude not in options.fix:
            known[f"recovery@{labels[0]}"] = 1.0
        else:
            start[f"recovery@{labels[0]}"] = _share_of_source(fits[0], options)
        penalties += _pooling(transport, chain) + _little_storage(transport)
        problem = whole.pose(experiment, transport, penalties, known, options)
        ends, plain = [], problem.coordinates.encode(start | self._without_traps(transport))
        if problem.floor:  # classical reaches bound the noise far better than one uniform fit
            problem.floor = min(problem.floor, float(np.sum(problem.residuals(plain) ** 2)))
        for values in (start, start | _typical_shapes(start, transport, chain)):
            try:
                ends.append(finish(problem, problem.coordinates.encode(values)))
            except Unresolvable:
                continue
        if not ends:
            raise Unresolvable("no starting point of this chain can be solved")
        best = min(ends, key=lambda end: end.loss)
        if name != "classical":  # alone, a reach may take a sparse inlet's errors for trapping
            with suppress(Unresolvable):
                if (trial := finish(problem, plain, _TRIAL_ITERATIONS)).loss < 2 * best.loss:
                    best = min(best, finish(problem, trial.u), key=lambda end: end.loss)
        if self.inlet:
            floor, exact = problem.floor, replace(experiment, inlet=self.inlet)
            problem = whole.pose(exact, transport, penalties, known, options)
            problem.floor = floor
            best = finish(problem, best.u, enough=_ENOUGH)
        return whole.on_all_samples(Learned(problem, best))

    def _without_traps(self, transport: list[Parameter]) -> Values:
        """The values with which every reach is its classical fit."""
        roots = {label(x): part.root for x, part in zip(self.stations, self.parts, strict=True)}
        values = {k: v for k, v in self.parts[0].root.values.items() if k in _OF_THE_SOURCE}
        for parameter in transport:
            name, _, at = parameter.name.partition("@")
            if name in roots[at].values:
                values[parameter.name] = roots[at].values[name]
            elif name == "beta" or parameter.kind == "softplus":
                values[parameter.name] = float(name == "beta")
        return values

    def _own(self, options: Options, x: float) -> Options:
        """What the options say about the reach that ends at x, under plain names."""
        # Alone, the first reach has the source's strength in place of a recovery.
        foreign = {"decay", "retardation"} & options.freed
        if x == self.stations[0] and not self.whole.experiment.inlet:
            foreign |= {"recovery", "mass", "height"}
        else:
            foreign |= set(_OF_THE_SOURCE)

        def mine(names: Mapping[str, T]) -> dict[str, T]:
            pairs = ((name.partition("@"), names[name]) for name in sorted(names))
            return {k: v for (k, _, at), v in pairs if at in ("", label(x)) and k not in foreign}

        # Until a flush arrives the inlet stands at the height, which is thus its background.
        before = {}
        if self.whole.experiment.source.kind == "flush" and x != self.stations[0]:
            foreign |= {"background", "drift"}
            before["background"] = self.parts[0].root.values["height"]
        free = mine(dict.fromkeys((*options.free, *options.per_station)))
        return replace(
            options, fix=mine(options.fix) | before, bounds=mine(options.bounds),
            free=tuple(free), per_station=(),
        )  # fmt: skip


def _share_of_source(first: Learned, options: Options) -> float:
    """The first reach's recovery, from the strength that its station sees and the given one."""
    name = first.problem.experiment.source.amplitude
    level = first.values["background"] * (name == "height")
    return max((first.values[name] - level) / (options.fix[name] - level or 1.0), 1e-6)


def _alone(data: Data, above: float | None, x: float) -> Data:
    """A station's training samples, with those of the station above as their source."""
    curves, experiment = data.training.select(data.training.x == x), data.experiment
    if above is not None:
        inlet = inlet_at(data.training, above)
        experiment = replace(experiment, source=Source("inlet", above), inlet=inlet)
    none = np.zeros(len(curves), bool)
    alone = Data(curves, ~none, none, experiment, (), none)
    alone.check()
    return _sketched(alone)


def _sketched(data: Data) -> Data:
    inlet = data.experiment.inlet and SketchedInlet(**vars(data.experiment.inlet))
    return replace(data, experiment=replace(data.experiment, inlet=inlet))


def _shapes(transport: list[Parameter], chain: Reaches) -> dict[str, list[Parameter]]:
    """The parameters of shape that every reach has. Weights have priors of their own."""
    groups: dict[str, list[Parameter]] = {}
    for parameter in transport:
        name = parameter.name.partition("@")[0]
        if name not in ("v", "recovery") and parameter.kind in _SCATTER:
            groups.setdefault(name, []).append(parameter)
    return {name: group for name, group in groups.items() if len(group) == len(chain.labels) > 1}


def _per_length(name: str, chain: Reaches) -> list[float]:
    """Omega grows with a reach's length, so it is omega over that length that reaches share."""
    return list(chain.lengths) if name == "omega" else [1.0] * len(chain.labels)


def _pooling(transport: list[Parameter], chain: Reaches) -> list[Penalty]:
    """Priors that draw each reach's shape towards the mean, where its own samples say little."""
    penalties = []
    for name, group in _shapes(transport, chain).items():
        kind, offsets = group[0].kind, np.log(_per_length(name, chain))
        scatter = _SCATTER[kind] * (1.0 if kind == "log" else group[0].scale)
        for row in (np.eye(len(group)) - 1 / len(group)) / scatter:
            coefficients = {p.name: float(c) for p, c in zip(group, row, strict=True)}
            penalties.append(Penalty(coefficients, float(row @ offsets)))
    return penalties


def _little_storage(transport: list[Parameter]) -> list[Penalty]:
    """A zone that hardly exchanges can have any size, and lowers v with it. It must earn that."""
    empty = {"beta": 1.0, "b_0": 0.0}
    return [
        Penalty({p.name: 1 / _STORAGE}, empty[name] / _STORAGE)
        for p in transport
        if (name := p.name.partition("@")[0]) in empty
    ]


def _typical_shapes(start: Values, transport: list[Parameter], chain: Reaches) -> Values:
    """Every reach with the median shape."""
    typical: Values = {}
    for name, group in _shapes(transport, chain).items():
        lengths = _per_length(name, chain)
        median = np.median([start[p.name] / n for p, n in zip(group, lengths, strict=True)])
        typical |= {p.name: float(median * n) for p, n in zip(group, lengths, strict=True)}
    return typical
