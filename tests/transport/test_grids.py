"""Advection in the general tracker: three dimensions, uneven cells, and every kind of end."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import nlk
from nlk import Status


def integrate(flow, start, times, retardation):
    """An adaptive Runge-Kutta method on the interpolated velocities, blind to cell faces."""

    def velocity(_, point):
        cell = tuple(np.searchsorted(e[1:-1], x) for e, x in zip(flow.edges, point, strict=True))
        parts = []
        for axis, (edges, faces) in enumerate(zip(flow.edges, flow.velocities, strict=True)):
            line = faces[(*cell[:axis], slice(None), *cell[axis + 1 :])]
            parts.append(np.interp(point[axis], edges, line))
        return np.array(parts) / (flow.porosity[cell] * retardation[cell])

    return solve_ivp(velocity, (0, times[-1]), start, t_eval=times, rtol=1e-11, atol=1e-12).y.T


@pytest.mark.usefixtures("_instructions")
def test_tracks_match_an_ode_integrator(flows):
    rng, flow = np.random.default_rng(0), flows.uneven((9, 4, 5), drift=0.3, strength=0.3)
    retardation = rng.uniform(1, 2, flow.shape)
    start, times = rng.uniform((3, 0.5, 0.5), (4, 3, 3), (3, 3)), np.linspace(0, 2, 4)
    paths = nlk.track(flow, start, times, retardation=retardation)
    for k, point in enumerate(start):
        expected = integrate(flow, point, times, retardation)
        np.testing.assert_allclose(paths.positions[:, k], expected, atol=1e-7)


@given(seed=st.integers(0, 10**6), backward=st.booleans())
def test_an_extruded_field_gives_the_planar_trackers_tracks(seed, backward):
    rng = np.random.default_rng(seed)
    psi = np.arange(6) + np.pad(rng.normal(0, 0.7, (7, 4)), ((0, 0), (1, 1)))
    psi = np.r_[psi, psi[:1]]
    vx, vy = np.diff(psi, axis=1), -np.diff(psi, axis=0)
    flat = nlk.Flow(vx, vy, (7, 5), 0.3, tiles=3)
    deep = nlk.Flow(
        vx[..., None].repeat(2, 2), vy[..., None].repeat(2, 2), (7, 5, 3), 0.3, tiles=3,
        vz=np.zeros((7, 5, 3)),
    )  # fmt: skip
    start, times = rng.random((70, 3)) * deep.extent, np.linspace(0, 4, 6)
    options = {"planes": [0, 7, 9.5, 21, 3], "backward": backward}
    two, three = (
        nlk.track(flat, start[:, :2], times, **options),
        nlk.track(deep, start, times, **options),
    )
    np.testing.assert_allclose(three.positions[..., :2], two.positions, atol=1e-8)
    np.testing.assert_allclose(three.final[:, 2], start[:, 2], atol=1e-14)
    np.testing.assert_array_equal(three.end_cell // 2, two.end_cell)
    for name in ("arrivals", "exit_time", "status"):
        np.testing.assert_allclose(getattr(three, name), getattr(two, name), atol=1e-8)


@pytest.mark.parametrize("status", list(Status)[2:8])
def test_a_particle_leaves_by_any_side(flows, status):
    axis, ahead = divmod(status - Status.LEFT_WEST, 2)
    flow = flows.uniform((2 * ahead - 1) * np.eye(3)[axis], (3, 4, 5), porosity=0.5)
    paths = nlk.track(flow, [[1.5, 1.5, 1.5]], [0, np.inf], retardation=3)
    way = flow.shape[axis] - 1.5 if ahead else 1.5
    assert (paths.status[0], paths.exit_time[0]) == (status, pytest.approx(1.5 * way))
    cell = np.where(np.arange(3) == axis, ahead * (flow.shape[axis] - 1), 1)
    assert paths.end_cell[0] == np.ravel_multi_index(cell, flow.shape)
    assert np.isnan(paths.positions[1]).all()


def test_backward_tracking_returns_to_the_start(flows):
    flow = flows.uneven((6, 5, 4))
    start = nlk.Injection("uniform").positions(flow, 200)
    there = nlk.track(flow, start, [0.5]).final
    np.testing.assert_allclose(nlk.track(flow, there, [0.5], backward=True).final, start, atol=1e-9)


def test_velocities_of_single_precision_give_nearly_the_same_times(flows):
    flow = flows.uneven((12, 5, 4), drift=2.0, strength=0.3)
    vx, vy, vz = (v.astype(np.float32) for v in flow.velocities)
    rough = nlk.Flow(vx, vy, flow.size, flow.porosity, vz=vz, widths=flow.widths)
    start = nlk.Injection("plane", x=0).positions(flow, 300)
    exact, near = (nlk.track(field, start, [np.inf]) for field in (flow, rough))
    assert (near.status == Status.LEFT_EAST).all()
    np.testing.assert_allclose(near.exit_time, exact.exit_time, rtol=1e-4)


def test_starts_at_the_edge_and_in_inactive_cells(flows):
    active = np.ones((4, 3, 2), bool)
    active[:, 2] = False
    vx = np.ones((5, 3, 2)) * active[:1]
    flow = nlk.Flow(vx, np.zeros((4, 4, 2)), (4, 3, 2), vz=np.zeros((4, 3, 3)), active=active)
    start = [[-1e-14, -1e-300, 2 + 1e-13], [1, 2, 1], [1, 2 + 1e-13, 1], [1, 2.5, 1]]
    paths = nlk.track(flow, start, [np.inf])
    assert list(paths.status) == [Status.LEFT_EAST] * 3 + [Status.INACTIVE]
    np.testing.assert_allclose(paths.exit_time, [4, 3, 3, 0])
    np.testing.assert_array_equal(paths.final[3], start[3])


def test_release_times_and_stop_zones(flows):
    flow, zones = flows.uniform((2, 0), (10, 2)), np.zeros((10, 2), bool)
    zones[6, 0] = True
    start = [[0, 0.5], [0, 1.5], [6.5, 0.5], [0, 1.5]]
    paths = nlk.track(
        flow, start, [1, 3, 8], planes=[4], release_times=[2, 1, 3, 8], stop_zones=zones
    )
    nan = np.nan
    expected = [[nan, 0, nan, nan], [2, 4, 6.5, nan], [nan, nan, nan, 0]]
    np.testing.assert_allclose(paths.positions[..., 0], expected)
    np.testing.assert_allclose(paths.exit_time, [3, 5, 0, nan])
    np.testing.assert_allclose(paths.arrivals[:, 0], [2, 2, nan, nan])
    assert list(paths.status) == [Status.STOP_ZONE, Status.LEFT_EAST, Status.STOP_ZONE, 0]


def test_with_no_last_time_a_particle_ends_as_it_enters_a_cell_without_exit():
    vx = np.array([[1.0], [1.0], [0.0]])
    flow = nlk.Flow(vx, np.zeros((2, 2)), (2, 1), check_balance=False)
    paths = nlk.track(flow, [[0.25, 0.5]], [np.inf])
    assert (paths.status[0], paths.final[0, 0]) == (Status.STAGNANT, 1)
    assert paths.exit_time[0] == pytest.approx(0.75)


def test_a_particle_on_the_axis_of_a_vortex_moves_along_it():
    psi = np.pad([[1.0]], 1)[..., None].repeat(3, 2)
    flow = nlk.Flow(np.diff(psi, axis=1), -np.diff(psi, axis=0), (2, 2, 3), vz=np.ones((2, 2, 4)))
    paths = nlk.track(flow, [[1, 1, 0.5]], [1, np.inf])
    np.testing.assert_allclose([*paths.positions[0, 0], *paths.exit_time], [1, 1, 1.5, 2.5])


@pytest.mark.slow
@pytest.mark.parametrize(("diffusion", "message"), [(0, "closed streamline"), (1, "way out")])
def test_a_particle_that_never_ends_is_named(diffusion, message):
    psi = np.pad([[1.0]], 1)
    flow = nlk.Flow(np.diff(psi, axis=1), -np.diff(psi, axis=0), (2, 2))
    with pytest.raises(nlk.InputError, match=f"particle 0, now in cell .*{message}"):
        nlk.track(flow, [[0.7, 0.7]], [np.inf], diffusion=diffusion)


@pytest.mark.slow
def test_a_long_walk_that_gets_on_is_not_given_up(flows):
    flow = flows.uniform((1, 0), (30, 1))
    paths = nlk.track(flow, [[0, 0.5]], [np.inf], diffusion=1e-4, time_step=1e-5)
    assert paths.exit_time[0] == pytest.approx(30, abs=0.4)


@pytest.mark.parametrize("dispersivity", [None, (0.3, 0.1)])
def test_pathlines_join_the_start_to_the_end(flows, dispersivity):
    flow, options = flows.uneven((8, 4, 3), drift=1.5, strength=0.3), {"dispersivity": dispersivity}
    start = nlk.Injection("plane", x=0.2).positions(flow, 80)
    paths, lines = (
        nlk.track(flow, start, [np.inf], **options),
        nlk.pathlines(flow, start, np.inf, **options),
    )
    np.testing.assert_allclose([line[0, 1:] for line in lines], start, atol=1e-14)
    np.testing.assert_array_equal([line[-1] for line in lines], np.c_[paths.exit_time, paths.final])
    for line in lines:
        assert (np.diff(line[:, 0]) >= 0).all()
        if not dispersivity:
            on_face = [np.isin(line[1:, 1 + a], flow.edges[a]) for a in range(3)]
            assert np.any(on_face, axis=0).all()
            assert np.isin(flow.edges[0][1:], line[:, 1]).all()


@pytest.mark.parametrize(
    "walk",
    [{}, {"diffusion": 0.1}, {"dispersivity": (0.2, 0.05, 0.01), "time_step": 0.02}],
    ids=["advection", "diffusion", "dispersion"],
)
def test_a_track_depends_neither_on_its_company_nor_on_the_vectors(flows, walk, monkeypatch):
    flow = flows.uneven((7, 4, 3), drift=1.0, strength=0.5)
    start = nlk.Injection("uniform").positions(flow, 700)

    def track(count, threads=1, bits="512"):
        monkeypatch.setenv("NLK_VECTOR_BITS", bits)
        paths = nlk.track(flow, start[:count], [0.1, 0.4], threads, planes=[3, 4.5], **walk)
        return np.c_[np.hstack(paths.positions), paths.final, paths.arrivals, paths.exit_time]

    together = track(700)
    np.testing.assert_array_equal(track(5), together[:5])
    np.testing.assert_array_equal(track(700, 3), together)
    np.testing.assert_array_equal(track(700, bits="256"), together)
    assert np.isclose(track(700, bits="128"), together, atol=1e-6, equal_nan=True).mean() > 0.99


@pytest.mark.usefixtures("_instructions")
@given(seed=st.integers(0, 10**6), walk=st.integers(0, 3))
def test_any_field_ends_properly(track_anyhow, seed, walk):
    """Zeros, sinks, loops, walls and tiny speeds, with particles on faces, edges and corners."""
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 5, 3)
    speeds = [0.0, 0.0, 1.0, -1.0, 0.37, -2.1, 1e-310, -1e-150]
    vx, vy, vz = (rng.choice(speeds, shape + np.eye(3, dtype=int)[a]) for a in range(3))
    active, zones = rng.random(shape) < 0.8, rng.random(shape) < 0.05
    active[0, 0, 0] = True
    flow = nlk.Flow(
        vx, vy, shape, rng.choice([1, 0.3], shape), vz=vz, active=active, check_balance=False
    )
    start = rng.integers(0, 2 * shape + 1, (10 if walk > 1 else 40, 3)) / 2
    options = [{}, {"diffusion": 0.3}, {"dispersivity": (1, 0)}, {"dispersivity": (0, 0.1, 0)}]
    paths = track_anyhow(flow, start, 1.5, planes=[0, 0.5], stop_zones=zones, **options[walk])
    np.testing.assert_array_equal(active.ravel()[paths.end_cell], paths.status != Status.INACTIVE)


def test_values_in_inactive_cells_do_not_change_a_walk():
    active = np.ones((6, 3), bool)
    active[:, 0] = False

    def walk(porosity, retardation):
        velocities = np.tile(active[0], (7, 1)), np.zeros((6, 4))
        flow = nlk.Flow(*velocities, (6, 3), np.where(active, 0.2, porosity), active=active)
        options = {"diffusion": 1, "retardation": np.where(active, 2, retardation)}
        return nlk.pathlines(flow, [[1, 2]], 1, **options)[0]

    np.testing.assert_array_equal(walk(np.nan, np.nan), walk(0.1, 0))


def test_a_walk_in_still_water_needs_a_last_time(flows):
    with pytest.raises(nlk.InputError, match="no water flows"):
        nlk.track(flows.uniform((0, 0), (2, 2)), [[1, 1]], [np.inf], diffusion=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dispersivity": 1.0}, "two lengths"),
        ({"dispersivity": (1, -1)}, "zero or positive"),
        ({"dispersivity": (1, 1), "time_step": 1e-12}, "steps a particle"),
        ({"dispersivity": (1e9, 1)}, "check its unit"),
        ({"diffusion": 1e9, "times": [np.inf]}, "steps a particle"),
        ({"retardation": 0}, "positive"),
        ({"retardation": np.ones((2, 2))}, "shape"),
        ({"stop_zones": np.full((3, 2, 2), 4)}, "true or false"),
        ({"weak_sinks": "stopp"}, "did you mean 'stop'"),
        ({"release_times": [0, 1]}, "one for each"),
        ({"release_times": 3}, "last output time"),
        ({"start_time": 3}, "steady"),
        ({"times": [np.inf, np.inf]}, "finite"),
        ({"positions": [[1, 1]]}, r"shape \(n, 3\)"),
        ({"positions": [[1, 1, -1e-6]]}, "outside the domain"),
    ],
)
def test_bad_arguments_are_named(flows, options, message):
    flow = flows.uniform((1, 0, 0), (3, 2, 2))
    with pytest.raises(nlk.InputError, match=message):
        nlk.track(flow, **{"positions": [[1, 1, 1]], "times": [2], **options})
