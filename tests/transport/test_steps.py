"""Flows in steps, on layers that slope."""

import numpy as np
import pytest

import nlk
from nlk import Status
from nlk.transport import CellKind


def along_x(*discharges):
    """One row of cells in one layer."""
    n = len(discharges) - 1
    return np.reshape(discharges, (n + 1, 1, 1)), np.zeros((n, 2, 1)), np.zeros((n, 1, 2))


def cells(*values):
    return np.reshape(values, (-1, 1, 1))


def test_a_particle_keeps_its_share_of_the_thickness(flows):
    step = flows.step(along_x(2, 2, 2, 2), cells(1, 4, 2), bottom=cells(10, 5, 0))
    paths = nlk.track(flows.Model([step], porosity=0.5), [[0, 0.5, 10.25]], [0.75, np.inf])
    np.testing.assert_allclose(paths.positions[0, 0], [1.5, 0.5, 6])
    np.testing.assert_allclose([*paths.final[0], *paths.exit_time], [3, 0.5, 0.5, 1.75])


def test_flat_layers_give_the_tracks_of_a_flow(flows):
    discharge = flows.swirl((6, 4, 3), drift=1.0, strength=0.4)
    flow = nlk.Flow(*discharge[:2], (6, 4, 3), 0.2, vz=discharge[2])
    model = flows.Model([flows.step(discharge)] * 3, (0, 0.1, 0.3, 0.35), 0.2)
    start = nlk.Injection().positions(flow, 150)
    ours, theirs = (nlk.track(f, start, [0.2, 0.6], 2, planes=[2.5]) for f in (flow, model))
    for name in ("positions", "final", "exit_time", "status", "arrivals", "end_cell"):
        np.testing.assert_allclose(getattr(theirs, name), getattr(ours, name), atol=1e-9)


@pytest.mark.parametrize("backward", [False, True])
def test_weak_and_strong_sinks(flows, backward):
    sign, taken = -1 if backward else 1, cells(0, 1, 0, 1)
    sinks = {"sources" if backward else "sinks": taken}
    model = flows.Model([flows.step(along_x(*sign * np.array([2, 2, 1, 1, 0])), **sinks)])
    ends = {
        rule: nlk.track(model, [[0, 0.5, 0.5]], [np.inf], weak_sinks=rule, backward=backward)
        for rule in (None, "stop")
    }
    found = [(end.status[0], end.end_cell[0], end.exit_time[0]) for end in ends.values()]
    assert found == [
        (Status.CAPTURED, 3, pytest.approx(1.5 + np.log(2))),
        (Status.WEAK_SINK, 1, 0.5),
    ]


def test_steps_are_read_in_turn_and_only_when_needed(flows):
    steps = [flows.step(along_x(*[q] * 11), steady=False) for q in (5, 1, 2, 3)]
    model, start = flows.Model(steps, (0, 1, 2, 4, 5)), [[1, 0.5, 0.5], [9, 0.5, 0.5]]
    paths = nlk.track(model, start, [1, np.inf], start_time=1.5, release_times=[0, 1])
    np.testing.assert_allclose(paths.positions[0, :, 0], [2.5, 9])
    np.testing.assert_allclose(paths.final[:, 0], [8.5, 10])
    np.testing.assert_allclose(paths.exit_time, [3.5, 0.5])
    assert (list(paths.status), model.read) == ([Status.OUT_OF_TIME, Status.LEFT_EAST], [1, 2, 3])
    model.read.clear()
    back = nlk.track(model, paths.final[:1], [3.5], backward=True)
    assert (back.final[0, 0], back.status[0], model.read) == (pytest.approx(1), 0, [3, 2, 1])
    line = nlk.pathlines(model, start[:1], np.inf, start_time=1.5)[0]
    np.testing.assert_allclose(line[:, 1], [*range(1, 9), 8.5])
    with pytest.raises(nlk.InputError, match="runs from 0 to 5"):
        nlk.track(model, start, [1], start_time=6)


def test_a_particle_waits_in_a_cell_that_fills_and_is_stranded_in_one_that_dries(flows):
    filling = flows.step(along_x(1, 1, 0, 0), steady=False)
    start = [[0, 0.5, 0.5]]
    paths = nlk.track(
        flows.Model([filling, flows.step(along_x(1, 1, 1, 1))], (0, 2, 3)), start, [np.inf]
    )
    assert paths.exit_time[0] == pytest.approx(2 + np.exp(-1) + 1)
    dry = flows.step(along_x(0, 0, 0, 0), cells(1, 0, 1), kind=cells(0, CellKind.INACTIVE, 0))
    paths = nlk.track(flows.Model([filling, dry], (0, 2, 3)), start, [np.inf])
    assert (paths.status[0], paths.exit_time[0], paths.end_cell[0]) == (Status.STRANDED, 2, 1)
    np.testing.assert_allclose(paths.final[0], [2 - np.exp(-1), 0.5, 0.5])


def test_a_connection_skips_pass_through_cells_and_a_boundary_face_ends_a_track(flows):
    kind = np.reshape(
        [0, CellKind.PASS_THROUGH, CellKind.PASS_THROUGH, 0, CellKind.INACTIVE], (1, 1, 5)
    )
    upward = np.zeros((2, 1, 5)), np.zeros((1, 2, 5)), np.reshape([1, 1, 0, 1, 1, 0], (1, 1, 6))
    paths = nlk.track(flows.Model([flows.step(upward, kind=kind)]), [[0.5, 0.5, 0]], [np.inf])
    assert (paths.status[0], paths.end_cell[0], paths.exit_time[0]) == (Status.LEFT_TOP, 3, 2)


def test_starts_near_the_water_table(flows):
    model = flows.Model([flows.step(along_x(1, 1), 2.0, top=cells(3))])
    paths = nlk.track(model, [[0, 0.5, z] for z in (2 + 1e-7, 2.9, 3.1, -0.1)], [np.inf])
    assert list(paths.status) == [Status.LEFT_EAST] * 2 + [Status.INACTIVE] * 2
    np.testing.assert_array_equal(paths.final[:, 2], [2, 2, 3.1, -0.1])
    np.testing.assert_array_equal(paths.end_cell, [0, 0, -1, -1])


@pytest.mark.slow
def test_cycling_through_thin_cells_is_an_error(flows):
    model = flows.Model([flows.step(flows.swirl((2, 1, 2)), 1e-4)])
    with pytest.raises(nlk.InputError, match=r"particle 0, now in cell .* cycles"):
        nlk.track(model, [[0.7, 0.5, 0.7e-4]], [1e6])
