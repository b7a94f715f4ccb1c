import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import nlk
from nlk import Status, media


def rough_flow(seed=0, shape=(24, 12), head=1.0, porosity=1.0):
    conductivity = np.exp(1.5 * np.random.default_rng(seed).standard_normal(shape))
    return nlk.solve_darcy(conductivity, (3.0, 1.0), head, porosity=porosity)


def uniform_flow(u, v=0.0, shape=(10, 5), size=(10.0, 5.0)):
    nx, ny = shape
    return nlk.Flow(np.full((nx + 1, ny), u), np.full((nx, ny + 1), v), size)


def curl(psi):
    size = (psi.shape[0] - 1, psi.shape[1] - 1)
    return nlk.Flow(np.diff(psi, axis=1), -np.diff(psi, axis=0), size)


def vortex():
    return curl(np.pad([[1.0]], 1))


def integrate(flow, start, times):
    """An adaptive Runge-Kutta method on the interpolated velocities, blind to cell faces."""
    porosity = np.broadcast_to(flow.porosity, flow.shape)

    def velocity(_, point):
        cells = point / flow.spacing
        i, j = np.clip(np.floor(cells).astype(int), 0, np.subtract(flow.shape, 1))
        x, y = cells - (i, j)
        u = flow.vx[i, j] * (1 - x) + flow.vx[i + 1, j] * x
        return np.array([u, flow.vy[i, j] * (1 - y) + flow.vy[i, j + 1] * y]) / porosity[i, j]

    return solve_ivp(velocity, (0, times[-1]), start, t_eval=times, rtol=1e-11, atol=1e-12).y.T


@pytest.mark.slow
@pytest.mark.usefixtures("_instructions")
@pytest.mark.parametrize("kind", ["forward", "reversed", "porous", "divergent"])
def test_tracks_match_an_ode_integrator(kind):
    rng = np.random.default_rng(2)
    porosity = rng.uniform(0.5, 1, (24, 12)) if kind == "porous" else 0.8
    flow = rough_flow(head=-1.0 if kind == "reversed" else 1.0, porosity=porosity)
    if kind == "divergent":
        vx = flow.vx * rng.uniform(0.7, 1.3, flow.vx.shape)
        flow = nlk.Flow(vx, flow.vy, flow.size, check_balance=False)
    start, times = rng.uniform((1.4, 0), (1.6, 1), (4, 2)), np.linspace(0, 0.9, 4)
    paths = nlk.track(flow, start, times)
    for k, point in enumerate(start):
        np.testing.assert_allclose(paths.positions[:, k], integrate(flow, point, times), atol=1e-7)


@pytest.mark.usefixtures("_instructions")
@given(seed=st.integers(0, 10**6))
def test_vector_lanes_agree_with_the_general_step(seed):
    flow = rough_flow(seed)
    start = nlk.Injection("uniform").positions(flow, 150, seed)
    paths = nlk.track(flow, start, [0.5, 4.0])
    ends = np.array([line[-1] for line in nlk.pathlines(flow, start, 4.0)])
    np.testing.assert_allclose(paths.final, ends[:, 1:], atol=1e-9)
    np.testing.assert_allclose(np.nan_to_num(paths.exit_time, nan=4.0), ends[:, 0], rtol=1e-9)


@pytest.mark.usefixtures("_instructions")
@given(seed=st.integers(0, 10**6), diffusion=st.sampled_from([0.0, 0.3]), tiles=st.integers(1, 3))
def test_any_field_ends_properly(track_anyhow, seed, diffusion, tiles):
    """Zeros, sinks, loops and tiny speeds, with particles on faces, corners and walls."""
    rng = np.random.default_rng(seed)
    nx, ny = rng.integers(1, 6, 2)
    speeds = [0.0, 0.0, 1.0, -1.0, 0.37, -2.1, 1e-310, -1e-150]
    vx, vy = rng.choice(speeds, (nx + 1, ny)), rng.choice(speeds, (nx, ny + 1))
    if seed % 2:
        flow = curl(rng.choice(speeds, (nx + 1, ny + 1)))
        vx, vy = flow.vx, flow.vy
    vx[-1] = vx[0]
    flow = nlk.Flow(vx, vy, (nx, ny), tiles=tiles, check_balance=False)
    start = rng.integers(0, [2 * nx * tiles + 1, 2 * ny + 1], (80, 2)) / 2
    track_anyhow(flow, start, 30.0, threads=2, planes=[0, 0.5, nx], diffusion=diffusion)


def test_particles_that_leave_keep_their_rows():
    start = [[9.0, 1.0], [1.0, 2.0], [6.0, 3.0]]
    paths = nlk.track(uniform_flow(2.0), start, [0, 1, 3], planes=[10, 7.5, 1])
    nan = np.nan
    np.testing.assert_allclose(paths.positions[..., 0], [[9, 1, 6], [nan, 3, 8], [nan, 7, nan]])
    np.testing.assert_allclose(paths.exit_time, [0.5, nan, 2.0])
    np.testing.assert_allclose(paths.final, [[10, 1], [7, 2], [10, 3]])
    np.testing.assert_allclose(paths.arrivals, [[0.5, nan, nan], [nan, nan, 0], [2, 0.75, nan]])
    assert list(paths.status) == [Status.LEFT_EAST, Status.MOVING, Status.LEFT_EAST]


@pytest.mark.parametrize(
    ("u", "v", "status", "when"),
    [(-1, 0, "LEFT_WEST", 3), (0, 1, "LEFT_NORTH", 3), (-1, -1, "LEFT_SOUTH", 2)],
)
def test_flow_in_any_direction_through_corners(u, v, status, when):
    paths = nlk.track(uniform_flow(u, v), [[3.0, 2.0]], [9.0])
    assert (paths.status[0], paths.exit_time[0]) == (Status[status], pytest.approx(when))


def test_particles_slide_along_walls_and_faces():
    start = np.array([[0.0, 0.0], [0.0, 5.0], [2.0, 3.0]])
    paths = nlk.track(uniform_flow(1.0), start, [4.5])
    np.testing.assert_allclose(paths.positions[0], start + np.array([4.5, 0]))


@pytest.mark.usefixtures("_instructions")
def test_the_faintest_outflow_takes_a_particle_off_the_edge_at_once():
    paths = nlk.track(uniform_flow(1e-200, 1.0), [[10.0, 0.2]], [0.5, 3.0])
    assert (paths.status[0], paths.exit_time[0]) == (Status.LEFT_EAST, 0)
    assert np.isnan(paths.positions).all()


def test_no_flow_saddles_sinks_and_vortex_centres_are_stagnant():
    saddle = nlk.Flow([[1.0], [-1.0]], [[-1.0, 1.0]], (1, 1))
    sink = nlk.Flow([[1.0], [-1.0]], [[1.0, -1.0]], (1, 1), check_balance=False)
    for flow, start, end in [
        (uniform_flow(0.0), [2.5, 1.0], [2.5, 1.0]),
        (saddle, [0.5, 0.5], [0.5, 0.5]),
        (saddle, [0.1, 0.5], [0.5, 0.5]),
        (sink, [0.0, 1.0], [0.5, 0.5]),
        (vortex(), [1.0, 1.0], [1.0, 1.0]),
    ]:
        paths = nlk.track(flow, [start], [1e300])
        np.testing.assert_allclose(paths.positions[0, 0], end)
        assert paths.status[0] == Status.STAGNANT


def test_endless_circling_is_an_error():
    with pytest.raises(nlk.InputError, match="closed streamline"):
        nlk.track(vortex(), [[0.7, 0.7]], [1e300])


def test_circling_across_the_edge_of_a_slab_is_an_error_too():
    with pytest.raises(nlk.InputError, match="closed streamline"):
        nlk.track(curl(np.pad([[1.0]], ((128, 128), (1, 1)))), [[127.7, 0.7]], [1e300])


def test_backward_tracking_returns_to_the_start():
    flow = rough_flow()
    start = nlk.Injection("uniform", x=(0.2, 0.4)).positions(flow, 100)
    there = nlk.track(flow, start, [1.0]).positions[0]
    np.testing.assert_allclose(
        nlk.track(flow, there, [1.0], backward=True).final, start, atol=1e-10
    )


@pytest.mark.usefixtures("_instructions")
@pytest.mark.parametrize("backward", [False, True])
def test_the_periodic_shortcut_is_exact(backward):
    tile = nlk.solve_darcy(media.inclusions((1, 1), (10, 14)), (0.6, 1), head=0.3).tiled(30)
    vx = np.vstack([np.tile(tile.vx[:-1], (30, 1)), tile.vx[-1:]])
    strip = nlk.Flow(vx, np.tile(tile.vy, (30, 1)), tile.extent)
    start, times = nlk.Injection(x=(9, 9.6)).positions(strip, 300), np.linspace(0, 25, 90)
    options = {"planes": [0, 3.0, 4.1, 12.0, 14.5, 18], "backward": backward}
    short, long = (nlk.track(flow, start, times, **options) for flow in (tile, strip))
    assert 0 < np.isfinite(long.exit_time).sum() < 300
    for name in ("positions", "arrivals", "exit_time", "status"):
        np.testing.assert_allclose(getattr(short, name), getattr(long, name), atol=1e-7)


@pytest.mark.usefixtures("_instructions")
@given(seed=st.integers(0, 10**6), backward=st.booleans())
def test_a_replay_matches_tracking_through_every_tile(seed, backward):
    """Winding streamlines, any number of times, and planes on faces and between tiles."""
    rng = np.random.default_rng(seed)
    nx, ny, tiles = rng.integers(1, 7), rng.integers(1, 6), 12
    psi = np.arange(ny + 1) + np.pad(rng.normal(0, 0.8, (nx, ny - 1)), ((0, 0), (1, 1)))
    porosity = rng.uniform(0.2, 1, (nx, ny))
    one, every = curl(np.r_[psi, psi[:1]]), curl(np.r_[np.tile(psi, (tiles, 1)), psi[:1]])
    tile = nlk.Flow(one.vx, one.vy, one.size, porosity=porosity, tiles=tiles)
    strip = nlk.Flow(every.vx, every.vy, every.size, porosity=np.tile(porosity, (tiles, 1)))
    start = rng.random((90, 2)) * strip.size
    times = np.sort(rng.uniform(0, 5 * nx, rng.choice([1, 7, 300])))
    planes = np.r_[rng.integers(0, 2 * nx * tiles + 1, 6) / 2, 3 * nx, 7 * nx, 0.3 + 5 * nx]
    short, long = (
        nlk.track(flow, start, times, planes=planes, backward=backward) for flow in (tile, strip)
    )
    for name in ("positions", "final", "arrivals", "exit_time", "status"):
        np.testing.assert_allclose(getattr(short, name), getattr(long, name), atol=1e-7)


def test_tiles_whose_streamlines_do_not_close_take_no_shortcut():
    tilted = uniform_flow(1.0, 0.01, (2, 5), (2.0, 5.0)).tiled(100)
    np.testing.assert_allclose(nlk.track(tilted, [[0, 1]], [150]).final, [[150, 2.5]])


@pytest.mark.parametrize("tiles", [1, 5])
def test_a_track_depends_neither_on_its_company_nor_on_the_vectors(tiles, monkeypatch):
    """The field spans several slabs, and the particles several helpings."""
    rng = np.random.default_rng(0)
    psi = np.arange(7) + np.pad(rng.normal(0, 0.5, (400 // tiles, 5)), ((0, 0), (1, 1)))
    field = curl(np.r_[psi, psi[:1]])
    flow, times = field.tiled(tiles), np.linspace(0, 300, 21)
    start = rng.random((4500, 2)) * flow.extent

    def track(start, threads=1, **settings):
        with monkeypatch.context() as patch:
            for name, value in settings.items():
                patch.setenv(name, value)
            paths = nlk.track(flow, start, times, threads, planes=[127, 128, 300.5])
        return np.c_[np.hstack(paths.positions), paths.final, paths.arrivals, paths.exit_time]

    together = track(start)
    np.testing.assert_array_equal(track(start[::450]), together[::450])
    np.testing.assert_array_equal(track(start, 3), together)
    np.testing.assert_array_equal(track(start, NLK_VECTOR_BITS="256"), together)
    np.testing.assert_allclose(track(start, NLK_PORTABLE="1"), together, atol=1e-6)


@pytest.mark.parametrize("diffusion", [0.0, 0.01])
def test_threads_do_not_change_the_result(diffusion):
    flow = rough_flow()
    start = nlk.Injection().positions(flow, 700)
    one, three = (nlk.track(flow, start, [0.3, 2], n, diffusion=diffusion, seed=5) for n in (1, 3))
    np.testing.assert_array_equal(one.positions, three.positions)


@pytest.mark.parametrize(
    ("positions", "times", "message"),
    [
        ([[1, 1]], [-1, 1], "before the release"),
        ([[1, 1]], [2, 1], "sorted"),
        ([[1, 1]], [1, np.nan], "finite"),
        ([[1, 1]], [], "at least one"),
        ([[11, 1]], [1], "outside the domain"),
        ([[np.nan, 1]], [1], "finite"),
        ([1, 1, 1], [1], "shape"),
    ],
)
def test_bad_arguments_are_named(positions, times, message):
    with pytest.raises(nlk.InputError, match=message):
        nlk.track(uniform_flow(1.0), positions, times)


def test_no_particles_is_no_error():
    assert nlk.track(uniform_flow(1.0), np.empty((0, 2)), [1, 2]).positions.shape == (2, 0, 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        "nlk.track(flow, [[.5, .5]] * 2, [1e8], threads=2, diffusion=1)",
        "nlk.track(flow, [[.7, .7]] * 10**6, [1e6], threads=2)",
        "solve_lattice(np.ones(65), np.ones(10**6), np.ones(10**4), [], [], adjoint=False)",
    ],
    ids=["walk", "lanes", "lattice"],
)
def test_ctrl_c_stops_a_compiled_loop(call):
    script = f"""
import signal, numpy as np, nlk
from nlk.kernels import solve_lattice
signal.signal(signal.SIGINT, signal.default_int_handler)
psi = np.pad([[1.0]], 1)
flow = nlk.Flow(np.diff(psi, axis=1), -np.diff(psi, axis=0), (2, 2))
nlk.track(flow, [[1, 1]], [0])
try:
    print(flush=True)
    {call}
except KeyboardInterrupt:
    print("stopped")
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            assert b"stopped" in process.communicate(timeout=10)[0]  # it would run for minutes
        finally:
            process.kill()
