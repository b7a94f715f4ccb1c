import csv
import io
import json
import re

import numpy as np
import pytest

import nlk


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """Curves under a header and a note that must stay text in the report."""
    x, t = np.repeat([10.0, 20.0, 30.0], 25), np.tile(np.linspace(0, 48, 25), 3)
    c = np.exp(-((x - t) ** 2) / (2 * t + 1e-9)) / np.sqrt(t + 1e-9)
    path = tmp_path_factory.mktemp("table") / "curves.csv"
    rows = "\n".join(",".join(map(str, row)) for row in np.column_stack([x, t, c]))
    path.write_text(f"<script>alert(1)</script>\nx,t,c ($\\frac{{$ <b>)\n{rows}\n")
    return path


@pytest.fixture(scope="module")
def folder(run, table):
    done = run(
        "nlk", "fit", table, "--train-x", 10, 20, "-o", table.parent / "fit", "--model", "fractal"
    )
    assert done.returncode == 0, done.stderr
    assert "skipped 1 row(s)" in done.stdout
    return table.parent / "fit"


@pytest.mark.slow
def test_fit_writes_its_four_files(folder):
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["model"], summary["converged"]) == ("fractal", True)
    assert summary["parameters"]["D"]["value"] == pytest.approx(0.5, rel=1e-4)
    assert summary["rmse"]["test"] < 1e-5
    with open(folder / "predictions.csv") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["x", "t", "observed", "predicted", "split", "lower", "upper"]
    assert {row["x"] for row in rows if row["split"] == "test"} == {"30.0"}
    report = (folder / "report.html").read_text()
    assert "&lt;script&gt;" in report
    assert not re.search(r"<script|<b>|(src|href)=\"(?!data:)", report)


@pytest.mark.slow
def test_predict_prints_csv(run, folder):
    done = run(
        "nlk", "predict", folder / "model.h5", "--x", 15, 40, "--t", "0:50:12.5", "--source", "step"
    )
    rows = np.genfromtxt(io.StringIO(done.stdout), delimiter=",", names=True)
    np.testing.assert_array_equal(rows["t"], [0, 12.5, 25, 37.5, 50] * 2)
    np.testing.assert_allclose(
        rows["c"], nlk.load_model(folder).predict(rows["x"], rows["t"], "step")
    )
    assert rows["c"][4] == pytest.approx(1, abs=1e-3)


def test_compare_over_ranks(mpiexec, table, tmp_path):
    done = mpiexec(
        2,
        "nlk",
        "compare",
        table,
        "-o",
        tmp_path,
        "--model",
        "classical,fractal",
        "--train-x",
        10,
        20,
    )
    assert done.stdout.count("Best:") == 1, done.stderr
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["best"], set(summary["models"])) == (
        "fractal",
        {"classical", "classical-reaches", "fractal"},
    )
    assert nlk.load_model(tmp_path / "classical").model == "classical"


@pytest.mark.slow
def test_read_writes_a_tidy_table(run, table, tmp_path):
    assert run("nlk", "read", table, "--station", 20, "-o", tmp_path / "tidy.csv").returncode == 0
    np.testing.assert_array_equal(
        nlk.read_curves(tmp_path / "tidy.csv").c, nlk.read_curves(table, station=20).c
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit missing.csv -o {fit}", "No such file"),
        ("fit {table} -o {fit} --model clasical", "did you mean 'classical'"),
        ("fit {table} -o {fit} --train-until -1", "training set is empty"),
        ("fit {table} -o {fit} --fix D", "NAME="),
        ("fit {table} -o {table}/out", "cannot write"),
        ("read {table} -o {table}", "is the input"),
        ("predict {table} --x 1 --t 1", "not an HDF5 file"),
        ("predict {fit} --x -5 --t 1", "outside the domain"),
        ("predict {fit} --x 5 --t 0:9:0", "positive"),
        ("paper -o {fit}-paper --particles 0", "at least 1"),
    ],
)
def test_errors_are_one_line_and_lose_nothing(run, table, folder, arguments, message):
    before = {path: path.read_bytes() for path in (table, *folder.iterdir())}
    done = run("nlk", *arguments.format(table=table, fit=folder).split())
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    assert message in done.stderr
    assert before == {path: path.read_bytes() for path in (table, *folder.iterdir())}


@pytest.mark.slow
def test_an_unconverged_fit_has_its_own_exit_status(run, table, tmp_path):
    done = run(
        "nlk",
        "fit",
        table,
        "-o",
        tmp_path,
        "--model",
        "classical",
        "--velocity",
        80,
        "--fix",
        "D=0.01",
    )
    assert done.returncode == 3
    assert "did not converge" in done.stderr
    assert json.loads((tmp_path / "summary.json").read_text())["converged"] is False


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "model"),
    [("10 20 --reaches", "mobile-immobile"), ("10 --flow convergent", "classical")],
)
def test_the_default_model_suits_the_site(run, table, tmp_path, words, model):
    done = run("nlk", "fit", table, "--train-x", *words.split(), "-o", tmp_path)
    assert done.returncode == 0, done.stderr
    assert nlk.load_model(tmp_path).model == model
