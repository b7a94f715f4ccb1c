"""The example cases and drivers, run as a user would."""

import json
import os
import re
import subprocess
import sys
import tomllib

import numpy as np
import pytest

import nlk


@pytest.mark.slow
@pytest.mark.parametrize("name", ["diamonds", "layers", "lognormal"])
def test_case_files(run, root, tmp_path, name):
    done = run("nlk", "simulate", root / "examples" / "cases" / f"{name}.toml", "-o", tmp_path)
    assert done.returncode == 0, done.stderr
    result = nlk.fit(tmp_path, "markov" if name == "diamonds" else "classical")
    assert result.converged
    if name == "layers":  # the mean velocity, and Taylor and Aris's coefficient
        assert result.parameters["v"].value == pytest.approx(1.375, rel=0.01)
        deficit = np.cumsum(np.repeat([0.5, 2, 2, 1], 250) - 1.375) / 1000
        assert result.parameters["D"].value == pytest.approx(
            0.05 + np.mean(deficit**2) / 0.05, rel=0.1
        )


def shrunk(root, name, **medium):
    case = tomllib.loads((root / "examples" / "cases" / f"{name}.toml").read_text())
    case["medium"].update(medium)
    case["transport"]["particles"] = 1500
    return case


def test_the_aquifer_in_three_dimensions(root, tmp_path):
    run = nlk.simulate(shrunk(root, "aquifer-3d", cells=[60, 20, 10]), tmp_path)
    conductivity = run.summary["effective_conductivity"]
    assert 10 < conductivity < 10 * np.exp(1 / 2)  # between the geometric and the arithmetic mean
    found = nlk.fit(tmp_path, "classical", free="v").parameters
    assert found["v"].value == pytest.approx(conductivity * 0.01 / 0.25, rel=0.25)
    assert 1 < found["D"].value / found["v"].value < 8  # variance times integral scale is 4


def test_the_well_field(root):
    run = nlk.simulate(shrunk(root, "well-field", cells=[30, 20, 10]))
    taken = {name: well["particles"] for name, well in run.summary["wells"].items()}
    assert min(taken["shallow"], taken["deep"]) > 50
    assert taken["return"] == 0
    assert list(run.wells) == ["shallow", "deep"]


def test_the_driver_gives_the_same_on_one_rank_and_two(run, mpiexec, root, tmp_path):
    script = root / "examples" / "driver.py"
    one, two = (
        run("python", script, tmp_path / "one"),
        mpiexec(2, "python", "-m", "mpi4py", script, tmp_path / "two"),
    )
    assert (one.returncode, two.returncode) == (0, 0), one.stderr + two.stderr
    assert one.stdout.splitlines()[0] == two.stdout.splitlines()[0]
    first, second = (
        json.loads((tmp_path / n / "summary.json").read_text()) for n in ("one", "two")
    )
    assert first["best"] == second["best"]


def test_the_ensemble_is_near_theory(mpiexec, root):
    done = mpiexec(2, "python", root / "examples" / "ensemble.py", 6)
    conductivity, dispersivity = map(float, re.findall(r": ([\d.]+)", done.stdout))
    assert conductivity == pytest.approx(1, abs=0.15)
    assert 0.4 < dispersivity < 1.5


@pytest.mark.usefixtures("mpiexec")
def test_the_slurm_template(root, tmp_path):
    (tmp_path / "srun").write_text('#!/bin/sh\nexec mpiexec -n 2 "$@"\n')
    (tmp_path / "srun").chmod(0o755)
    environment = {**os.environ, "NLK_VENV": sys.prefix, "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    arguments = [root / "examples/slurm.sh", root / "examples/cases/layers.toml", tmp_path / "out"]
    subprocess.run(["bash", *arguments], env=environment, check=True, capture_output=True)
    assert nlk.load_run(tmp_path / "out").summary["effective_conductivity"] == pytest.approx(1.375)
