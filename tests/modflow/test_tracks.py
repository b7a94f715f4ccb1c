"""The options of a run, its tables and its curves."""

import numpy as np
import pandas as pd
import pytest

import nlk
from nlk.transport._fields import is_worth_packing

START = [[55.0, 15.0, 5.0]]  # in the strip, where the water moves at 1 m/d


def test_release_times_retardation_and_time_series(read):
    tracks = nlk.track_modflow(
        read("strip"), START * 2, release_times=[0, 30], retardation=2, times=[20, 50], duration=100
    )
    series, ends = tracks.timeseries(), tracks.endpoints()
    np.testing.assert_allclose(
        series[["particleid", "time", "x", "j"]].tolist(),
        [(0, 20, 65, 6), (0, 50, 80, 8 - (series.x[1] < 80)), (1, 50, 65, 6)],
        rtol=1e-7,
    )
    np.testing.assert_allclose(
        [ends.x, ends.travel_time, ends.time], [[105, 90], [100, 70], [100] * 2]
    )
    assert (ends.reason.tolist(), ends.status.tolist()) == (["moving"] * 2, [1, 1])


def test_stop_zones(read):
    zones = np.zeros((1, 3, 41))
    zones[0, 1, 10], zones[0, 1, 20], zones[0, 2, 30] = 5, 2, 3
    starts = [*START, [55, 5, 5], [55, 25, 5]]
    ends = nlk.track_modflow(read("strip"), starts, zones=zones, stop_zones=[2, 3]).endpoints()
    np.testing.assert_allclose(ends.x, [200, 300, 400])
    assert ends[["status", "zone", "package"]].tolist() == [(6, 2, ""), (6, 3, ""), (5, 0, "CHD_0")]


def test_each_end_names_its_package(read):
    flow = read("valley")
    starts = flow.starts_in_cells(np.ones(flow.grid_shape), 2)
    ends = nlk.track_modflow(flow, starts, pathlines=0).endpoints()
    river = ends[ends.package == "RIVER"]
    assert set(river[["reason", "k", "j"]].tolist()) == {("left_top", 0, 11)}
    assert set(ends[ends.package == "SUPPLY"][["i", "j", "well"]].tolist()) == {(5, 8, "r6c9")}
    sources = nlk.track_modflow(flow, starts, backward=True, pathlines=0).endpoints()
    found = set(sources[["package", "reason"]].tolist())
    assert {("RAIN", "left_top"), ("EDGES", "left_west"), ("EDGES", "left_north")} <= found


@pytest.mark.parametrize("walk", [{}, {"dispersivity": (5, 0.5, 0.05), "seed": 4}])
def test_pathlines_run_from_start_to_end_through_neighbouring_cells(read, walk):
    flow = read("valley")
    tracks = nlk.track_modflow(flow, flow.starts_by_recharge(200), pathlines=20, **walk)
    lines, ends = tracks.pathlines(), tracks.endpoints()
    assert len(tracks.lines) == 20
    assert np.diff(list(tracks.lines)).max() < 30
    for particle in tracks.lines:
        line, end = lines[lines.particleid == particle], ends[particle]
        np.testing.assert_allclose(line[["x", "y", "z"]][0].tolist(), tracks.starts[particle])
        np.testing.assert_allclose(
            [line.time[-1], line.x[-1], line.y[-1]], [end.time, end.x, end.y], atol=1e-4
        )
        assert line.node[0] == end.node0
        assert flow._state(0).wet.flat[line.node].all()
        if not walk:
            moves = np.abs(np.diff(line.i)) + np.abs(np.diff(line.j)) + (np.diff(line.k) != 0)
            assert moves.max(initial=0) <= 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nlk.NlkWarning")
@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("name", ["valley", "seasons"])
def test_planes_across_y_change_nothing_else(read, name, backward):
    flow, random = read(name), np.random.default_rng(0)
    starts = flow.starts_in_cells(np.ones(flow.grid_shape), 2, backward=backward)
    plane, zones = flow.edges[1][3], random.random(flow.grid_shape) < 0.05
    options = {"backward": backward, "times": [50, 500], "pathlines": len(starts)}
    options |= {"retardation": 1 + random.random(flow.grid_shape), "zones": zones}
    plain = nlk.track_modflow(flow, starts, stop_zones=[1], **options)
    tracks = nlk.track_modflow(
        flow, starts, stop_zones=[1], planes=plane, plane_axis="y", **options
    )
    for table in ("endpoints", "pathlines", "timeseries"):
        ours, expected = (pd.DataFrame(getattr(run, table)()) for run in (tracks, plain))
        pd.testing.assert_frame_equal(ours, expected, rtol=1e-7)
    crossings = [line[np.isclose(line[:, 2], plane, 1e-12), 0] for line in plain.lines.values()]
    first = [times[0] if len(times) else np.nan for times in crossings]
    assert np.isfinite(first).sum() > 10
    np.testing.assert_allclose(tracks.paths.arrivals[:, 0], first, rtol=1e-7)


@pytest.mark.parametrize("backward", [False, True])
def test_a_path_is_the_same_among_few_and_among_many(read, backward):
    """Only for many particles does the tracker pack the cells first."""
    flow = read("valley")
    starts = flow.starts_in_cells(np.ones(flow.grid_shape), 2)
    retardation = 1 + np.random.default_rng(0).random(flow.grid_shape)
    many, few = (
        nlk.track(flow, starts[::step], [np.inf], backward=backward, retardation=retardation)
        for step in (1, 20)
    )
    assert is_worth_packing(flow.shape, len(many.final))
    assert not is_worth_packing(flow.shape, len(few.final))
    np.testing.assert_array_equal(many.exit_time[::20], few.exit_time)
    np.testing.assert_array_equal(many.final[::20], few.final)


def test_threads_change_nothing(read):
    flow = read("classic")
    starts, options = flow.starts_by_recharge(300), {"dispersivity": (5, 1), "duration": 2000}
    one, two = (nlk.track_modflow(flow, starts, threads=n, pathlines=0, **options) for n in (1, 2))
    np.testing.assert_array_equal(one.endpoints(), two.endpoints())


@pytest.mark.slow
def test_curves_give_back_the_velocity_and_the_dispersion(read):
    zones = np.broadcast_to(np.arange(41) == 35, (1, 3, 41))
    tracks = nlk.track_modflow(
        read("strip"), START * 10_000, dispersivity=(2, 0.2), planes=[155, 255], zones=zones,
        stop_zones=[1], pathlines=0,
    )  # fmt: skip
    assert tracks.curves().stations.tolist() == [100, 200]
    for curves in (tracks.curves(), tracks.curves(zone=1)):
        found = nlk.fit(curves, "classical").parameters
        assert found["v"].value == pytest.approx(1, rel=0.01)
        assert found["D"].value == pytest.approx(2, rel=0.08)
    with pytest.raises(nlk.InputError, match="no curve at a well"):
        tracks.curves(well="r1c1")


def test_flopy_plots_the_tables(read, models, flopy, tmp_path):
    import pandas as pd
    from matplotlib.figure import Figure

    flow = read("valley")
    tracks = nlk.track_modflow(flow, flow.starts_by_recharge(40), times=[0, 300, 600])
    tracks.write(tmp_path)
    grid = flopy.mf6.utils.MfGrdFile(models / "valley/valley.dis.grb").modelgrid
    view = flopy.plot.PlotMapView(modelgrid=grid, ax=Figure().subplots())
    for name in ("pathlines", "timeseries", "endpoints"):
        world = getattr(tracks, name)(world=True)
        for table in (getattr(tracks, name)(), pd.read_csv(tmp_path / f"{name}.csv")):
            if name == "endpoints":
                drawn, expected = view.plot_endpoint(table).get_offsets(), world
            else:
                plot = view.plot_pathline if name == "pathlines" else view.plot_timeseries
                drawn, expected = plot(table).get_segments()[0], world[world.particleid == 0]
            np.testing.assert_allclose(drawn, np.column_stack([expected.x, expected.y]), rtol=1e-8)
    ends = tracks.endpoints()
    chosen = view.plot_endpoint(ends, direction="starting", selection=(2, 5, 8))
    assert len(chosen.get_offsets()) == np.sum((ends.well == "r6c9") & (ends.k == 2)) > 0


@pytest.mark.parametrize(
    ("starts", "options", "warning"),
    [
        ([[55, 15, 11]], {}, "1 of the starts lie outside the saturated"),
        ([[405, 15, 5]], {}, "should they be tracked backward"),
    ],
)
def test_doubtful_runs_warn(read, starts, options, warning):
    with pytest.warns(nlk.NlkWarning, match=warning):
        tracks = nlk.track_modflow(read("strip"), starts, **options)
    assert warning in tracks.summary()["warnings"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": [50], "duration": 10}, "does not reach"),
        ({"stop_zones": [2]}, "give those too"),
        ({"zones": 1, "stop_zones": [2]}, "no cell is in the stop zone 2"),
        ({"planes": [100], "plane_axis": "y"}, r"y = 100 is outside the domain \[0, 30\]"),
        ({"zones": 0.5}, "whole numbers"),
        ({"release_times": [1, 2]}, "one for each start"),
    ],
)
def test_options_that_are_refused(read, options, message):
    with pytest.raises(nlk.InputError, match=message):
        nlk.track_modflow(read("strip"), START, **options)
