"""Training any model: a uniform one, a chain of reaches, or the network."""

from dataclasses import dataclass

import numpy as np

from nlk.errors import InputError
from nlk.fitting._options import Options
from nlk.fitting.data.samples import Data, thinned
from nlk.fitting.objective.predictors import Neural, Physical
from nlk.fitting.optimiser.model_ladder import Learned, Learner
from nlk.fitting.optimiser.reaches import ChainLearner
from nlk.models import NEURAL, PHYSICAL
from nlk.models.neural import Network
from nlk.models.reaches import chainable

_NEURAL_SAMPLES = 5000


@dataclass(frozen=True, eq=False)
class Trained:
    """A model at its optimum, before its uncertainty is known. The network has no `physics`."""

    model: str
    data: Data
    predictor: Physical | Neural
    converged: bool
    physics: tuple[Learner, Learned] | None = None


def unfit_for(model: str, options: Options) -> str | None:
    """Why a model cannot be fitted with these options, if it cannot."""
    if options.reaches and not (model in PHYSICAL and chainable(model)):
        able = ", ".join(filter(chainable, PHYSICAL))
        return f"reaches need a model whose spreading does not depend on age ({able}), not {model}"
    if options.flow == "convergent" and not (model in PHYSICAL and PHYSICAL[model].convergent):
        able = ", ".join(name for name, family in PHYSICAL.items() if family.convergent)
        return f"convergent flow needs one of the models {able}, not {model}"
    return None


def check_model(model: str, options: Options) -> None:
    """Refuse a model that the options do not apply to."""
    if why := unfit_for(model, options):
        raise InputError(why)
    unknown = [*options.fix.keys() - {"v", "background"}, *options.bounds, *options.grid]
    if model == NEURAL and unknown:
        raise InputError(f"the neural model has no parameter or setting {unknown[0]!r}")


def learner_for(data: Data, options: Options) -> Learner | ChainLearner:
    return ChainLearner(data, options) if options.reaches else Learner(data, options)


def train(
    data: Data,
    model: str,
    options: Options,
    learner: Learner | ChainLearner | None = None,
    refine: bool = True,
) -> Trained:
    """A `learner` for this data brings the simpler fits that it has made."""
    if model == NEURAL:
        sample = thinned(data.training, _NEURAL_SAMPLES)
        c = np.where(sample.censored, sample.c / 2, sample.c)
        network, rested = Network.train(sample.x, sample.t, c, sample.weight, options.seed)
        return Trained(model, data, Neural(network, options.fix.get("background", 0.0)), rested)
    learner = learner or learner_for(data, options)
    if isinstance(learner, ChainLearner):
        learned, learner = learner.learn(model, options), learner.whole
    else:
        learned = learner.learn(model, options, data.curves if refine else None)
    problem, u = learned.problem, learned.optimum.u
    predictor = Physical(problem.experiment, problem.coordinates, u, np.zeros((len(u),) * 2), {})
    return Trained(model, data, predictor, learned.optimum.converged, (learner, learned))
