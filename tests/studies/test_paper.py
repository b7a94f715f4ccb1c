import json

import numpy as np
import pytest

import nlk
from nlk.studies.paper import _reproduce, reproduce
from nlk.studies.paper._case import UNIT
from nlk.studies.paper._figures import three_cells


def test_streamlines_need_no_periodic_flow():
    def end(flow):
        return nlk.pathlines(three_cells(flow, 10), [[0, 0.1]], 600.0)[0][-1]

    unit = nlk.solve_darcy(nlk.media.inclusions((1, 1), (10, 20)), (UNIT, 1), 1.0).tiled(5)
    strip = nlk.solve_darcy(nlk.media.inclusions((5, 1), (10, 20)), (5 * UNIT, 1), 5.0)
    np.testing.assert_allclose(end(unit), end(strip), rtol=1e-6)
    assert end(unit)[1] == pytest.approx(3 * UNIT)


@pytest.mark.parametrize("name", ["curves.csv", "msd.png", "run.h5", "models/nonlocal.h5"])
def test_a_users_file_stops_it_before_any_work(tmp_path, monkeypatch, name):
    monkeypatch.delattr(_reproduce, "case")
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(nlk.InputError, match=name):
        reproduce(tmp_path, 100, (10, 20), False, 0.8, 0)
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine"]


@pytest.mark.slow
def test_the_paper_at_full_size(run, tmp_path):
    done = run("nlk", "paper", "-o", tmp_path)
    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr
    summary = json.loads((tmp_path / "summary.json").read_text())
    models, report = summary["models"], (tmp_path / "report.html").read_text()
    mse = {name: model["mse"] for name, model in models.items()}
    assert summary["velocity"] == pytest.approx(0.3390, rel=0.005)
    assert summary["msd_exponent"] == pytest.approx(2.0, abs=0.02)
    assert list(nlk.read_curves(tmp_path / "curves.csv").stations) == [10, 15, 20, 25, 30, 35, 40]

    # The fit that holds the constraint leads, and only the second row drifts.
    assert list(models)[:2] == ["nonlocal", "nonlocal-drifting"]
    assert done.stdout.index("\nnonlocal ") < done.stdout.index("\nnonlocal-drifting ")
    kernel = nlk.load_model(tmp_path / "models" / "nonlocal.h5").parameters
    drift = UNIT * sum(j * kernel[f"phi_{j}"].value for j in range(-4, 5) if j)
    assert abs(drift) < 0.01 * summary["velocity"]
    drifts = [abs(trial["drift"]) for trial in summary["experiments"] if trial["drift"] is not None]
    assert sorted(drifts)[-2] < 0.01 < abs(models["nonlocal-drifting"]["drift"])
    evidence = " ".join(claim["evidence"] for claim in summary["claims"])
    assert f"unseen MSE: nonlocal {mse['nonlocal']['unseen']:.2e}" in evidence
    assert next(claim["held"] for claim in summary["claims"] if "no drift" in claim["claim"])

    assert 1.0 < models["nonlocal"]["parameters"]["p"] < 1.3
    assert mse["nonlocal"]["unseen"] < mse["fractal"]["unseen"] < mse["classical"]["unseen"]
    assert mse["nonlocal-drifting"]["train"] < mse["nonlocal"]["train"]
    assert mse["growing"]["unseen"] <= mse["nonlocal"]["unseen"] / 10
    assert mse["growing"]["late"] <= mse["nonlocal"]["late"] / 5

    # A model may miss a station, and must then be shown so; none may run out of iterations.
    assert mse["markov"]["unseen"] <= 4e-8
    assert models["growing"]["converged"]
    for trial in summary["experiments"]:
        assert trial["converged"] == (trial["warning"] is None)
        assert trial["converged"] or trial["warning"] in done.stdout
        assert "iterations" not in (trial["warning"] or "")

    written = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.*")}
    assert written == set(_reproduce.FILES)
    assert report.count("data:image/png") == len(_reproduce.FIGURES)
