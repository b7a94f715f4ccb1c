"""The layer that turns a plume's readings into responses, and its tangents."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from nlk.models import PHYSICAL, _jumps, _spans
from nlk.models._base import Query

FRAME = (10.0, 0.005, 0.2)
KERNEL = _jumps.named(np.array([0.01, 0.01, 0.02, 0.7, 0.24, 0.1, 0.02, 0.08]))
CASES = {
    "fractal": (PHYSICAL["fractal"](*FRAME), {"D": 0.3, "p": 0.4}),
    "growing": (
        PHYSICAL["growing"](*FRAME, 0.3, 4, 12),
        {"p": -0.4, "gamma": 0.4, "delta": 1.8, **KERNEL},
    ),
    "nonlocal": (PHYSICAL["nonlocal"](*FRAME, 0.4, 4, 0.05, 0.005, True), {"p": 0.3, **KERNEL}),
}
X, AGE = np.tile([12.0, -1.0, 8.0], 4), np.linspace(19.1, 1.3, 12)
KINDS = {"point": {}, "mean": {"width": 1.5}, "flux": {"flux": True}}
every_model = pytest.mark.parametrize("name", CASES)
every_kind = pytest.mark.parametrize("kind", KINDS)


def case(name, decay=0.02):
    model, own = CASES[name]
    return model, {"v": 1.1, "decay": decay, **own}


@every_model
@every_kind
@pytest.mark.parametrize("cumulative", [False, True])
def test_tangents_match_differences_and_the_pullback(name, kind, cumulative):
    model, values = case(name)
    query = Query(X, AGE, cumulative=cumulative, unbounded=True, **KINDS[kind])
    names, seeds = list(values)[::-1], np.random.default_rng(0).standard_normal(len(X))
    rows, (response, pull) = model.tangents(values, query, names), model.respond(values, query)
    np.testing.assert_allclose(rows[0], response, atol=1e-9)
    gradient = pull(seeds)
    for key, row in zip(names, rows[1:], strict=True):
        step = 1e-4 * values[key]
        up, down = (
            model.respond({**values, key: values[key] + h}, query)[0] for h in (step, -step)
        )
        slack = 3e-4 * np.abs(row * step).max() + 1e-9
        np.testing.assert_allclose(row * step, (up - down) / 2, atol=slack, err_msg=key)
        assert row @ seeds == pytest.approx(gradient[key], rel=1e-6, abs=1e-8), key


@every_model
@pytest.mark.parametrize("names", [(), ("decay",), ("p", "v")])
def test_any_choice_of_names_gives_the_same_rows(name, names):
    """Without decay among them, a cumulative flux is read at the query's ages alone."""
    model, values = case(name, decay=0.0)
    query = Query(X, AGE, flux=True, cumulative=True, unbounded=True)
    every = dict(zip(["", *values], model.tangents(values, query, list(values)), strict=True))
    expected = [every[key] for key in ("", *names)]
    np.testing.assert_allclose(model.tangents(values, query, names), expected, atol=1e-9)


@every_model
@every_kind
def test_passing_has_tangents_too(name, kind):
    model, values = case(name)
    query = Query(np.full(40, 8.0), 0.5 * np.arange(40) + 0.25, **KINDS[kind])
    span, seeds = np.full(40, 0.5), np.random.default_rng(0).standard_normal(40)
    mass, pull = model.passing(values, query, span)
    rows, gradient = model.passing_tangents(values, query, span, list(values)), pull(seeds)
    np.testing.assert_allclose(rows[0], mass, atol=1e-12)
    np.testing.assert_allclose(rows[1:] @ seeds, [gradient[key] for key in values], atol=1e-9)


def test_a_steps_snapshot_is_the_integral_of_a_gaussian():
    model, values = case("fractal")
    x = np.r_[np.linspace(-3, -0.5, 6), np.linspace(0.5, 25, 30)]
    query = Query(x, np.full(len(x), 15.0), cumulative=True, unbounded=True)
    t = np.linspace(1e-6, 15, 3001)[:, None]
    density = stats.norm.pdf(x, 1.1 * t, np.sqrt(model.variance(values, t)))
    exact = integrate.simpson(1.1 * np.exp(-0.02 * t) * density, x=t[:, 0], axis=0)
    np.testing.assert_allclose(model.respond(values, query)[0], exact, atol=3e-5)


@every_kind
def test_the_steps_slope_is_that_of_the_step(kind):
    model, values = case("fractal")
    query = Query(X, AGE, cumulative=True, **KINDS[kind])
    up, down = (model.respond(values, query.at(X, AGE + h))[0] for h in (1e-6, -1e-6))
    np.testing.assert_allclose(model.step_slope(values, query), (up - down) / 2e-6, atol=1e-8)


@pytest.mark.parametrize("cumulative", [False, True])
def test_what_is_remembered_never_answers_another_question(cumulative):
    model, values = case("fractal")
    query = Query(X.copy(), AGE.copy(), cumulative=cumulative)

    def check(model, query):
        answer = model.respond(values, query)[0]
        known = list(_spans._latest)
        _spans._latest.clear()
        np.testing.assert_array_equal(answer, model.respond(values, query)[0])
        _spans._latest.extend(known)

    check(model, query)
    for changes in ({"flux": True}, {"width": 1.0}, {"distance": X + 1}):
        check(model, replace(query, **changes))
    for changes in ({"quadrature": 0.02}, {"lead": 0.1}, {"reference_time": 1e4}):
        check(replace(model, **changes), query)
    query.age[3] += 1  # the caller's arrays stay the caller's
    check(model, query)
    check(model, replace(query, age=AGE))
