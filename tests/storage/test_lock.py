"""One run at a time in a folder, between nodes too, and never a lock that outlives its run."""

import errno
import fcntl
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import h5py
import numpy as np
import pytest

import nlk
from nlk import storage
from nlk.storage import _lock

NO_FLOCK = "#include <errno.h>\nint flock(int file, int operation) { errno = %d; return -1; }\n"
HOLD = """
import sys
from nlk import storage
from nlk.storage import _lock
_lock._BEAT = 0.02
with storage.claim("out") as folder, folder.update() as stage:
    storage.write_json(stage / "summary.json", {})
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture(params=["flock", "one node's", errno.ENOLCK, 524])
def any_locks(request, monkeypatch):
    """File systems whose flock works, holds on one node only, or fails."""

    def flock(*_):
        if isinstance(request.param, int):
            raise OSError(request.param, "no locks")

    if request.param != "flock":
        monkeypatch.setattr(fcntl, "flock", flock)


@pytest.fixture
def move_to_another_node(monkeypatch):
    monkeypatch.setattr(_lock, "_BEAT", 0.02)
    return lambda: monkeypatch.setattr(_lock, "_machine", lambda: "elsewhere")


@pytest.mark.parametrize("same_node", [True, False])
def test_two_runs_cannot_share_a_folder(same_node, any_locks, move_to_another_node):
    with storage.claim("out"):
        if not same_node:
            move_to_another_node()
        with pytest.raises(nlk.InputError, match=f"another run .*process {os.getpid()}"):
            nlk.simulate("case.toml", "out")
    assert nlk.simulate("case.toml", "out").plume.particles == 300


@pytest.mark.slow
@pytest.mark.parametrize("same_node", [True, False])
def test_a_killed_run_frees_its_folder(same_node, move_to_another_node, monkeypatch):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLD], **pipes) as holder:
        holder.stdout.readline()
        holder.kill()
    assert len(os.listdir("out")) == 2  # its lock, and its unfinished files
    if not same_node:
        move_to_another_node()
        monkeypatch.setattr(_lock, "_SILENCE", 0.3)
        time.sleep(0.2)  # its heart may beat once more
    with storage.claim("out"):
        assert os.listdir("out") == [_lock.NAME]
    assert not os.listdir("out")


def test_an_empty_lock_is_outlasted(move_to_another_node):
    os.mkdir("out")
    Path("out", _lock.NAME).touch()
    os.utime(Path("out", _lock.NAME), (0, 0))
    with storage.claim("out") as folder:
        assert folder.holder.pid == os.getpid()


def test_a_copy_of_a_locked_folder_is_free():
    with storage.claim("out"), storage.claim(shutil.copytree("out", "copy")) as folder:
        folder.check_held()
        assert folder.path == Path("copy")


def test_a_run_that_lost_its_folder_writes_nothing():
    with storage.claim("out") as first:
        Path("out", _lock.NAME).unlink()
        with (
            storage.claim("out"),
            pytest.raises(nlk.NlkError, match="taken over"),
            first.update() as stage,
        ):
            storage.write_json(stage / "summary.json", {})
    assert not os.listdir("out")


def test_writes_of_a_finished_result_take_turns(released, plain_reports):
    """A driver may call `write` on every rank."""
    result = nlk.load_model(released("fit"))
    with storage.claim("out", brief=True):
        writer = threading.Thread(target=result.write, args=["out"])
        writer.start()
        writer.join(0.2)
        assert writer.is_alive()
    writer.join()
    assert nlk.load_model("out").aic == result.aic


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs Linux and cc")
@pytest.mark.parametrize("code", [errno.ENOLCK, 524])
def test_hdf5_works_where_flock_fails(code, run):
    Path("shim.c").write_text(NO_FLOCK % code)
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "shim.so", "shim.c"], check=True)
    with h5py.File("mine.h5", "w") as file:
        file["k"] = np.ones((3, 2))
    script = """
import os
del os.environ["LD_PRELOAD"]  # it is loaded, and a rebuild at import must not inherit it
import h5py, nlk
try:
    h5py.File("mine.h5")
except OSError:
    nlk.simulate("case.toml", "out")
    print(nlk.load_run("out").plume.particles, nlk.read_array("mine.h5").columns(0, 3).sum())
"""
    environment = {**os.environ, "LD_PRELOAD": os.path.abspath("shim.so")}
    environment.pop("HDF5_USE_FILE_LOCKING", None)
    done = run("python", "-c", script, env=environment)
    assert done.stdout.split() == ["300", "6.0"], done.stderr
