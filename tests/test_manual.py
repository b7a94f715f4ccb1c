"""The manual's worked examples, run as written and held to the truth behind their data."""

import inspect
import json
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.image import imread

import nlk


@pytest.fixture
def follow(root, tmp_path, monkeypatch):
    """Run a page's blocks of code, in order, in an empty working folder."""
    (tmp_path / "examples").symlink_to(root / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    monkeypatch.setenv("MPLBACKEND", "agg")

    def follow(page):
        text = (root / "docs" / page).read_text(encoding="utf-8")
        for language, code in re.findall(r"```(sh|python)\n(.*?)```", text, re.S):
            program = ["bash", "-ec"] if language == "sh" else [sys.executable, "-c"]
            done = subprocess.run([*program, code], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr

    return follow


@pytest.fixture
def truth(root):
    return SimpleNamespace(**runpy.run_path(root / "examples" / "make_samples.py"))


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def best(folder):
    return json.loads(Path(folder, "summary.json").read_text())["best"]


def assert_found(estimate, true, rel):
    """Near the truth, with an interval that does not claim much more than that."""
    assert estimate.value == pytest.approx(true, rel=rel)
    assert abs(estimate.value - true) < np.ptp(estimate.interval)


@pytest.mark.slow
def test_the_tutorial(follow, monkeypatch):
    follow("tutorial.md")
    assert best("comparison") == "mobile-immobile"
    rows = table("prediction.csv")
    monkeypatch.setattr(sys, "argv", ["", "again.xlsx"])
    true = runpy.run_path("examples/make_spreadsheet.py")["concentration"](800, rows["t"])
    np.testing.assert_allclose(rows["c"], true, atol=0.02 * true.max())
    assert ((rows["lower"] - 1e-9 <= true) & (true <= rows["upper"] + 1e-9)).all()


@pytest.mark.slow
def test_the_column(follow, truth):
    follow("column.md")
    classical, result = nlk.load_model("classical"), nlk.load_model("column")
    for name, rel in {"v": 0.01, "D": 0.1, "beta": 0.02, "omega": 0.07}.items():
        assert_found(result.parameters[name], truth.COLUMN[name], rel)
    assert result.rmse["train"] < 0.005 < 0.02 < classical.rmse["train"]
    assert classical.parameters["D"].value / truth.COLUMN["D"] == pytest.approx(4, abs=0.5)
    assert any("correlated" in note for note in classical.notes)


@pytest.mark.slow
def test_the_river(follow, truth, run):
    follow("river.md")
    assert best("comparison") == "mobile-immobile-reaches"
    result = nlk.load_model("river")
    assert result.rmse["train"] < 0.5
    for reach in truth.RIVER[:-1]:
        for name, rel in {"discharge": 0.015, "A": 0.02, "As": 0.05, "alpha": 0.15}.items():
            assert_found(result.derived[f"{name}@{reach.end}"], getattr(reach, name), rel)
        assert_found(result.derived[f"D_channel@{reach.end}"], reach.D, 0.25)

    rows = table("forecast.csv")
    salt = truth.river(450, rows["t"])
    true = truth.BACKGROUND * truth.SLOPE + salt
    assert ((rows["lower"] <= true) & (true <= rows["upper"])).all()
    assert np.mean(rows["upper"] - rows["lower"]) < 0.7 * salt.max()

    drawn = run("python", "examples/draw_forecast.py", "river", 450, 4500, "salt", "river.png")
    assert drawn.returncode == 0, drawn.stderr
    assert imread("river.png").std() > 0.05


@pytest.mark.slow
def test_the_aquifer(follow, truth):
    follow("aquifer.md")
    plan = table("plan.csv")
    x, t = plan["x"], plan["t"]
    gaussian = 1000 / np.sqrt(2 * np.pi * t) * np.exp(-((x - 0.5 * t) ** 2) / (2 * t))
    np.testing.assert_allclose(plan["c"], gaussian, atol=1e-4)

    plume = nlk.load_model("plume").parameters
    assert_found(plume["v"], truth.PLUME["v"], 0.01)
    assert_found(plume["D"], truth.PLUME["D"], 0.05)
    for day, mass in truth.MASSES.items():
        assert_found(plume[f"mass@{day}"], mass, 0.03)

    well = nlk.load_model("well").derived
    assert_found(well["dispersivity"], truth.WELL["dispersivity"], 0.03)
    assert_found(well["porosity"], truth.WELL["porosity"], 0.01)
    assert_found(well["recovered@15"], 1, 0.02)


@pytest.mark.slow
def test_simulating_curves(follow, root):
    page = (root / "docs" / "simulate.md").read_text(encoding="utf-8")
    Path("well.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.S)[1])
    follow("simulate.md")
    assert not nlk.load_model("out/fit").warnings
    well = nlk.load_model("out/well-fit").derived
    assert well["porosity"].value == pytest.approx(0.20, abs=0.005)
    assert well["dispersivity"].value == pytest.approx(0.74, abs=0.02)


@pytest.mark.slow
def test_the_modflow_model(follow):
    pytest.importorskip("flopy")
    follow("modflow.md")
    west, rain = json.loads(Path("capture/summary.json").read_text())["capture"]
    assert (west["place"], rain["place"]) == ("WEST", "RAIN")
    assert (west["share"], west["median"]) == pytest.approx((0.914, 3244), rel=0.01)
    kernel, classical = nlk.load_model("kernel"), nlk.load_model("classical")
    assert kernel.converged
    assert 0.45 < kernel.rmse["test"] / classical.rmse["test"] < 0.75
    assert imread("capture.png").std() > 0.05


@pytest.mark.parametrize("module", [nlk, nlk.media, nlk.kernels], ids=lambda m: m.__name__)
def test_everything_public_has_a_docstring(module):
    """The reference would leave it out without a warning."""
    public = {name: getattr(module, name) for name in module.__all__}
    for owner in filter(inspect.isclass, list(public.values())):
        public |= {f"{owner.__name__}.{n}": v for n, v in vars(owner).items() if n[0] != "_"}
    assert [name for name, thing in public.items() if thing is not None and not thing.__doc__] == []


def test_the_architecture_page_lists_the_folders(root):
    page = (root / "docs" / "architecture.md").read_text()
    tables = re.findall(r"^\| in `(.+)` \|.*\n((?:\|.*\n)+)", page, re.M)
    assert len(tables) == 3
    for folder, rows in tables:
        listed = re.findall(r"`(\w+)/`", "".join(row.split("|")[1] for row in rows.splitlines()))
        there = [path.name for path in (root / folder).iterdir() if path.is_dir()]
        assert set(listed) == set(there) - {"__pycache__"}
