"""However a model is handed over, it gives the same flow."""

import pickle
import re
import shutil
import sys

import numpy as np
import pytest

import nlk


def ends(flow):
    starts = flow.starts_in_cells(np.ones(flow.grid_shape))
    paths = nlk.track(flow, starts, [np.inf])
    return np.column_stack([flow.to_world(paths.final), paths.exit_time, paths.end_cell])


def assert_same(flow, other):
    np.testing.assert_allclose(ends(flow), ends(other), rtol=1e-10)


def test_uniform_flow_has_its_exact_travel_time(models):
    flow = nlk.read_modflow(models / "strip", porosity=0.25)
    paths = nlk.track(flow, [[35, 12, 3]], [np.inf], weak_sinks="pass", backward=False)
    np.testing.assert_allclose(paths.final, [[400, 12, 3]], rtol=1e-7)
    assert paths.exit_time[0] == pytest.approx(365, rel=1e-7)
    assert (paths.end_cell[0], flow.packages[paths.boundary[0]]) == (81, "CHD_0")


@pytest.mark.parametrize("file", ["valley/mfsim.nam", "valley/valley.nam", "classic/classic.nam"])
def test_name_files(read, models, file):
    name = file.partition("/")[0]
    assert_same(read(name, str(models / file)), read(name))


@pytest.mark.slow
def test_loaded_flopy_objects(read, models, flopy):
    simulation = flopy.mf6.MFSimulation.load(sim_ws=models / "valley", verbosity_level=0)
    assert_same(read("valley", simulation), read("valley"))
    assert_same(read("valley", simulation.get_model()), read("valley"))
    model = flopy.modflow.Modflow.load(
        "classic.nam", exe_name=None, model_ws=models / "classic", check=False
    )
    assert_same(read("classic", model), read("classic"))
    model.modelgrid.set_coord_info(xoff=5, yoff=7, angrot=90)
    np.testing.assert_allclose(read("classic", model).to_world([1, 0]), [5, 8])


@pytest.mark.parametrize("name", ["valley", "seasons"])
def test_without_a_binary_grid_file(read, copy, name):
    folder = copy(name)
    (folder / f"{name}.dis.grb").unlink()
    assert_same(read(name, folder), read(name))


def test_a_model_from_windows(read, copy):
    folder = copy("valley", "valley.oc", "valley.hds", r"'Results Here\VALLEY.HDS'")
    (folder / "results here").mkdir()
    (folder / "valley.hds").rename(folder / "results here/valley.hds")
    text = (folder / "valley.nam").read_text().replace("valley.oc", r"C:\Models\Valley.oc")
    (folder / "valley.nam").write_text(text.lower(), encoding="utf-8-sig", newline="\r\n")
    (folder / "mfsim.nam").rename(folder / "MFSIM.NAM")
    assert_same(read("valley", folder), read("valley"))


def test_one_of_several_models(read, copy):
    more = "  gwf6 other.nam other\n  gwt6 salt.nam salt\nEND models"
    folder = copy("valley", "mfsim.nam", "END models", more)
    with pytest.raises(nlk.InputError, match="several flow models: valley, other;"):
        read("valley", folder)
    assert_same(read("valley", folder, model="VALLEY"), read("valley"))
    assert_same(read("valley", folder / "valley.nam"), read("valley"))


def test_steps_that_modflow_chose(read, copy):
    folder = copy("seasons", "sim.tdis", "END options", "  ATS6 FILEIN sim.ats\nEND options")
    text = (folder / "sim.tdis").read_text()
    (folder / "sim.tdis").write_text(text.replace("  3  ", "  1  "))
    np.testing.assert_allclose(read("seasons", folder).step_times, read("seasons").step_times)


def test_a_classic_model_from_windows(read, copy):
    """It was run from the folder above its name file, whose comments are not in UTF-8."""
    folder = copy("classic")
    inner = folder / "model files"
    inner.mkdir()
    for file in folder.glob("classic.*"):
        file.rename(inner / file.name)
    text = re.sub(r"classic\.\w+", r"'.\\Model Files\\\g<0>'", (inner / "classic.nam").read_text())
    (inner / "classic.nam").write_text(f"# Müller\n{text}", encoding="cp1252", newline="\r\n")
    assert_same(read("classic", inner), read("classic"))


def test_an_empty_line_of_options(read, copy):
    """The line after it says (FREE), but the flow package is still in fixed format."""
    folder = copy("full")
    comment, _, _, rest = (folder / "full.bas").read_text().split("\n", 3)
    (folder / "full.bas").write_text(f"{comment}\n\nINTERNAL 1 (FREE) -1\n{rest}")
    assert_same(read("full", folder), read("full"))


def test_a_packages_own_totals_are_no_flows(read, copy):
    """UZF's option NETFLUX saves the sums of other terms in the same form."""
    folder = copy("full")
    record = (folder / "full.cbw").read_bytes().replace(b"      WELLS", b"NETRECHARGE")
    assert b"NETRECHARGE" in record
    with open(folder / "full.cbw", "ab") as file:
        file.write(record)
    assert_same(read("full", folder), read("full"))


def test_a_lakes_stage_is_no_head(read):
    flow = read("lake")
    assert "MODFLOW-NWT" in repr(flow)
    assert len(flow.starts_in_cells([(0, 3, 7), (1, 3, 7)])) == 1


def test_recharge_falls_through_cells_whose_heads_are_hidden(read):
    """MODFLOW-NWT hides the heads of drained cells, here in the west, if IPHDRY is set."""
    flow = read("lake")
    starts = flow.starts_by_recharge(2000)
    (x, y), land = flow.edges, np.ones(flow.grid_shape[1:])
    land[:2, 4:6] = land[3:5, 7:9] = 0
    areas = land * np.outer(np.diff(y)[::-1], np.diff(x))
    assert np.mean(starts[:, 0] < x[4]) == pytest.approx(areas[:, :4].sum() / areas.sum(), abs=0.01)


def test_messages_name_cells_as_modflow_does(read):
    assert read("valley")._describe_cell(1) == "layer 2, row 9, column 1"


def test_a_flow_can_be_sent_to_another_process(read):
    flow = read("seasons")
    assert_same(pickle.loads(pickle.dumps(flow)), flow)


def test_forms_of_porosity(read, tmp_path):
    whole = np.broadcast_to(np.reshape([0.3, 0.1, 0.2], (3, 1, 1)), (3, 9, 12)).copy()
    whole[:, :2, 8:10] = np.nan  # these cells are absent
    np.save(tmp_path / "porosity.npy", whole)
    np.savetxt(tmp_path / "porosity.txt", np.nan_to_num(whole).reshape(-1, 12))
    files = tmp_path / "porosity.npy", tmp_path / "porosity.txt"
    for porosity in (whole, whole.ravel(), [0.3, whole[1], 0.2], *files):
        assert_same(read("valley", porosity=porosity), read("valley"))


def test_porosity_is_in_modflows_order(read):
    porosity = np.full((1, 3, 41), 0.25)
    porosity[0, 0, 10:20] = 0.5  # in the northern row
    paths = nlk.track(read("strip", porosity=porosity), [[150, 25, 5], [150, 5, 5]], [np.inf])
    np.testing.assert_allclose(paths.exit_time, [300, 250], rtol=1e-7)


@pytest.mark.parametrize(
    "iface", [{"rcha": 6}, {"Recharge": "6", "DRN": 6}, {"RCH": 0, "rain": 6}, {"RCH": 6, "RIV": 0}]
)
def test_names_for_an_iface(read, iface):
    assert_same(read("valley", iface=iface), read("valley"))


def test_world_coordinates_are_flopys(read, models, flopy):
    grid = flopy.mf6.utils.MfGrdFile(models / "valley/valley.dis.grb").modelgrid
    flow, points = read("valley"), np.array([[10.0, 700.0, 3.0], [900.0, 20.0, 4.0]])
    world = flow.to_world(points)
    np.testing.assert_allclose(world[:, :2].T, grid.get_coords(*points[:, :2].T), rtol=1e-14)
    np.testing.assert_allclose(flow.to_model(world), points, atol=1e-8)


def test_the_models_folder_is_left_as_it_was(read, copy):
    folder = copy("classic")
    before = {path: path.stat().st_mtime_ns for path in folder.iterdir()}
    ends(read("classic", folder))
    assert {path: path.stat().st_mtime_ns for path in folder.iterdir()} == before


def test_results_that_change_after_reading(read, copy):
    folder = copy("seasons")
    flow = read("seasons", folder)
    shutil.copy(folder / "seasons.cbc", folder / "seasons.hds")
    with pytest.raises(nlk.InputError, match="has changed since the model was read"):
        ends(flow)


def test_without_flopy(models, monkeypatch):
    monkeypatch.setitem(sys.modules, "flopy", None)
    with pytest.raises(nlk.NlkError, match=r"needs FloPy.*`modflow` extra"):
        nlk.read_modflow(models / "strip", porosity=0.2)
