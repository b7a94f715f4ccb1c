"""Fitting a distribution of speeds, whose smoothness and resolution the samples decide.

Both follow the evidence: the probability of the samples under a prior, with the parameters
integrated out. Its maximum has roughness^2 = (the fitted curvature)^2 / (the number of curvatures
that the samples determine), which is iterated in turn with Gauss-Newton steps (MacKay's rule).
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from nlk._checks import Array
from nlk.fitting.data.samples import thinned
from nlk.fitting.objective.loss import MOST_INDEPENDENT, Problem
from nlk.fitting.optimiser.descent import Optimum, finish
from nlk.models._base import Unresolvable, Values
from nlk.models.markov import Markov

_TYPICAL, _TYPICAL_WEIGHT = 30.0, 2.0  # a roughness, and the curvatures that it counts for
_STIFF, _SUPPLE, _ROUGHEST = 20.0, 100.0, 3000.0  # of broad starts; of the narrow one; of any fit
_FEWEST_INDEPENDENT = 20
_MOST_KNOTS = 66
_BUSY = 0.5  # with this share of its curvatures determined, a spline needs more knots
_ENOUGH = 0.3  # a gain, as a share of one observation, that is not worth more steps
_ROUNDS = 8  # changes of the roughness, at most
_CLEARLY = 4.0  # the gain in 2 ln(evidence) that more knots must bring
_POOR = 0.02  # an error, as a share of the curves' range
_GOOD = 1e-4  # and one as small as the solver's own
_MOST_SAMPLES = 800  # but for the last steps
_ROUGH_SPEEDS = 64  # enough to choose between starts


@dataclass(frozen=True)
class _State:
    """`freedom` counts the parameters that the samples determine, and `busy` the curvatures."""

    model: Markov
    values: Values
    independent: float = MOST_INDEPENDENT
    floor: float = 0.0
    misfit: float = np.inf
    complexity: float = 0.0
    freedom: float = 0.0
    busy: float = 0.0


def learn_speeds(
    pose: Callable[[Markov], Problem],
    model: Markov,
    starts: list[Values],
    parent: Values,
    pinned: bool,
) -> tuple[Problem, Optimum]:
    """Fit the model that `pose` sets up, from its starts and the values of its parent's fit.

    Weights that the user has `pinned` would mean something else among other knots.
    """

    def sketch(model: Markov) -> Problem:
        problem = pose(model)
        few = thinned(problem.curves, _MOST_SAMPLES)
        return problem.on(few) if len(few) < len(problem.curves) else problem

    starts = [_keeping_pace(start, parent) for start in starts]
    state = _best_start(sketch, replace(model, speeds=_ROUGH_SPEEDS), *starts)
    state = _settle(sketch, replace(state, model=replace(state.model, speeds=model.speeds)))
    while not pinned and state.misfit > _GOOD**2 and _BUSY * (state.model.knots - 2) < state.busy:
        if (knots := 2 * state.model.knots - 2) > _MOST_KNOTS:
            break
        finer, weights = state.model.with_knots(knots, state.values)
        trial = _settle(sketch, replace(state, model=finer, values=state.values | weights), 1)
        if _likeliest([state, replace(trial, complexity=trial.complexity + _CLEARLY)]) is state:
            break
        state = _settle(sketch, trial)
    problem = _posed(pose, state)
    return problem, finish(problem, problem.coordinates.encode(state.values), enough=_ENOUGH)


def _best_start(
    pose: Callable[[Markov], Problem], model: Markov, narrow: Values, *broad: Values
) -> _State:
    problem, tried = pose(model), []

    def attempt(start: Values, roughness: float, steps: int) -> None:
        with suppress(Unresolvable):
            state = _State(replace(model, roughness=roughness), start)
            tried.append(_settle(pose, state, 1, steps))

    attempt(narrow, _SUPPLE, 6)
    attempt(_nearest(problem, broad), _STIFF, 6)
    if all(state.misfit > _POOR**2 for state in tried):
        # A smooth fit takes separate channels for noise, and then sees no reason to be rougher.
        attempt(broad[0], _ROUGHEST / 3, 20)
    if not tried:
        raise Unresolvable("no starting point of this model can be solved")
    return _likeliest(tried)


def _likeliest(states: list[_State]) -> _State:
    """By -2 ln(evidence). The samples count for the least that they do in any of the states."""
    independent = min(state.independent for state in states)
    return min(states, key=lambda state: independent * np.log(state.misfit) + state.complexity)


def _keeping_pace(start: Values, parent: Values) -> Values:
    """Give stations' velocities and masses the change of v, which leaves the curves' areas."""
    factor = start["v"] / parent.get("v", start["v"])
    scaled = (name for name in parent if name.startswith(("v@", "mass")))
    return start | {name: factor * parent[name] for name in scaled}


def _nearest(problem: Problem, starts: Sequence[Values]) -> Values:
    def misfit(start: Values) -> float:
        try:
            return float(np.linalg.norm(problem.residuals(problem.coordinates.encode(start))))
        except Unresolvable:
            return np.inf

    return min(starts, key=misfit)


def _posed(pose: Callable[[Markov], Problem], state: _State) -> Problem:
    problem = pose(state.model)
    problem.independent = min(problem.independent, state.independent)
    problem.floor, problem.freedom = state.floor, state.freedom
    return problem


def _settle(
    pose: Callable[[Markov], Problem], state: _State, rounds: int = _ROUNDS, steps: int = 4
) -> _State:
    """Fit and weigh in turn, until the roughness stays."""
    for _ in range(rounds):
        problem, before = _posed(pose, state), state
        u = finish(problem, problem.coordinates.encode(state.values), steps, _ENOUGH).u
        state = _weigh(problem, state.model, u)
        if abs(np.log(state.model.roughness / before.model.roughness)) < 0.15:
            break
    return state


def _weigh(problem: Problem, model: Markov, u: Array) -> _State:
    """The evidence at this point, and the roughness that its linear model asks for."""
    coordinates, samples = problem.coordinates, len(problem.curves)
    residuals = problem.residuals(u)
    misfit, independent = max(float(residuals @ residuals), 1e-14), _independent(problem, residuals)
    inside = (u > coordinates.lower) & (u < coordinates.upper)
    # Rows of derivatives, each followed by its residual. The unit rows hold what nothing else does.
    data = np.column_stack([problem.jacobian(u)[:, inside], residuals])
    data = _triangle(data * np.sqrt(independent / misfit))
    matrix, target = problem.priors
    priors = np.column_stack([matrix[:, inside], matrix @ u - target])
    vague = 0.1 * np.eye(inside.sum(), inside.sum() + 1)
    curvatures = len(coordinates.linear_terms(model.curvatures())[1])

    def linear_fit(roughness: float) -> tuple[Array, float, float]:
        """A root of the covariance, the curvatures that are determined, and the next roughness."""
        rows = priors[:curvatures] * model.roughness / roughness
        triangle = _triangle(data, rows, priors[curvatures:], vague)
        root = np.linalg.inv(triangle[: len(vague), :-1])
        bends = roughness * rows @ np.append(-root @ triangle[: len(vague), -1], 1)
        busy = curvatures - float(np.sum((rows[:, :-1] @ root) ** 2))
        wanted = np.sqrt((bends @ bends + _TYPICAL_WEIGHT * _TYPICAL**2) / (busy + _TYPICAL_WEIGHT))
        return root, busy, float(np.clip(wanted, model.roughness / 3, 3 * model.roughness))

    root, busy, roughness = linear_fit(model.roughness)
    for _ in range(5):
        roughness = linear_fit(roughness)[2]
    freedom, pull = float(np.sum((data[:, :-1] @ root) ** 2)), float(priors[:, -1] @ priors[:, -1])
    before = _triangle(priors, vague)[: len(vague), :-1]
    narrowing = -float(np.log(np.abs(np.diag(root) * np.diag(before))).sum())
    # The floor makes the loss weigh the priors against an unbiased estimate of the noise.
    noise = max(misfit / max(1 - freedom / samples, 0.1), _GOOD**2)
    return _State(
        replace(model, roughness=min(roughness, _ROUGHEST)), coordinates.decode(u), independent,
        noise * (1 + pull / independent) - misfit, misfit, pull + 2 * narrowing, freedom, busy,
    )  # fmt: skip


def _triangle(*rows: Array) -> Array:
    """The R of these rows, stacked."""
    return np.asarray(np.linalg.qr(np.vstack(rows), mode="r"))


def _independent(problem: Problem, residuals: Array) -> float:
    """What the samples are worth, since errors of the model run on from each to the next."""
    x, t, count = problem.curves.x, problem.curves.t, len(residuals)
    snapshots = len(np.unique(x)) > len(np.unique(t))
    ordered = residuals[np.lexsort((x, t) if snapshots else (t, x))]
    correlation = np.clip(ordered[1:] @ ordered[:-1] / (ordered @ ordered + 1e-300), 0, 1)
    worth = count * (1 - correlation) / (1 + correlation)
    return float(min(max(worth, _FEWEST_INDEPENDENT), count, MOST_INDEPENDENT))
