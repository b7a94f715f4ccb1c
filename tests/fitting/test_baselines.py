"""Backgrounds, drifts, plateaus, faulty samples and an unknown release."""

import numpy as np
import pytest

import nlk

T = np.linspace(0, 40, 61)


@pytest.mark.parametrize(
    ("name", "station", "options", "expected"),
    [
        ("low-baseline", 100, {}, {"background": 2, "D": 0.05, "mass": 600}),
        ("step-cut-near-100", 20, {"source": "step"}, {"height": 200, "v": 0.2, "D": 0.1}),
        (
            "drift",
            100,
            {"free": "drift"},
            {"background": 200, "drift": 0.008, "mass": 1800, "D": 0.5},
        ),
        ("probe-out-of-water", 100, {"loss": "robust"}, {"v": 0.3, "D": 0.5, "mass": 1800}),
        ("probe-out-of-water", 100, {"exclude": [(890, 940)]}, {"D": 0.5, "background": 200}),
        ("unknown-release", 100, {"free": "release"}, {"release": 240, "v": 0.3, "D": 0.5}),
    ],
)
def test_the_faulty_cases(case, classical, check, name, station, options, expected):
    check(classical(case(name, station=station), **options), expected)


@pytest.mark.parametrize(
    ("name", "backgrounds"),
    [("loggers", {"background@50": 120, "background@300": 128}), ("control", {"background": 120})],
)
def test_loggers_below_an_inlet(case, check, name, backgrounds):
    result = nlk.fit(case(f"inlet-offset-{name}"), "classical", source="inlet:50")
    check(result, {"v": 0.1, "recovery": 1, **backgrounds})
    assert result.parameters["D"].value == pytest.approx(0.2, rel=0.02)  # three samples on the rise
    assert result.stations[0]["recovery"] == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize("level", [0.002, -0.004, 0.02, 50, -3])
@pytest.mark.parametrize("source", ["impulse", "step", "pulse:4", "flush"])
def test_a_baseline_of_any_size_is_found(exact, classical, level, source):
    shape = {
        "impulse": exact.impulse(12, T),
        "step": 0.15 * exact.step(12, T),
        "pulse:4": 0.3 * (exact.step(12, T) - exact.step(12, T - 4)),
        "flush": 0.15 * (1 - exact.step(12, T)),
    }[source]
    c = level + shape + np.random.default_rng(0).normal(0, 2e-4, len(T))
    found = classical((12, T, c), source=source).parameters
    assert found["background"].value == pytest.approx(level, abs=2e-4)
    assert found["D"].value == pytest.approx(0.3, rel=0.02)


def test_noise_around_zero_is_no_baseline(exact, classical):
    rng = np.random.default_rng(0)
    for _ in range(10):
        result = classical((12, T, exact.impulse(12, T) + rng.normal(0, 2e-3, len(T))))
        assert result.parameters["background"].status == "fixed"


def test_a_record_that_starts_on_the_rise(exact, classical, check):
    t = np.linspace(9, 40, 400)
    assert classical((12, t, exact.impulse(12, t))).parameters["background"].status == "fixed"
    check(classical((12, t, 7 + exact.impulse(12, t))), {"background": 7, "D": 0.3})


@pytest.mark.parametrize("source", ["impulse", "step"])
def test_each_station_has_its_own_baseline(exact, classical, check, source):
    x, t = np.repeat([10.0, 16.0], len(T)), np.tile(T, 2)
    c = np.where(x == 10, 3.0, -0.5) + 7 * getattr(exact, source)(x, t)
    result = classical((x, t, c), source=source)
    check(result, {"background@10": 3, "background@16": -0.5, "v": 1, "D": 0.3})
    assert [row["recovery"] for row in result.stations] == pytest.approx([1, 1], abs=1e-3)


def test_each_station_has_its_own_drift(exact, classical, check, tmp_path):
    x, t = np.repeat([10.0, 16.0], len(T)), np.tile(T, 2)
    c = 5 + np.where(x == 10, 2e-3, -1e-3) * t + exact.impulse(x, t)
    result = classical((x, t, c), per_station=["drift", "background"], loss="log", log_floor=1e-3)
    check(result, {"drift@10": 2e-3, "drift@16": -1e-3, "D": 0.3})
    result.save(tmp_path / "model.h5")
    stored = nlk.load_model(tmp_path)
    np.testing.assert_allclose(stored.predict(x, t), c, atol=1e-6)
    assert stored.rmse_log == result.rmse_log


def test_a_drift_that_is_not_fitted_is_pointed_out(case, classical):
    assert "--free drift" in classical(case("drift", station=100)).warnings[0]


@pytest.mark.parametrize(("height", "fixed"), [(100, True), (1, True), (101.5, False), (37, False)])
def test_the_height_is_fixed_on_a_round_plateau(exact, classical, height, fixed):
    found = classical((12, T, height * exact.step(12, T)), source="step").parameters["height"]
    assert (found.value, found.status == "fixed") == (pytest.approx(height, rel=1e-5), fixed)


@pytest.mark.parametrize("source", ["step", "pulse:2", "flush"])
def test_a_peak_or_a_cut_at_a_round_number_is_no_plateau(exact, classical, check, source):
    t = (
        np.linspace(0, 12, 200)
        if source == "step"
        else np.linspace(10 * (source == "flush"), 30, 200)
    )
    c = exact.step(12, t) - (source == "pulse:2") * exact.step(12, t - 2)
    c = 1 - c if source == "flush" else c
    check(classical((12, t, 10 * c / c.max()), source=source), {"height": 10 / c.max(), "D": 0.3})


@pytest.mark.slow
@pytest.mark.parametrize(
    "faults",
    [{5: 3.0}, {17: 0.0, 18: 0.0}, dict.fromkeys(range(40, 52), 0.0), {3: 9, 20: 0.3, 50: -2}],
)
def test_the_robust_loss_ignores_faulty_samples(exact, classical, faults):
    c = 1 + exact.impulse(12, T) + np.random.default_rng(1).normal(0, 1e-3, len(T))
    c[list(faults)] = list(faults.values())
    result = classical((12, T, c), loss="robust")
    assert result.converged
    assert set(np.flatnonzero(~result.train)) == set(faults)
    assert result.parameters["D"].value == pytest.approx(0.3, rel=0.03)
    assert result.rmse["test"] is None


@pytest.mark.slow
def test_the_robust_loss_keeps_a_narrow_peak_and_a_tail(exact, classical):
    assert classical((12, T, exact.impulse(12, T, D=0.02)), loss="robust").train.all()
    tailed = exact.impulse(12, T, D=0.1) + 0.3 * exact.impulse(12, T, 0.7, 0.6)
    assert nlk.fit((12, T, tailed), "mobile-immobile", loss="robust").train.all()


def test_faulty_samples_are_pointed_out(case, classical):
    with pytest.warns(nlk.NlkWarning, match="t = 900 at x = 100, t = 930.*--loss robust"):
        assert not classical(case("probe-out-of-water", station=100)).converged


def test_a_window_of_one_station_or_of_the_inlet(exact, classical, check):
    x, t = np.repeat([6.0, 16.0], 200), np.tile(np.linspace(0, 40, 200), 2)
    c = np.where((x == 6) & (t > 30), 4.0, exact.impulse(x, t))
    result = classical((x, t, c), source="inlet:6", exclude=[(30, None, 6)])
    check(result, {"D": 0.3, "recovery": 1}, rel=5e-3)
    assert len(result.curves) == 200
    with pytest.raises(nlk.InputError, match="holds no sample"):
        classical((x, t, c), exclude=[(50, 60)])


@pytest.mark.slow
@pytest.mark.parametrize("source", ["impulse", "step"])
@pytest.mark.parametrize("release", [-15, 3, 1.7e9])
def test_the_release_time_is_fitted(exact, classical, source, release):
    c = getattr(exact, source)(12, T + 2)
    result = classical((12, T + 2 + release, c), source=source, free="release")
    assert result.parameters["release"].value == pytest.approx(release, abs=0.01)
    np.testing.assert_allclose(result.predict(12, T + 2, release=0), c, atol=1e-4)


@pytest.mark.parametrize("count", [5, 6, 8, 12])
def test_a_few_samples_across_a_peak_are_no_baseline(exact, classical, count):
    t = np.linspace(7, 18, count)
    assert classical((12, t, exact.impulse(12, t))).parameters["background"].status == "fixed"


@pytest.mark.parametrize("station", [10, 20])
def test_one_stations_background_can_be_fixed_in_a_comparison(exact, station):
    x, t = np.repeat([10.0, 20.0], 80), np.tile(np.linspace(0, 45, 80), 2)
    options = {"concentration": "flux", "fix": {f"background@{station}": 2}, "reaches": False}
    comparison = nlk.compare((x, t, exact.impulse(x, t) + 2), "classical", **options)
    assert comparison.validation["classical"] < 1e-3
    assert comparison.results["classical"].parameters[f"background@{station}"].status == "fixed"


def test_validation_keeps_the_drift_at_the_station_that_is_held_out(exact):
    x, t = np.repeat([10.0, 20.0], 80), np.tile(np.linspace(0, 45, 80), 2)
    c = exact.impulse(x, t) + x / 10 + 0.001 * t
    options = {"concentration": "flux", "free": "drift", "reaches": False}
    assert nlk.compare((x, t, c), "classical", **options).validation["classical"] < 1e-3
