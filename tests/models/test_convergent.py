"""Flow towards a pumped well, against finite volumes, moments and Airy functions in mpmath."""

import contextlib

import mpmath
import numpy as np
import pytest
from scipy import linalg

from nlk.errors import InputError
from nlk.models import PHYSICAL
from nlk.models._base import Query, Unresolvable

RELEASE, WELL, V = 10.0, 0.25, 0.8
TRAVEL = RELEASE / V
MODELS = {
    "classical": (PHYSICAL["classical"](), {}),
    "mobile-immobile": (PHYSICAL["mobile-immobile"](RELEASE), {"beta": 0.7, "omega": 1.5}),
    "memory": (PHYSICAL["memory"](1, 0), {"rate": 0.3, "b_-1": 0.1, "b_0": 0.2}),
}


def case(name, peclet, decay=0.0):
    model, own = MODELS[name]
    return model, {"v": V, "D": V * RELEASE / peclet, "decay": decay, **own}


def pumped(t, well=WELL, **kind):
    return Query(np.full(len(t), RELEASE), t, well_radius=well, **kind)


def finite_volumes(model, values, step, count, rings=100):
    """The pumped concentration after a unit mass enters the outer ring, for a discharge of 1."""
    edges = np.linspace(WELL, RELEASE, rings + 1)
    water = TRAVEL * np.diff(edges**2) / (RELEASE**2 - WELL**2)
    # Speed times area is the discharge at every face, so each disperses alike.
    mixing = values["D"] / values["v"] / (edges[1] - edges[0])
    flow = np.zeros((rings, rings))
    flow[0, 0] = -1
    for i in range(rings - 1):
        inwards = np.array([0.5 - mixing, 0.5 + mixing])
        flow[i : i + 2, i : i + 2] += [inwards, -inwards]
    rates, capacities = model.traps(values) or (np.empty(0), np.empty(0))
    mobile = water / (1 + capacities.sum())
    exchange = np.diag(np.r_[-rates @ capacities, -rates])
    exchange[0, 1:], exchange[1:, 0] = rates * capacities, rates
    system = np.kron(exchange, np.eye(rings)) - values["decay"] * np.eye(rings * len(exchange))
    system[:rings, :rings] += flow / mobile[:, None]
    advance, c, curve = linalg.expm(step * system), np.zeros(len(system)), []
    c[rings - 1] = 1 / mobile[-1]
    for _ in range(count):
        c = advance @ c
        curve.append(c[0])
    return np.array(curve)


@pytest.mark.parametrize("peclet", [0.1, 3, 20])
@pytest.mark.parametrize("name", MODELS)
def test_the_curve_agrees_with_finite_volumes(name, peclet):
    model, values = case(name, peclet, decay=0.01)
    expected = finite_volumes(model, values, 0.2, 200)
    got = model.respond(values, pumped(0.2 * np.arange(1, 201)))[0]
    np.testing.assert_allclose(got, expected, atol=0.003 * expected.max())


@pytest.mark.parametrize("well", [0.0, WELL, 9.0])
@pytest.mark.parametrize("peclet", [0.1, 10, 300, 1e5])
def test_all_mass_arrives_after_the_advective_time_on_average(peclet, well):
    model, values = case("classical", peclet)
    log_age = np.sinh(np.linspace(-1, 1, 3001) * np.arcsinh(9 * peclet**0.5)) / peclet**0.5
    t = TRAVEL * np.exp(log_age[log_age < 4])
    curve = model.respond(values, pumped(t, well))[0]
    assert np.trapezoid(curve, t) == pytest.approx(1, abs=2e-5)
    assert np.trapezoid(curve * t, t) == pytest.approx(TRAVEL, rel=2e-5)
    assert curve.min() > -1e-9 * curve.max()


@pytest.mark.parametrize("peclet", [0.1, 5, 60, 1e3, 1e5])
def test_the_transform_matches_airy_functions_in_high_precision(peclet):
    model, values = case("classical", peclet)

    def exact(s):
        alpha = mpmath.mpf(RELEASE) / peclet
        scale = mpmath.cbrt(2 * TRAVEL * mpmath.mpc(s) / (alpha * (RELEASE**2 - WELL**2)))

        def ends(airy):
            for r in WELL, RELEASE:
                y, fall = scale * r + 1 / (2 * alpha * scale) ** 2, mpmath.exp(-r / (2 * alpha))
                yield fall * airy(y), fall * (scale * airy(y, 1) - airy(y) / (2 * alpha))

        (a, da), (A, dA) = ends(mpmath.airyai)
        (b, db), (B, dB) = ends(mpmath.airybi)
        return complex((a * db - b * da) / (db * (A + alpha * dA) - da * (B + alpha * dB)))

    s = np.array([0.01, 1 + 2j, 3 + 25j, 9 + 300j]) / TRAVEL
    with mpmath.workdps(50):
        expected = [exact(value) for value in s]
    got = model.spectrum(values, pumped(np.ones(1)), ())(s, np.array([RELEASE]))[0, 0]
    np.testing.assert_allclose(got, expected, rtol=1e-11)


@pytest.mark.parametrize("peclet", [0.1, 20, 1e5])
@pytest.mark.parametrize("name", MODELS)
def test_tangents_match_differences(name, peclet):
    model, values = case(name, peclet, decay=0.01)
    query = pumped(TRAVEL * np.r_[0.3, 0.7, 0.995, 1.004, 1.1], cumulative=True)
    rows = model.tangents(values, query, list(values))
    for (key, value), row in zip(values.items(), rows[1:], strict=True):
        step = 1e-5 if key in ("v", "beta") else 1e-4
        up, down = (
            model.respond({**values, key: value * (1 + h)}, query)[0] for h in (step, -step)
        )
        difference = (up - down) / (2 * step)
        np.testing.assert_allclose(row * value, difference, rtol=1e-4, atol=2e-6, err_msg=key)


@pytest.mark.parametrize("key", ["v", "D", "decay"])
def test_absurd_values_give_numbers_or_a_refusal(key):
    model, values = case("classical", 10)
    for value in [0.0, -3.0, 1e-300, 1e300, np.inf, np.nan]:
        with contextlib.suppress(Unresolvable):
            rows = model.tangents({**values, key: value}, pumped(np.array([2.0, 5.0])), model.names)
            assert np.isfinite(rows).all()


def test_impossible_wells_are_refused():
    model, values = case("classical", 10)
    for well in (-1.0, RELEASE, np.nan):
        with pytest.raises(InputError, match="radius"):
            model.respond(values, pumped(np.ones(2), well))
    with pytest.raises(InputError, match="pumped water"):
        model.respond(values, pumped(np.ones(2), width=1.0))
    assert {name for name, kind in PHYSICAL.items() if kind.convergent} == set(MODELS)
