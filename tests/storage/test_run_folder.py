"""What `simulate` keeps in its folder, and how it resumes."""

import os
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest

import nlk
from nlk.transport import _checkpoint

RESULTS = {"run.h5", "curves.csv", "flux.csv", "moments.csv", "summary.json"}


def case(head=20, particles=300, **output):
    settings = tomllib.loads(Path("case.toml").read_text())
    settings["flow"]["head"], settings["transport"]["particles"] = head, particles
    settings["output"].update(output)
    return settings


@pytest.fixture
def interrupt(monkeypatch):
    """Run a case into "out" as far as its first checkpoint."""
    save = _checkpoint.save

    def save_and_stop(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    def interrupt(settings):
        with monkeypatch.context() as patch:
            patch.setattr(_checkpoint, "save", save_and_stop)
            with pytest.raises(KeyboardInterrupt):
                nlk.simulate(settings, "out", threads=1)

    return interrupt


@pytest.fixture(params=["format 1", "format 2"])
def interrupted(request, interrupt, released):
    released("interrupted", "out") if request.param == "format 1" else interrupt(case())


def test_an_interrupted_run_resumes(interrupted, monkeypatch):
    whole, resumed_at, resume = nlk.simulate(case()).plume, [], _checkpoint.resume
    monkeypatch.setattr("nlk.simulation._flow.solve_darcy", None)
    monkeypatch.setattr(
        _checkpoint, "resume", lambda *a: resumed_at.append(resume(*a)) or resumed_at[0]
    )
    plume = nlk.simulate(case(), "out").plume
    assert 0 < resumed_at[0] < 300
    np.testing.assert_allclose(plume.final, whole.final, rtol=1e-12)
    np.testing.assert_array_equal(plume.counts, whole.counts)
    assert set(os.listdir("out")) == RESULTS


@pytest.mark.parametrize(
    "change", [{"head": 10}, {"particles": 200}, {"head": 9, "save_flow": True}]
)
def test_another_case_leaves_an_interrupted_run_whole(change, interrupted, refused):
    with refused("checkpoint of another run"):
        nlk.simulate(case(**change), "out")


def test_a_mediums_file_may_be_touched_but_not_changed_before_resuming(interrupt, snapshot):
    settings = {**case(), "medium": {"kind": "file", "size": [20, 1], "path": "k.npy"}}
    np.save("k.npy", np.ones((10, 2)))
    interrupt(settings)
    np.save("k.npy", np.full((10, 2), 2.0))
    os.utime("k.npy", (1, 1))
    before = snapshot()
    with pytest.raises(nlk.InputError, match="checkpoint of another run"):
        nlk.simulate(settings, "out")
    assert snapshot() == before
    np.save("k.npy", np.ones((10, 2)))
    nlk.simulate(settings, "out")
    assert set(os.listdir("out")) == RESULTS


def test_only_the_earlier_runs_own_flux_curves_are_removed():
    nlk.simulate(case(), "out")
    nlk.simulate(case(planes=[]), "out")
    assert not Path("out/flux.csv").exists()
    Path("out/flux.csv").write_text("x,t,c\n1.0,2.0,3.0\n")
    nlk.simulate(case(planes=[]), "out")
    assert Path("out/flux.csv").read_text() == "x,t,c\n1.0,2.0,3.0\n"


@pytest.mark.slow
def test_a_kept_flow_outlasts_runs_that_do_not_ask_for_one(interrupt):
    nlk.simulate(case(save_flow=True), "out")
    kept = Path("out/flow.h5").read_bytes()
    nlk.simulate(case(), "out")
    with pytest.warns(nlk.NlkWarning, match="earlier run's flow"):
        interrupt(case(head=10))
    with pytest.warns(nlk.NlkWarning, match="earlier run's flow"):
        nlk.simulate(case(head=10), "out")
    assert Path("out/flow.h5").read_bytes() == kept
    assert set(os.listdir("out")) == {*RESULTS, "flow.h5"}
    flow = nlk.simulate(case(head=10, save_flow=True), "out").flow
    np.testing.assert_array_equal(nlk.read_array("out/flow.h5", "vx").columns(0, 11), flow.vx)


def test_a_kept_flow_of_format_1_stays(released):
    kept = released("interrupted/flow.h5", released("run", "out") / "flow.h5").read_bytes()
    nlk.simulate(case(), "out")
    assert Path("out/flow.h5").read_bytes() == kept


def test_a_flow_that_is_asked_for_on_resuming_is_kept(interrupted):
    nlk.simulate(case(save_flow=True), "out")
    nlk.simulate(case(), "out")
    assert Path("out/flow.h5").exists()


def test_a_users_flow_file_is_left_alone(refused):
    os.mkdir("out")
    with h5py.File("out/flow.h5", "w") as file:
        file["k"] = np.ones((10, 2))
    mine = Path("out/flow.h5").read_bytes()
    medium = {"kind": "file", "size": [20, 1], "path": "out/flow.h5"}
    nlk.simulate(case(), "out")
    nlk.simulate({**case(), "medium": medium}, "out")
    assert Path("out/flow.h5").read_bytes() == mine
    with refused("flow.h5 is the input"):
        nlk.simulate({**case(save_flow=True), "medium": medium}, "out")


def test_a_flow_that_the_case_reads_stays(interrupt):
    interrupt(case())
    os.remove("out/checkpoint.h5")
    files = {name: f"out/flow.h5::{name}" for name in ("vx", "vy")}
    nlk.simulate({**case(), "medium": {"kind": "velocities", "size": [20, 1], **files}}, "out")
    assert Path("out/flow.h5").exists()


def test_a_users_file_is_no_checkpoint(refused):
    flow = nlk.Flow(np.ones((5, 2)), np.zeros((4, 3)), (4, 2))
    with refused("samples.csv"):
        nlk.release(flow, nlk.Injection(), 300, [1], cell=1, checkpoint="samples.csv")
