"""Files of every released format keep opening, and keep giving the predictions stored in them."""

import os
from pathlib import Path

import numpy as np
import pytest

import nlk
from nlk.models import NAMES
from nlk.transport._samplers import Box

FORMAT_1 = Path(__file__).parents[1] / "format-1"
FORMAT_2 = FORMAT_1.with_name("format-2")


@pytest.mark.parametrize("name", [name for name in NAMES if name != "markov"])  # not in 0.1.0
def test_models_of_format_1(name):
    result = nlk.load_model(FORMAT_1 / f"{name}.h5")
    band = result.band(result.curves.x, result.curves.t)
    np.testing.assert_allclose(band.c, result.predicted, atol=1e-6 * result.predicted.max())
    assert result.summary()["model"] == name


def test_a_run_of_format_1():
    run = nlk.load_run(FORMAT_1 / "run.h5")
    np.testing.assert_array_equal(run.plume.curves([8]).c, nlk.read_curves(FORMAT_1 / "run.h5").c)
    np.testing.assert_array_equal(run.plume.flux_curves().c, run.curves["flux"].c)
    assert len(run.pathlines) == 2


@pytest.mark.parametrize("name", ["markov", "reaches", "robust", "inlet", "snapshots", "well"])
def test_models_of_format_2(name):
    result = nlk.load_model(FORMAT_2 / f"{name}.h5")
    band = result.band(result.curves.x, result.curves.t)
    np.testing.assert_allclose(band.c, result.predicted, atol=1e-6 * result.predicted.max())
    assert result.summary()["converged"]


def test_a_run_of_format_2_in_three_dimensions_with_a_well():
    path = FORMAT_2 / "run-3d.h5"
    run, pumped = nlk.load_run(path), nlk.read_curves(path, where="well=PW 1")
    assert (run.plume.final.shape, run.pathlines[0].shape[1]) == ((100, 3), 4)
    assert (run.plume.boundary == 0).sum() == run.summary["wells"]["PW 1"]["particles"] > 0
    np.testing.assert_array_equal(run.plume.well_curve(0).c, pumped.c)
    np.testing.assert_array_equal(run.plume.flux_curves().c, run.curves["flux"].c)
    np.testing.assert_array_equal(run.plume.curves([5]).c, nlk.read_curves(path).c)


def test_tracked_curves_of_format_2():
    curve = nlk.read_curves(FORMAT_2 / "curves.h5", where="boundary=WEST")
    assert (curve.concentration, curve.units["t"]) == ("flux", "days")
    assert np.trapezoid(curve.c, curve.t) == pytest.approx(0.914, rel=0.02)


def test_a_folder_of_format_2_opens_and_may_be_written_again(copy):
    names = set(os.listdir(copy(FORMAT_2 / "folders/run", "out")))
    stored = nlk.load_run("out")
    again = nlk.simulate(FORMAT_2 / "folders/case.toml", "out", paraview=True)
    assert set(os.listdir("out")) == names
    np.testing.assert_allclose(stored.speeds.speed, again.speeds.speed, rtol=1e-6)
    np.testing.assert_allclose(stored.plume.final, again.plume.final, atol=1e-6)


def test_a_copied_fit_of_format_2_is_known_by_the_receipt_in_its_report(copy, plain_reports):
    folder = copy(FORMAT_2 / "folders/fit", "out")
    os.rename("out/model.h5", "stored.h5")
    nlk.load_model("stored.h5").write(folder)
    assert nlk.load_model(folder).converged


def test_a_flow_and_a_checkpoint_of_format_2_resume(copy, monkeypatch):
    copy(FORMAT_2 / "folders/interrupted", "out")
    whole, asked, draw = nlk.load_run(FORMAT_2 / "folders/run").plume, [], Box.draw
    monkeypatch.setattr("nlk.simulation._flow.solve_darcy", None)
    monkeypatch.setattr(Box, "draw", lambda box, ids: asked.append(ids) or draw(box, ids))
    plume = nlk.simulate(FORMAT_2 / "folders/case.toml", "out").plume
    assert sum(map(len, asked)) < plume.particles
    np.testing.assert_allclose(plume.final, whole.final, atol=1e-6)
    np.testing.assert_array_equal(plume.counts, whole.counts)
    np.testing.assert_array_equal(plume.boundary, whole.boundary)
