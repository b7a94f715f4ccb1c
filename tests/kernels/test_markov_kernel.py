"""The markov solver against solutions that share none of its method, and against bad input."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from nlk import InputError
from nlk.kernels import solve_markov

DEPTHS = np.linspace(0, 4, 161)
SPEEDS = 3 * np.exp(-DEPTHS)
SHARES = np.exp(-((DEPTHS - 1.2) ** 2) / 0.4)
SHARES /= SHARES.sum()
WALK = {"length": 4.0, "mixing": 0.3, "still": 0.2, "dispersivity": 0.1}
REGIMES = [
    (np.inf, 0.0, 0.0),
    (10.0, 0.0, 0.0),
    (np.inf, 0.3, 0.3),
    (1.0, 1.0, 0.2),
    (0.02, 0.02, 0.2),
    (1e-3, 1e3, 0.1),
    (1e-12, 1e12, 0.1),
]


def mean_speed(still):
    return (1 - still) / (SHARES @ (1 / SPEEDS))


def walkers(end, uniform, rng, count=200_000):
    """The length of each one's path and its speed at a time, event by event."""
    speeds, flux = np.r_[SPEEDS, 0], np.r_[SHARES, 0]
    water = np.r_[mean_speed(WALK["still"]) * SHARES / SPEEDS, WALK["still"]]
    speed = rng.choice(speeds, count, p=water if uniform else flux)
    path, left = np.zeros(count), np.full(count, end)
    while (who := np.flatnonzero(left > 0)).size:
        rate = speed[who] / WALK["length"] + WALK["mixing"]
        stay = rng.exponential(1 / rate)
        path[who] += speed[who] * np.minimum(stay, left[who])
        left[who] -= stay
        mixes = rng.random(len(who)) * rate < WALK["mixing"]
        drawn = np.where(mixes, *(rng.choice(speeds, len(who), p=p) for p in (water, flux)))
        speed[who] = np.where(left[who] > 0, drawn, speed[who])
    return path, speed


@pytest.mark.parametrize("uniform", [False, True])
def test_it_agrees_with_a_monte_carlo_of_its_walk(uniform):
    rng = np.random.default_rng(0)
    path, speed = walkers(12.0, uniform, rng)
    x = path + rng.normal(0, np.sqrt(2 * WALK["dispersivity"] * path))
    edges = np.arange(1.0, 19, 2)

    def solved(**kind):
        return solve_markov(
            SPEEDS, SHARES, edges[:-1], 12.0, **WALK, unbounded=True, uniform=uniform, **kind
        ).values

    def counted(which):
        return np.histogram(x[which], edges)[0] / (2 * len(x)) * mean_speed(WALK["still"])

    close = {"atol": 1e-3, "rtol": 0}
    np.testing.assert_allclose(solved(width=2.0, all_water=True), counted(speed >= 0), **close)
    np.testing.assert_allclose(solved(width=2.0), counted(speed > 0) / 0.8, **close)
    beyond = (x[:, None] > edges[:-1]).mean(axis=0)
    np.testing.assert_allclose(solved(flux=True, cumulative=True), beyond, atol=4e-3)


def test_it_converges_on_the_matrix_exponential_of_each_fourier_mode():
    x, wavenumbers = np.linspace(0, 20, 11), (np.arange(40) + 0.5) * 2 * np.pi / 60
    errors = []
    for stride in (4, 2):
        speeds, shares = SPEEDS[::stride], SHARES[::stride] / SHARES[::stride].sum()
        water = shares / speeds / (shares @ (1 / speeds))
        exchange = (np.outer(shares, speeds) - np.diag(speeds)) / 4
        exchange += 0.3 * (water[:, None] - np.eye(len(speeds)))
        exact = 0
        for k in wavenumbers:
            c = linalg.expm(12 * (exchange - np.diag(speeds * (1j * k + 0.3 * k * k)))) @ shares
            exact += (speeds @ c * (1 - 0.3j * k) * np.exp(1j * k * x)).real / 30
        options = {"length": 4.0, "mixing": 0.3, "dispersivity": 0.3, "unbounded": True}
        got = solve_markov(speeds, shares, x, 12.0, flux=True, **options).values
        errors.append(np.abs(got - exact).max() / exact.max())
    assert errors[1] < 2e-3
    assert errors[0] / errors[1] > 3


def test_without_forgetting_the_curve_is_the_distribution():
    t = np.geomspace(5, 60, 40)
    got = solve_markov(SPEEDS, SHARES, 10.0, t, flux=True).values
    exact = np.interp(np.log(0.3 * t), DEPTHS, SHARES) / 0.025 / t
    np.testing.assert_allclose(got, exact, atol=2e-3 * exact.max())


@pytest.mark.parametrize("flux", [False, True])
@pytest.mark.parametrize(("length", "mixing", "still"), REGIMES)
def test_mass_and_mean_time_are_kept_without_ripple(length, mixing, still, flux):
    t = np.geomspace(2, 3000, 4000)
    walk = {"length": length, "mixing": mixing, "still": still, "flux": flux}
    # The grid reaches on, for solute that still water holds back for long.
    speeds, shares = np.r_[SPEEDS, SPEEDS[-1] / 1.1 ** np.arange(1, 40)], np.r_[SHARES, [0] * 39]
    c = solve_markov(speeds, shares, 10.0, t, **walk).values
    assert c.min() >= 0
    assert np.trapezoid(c, t) == pytest.approx(1, abs=3e-4)
    step = solve_markov(speeds, shares, 10.0, t[::100], cumulative=True, **walk).values
    summed = np.r_[0, np.cumsum(np.diff(t) * (c[1:] + c[:-1]) / 2)]
    np.testing.assert_allclose(step, summed[::100], atol=1e-3)
    assert np.abs(np.diff(c)).sum() < 2.001 * c.max()
    if flux:
        assert np.trapezoid(c * t, t) == pytest.approx(10 / mean_speed(still), rel=1e-3)


def test_complete_mixing_leaves_the_classical_curve():
    t, v = np.linspace(5, 30, 30), mean_speed(0.1)
    walk = {"length": 1e-9, "mixing": 1e9, "still": 0.1, "dispersivity": 0.2}
    got = solve_markov(SPEEDS, SHARES, 10.0, t, flux=True, **walk).values
    exact = 10 / np.sqrt(0.8 * np.pi * v * t**3) * np.exp(-((10 - v * t) ** 2) / (0.8 * v * t))
    np.testing.assert_allclose(got, exact, atol=3e-3 * exact.max())


@pytest.mark.parametrize(
    "kind",
    [
        {},
        {"flux": True, "uniform": True},
        {"flux": True, "unbounded": True, "cumulative": True},
        {"width": 2.0, "unbounded": True, "all_water": True},
        {"width": 2.0, "uniform": True},
        {"width": 2.0, "flux": True},
    ],
)
def test_derivatives_match_finite_differences(kind):
    x, t = np.repeat([3.0, 10.0], 6), np.tile(np.geomspace(2, 40, 6), 2)
    walk, direction = {**WALK, "decay": 0.01}, SHARES * np.sin(3 * DEPTHS)

    def curve(speeds=SPEEDS, shares=SHARES, **changes):
        return solve_markov(speeds, shares, x, t, **kind, **(walk | changes))

    found = curve(directions=[direction])
    moves = [
        (found.by_log_speed, lambda h: {"speeds": SPEEDS * np.exp(h)}),
        (found.by_direction[0], lambda h: {"shares": SHARES + h * direction}),
        (found.by_still, lambda h: {"still": 0.2 + h}),
        (found.by_decay, lambda h: {"decay": 0.01 + h}),
    ]
    for name in ("length", "mixing", "dispersivity"):
        moves.append((getattr(found, f"by_log_{name}"), lambda h, k=name: {k: walk[k] * np.exp(h)}))
    for exact, move in moves:
        difference = (curve(**move(1e-5)).values - curve(**move(-1e-5)).values) / 2e-5
        np.testing.assert_allclose(exact, difference, atol=2e-5 * np.abs(difference).max())


def test_no_sample_depends_on_the_others_on_units_or_on_the_processor(monkeypatch):
    t = np.random.default_rng(0).permutation(np.linspace(1, 60, 900))
    dense = solve_markov(SPEEDS, SHARES, 10.0, t, **WALK).values
    close = {"atol": 1e-5 * dense.max(), "rtol": 0}
    few = solve_markov(SPEEDS, SHARES, [10.0] * 20 + [300.0], [*t[:20], 400.0], **WALK).values
    np.testing.assert_allclose(few[:20], dense[:20], **close)
    in_mm = {**WALK, "length": 4e3, "dispersivity": 100.0, "scale": 1e3}
    np.testing.assert_allclose(solve_markov(1e3 * SPEEDS, SHARES, 1e4, t, **in_mm).values, dense)
    for bits in ("128", "256"):
        monkeypatch.setenv("NLK_VECTOR_BITS", bits)
        again = solve_markov(SPEEDS, SHARES, 10.0, t, **WALK).values
        np.testing.assert_allclose(again, dense, atol=1e-9)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"speeds": SPEEDS[::-1]}, "times the next"),
        ({"speeds": [1.0, 0.1], "shares": [1, 1]}, "fill gaps"),
        ({"speeds": [1.0], "shares": [1]}, "2 to 1024"),
        ({"speeds": [], "shares": []}, "2 to 1024"),
        ({"shares": -SHARES}, "negative"),
        ({"shares": SHARES[1:]}, "each speed"),
        ({"ages": [0.0, 1.0]}, "ages must be positive"),
        ({"ages": [np.nan, 1.0]}, "finite"),
        ({"distances": [1.0, 2.0, 3.0]}, "one length"),
        ({"distances": 1e99}, "1e60"),
        ({"still": 1.0}, "still"),
        ({"length": 0.0}, "length"),
        ({"directions": np.ones((2, 3))}, "each speed"),
    ],
)
def test_bad_input_is_named(changes, cause):
    problem = {"speeds": SPEEDS, "shares": SHARES, "distances": 1.0, "ages": [1.0, 2.0]}
    with pytest.raises(InputError, match=cause):
        solve_markov(**problem | changes)


def test_no_samples_give_no_values():
    assert solve_markov(SPEEDS, SHARES, [], [], directions=[SHARES]).by_direction.shape == (1, 0)


SIZES = st.one_of(st.floats(-3, 3), st.floats(-59, 59)).map(lambda power: 10.0**power)
RATES = st.one_of(st.just(0.0), SIZES)


@given(
    st.fixed_dictionaries(
        {
            "length": SIZES,
            "still": st.floats(0, 0.999),
            **dict.fromkeys(("mixing", "dispersivity", "decay", "width"), RATES),
            **dict.fromkeys(("flux", "cumulative", "unbounded", "uniform"), st.booleans()),
        }
    ),
    st.one_of(RATES, SIZES.map(lambda x: -x)),
    st.lists(SIZES, min_size=1, max_size=3),
)
def test_any_sizes_give_numbers_or_an_error(options, distance, ages):
    speeds, shares = SPEEDS[::8], SHARES[::8]
    with suppress(InputError):
        found = solve_markov(speeds, shares, distance, ages, directions=[shares], **options)
        assert np.isfinite([found.values, found.by_log_speed]).all()
        assert found.values.min() >= 0 or (options["flux"] and options["unbounded"])
