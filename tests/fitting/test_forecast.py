"""Bands beyond the training stations."""

import numpy as np
import pytest
from scipy import signal

import nlk

GRID = np.arange(0, 90, 0.05)


def river(exact, rng, reaches=4):
    """Reaches of 10 whose velocities scatter by a fifth, and which each lose up to a fifth."""
    curve, parts = None, []
    for k in range(reaches):
        own = exact.impulse(10, GRID, np.exp(rng.normal(0, 0.2)), 0.1) * rng.uniform(0.8, 1)
        curve = own if curve is None else signal.fftconvolve(curve, own)[: len(GRID)] * 0.05
        rows = np.flatnonzero(curve > 0.005 * curve.max())
        rows = rows[:: len(rows) // 30]
        parts.append((np.full(len(rows), 10.0 * (k + 1)), GRID[rows], curve[rows]))
    x, t, c = map(np.concatenate, zip(*parts, strict=True))
    return nlk.Curves(x, t, c + rng.normal(0, 0.002, len(c)))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nlk.NlkWarning")
@pytest.mark.parametrize("reaches", [False, True])
def test_bands_hold_in_rivers_that_change(exact, classical, reaches):
    rng, inside = np.random.default_rng(0), []
    for _ in range(8):
        result = classical(river(exact, rng), train_x=[10, 20, 30], reaches=reaches)
        far = result.curves.select(~result.train)
        lower, _, upper = result.band(far.x, far.t)
        inside += list((lower <= far.c) & (far.c <= upper))
        assert upper.max() < 3 * result.curves.c[result.curves.x == 30].max()
    assert 0.85 < np.mean(inside) < 1


def test_a_band_widens_from_nothing_and_is_stored(exact, classical, tmp_path):
    result = classical(river(exact, np.random.default_rng(1), 3), reaches=True)
    x, t = np.array([[30], [30.001], [35], [50]]), np.linspace(15, 80, 200)
    band = result.band(x, t)
    widths = (band.upper - band.lower).sum(axis=1)
    assert widths[1] == pytest.approx(widths[0], rel=0.02)
    assert widths[1] < widths[2] < widths[3]
    result.save(tmp_path / "model.h5")
    np.testing.assert_array_equal(nlk.load_model(tmp_path).band(x, t), band)
    assert (result.band(x, t, level=0.5).upper <= band.upper).all()


def test_one_station_gives_no_evidence_and_says_so(exact, classical):
    t = np.linspace(0, 25, 40)
    assert (
        "no evidence on the error of a forecast"
        in classical((10, t, exact.impulse(10, t))).notes[-1]
    )


def test_models_that_fit_alike_widen_each_others_bands(exact, tmp_path):
    t = np.linspace(4, 20, 40)
    c = exact.impulse(10, t) + np.random.default_rng(0).normal(0, 0.004, 40)
    compared = nlk.compare((10, t, c), ["classical", "fractal"]).results["classical"]
    compared.save(tmp_path / "model.h5")
    later = np.linspace(30, 70, 40)
    alone, joint = (
        fit.band(50, later) for fit in (nlk.fit((10, t, c), "classical"), nlk.load_model(tmp_path))
    )
    np.testing.assert_allclose(joint.c, alone.c)
    assert (joint.upper - joint.lower).sum() > 1.1 * (alone.upper - alone.lower).sum()


def test_weighing_stations_alike_does_not_change_their_noise(exact, classical):
    x, t = np.repeat([10.0, 40.0], 200), np.tile(np.linspace(0, 70, 200), 2)
    c = (
        5
        + exact.impulse(x, t) / np.where(x == 10, 1, 3)
        + np.random.default_rng(0).normal(0, 1e-3, 400)
    )
    band = classical((x, t, c), reaches=True).band([10, 40], 1.0)
    np.testing.assert_allclose(band.upper - band.c, 1.96e-3, rtol=0.15)
