"""The package as users get it: built from the sdist, and installed outside the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


@pytest.fixture(scope="module")
def installed(root, tmp_path_factory):
    """An environment's bin folder. It borrows this one's libraries, but not its nlk or MPI."""
    if not (root / ".git").exists():
        pytest.skip("meson makes the sdist from git, and this is no clone")
    folder = tmp_path_factory.mktemp("installed")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    call(sys.executable, "-m", "build", "-nx", "-o", folder, root, env={**os.environ, "PATH": path})
    venv.create(folder / "env")
    packages = next((folder / "env").glob("lib/*/site-packages"))
    for item in Path(sysconfig.get_path("purelib")).iterdir():
        if not item.name.lstrip("_").startswith(("nlk", "mpi", "petsc")):
            (packages / item.name).symlink_to(item)
    python = folder / "env" / "bin" / "python"
    call(python, "-m", "pip", "install", "--no-deps", "--no-index", next(folder.glob("*.whl")))
    return python.parent


def test_the_wheel_simulates_and_fits_without_petsc(installed, root, tmp_path):
    call(
        installed / "nlk",
        "simulate",
        root / "examples/cases/layers.toml",
        "-o",
        "run",
        cwd=tmp_path,
    )
    call(installed / "nlk", "fit", "run", "--model", "classical", "-o", "fit", cwd=tmp_path)
    assert "data:image/png" in (tmp_path / "fit" / "report.html").read_text()


def test_mpiexec_without_mpi4py_is_named(installed, root, mpiexec, tmp_path):
    done = mpiexec(
        2, installed / "nlk", "simulate", root / "examples/cases/layers.toml", "-o", tmp_path
    )
    assert done.returncode != 0
    assert done.stderr.count("mpi4py is not installed") == 1
    assert not list(tmp_path.iterdir())


def test_an_extension_cimports_the_kernels(installed, root, tmp_path):
    shutil.copytree(root / "examples" / "extension", tmp_path, dirs_exist_ok=True)
    call(
        installed / "python",
        "setup.py",
        "build_ext",
        "-i",
        cwd=tmp_path,
        env={**os.environ, "CFLAGS": "-O0"},
    )
    script = """
import numpy as np, nlk, downstream
assert "site-packages" in nlk.__file__
flow = nlk.solve_darcy(np.random.default_rng(0).uniform(1, 9, (8, 4)), (8, 4))
start = np.array([[0.5, 1.2], [2.0, 3.3]])
ends = downstream.end_points(flow.vx, flow.vy, 1, 1, start, 4.0)
np.testing.assert_array_equal(ends, nlk.track(flow, start, [4.0]).final)
problem = np.array([0.1, 0.5, 0, 0.2, 0.3]), np.ones(6), np.eye(30)[15]
value, gradient = downstream.last_value(*problem, 17)
solution = nlk.kernels.solve_lattice(*problem, [6], [17])
np.testing.assert_array_equal([value, *gradient], [*solution.values, *solution.gradient([1])[0]])
for call in (lambda: downstream.end_points(flow.vx, flow.vy, 1, 1, -start, 4.0),
             lambda: downstream.last_value(-problem[0], *problem[1:], 17)):
    try:
        call()
    except ValueError as error:
        print(error)
"""
    assert call(installed / "python", "-c", script, cwd=tmp_path).count("status 1") == 2


def test_import_starts_neither_mpi_nor_matplotlib():
    script = "import sys, nlk; print(*{'mpi4py', 'petsc4py', 'matplotlib'} & set(sys.modules))"
    assert call(sys.executable, "-c", script).strip() == ""
