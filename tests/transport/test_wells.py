"""Capture by wells and by recharge, and injections in three dimensions."""

import numpy as np
import pytest
from scipy import stats

import nlk
from nlk import Injection, Status, Well


def radial(shape, rate, porosity):
    """The exact discharge through every face, to a well in the middle of the plan."""
    x, y = (np.arange(n + 1) - n / 2 for n in shape[:2])
    angle = np.arctan2(y, x[:, None])
    turn = [(np.diff(angle, axis=a) + np.pi) % (2 * np.pi) - np.pi for a in (1, 0)]
    vx, vy = rate / (2 * np.pi) * turn[0], -rate / (2 * np.pi) * turn[1]
    wells = [Well(shape[0] / 2, shape[1] / 2, rate, name="supply")]
    if len(shape) == 2:
        return nlk.Flow(vx, vy, shape, porosity, wells=wells)
    vx, vy = (v[..., None].repeat(shape[2], 2) / shape[2] for v in (vx, vy))
    vz = np.random.default_rng(0).normal(0, 1e-12, (*shape[:2], shape[2] + 1))  # a solver's noise
    vz[..., [0, -1]] = 0
    return nlk.Flow(vx, vy, shape, porosity, vz=vz, wells=wells)


def channel(*wells):
    """A row of ten cells that one unit of water enters."""
    vx = 1 + sum(well.rate * (np.arange(11) > well.x) for well in wells)
    return nlk.Flow(vx[:, None], np.zeros((10, 2)), (10, 1), 0.5, wells=wells)


@pytest.mark.parametrize("shape", [(81, 81), (81, 81, 3)])
def test_travel_times_to_a_well_are_those_of_radial_flow(shape):
    flow, angle = radial(shape, -5.0, 0.2), np.linspace(0, 6, 40)
    start = np.c_[40.5 + 30 * np.cos(angle), 40.5 + 30 * np.sin(angle), angle / 2][:, : len(shape)]
    paths = nlk.track(flow, start, [np.inf])
    assert (paths.status == Status.CAPTURED).all()
    assert (paths.boundary == 0).all()
    np.testing.assert_allclose(np.abs(paths.final[:, :2] - 40.5).max(axis=1), 0.5)
    thickness = np.prod(shape[2:])
    np.testing.assert_allclose(paths.exit_time, 0.2 * thickness * np.pi * 30**2 / 5, rtol=0.003)


@pytest.mark.parametrize("walk", [{}, {"dispersivity": (0.3, 0.1)}], ids=["advection", "walk"])
def test_weak_wells_capture_their_share_of_the_water(walk):
    flow = channel(Well(6.5, 0.5, -0.1), Well(3.5, 0.5, -0.3), Well(3.6, 0.5, -0.2))
    plume = nlk.release(flow, Injection("line", x=0), 20_000, np.arange(100), cell=1, **walk)
    counts = np.bincount(plume.boundary + 1)
    assert stats.chisquare(counts, 20_000 * np.array([0.4, 0.1, 0.3, 0.2])).pvalue > 1e-3
    taken = plume.boundary == 0
    assert (plume.end_cell[taken] == 6).all()
    np.testing.assert_array_equal(plume.status[taken], Status.CAPTURED)
    curve = plume.well_curve(1)
    # All wells draw the one concentration that the water came in with.
    assert (curve.x[0], np.trapezoid(curve.c, curve.t)) == pytest.approx((3.5, 1), rel=0.04)
    assert plume.inside[-1] == 0


def test_weak_wells_can_be_passed_or_stopped_at():
    flow = channel(Well(3.5, 0.5, -0.5))
    passed, stopped = (nlk.track(flow, [[0, 0.5]], [99], weak_sinks=r) for r in ("pass", "stop"))
    assert (passed.status[0], passed.boundary[0]) == (Status.LEFT_EAST, -1)
    assert (stopped.status[0], stopped.boundary[0]) == (Status.WEAK_SINK, 0)
    assert stopped.exit_time[0] == pytest.approx(1.5)


def test_with_dispersion_the_mean_time_to_a_well_is_still_the_volume_over_the_rate():
    flow = radial((15, 15), -2.0, 0.3)
    sides = [{"x": 0}, {"x": 15}, {"x": (0, 15), "y": 0}, {"x": (0, 15), "y": 15}]
    start = np.vstack([Injection("line", **side).positions(flow, 1000) for side in sides])
    paths = nlk.track(flow, start, [np.inf], dispersivity=(0.5, 0.1))
    assert (paths.boundary == 0).all()
    assert paths.exit_time.mean() == pytest.approx(0.3 * (15**2 - 1) / 2, rel=0.02)


def test_backward_from_a_stream_the_recharges_ages_are_exponential():
    vx = 0.01 * np.arange(6.0)[:, None]
    flow = nlk.Flow(vx, np.zeros((5, 2)), (5, 1), 0.3, recharge=0.01)
    paths = nlk.track(flow, [[5, 0.5]] * 3000, [np.inf], backward=True)
    assert (paths.status == Status.CAPTURED).all()
    assert stats.kstest(paths.exit_time, "expon", (0, 30)).pvalue > 1e-3
    assert stats.kstest(paths.final[:, 0], "uniform", (0, 5)).pvalue > 1e-3


def test_an_injection_at_a_well_fills_its_cells():
    flow = radial((9, 9, 2), 3.0, 0.2)
    start = Injection("well", well="supply").positions(flow, 2000)
    assert stats.kstest(((start - (4, 4, 0)) / (1, 1, 2)).ravel(), "uniform").pvalue > 1e-3
    there = nlk.track(flow, start, [2.0]).final
    assert (nlk.track(flow, there, [np.inf], backward=True).boundary == 0).all()
    for well, message in (("suply", "did you mean 'supply'"), (1, "no well 1")):
        with pytest.raises(nlk.InputError, match=message):
            Injection("well", well=well).positions(flow, 1)


@pytest.mark.parametrize(
    ("injection", "upper_share"),
    [
        (Injection("flux", x=(1.2, 3.7)), 9 / 10),
        (Injection("flux", z=(0.5, 1.5)), 3 / 4),
        (Injection("uniform", y=(0.3, 2)), 3 / 7),
        (Injection("plane", x=2), 9 / 10),
        (Injection("plane", y=2, by_flux=False), 3 / 4),
        (Injection("line", x=(1, 3), y=(3, 0)), 9 / 10),
        (Injection("line", x=1, y=1, z=(0, 2)), 3 / 4),
    ],
)
def test_injection_weights_on_uneven_cells(injection, upper_share):
    active = np.broadcast_to([[True], [True], [False]], (4, 3, 2))
    flow = nlk.Flow(
        np.tile([1.0, 3.0], (5, 3, 1)) * active[0], np.zeros((4, 4, 2)), (4, 3, 4),
        np.broadcast_to([0.4, 0.1], (4, 3, 2)), vz=np.zeros((4, 3, 3)), active=active,
        widths=(None, None, [1, 3]),
    )  # fmt: skip
    points = injection.positions(flow, 20_000, seed=1)
    assert (points[:, 2] > 1).mean() == pytest.approx(upper_share, abs=0.012)
    assert points[:, 1].max() <= 2
    np.testing.assert_array_equal(points[:9], injection.positions(flow, 9, seed=1))


@pytest.mark.parametrize(
    ("injection", "message"),
    [
        (Injection("plane", x=1, y=1), "single value for one"),
        (Injection("plane", z=1), "no water flows"),
        (Injection("flux", z=1), "no volume"),
        (Injection("uniform", z=(0, 9)), "outside the domain"),
        (Injection("well", well=0), "no wells"),
    ],
)
def test_bad_injections_are_named(flows, injection, message):
    with pytest.raises(nlk.InputError, match=message):
        injection.positions(flows.uniform((1, 0, 0), (3, 2, 2)), 1)


def test_tallies_on_uneven_cells_equal_those_of_stored_positions(flows):
    flow, times = flows.uneven((8, 3, 3), drift=0.6, strength=0.2), np.linspace(0, 4, 9)
    injection, options = Injection(x=(0.5, 1)), {"planes": [4.05], "dispersivity": (0.1, 0.02)}
    plume = nlk.release(flow, injection, 1500, times, cell=0.5, threads=2, **options)
    paths = nlk.track(flow, injection.positions(flow, 1500), times, **options)
    x, bins = paths.positions[..., 0], 0.5 * np.arange(plume.counts.shape[1] + 1)
    np.testing.assert_array_equal(plume.counts, [np.histogram(row, bins)[0] for row in x])
    np.testing.assert_allclose(plume.mean, np.nanmean(x, axis=1), rtol=1e-8)
    np.testing.assert_array_equal(plume.beyond()[:, 0], (~(x < 4.05)).sum(axis=1))
    for name in ("final", "arrivals", "exit_time", "status", "end_cell"):
        np.testing.assert_array_equal(getattr(plume, name), getattr(paths, name))


def test_a_checkpoint_resumes_only_its_own_run(tmp_path):
    flow = radial((9, 9, 2), -3.0, 0.2)

    def release(**options):
        options = {"dispersivity": (0.1, 0.1), "threads": 1, **options}
        return nlk.release(flow, Injection("uniform"), 400, [1, 5], cell=1, **options)

    saving = {"checkpoint": tmp_path / "checkpoint.h5", "checkpoint_seconds": 0}
    whole, resumed = release(**saving), release(**saving)
    for name in ("counts", "final", "end_cell", "boundary"):
        np.testing.assert_array_equal(getattr(resumed, name), getattr(whole, name))
    for change in ({"dispersivity": (0.1, 0.2)}, {"retardation": 2}, {"weak_sinks": "stop"}):
        with pytest.raises(nlk.InputError, match="another run"):
            release(**saving, **change)


def test_a_wells_curve_holds_the_particles_that_start_in_its_cell():
    flow = nlk.solve_darcy(np.ones((5, 5)), (5, 5), 0, wells=[nlk.Well(2.5, 2.5, -4)])
    spill = Injection("uniform", x=(1, 4), y=(2, 3))
    curve = nlk.release(flow, spill, 300, np.arange(20.0), cell=1).well_curve(0)
    assert 4 * np.trapezoid(curve.c, curve.t) == pytest.approx(1)


def test_the_plumes_velocity_allows_for_each_cells_retardation(flows):
    flow = flows.uniform((1, 0), (3, 1), (10, 1), widths=[[1, 1, 8], None], porosity=0.5)
    line, retardation = Injection("line", x=0), [[1], [2], [5]]
    plume = nlk.release(flow, line, 1, [0, 50], cell=1, retardation=retardation)
    assert plume.homogenised_velocity == pytest.approx(10 / plume.exit_time[0])


@pytest.mark.slow
@pytest.mark.parametrize("walk", [{}, {"dispersivity": (0.3, 0.05, 0.01), "diffusion": 0.01}])
def test_with_everything_at_once_the_outlets_get_their_shares_at_the_mean_age(walk):
    """Whatever the spreading, water stays for the aquifer's capacity over the flow through it."""
    rng, shape, count = np.random.default_rng(0), (8, 5, 4), 10_000
    widths = [rng.uniform(0.5, 1.5, n) for n in shape]
    volume, size = np.einsum("i,j,k", *widths), [w.sum() for w in widths]
    active = np.ones(shape, bool)
    active[3:5, 1:3, 2:] = False
    porosity, retardation = rng.uniform(0.1, 0.4, shape), rng.uniform(1, 3, shape)
    flow = nlk.solve_darcy(
        rng.lognormal(0, 0.5, (*shape, 3)), size, 8, porosity=porosity, widths=widths,
        active=active, wells=[nlk.Well(6, 2, -1.5)], recharge=-0.05,
    )  # fmt: skip
    inflow = np.sum(flow.vx[0] * np.outer(*widths[1:]))
    start = Injection("plane", x=0).positions(flow, count)
    released = rng.uniform(0, 5, count)
    paths = nlk.track(flow, start, np.inf, retardation=retardation, release_times=released, **walk)
    capacity = (volume * porosity * retardation)[active].sum()
    assert paths.exit_time.mean() == pytest.approx(capacity / inflow, rel=0.02)
    shares = np.mean(paths.boundary == 0), np.mean(paths.status == nlk.Status.LEFT_TOP)
    np.testing.assert_allclose(
        shares, np.divide([1.5, 0.05 * size[0] * size[1]], inflow), atol=0.01
    )
