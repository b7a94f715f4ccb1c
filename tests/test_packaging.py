"""The package as users get it: built from the sdist, and installed outside the checkout."""

import ast
import os
import pkgutil
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

import nlk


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


@pytest.mark.slow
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


@pytest.mark.slow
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
ends = downstream.end_points(flow.vx, flow.vy, 1, 1, start, 4.0, 0.2, 0.1)
np.testing.assert_array_equal(ends, nlk.track(flow, start, [4], diffusion=0.2, time_step=0.1).final)
deep = nlk.solve_darcy(np.random.default_rng(0).uniform(1, 9, (8, 4, 3)), (8, 4, 3), porosity=0.2)
points = np.c_[start, [0.3, 2.1]]
paths = nlk.track(deep, points, [np.inf], dispersivity=(0.3, 0.1))
np.testing.assert_array_equal(downstream.travel_times(deep, points, 0.3, 0.1), paths.exit_time)
problem = np.array([0.1, 0.5, 0, 0.2, 0.3]), np.ones(6), np.eye(30)[15]
value, gradient = downstream.last_value(*problem, 17)
solution = nlk.kernels.solve_lattice(*problem, [6], [17])
np.testing.assert_array_equal([value, *gradient], [*solution.values, *solution.gradient([1])[0]])
walk = np.geomspace(2, 0.1, 40), np.ones(40)
flux = nlk.kernels.solve_markov(*walk, 5, 9, length=2, flux=True).values[0]
assert downstream.arrival_rate(*walk, 2, 5, 9) == flux > 0
for call in (lambda: downstream.end_points(flow.vx, flow.vy, 1, 1, -start, 4.0),
             lambda: downstream.last_value(-problem[0], *problem[1:], 17)):
    try:
        call()
    except ValueError as error:
        print(error)
"""
    assert call(installed / "python", "-c", script, cwd=tmp_path).count("status 1") == 2


@pytest.mark.slow
def test_import_starts_neither_mpi_nor_matplotlib():
    heavy = "{'mpi4py', 'petsc4py', 'matplotlib'}"
    script = f"import sys; from nlk import *; print(*{heavy} & set(sys.modules))"
    assert call(sys.executable, "-c", script).strip() == ""


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_and_version_load_no_numpy(run, flag):
    done = run("nlk", flag, env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    assert done.returncode == 0
    assert "click" in done.stderr
    assert "numpy" not in done.stderr


@pytest.mark.slow
def test_modules_are_attributes_of_the_package():
    script = "import nlk; print(nlk.media.__name__, nlk.models.__name__, hasattr(nlk, 'nothing'))"
    assert call(sys.executable, "-c", script).split() == ["nlk.media", "nlk.models", "False"]


def test_python_and_type_checkers_see_the_same_names():
    tree = ast.parse(Path(nlk.__file__).read_text())
    block = next(node for node in tree.body if isinstance(node, ast.If))
    declared = {}
    exec(ast.unparse(block.body), declared)
    del declared["__builtins__"]
    assert declared == {name: getattr(nlk, name) for name in nlk.__all__}
    assert set(nlk.__all__) <= set(dir(nlk))


def test_every_command_is_listed_in_the_help(run):
    listed = run("nlk", "--help").stdout.partition("Commands:")[2]
    modules = {module.name for module in pkgutil.iter_modules(nlk.cli.__path__)}
    assert set(re.findall(r"^  (\w+)", listed, re.M)) == {m for m in modules if m[0] != "_"}


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no device that is always full")
def test_output_that_cannot_be_written_gives_one_line():
    with open("/dev/full", "w") as full:
        command = [Path(sys.executable).with_name("nlk"), "--help"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (1, "nlk: error: No space left on device\n")
