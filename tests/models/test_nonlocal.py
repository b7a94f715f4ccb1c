"""The nonlocal model's sum over modes, against the banded solve, differences and the adjoint."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nlk
from nlk.kernels import solve_lattice
from nlk.models import _jumps, _lattice_plume
from nlk.models._base import Query, Unresolvable
from nlk.models._lattice_plume import LatticePlume
from nlk.models.nonlocal_ import Nonlocal

MODEL = Nonlocal(10.0, 0.005, 0.2, 0.4, 4, 0.05, 0.005, True)
KERNEL = _jumps.named(np.array([0.01, 0.01, 0.02, 0.7, 0.24, 0.1, 0.02, 0.08]))
VALUES = {"v": 1.1, "decay": 0.02, "p": 0.3, **KERNEL}
seeds = st.integers(0, 10**6)


@pytest.fixture(params=["512", "256", "128"], autouse=True)
def _instructions(request, monkeypatch):
    monkeypatch.setenv("NLK_VECTOR_BITS", request.param)


def random_plume(rng):
    """Sparse kernels, so also ones that drift, fill only some of the cells, or do nothing."""
    horizon, count = rng.choice([1, 2, 3, 4, 9, 16, 32]), rng.choice([1, 2, 11, 40])
    phi = rng.exponential(size=2 * horizon) * (rng.random(2 * horizon) < rng.choice([0.15, 0.7]))
    weights = rng.random(count) * 10.0 ** rng.uniform(-5, 0.7) / max(phi.sum(), 1)
    jumps = -_jumps.offsets(horizon)
    steps = np.r_[0, count, 1, rng.uniform(0, count, 34)]
    clock = np.interp(steps, np.arange(count + 1), np.r_[0, weights.cumsum()])
    spread = np.sqrt(clock * (jumps**2 @ phi)) + horizon
    left = clock * (jumps @ phi) + spread * rng.standard_t(2, len(steps))
    width = rng.choice([0.3, 1.0, 1.0, 20.0, 7.5, 100.0, np.inf])
    return LatticePlume(
        phi, weights, rng.normal(size=count), steps, left, width, rng.random() < 0.5
    )


def banded(plume, cells):
    stencil = np.insert(plume.phi, len(plume.phi) // 2, 0)
    initial, left = 1.0 * (np.arange(2 * cells + 1) == cells), plume.left + cells + 0.5
    return solve_lattice(
        stencil, plume.weights, initial, plume.steps, left, plume.width, smooth=plume.smooth
    )


@given(seed=seeds)
def test_modes_match_the_banded_solve_and_its_adjoint(seed):
    rng = np.random.default_rng(seed)
    plume = random_plume(rng)
    horizon, mix = len(plume.phi) // 2, rng.standard_normal(len(plume.steps))
    expected = banded(plume, 500 * horizon)
    by_phi, by_weight = expected.gradient(mix)
    gradient = np.r_[by_weight @ (plume.weights * plume.log_age), np.delete(by_phi, horizon)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_lattice_plume, "_WIDE", np.inf)
        rows, adjoint, alone = plume.read(range(len(gradient))), plume.gradient(mix), plume.read()
    np.testing.assert_allclose(rows[:2], [expected.values, expected.slopes], rtol=0, atol=1e-12)
    np.testing.assert_allclose(alone, rows[:2], rtol=0, atol=1e-14)
    assert rows[0].min() >= 0
    for found in (rows[2:] @ mix, adjoint):
        np.testing.assert_allclose(found, gradient, atol=1e-11 * (1 + plume.weights.sum()))


@pytest.mark.parametrize("width", [1.0, 3.3, np.inf])
@pytest.mark.parametrize(
    ("phi", "weights"),
    [
        ([0.3, 1.0, 0.8, 0.4], np.geomspace(0.1, 300, 90)),
        ([0.0, 1.0, 0.0, 0.0], np.geomspace(0.1, 100, 90)),  # the drift spreads it most
        ([0.3, 1.0, 0.8, 0.4], np.full(6, 400.0)),  # few long steps, so far from Gaussian
    ],
)
def test_a_wide_plume_matches_the_banded_solve(phi, weights, width):
    phi, jumps = np.array(phi), -_jumps.offsets(2)
    steps = np.linspace(0.67, 1, 30) * len(weights)
    clock = np.interp(steps, np.arange(len(weights)) + 1, weights.cumsum())
    left = clock * (jumps @ phi) + np.sqrt(clock) * np.tile([-6, -2, 0, 1, 4], 6)
    plume = LatticePlume(phi, weights, 0 * weights, steps, left, width, True)
    expected = banded(plume, 6000).values
    np.testing.assert_allclose(plume.read()[0], expected, atol=2e-6 * expected.max())


@pytest.mark.parametrize("p", [0.3, 1.9], ids=["narrow", "wide"])
@pytest.mark.parametrize(
    "kind", [{}, {"width": 1.3}, {"flux": True}, {"cumulative": True}], ids=str
)
def test_tangents_match_differences_and_the_adjoint(p, kind):
    values, names = {**VALUES, "p": p}, list(VALUES)[::-1]
    query = Query(np.tile([30.0, 60.0], 10), np.linspace(20.3, 90.1, 20), **kind)
    rows, (response, pull) = MODEL.tangents(values, query, names), MODEL.respond(values, query)
    np.testing.assert_allclose(rows[0], response, atol=1e-10 * response.max())
    mix = np.random.default_rng(0).standard_normal(20)
    for name, row in zip(names, rows[1:], strict=True):
        step = 1e-4 * values[name]
        up, down = (
            MODEL.respond({**values, name: values[name] + h}, query)[0] for h in (step, -step)
        )
        np.testing.assert_allclose(row, (up - down) / (2 * step), atol=1e-4 * np.abs(row).max())
        assert row @ mix == pytest.approx(pull(mix)[name], abs=1e-7 * np.abs(row).max())


def test_the_derivative_at_a_zero_weight_is_one_sided_and_exact():
    plume = LatticePlume(np.zeros(6), np.ones(5), np.ones(5), np.r_[5.0], np.r_[2.5], 1.0, False)
    expected = [0, 5, 0, 0, 0, 0, 0]  # phi_-3 moves mass by +3
    np.testing.assert_allclose(plume.read(range(7))[2:, 0], expected, atol=1e-14)


def test_a_snapshot_holds_the_mass_and_the_variance_of_its_steps():
    model = replace(MODEL, smooth=False, time_step=0.1, step_growth=0.0)
    x, (lengths, rates) = 0.4 * np.arange(-400, 401), model.kernel(VALUES)
    mass = 0.4 * model.read(VALUES, np.full(len(x), 30.0), x, 0.0)[0]
    weights = 0.1 * (0.01 * np.arange(1, 301)) ** 0.3
    mean = weights.sum() * (rates @ lengths)
    variance = weights.sum() * (rates @ lengths**2) + weights @ weights * (rates @ lengths) ** 2
    moments = mass.sum(), mass @ x, mass @ (x - mean) ** 2
    assert moments == pytest.approx((1, mean, variance), rel=1e-10)


@pytest.mark.parametrize(
    ("change", "age", "error", "message"),
    [
        ({"phi_1": -0.1}, 10.0, nlk.InputError, "negative"),
        ({"phi_1": np.nan}, 10.0, nlk.InputError, "finite"),
        ({"phi_1": 1e300}, 10.0, Unresolvable, "too far"),
        ({"phi_1": 1e12}, 0.01, Unresolvable, "too far"),
        ({}, 1e6, Unresolvable, "steps"),
    ],
)
def test_what_cannot_be_solved_is_refused(change, age, error, message):
    with pytest.raises(error, match=message):
        replace(MODEL, step_growth=0.0).read({**VALUES, **change}, np.r_[age], np.r_[0.0], 0.0)


def test_an_unknown_vector_length_is_refused(monkeypatch):
    monkeypatch.setenv("NLK_VECTOR_BITS", "300")
    with pytest.raises(nlk.InputError, match="128, 256 or 512"):
        MODEL.read(VALUES, np.r_[1.0], np.r_[0.0], 0.0)
