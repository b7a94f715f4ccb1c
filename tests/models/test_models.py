"""One suite for every physical model: gradients, conservation, and independent solutions."""

from dataclasses import asdict, replace

import mpmath
import numpy as np
import pytest
from scipy import special

from nlk import Setting
from nlk.fitting.objective.forward_model import Experiment
from nlk.kernels import lattice_states
from nlk.models import PHYSICAL, _jumps
from nlk.models._base import Query
from nlk.sources import Inlet, Source

FRAME = (10.0, 0.005, 0.2)
NONLOCAL = PHYSICAL["nonlocal"](*FRAME, 0.4, 4, 0.05, 0.005, True)
GROWING = PHYSICAL["growing"](*FRAME, 0.3, 4, 12)
KERNEL = _jumps.named(np.array([0.01, 0.01, 0.02, 0.7, 0.24, 0.1, 0.02, 0.08]))
STRETCH = {"p": -0.4, "gamma": 0.4, "delta": 1.8, **KERNEL}
TRAPS = {"rate": 0.3, "b_-1": 0.1, "b_0": 0.2, "b_1": 0.15}
WALK = {"length": 5.0, "mixing": 0.4, "still": 0.2, "q_0": 1, "q_1": 2, "q_2": 0.1, "q_3": 1e-4}
CASES = {
    "classical": (PHYSICAL["classical"](), {"D": 0.3}),
    "fractal": (PHYSICAL["fractal"](*FRAME), {"D": 0.3, "p": 0.4}),
    "mobile-immobile": (PHYSICAL["mobile-immobile"](12.0), {"D": 0.2, "beta": 0.7, "omega": 1.5}),
    "memory": (PHYSICAL["memory"](1, 1), {"D": 0.2, **TRAPS}),
    "nonlocal": (NONLOCAL, {"p": 0.3, **KERNEL}),
    "growing": (GROWING, STRETCH),
    "markov": (PHYSICAL["markov"](12.0, knots=4), {"D": 0.2, **WALK}),
    "memory+nonlocal": (
        PHYSICAL["memory+nonlocal"](1, 1, asdict(NONLOCAL), 1.0),
        {"p": 0.3, **KERNEL, **TRAPS},
    ),
    "memory+growing": (PHYSICAL["memory+growing"](1, 1, asdict(GROWING), 1.0), STRETCH | TRAPS),
}
COMMON = {"v": 1.1, "decay": 0.0, "background": 0.0, "retardation": 1.0, "duration": 3.0}
COMMON |= {"mass": 1.1, "height": 1.0, "recovery": 1.0}
INLET = Inlet(np.array([0.5, 1.0, 2.5, 4.0, 30.0]), np.array([0.2, 1.0, 1.4, 0.2, 0.2]))
every_model = pytest.mark.parametrize("name", PHYSICAL)


def experiment(name, source="impulse", flux=False, setting=None):
    model, own = CASES[name]
    rates = tuple(
        key for key in ["v", *own] if key in ("v", "D", "rate", "mixing") or key[:3] == "phi"
    )
    source = Source.parse(source)
    inlet = INLET if source.kind == "inlet" else None
    return Experiment(model, source, flux, 0.0, setting, inlet, rates, free_duration=True)


def curve(name, x, t, source="impulse", flux=False, **changes):
    values = {**COMMON, **CASES[name][1], **changes}
    x, t = np.broadcast_arrays(np.asarray(x, float), np.asarray(t, float))
    return experiment(name, source, flux).evaluate(values, x, t)[0]


def check_gradient(trial, values, x, t):
    rng = np.random.default_rng(0)
    seeds = rng.standard_normal(len(x))
    gradient = trial.evaluate(values, x, t)[1](seeds)
    for key, value in values.items():
        up, down = (
            trial.evaluate({**values, key: value * (1 + h)}, x, t)[0] for h in (1e-4, -1e-4)
        )
        difference = seeds @ (up - down) / 2e-4
        assert gradient[key] * value == pytest.approx(difference, rel=3e-4, abs=3e-6), key


@every_model
@pytest.mark.parametrize(
    ("source", "flux"),
    [
        ("impulse", False),
        ("impulse", True),
        ("pulse:3", False),
        ("flush", True),
        ("inlet:2", False),
    ],
)
def test_gradients_match_finite_differences(name, source, flux):
    values = {**COMMON, **CASES[name][1], "decay": 0.02, "background": 0.1, "retardation": 1.2}
    x, t = np.tile([8.0, 12.0], 6), np.linspace(5.3, 19.1, 12)
    check_gradient(experiment(name, source, flux), values, x, t)


@every_model
def test_gradients_through_a_window_that_holds_the_source(name):
    setting = Setting(cell=0.5, window=8, origin=3.25, velocity=1.1, mass=0.5)
    values = {**COMMON, **CASES[name][1]}
    x, t = np.tile([2.0, 12.0], 5), np.linspace(1.3, 12.1, 10)
    check_gradient(experiment(name, setting=setting), values, x, t)


@every_model
def test_mass_is_conserved_and_no_concentration_is_negative(name):
    model, own = CASES[name]
    values = {**COMMON, **own}
    t = np.geomspace(0.01, 400, 3000)
    passing = model.respond(values, Query(np.full(len(t), 12.0), t, flux=True))[0]
    assert np.trapezoid(passing, t) == pytest.approx(1, abs=1e-3)
    resident = model.respond(values, Query(np.full(len(t), 12.0), t))[0]
    assert resident.min() > -1e-7 * resident.max()  # before the last clip of round-off
    # All the mass is somewhere. Summed over x, the step's profile holds all that has entered.
    if model.traps(values) is None:
        x = np.linspace(-15, 35, 101)
        query = Query(x, np.full(len(x), 10.0), width=0.5, cumulative=True, unbounded=True)
        assert model.respond(values, query)[0].sum() * 0.5 == pytest.approx(11, rel=1e-4)


@every_model
@pytest.mark.parametrize("flux", [False, True])
def test_sources_are_convolutions_of_the_impulse_response(name, flux):
    t = np.linspace(0, 24, 2401)
    impulse = curve(name, 10, t, flux=flux, decay=0.03)
    step = (np.cumsum(impulse) - impulse / 2) * 0.01
    close = {"atol": 3e-4, "rtol": 0}
    np.testing.assert_allclose(curve(name, 10, t, "step", flux, decay=0.03), step, **close)
    pulse = step - np.r_[np.zeros(300), step[:-300]]
    np.testing.assert_allclose(curve(name, 10, t, "pulse:3", flux, decay=0.03), pulse, **close)
    flush = np.exp(-0.03 * t) * np.maximum(1 - curve(name, 10, t, "step", flux), 0)
    np.testing.assert_allclose(curve(name, 10, t, "flush", flux, decay=0.03), flush, **close)
    if flux:
        inlet = np.interp(t + 0.005, INLET.t, INLET.c, left=0)
        carried = np.convolve(inlet, np.diff(step, prepend=0))[: len(t)]
        np.testing.assert_allclose(curve(name, 12, t, "inlet:2", decay=0.03), carried, atol=1e-3)


@every_model
def test_nothing_arrives_before_the_release(name):
    np.testing.assert_array_equal(curve(name, 10, [-1, 0]), 0)
    np.testing.assert_array_equal(curve(name, 10, [-1, 0], "flush"), 1)


@pytest.mark.parametrize("name", ["classical", "mobile-immobile", "memory", "markov"])
def test_retardation_stretches_time(name):
    t = np.linspace(1, 30, 20)
    slowed = curve(name, 10, 2.5 * t, "step", retardation=2.5)
    np.testing.assert_allclose(slowed, curve(name, 10, t, "step"), atol=1e-8)


@pytest.mark.parametrize("peclet", [0.01, 1, 50, 1e4, 1e6])
def test_classical_matches_cxtfits_closed_forms(peclet):
    x, v = 10.0, 1.1
    D = v * x / peclet
    t = (
        x
        / v
        * np.r_[np.geomspace(1e-3, 100, 60), 1 + np.linspace(-0.5, 0.5, 41) / (1 + peclet) ** 0.5]
    )
    a, b = (x - v * t) / np.sqrt(4 * D * t), (x + v * t) / np.sqrt(4 * D * t)
    front, back = special.erfc(a) / 2, np.exp(-a * a) * special.erfcx(b) / 2
    resident = front + np.sqrt(v * v * t / (np.pi * D)) * np.exp(-a * a)
    resident -= (1 + peclet + v * v * t / D) * back
    impulse = x / np.sqrt(4 * np.pi * D * t**3) * np.exp(-a * a)
    np.testing.assert_allclose(curve("classical", x, t, "step", True, D=D), front + back, atol=1e-8)
    np.testing.assert_allclose(curve("classical", x, t, "step", D=D), resident, atol=1e-8)
    np.testing.assert_allclose(
        curve("classical", x, t, flux=True, D=D), impulse, atol=1e-8 * impulse.max()
    )


def test_mobile_immobile_matches_a_high_precision_inversion():
    def transform(s):  # CXTFIT's dimensionless two-region equations, at Z = 1 and P = 2
        lag = 0.7 * s + 1.5 * 0.3 * s / (0.3 * s + 1.5)
        root = 1 - mpmath.sqrt(1 + 2 * lag)
        return mpmath.exp(root) / (s * (1 - root / 2))

    volumes = [0.1, 0.7, 1.5, 6.0]
    exact = [float(mpmath.invertlaplace(transform, T)) for T in volumes]
    got = curve("mobile-immobile", 12, np.multiply(volumes, 12 / 1.1), "step", D=1.1 * 12 / 2)
    np.testing.assert_allclose(got, exact, atol=1e-9)


def test_memory_with_one_term_is_mobile_immobile():
    one = {"rate": 1.5 * 1.1 / (12 * 0.3), "b_-1": 0, "b_0": 0.3 / 0.7, "b_1": 0}
    t = np.linspace(1, 60, 30)
    np.testing.assert_allclose(
        curve("memory", 9, t, **one), curve("mobile-immobile", 9, t), atol=1e-10
    )


def test_growing_without_growth_is_the_papers_model():
    kernel = _jumps.named(np.array([0, 0, 0.02, 0.5, 0.1, 0.06, 0, 0.08]))  # without drift
    paper = replace(NONLOCAL, smooth=False, time_step=0.004, step_growth=0.0)
    query = Query(np.full(50, 8.0), np.linspace(3, 18, 50), width=2.0)
    values = {**COMMON, **kernel, "p": 0.5, "gamma": 0.0, "delta": 1.6}
    expected = paper.respond(values, query)[0]
    got = replace(GROWING, spacing=0.4).respond(values, query)[0]
    np.testing.assert_allclose(got, expected, atol=2e-3 * expected.max())


def test_the_papers_curve_is_a_window_in_the_moving_frame():
    model = replace(NONLOCAL, reference_time=1.0, smooth=False, time_step=0.1, step_growth=0.0)
    t = 0.1 * np.arange(1, 121)
    states = lattice_states(np.insert(list(KERNEL.values()), 4, 0), 0.1 * t**0.3, np.eye(400)[200])
    means = [np.convolve(state, np.ones(5) / 5, "valid") for state in states[1:]]
    # x = 9 lies in cell 22, and the source in cell 6.
    expected = [
        np.interp(216 - 1.1 * at / 0.4, range(396), m) for at, m in zip(t, means, strict=True)
    ]
    setting = Setting(cell=0.4, window=5, origin=2.6, velocity=1.1, mass=0.4)
    trial = replace(experiment("nonlocal", setting=setting), model=model)
    got = trial.evaluate({**COMMON, **KERNEL, "p": 0.3, "mass": 0.4}, np.full(120, 9.0), t)[0]
    np.testing.assert_allclose(got, expected, atol=1e-13)


def test_growing_has_its_msd_exponent():
    x, power = np.linspace(-60, 60, 2401), -0.4 + 2 * 0.4 + 1
    lengths, rates = GROWING.kernel(STRETCH)
    for age in (3.0, 10.0, 40.0):
        density = GROWING.read(STRETCH, np.full(len(x), age), x, 0.0)[0] * 0.05
        exact = rates @ lengths**2 * 10 * (age / 10) ** power / power + 0.3**2 / 6
        assert (density.sum(), density @ x) == pytest.approx((1, 0), abs=1e-5)
        assert density @ x**2 == pytest.approx(exact, rel=1e-3)


def simulate_jump_process(name, end, walkers, rng):
    """Where walkers are at a time, event by event; it shares no numerics with the models."""
    model, values = CASES[name][0], {**COMMON, **CASES[name][1]}
    flowing = np.full(walkers, end)
    if traps := model.traps(values):
        rates, capacities = traps
        entry, clock = rates * capacities, np.zeros(walkers)
        flowing[:] = 0
        while (clock < end).any():
            run = rng.exponential(1 / entry.sum(), walkers)
            flowing += np.clip(end - clock, 0, run)
            clock += run + rng.exponential(1 / rng.choice(rates, walkers, p=entry / entry.sum()))
        flowing *= 1 + capacities.sum()  # v and the rates refer to all the water
    x, power, tau = values["v"] * flowing, values.get("p", 0) + 1, flowing / 10
    if not (kernel := model.kernel(values)):
        return x + rng.normal(0, np.sqrt(2 * values["D"] * 10 * tau**power / power))
    gamma = values.get("gamma", 0)
    for length, rate in zip(*kernel, strict=True):
        who = np.repeat(np.arange(walkers), rng.poisson(rate * 10 * tau**power / power))
        ages = tau[who] * rng.random(len(who)) ** (1 / power)
        x += np.bincount(who, length * ages**gamma, walkers)
        if gamma:
            x -= rate * length * 10 * tau ** (power + gamma) / (power + gamma)
    cell = 0.3 if gamma else 0.4
    return x + cell * (rng.random((1 if gamma else 3, walkers)) - 0.5).sum(axis=0)


@pytest.mark.slow
@pytest.mark.parametrize("name", [n for n in PHYSICAL if n != "markov"])  # see its kernel's tests
def test_models_agree_with_a_monte_carlo_simulation(name):
    model, own = CASES[name]
    x = simulate_jump_process(name, 12.0, 200_000, np.random.default_rng(0))
    planes = np.array([4.0, 8.0, 10.5, 12.0, 13.2, 15.0, 17.0, 20.0])
    query = Query(planes, np.full(8, 12.0), flux=True, cumulative=True, unbounded=True)
    beyond = model.respond({**COMMON, **own}, query)[0]
    np.testing.assert_allclose(beyond, (x[:, None] > planes).mean(axis=0), atol=0.004)


def test_a_weight_of_zero_has_its_derivative_where_the_response_has_ended():
    model, own = CASES["memory+nonlocal"]
    values = {**COMMON, **own, **dict.fromkeys(KERNEL, 0.0), "phi_-1": 0.05}
    query = Query(np.full(40, 3.0), np.linspace(1, 12, 40))
    response, pull = model.respond(values, query)
    slope = (model.respond({**values, "phi_4": 1e-6}, query)[0] - response) / 1e-6
    tangent = model.tangents(values, query, ["phi_4"])[1]
    np.testing.assert_allclose(tangent, slope, atol=2e-3 * np.abs(slope).max())
    assert pull(slope)["phi_4"] == pytest.approx(slope @ slope, rel=2e-3)
