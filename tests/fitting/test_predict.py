"""Prediction from given parameters."""

import io

import numpy as np
import pytest

import nlk
from nlk.models import PHYSICAL

T = np.linspace(0, 40, 30)


def test_given_parameters_give_the_exact_curves(exact):
    values = {"v": 1, "D": 0.3, "background": 2}
    got = nlk.predict("classical", {**values, "mass": 5}, [[10], [20]], T, concentration="flux")
    np.testing.assert_allclose(got, 2 + 5 * exact.impulse(np.array([[10], [20]]), T), atol=1e-7)
    got = nlk.predict("classical", values, 10, T, source="pulse:3", concentration="flux", release=4)
    np.testing.assert_allclose(got, 2 + exact.step(10, T - 4) - exact.step(10, T - 7), atol=1e-7)
    x = np.linspace(-5, 15, 9)
    gaussian = np.exp(-((x - 4) ** 2) / 4.8) / np.sqrt(4.8 * np.pi)
    np.testing.assert_allclose(
        nlk.predict("classical", values, x, 4, unbounded=True), 2 + gaussian, atol=1e-7
    )


@pytest.mark.parametrize("name", PHYSICAL)
def test_a_fits_parameters_give_its_curves(root, name):
    file = next((root / "tests").glob(f"format-*/{name}.h5"))
    result = nlk.load_model(file)
    values = {key: estimate.value for key, estimate in result.parameters.items()}
    settings = {**result.settings, **result.settings.get("spatial", {})}
    values |= {
        key: settings[key]
        for key in ("length", "spacing", "horizon", "reference_time")
        if key in settings and key not in values
    }
    options = {key: result.options[key] for key in ("source", "concentration", "release")}
    got = nlk.predict(name, values, result.curves.x, result.curves.t, **options)
    np.testing.assert_allclose(got, result.predicted, atol=0.01 * result.predicted.max())


@pytest.mark.parametrize(
    ("model", "values", "message"),
    [
        ("classical", {"D": 1}, "needs a value for v"),
        ("mobile-immobile", {"v": 1, "D": 1}, "needs a value for beta, omega"),
        ("classical", {"v": 1, "D": 1, "beta": 0.5}, "unknown parameter 'beta'"),
        ("classical", {"v": 1, "D": -1}, "must be positive"),
        ("classical", {"v": "fast", "D": 1}, "must be a number"),
        ("fractal", {"v": 1, "D": 1, "p": 0.5}, "without reference_time"),
        ("nonlocal", {"v": 1, "p": 0, "phi_1": 1}, "without spacing"),
        ("classical", {"v": 1, "velocity": 2, "D": 1}, "one parameter"),
        (
            "classical",
            {"v": 1, "D": 1, "height": 1},
            "impulse has no parameter 'height', only mass",
        ),
        ("classical", {"v": 1, "D": 1, "release": 1}, "by the option release"),
        ("neural", {"v": 1}, "unknown model"),
    ],
)
def test_bad_parameters_are_named(model, values, message):
    with pytest.raises(nlk.InputError, match=message):
        nlk.predict(model, values, 10, T)


@pytest.mark.slow
def test_given_parameters_have_no_band_to_set(run):
    words = "predict --model classical --set v=1 --set D=0.3 --x 10 --t 5 --level 0.5"
    done = run("nlk", *words.split())
    assert (done.returncode, "only a fit has a band" in done.stderr) == (2, True)


@pytest.mark.slow
def test_the_command(run, exact):
    words = "predict --model classical --set v=1 --set D=0.3 --x 10 --t 0:40:5 --concentration flux"
    rows = np.genfromtxt(io.StringIO(run("nlk", *words.split()).stdout), delimiter=",", names=True)
    np.testing.assert_allclose(rows["c"], exact.impulse(10, rows["t"]), atol=1e-8)
