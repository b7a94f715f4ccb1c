import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import nlk

CHECKS = Path(__file__).with_name("mpi_checks.py")
CASE = """
[medium]
kind = "inclusions"
size = [12, 1]
units = [12, 1]
cells_per_unit = [8, 8]
variance = 1.0
[flow]
head = 12
[transport]
particles = {particles}
diffusion = 0.01
[output]
times = {{ stop = 20, step = 1 }}
stations = [5]
planes = [8]
checkpoint_seconds = 0
"""


def write_case(folder, particles=200):
    (folder / "case.toml").write_text(CASE.format(particles=particles))
    return folder / "case.toml"


def assert_passes(mpiexec, ranks, *arguments):
    done = mpiexec(ranks, "python", "-m", "mpi4py", CHECKS, *arguments)
    assert done.stdout.count("passed") == ranks, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("ranks", "check"),
    [
        (2, "agreement"),
        (3, "agreement"),
        (3, "too_little_to_share"),
        (3, "subcommunicators"),
        (3, "several_nodes"),
        (3, "a_held_up_rank_leaves_its_particles_to_the_others"),
        (2, "hard_fields"),
        (2, "preconditioners"),
        (2, "extreme_barriers_give_the_right_number_or_none"),
        (2, "interrupted_flow"),
        (2, "the_cycle_is_the_same_on_any_ranks"),
        (3, "the_cycle_is_the_same_on_any_ranks"),
        (3, "errors_reach_every_rank"),
        (2, "misspelt_options"),
        (3, "no_message_exceeds_the_limit"),
        (2, "tasks_are_dealt_as_ranks_come_free"),
        (3, "every_rank_gets_every_outcome"),
        (2, "ranks_start_fresh_workers"),
        (2, "ranks_divide_the_cores"),
    ],
)
def test_on_ranks(mpiexec, ranks, check):
    assert_passes(mpiexec, ranks, check)


def test_spe10_with_petsc(mpiexec, public_data):
    assert_passes(mpiexec, 2, "spe10", public_data / "spe10-model1-permx.csv")


def test_a_killed_run_resumes_on_other_ranks_with_the_same_result(mpiexec, tmp_path):
    case, folder, programs = (
        write_case(tmp_path, 60_000),
        tmp_path / "killed",
        Path(sys.executable).parent,
    )
    assert mpiexec(2, "nlk", "simulate", case, "-o", tmp_path / "whole").returncode == 0
    command = [programs / "mpiexec", "-n", "2", programs / "nlk", "simulate", case, "-o", folder]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as job:
        while not (folder / "checkpoint.h5").exists():
            assert job.poll() is None
            time.sleep(0.01)
        processes = psutil.Process(job.pid).children(recursive=True)
        for process in reversed(processes):
            with suppress(psutil.NoSuchProcess):  # the launcher may have ended it already
                process.send_signal(signal.SIGKILL)
    psutil.wait_procs(processes, timeout=5)
    assert not (folder / "run.h5").exists()

    done = mpiexec(3, "nlk", "simulate", case, "-o", folder)
    assert done.returncode == 0, done.stderr
    assert "iterations" not in done.stderr  # the flow was not solved again
    whole, resumed = (nlk.load_run(path).plume for path in (tmp_path / "whole", folder))
    for name in ("final", "arrivals", "counts", "moments"):
        np.testing.assert_array_equal(getattr(resumed, name), getattr(whole, name))


@pytest.mark.parametrize("fault", ["unwritable", "misspelt", "unconverged"])
def test_a_fault_ends_all_ranks_with_one_message(mpiexec, tmp_path, fault):
    case, folder, environment = write_case(tmp_path), tmp_path / "out", dict(os.environ)
    if fault == "unwritable":
        folder, message = case / "out", "cannot write"
    elif fault == "misspelt":
        case.write_text(case.read_text().replace("head", "haed"))
        message = "did you mean 'head'"
    else:
        environment["PETSC_OPTIONS"], message = "-nlk_ksp_max_it 1", "did not converge"
    done = mpiexec(2, "nlk", "simulate", case, "-o", folder, env=environment)
    assert done.returncode != 0
    assert done.stderr.count(message) == 1
    assert "Traceback" not in done.stderr


def test_the_study_spreads_over_ranks(mpiexec, tmp_path):
    media = "--medium", "diamond-0.8", "--medium", "diamond-0.5+diffusion"
    models = "--model", "classical", "--model", "fractal"
    done = mpiexec(2, "nlk", "study", "-o", tmp_path, "--particles", 2000, *media, *models)
    assert done.returncode == 0, done.stderr
    trials = json.loads((tmp_path / "summary.json").read_text())["trials"]
    far = {(t["medium"], t["noise"], t["model"]): t["far"] for t in trials}
    assert len(far) == 8
    assert far["diamond-0.8", 0, "fractal"] < far["diamond-0.8", 0, "classical"]


@pytest.mark.usefixtures("mpiexec")
def test_an_mpi_library_that_cannot_be_loaded(run):
    """As on a cluster where its module was forgotten."""
    script = """
import sys, nlk
sys.modules["mpi4py.MPI"] = None
try:
    nlk.solve_darcy([[1.0] * 4] * 4, (1, 1), 1, solver="petsc")
except nlk.NlkError as error:
    print(error)
"""
    assert "PETSc cannot start" in run("python", "-c", script).stdout
