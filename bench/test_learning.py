import copy
import tracemalloc

import numpy as np
import pytest
from rivals import LapackModel

import nlk
from nlk.fitting._options import Options
from nlk.fitting.data.samples import prepare
from nlk.fitting.optimiser.descent import search
from nlk.fitting.optimiser.model_ladder import Learner
from nlk.kernels import solve_lattice
from nlk.studies.paper import _case as paper

T = 0.1 * np.arange(1, 721)
CELLS, SOURCE = (
    280,
    160,
)  # what nlk's padding comes to at the optimum, so both sides do the same work
OPTIONS = {
    "spacing": paper.UNIT,
    "horizon": 4,
    "time_step": 0.1,
    "drift_penalty": 0.03,
    "refine": False,
}


@pytest.fixture(scope="module")
def training():
    curves = nlk.simulate(paper.case(20_000, (100, 200), False, 0.8, 0)).curves["resident"]
    return curves.select(np.isin(curves.x, (10, 20, 30)) & (curves.t > 0) & (curves.t < 72.05))


@pytest.fixture(scope="module")
def problem(training):
    """The paper's loss, as `nlk.fit` sets it up, and the first of its starting points."""
    options = Options.checked(OPTIONS)
    learner = Learner(prepare(training, options), options)
    model, parent = learner._model("nonlocal", options), learner.climb_to("nonlocal")
    problem = learner._problem(model, options)
    return problem, problem.coordinates.encode(
        {**parent.values, **model.starts(parent.model, parent.values)[0]}
    )


def for_lapack(problem, u):
    values, model = problem.coordinates.decode(u), problem.experiment.model
    return model._stencil(values), 0.1 * (T / model.reference_time) ** values["p"]


def test_loss_and_gradient_against_lapack(race, problem):
    problem, start = problem
    u, rival = search(problem, start, 30).u, LapackModel(problem.curves, CELLS, SOURCE)
    race(
        lambda: problem.loss_and_gradient(u),
        lambda: rival.loss_and_gradient(*for_lapack(problem, u)),
        rounds=30,
    )

    errors = problem.predict(u) - problem.curves.c
    pull = problem.experiment.evaluate(
        problem.coordinates.decode(u), problem.curves.x, problem.curves.t
    )[1]
    loss, by_phi, _ = rival.loss_and_gradient(*for_lapack(problem, u))
    assert errors @ errors == pytest.approx(loss, rel=1e-9)
    gradient = pull(2 * errors)
    np.testing.assert_allclose(
        [gradient.get(f"phi_{j}", 0) for j in range(-4, 5)], by_phi, atol=1e-9
    )


@pytest.mark.parametrize("horizon", [4, 8, 16, 32])
def test_loss_alone_against_loss_and_gradient(race, horizon):
    """The ratio is what the gradient multiplies the cost by."""
    phi = np.full(2 * horizon + 1, 0.05 / (np.arange(-horizon, horizon + 1) ** 2).sum())
    cells = 240 + 12 * horizon
    steps = np.tile(np.arange(1.0, 721), 3)
    places = cells / 2 + np.repeat([11, 28, 45], 720) - 0.0587 * steps
    arguments = phi, 0.1 * T**1.1, np.eye(cells)[cells // 2], steps, places, 20.0

    def with_gradient():
        solution = solve_lattice(*arguments)
        return solution.gradient(2 * solution.values)

    loss = race(
        lambda: np.sum(solve_lattice(*arguments, adjoint=False).values ** 2),
        with_gradient,
        rounds=30,
    )
    assert loss > 0


@pytest.mark.slow
def test_the_papers_fit_against_finite_differences(race, problem):
    problem, start = problem
    lapack, rival, found = LapackModel(problem.curves, CELLS, SOURCE), copy.copy(problem), []

    def loss(u):
        predicted = lapack.forward(*for_lapack(problem, u))[0]
        return problem.loss(u, problem.root * (predicted - problem.curves.c))

    def by_differences(u):
        here = loss(u)
        return here, np.array([(loss(u + step) - here) / 1e-7 for step in 1e-7 * np.eye(len(u))])

    rival.loss_and_gradient = by_differences
    ours = race(
        lambda: search(problem, start, 500),
        lambda: found.append(search(rival, start, 500)),
        rival_rounds=2,
    )
    assert ours.loss == pytest.approx(found[0].loss, rel=1e-3)


@pytest.mark.slow
def test_a_long_record_against_its_loss_alone(race):
    """1e5 steps on 1e4 cells, all of them occupied. Every state would take 8 GB."""
    steps = np.linspace(1, 1e5, 500)
    arguments = np.full(9, 0.1), np.full(100_000, 0.1), np.ones(10_000), steps, steps / 10

    def with_gradient():
        tracemalloc.start()
        solve_lattice(*arguments).gradient(np.ones(500))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()

    peaks = []
    race(lambda: solve_lattice(*arguments, adjoint=False), with_gradient, rounds=1)
    assert peaks[0] < 1e8  # the kernel's own buffer is as large again
