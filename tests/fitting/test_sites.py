"""Reaches, snapshots, pumped wells, and what follows from them about a site."""

import numpy as np
import pytest
from scipy import signal, special

import nlk
from nlk.fitting._options import Options
from nlk.fitting.data.samples import prepare
from nlk.fitting.optimiser.reaches import ChainLearner

RIVER = {
    "v": [1.9, 1.7, 1.1, 1.0, 1.3],
    "D": [0.03, 0.04, 0.03, 0.03, 0.05],
    "recovery": [1, 0.95, 0.6, 0.7, 0.8],
}
ENDS = (3, 10, 20, 30, 40)


@pytest.fixture(scope="module")
def chain(exact):
    """Three reaches of 10, by convolving each one's exact response on a fine grid."""
    t, curves = np.arange(0, 60, 0.01), []
    for v, D, recovery in ((1.0, 0.1, 1), (1.6, 0.3, 0.8), (0.8, 0.2, 0.5)):
        own = recovery * exact.impulse(10, t, v, D)
        curves.append(signal.fftconvolve(curves[-1], own)[: len(t)] * 0.01 if curves else own)
    return nlk.Curves(np.repeat([10.0, 20, 30], 100), np.tile(t[::60], 3), np.ravel(curves)[::60])


@pytest.mark.parametrize(
    "model", ["classical", pytest.param("mobile-immobile", marks=pytest.mark.slow)]
)
def test_a_changing_river(case, model):
    result = nlk.fit(case("changing-river"), model, concentration="flux", reaches=True)
    assert result.converged
    for name in ("v", "recovery"):
        found = [result.parameters[f"{name}@{x}"].value for x in ENDS]
        assert found == pytest.approx(RIVER[name], rel=0.02)
    recovered = [row["recovery"] for row in result.stations]
    assert recovered == pytest.approx(np.cumprod(RIVER["recovery"]), rel=0.02)
    for row in result.stations:
        assert row["rmse"] < 0.03 * result.curves.c[result.curves.x == row["x"]].max()


@pytest.mark.slow
def test_zones_that_the_samples_cannot_see_widen_the_velocities_intervals(case):
    result = nlk.fit(case("changing-river"), "memory", concentration="flux", reaches=True)
    for x, v in zip(ENDS, RIVER["v"], strict=True):
        low, high = result.parameters[f"v@{x}"].interval
        assert low < v < high


@pytest.mark.slow
def test_compare_finds_reaches_unaided_and_names_their_folder(case, tmp_path):
    comparison = nlk.compare(case("changing-river"), ["classical", "fractal"], concentration="flux")
    assert comparison.best == "classical-reaches"
    comparison.write(tmp_path)
    stored = nlk.load_model(tmp_path / comparison.best)
    assert stored.parameters["v@20"].value == pytest.approx(1.1, rel=0.02)


@pytest.mark.slow
def test_compare_leaves_a_uniform_column_alone(exact):
    x, t = np.repeat([10.0, 20, 30], 50), np.tile(np.linspace(0, 50, 50), 3)
    c = exact.impulse(x, t) + np.random.default_rng(0).normal(0, 0.003, len(t))
    assert list(nlk.compare((x, t, c), "classical", concentration="flux").results) == ["classical"]


@pytest.mark.slow
def test_reaches_below_the_source_or_an_inlet(chain, classical, check):
    lower = {"v@20": 1.6, "D@20": 0.3, "recovery@20": 0.8, "v@30": 0.8, "recovery@30": 0.5}
    check(classical(chain, reaches=True), {"v@10": 1, "D@10": 0.1, "mass": 1, **lower})
    check(classical(chain, reaches=True, source="inlet:10"), lower, rel=0.02)


@pytest.mark.slow
def test_a_short_noisy_record_at_the_inlet_adds_no_mass_after_its_end(exact, classical, check):
    near, far = np.linspace(2, 18, 120), np.linspace(120, 320, 60)
    noise = np.random.default_rng(1).normal(0, 0.003, len(near)) + 0.004 * (near > 15)
    c = np.r_[exact.impulse(10, near, 1, 0.2) + noise, exact.impulse(200, far, 1, 0.2)]
    curves = np.r_[np.full(120, 10), np.full(60, 200)], np.r_[near, far], c
    check(classical(curves, source="inlet:10", background=0), {"v": 1, "recovery": 1}, rel=0.02)


@pytest.mark.slow
def test_a_flush_starts_each_reach_from_the_water_that_was_there(chain, classical, check):
    """The record of each station begins only as its front arrives."""
    left = 1 - np.cumsum(chain.c.reshape(3, -1) / [[1], [0.8], [0.4]], axis=1).ravel() * 0.6
    flush = nlk.Curves(chain.x, chain.t + 0.3, left).select((left < 0.99) & (left > 0.01))
    below = classical(flush, source="inlet:10", reaches=True)
    check(below, {"v@20": 1.6, "v@30": 0.8, "recovery@20": 1, "background": 1}, rel=0.03)
    options = Options.checked({"source": "flush", "concentration": "flux", "reaches": True})
    for part, v in zip(
        ChainLearner(prepare(flush, options), options).parts[1:], (1.6, 0.8), strict=True
    ):
        assert part.root.values["v"] == pytest.approx(v, rel=0.03)
        assert part.root.values["recovery"] == pytest.approx(1, rel=0.03)


@pytest.mark.slow
def test_a_known_source_gives_the_first_reachs_recovery(chain, classical, check):
    result = classical(chain, reaches=True, fix={"mass": 2, "D@20": 0.3}, bounds={"v": (0.5, 2)})
    check(result, {"recovery@10": 0.5, "v@20": 1.6})
    assert result.parameters["D@20"].status == "fixed"


@pytest.mark.slow
def test_predictions_within_and_beyond_a_chain(chain, classical, exact, tmp_path):
    classical(chain, reaches=True, train_x=[10, 20]).save(tmp_path / "model.h5")
    result, t = nlk.load_model(tmp_path), np.arange(0, 60, 0.01)
    for x, recovery in ((14, 0.8**0.4), (35, 0.8)):
        own = recovery * exact.impulse(x - 10, t, 1.6, 0.3)
        expected = signal.fftconvolve(exact.impulse(10, t, 1.0, 0.1), own)[: len(t)] * 0.01
        np.testing.assert_allclose(result.predict(x, t[::50]), expected[::50], atol=1e-4)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("growing", {"reaches": True}, "does not depend on age"),
        ("classical", {"reaches": True, "per_station": "v"}, "drop per_station"),
        ("fractal", {"flow": "convergent"}, "convergent flow needs"),
        ("classical", {"per_time": "mass"}, "needs snapshots"),
        ("classical", {"thickness": 3}, "only if the flow is convergent"),
        ("classical", {"discharge": [1, 2]}, "one for each of the 3"),
        ("classical", {"bin": 1, "concentration": "flux"}, "resident"),
    ],
)
def test_what_does_not_go_together_is_named(chain, model, options, message):
    with pytest.raises(nlk.InputError, match=message):
        nlk.fit(chain, model, **options)


def plume(x, t, width, v=0.4, D=0.9):
    """Means over bins of a unit mass in an unbounded medium."""
    edges = [(x + side * width / 2 - v * t) / np.sqrt(2 * D * t) for side in (1, -1)]
    return (special.ndtr(edges[0]) - special.ndtr(edges[1])) / width


def test_a_depth_profile(case, check):
    result = nlk.fit(case("depth-profile"), "classical")
    check(result, {"v": 8, "D": 6, "mass": 100})
    assert (result.stations, result.snapshots[0]["recovery"]) == ([], pytest.approx(1, rel=1e-3))


@pytest.mark.slow
def test_binned_snapshots_with_upstream_samples_and_a_mass_each(check, tmp_path):
    x, t = np.tile(np.arange(-25.0, 100, 10), 3), np.repeat([20.0, 50, 120], 13)
    c = plume(x, t, 10) * np.repeat([2.0, 1.2, 1.2], 13)
    result = nlk.fit((x, t, c), "classical", bin=10, per_time="mass", train_until=50)
    check(result, {"v": 0.4, "D": 0.9, "mass@20": 2, "mass@50": 1.2})
    assert [row["recovery"] for row in result.snapshots] == pytest.approx([1, 0.6, 0.6], rel=2e-3)
    assert result.snapshots[2]["gap"] < 1e-4
    result.write(tmp_path)
    np.testing.assert_allclose(nlk.load_model(tmp_path).predict(x, t), c, atol=1e-6)


def test_curves_and_snapshots_together(check):
    x, t = (
        np.r_[np.arange(-12.0, 40, 2), np.full(30, 25.0)],
        np.r_[[30.0] * 26, np.linspace(5, 200, 30)],
    )
    result = nlk.fit((x, t, plume(x, t, 1e-4)), "classical")
    check(result, {"v": 0.4, "D": 0.9, "mass": 1})
    assert (len(result.stations), len(result.snapshots)) == (1, 1)


@pytest.mark.slow
def test_compare_validates_snapshots_on_the_latest():
    x, t = np.tile(np.arange(-30.0, 90, 3), 3), np.repeat([20.0, 50, 90], 40)
    c = plume(x, t, 1e-4, D=0.9 * (t / 50) ** 0.5) * np.repeat([2.0, 1.2, 0.7], 40)
    comparison = nlk.compare((x, t, c), ["classical", "fractal"], per_time="mass")
    assert "latest training snapshot, t = 90" in comparison.method
    assert (comparison.best, comparison.validation["fractal"]) == (
        "fractal",
        pytest.approx(0, abs=1e-5),
    )


@pytest.mark.slow
def test_a_pumped_well_gives_dispersivity_and_porosity(check):
    rate, thickness, porosity, dispersivity = 0.006, 4.0, 0.12, 0.5

    def curve(r, t):
        v = r * rate / (np.pi * thickness * porosity * (r**2 - 0.1**2))
        values = {"v": v, "D": dispersivity * v, "mass": 10 / rate * v}
        return nlk.predict("classical", values, r, t, flow="convergent", well_radius=0.1)

    t = np.linspace(0, 6e4, 80)
    known = {"discharge": rate, "thickness": thickness, "well_radius": 0.1, "injected_mass": 10}
    result = nlk.fit((8, t, curve(8, t)), "classical", flow="convergent", **known)
    check(result, {"dispersivity": dispersivity, "porosity": porosity, "recovered@8": 1})
    np.testing.assert_allclose(result.predict(11, t), curve(11, t), atol=1e-6)


@pytest.mark.slow
def test_discharge_from_a_calibrated_logger(exact, classical):
    x, t = np.repeat([10.0, 20.0], 60), np.tile(np.linspace(0, 45, 60), 2)
    rng, inside = np.random.default_rng(0), []
    for _ in range(10):
        c = 30 * exact.impulse(x, t) / np.where(x == 10, 0.2, 0.25)
        readings = 180 + c / 0.5 + rng.normal(0, 0.5, len(t))
        result = classical((x, t, readings), per_station="mass", injected_mass=30, calibration=0.5)
        for name, true in (("discharge@10", 0.2), ("discharge@20", 0.25)):
            low, high = result.derived[name].interval
            inside.append(low < true < high)
            assert high / low < 1.1
    assert np.mean(inside) >= 0.85
    assert result.parameters["background"].value == pytest.approx(90, abs=0.1)


def test_discharge_from_a_record_that_is_cut_off_or_from_a_plateau(exact, classical, check):
    t = np.linspace(0, 13, 60)
    for source in ("impulse", "step"):
        c = 30 / 0.2 * getattr(exact, source)(10, t)
        check(classical((10, t, c), source=source, injected_mass=30), {"discharge@10": 0.2})


@pytest.mark.parametrize("source", ["impulse", "inlet:10"])
def test_samples_below_a_detection_limit_add_no_mass(exact, classical, source):
    x, t = np.repeat([10.0, 20.0], 150), np.tile(np.linspace(0, 100, 150), 2)
    c = 30 / 0.2 * exact.impulse(x, t)
    result = classical((x, t, c), source=source, detection_limit=1, injected_mass=30)
    found = [result.derived[f"discharge@{x}"].value for x in (10, 20)]
    assert found == pytest.approx([0.2, 0.2], rel=0.01)
    assert result.stations[-1]["recovery"] == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize("source", ["impulse", "step"])
def test_decay_is_not_taken_for_dilution(exact, classical, check, source):
    t = np.arange(0, 40, 0.01)
    c = 30 / 0.2 * exact.impulse(10, t) * np.exp(-0.03 * t)
    curve = 10, t[::50], (c if source == "impulse" else (np.cumsum(c) - c / 2) * 0.01)[::50]
    known = {"source": source, "injected_mass": 30, "fix": {"decay": 0.03}}
    result = classical(curve, **known)
    check(result, {"discharge@10": 0.2})
    assert result.derived["discharge@10"].stderr < 1e-3
    check(classical(curve, discharge=0.2, **known), {"recovered@10": c.sum() * 0.01 * 0.2 / 30})


@pytest.mark.slow
def test_each_release_to_a_well_has_its_own_mass_recovered(check):
    x, t = np.repeat([5.0, 8.0], 30), np.tile(np.linspace(0, 40, 30), 2)
    c = nlk.predict("classical", {"v": 1, "D": 0.1}, x, t, flow="convergent") * np.where(
        x > 5, 3, 1
    )
    result = nlk.fit((x, t, c), "classical", flow="convergent", per_station="mass")
    check(result, {"mass@5": 1, "mass@8": 3})
    assert [row["recovery"] for row in result.stations] == pytest.approx([1, 1], rel=0.01)
    assert any("stated for a release at x = 5" in note for note in result.notes)


def test_an_early_snapshot_of_the_flowing_water_is_not_called_impossible():
    values = {"v": 0.4, "D": 0.1, "beta": 0.5, "omega": 1.0}
    x, t = np.tile(np.arange(0.5, 40), 2), np.repeat([8.0, 40], 40)
    c = nlk.predict("mobile-immobile", {**values, "length": 40}, x, t)
    result = nlk.fit((x, t, c), "mobile-immobile", fix=values, length=40)
    assert (result.snapshots[0]["recovery"] > 1.5, result.warnings) == (True, [])
    assert "omega refers to the length 40." in result.notes


@pytest.mark.slow
def test_otiss_parameters():
    """The curve comes from OTIS's own equations, inverted on a Talbot contour."""
    import mpmath

    Q, A, As, alpha, D = 0.5, 2.0, 0.6, 0.01, 0.4

    def transform(s):
        lag = s + alpha * s / (s + alpha * A / As)
        return mpmath.exp(20 * (Q / A - mpmath.sqrt((Q / A) ** 2 + 4 * D * lag)) / (2 * D))

    t = np.linspace(10, 400, 30)
    c = [float(mpmath.invertlaplace(transform, at)) for at in t]
    found = nlk.fit((20, t, c), "mobile-immobile", concentration="flux", discharge=Q).derived
    expected = {"A@20": A, "As@20": As, "alpha@20": alpha, "D_channel@20": D}
    assert {name: e.value for name, e in found.items()} == pytest.approx(expected, rel=1e-3)
