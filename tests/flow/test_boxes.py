"""Flow in 3-D, and in 2-D with anisotropy, uneven cells, inactive cells, wells and recharge."""

import re

import numpy as np
import pytest
from scipy import ndimage

import nlk
from nlk import Well
from nlk.flow.heads import krylov

SIZE = (3.0, 1.1, 0.4)


def rough(shape, sigma=2.0, seed=0):
    return np.exp(sigma * np.random.default_rng(seed).standard_normal(shape))


def even(shape, size=SIZE):
    return [np.full(n, length / n) for n, length in zip(shape, size, strict=False)]


def uneven(shape):
    widths = [np.random.default_rng(n).uniform(0.2, 1, n) for n in shape]
    return [part * length / part.sum() for part, length in zip(widths, SIZE, strict=False)]


def assert_agrees(flow, velocities, head, within=1e-8):
    scale = max(np.abs(velocity).max() for velocity in velocities)
    for ours, theirs in zip(flow.velocities, velocities, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=within * scale)
    np.testing.assert_allclose(flow.head, head, rtol=0, atol=within * np.nanmax(np.abs(head)))


def net_outflow(flow):
    widths = np.meshgrid(*map(np.diff, flow.edges), indexing="ij", sparse=True)
    volume = np.prod(np.broadcast_arrays(*widths), axis=0)
    return sum(np.diff(v, axis=i) * volume / widths[i] for i, v in enumerate(flow.velocities))


@pytest.mark.parametrize(
    "shape", [(11, 7, 6), (1, 5, 4), (6, 1, 4), (6, 5, 1), (7, 1, 1), (1, 1, 1), (4, 3, 3), (9, 8)]
)
def test_an_anisotropic_field_matches_the_saddle_point_solve(shape, saddle_point):
    conductivity, size = rough((*shape, len(shape))), SIZE[: len(shape)]
    flow = nlk.solve_darcy(conductivity, size, head=-2.5)
    assert flow.shape == shape
    assert_agrees(flow, *saddle_point(conductivity, even(shape), -2.5))
    discharge = flow.vx[0].mean()
    assert flow.effective_conductivity == pytest.approx(discharge * 3 / -2.5, rel=1e-9)


@pytest.mark.parametrize("head", [2.0, 0.0])
@pytest.mark.parametrize("shape", [(12, 8, 7), (21, 17), (5, 4, 1), (1, 3)])
def test_everything_at_once_matches_the_saddle_point_solve(shape, head, saddle_point):
    ndim, widths, rng = len(shape), uneven(shape), np.random.default_rng(3)
    edges = [np.r_[0, part.cumsum()] for part in widths]
    wells = [Well(1.3, 0.5, -0.7), Well(2.1, 0.2, 0.3, (0.05, 0.31) if ndim == 3 else None)]
    columns = [(edges[0].searchsorted(w.x) - 1, edges[1].searchsorted(w.y) - 1) for w in wells]
    active = rng.random(shape) > 0.2
    for i, j in columns:
        active[(slice(None), j, shape[-1] // 2)[:ndim]] = active[i, j, ...].flat[0] = True
    labels = ndimage.label(active)[0]
    active &= np.isin(labels, labels[[0, -1]])
    conductivity = np.where(active[..., None], rough((*shape, ndim)), np.nan)
    recharge, sources = rng.uniform(-0.1, 0.3, shape[:2]), np.zeros(shape)
    for well, column in zip(wells, columns, strict=True):
        length = np.diff(np.clip(edges[2], *(well.screen or (0, 1)))) if ndim == 3 else 1
        weight = np.nan_to_num(np.sqrt(conductivity[column][..., :2].prod(axis=-1)) * length)
        sources[column] += well.rate * weight / weight.sum()

    flow = nlk.solve_darcy(
        conductivity, SIZE[:ndim], head, widths=widths, active=active, wells=wells,
        recharge=recharge,
    )  # fmt: skip
    assert_agrees(flow, *saddle_point(conductivity, widths, head, active, sources, recharge))
    assert flow.effective_conductivity is None
    cells, _, rates = flow.well_cells
    np.testing.assert_allclose(np.bincount(cells, rates, sources.size), sources.ravel(), 1e-12)


@pytest.mark.parametrize("axis", [1, 2])
def test_an_extruded_field_gives_the_two_dimensional_flow(axis):
    plane = nlk.solve_darcy(field := rough((30, 20)), (3, 2), porosity=0.3)
    size = (3, 2, 0.7) if axis == 2 else (3, 0.7, 2)
    flow = nlk.solve_darcy(np.stack([field] * 4, axis), size, porosity=0.3)
    vx, across, head = (np.stack([a] * 4, axis) for a in (plane.vx, plane.vy, plane.head))
    still = np.zeros_like(flow.velocities[axis])
    assert_agrees(flow, [vx, across, still] if axis == 2 else [vx, still, across], head)
    assert flow.effective_conductivity == pytest.approx(plane.effective_conductivity, rel=1e-11)
    assert flow.homogenised_velocity() == pytest.approx(plane.homogenised_velocity(), rel=1e-8)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_layers_give_the_exact_means(axis):
    shape = (9, 6, 7)
    values, widths = rough(shape[axis], 3), uneven(shape)
    field = np.broadcast_to(values.reshape([-1 if i == axis else 1 for i in range(3)]), shape)
    flow = nlk.solve_darcy(field[..., None] * [1, 7, 0.01], SIZE, head=0, widths=widths)
    shares = widths[axis] / SIZE[axis]
    exact = shares @ values if axis else 1 / (shares @ (1 / values))
    assert flow.effective_conductivity == pytest.approx(exact, rel=1e-12)
    assert not flow.vx.any()


@pytest.mark.parametrize("layers", [(), (1.0, 5.0, 0.2)])
def test_heads_near_a_well_follow_thiem(layers):
    half = 1.08 ** np.arange(60)
    widths = np.r_[half[::-1], 1, half]
    length, thickness = widths.sum(), [2.0, 1.0, 4.0][: len(layers)]
    field = np.broadcast_to(layers or 3.0, (121, 121, 3)[: 2 + bool(layers)])
    flow = nlk.solve_darcy(
        field, (length, length, 7)[: field.ndim], head=0, wells=[Well(length / 2, length / 2, -10)],
        widths=(widths, widths, thickness)[: field.ndim],
    )  # fmt: skip
    radius = ((flow.edges[0][1:] + flow.edges[0][:-1]) / 2 - length / 2)[[68, 85]]
    thiem = 10 / (2 * np.pi * (np.dot(layers, thickness) or 3)) * np.log(radius[1] / radius[0])
    np.testing.assert_allclose(flow.head[85, 60] - flow.head[68, 60], thiem, rtol=3e-3)
    np.testing.assert_allclose(flow.head[60, 85] - flow.head[60, 68], thiem, rtol=3e-3)
    if layers:  # shared by transmissivity, the well draws every layer down alike
        assert np.abs(flow.vz).max() < 1e-8 * np.abs(flow.vx).max()


def test_recharge_between_two_rivers_makes_a_parabola():
    flow = nlk.solve_darcy(np.full((10, 3), 2.0), (5, 1), head=0, recharge=0.1)
    x = flow.edges[0]
    np.testing.assert_allclose(flow.vx[:, 1], 0.1 * (x - 2.5), atol=1e-11)
    mean_head = np.diff(0.1 / 4 * (5 * x**2 / 2 - x**3 / 3)) / np.diff(x)
    np.testing.assert_allclose(flow.head[:, 1], mean_head, rtol=1e-9)


def test_cells_balance():
    flow = nlk.solve_darcy(rough((40, 30, 20), 3), (400, 300, 10))
    assert np.abs(net_outflow(flow)).max() < 1e-9 * flow.vx[0].mean() * 10 * 0.5
    assert not flow.vy[:, [0, -1]].any()
    assert not flow.vz[..., [0, -1]].any()


@pytest.mark.parametrize("size", [(30, 20, 15), (3000, 2000, 15), (0.03, 20, 15)])
def test_the_tolerance_is_met_in_few_iterations_on_any_cells(size, monkeypatch):
    monkeypatch.setattr(krylov, "MOST_ITERATIONS", 100)
    field = rough((30, 20, 15))
    exact, loose = (
        np.array(nlk.solve_darcy(field, size, tolerance=tolerance).centre_velocity())
        for tolerance in (1e-10, 1e-3)
    )
    assert 0 < ((loose - exact) ** 2 / field).sum() < 1e-3**2 * (exact**2 / field).sum()
    monkeypatch.setattr(krylov, "MOST_ITERATIONS", 5)
    with pytest.raises(nlk.ConvergenceError):
        nlk.solve_darcy(field, size)


def test_the_manuals_examples(root):
    solved, given = re.findall(
        r"```python\n(.*?)```", (root / "docs/flow.md").read_text("utf-8"), re.S
    )
    exec(solved, names := {})
    assert names["flow"].head[30, 10].argmin() < 3
    with pytest.warns(nlk.NlkWarning, match=re.escape(given.split("Warning: ")[1].strip(". \n"))):
        exec(given, {})


def test_a_tiled_symmetric_block_is_the_strips_solution():
    block = np.concatenate([half := rough((4, 5, 3)), half[::-1]])
    tile = nlk.solve_darcy(block, SIZE).tiled(3)
    strip = nlk.solve_darcy(np.tile(block, (3, 1, 1)), tile.extent, head=3)
    np.testing.assert_allclose(strip.vz, np.tile(tile.vz, (3, 1, 1)), atol=1e-9)


@pytest.mark.slow
def test_spe10_model_2_lies_above_its_two_point_value(public_data):
    data = np.load(public_data / "spe10-model2.npz")
    field = np.stack([data["horizontal"], data["horizontal"], data["vertical"]], axis=-1)
    flow = nlk.solve_darcy(field, (2200, 1200, 170), solver="scipy", tolerance=1e-6)
    assert 58.7984 < flow.effective_conductivity < 1.5 * 58.7984
    np.testing.assert_allclose(flow.vx.mean(axis=(1, 2)), flow.effective_conductivity / 2200, 1e-5)


@pytest.mark.parametrize(("scale", "length"), [(1e-200, 1), (1e200, 1), (1, 1e-40), (1e-9, 1e40)])
def test_units_do_not_matter(scale, length):
    def solve(scale, length):
        wells = [Well(length, length / 2, -scale * length)]
        size, field = np.multiply(SIZE, length), scale * rough((6, 5, 4))
        return nlk.solve_darcy(field, size, wells=wells, recharge=scale / length).head

    np.testing.assert_allclose(solve(scale, length), solve(1, 1), atol=1e-8)


@pytest.mark.parametrize("lowest", [1e-8, 1e-12, 1e-16, 1e-25, 1e-50])
def test_a_wall_in_series_is_solved_to_tolerance_or_refused(lowest):
    field = np.ones((24, 9, 8))
    field[[5, 17]] = lowest
    try:
        flow = nlk.solve_darcy(field, SIZE)
    except nlk.ConvergenceError:
        assert lowest < 1e-16
        return
    exact = 24 / (22 + 2 / lowest)
    assert flow.effective_conductivity == pytest.approx(exact, rel=1e-9, abs=0)
    np.testing.assert_allclose(flow.vx, exact / 3, rtol=1e-8)


@pytest.mark.parametrize("share", [0.15, 0.7])
@pytest.mark.parametrize("lowest", [1e-15, 1e-20, 1e-40])
def test_scattered_barriers_give_the_limit_or_no_number(share, lowest):
    for seed in range(4):
        sand = np.random.default_rng(seed).random((14, 9, 8)) < share
        limit = nlk.solve_darcy(np.where(sand, 1, 1e-11), SIZE).effective_conductivity
        try:
            found = nlk.solve_darcy(np.where(sand, 1, lowest), SIZE).effective_conductivity
        except nlk.ConvergenceError:
            assert lowest < 1e-15
            continue
        assert found == pytest.approx(limit * (lowest / 1e-11 if share < 0.3 else 1), 1e-7, 0)


def test_heads_converge_in_ground_that_carries_no_water():
    field, active = np.ones((20, 12, 10)), np.ones((20, 12, 10), bool)
    field[..., 6:], active[..., 5] = 1e-14 * rough((20, 12, 4)), False
    alone = nlk.solve_darcy(field[..., 6:], (20, 12, 4))
    flow = nlk.solve_darcy(field, (20, 12, 10), active=active)
    np.testing.assert_allclose(flow.head[..., 6:], alone.head, atol=1e-8)


@pytest.fixture
def moat():
    """An island, of cells 4 and 5 along each axis."""
    active = np.ones((10, 10, 6), bool)
    active[3:7, 3:7, 3:], active[4:6, 4:6, 4:] = False, True
    return active


def test_an_island_is_still_and_has_no_head(moat):
    field, without = rough(moat.shape), moat.copy()
    without[4:6, 4:6, 4:] = False
    flow, expected = (nlk.solve_darcy(field, moat.shape, active=a) for a in (moat, without))
    assert_agrees(flow, expected.velocities, expected.head, 1e-12)
    assert np.isnan(flow.head[4, 4, 4])


def test_water_added_to_an_island_is_located(moat):
    field, well = np.ones(moat.shape), Well(4.5, 5.5, -1, (4, 5), "P1")
    with pytest.raises(nlk.InputError, match=r"'P1' at \(4.5, 5.5\).*cell \[4, 5, 4\].*cut off"):
        nlk.solve_darcy(field, moat.shape, active=moat, wells=[well])
    with pytest.raises(nlk.InputError, match=r"recharge enters cell \[4, 4, 5\].*cut off"):
        nlk.solve_darcy(field, moat.shape, active=moat, recharge=0.1)
    moat[[0, -1]] = False
    with pytest.raises(nlk.InputError, match="no active cell lies at x = 0"):
        nlk.solve_darcy(field, moat.shape, active=moat)


def test_a_closed_wall_stops_the_flow_but_not_a_well():
    field, active = rough((9, 5)), np.ones((9, 5), bool)
    active[4] = False
    with pytest.warns(nlk.NlkWarning, match="nothing flows"):
        flow = nlk.solve_darcy(field, (9, 5), 2, active=active)
    assert flow.effective_conductivity == 0
    assert not flow.vx.any()
    np.testing.assert_array_equal(flow.head[3:6, 0], [2, np.nan, 0])
    flow = nlk.solve_darcy(field, (9, 5), 2, active=active, wells=[Well(6.5, 2, -3)])
    assert flow.vx[-1].sum() == pytest.approx(-3, rel=1e-9)


def test_wells_that_cancel_or_rest_change_nothing():
    field, pair = rough((6, 5, 4)), [Well(1, 0.5, 2), Well(1, 0.5, -2)]
    assert not nlk.solve_darcy(field, SIZE, head=0, wells=pair).vx.any()
    resting = nlk.solve_darcy(field, SIZE, wells=[Well(1, 0.5, 0)])
    assert resting.effective_conductivity == nlk.solve_darcy(field, SIZE).effective_conductivity


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((4, 3), {}, r"3 lengths.*\(nx, ny, nz\)"),
        ((4, 3, 2, 2), {}, r"\(nx, ny, nz, 3\)"),
        ((4, 0, 2), {}, "shape"),
        ((4, 3, 2), {"widths": (None, None)}, "3 entries"),
        ((4, 3, 2), {"widths": (None, None, [0.4])}, "along z must be 2 numbers"),
        ((4, 3, 2), {"widths": (None, None, [0.2, 0.3])}, "sum to 0.5, but the size is 0.4"),
        ((4, 3, 2), {"widths": (None, None, [0.4, 0])}, "positive"),
        ((4, 3, 2), {"active": np.ones((4, 3))}, "active must have shape"),
        ((4, 3, 2), {"active": np.full((4, 3, 2), -1)}, "True and False"),
        ((4, 3, 2), {"active": np.zeros((4, 3, 2))}, "no cell is active"),
        ((4, 3, 2), {"recharge": np.ones(4)}, "recharge must be a number or"),
        ((4, 3, 2), {"recharge": np.nan}, "recharge must be finite"),
        ((4, 3, 2), {"wells": [(1, 1, -1)]}, "nlk.Well"),
        ((4, 3, 2), {"wells": [Well(1, 2, -1)]}, r"well 0 at \(1, 2\) is outside.*y runs"),
        ((4, 3, 2), {"wells": [Well(1, 1, -1, (-3, -1))]}, "z, which points up"),
        ((4, 3, 2), {"wells": [Well(1, 1, -1, name="a")] * 2}, "two wells"),
        ((4, 3, 2), {"wells": [Well(0, 0, -1)], "active": np.indices((4, 3, 2))[0] > 0}, "inact"),
        ((4, 3, 2), {"solver": "direct"}, "unknown solver"),
        ((10**4,) * 3, {"solver": "scipy"}, "GB"),
        ((1200,) * 3, {"solver": "scipy"}, "GB"),
    ],
)
def test_bad_input_is_refused(shape, options, message):
    with pytest.raises(nlk.InputError, match=message):
        nlk.solve_darcy(np.broadcast_to(1.0, shape), SIZE, **options)


def test_a_bad_conductivity_is_located():
    field = np.ones((4, 3, 2, 3))
    field[2, 1, 0, 2] = 0
    with pytest.raises(nlk.InputError, match=r"is 0 along z in cell \[2, 1, 0\].*`active`"):
        nlk.solve_darcy(field, SIZE)
