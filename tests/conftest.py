import fcntl
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]
BIN = Path(sys.executable).parent

if "PYTEST_XDIST_WORKER" in os.environ:  # the other cores are running tests too
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "mpiexec" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def public_data():
    """The folder of published tracer data, which is not part of the repository."""
    folder = Path(os.environ.get("NLK_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"the published data sets are not at {folder}; set NLK_DATA")
    return folder


@pytest.fixture(scope="session")
def run():
    """Run a program of this environment, such as run("nlk", "fit", ...)."""

    def run(program, *arguments, timeout=400, **options):
        command = [str(BIN / program), *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)

    return run


@pytest.fixture(scope="session")
def mpiexec(run, tmp_path_factory):
    """Run a program on several ranks, such as mpiexec(2, "python", script)."""
    if not ((BIN / "mpiexec").exists() and find_spec("mpi4py") and find_spec("petsc4py")):
        stop = pytest.fail if os.environ.get("NLK_REQUIRE_MPI") else pytest.skip
        stop("MPI and PETSc are not installed; run `make setup-mpi`")

    def mpiexec(ranks, program, *arguments, env=None, **options):
        # The launcher ends its ranks if they hang; killing only the launcher might not.
        environment = {**(env or os.environ), "MPIEXEC_TIMEOUT": "300"}
        # Waiting ranks spin, so two launches at once would take far longer than one after another.
        with open(tmp_path_factory.getbasetemp().parent / "mpiexec.lock", "w") as turn:
            fcntl.flock(turn, fcntl.LOCK_EX)
            command = "mpiexec", "-n", ranks, BIN / program, *arguments
            return run(*command, env=environment, **options)

    return mpiexec
