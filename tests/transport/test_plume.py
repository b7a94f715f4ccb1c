import numpy as np
import pytest
from scipy import stats

import nlk
from nlk import Injection, media


def layered(conductivities, shape=(40, 8), size=(40.0, 1.0), porosity=1.0):
    return nlk.solve_darcy(media.layers(shape, conductivities), size, size[0], porosity=porosity)


@pytest.mark.parametrize(
    ("injection", "upper_share"),
    [
        (Injection("flux", x=(1.2, 3.7)), 0.75),
        (Injection("flux", x=(1.2, 3.7), y=(0.2, 0.6)), 0.5),
        (Injection("uniform", x=(1.2, 3.7)), 0.2),
        (Injection("line", x=2.0), 0.75),
        (Injection("line", x=(3.7, 1.2)), 0.75),
        (Injection("line", x=2.0, by_flux=False), 0.5),
    ],
)
def test_injection_weights(injection, upper_share):
    porosity = np.broadcast_to(np.repeat([0.4, 0.1], 4), (40, 8))
    points = injection.positions(layered([1, 3], porosity=porosity), 40_000, seed=1)
    assert (points[:, 1] > 0.5).mean() == pytest.approx(upper_share, abs=0.01)
    assert ((points[:, 0] >= 1.2) & (points[:, 0] <= 3.7)).all()


def test_a_particles_place_depends_on_its_number_alone():
    flow = layered([1, 3])
    few, many = (Injection().positions(flow, n, seed=3) for n in (7, 500))
    np.testing.assert_array_equal(few, many[:7])
    assert len(np.unique(many, axis=0)) == 500


def test_tallies_equal_those_of_stored_positions():
    rng = np.random.default_rng(0)
    flow = nlk.solve_darcy(np.exp(rng.standard_normal((30, 10))), (6, 1), head=6)
    injection, times = Injection(x=(0.5, 1)), np.linspace(0, 6, 13)
    options = {"planes": [2.05, 6.0], "diffusion": 0.003, "seed": 2}
    plume = nlk.release(flow, injection, 3000, times, cell=0.5, threads=2, **options)
    paths = nlk.track(flow, injection.positions(flow, 3000, 2), times, **options)
    x = paths.positions[..., 0]
    counts = np.array([np.histogram(row, 12, (0, 6))[0] for row in x])
    np.testing.assert_array_equal(plume.counts, counts)
    np.testing.assert_allclose(plume.mean, np.nanmean(x, axis=1), rtol=1e-8)
    np.testing.assert_allclose(plume.msd, np.nanvar(x, axis=1), rtol=1e-7)
    np.testing.assert_array_equal(plume.beyond()[:, 0], (~(x < 2.05)).sum(axis=1))
    np.testing.assert_array_equal(plume.beyond()[:, 1], np.isnan(x).sum(axis=1))
    np.testing.assert_array_equal(plume.arrivals, paths.arrivals)
    np.testing.assert_allclose(plume.curves([2.2], 3).c, counts[:, 4:7].mean(axis=1) / 3000)


@pytest.mark.parametrize("bits", ["512", "256", "128"])
@pytest.mark.parametrize("particles", [9, 700], ids=["fewer than bins", "more"])
@pytest.mark.parametrize("planes", [[], [4.1, 9.0]], ids=["no planes", "planes"])
def test_replayed_tallies_equal_those_of_stored_positions(bits, particles, planes, monkeypatch):
    monkeypatch.setenv("NLK_VECTOR_BITS", bits)
    flow = nlk.solve_darcy(media.inclusions((1, 1), (10, 14)), (0.6, 1), head=0.3).tiled(20)
    injection, times = Injection(x=(0.6, 1.2)), np.linspace(0, 35, 333)
    plume = nlk.release(flow, injection, particles, times, cell=0.5, planes=planes, threads=2)
    x = nlk.track(flow, injection.positions(flow, particles), times).positions[..., 0]
    assert np.isnan(x[-1]).any()
    np.testing.assert_array_equal(plume.counts, [np.histogram(row, 24, (0, 12))[0] for row in x])
    np.testing.assert_array_equal(plume.zones.sum(axis=1), np.isfinite(x).sum(axis=1))
    np.testing.assert_array_equal(plume.beyond(), (~(x[..., None] < planes)).sum(axis=1))
    some = plume.inside > 0
    np.testing.assert_allclose(plume.mean[some], np.nanmean(x[some], axis=1), rtol=1e-8)
    np.testing.assert_allclose(plume.msd[some], np.nanvar(x[some], axis=1), atol=1e-7)


@pytest.mark.slow
def test_diffusion_in_uniform_flow_is_gaussian():
    source = Injection("points", points=[[10.0, 0.3]])
    times = np.linspace(0, 12, 49)
    plume = nlk.release(
        layered([1.0]), source, 40_000, times, cell=1, planes=[16], diffusion=0.2, time_step=0.11
    )
    spread = np.sqrt(0.4 * times[1:])
    np.testing.assert_allclose(plume.msd[1:], spread**2, rtol=0.025)
    assert stats.kstest(plume.final[:, 0], stats.norm(22, spread[-1]).cdf).pvalue > 0.01
    density = stats.norm.pdf(6, times[1:], spread)
    flux = (6 + times[1:]) / (2 * times[1:]) * density
    np.testing.assert_allclose(plume.flux_curves().c[1:], flux, atol=0.03 * flux.max())


@pytest.mark.slow
def test_taylor_aris_dispersion_in_two_layers():
    diffusion, flow = 0.05, layered([0.5, 1.5], (4, 8), (200.0, 1.0))
    source = Injection("line", x=20.0, by_flux=False)
    plume = nlk.release(flow, source, 12_000, [15, 60], cell=10, diffusion=diffusion)
    # The mean square of the integral of u - mean(u), over D, for a velocity step of 1.
    exact = diffusion + 1 / (48 * diffusion)
    assert np.diff(plume.msd)[0] / (2 * 45) == pytest.approx(exact, rel=0.04)


def test_a_well_mixed_plume_stays_well_mixed():
    rng = np.random.default_rng(0)
    psi, porosity = np.pad(rng.standard_normal((5, 3)), 1), rng.uniform(0.1, 0.6, (6, 4))
    flow = nlk.Flow(np.diff(psi, axis=1), -np.diff(psi, axis=0), (6, 4), porosity)
    plume = nlk.release(flow, Injection("uniform"), 30_000, [4.0], cell=1, diffusion=0.3)
    counts = np.histogram2d(*plume.final.T, (6, 4), [(0, 6), (0, 4)])[0]
    assert stats.chisquare(counts.ravel(), 30_000 * porosity.ravel() / porosity.sum()).pvalue > 0.01


def test_stations_outside_the_domain_are_refused():
    plume = nlk.release(layered([1.0]), Injection(), 10, [1.0], cell=1)
    for station, window in ((-1, 1), (41, 1), (35, 6)):
        with pytest.raises(nlk.InputError, match="outside the domain"):
            plume.curves([station], window)
