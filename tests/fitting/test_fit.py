"""Fitting: recovery, units, options, uncertainty and storage, over all models where they apply."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import optimize, special

import nlk
from nlk.fitting.optimiser import descent, model_ladder
from nlk.kernels import lattice_states
from nlk.models import NAMES, PHYSICAL

X, T = np.repeat([10.0, 20.0], 40), np.r_[np.linspace(0, 24, 40), np.linspace(6, 42, 40)]


def flux_impulse(x, t, v=1.0, D=0.3):
    t = np.maximum(t, 1e-9)
    return x / np.sqrt(4 * np.pi * D * t**3) * np.exp(-((x - v * t) ** 2) / (4 * D * t))


def flux_step(x, t, v=1.0, D=0.3):
    t = np.maximum(t, 1e-9)
    a, b = (x - v * t) / np.sqrt(4 * D * t), (x + v * t) / np.sqrt(4 * D * t)
    return (special.erfc(a) + np.exp(-a * a) * special.erfcx(b)) / 2


def classical(c, x=X, t=T, **options):
    return nlk.fit((x, t, c), "classical", concentration="flux", **options)


def values(result):
    return {name: estimate.value for name, estimate in result.parameters.items()}


def tailed():
    """A fast and a slow path, with noise: the curve of none of the models."""
    c = 5 * flux_impulse(X, T, 1.0, 0.15) + 2 * flux_impulse(X, T, 0.7, 0.5)
    return nlk.Curves(X, T, c + np.random.default_rng(0).normal(0, 0.005, len(c)))


@cache
def fitted(name):
    return nlk.fit(tailed(), name, refine=False)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_every_model_fits_predicts_and_is_stored_whole(name, tmp_path):
    result = fitted(name)
    assert result.converged
    assert result.rmse["train"] <= 1.02 * fitted("classical").rmse["train"]
    result.save(tmp_path / "model.h5")
    stored = nlk.load_model(tmp_path)
    x, t = np.array([[5.0], [35.0]]), np.linspace(0, 70, 15)
    band = stored.band(x, t)
    np.testing.assert_array_equal(band, result.band(x, t))
    assert (band.c >= 0).all()
    assert ((band.lower <= band.c) & (band.c < band.upper)).all()
    assert str(stored) == str(result)


@pytest.mark.slow
@pytest.mark.parametrize("name", PHYSICAL)
def test_every_model_recovers_its_own_curves(name):
    truth = fitted(name)
    again = nlk.fit((X, T, truth.predict(X, T)), name, refine=False)
    t = np.linspace(15, 60, 30)
    expected = truth.predict(30, t)
    assert again.converged
    assert again.rmse["train"] < 2e-3 * truth.predicted.max()
    np.testing.assert_allclose(again.predict(30, t), expected, atol=0.02 * expected.max())


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in NAMES if "+" not in name])
def test_units_change_only_the_units(name):
    curves = tailed()
    other = nlk.fit((1e-6 * curves.x, 1e6 * curves.t, 3.7e-6 * curves.c), name, refine=False)
    np.testing.assert_allclose(other.predicted / 3.7e-6, fitted(name).predicted, atol=1e-3)
    if name != "neural":
        assert values(other)["v"] == pytest.approx(1e-12 * values(fitted(name))["v"], rel=1e-3)


def test_a_known_kernel_is_recovered_from_irregular_samples():
    phi, t = np.array([0, 0.01, 0, 0.06, 0, 0.01, 0, 0, 0.02]), 0.1 * np.arange(601)
    states = lattice_states(phi, 0.1 * t[1:] ** 0.6, np.eye(801)[400])
    rng = np.random.default_rng(0)
    x, steps = np.repeat([6.0, 12.0, 18.0], 80), rng.integers(1, 601, 240)
    c = [
        np.interp(400 + (at - 0.5 * t[k]) / 0.5, range(801), states[k])
        for at, k in zip(x, steps, strict=True)
    ]
    setting = nlk.Setting(cell=0.5, window=1, origin=0.25, velocity=0.5, mass=0.5)
    lattice = {"spacing": 0.5, "horizon": 4, "time_step": 0.1, "reference_time": 1.0}
    found = values(nlk.fit(nlk.Curves(x, t[steps], c, setting=setting), refine=False, **lattice))
    assert found["p"] == pytest.approx(0.6, abs=1e-4)
    np.testing.assert_allclose([found.get(f"phi_{j}", 0) for j in range(-4, 5)], phi, atol=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nonlocal", "growing", "memory"])
@pytest.mark.parametrize("loss", ["linear", "log"])
def test_the_gradient_of_the_whole_loss(name, loss, monkeypatch):
    problems = []
    monkeypatch.setattr(
        model_ladder,
        "finish",
        lambda p, u, *_, **__: problems.append(p) or descent.Optimum(u, 1.0, True),
    )
    nlk.fit(
        tailed(), name, loss=loss, per_station=["v", "mass"], detection_limit=0.01, refine=False
    )
    problem, rng = problems[-1], np.random.default_rng(1)
    u = problem.coordinates.encode(
        {
            p.name: values(fitted(name)).get(p.name.partition("@")[0], 0)
            for p in problem.coordinates.free
        }
    )
    u, direction = (
        (u + 0.02).clip(max=problem.coordinates.upper - 0.01),
        rng.standard_normal(len(u)),
    )
    up, down = (problem.loss_and_gradient(u + h * direction)[0] for h in (1e-6, -1e-6))
    assert problem.loss_and_gradient(u)[1] @ direction == pytest.approx(
        (up - down) / 2e-6, rel=1e-4
    )


@pytest.mark.parametrize("peclet", [0.2, 3, 5000])
def test_classical_is_recovered_at_any_peclet_number(peclet):
    t = 10 * np.exp(np.linspace(-4, 3, 50) / np.sqrt(1 + peclet))
    found = values(classical(2.5 * flux_step(10, t, 1, 10 / peclet), 10.0, t, source="step"))
    assert (found["v"], found["D"], found["height"]) == pytest.approx((1, 10 / peclet, 2.5), 1e-4)


def test_a_pulse_with_its_release_background_length_and_height():
    c = 3 + 8 * (flux_step(X, T) - flux_step(X, T - 4))
    result = classical(c, t=T + 100, source="pulse:3", release=100, free="duration")
    expected = {"v": 1, "D": 0.3, "height": 11, "duration": 4, "background": 3}
    assert {name: values(result)[name] for name in expected} == pytest.approx(expected, rel=1e-5)
    assert result.stations[0]["recovery"] == pytest.approx(1, abs=0.01)
    step = result.predict(15, T + 100, "step")
    np.testing.assert_allclose(step, 3 + 8 * flux_step(15, T), atol=1e-4)


def test_decay_and_retardation():
    c = 7 * flux_impulse(X, T / 1.25, 2.0) / 1.25 * np.exp(-0.04 * T)
    found = values(classical(c, velocity=2.0, free=["decay", "retardation"]))
    expected = {"retardation": 1.25, "decay": 0.04, "D": 0.3, "mass": 14}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-4)


def test_a_measured_curve_as_the_source():
    t = np.linspace(0, 45, 150)
    x, t = np.repeat([5.0, 20.0], 150), np.tile(t, 2)
    result = classical(flux_impulse(x, t) * np.where(x > 5, 0.9, 1), x, t, source="inlet:5")
    found = values(result)
    assert (found["v"], found["D"], found["recovery"]) == pytest.approx((1, 0.3, 0.9), rel=3e-3)
    assert list(result.curves.stations) == [20]


def test_velocity_and_mass_for_each_station():
    c = np.where(X == 10, 5 * flux_impulse(X, T, 1.0), 4 * flux_impulse(X, T, 1.2))
    found = values(classical(c, per_station=["velocity", "mass"]))
    expected = {"v@10": 1, "v@20": 1.2, "mass@10": 5, "mass@20": 4.8, "D": 0.3}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-5)


def test_fixes_bounds_and_weights():
    c = flux_impulse(X, T)
    held = classical(c, fix={"mass": 1.0}, bounds={"D": (0.4, None)})
    assert (held.parameters["D"].value, held.parameters["D"].status) == (
        pytest.approx(0.4),
        "at a bound",
    )
    assert held.parameters["mass"].stderr is None
    assert classical(c, fix={"v": 1, "D": 0.3, "mass": 1}).rmse["train"] < 1e-9
    spoiled, weight = c + (np.arange(80) == 15), np.where(np.arange(80) == 15, 1e-12, 1)
    result = nlk.fit(nlk.Curves(X, T, spoiled, weight=weight), "classical", concentration="flux")
    assert values(result)["D"] == pytest.approx(0.3, rel=1e-5)


def test_censored_samples_are_neither_zero_nor_the_limit():
    c = flux_impulse(X, T)
    assert values(classical(np.where(c < 0.05, 0, c), detection_limit=0.05))["D"] == pytest.approx(
        0.3, 1e-5
    )
    assert values(classical(np.where(c < 0.05, 0, c)))["D"] < 0.27


def test_the_log_loss_respects_the_tail():
    c = 5 * flux_impulse(X, T, 1.0, 0.1) + 0.1 * flux_impulse(X, T, 0.6, 1.0)
    linear, log = (classical(c, loss=loss, log_floor=1e-4) for loss in ("linear", "log"))
    assert log.rmse_log["train"] < 0.8 * linear.rmse_log["train"]
    assert linear.rmse["train"] < log.rmse["train"]


@pytest.mark.slow
def test_test_samples_never_inform_a_fit_or_a_choice():
    curves = tailed()
    hidden = (curves.x == 20) | (curves.t > 20)
    other = replace(curves, c=np.where(hidden, 9 - curves.c, curves.c))
    first, second = (
        nlk.compare(c, ["classical", "mobile-immobile"], train_x=[10], train_until=20)
        for c in (curves, other)
    )
    assert first.validation == second.validation
    assert first.best == "mobile-immobile"
    assert values(first.results[first.best]) == values(second.results[first.best])


@pytest.mark.slow
def test_compare_says_when_classical_is_enough():
    c = flux_impulse(X, T) + np.random.default_rng(3).normal(0, 0.003, 80)
    models = ["fractal", "classical", "mobile-immobile"]
    comparison = nlk.compare((X, T, c), models, concentration="flux", bounds={"beta": (0.3, 1)})
    assert comparison.best == "classical"
    assert "is enough" in str(comparison)


@pytest.mark.parametrize(
    ("name", "values", "fixed"),
    [
        ("mobile-immobile", {"beta": 0.7, "omega": 1.5}, "omega"),
        ("fractal", {"p": 0.5, "reference_time": 200**0.5}, "D"),
    ],
)
def test_a_fixed_parameter_keeps_its_meaning_in_validation(name, values, fixed):
    x, t = np.repeat([10.0, 20.0], 40), np.tile(np.linspace(1, 50, 40), 2)
    values = {"v": 1, "D": 0.2, **values}
    c, fix = nlk.predict(name, values, x, t), {fixed: values[fixed], "v": 1}
    comparison = nlk.compare((x, t, c), name, fix=fix)
    assert comparison.validation[name] < 1e-3 * c.max()


def test_standard_errors_are_those_of_least_squares():
    c = flux_impulse(X, T) + np.random.default_rng(0).normal(0, 0.003, 80)
    best, covariance = optimize.curve_fit(
        lambda _, v, D, m: m / v * flux_impulse(X, T, v, D), X, c, [1, 0.3, 1]
    )
    result, errors = classical(c), np.sqrt(np.diag(covariance))
    found = [result.parameters[name] for name in ("v", "D", "mass")]
    np.testing.assert_allclose([e.value for e in found], best, rtol=1e-5)
    np.testing.assert_allclose([e.stderr for e in found], errors, rtol=1e-3)
    np.testing.assert_allclose(result.correlation, covariance / np.outer(errors, errors), atol=1e-3)


@pytest.mark.slow
def test_bands_cover_new_measurements():
    rng, t, inside = np.random.default_rng(0), np.linspace(20, 45, 50), []
    for _ in range(12):
        band = classical(
            flux_impulse(X, T) * rng.normal(1, 0.05, 80) + rng.normal(0, 1e-3, 80)
        ).band(30, t)
        new = flux_impulse(30, t) * rng.normal(1, 0.05, 50) + rng.normal(0, 1e-3, 50)
        inside.append((band.lower <= new) & (new <= band.upper))
    assert 0.9 < np.mean(inside) < 0.99


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nonlocal", "growing", "memory"])
def test_few_noisy_samples_give_a_tame_prediction_and_an_honest_band(name):
    t, later = np.array([6.0, 8, 10, 12, 15, 18]), np.linspace(20, 45, 26)
    result = nlk.fit(
        (10, t, flux_impulse(10, t) * np.random.default_rng(0).normal(1, 0.05, 6)), name
    )
    lower, c, upper = result.band(30, later)
    truth = flux_impulse(30, later)
    assert ((lower <= truth) & (truth <= upper)).mean() > 0.8
    assert name == "nonlocal" or np.abs(c - truth).max() < 0.35 * truth.max()


def test_weights_at_zero_keep_their_uncertainty():
    at_zero = [
        e for name, e in fitted("nonlocal").parameters.items() if "phi" in name and e.value == 0
    ]
    assert at_zero
    assert all(e.stderr > 0 and e.interval[0] == 0 < e.interval[1] for e in at_zero)


def test_parameters_that_stand_in_for_each_other_are_flagged():
    result = classical(flux_impulse(X, T), free="retardation")
    assert {result.parameters[name].status for name in ("v", "retardation")} == {"undetermined"}
    assert "cannot determine" in result.warnings[0]


def test_a_coarse_lattice_is_reported():
    assert any(
        "Refining would change" in w for w in nlk.fit(tailed(), spacing=4.0, horizon=1).warnings
    )


def test_a_plume_of_few_jumps_gets_the_time_steps_that_it_needs():
    values = {"v": 0.42, "p": -0.43, "gamma": 0.2, "delta": 164.0, "phi_-2": 0.0023}
    grid, t = {"spacing": 28.0, "horizon": 4, "reference_time": 1100.0}, np.linspace(100, 1800, 70)
    c = nlk.predict("growing", values | grid, 300, t, concentration="flux")
    result = nlk.fit((300, t, c), "growing", concentration="flux", fix=values, **grid)
    assert result.settings["step_growth"] < 0.08
    assert result.refinement["a quarter of the time step"] < 0.01
    assert result.rmse["train"] < 2e-3 * c.max()


def test_a_fit_that_fails_says_so(monkeypatch):
    with pytest.warns(nlk.NlkWarning, match="did not converge on the curves"):
        assert not classical(flux_impulse(X, T), fix={"v": 50, "D": 0.01}).converged
    monkeypatch.setattr(model_ladder, "_SEARCH_ITERATIONS", 0)
    monkeypatch.setattr(
        model_ladder, "finish", lambda problem, u, **_: descent.finish(problem, u, 1)
    )
    with pytest.warns(nlk.NlkWarning, match="out of iterations"):
        assert not nlk.fit(tailed(), "mobile-immobile").converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"train_until": -1}, "training set is empty"),
        ({"train_x": []}, "training set is empty"),
        ({"train_x": [15]}, "no station at x = 15"),
        ({"release": 99}, "precedes the release"),
        ({"source": "puls:3"}, "did you mean 'pulse'"),
        ({"source": "pulse:-1"}, "positive"),
        ({"source": "inlet:20"}, "downstream"),
        ({"velocity": -1}, "positive"),
        ({"fix": {"d": 1}}, "unknown parameter 'd'"),
        ({"fix": {"D": -1}}, "must be positive"),
        ({"bounds": {"D": (2, 1)}}, "must be below"),
        ({"per_station": ["D"]}, "per-station"),
        ({"horizon": 3}, "no setting 'horizon'"),
        ({"los": "log"}, "did you mean 'loss'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(nlk.InputError, match=message):
        classical(flux_impulse(X, T), **options)


def test_bad_curves_and_places_are_named():
    with pytest.raises(nlk.InputError, match="outside the domain"):
        classical(flux_impulse(X, T), x=X - 15)
    with pytest.raises(nlk.InputError, match="no curve to fit"):
        classical(0 * T)
    with pytest.raises(nlk.InputError, match="outside the domain"):
        fitted("classical").predict(-1, 5)
