"""The same ends as MODPATH 7's, in the project's own models and in published ones."""

import os
from pathlib import Path

import numpy as np
import pytest

import nlk

RUNS = {"pass": {}, "stop": {"weak_sinks": "stop"}, "backward": {"backward": True}}


def assert_same(flow, file, status, node, time, place, start_time=None, **options):
    """MODPATH writes every z under the last water table that it read, so only a steady z holds."""
    when = {"start_time": start_time, "backward": options.pop("backward", False)}
    starts, _ = flow.starts_from_table(file, **when)
    ends = nlk.track_modflow(flow, starts, pathlines=0, **when, **options).endpoints()
    np.testing.assert_array_equal(ends.status, status)
    np.testing.assert_array_equal(ends.node + 1, node)
    np.testing.assert_allclose(ends.travel_time, time, rtol=1e-4)
    axes = 3 if len(flow.step_times) == 2 else 2
    np.testing.assert_allclose([ends.x, ends.y, ends.z][:axes], place[:axes], atol=0.1)
    assert (ends.package[ends.status != 1] != "").all()


@pytest.mark.filterwarnings("ignore:the model's time ran out")
@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("name", ["valley", "seasons", "classic", "full", "lake"])
def test_own_models(read, models, name, run):
    with np.load(models / name / "modpath.npz") as saved:
        theirs, start_time = saved[run].view(np.recarray), saved[f"{run}_start_time"]
    expected = theirs.status, theirs.node, theirs.time, (theirs.x, theirs.y, theirs.z)
    assert_same(read(name), models / name / "starts.sloc", *expected, start_time, **RUNS[run])


@pytest.fixture(scope="session")
def published(flopy, root):
    """The folder of published models with MODPATH's answers, which is not in the repository."""
    data = Path(os.environ.get("NLK_DATA", root.parent / "shared" / "data"))
    if not (folder := data.with_name("modflow")).is_dir():
        pytest.skip(f"the published models are not at {folder}; set NLK_DATA")
    return folder


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize(
    ("name", "porosity"),
    [
        ("ex01_mf6", 0.1),
        ("ex01_mf2005", 0.1),
        ("ex03_mf6", 0.1),
        ("freyberg", 0.2),
        ("uneven", [0.3, 0.15, 0.25]),
        ("uneven_newton", [0.3, 0.15, 0.25]),
    ],
)
def test_published_models(published, name, porosity, run):
    file = "backward_pass.csv" if run == "backward" else f"forward_{run}.csv"
    theirs = np.genfromtxt(published / name / file, delimiter=",", names=True)
    flow = nlk.read_modflow(published / name, porosity=porosity, iface={"RCH": 6})
    options, starts = {**RUNS[run]}, published / name / file
    if name == "ex03_mf6":
        options["start_time"] = 150000 if run == "backward" else 90000
        starts = starts.with_name("random.sloc")
    place = theirs["x1"], theirs["y1"], theirs["z1"]
    expected = theirs["status"], theirs["cell1"], theirs["travel_time"], place
    assert_same(flow, starts, *expected, **options)


def test_a_published_quadtree_is_refused(published):
    with pytest.raises(nlk.InputError, match=r"unstructured grid \(DISV\)"):
        nlk.read_modflow(published / "ex02_mf6", porosity=0.1)
