"""The report and the files for ParaView."""

import os
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import nlk
from nlk.report.maps import Map

NUMBERS = {"run.h5", "moments.csv", "summary.json", "wells.csv"}
DIAMONDS = {"kind": "inclusions", "size": [20, 1], "units": [10, 1], "cells_per_unit": [4, 6]}


def read_vtk(path):
    """The arrays of a file, by VTK's description of raw appended data."""
    markup, _, data = Path(path).read_bytes().partition(b'<AppendedData encoding="raw">\n_')
    arrays = {}
    for item in ElementTree.fromstring(markup + b"</VTKFile>").iter("DataArray"):
        start = int(item.get("offset")) + 8
        size = int.from_bytes(data[start - 8 : start], "little")
        values = np.frombuffer(data[start : start + size], item.get("type").lower())
        arrays[item.get("Name")] = values.reshape(-1, int(item.get("NumberOfComponents"))).squeeze()
    return arrays


def test_paraview_gets_the_grid_the_paths_and_the_particles(block):
    active = np.ones((20, 8, 4), bool)
    active[8:11, 2:5, 2:] = False
    np.save("active.npy", active)
    medium = {"active": "active.npy", "anisotropy": [1, 1, 0.1], "widths": {"z": [2, 1, 0.5, 0.5]}}
    run = nlk.simulate(block(medium=medium, output={"pathlines": 3}), "out", paraview=True)
    grid, flow = read_vtk("out/grid.vtr"), run.flow
    field = nlk.media.lognormal(
        flow.shape, flow.size, variance=0.5, length_scale=2, widths=flow.widths
    )
    np.testing.assert_allclose(grid["conductivity"][:, 2], np.ravel(field, "F") / 10, rtol=1e-6)
    np.testing.assert_array_equal(grid["head"], flow.head.ravel("F"))
    np.testing.assert_array_equal(grid["active"], active.ravel("F"))
    np.testing.assert_array_equal(grid["z"], [0, 2, 3, 3.5, 4])
    for written, component in zip(grid["velocity"].T, flow.centre_velocity(), strict=True):
        np.testing.assert_allclose(written, component.ravel("F"), rtol=1e-6)
    lines, particles = read_vtk("out/pathlines.vtp"), read_vtk("out/particles.vtp")
    last = np.column_stack([lines["time"], lines["place"]])[lines["offsets"][1] :]
    np.testing.assert_array_equal(last, run.pathlines[2])
    np.testing.assert_array_equal(particles["place"], run.plume.final)
    np.testing.assert_array_equal(particles["well"], run.plume.boundary)
    assert read_vtk("out/wells.vtp")["place"].tolist() == [[14.5, 4.5, 0], [14.5, 4.5, 3]]


def test_a_tiled_flow_is_written_as_the_whole_strip(block):
    for name, full in (("tiled", False), ("full", True)):
        case = block(medium=DIAMONDS, wells=[], flow={"full_grid": full})
        nlk.simulate(case, name, paraview=True)
    tiled, full = read_vtk("tiled/grid.vtr"), read_vtk("full/grid.vtr")
    for name in ("x", "conductivity", "head", "velocity"):
        np.testing.assert_allclose(tiled[name], full[name], atol=1e-6)


def test_the_report_shows_sections_through_the_release(block, monkeypatch):
    drawn, field = [], Map.field
    monkeypatch.setattr(Map, "field", lambda *a: drawn.append(a[3]) or field(*a))
    wells = [{"name": "<b>$x$", "x": 14.5, "y": 4.5, "rate": -3}]
    case = block(wells=wells, injection={"kind": "points", "points": [[2, 5.5, 1.5]]})
    nlk.simulate(case, "out", report=True)
    page = Path("out/report.html").read_text()
    assert (page.count("data:image/png"), "<b>" in page) == (6, False)
    assert "&lt;b&gt;$x$" in page
    medium = np.asarray(nlk.media.lognormal((20, 8, 4), (20, 8, 4), variance=0.5, length_scale=2))
    np.testing.assert_allclose(drawn[0], medium[:, :, 1], rtol=1e-5)
    np.testing.assert_allclose(drawn[1], medium[:, 5], rtol=1e-5)


def test_walks_that_would_hide_the_medium_are_fewer_and_one_value_has_no_scale(block, monkeypatch):
    monkeypatch.setattr(Map, "field", None)
    medium = {"kind": "layers", "size": [20, 1], "cells": [20, 4], "conductivities": [2]}
    walk = {"particles": 30, "diffusion": 0.5}
    case = block(medium=medium, wells=[], flow={"head": 0}, transport=walk)
    case["injection"]["kind"] = "uniform"
    nlk.simulate(case, "out", report=True)
    drawn = re.search(r"is 2 throughout, and (\d+) paths", Path("out/report.html").read_text())
    assert 1 < int(drawn[1]) < 5


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"medium": DIAMONDS, "output": {"stations": [5], "planes": [20], "speeds": 50}},
        {"medium": DIAMONDS, "output": {"times": [0]}, "transport": {"particles": 1}},
        {"medium": DIAMONDS, "output": {"times": [1e5]}, "flow": {"head": -5}},
        {"medium": DIAMONDS, "flow": {"head": 0}, "injection": {"kind": "uniform"}},
    ],
)
@pytest.mark.filterwarnings("error", "ignore:no particle was counted")
def test_any_run_has_a_report(change, block):
    nlk.simulate(block(wells=[], **change), "out", report=True, paraview=True)
    text = re.sub(r'src="[^"]*"', "", Path("out/report.html").read_text())
    assert "The plume" in text
    assert not re.search(r"\b(nan|inf|None)\b", text)


@pytest.mark.slow
def test_views_of_an_earlier_run_go_but_a_users_files_stay(block):
    nlk.simulate(block(), "out", report=True, paraview=True)
    nlk.simulate(block(), "out")
    assert set(os.listdir("out")) == NUMBERS
    for name, view in (("report.html", "report"), ("grid.vtr", "paraview")):
        Path("out", name).write_text("mine")
        nlk.simulate(block(), "out")
        with pytest.raises(nlk.InputError, match=f"{name} was not written by nlk"):
            nlk.simulate(block(), "out", **{view: True})
        assert Path("out", name).read_text() == "mine"
    with pytest.raises(nlk.InputError, match="need an output folder"):
        nlk.simulate(block(), report=True)
