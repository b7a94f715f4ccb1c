"""A command replaces its own earlier results in a folder, and nothing else."""

import json
import os
import resource
from pathlib import Path

import click
import h5py
import numpy as np
import pytest

import nlk
from nlk import storage

FIT = "fit samples.csv --model classical --no-refine -o "
COMPARE = "compare samples.csv --model classical --no-refine -o "
SIMULATE = "simulate case.toml -o "
LINES = {"fit": FIT, "comparison": COMPARE, "run": SIMULATE}
FIT_FILES = ["model.h5", "predictions.csv", "report.html", "summary.json"]
FILES = {
    "fit": FIT_FILES,
    "comparison": [*(f"classical/{name}" for name in FIT_FILES), "report.html", "summary.json"],
    "run": ["curves.csv", "flux.csv", "moments.csv", "report.html", "run.h5", "summary.json"],
}
EVERY_FILE = [(kind, name) for kind, names in FILES.items() for name in names]


def listing(folder):
    return sorted(str(p.relative_to(folder)) for p in Path(folder).rglob("*") if p.is_file())


def edit(path):
    """As a user would, keeping the file valid."""
    if path.suffix == ".h5":
        with h5py.File(path, "a") as file:
            file.attrs["note"] = "my best"
    elif path.suffix == ".json":
        path.write_text(json.dumps({**json.loads(path.read_text()), "note": 1}, indent=2) + "\n")
    elif path.suffix == ".csv":
        path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    else:
        path.write_text(path.read_text().replace("</html>", "<p>Checked.</p></html>"))


@pytest.fixture
def result(released):
    return nlk.load_model(released("fit/model.h5", "stored.h5"))


@pytest.mark.parametrize(("kind", "name"), EVERY_FILE)
def test_a_users_file_is_never_replaced(kind, name, command, refused):
    path = Path("out", name)
    path.parent.mkdir(parents=True)
    path.write_text("x,t,c\n1.0,2.0,3.0\n")
    with refused(name):
        command(LINES[kind] + "out")


@pytest.mark.slow
@pytest.mark.parametrize("kind", LINES)
def test_an_edited_result_is_never_replaced(kind, command, refused, copy, released):
    command(LINES[kind] + "out")
    copy("out", "copied")
    released(kind, "old")
    for folder in ("out", "copied", "old"):
        for name in FILES[kind]:
            if (kind, folder, name) == ("run", "old", "report.html"):
                continue  # a run of format 1 has no report
            original = (path := Path(folder, name)).read_bytes()
            edit(path)
            with refused(path.name):
                command(LINES[kind] + folder)
            path.write_bytes(original)


def test_a_changed_number_in_a_summary_of_format_1_is_noticed(command, refused, released):
    path = released("fit") / "summary.json"
    summary = json.loads(path.read_text())
    summary["parameters"]["v"]["value"] = 1.0
    path.write_text(json.dumps(summary, indent=2) + "\n")
    with refused("summary.json"):
        command(FIT + "fit")


@pytest.mark.slow
@pytest.mark.parametrize("kind", LINES)
def test_a_command_runs_again_into_its_own_folder(kind, command, copy, released, marks):
    released(kind, "out")
    Path("out/notes.txt").write_text("mine")
    command(LINES[kind] + "out")
    command(LINES[kind] + "out")
    copy("out", "copied")
    command(LINES[kind] + "copied")
    assert listing("out") == listing("copied") == sorted([*FILES[kind], "notes.txt"])
    assert json.loads(Path("out/summary.json").read_text())["format_version"] == 2


@pytest.mark.slow
@pytest.mark.parametrize("renames", range(4))
def test_a_run_that_died_between_two_renames_is_run_again(
    renames, result, plain_reports, released, marks, monkeypatch
):
    folder, budget, replace = released("fit"), iter(range(renames)), os.replace

    def dying(source, target):
        if target.parent == folder and next(budget, None) is None:
            raise SystemExit
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", dying)
        with pytest.raises(SystemExit):
            result.write(folder)
    result.write(folder)
    assert listing(folder) == FIT_FILES


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("kind", LINES)
def test_another_commands_results_are_kept(kind, old, command, refused, released):
    released(kind, "out") if old else command(LINES[kind] + "out")
    for other in LINES.keys() - {kind}:
        with refused(f"summary.json is a result of nlk {LINES[kind].split()[0]}"):
            command(LINES[other] + "out")


def test_a_fit_of_a_run_does_not_go_into_the_run(command, refused):
    command(SIMULATE + "run")
    with refused("result of nlk simulate"):
        command("fit run --model classical -o run")


def test_a_fit_does_not_block_an_interrupted_run(command, refused, released):
    released("interrupted")
    with refused("interrupted run"):
        command(FIT + "interrupted")


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_an_input_is_kept_even_if_nlk_wrote_it(link, command, refused, released):
    source = released("fit") / "predictions.csv"
    if link:
        link(source, source := "alias.csv")
    with refused("predictions.csv is the input"):
        command(f"fit {source} --c-column observed -o fit")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: path.symlink_to("../stored.h5"), "is a link"),
        (lambda path: path.symlink_to("nowhere"), "is a link"),
        (os.mkfifo, "not a plain file"),
        (os.mkdir, "is a folder"),
        (lambda path: Path("stored.h5").rename(path).chmod(0o444), "read-only"),
    ],
)
def test_only_plain_writable_files_are_replaced(make, message, result, refused):
    os.mkdir("out")
    make(Path("out/model.h5"))
    with refused(message):
        result.write("out")


def test_a_backup_by_hard_links_and_the_permissions_stay(result, plain_reports, released):
    summary = released("fit") / "summary.json"
    summary.chmod(0o600)
    os.link(summary, "backup.json")
    result.write("fit")
    assert json.loads(Path("backup.json").read_text())["format_version"] == 1
    assert summary.stat().st_mode & 0o777 == 0o600


def test_a_file_that_arrives_during_the_work_is_kept():
    with storage.claim("out", "study", ["summary.json"]) as folder:
        Path("out/summary.json").write_text("mine")
        with pytest.raises(nlk.InputError, match="not written by nlk"), folder.update() as stage:
            storage.write_json(stage / "summary.json", {})
    assert Path("out/summary.json").read_text() == "mine"


def test_save_replaces_only_its_own_kind(result, refused, released):
    run = nlk.load_run(released("run"))
    with h5py.File("mine.h5", "w") as file:
        file["k"] = np.ones((2, 2))
    for thing, other in ((result, "run/run.h5"), (run, "stored.h5")):
        for path in (other, "mine.h5", "samples.csv"):
            with refused("move it"):
                thing.save(path)
    Path("empty.h5").touch()
    os.symlink("stored.h5", "latest.h5")
    for path in ("empty.h5", "latest.h5", "latest.h5", "n" * 250):
        result.save(path)
        assert nlk.load_model(path).aic == result.aic
    assert os.path.islink("latest.h5")


def test_a_comparison_is_not_mistaken_for_a_fit_beside_it(command, refused, released):
    os.mkdir("out")
    released("fit/model.h5", "out/model.h5")
    with refused("model.h5 of a fit"):
        command(COMPARE + "out")
    released("comparison")
    released("fit/model.h5", "comparison/model.h5")  # as 0.1.0 left it
    command(COMPARE + "comparison")
    with refused("holds a comparison.*comparison/classical"):
        nlk.load_model("comparison")


@pytest.mark.slow
def test_a_comparison_removes_only_its_own_earlier_fits(command, released, copy):
    for folder in ("own", "annotated"):
        command(COMPARE + folder)
    copy("own/classical", "own/classical-kept")
    Path("annotated/classical/notes.txt").touch()
    command(FIT + "fitted/classical")
    released("fit", "old/classical")
    kept = dict.fromkeys(["annotated", "fitted", "old"], "classical") | {"own": "classical-kept"}
    for folder, name in kept.items():
        command(COMPARE.replace("classical", "fractal") + folder)
        assert {path.parent.name for path in Path(folder).glob("*/model.h5")} == {name, "fractal"}


def test_a_comparison_of_format_1_without_its_summary_is_run_again(command, released):
    (released("comparison") / "summary.json").unlink()
    command(COMPARE + "comparison")
    assert listing("comparison") == FILES["comparison"]


@pytest.mark.slow
def test_an_interrupted_comparison_keeps_its_finished_fits(command, released, monkeypatch):
    from nlk.fitting.result.files import keep_fit

    def interrupted(*arguments):
        keep_fit(*arguments)
        raise KeyboardInterrupt

    released("comparison", "out")
    line = "compare samples.csv --model classical --end 18 --no-refine -o out"
    with monkeypatch.context() as patch:
        patch.setattr("nlk.fitting.result.files.keep_fit", interrupted)
        with pytest.raises(click.Abort):
            command(line)
    assert nlk.load_model("out/classical").curves.t.max() == 18
    # The earlier summary and reports described other fits.
    assert listing("out") == [f"classical/{n}" for n in FIT_FILES if n != "report.html"]
    command(line)
    assert listing("out") == FILES["comparison"]


@pytest.mark.parametrize("room", [0, 300, 600, 3000, 12_000, 20_000])
def test_a_full_disk_is_one_line_and_loses_nothing(room, result, plain_reports, released, snapshot):
    run = nlk.load_run(released("run"))
    released("fit")
    before, limits = snapshot(), resource.getrlimit(resource.RLIMIT_FSIZE)
    for write in (lambda: result.write("fit"), lambda: result.write("a/b"), lambda: run.save("r")):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            with pytest.raises(nlk.NlkError, match=r"^cannot write [\w /.]+: File too large$"):
                write()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert snapshot() == before


def test_a_failure_at_the_last_file_changes_none(plain_reports, released, snapshot, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    comparison = nlk.compare("samples.csv", ["classical"], refine=False)
    released("comparison")
    before = snapshot()
    monkeypatch.setattr("nlk.fitting.result.report.write_comparison_report", full)
    with pytest.raises(nlk.NlkError, match="No space left"):
        comparison.write("comparison")
    assert snapshot() == before
