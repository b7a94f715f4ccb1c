"""The Laplace-space models: tangents, profiles, long records, and values that make no sense."""

from dataclasses import asdict, dataclass

import numpy as np
import pytest
from scipy import special

from nlk.models import PHYSICAL, _jumps, subordinated
from nlk.models._base import Query, Unresolvable
from nlk.models.classical import Classical

FRAME = (10.0, 0.005, 0.2)
NONLOCAL = PHYSICAL["nonlocal"](*FRAME, 0.4, 4, 0.05, 0.005, True)
GROWING = PHYSICAL["growing"](*FRAME, 0.3, 4, 12)
KERNEL = _jumps.named(np.array([0.01, 0.01, 0.02, 0.7, 0.24, 0.1, 0.02, 0.08]))
COMMON = {"v": 1.1, "decay": 0.02}
TRAPS = {**COMMON, "rate": 0.3, "b_-1": 0.1, "b_0": 0.2, "b_1": 0.15}
CLOCKED = {
    "classical": (Classical(), {**COMMON, "D": 0.3}),
    "mobile-immobile": (
        PHYSICAL["mobile-immobile"](12.0),
        {**COMMON, "D": 0.2, "beta": 0.7, "omega": 1.5},
    ),
    "memory": (PHYSICAL["memory"](1, 1), {**TRAPS, "D": 0.2}),
}
SUBORDINATED = {
    "memory+nonlocal": (
        PHYSICAL["memory+nonlocal"](1, 1, asdict(NONLOCAL), 1.0),
        {**TRAPS, **KERNEL, "p": 0.3},
    ),
    "memory+growing": (
        PHYSICAL["memory+growing"](1, 1, asdict(GROWING), 1.0),
        {**TRAPS, **KERNEL, "p": -0.4, "gamma": 0.4, "delta": 1.8},
    ),
}
CURVES = np.tile([8.0, 12.0], 10), np.geomspace(2, 60, 20)
PROFILES = np.tile(np.linspace(-2.3, 14, 12), 2), np.repeat([1.5, 9.0], 12)
QUERIES = {
    "resident": Query(*CURVES),
    "flux step": Query(*CURVES, flux=True, cumulative=True),
    "logged": Query(np.full(700, 8.0), np.linspace(0.1, 30, 700), flux=True),
    "profile": Query(*PROFILES, unbounded=True),
    "flux profile": Query(*PROFILES, flux=True, unbounded=True),
    "bins": Query(*PROFILES, width=1.2, unbounded=True),
}


def check_tangents(model, values, query, step, tolerance):
    names = list(values)[::-1]
    rows = model.tangents(values, query, names)
    response, pullback = model.respond(values, query)
    np.testing.assert_allclose(rows[0], response, atol=1e-10)
    seeds = np.random.default_rng(0).standard_normal(len(response))
    gradient = pullback(seeds)
    for name, row in zip(names, rows[1:], strict=True):
        up, down = (
            model.respond({**values, name: values[name] * (1 + h)}, query)[0] for h in (step, -step)
        )
        difference = (up - down) / (2 * step)
        np.testing.assert_allclose(row * values[name], difference, atol=tolerance, err_msg=name)
        assert gradient[name] == pytest.approx(row @ seeds, rel=1e-7, abs=1e-8), name


@pytest.mark.parametrize("kind", QUERIES)
@pytest.mark.parametrize("name", CLOCKED)
def test_tangents_match_differences_and_the_pullback(name, kind):
    check_tangents(*CLOCKED[name], QUERIES[kind], 1e-4, 3e-7)


@pytest.mark.parametrize("kind", ["resident", "flux step"])
@pytest.mark.parametrize("name", SUBORDINATED)
def test_tangents_through_a_spatial_kernel(name, kind):
    check_tangents(*SUBORDINATED[name], QUERIES[kind], 1e-4, 1e-5)


@pytest.mark.parametrize("change", [{"beta": 1.0}, {"omega": 0.0}])
def test_mobile_immobile_without_exchange_is_classical(change):
    model, values = CLOCKED["mobile-immobile"]
    values, query = values | change, QUERIES["flux step"]
    rows = model.tangents(values, query, model.names)
    faster = {**values, "v": values["v"] / values["beta"], "D": values["D"] / values["beta"]}
    np.testing.assert_allclose(rows[0], Classical().respond(faster, query)[0], atol=1e-10)
    assert np.isfinite(rows).all()


@pytest.mark.parametrize("peclet", [0.01, 1, 100, 1e4, 1e6])
def test_profiles_are_gaussian(peclet):
    v, t = 1.1, np.repeat([3.0, 9.0, 20.0], 101)
    D = 9 * v * v / peclet
    spread = np.sqrt(2 * D * t)
    x = v * t + spread * np.tile(np.linspace(-6, 6, 101), 3)
    values, width = {"v": v, "D": D, "decay": 0.0}, spread[0] / 2
    z = (x - v * t) / spread

    def respond(**kind):
        return Classical().respond(values, Query(x, t, unbounded=True, **kind))[0]

    density = v * np.exp(-z * z / 2) / (np.sqrt(2 * np.pi) * spread)
    mean = v * (special.ndtr(z + width / spread) - special.ndtr(z)) / width
    np.testing.assert_allclose(respond(), density, atol=1e-8 * density.max())
    np.testing.assert_allclose(respond(width=width), mean, atol=1e-8 * density.max())
    crossed = special.ndtr(-z) - (x < 0)
    np.testing.assert_allclose(respond(flux=True, cumulative=True), crossed, atol=1e-8)


def test_a_narrow_bin_is_a_point():
    model, values = CLOCKED["memory"]
    narrow = model.tangents(values, Query(*PROFILES, width=1e-11, unbounded=True), model.names)
    point = model.tangents(values, QUERIES["profile"], model.names)
    np.testing.assert_allclose(narrow, point, atol=1e-9)


@pytest.mark.parametrize("peclet", [0.01, 30, 1e6])
@pytest.mark.parametrize("survival", [1, 1e-7])
def test_a_long_record_of_a_faint_curve_is_as_exact_as_a_strong_one(peclet, survival):
    x, v, t = 10.0, 1.1, np.linspace(0.01, 25, 5000)
    D, decay = v * x / peclet, -np.log(survival) * v / x
    exact = (
        x / np.sqrt(4 * np.pi * D * t**3) * np.exp(-((x - v * t) ** 2) / (4 * D * t) - decay * t)
    )
    query = Query(np.full(len(t), x), t, flux=True)
    got = Classical().respond({"v": v, "D": D, "decay": decay}, query)[0]
    np.testing.assert_allclose(got, exact, atol=1e-8 * exact.max())


def test_a_value_does_not_depend_on_its_company():
    model, values = CLOCKED["memory"]
    rng = np.random.default_rng(0)
    x, t = rng.choice([0.5, 8.0, 30.0], 3000), 10 ** rng.uniform(-1, 3, 3000)
    together = model.respond(values, Query(x, t))[0]
    alone = [model.respond(values, Query(x[[i]], t[[i]]))[0][0] for i in range(40)]
    np.testing.assert_allclose(together[:40], alone, atol=1e-9)
    assert model.tangents(values, Query(x[:0], t[:0]), ["v"]).shape == (2, 0)


@pytest.mark.parametrize("name", SUBORDINATED)
def test_a_profile_without_traps_is_the_spatial_models_even_beside_the_source(name):
    model, values = SUBORDINATED[name]
    values = values | dict.fromkeys(model.capacities, 0.0)
    query = Query(np.tile([-1.0, 0.0, 0.05, 2.0], 2), np.repeat([1.3, 4.0], 4), unbounded=True)
    expected = model.inner.respond(values, query)[0]
    np.testing.assert_allclose(
        model.respond(values, query)[0], expected, atol=2e-3 * expected.max()
    )


def test_ripples_of_the_spatial_model_are_smoothed_only_in_the_derivatives():
    (model, values), query = SUBORDINATED["memory+nonlocal"], QUERIES["logged"]
    values = values | {"p": 2.0, "rate": 0.01}
    assert model.invert(model.spectrum(values, query, ()), query, 1, 1e3).slackened
    rows, (response, pullback) = model.tangents(values, query, ["v"]), model.respond(values, query)
    np.testing.assert_allclose(rows[0], response, atol=1e-12)
    assert rows[1] @ response == pytest.approx(pullback(response)["v"], rel=1e-3)


def test_many_stations_are_taken_a_few_at_a_time(monkeypatch):
    (model, values), query = SUBORDINATED["memory+nonlocal"], QUERIES["bins"]
    whole = model.tangents(values, query, ["v", "b_0"])
    monkeypatch.setattr(subordinated, "_AT_ONCE", 4000)
    np.testing.assert_allclose(model.tangents(values, query, ["v", "b_0"]), whole, atol=1e-6)
    response, pullback = model.respond(values, query)
    np.testing.assert_allclose(response, whole[0], atol=1e-7)
    assert pullback(np.ones(len(response)))["v"] == pytest.approx(whole[1].sum(), abs=1e-5)


@pytest.mark.parametrize("name", [*CLOCKED, "memory+nonlocal"])
@pytest.mark.parametrize("bits", ["128", "256"])
def test_narrower_vectors_agree(name, bits, monkeypatch):
    model, values = (CLOCKED | SUBORDINATED)[name]

    def results():
        for query in QUERIES["logged"], QUERIES["bins"]:
            yield model.tangents(values, query, list(values))
            yield list(model.respond(values, query)[1](np.cos(query.age)).values())

    chosen = list(results())
    monkeypatch.setenv("NLK_VECTOR_BITS", bits)
    for got, expected in zip(results(), chosen, strict=True):
        np.testing.assert_allclose(got, expected, atol=1e-7)


@pytest.mark.parametrize("count", [1, 2, 3, 5, 18])
def test_a_spectrum_takes_any_number_of_frequencies(count):
    model, values = CLOCKED["mobile-immobile"]
    s = 0.1 + 0.3j * np.arange(count)
    z, exchange = s + 0.02, 1.5 * 1.1 / 12
    clock = z * (0.7 + 0.3 * exchange / (0.3 * z + exchange))
    exact = np.exp(8 * (1.1 - np.sqrt(1.21 + 0.8 * clock)) / 0.4)
    got = model.spectrum(values, QUERIES["logged"], ["v"])(s, np.array([8.0]))
    np.testing.assert_allclose(got[0, 0], exact, rtol=1e-12)


def test_a_new_model_needs_only_a_clock():
    @dataclass(frozen=True)
    class Retarded(Classical):
        names = ("v", "decay", "D", "R")

        def clock(self, values, names):
            def rows(s):
                slopes = {"R": s + values["decay"], "decay": values["R"] + 0 * s}
                return np.array([values["R"] * slopes["R"], *(slopes.get(n, 0 * s) for n in names)])

            return rows

    values, query = {**COMMON, "D": 0.3, "R": 2.0}, QUERIES["resident"]
    check_tangents(Retarded(), values, query, 1e-4, 3e-7)
    slowed = Classical().respond({**COMMON, "v": 0.55, "D": 0.15}, query)[0]
    np.testing.assert_allclose(Retarded().respond(values, query)[0], slowed, atol=1e-10)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", CLOCKED)
def test_absurd_values_give_numbers_or_a_refusal(name):
    model, values = CLOCKED[name]
    rng, refused = np.random.default_rng(0), 0
    absurd = [0.0, -3.0, 5e-324, 1e-300, 1e-30, 1e30, 1e300, np.inf, np.nan]
    for _ in range(40):
        changed = {**values, rng.choice(list(values)): float(rng.choice(absurd))}
        x, t = np.tile([-1.0, 8.0], 3), np.geomspace(1, 30, 6)
        (x, t, x.copy())[rng.integers(3)][0] = rng.choice(absurd)
        query = Query(x, t, width=rng.choice([0, 2.0]), cumulative=rng.random() < 0.5)
        try:
            assert np.isfinite(model.tangents(changed, query, model.names)).all()
        except Unresolvable:
            refused += 1
    assert 0 < refused < 40


def test_a_front_that_is_too_sharp_is_refused():
    query = Query(np.full(3, 10.0), np.array([9.0, 10.0, 11.0]), flux=True)
    with pytest.raises(Unresolvable, match="Peclet"):
        Classical().respond({"v": 1.0, "D": 1e-14, "decay": 0.0}, query)
