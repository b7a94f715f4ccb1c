import numpy as np
import pytest

import nlk

POINTS = [[1020.5, 310.25, 9.5], [15.0, 700.0, -2.0]]


def test_even_recharge_starts_particles_by_area(read):
    flow = read("seasons")
    starts = flow.starts_by_recharge(4000)
    tracks = nlk.track_modflow(flow, starts, pathlines=0, duration=0)
    assert (tracks.paths.status != nlk.Status.INACTIVE).all()
    area = np.outer(np.diff(flow.edges[0]), np.diff(flow.edges[1]))
    counts = np.histogram2d(*starts[:, :2].T, bins=flow.edges)[0]
    np.testing.assert_allclose(counts, 4000 * area / area.sum(), atol=1)


def test_recharge_starts_on_the_water_table(read, models, flopy):
    flow = read("valley")
    ends = nlk.track_modflow(flow, flow.starts_by_recharge(300), pathlines=0).endpoints()
    with flopy.utils.HeadFile(models / "valley/valley.hds") as file:
        heads = file.get_data()
    tops = np.concatenate([[flow._grid.top], flow._grid.bottom[:-1]])
    np.testing.assert_allclose(ends.z0, np.minimum(heads, tops).flat[ends.node0], atol=1e-6)
    under_the_river = ends.j0 == 11
    assert np.median(ends.travel_time[under_the_river]) == 0
    assert ends.travel_time[~under_the_river & (ends.status == 2)].min() > 1


def test_starts_around_a_well_return_to_it(read):
    flow = read("valley")
    starts = flow.starts_around_well(5, 8, 200)
    before = nlk.track(flow, starts, [1.0], backward=True).final
    ends = nlk.track_modflow(flow, before, pathlines=0).endpoints()
    assert set(ends[["package", "well"]].tolist()) == {("SUPPLY", "r6c9")}
    assert ends.travel_time.min() == pytest.approx(1)


def test_a_wells_water_has_the_same_sources_forward_and_backward(root, flopy):
    flow = nlk.read_modflow(root / "examples/modflow/well_field", 0.25, {"RCH": 6})
    back = nlk.track_modflow(
        flow, flow.starts_around_well(14, 67, 4000), backward=True, pathlines=0
    )
    forth = nlk.track_modflow(flow, flow.starts_by_recharge(4000), pathlines=0)
    rain = 2e-4 * 1580 * 600  # none falls on the fixed heads
    pumped_rain = rain * np.mean(forth.endpoints().package == "SUPPLY")
    assert 500 * np.mean(back.endpoints().package == "RAIN") == pytest.approx(pumped_rain, rel=0.1)


def test_an_injection_well_is_left_by_its_particles(read):
    flow = read("valley")
    paths = nlk.track(flow, flow.starts_around_well(7, 2, 50), [1e-3])
    assert (paths.end_cell != np.ravel_multi_index((2, 7, 2), flow.grid_shape)).all()


def test_cells(read):
    flow = read("strip")
    np.testing.assert_allclose(flow.starts_in_cells([0, 0, 3]), [[35, 25, 5]])
    starts = flow.starts_in_cells([[0, 2, 0]], per_side=2)
    assert sorted(map(tuple, starts)) == [
        (x, y, z) for x in (2.5, 7.5) for y in (2.5, 7.5) for z in (2.5, 7.5)
    ]
    with pytest.raises(nlk.InputError, match="no cell in layer 0, row 3, column 0"):
        flow.starts_in_cells([0, 3, 0])
    with pytest.raises(nlk.InputError, match=r"no well pumps in row 6, column 8.*nearest are r6c9"):
        read("valley").starts_around_well(5, 7, 10)


@pytest.mark.parametrize(
    "text",
    [
        "x,y,z\n1020.5,310.25,9.5\n15,700,-2\n",
        "1020.5 310.25 9.5\n15 700 -2\n",
        "\ufeffSpill at the depot\r\n\r\nName;Z (m);X (m);Y (m)\r\n"
        "A;9,5;1.020,5;310,25\r\n\r\nB;-2;15;700\r\n",
        "# picked on the map\nEasting\tNorthing\tElevation\nm\tm\tm\n"
        "1020.5\t310.25\t9.5\n15\t700\t\u22122",
        "name,x,y,z\nA,1020.5,310.25,9.5\nB,15,700,-2\nTotal,1035.5,1010.25,7.5\n",
        "seq,x0,y0,z0,t0,x1\n1,1020.5,310.25,9.5,0,3\n2,15,700,-2,0,4\n",
    ],
)
def test_tables_as_people_save_them(read, tmp_path, text):
    (tmp_path / "starts.csv").write_bytes(text.encode())
    positions, release = read("valley").starts_from_table(tmp_path / "starts.csv")
    assert (positions.tolist(), release.tolist()) == (POINTS, [0, 0])


def test_a_workbook_in_world_coordinates(read, tmp_path):
    import pandas as pd

    flow = read("valley")
    frame = pd.DataFrame(flow.to_world(POINTS), columns=list("xyz")).assign(release=[0, 30])
    frame.to_excel(tmp_path / "starts.xlsx")
    positions, release = flow.starts_from_table(tmp_path / "starts.xlsx", world=True)
    np.testing.assert_allclose(positions, POINTS, atol=1e-6)
    assert release.tolist() == [0, 30]
    with pytest.raises(nlk.InputError, match="seem to be world coordinates; say so with --world"):
        flow.starts_from_table(tmp_path / "starts.xlsx")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("cells.csv", "layer,row,col,xloc,zloc,release\n1,3,4,0.2,1,7\n"),
        ("map.csv", "x,y,release\n32,5,7\n"),
        ("nodes.sloc", "1\n2\n1 0\n86 0.2 0.5 1.0 7.0 0\n"),
        ("cells.sloc", "# MODPATH\n1\n1\n1 1\n99 1 3 4 0.2 0.5 1.0 7.0 1\n"),
    ],
)
def test_starts_by_cell_and_on_the_water_table(read, tmp_path, name, text):
    (tmp_path / name).write_text(text)
    positions, release = read("strip").starts_from_table(tmp_path / name)
    np.testing.assert_allclose([*positions[0], *release], [32, 5, 10, 7])


def test_each_release_has_its_own_water_table(read, tmp_path):
    (tmp_path / "starts.csv").write_text("x,y,release\n500,200,0\n500,200,1800\n")
    flow = read("seasons")
    positions, release = flow.starts_from_table(tmp_path / "starts.csv")
    assert positions[0, 2] > positions[1, 2] + 0.5
    status = nlk.track(flow, positions, [1801], release_times=release).status
    assert nlk.Status.INACTIVE not in status


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,z\n1,2,3\n1,two,3\n", "line 3: 'two' is not a number for y"),
        ("x,y,z\n1,2,3\n1,2\n", "line 3: '' is not a number for z"),
        ("x,y,z\n1,5,2,5,3,5\n", "line 2 has more numbers"),
        ("x,y,z\n", "no rows of numbers"),
        ("1,2,3,4\n5,6,7,8\n", "must be titled x, y and z"),
        ("x,y,depth\n1,2,3\n", "elevation z and not the depth"),
        ("x0,y0,x,y\n1,2,3,4\n", "could both be x"),
        ("x;y;z\n1,020;2;3\n", "--decimal"),
        ("x,y,z\n9000,2,3\n", "outside the grid"),
        ("layer,row,column\n0,1,1\n", "counts from 1"),
        ("x,y,z,release\n1,2,3,-4\n", "none can be -4"),
    ],
)
def test_tables_that_are_refused(read, tmp_path, text, message):
    (tmp_path / "starts.csv").write_text(text)
    with pytest.raises(nlk.InputError, match=f"starts.csv: .*{message}"):
        read("valley").starts_from_table(tmp_path / "starts.csv")
