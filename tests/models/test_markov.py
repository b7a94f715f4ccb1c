"""The markov model: its special cases, and what it learns from curves."""

import numpy as np
import pytest

import nlk
from nlk.models import PHYSICAL
from nlk.models._base import Query
from nlk.models.markov import Markov

ONE_SPEED = {"q_0": 1.0, "q_1": 1e-150, "q_2": 1e-300}
TRUE = {"v": 0.8, "D": 0.02, "length": 8.0, "mixing": 0.05, "still": 0.1, "mass": 2.0}
TRUE |= {"q_0": 0.1, "q_1": 1.0, "q_2": 0.4, "q_3": 1e-3, "q_4": 1e-8}
QUERIES = [
    {"flux": True},
    {},
    {"cumulative": True},
    {"width": 1.5},
    {"unbounded": True, "flux": True},
    {"unbounded": True, "width": 1.5, "cumulative": True},
]


def sampled(stations, count, noise=0.0, end=150.0):
    x, t = (a.ravel() for a in np.meshgrid(stations, np.linspace(end / count, end, count)))
    c = nlk.predict("markov", TRUE, x, t, concentration="flux")
    return x, t, c + noise * c.max() * np.random.default_rng(0).standard_normal(len(c))


def true_density(speed):
    speeds, shares = Markov(1.0, knots=5).distribution(TRUE)
    return np.interp(speed, speeds[::-1], (shares / -np.gradient(np.log(speeds)))[::-1], right=0)


@pytest.mark.parametrize("kind", QUERIES)
@pytest.mark.parametrize("beta", [1.0, 0.7])
def test_one_speed_is_the_classical_model_or_mobile_immobile(beta, kind):
    query = Query(np.repeat([2.0, 12.0], 25), np.tile(np.geomspace(0.5, 60, 25), 2), **kind)
    common, simpler = {"v": 1.1, "D": 0.2, "decay": 0.01}, PHYSICAL["classical"]()
    if beta < 1:
        simpler = PHYSICAL["mobile-immobile"](12.0)
    exact = simpler.respond({**common, "beta": beta, "omega": 1.5}, query)[0]
    walk = {"length": 5.0, "mixing": 1.5 * 1.1 / (12 * 0.7 * 0.3), "still": 1 - beta}
    got = Markov(12.0, knots=3).respond(common | walk | ONE_SPEED, query)[0]
    np.testing.assert_allclose(got, exact, atol=5e-4 * exact.max())


def test_a_snapshot_of_all_the_water_holds_all_the_mass():
    query = Query(np.arange(-3.0, 60, 0.25), np.full(252, 15.0), width=0.25, unbounded=True)
    c = Markov(10.0, True, knots=5).respond({**TRUE, "decay": 0.0}, query)[0]
    assert c.sum() * 0.25 / TRUE["v"] == pytest.approx(1, abs=1e-3)


def test_more_knots_keep_the_distribution():
    model = Markov(1.0, knots=5)
    finer, weights = model.with_knots(8, TRUE)
    np.testing.assert_allclose(finer.distribution(TRUE | weights), model.distribution(TRUE))


@pytest.mark.slow
def test_it_recovers_its_own_parameters(tmp_path):
    fit = nlk.fit(sampled([4.0, 12.0, 30.0], 150), "markov", concentration="flux")
    assert fit.converged
    for name in ("v", "D", "length", "mixing", "mass"):
        assert fit.parameters[name].value == pytest.approx(TRUE[name], rel=0.05), name
    assert fit.parameters["still"].value == pytest.approx(TRUE["still"], abs=0.02)
    speeds = fit.speeds()
    bulk = (speeds.speed > 0.4) & (speeds.speed < 1.3)
    np.testing.assert_allclose(speeds.density[bulk], true_density(speeds.speed[bulk]), rtol=0.05)

    fit.write(tmp_path)
    assert "Speeds" in (tmp_path / "report.html").read_text()
    np.testing.assert_array_equal(nlk.load_model(tmp_path).speeds(), speeds)
    values = {name: estimate.value for name, estimate in fit.parameters.items()}
    again = nlk.predict("markov", values, fit.curves.x, fit.curves.t, concentration="flux")
    np.testing.assert_allclose(again, fit.predicted, atol=1e-4 * again.max())


@pytest.mark.slow
def test_thirty_noisy_samples_give_a_sober_fit_with_wide_bands_for_slow_speeds():
    fit = nlk.fit(sampled([12.0], 30, 0.05, 45.0), "markov", concentration="flux")
    t = np.linspace(1, 45, 500)
    c, true = fit.predict(12.0, t), nlk.predict("markov", TRUE, 12.0, t, concentration="flux")
    assert np.abs(np.diff(c)).sum() < 2 * c.max()
    assert np.sqrt(np.mean((c - true) ** 2)) < 0.03 * true.max()
    speed, lower, density, upper = fit.speeds()
    assert np.abs(np.diff(density)).sum() < 2.1 * density.max()
    assert (upper > 100 * lower)[speed < 0.1].all()


@pytest.mark.slow
def test_two_channels_are_both_found(root):
    curves = nlk.read_curves(root / "tests" / "cases" / "two-peaks.csv", station=100)
    fit = nlk.fit(curves, "markov", concentration="flux")
    assert fit.rmse["train"] < 0.002 * curves.c.max()
    speed, _, density, _ = fit.speeds()
    shares = density * np.gradient(np.log(speed))
    for channel in (0.33, 0.14):
        near = np.abs(np.log(speed / channel)) < 0.3
        assert shares[near].sum() == pytest.approx(0.5, abs=0.03)
        assert np.average(speed[near], weights=shares[near]) == pytest.approx(channel, rel=0.03)


def test_only_markov_has_speeds():
    with pytest.raises(nlk.InputError, match="only the markov model"):
        nlk.fit(sampled([12.0], 30), "classical").speeds()


@pytest.mark.slow
@pytest.mark.parametrize(("injection", "curves"), [("uniform", "resident"), ("flux", "flux")])
def test_it_learns_the_speeds_of_layers_from_either_injection(injection, curves):
    layers = np.linspace(0.5, 2, 60)
    medium = {"kind": "layers", "size": [80, 1], "cells": [80, 60], "conductivities": layers}
    output = {"times": {"stop": 40, "step": 0.5}, "cell": 0.5, "window": 4}
    case = {"medium": medium, "flow": {"head": 80.0}, "injection": {"kind": injection}}
    case |= {"output": {**output, "stations": [8, 16], "planes": [8, 16]}}
    fit = nlk.fit(
        nlk.simulate({**case, "transport": {"particles": 40_000}}).curves[curves], "markov"
    )
    speed, _, density, _ = fit.speeds()
    shares = (density * np.gradient(np.log(speed))).cumsum()
    # A layer's flux is in proportion to its speed.
    at = np.array([0.75, 1.25, 1.75])
    np.testing.assert_allclose(np.interp(at, speed, shares), (at**2 - 0.25) / 3.75, atol=0.03)
