"""`nlk track`."""

import json
import re
import subprocess
import sys
import warnings

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import nlk
from nlk.cli.track import command

VALLEY = ["--porosity", 0.3, 0.1, 0.2, "--iface", "RCH=6"]


@pytest.fixture
def track(models, tmp_path):
    """Run the command in this process, into tmp_path / "out", and return its end points."""

    def track(name, *words):
        words = [models / name, *words, "-o", tmp_path / "out"]
        CliRunner().invoke(
            command, list(map(str, words)), standalone_mode=False, catch_exceptions=False
        )
        return pd.read_csv(tmp_path / "out/endpoints.csv", keep_default_na=False)

    return track


def test_a_table_of_starts_in_world_coordinates(track, read, tmp_path):
    flow = read("valley")
    starts = flow.starts_in_cells(np.ones(flow.grid_shape))
    np.savetxt(tmp_path / "starts.txt", flow.to_world(starts), header="x y z")
    ends = track(
        "valley", *VALLEY, "--starts", tmp_path / "starts.txt", "--world", "--weak-sinks", "stop"
    )
    paths = nlk.track(flow, starts, [np.inf], weak_sinks="stop")
    np.testing.assert_allclose(ends[["x", "y", "z"]], flow.to_world(paths.final), rtol=0, atol=1e-3)
    np.testing.assert_allclose(ends["travel_time"], paths.exit_time, rtol=1e-6)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert sum(row["particles"] for row in summary["capture"]) == len(starts)
    assert (tmp_path / "out/report.html").read_text().count("<img") == 3


def test_cells_releases_zones_and_retardation(track, tmp_path):
    (tmp_path / "zones.csv").write_text("Layer,Row,Column,Zone\n1,1,21,4\n")
    words = ["--porosity", 0.25, "--cells", "1,:2,6", "--release", 0, 10, "--retardation", 3]
    ends = track("strip", *words, "--zones", tmp_path / "zones.csv", "--stop-zones", 4)
    assert ends["reason"].tolist() == ["stop_zone", "captured"] * 2
    np.testing.assert_allclose(ends["time"], [435, 1035, 445, 1045], rtol=1e-7)


def test_a_run_without_a_report_takes_the_old_one_away(track, tmp_path):
    words = "strip", "--porosity", 0.25, "--cells", "1,:2,6"
    first = track(*words)
    for _ in range(2):
        assert track(*words, "--no-report").equals(first)
        assert not (tmp_path / "out/report.html").exists()


def test_curves_go_to_a_fit_and_leave_with_the_next_run(track, tmp_path):
    ends = track("valley", *VALLEY, "--recharge", "--particles", 2000, "--planes", 900)
    out = tmp_path / "out"
    curve = nlk.read_curves(out, where="well=r6c9")
    assert (curve.concentration, curve.units) == ("flux", {"x": "m", "t": "d"})
    assert np.trapezoid(curve.c, curve.t) == pytest.approx(
        np.mean(ends["well"] == "r6c9"), rel=0.05
    )
    assert nlk.read_curves(out).stations == pytest.approx(900 - ends["x0"].mean(), rel=1e-5)
    with pytest.raises(nlk.InputError, match="did you mean 'RIVER'"):
        nlk.read_curves(out, where="boundary=RIV")
    track("valley", *VALLEY, "--well", "r6c9", "--particles", 5, "--backward", "--pathlines", 0)
    assert {path.name for path in out.iterdir()} == {"endpoints.csv", "summary.json", "report.html"}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "whole"), [("seasons", False), ("classic", True)])
def test_a_fresh_process_imports_only_what_it_needs_of_flopy(track, models, tmp_path, name, whole):
    words = ["--porosity", "0.2", "--cells", "2,:,:", "--no-report"]
    command = [sys.executable, "-X", "importtime", "-c", "import nlk.cli; nlk.cli.main()", "track"]
    command += [models / name, *words, "-o", tmp_path / "fresh"]
    done = subprocess.run(command, check=True, capture_output=True, text=True)
    assert ("flopy.plot" in done.stderr) == whole
    with warnings.catch_warnings(action="ignore"):
        expected = track(name, *words)
    fresh = pd.read_csv(tmp_path / "fresh/endpoints.csv", keep_default_na=False)
    pd.testing.assert_frame_equal(fresh, expected)


def test_a_users_file_is_not_replaced(track, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/pathlines.csv").write_text("mine")
    with pytest.raises(nlk.InputError, match=r"pathlines\.csv was not written by nlk"):
        track("valley", *VALLEY, "--recharge")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--cells", "1,99,1"], "within the grid's 3 x 9 x 12"),
        (["--well", "supply"], "as in r11c10"),
        (["--recharge", "--particles", 10**12], "GB of memory"),
        (["--recharge", "--retardation", "absent.npy"], "absent.npy: No such file"),
    ],
)
def test_mistakes_leave_no_folder(track, tmp_path, words, message):
    with pytest.raises(nlk.InputError, match=message):
        track("valley", *VALLEY, *words)
    assert not (tmp_path / "out").exists()


def test_a_decimal_comma_is_not_taken_for_two_layers(track):
    with pytest.raises(click.BadParameter, match="decimal comma"):
        track("classic", "--porosity", 0.2, "--recharge", "--retardation", "1,5")


def test_a_time_series_that_cannot_fit_is_refused(track, monkeypatch):
    monkeypatch.setattr("nlk._memory.installed", lambda: 10**9)
    with pytest.raises(nlk.InputError, match="a time series of 100,000 particles at 100 times"):
        track("valley", *VALLEY, "--recharge", "--particles", 10**5, "--times", *range(100))


def test_a_percentage_is_not_taken_for_a_file(track):
    with pytest.raises(click.BadParameter, match=r"25% as a share, 0\.25"):
        track("classic", "--porosity", "25%", "--recharge")


def test_the_report_shows_the_planes_and_names_one_without_a_curve(track, tmp_path):
    words = ["--porosity", 0.25, "--cells", "1,:,6", "--per-side", 4, "--planes", 10, 155]
    with pytest.warns(nlk.NlkWarning, match="fewer than 30 particles reach x = 10: "):
        ends = track("strip", *words)
    (station,) = nlk.read_curves(tmp_path / "out").stations
    report = (tmp_path / "out/report.html").read_text()
    assert re.search(rf">155<\D*>{station:g}<\D*>{len(ends)}<", report)
    assert "First arrivals at the planes" in report


def test_two_ranks_give_the_same_as_one(track, mpiexec, models, tmp_path):
    words = ["--porosity", "0.3,0.1", "--recharge", "--dispersivity", 5, 1, "--duration", 2500]
    done = mpiexec(2, "nlk", "track", models / "classic", *words, "-o", tmp_path / "two")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("1,000 particles") == 1
    track("classic", *words)
    for name in ("endpoints.csv", "pathlines.csv"):
        assert (tmp_path / "two" / name).read_text() == (tmp_path / "out" / name).read_text()
