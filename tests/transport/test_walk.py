"""The random walk, against what the advection-dispersion equation says."""

import numpy as np
import pytest
from scipy import stats

import nlk
from nlk import Injection, media
from nlk.transport import CellKind


def tensor(velocity, dispersivity, diffusion):
    """Burnett and Frind's, entry by entry."""
    (x, y, z), speed = np.pad(velocity, (0, 3 - len(velocity))), np.linalg.norm(velocity)
    long, level, upright = dispersivity[0], dispersivity[1], dispersivity[-1]
    xy, xz, yz = (long - level) * x * y, (long - upright) * x * z, (long - upright) * y * z
    full = [
        [long * x * x + level * y * y + upright * z * z, xy, xz],
        [xy, level * x * x + long * y * y + upright * z * z, yz],
        [xz, yz, upright * (x * x + y * y) + long * z * z],
    ]
    return (np.array(full) / speed + diffusion * np.eye(3))[: len(velocity), : len(velocity)]


def assert_mixed(points, edges, pore_volume):
    """Counts in halves of cells, so that a pile at a face shows too."""
    halves = [np.sort(np.r_[e, (e[1:] + e[:-1]) / 2]) for e in edges]
    expected = np.kron(pore_volume, np.ones((2,) * len(edges))).ravel()
    counts = np.histogramdd(points, halves)[0].ravel()
    assert not counts[expected == 0].any()
    counts, expected = counts[expected > 0], expected[expected > 0]
    assert stats.chisquare(counts, expected * len(points) / expected.sum()).pvalue > 1e-3


@pytest.mark.parametrize("time_step", [None, 3.0])
@pytest.mark.parametrize(
    ("flux", "dispersivity"),
    [
        ((0.3, -0.2), (0.5, 0.05)),
        ((0.3, 0.2, -0.15), (0.5, 0.1, 0.02)),
        ((0.1, -0.2, 0.3), (0.5, 0.0)),
    ],
)
def test_a_plume_in_oblique_flow_has_the_exact_covariance(flows, flux, dispersivity, time_step):
    ndim, n = len(flux), 20_000
    widths = [2 * np.random.default_rng(a).dirichlet(np.full(20, 30)) * 20 for a in range(ndim)]
    flow = flows.uniform(flux, (20,) * ndim, (40,) * ndim, porosity=0.25, widths=widths)
    paths = nlk.track(
        flow, np.full((n, ndim), 20.0), [0.4, 8], dispersivity=dispersivity, diffusion=0.01,
        retardation=2, time_step=time_step,
    )  # fmt: skip
    velocity = np.array(flux) / 0.25
    for time, places in zip(paths.times / 2, paths.positions, strict=True):
        root = np.linalg.cholesky(2 * time * tensor(velocity, dispersivity, 0.01))
        normal = np.linalg.solve(root, (places - 20 - velocity * time).T)
        np.testing.assert_allclose(normal.mean(axis=1), 0, atol=4 / n**0.5)
        np.testing.assert_allclose(np.cov(normal), np.eye(ndim), atol=5 / n**0.5)
        assert stats.kstest(normal.ravel(), "norm").pvalue > 1e-3


@pytest.mark.parametrize("time_step", [None, 0.5])
@pytest.mark.parametrize(
    "walk",
    [{"diffusion": 0.5}, {"dispersivity": (0.3, 0.06, 0.01)}],
    ids=["diffusion", "dispersion"],
)
def test_a_mixed_plume_stays_mixed_in_a_swirl(flows, walk, time_step):
    flow = flows.uneven((4, 3, 3), strength=0.1)
    retardation = np.random.default_rng(5).uniform(1, 2, flow.shape)
    capacity = flow.porosity * retardation
    start = Injection("uniform").positions(flows.uneven(flow.shape, porosity=capacity), 20_000)
    paths = nlk.track(flow, start, [2.0], retardation=retardation, time_step=time_step, **walk)
    assert np.linalg.norm(paths.final - start, axis=1).mean() > 0.5
    volume = np.einsum("i,j,k", *flow.widths)
    assert_mixed(paths.final, flow.edges, capacity * volume)


@pytest.mark.slow
def test_a_point_source_mixes_over_jumps_in_dispersion_and_round_inactive_cells():
    speeds, porosity = np.array([1, 0.03, 0.3, 1.0]), np.array([[0.1, 0.4, 0.2, 0.3]])
    flow = nlk.Flow(np.tile(speeds, (2, 1)), np.zeros((1, 5)), (1e4, 4), porosity)
    paths = nlk.track(flow, [[100, 0.5]] * 1500, [150.0], dispersivity=(1, 0.2))
    assert_mixed(paths.final[:, 1:], flow.edges[1:], porosity[0])

    active = np.ones((3, 3), bool)
    active[1, :2] = False
    still = nlk.Flow(np.zeros((4, 3)), np.zeros((3, 4)), (3, 3), active=active)
    paths = nlk.track(still, [[0.5, 0.5]] * 5000, [40.0], diffusion=1)
    assert_mixed(paths.final, still.edges, active)


def test_jumps_do_not_add_to_a_faint_outflow():
    """The water takes 1e-6 of a mixed plume, however often its jumps meet the outlet."""
    flow = nlk.Flow(np.full((3, 1), 1e-8), np.zeros((2, 2)), (2, 1), [[0.5], [0.4]])
    start = Injection("uniform").positions(flow, 2000)
    assert np.isnan(nlk.track(flow, start, [90.0], diffusion=1).exit_time).all()


def test_a_mixed_plume_stays_mixed_on_layers_that_slope(flows):
    rng, shape = np.random.default_rng(0), (3, 2, 3)
    thickness, porosity = rng.uniform(0.1, 2, shape), rng.uniform(0.1, 0.4, shape)
    qx, qy, qz = (
        np.insert(q, 1, 0 if a < 2 else q[..., 1], 2)
        for a, q in enumerate(flows.swirl((3, 2, 2), 0, 0, 0.1))
    )
    kind = np.broadcast_to([0, CellKind.PASS_THROUGH, 0], shape)
    step = flows.step((qx, qy, qz), thickness, kind=kind)
    volume = thickness * porosity * (kind == 0)
    cell = rng.choice(volume.size, 15_000, p=volume.ravel() / volume.sum())
    start = np.transpose(np.unravel_index(cell, shape)) + rng.random((len(cell), 3))
    start[:, 2] = step.bottom.flat[cell] + start[:, 2] % 1 * thickness.flat[cell]
    model = flows.Model([step] * 2, (0, 1, 2), porosity)
    paths = nlk.track(model, start, [3.0], dispersivity=(0.3, 0.1), diffusion=0.02)
    assert (paths.end_cell != cell).mean() > 0.5
    ends, cell = paths.final.copy(), paths.end_cell
    ends[:, 2] = cell % 3 + (ends[:, 2] - step.bottom.flat[cell]) / thickness.flat[cell]
    assert_mixed(ends, [np.arange(n + 1) for n in shape], volume)


@pytest.mark.parametrize("time_step", [None, 20.0])
@pytest.mark.parametrize("wall", ["tight", "inactive"])
def test_no_jump_crosses_a_wall_however_thin(flows, wall, time_step):
    closed = np.broadcast_to(np.arange(21)[:, None] == 10, (21, 5))
    options = {"porosity": np.where(closed, 1e-12, 1)}
    if wall == "inactive":
        options = {"active": ~closed, "widths": (np.where(closed[:, 0], 1e-9, 1.05 - 5e-11), None)}
    flow = flows.uniform((0, 0), (21, 5), **options)
    paths = nlk.track(flow, [[9.5, 2.5]] * 1000, [200.0], diffusion=1, time_step=time_step)
    assert stats.kstest(paths.final[:, 0], "uniform", (0, flow.edges[0][10])).pvalue > 1e-3
    assert paths.final[:, 0].max() <= flow.edges[0][10]


@pytest.mark.slow
@pytest.mark.parametrize("tight", [0.1, 0.025])
def test_diffusion_across_layers_has_the_harmonic_mean(flows, tight):
    porosity = np.array([[0.4], [0.4], [tight], [tight]])
    flow = flows.uniform((0, 0), (4, 1), porosity=porosity).tiled(100)
    start = Injection("uniform", x=(200, 204)).positions(flow, 10_000)
    x = nlk.track(flow, start, [10, 50], diffusion=1).positions[..., 0]
    exact = stats.hmean(porosity.ravel()) / porosity.mean()
    assert np.diff(x.var(axis=1))[0] / 80 == pytest.approx(exact, rel=0.06)


@pytest.mark.slow
def test_transverse_dispersion_gives_taylors_spreading_in_two_layers():
    speeds = np.repeat([0.4, 1.6], 3)
    vx = np.broadcast_to(speeds, (2, 1, 6))
    flow = nlk.Flow(vx, np.zeros((1, 2, 6)), (500, 50, 1), vz=np.zeros((1, 1, 7)))
    start = Injection("plane", x=20, by_flux=False).positions(flow, 6000)
    x = nlk.track(flow, start, [5, 20], dispersivity=(0, 0, 0.1)).positions[..., 0]
    # The mean of the square of the integral of u - mean(u), over the local coefficient.
    exact = 0.6**2 * 0.5**3 / 3 * (1 / 0.04 + 1 / 0.16)
    assert np.diff(x.var(axis=1))[0] / 30 == pytest.approx(exact, rel=0.08)


def test_arrivals_follow_the_inverse_gaussian_law(flows):
    flow = flows.uniform((1, 0, 0), (100, 1, 1))
    options = {"dispersivity": (0.5, 0.05), "planes": [60]}
    times = nlk.track(flow, [[10, 0.5, 0.5]] * 5000, [np.inf], **options).arrivals[:, 0]
    assert times.mean() == pytest.approx(50, rel=0.01)
    assert times.var() == pytest.approx(2 * 0.5 * 50, rel=0.06)


@pytest.mark.slow
def test_macrodispersivity_approaches_first_order_theory():
    variance, size = 0.25, (48, 40, 40)
    medium = media.lognormal((96, 80, 80), size, variance=variance, length_scale=1)
    flow = nlk.solve_darcy(medium, size, size[0], tolerance=1e-5, solver="scipy")
    start = Injection("plane", x=3, y=(2, 38), z=(2, 38)).positions(flow, 8000)
    paths = nlk.track(flow, start, [np.inf], planes=[13, 45], dispersivity=(0.02, 0.002))
    mean, spread = np.diff(paths.arrivals.mean(axis=0)), np.diff(paths.arrivals.var(axis=0))
    # Dagan's limit is the variance of ln K times its integral scale.
    assert spread[0] / mean[0] ** 2 * 32 / 2 - 0.02 == pytest.approx(variance, rel=0.12)
