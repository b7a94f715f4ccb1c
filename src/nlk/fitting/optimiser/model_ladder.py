"""Fitting a physical model by way of the simpler ones that give it grids and starting values."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from nlk._checks import Array
from nlk.curves import Curves
from nlk.errors import InputError
from nlk.fitting._options import Options, label
from nlk.fitting.data.baselines import read_baselines
from nlk.fitting.data.samples import Data, thinned
from nlk.fitting.objective import parameters
from nlk.fitting.objective.forward_model import Experiment
from nlk.fitting.objective.loss import Problem
from nlk.fitting.objective.measure import Measure
from nlk.fitting.optimiser.descent import Optimum, Tracks, finish, search
from nlk.fitting.optimiser.smoothing import learn_speeds
from nlk.fitting.optimiser.starting_values import first_guesses
from nlk.models import PHYSICAL
from nlk.models._base import Model, Parameter, Penalty, Unresolvable, Values
from nlk.models.classical import Classical
from nlk.models.markov import Markov

_SEARCH_ITERATIONS = 3  # of L-BFGS-B for each parameter, from each start
_TRIAL_ITERATIONS = 8  # that a finer model gets to show its worth
_MOST_SAMPLES = 2500  # for the search; the last steps use every sample
_WORTH_REFINING = 0.15  # the share of the loss that a finer model must remove to be adopted
_AS_GOOD = 1.01  # times the loss: what a more exact solution of the same model may cost
_HASTE = 1.0  # a gain, as a share of one observation, that a hasty fit goes without
_SPARSE = 30  # samples on a trace
_MOST_SPREAD = 100  # stations or times with parameters of their own


@dataclass(frozen=True)
class Learned:
    """A fitted model. `checks` maps each refinement to the change that it makes in the curves."""

    problem: Problem
    optimum: Optimum
    checks: dict[str, float] = field(default_factory=dict)

    @property
    def model(self) -> Model:
        """Of a fit that is no chain of reaches."""
        model = self.problem.experiment.model
        assert isinstance(model, Model)
        return model

    @property
    def values(self) -> Values:
        return self.problem.coordinates.decode(self.optimum.u)


class Learner:
    """Fits models to one training set, and remembers the fits that others start from.

    Those ignore whatever the options say about a model's own parameters and settings, so models
    whose options differ only there can share a learner. A `hasty` one makes fits that are only
    starts for another.
    """

    def __init__(self, data: Data, options: Options, hasty: bool = False) -> None:
        parameters.check_common(options)
        self.data, self.options, self.hasty = data, options, hasty
        self.sample = thinned(data.training, _MOST_SAMPLES)
        self.baselines = read_baselines(data, options)
        self.experiment = experiment = parameters.spread_parameters(
            data, options, self.baselines.separate
        )
        spread = *experiment.local.values(), *experiment.timed.values()
        if any(len(names) > _MOST_SPREAD for names in spread):
            raise InputError(
                f"at most {_MOST_SPREAD} stations or times can have parameters of their own"
            )
        self.known = self._known_values()
        hints = {**self.known, **options.fix}
        self.scales, starts = first_guesses(data, self.baselines, hints, options.freed)
        if "v" in hints and "retardation" in options.freed:
            for start in starts:
                slowing = hints["v"] / start["v"]
                for name in {"v", "D", "mass", "retardation"} & start.keys():
                    start[name] *= slowing
        levels = {f"background@{label(x)}": b for x, b in self.baselines.stations.items()}
        self.slowing, self.measure = starts[0]["retardation"], Measure()
        self.common = parameters.common_parameters(
            experiment, data.training, self.scales, starts[0], options
        )
        # The first fit is always on a linear scale, which the bulk of the plume decides.
        self.root = self._best(self._problem(Classical()), [levels | s for s in starts])
        effective = self._effective(self.root)
        self.scales = replace(self.scales, velocity=effective["v"], dispersion=effective["D"])
        self.slowing = self.root.values["retardation"]
        self.log_measure = baseline_of(experiment, self.root.values).logarithmic(
            data.training, options.log_floor
        )
        if options.loss == "log":
            self.measure = self.log_measure
        self.fitted = {"classical": self.root}

    def learn(self, name: str, options: Options, places: Curves | None = None) -> Learned:
        """Fit a model. Refinement is checked at the x and t of `places`, whose c is not read."""
        options.check_grid(name, PHYSICAL[name].options)
        same_loss = name != "classical" or options.loss != "log"
        if name in self.fitted and same_loss and not self._concern(name, options):
            result = self.fitted[name]
        else:
            result = self._fit(name, options)
        if places is not None and options.refine:
            result = self._refine(result, options, thinned(places, _MOST_SAMPLES))
        return self.on_all_samples(result)

    def climb_to(self, name: str) -> Learned:
        """The fit from which a model starts."""
        parent = PHYSICAL[name].parent or "classical"
        if parent not in self.fitted:
            self.fitted[parent] = self._fit(parent, None)
        return self.fitted[parent]

    def parameters(self, name: str, options: Options) -> list[Parameter]:
        """A model's own parameters on this data."""
        return self._model(name, options).parameters(self.scales)

    def classical_curve(self) -> Array:
        """The first fit's values at the samples, which bound the noise from above."""
        return self.root.problem.predict(self.root.optimum.u)

    def swings(self, problem: Problem, u: Array) -> bool:
        """Whether a fit rises and falls between the samples far more than they, or the classical
        fit, do. Only sparse traces can hide that."""
        for trace in self.data.traces[:_SPARSE]:
            if 1 < (count := len(trace.rows)) <= _SPARSE:
                dense = np.interp(np.linspace(0, count - 1, 12 * count), range(count), trace.along)
                own, plain = (
                    p.experiment.evaluate(p.coordinates.decode(at), *trace.points(dense))[0]
                    for p, at in ((problem, u), (self.root.problem, self.root.optimum.u))
                )
                curves = own, plain, self.data.training.c[trace.rows]
                swing, *others = (np.abs(np.diff(c)).sum() for c in curves)
                if swing > 1.3 * max(others) + 0.1 * np.ptp(self.data.training.c):
                    return True
        return False

    def on_all_samples(self, result: Learned) -> Learned:
        """Finish a fit that has seen only some of many samples."""
        if len(self.sample) == len(self.data.training):
            return result
        whole = result.problem.on(self.data.training)
        return Learned(whole, finish(whole, result.optimum.u), result.checks)

    def pose(
        self,
        experiment: Experiment,
        transport: Sequence[Parameter],
        penalties: list[Penalty],
        known: Values,
        options: Options,
        strict: bool = True,
    ) -> Problem:
        """The problem of fitting these parameters of transport, and the common ones."""
        coordinates = parameters.settle(
            [*transport, *self.common], experiment, known, options, strict
        )
        experiment = replace(
            experiment,
            rates=tuple(p.name for p in transport if p.unit[1] == -1),
            free_duration="duration" not in coordinates.fixed,
        )
        problem = Problem(experiment, self.sample, coordinates, penalties, self.measure)
        scarcity = 1 - len(self.sample) / (2 * len(coordinates.free) or 1)
        if scarcity > 0 and penalties:
            errors = problem.root * problem.gauge.errors(self.classical_curve())
            problem.floor = scarcity * float(errors @ errors)
        return problem

    def _known_values(self) -> Values:
        """The common parameters that are fixed unless freed."""
        source, setting = self.experiment.source, self.experiment.setting
        known = {"decay": 0.0, "retardation": 1.0, **self.baselines.known}
        if source.kind == "pulse":
            known["duration"] = source.argument
        if setting and source.kind == "impulse":
            known["mass"] = setting.mass
        if setting and setting.velocity:
            known["v"] = abs(setting.velocity)
        # The level that an inlet shows is its background only if that does not drift.
        drifts = "drift" in self.options.named
        if self.experiment.inlet and self.experiment.reference and not drifts:
            known[self.experiment.reference] = self.baselines.stations[source.argument]
        return known

    def _concern(self, name: str, options: Options) -> bool:
        """Whether the options could make a model's own fit differ from its fit as a parent."""
        named = {*options.fix, *options.bounds, *options.free}
        return bool(options.grid or named - {"v", *(p.name for p in self.common)})

    def _model(self, name: str, options: Options | None) -> Model:
        """A model with its settings chosen. Without options it is to be another's parent."""
        parent, settings = self.climb_to(name), options.grid if options else {}
        return PHYSICAL[name].for_data(
            self.scales, parent.model, self._effective(parent), **settings
        )

    def _fit(self, name: str, options: Options | None) -> Learned:
        model, parent = self._model(name, options), self.climb_to(name)
        problem, starts = self._problem(model, options), []
        for start in model.starts(parent.model, self._effective(parent)):
            for rate in set(start) & set(problem.experiment.rates):
                start[rate] *= parent.values["retardation"]
            starts.append({**parent.values, **start})
        if isinstance(model, Markov):
            pose = partial(self._problem, options=options)
            pinned = bool(options and {*options.fix, *options.bounds} & {*model.weights})
            return Learned(*learn_speeds(pose, model, starts, parent.values, pinned))
        return self._best(problem, starts)

    def _problem(self, model: Model, options: Options | None = None) -> Problem:
        experiment = replace(self.experiment, model=model)
        transport = parameters.transport_parameters(model, self.scales, self.slowing)
        strict = options is not None
        if options is None:  # D, for one, means something else in the simpler model
            own, options = {p.name for p in transport[1:]}, self.options
            fix = {name: value for name, value in options.fix.items() if name not in own}
            bounds = {name: pair for name, pair in options.bounds.items() if name not in own}
            options = replace(options, fix=fix, bounds=bounds)
        penalties = model.penalties(self.scales)
        known = self.known
        if isinstance(model, Markov):
            # A run's velocity is its plume's drift, and not the mean of a distribution of speeds.
            # It also scales the run's flux curves.
            unknown = ("v", "mass") if experiment.flux else ("v",)
            known = {name: value for name, value in known.items() if name not in unknown}
        return self.pose(experiment, transport, penalties, known, options, strict)

    def _best(self, problem: Problem, starts: list[Values]) -> Learned:
        found = []
        for start in starts:
            u = problem.coordinates.encode(start)
            try:  # softplus moves a weight off zero, so the start itself competes too
                itself = Optimum(u, problem.loss(u, problem.residuals(u)))
            except Unresolvable:
                continue
            steps = _SEARCH_ITERATIONS * min(len(u), 12)
            found.append(
                itself if self.hasty else min(itself, search(problem, u, steps), key=_loss)
            )
        if not found:
            raise Unresolvable("no starting point of this model can be solved on these grids")
        tracks, enough = Tracks(), _HASTE * self.hasty
        ends = [
            finish(problem, best.u, enough=enough, tracks=tracks)
            for best in sorted(found, key=_loss)
        ]
        if problem.floor:  # few samples leave room for spikes between them, which cost nothing
            ends = [
                end for end in ends if end.converged and not self.swings(problem, end.u)
            ] or ends
        return Learned(problem, min(ends, key=_loss))

    def _refine(self, result: Learned, options: Options, places: Curves) -> Learned:
        """Adopt a finer model that fits clearly better, or as well if needed. Measure the rest."""
        refinements = result.model.refinements(result.values)
        if not refinements:
            return result
        # Fixed kernel weights or grids would lose their meaning on another lattice.
        pinned = any(name.startswith("phi_") for name in (*options.fix, *options.bounds))
        adoptable = not (pinned or options.grid.keys() & {"spacing", "horizon"})
        before = result.problem.experiment.evaluate(result.values, places.x, places.t)[0]
        training, checks = self.data.training, {}
        span, trains = np.ptp(training.c), np.isin(places.x, training.x)
        trains &= places.t <= training.t.max()
        for finer in refinements:
            if pinned and finer.refit:
                continue
            problem, values = self._problem(finer.model, options), {**result.values, **finer.values}
            try:
                if finer.refit:
                    steps = _TRIAL_ITERATIONS if finer.adoptable else _TRIAL_ITERATIONS // 3
                    trial = finish(problem, problem.coordinates.encode(values), steps)
                    if adoptable and finer.adoptable and _significant(result, trial):
                        return self._refine(
                            Learned(problem, finish(problem, trial.u)), options, places
                        )
                    values = problem.coordinates.decode(trial.u)
                change = np.abs(problem.experiment.evaluate(values, places.x, places.t)[0] - before)
                checks[finer.label] = float(change.max() / span)
                if change[trains].max(initial=0) > finer.allowed * span:
                    trial = finish(problem, problem.coordinates.encode(values))
                    if trial.loss < _AS_GOOD * result.optimum.loss:
                        return self._refine(Learned(problem, trial), options, places)
            except Unresolvable:
                continue
        return replace(result, checks=checks)

    def _effective(self, fit: Learned) -> Values:
        """A fit's values as the model sees them, with the middle station's under plain names."""
        experiment = fit.problem.experiment
        return experiment.effective(
            experiment.at(fit.values, float(np.median(experiment.stations)))
        )


def baseline_of(experiment: Experiment, values: Values) -> Measure:
    """A linear measure that knows the baseline which these values give."""
    places = experiment.stations if experiment.local else experiment.stations[:1]
    here = [experiment.at(values, x) for x in places]
    level = float(np.median([at["background"] for at in here]))
    drifts = [at.get("drift", 0.0) for at in here]
    if "background" not in experiment.local and not any(drifts):
        return Measure(level=level)
    levels = [at["background"] - d * experiment.release for at, d in zip(here, drifts, strict=True)]
    return Measure(None, level, list(places), levels, drifts)


def _loss(optimum: Optimum) -> float:
    return optimum.loss


def _significant(coarse: Learned, fine: Optimum) -> bool:
    """Whether the gain is worth having, and more than the added weights would take from noise."""
    added = len(fine.u) - len(coarse.optimum.u)
    needed = max(_WORTH_REFINING, 1 - np.exp(-added / coarse.problem.independent))
    return coarse.optimum.loss > 1e-8 and fine.loss < (1 - needed) * coarse.optimum.loss
