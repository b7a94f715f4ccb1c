"""Fitting a physical model by way of the simpler ones that give it grids and starting values."""

from dataclasses import dataclass, replace

import numpy as np

from nlk._checks import Array
from nlk.curves import Curves
from nlk.errors import InputError
from nlk.fitting import _parameters, _starting_values
from nlk.fitting._data import thinned
from nlk.fitting._forward_model import Experiment
from nlk.fitting._objective import Coordinates, Measure, Problem
from nlk.fitting._optimiser import Optimum, finish, search
from nlk.fitting._options import Options
from nlk.models import PHYSICAL
from nlk.models._base import Model, Parameter, Unresolvable, Values

_SEARCH_ITERATIONS = 3  # of L-BFGS-B for each parameter, from each start
_TRIAL_ITERATIONS = 8  # that a finer model gets to show its worth
_MOST_SAMPLES = 2500  # for the search; the last steps use every sample
_FINISHED = 3  # starts that are carried to the end
_WORTH_REFINING = 0.15  # the share of the loss that a finer model must remove to be adopted
_NOTICEABLE = 0.02  # a change under refinement, as a share of the curves' range


@dataclass(frozen=True)
class Learned:
    """A fitted model. `checks` maps each refinement to the change that it makes in the curves."""

    problem: Problem
    optimum: Optimum
    checks: dict[str, float]

    @property
    def model(self) -> Model:
        return self.problem.experiment.model

    @property
    def values(self) -> Values:
        return self.problem.coordinates.decode(self.optimum.u)

    @property
    def unrefined(self) -> list[str]:
        """Warnings for the refinements that matter."""
        return [
            f"Refining would change the result: with {label} the curves move by {change:.1%} of "
            "their range."
            for label, change in self.checks.items()
            if change > _NOTICEABLE
        ]


class Learner:
    """Fits models to one training set, and remembers the fits that others start from."""

    def __init__(self, training: Curves, experiment: Experiment, options: Options) -> None:
        _parameters.check_common(options)
        self.training, self.sample, self.options = (
            training,
            thinned(training, _MOST_SAMPLES),
            options,
        )
        stations = tuple(training.stations.tolist())
        local = _parameters.local_names(experiment, options, stations)
        self.experiment = replace(experiment, stations=stations, local=local)
        self.known, self.notes = _starting_values.known_values(training, experiment, options)

        hints = {**self.known, **options.fix}
        self.scales, starts = _starting_values.first_guesses(training, experiment, hints)
        if "v" in hints and "retardation" in {*options.free, *options.bounds}:
            for start in starts:
                slowing = hints["v"] / start["v"]
                start.update(
                    {
                        name: start[name] * slowing
                        for name in ("v", "D", "mass", "retardation")
                        if name in start
                    }
                )
        self.slowing = starts[0]["retardation"]
        self.common = _parameters.common_parameters(experiment, training, self.scales, starts[0])
        # The first fit is always on a linear scale, which the bulk of the plume decides.
        self.measure = Measure()
        root = self._best(self._problem(experiment.model, final=False), starts)
        effective = self._effective(root)
        self.scales = replace(self.scales, velocity=effective["v"], dispersion=effective["D"])
        self.slowing = root.values["retardation"]
        self.log_measure = Measure.logarithmic(
            training, self._plain(root)["background"], options.log_floor
        )
        if options.loss == "log":
            self.measure = self.log_measure
        self.fitted = {"classical": root}

    def learn(self, name: str, places: Curves | None = None) -> Learned:
        """Fit a model. Refinement is checked at the x and t of `places`, whose c is not read."""
        for option in self.options.grid:
            if option not in PHYSICAL[name].options:
                raise InputError(f"the {name} model has no setting {option!r}")
        result = self._fit(name, final=True)
        if places is not None and self.options.refine:
            result = self._refine(result, thinned(places, _MOST_SAMPLES))
        if len(self.sample) < len(self.training):
            whole = result.problem.on(self.training)
            result = Learned(whole, finish(whole, result.optimum.u), result.checks)
        return result

    def parameters(self, name: str) -> list[Parameter]:
        """A model's own parameters on this data."""
        return self._model(name, final=True)[0].parameters(self.scales)

    def classical_curve(self) -> Array:
        """The first fit's values at the samples, which bound the noise from above."""
        root = self.fitted["classical"]
        return root.problem.predict(root.optimum.u)

    def _model(self, name: str, final: bool) -> tuple[Model, Learned]:
        """A model with its settings chosen, and the fit of its parent."""
        family = PHYSICAL[name]
        parent_name = family.parent or "classical"
        if parent_name not in self.fitted:
            self.fitted[parent_name] = self._fit(parent_name, final=False)
        parent = self.fitted[parent_name]
        settings = self.options.grid if final else {}
        return family.for_data(
            self.scales, parent.model, self._effective(parent), **settings
        ), parent

    def _fit(self, name: str, final: bool) -> Learned:
        model, parent = self._model(name, final)
        problem, starts = self._problem(model, final), []
        for start in model.starts(parent.model, self._effective(parent)):
            for rate in set(start) & set(problem.experiment.rates):
                start[rate] *= parent.values["retardation"]
            starts.append({**parent.values, **start})
        return self._best(problem, starts)

    def _problem(self, model: Model, final: bool) -> Problem:
        experiment = replace(self.experiment, model=model)
        transport = _parameters.transport_parameters(experiment, self.scales, self.slowing)
        experiment = replace(experiment, rates=tuple(p.name for p in transport if p.unit[1] == -1))
        options = self.options
        if not final:  # D, for one, means something else in the simpler model
            own = {p.name for p in transport[1:]}
            fix = {name: value for name, value in options.fix.items() if name not in own}
            bounds = {name: pair for name, pair in options.bounds.items() if name not in own}
            options = replace(options, fix=fix, bounds=bounds)
        settled = _parameters.settle(
            [*transport, *self.common], experiment.local, self.known, options, strict=final
        )
        experiment = replace(experiment, free_duration="duration" not in settled[1])
        penalties = model.penalties(self.scales)
        coordinates = Coordinates(*settled)
        problem = Problem(experiment, self.sample, coordinates, penalties, self.measure)
        scarcity = 1 - len(self.sample) / (2 * len(coordinates.free) or 1)
        if scarcity > 0 and penalties:
            errors = problem.root * self.measure.errors(self.classical_curve(), self.sample)
            problem.floor = scarcity * float(errors @ errors)
        return problem

    def _best(self, problem: Problem, starts: list[Values]) -> Learned:
        found = []
        for start in starts:
            for name, keys in problem.experiment.local.items():
                start = {**dict.fromkeys(keys, start.get(name, np.nan)), **start}
            u = problem.coordinates.encode(start)
            try:  # softplus moves a weight off zero, so the start itself competes too
                itself = Optimum(u, problem.loss(u, problem.residuals(u)))
            except Unresolvable:
                continue
            found.append(
                min(itself, search(problem, u, _SEARCH_ITERATIONS * min(len(u), 12)), key=_loss)
            )
        if not found:
            raise Unresolvable("no starting point of this model can be solved on these grids")
        ends = [finish(problem, best.u) for best in sorted(found, key=_loss)[:_FINISHED]]
        return Learned(problem, min(ends, key=_loss), {})

    def _refine(self, result: Learned, places: Curves) -> Learned:
        """Adopt a finer model if it fits clearly better, and repeat; measure the others."""
        # Fixed kernel weights or grids would lose their meaning on another lattice.
        pinned = any(name.startswith("phi_") for name in (*self.options.fix, *self.options.bounds))
        adoptable = not (pinned or self.options.grid.keys() & {"spacing", "horizon"})
        before = result.problem.experiment.evaluate(result.values, places.x, places.t)[0]
        checks = {}
        for finer in result.model.refinements(result.values):
            if pinned and finer.refit:
                continue
            problem, values = self._problem(finer.model, True), {**result.values, **finer.values}
            try:
                if finer.refit:
                    steps = _TRIAL_ITERATIONS if finer.adoptable else _TRIAL_ITERATIONS // 3
                    trial = finish(problem, problem.coordinates.encode(values), steps)
                    if adoptable and finer.adoptable and _significant(result, trial):
                        return self._refine(Learned(problem, finish(problem, trial.u), {}), places)
                    values = problem.coordinates.decode(trial.u)
                after = problem.experiment.evaluate(values, places.x, places.t)[0]
            except Unresolvable:
                continue
            checks[finer.label] = float(np.abs(after - before).max() / np.ptp(self.training.c))
        return replace(result, checks=checks)

    def _plain(self, fit: Learned) -> Values:
        """A fit's values, with those of the middle station under their plain names."""
        return fit.problem.experiment.at_station(
            fit.values, float(np.median(self.training.stations))
        )

    def _effective(self, fit: Learned) -> Values:
        return fit.problem.experiment.effective(self._plain(fit))


def _loss(optimum: Optimum) -> float:
    return optimum.loss


def _significant(coarse: Learned, fine: Optimum) -> bool:
    """Whether the gain is worth having, and more than the added weights would take from noise."""
    added = len(fine.u) - len(coarse.optimum.u)
    needed = max(_WORTH_REFINING, 1 - np.exp(-added / coarse.problem.independent))
    return coarse.optimum.loss > 1e-8 and fine.loss < (1 - needed) * coarse.optimum.loss
