"""A fit is judged at each station, and says what its masses mean."""

import numpy as np
import pytest

import nlk

X, T = np.repeat([10.0, 20.0], 50), np.tile(np.linspace(0, 45, 50), 2)


def test_the_stations_that_a_fit_misses_are_named(case):
    with pytest.warns(nlk.NlkWarning, match="misses .*x = 20, x = 30, x = 40.*--reaches"):
        result = nlk.fit(case("changing-river"), "mobile-immobile", concentration="flux")
    assert not result.converged
    assert "x = 3," not in result.warnings[0]


def test_a_low_curve_is_not_excused_by_a_high_one(exact, classical):
    c = np.where(X == 10, 1000 * exact.impulse(X, T), exact.impulse(X, T, 0.7))
    with pytest.warns(nlk.NlkWarning, match="misses x = 20,"):
        classical((X, T, c), per_station="mass")


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.003])
def test_a_station_that_the_tracer_has_not_reached_is_no_miss(exact, classical, noise):
    x, rng = np.where(X == 20, 200, X), np.random.default_rng(0)
    for _ in range(5):
        result = classical((x, T, exact.impulse(x, T) + rng.normal(0, noise, len(T))))
        assert result.converged
        assert not result.warnings


def test_a_silent_station_that_should_have_seen_tracer_is_a_miss(exact, classical):
    with pytest.warns(nlk.NlkWarning, match="misses.* x = 20,"):
        classical(
            (X, T, np.where(X == 10, exact.impulse(X, T), 0)), fix={"v": 1, "mass": 1, "D": 0.3}
        )


@pytest.mark.slow
def test_compare_names_no_model_if_none_is_adequate(case, tmp_path):
    models = ["classical", "mobile-immobile", "neural"]
    comparison = nlk.compare(case("changing-river"), models, concentration="flux", reaches=False)
    assert comparison.best is None
    assert "No model is adequate" in comparison.verdict
    assert "best" not in [row[-1] for row in comparison.table()]


def test_mass_recovered_below_an_inlet_is_the_recovery(exact, classical):
    for curve in (exact.impulse, exact.step):  # both are cut off before the end
        c = curve(X, T * 0.5) * np.where(X == 10, 1, 0.6)
        result = classical((X, T * 0.5, c), source="inlet:10")
        assert result.parameters["recovery"].value == pytest.approx(0.6, rel=0.01)
        assert result.stations[0]["recovery"] == pytest.approx(0.6, rel=0.01)


def test_mass_recovered_is_a_share_of_the_sources(exact, classical):
    result = classical((X, T, exact.impulse(X, T) * np.where(X == 10, 1, 0.6)), per_station="mass")
    assert [row["recovery"] for row in result.stations] == pytest.approx([1, 0.6], rel=1e-3)
    assert not result.warnings


def test_more_mass_than_was_released_gives_a_warning(exact, classical):
    c = exact.impulse(X, T) * np.where(X == 10, 1, 3)
    assert "impossible (300% at x = 20)" in classical((X, T, c), source="inlet:10").warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_peak_between_few_samples_is_avoided_or_named(exact, seed):
    t, dense = np.array([6.0, 8, 10, 12, 15, 18]), np.linspace(6, 18, 200)
    c = exact.impulse(10, t) * np.random.default_rng(seed).normal(1, 0.05, 6)
    result = nlk.fit((10, t, c), "growing")
    spike = result.predict(10, dense).max() > 1.4 * c.max()
    assert not spike or any("peaks between the samples" in w for w in result.warnings)


@pytest.mark.filterwarnings("ignore::nlk.NlkWarning")
@pytest.mark.parametrize(
    ("true", "given"),
    [("step", "impulse"), ("flush", "step"), ("impulse", "step"), ("pulse", "impulse")],
)
def test_a_miss_names_the_source_that_the_curve_looks_like(exact, classical, true, given):
    x, t = np.repeat([10.0, 30.0], 60), np.tile(np.linspace(0, 90, 60), 2)
    step, impulse = exact.step(x, t), exact.impulse(x, t)
    c = {"step": step, "flush": 1 - step, "impulse": impulse, "pulse": 1 - impulse}[true]
    c += np.random.default_rng(0).normal(0, 0.002, len(t))
    assert f"--source {true}" in classical((x, t, c), source=given).warnings[0]
