"""Flows that users build: their checks, and the warning that they do not balance."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import nlk
from nlk import Flow, Well

pytestmark = pytest.mark.filterwarnings("error")


def uniform(shape=(6, 5, 4), velocity=(1.0, 0.5, -0.2)):
    sides = [[n + (i == axis) for i, n in enumerate(shape)] for axis in range(len(shape))]
    return [np.full(side, speed) for side, speed in zip(sides, velocity, strict=False)]


def solved(shape):
    ndim, rng = len(shape), np.random.default_rng(0)
    active = np.ones(shape, bool)
    active[2:4, 1:3, ...][..., -2:] = False
    widths = [rng.dirichlet(np.full(n, 5)) * n for n in shape]
    wells = [Well(7.5, 2.5, -2, (0.5, 3) if ndim == 3 else None), Well(1, 4.5, 0.4)]
    return nlk.solve_darcy(
        np.exp(2 * rng.standard_normal(shape)), shape, widths=widths, active=active, wells=wells,
        recharge=0.02, tolerance=1e-6,
    )  # fmt: skip


def test_the_geometry_of_uneven_cells():
    vx, vy, vz = uniform()
    flow = Flow(vx, vy, (6, 10, 4), 0.25, vz=vz, widths=(None, np.full(5, 2), [0.1, 0.9, 1, 2]))
    assert (flow.ndim, flow.shape, flow.tiled(3).extent) == (3, (6, 5, 4), (18, 10, 4))
    assert flow.widths[:2] == (None, None)
    np.testing.assert_allclose(flow.edges[2], [0, 0.1, 1, 2, 4])
    assert flow.peak_rate == pytest.approx(0.2 / 0.1 / 0.25)
    assert [part[0, 0, 0] for part in flow.centre_velocity()] == [1, 0.5, -0.2]
    with pytest.raises(nlk.InputError, match="uneven"):
        _ = flow.spacing


def test_the_homogenised_velocity_does_not_depend_on_how_cells_are_split():
    speeds, porosity = np.array([1.0, 4.0]), np.array([0.1, 0.4])

    def velocity(along, across, widths):
        vx, vy = (
            np.tile(speeds[across], (len(along) + 1, 1)),
            np.zeros((len(along), len(across) + 1)),
        )
        pores = np.tile(porosity[along, None], len(across))
        return Flow(vx, vy, (3, 3), pores, widths=widths).homogenised_velocity()

    whole = velocity([0, 1], [0, 1], ([2, 1], [1, 2]))
    assert whole == pytest.approx(velocity([0, 0, 1], [0, 1, 1], None))


def test_a_well_on_a_face_is_in_the_higher_cell():
    wells = [Well(0.3, 0, 0), Well(1, 1, 0)]
    flow = Flow(*uniform((10, 10)), (1, 1), wells=wells)
    assert flow.well_cells[0].tolist() == [30, 99]


@pytest.mark.parametrize("shape", [(9, 6), (9, 6, 5)])
def test_a_solved_flow_in_single_precision_balances_and_keeps_its_wells(shape):
    flow = solved(shape)
    rounded = {name: v.astype(np.float32) for name, v in zip("xyz", flow.velocities, strict=False)}
    again = replace(flow, well_rates=None, **{f"v{name}": v for name, v in rounded.items()})
    np.testing.assert_allclose(again.well_cells[2], flow.well_cells[2], atol=1e-5)


def test_a_forgotten_well_or_recharge_is_noticed():
    flow = solved((9, 6))
    i, j = np.unravel_index(flow.well_cells[0][0], flow.shape)
    with pytest.warns(nlk.NlkWarning, match=rf"in 2 cells.*cell \[{i}, {j}\].*vanishes"):
        replace(flow, wells=(), well_rates=None)
    with pytest.warns(nlk.NlkWarning, match="comes from nowhere"):
        replace(flow, recharge=0)


def test_the_warning_names_the_place_once():
    vx, vy, vz = uniform((300, 20, 20))
    vz[250, 3, 20] -= 0.1
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        Flow(vx, vy, (600, 20, 10), vz=vz).tiled(2)
        Flow(vx, vy, (600, 20, 10), vz=vz, check_balance=False)
    assert [warning.filename for warning in caught] == [__file__]
    assert "cell [250, 3, 19], at (501, 3.5, 9.75)" in str(caught[0].message)


def test_small_errors_that_add_up_along_a_path_are_noticed():
    vx = np.linspace(1, 2, 5001)[:, None]
    with pytest.warns(nlk.NlkWarning, match="5,000 cells"):
        Flow(vx, np.zeros((5000, 2)), (1, 1))


def test_inactive_cells_are_closed_and_may_hold_no_data():
    (vx, vy), active = uniform((6, 5), (1.0, 0.0)), np.ones((6, 5), bool)
    active[:, 2], vx[:, 2], vy[:, 2:4] = False, 1e30, np.nan
    vx[[0, -1], 2] = -999
    flow = Flow(vx, vy, (6, 5), np.where(active, 0.3, 0), active=active)
    assert flow.homogenised_velocity() == pytest.approx(1 / 0.3)
    assert not flow.vx[:, 2].any()
    assert vx[1, 2] == 1e30
    vy[4, 3] = 0.2
    with pytest.warns(nlk.NlkWarning, match=r"vy\[4, 3\] is 0.2, on the face of an inactive"):
        assert not Flow(vx, vy, (6, 5), active=active).vy.any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vz": None}, "give vz too"),
        ({"vz": np.ones((6, 5, 4))}, r"vz \(nx, ny, nz \+ 1\)"),
        ({"vz": np.full((6, 5, 5), np.inf)}, "vz must be finite"),
        ({"size": (1, 1)}, "3 lengths"),
        ({"porosity": np.ones((6, 5))}, "porosity"),
        ({"tiles": 2, "recharge": 0.2}, "cannot be tiled"),
        ({"wells": [Well(1, 1, -1)], "well_rates": [-1, 0, 0, 1]}, "well_rates"),
    ],
)
def test_bad_flows_are_refused(changes, message):
    vx, vy, vz = uniform()
    with pytest.raises(nlk.InputError, match=message):
        Flow(**{"vx": vx, "vy": vy, "vz": vz, "size": (6, 5, 4), **changes})


@pytest.mark.parametrize(
    "arguments",
    [(np.nan, 1, 1), (1, 1, "much"), (1, 1, 1, (2, 1)), (1, 1, 1, 3), (1, 1, 1, None, 7)],
)
def test_bad_wells_are_refused(arguments):
    with pytest.raises(nlk.InputError, match="a well's"):
        Well(*arguments)


def test_a_screen_needs_three_dimensions():
    with pytest.raises(nlk.InputError, match="two-dimensional"):
        Flow(*uniform((3, 3)), (1, 1), wells=[Well(0.5, 0.5, -1, (0, 1))])
