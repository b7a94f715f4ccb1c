"""nlk against MODPATH 7, on 100,000 particles in a MODFLOW 6 model of a million cells.

NLK_MODPATH is the program, built with -O3. NLK_MF6 is MODFLOW 6, which takes a minute to solve the
model; NLK_SITE may name a folder in which that is kept for the next time. MODPATH runs four times,
for most of a minute each, with its log off and only end points to write.
"""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import modpath
import numpy as np
import pytest
import site_model

import nlk

PARTICLES, POROSITY = 100_000, 0.2


def program(variable):
    if not os.environ.get(variable):
        pytest.skip(f"set {variable}")
    return os.environ[variable]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The model, starts that are spread evenly over its cells, and MODPATH's ends and times."""
    rival = program("NLK_MODPATH")
    folder = Path(os.environ.get("NLK_SITE") or tmp_path_factory.mktemp("site"))
    if not (folder / "site.cbc").exists():
        site_model.run(folder, program("NLK_MF6"))
    random = np.random.default_rng(2)
    cells = random.integers(0, np.prod(site_model.SHAPE), PARTICLES)
    files = {"GRBDIS": "site.dis.grb", "TDIS": "sim.tdis", "HEAD": "site.hds", "BUDGET": "site.cbc"}
    basic = "2\nRCH\n6\nRCHA\n6\n" + f"CONSTANT {POROSITY}\n" * site_model.SHAPE[0]
    modpath.write(folder, files, basic, cells, random.uniform(0.001, 0.999, (PARTICLES, 3)))
    tracking = modpath.run(rival, folder)
    ends = modpath.read(folder)
    starts = np.column_stack([ends.x0, ends.y0, ends.z0])
    return SimpleNamespace(folder=folder, starts=starts, ends=ends, tracking=tracking, rival=rival)


def agreement(ends, cells, times):
    """MODPATH takes face velocities within 1e-4 as equal, and long paths amplify that."""
    same = cells + 1 == ends.node
    close = np.isclose(times, ends.time, rtol=1e-4, atol=0)
    assert same.mean() > 0.99
    assert close.mean() > 0.9
    return f"same end cell {same.mean():.3%}, time within 1e-4 {close.mean():.3%}"


@pytest.mark.slow
def test_tracking_against_modpath(race, site):
    """Against MODPATH's own clock for its time loop. Both times include reading the step."""
    flow = nlk.read_modflow(site.folder, POROSITY, {"RCH": 6})

    def ours():
        flow._latest = None
        return nlk.track(flow, site.starts, [np.inf])

    paths = ours()
    race(
        ours,
        seconds=site.tracking,
        rounds=3,
        note=agreement(site.ends, paths.end_cell, paths.exit_time),
    )


@pytest.mark.slow
def test_the_command_against_modpath(race, site, tmp_path):
    """nlk also checks the balance and writes curves, 200 pathlines and a report."""
    np.savetxt(tmp_path / "starts.csv", site.starts, "%.10g", ",", header="x,y,z", comments="")
    command = [Path(sys.executable).with_name("nlk"), "track", site.folder, "-o", tmp_path / "out"]
    command += ["--starts", tmp_path / "starts.csv", "--porosity", str(POROSITY)]
    command += ["--iface", "RCH=6"]
    one_core = {**os.environ, "OMP_NUM_THREADS": "1"}
    race(
        lambda: subprocess.run(command, check=True, capture_output=True, env=one_core),
        lambda: modpath.run(site.rival, site.folder),
        rounds=3,
    )
    ends = np.genfromtxt(tmp_path / "out/endpoints.csv", delimiter=",", names=True)
    agreement(site.ends, ends["node"], ends["time"])
