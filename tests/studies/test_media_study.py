import json
from dataclasses import replace

import numpy as np
import pytest

import nlk
from nlk.studies.media_study import _media, _report, _study, run_study
from nlk.studies.media_study._media import FAR, NEAR
from nlk.studies.media_study._trials import Record, Trial, medians, run_trials


def gaussian(*_, **__):
    """A classical plume of unit velocity, with 30 samples at each of the study's stations."""
    x, t = (a.ravel() for a in np.meshgrid(NEAR + FAR, np.linspace(4, 120, 30), indexing="ij"))
    c = np.exp(-((x - t) ** 2) / (4 * t)) / np.sqrt(4 * np.pi * t)
    return nlk.Curves(x, t, c, setting=nlk.Setting(1e-3, 1, 0.0, 0.8, 1.0))


def test_errors_are_against_the_curves_without_noise():
    exact, noisy = (
        run_trials(Record("medium", noise, gaussian()), ["classical"], 0)[0] for noise in (0, 0.05)
    )
    assert exact.converged
    assert max(exact.train, exact.late, exact.far) < 1e-3
    assert 1e-3 < noisy.train < 0.025


def test_a_model_that_misses_is_a_result_and_no_warning(recwarn):
    truth = gaussian()
    comb = replace(truth, c=truth.c * (np.arange(len(truth)) % 3 == 0))
    (trial,) = run_trials(Record("medium", 0, comb), ["classical"], 0)
    assert (trial.converged, trial.failure) == (False, None)
    assert "classical" in trial.warning
    assert 0.5 < trial.train < 1
    assert not [warning for warning in recwarn if warning.category is nlk.NlkWarning]


def test_the_report_tells_a_miss_from_a_failure(tmp_path):
    trials = [
        Trial("a", 0, "classical", 0.3, 0.4, 0.5, False, warning="It misses x = 10."),
        Trial("a", 0, "fractal", 0.03, 0.04, 0.05, True),
        Trial("a", 0, "memory", failure="too few samples"),
    ]
    text = _report.printed(trials)
    assert text.splitlines()[3].split() == ["a", "0%", "50*", "5.0", "-"]
    assert "too few samples" in text
    _report.write_report(tmp_path, trials)
    assert "It misses x = 10." in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_a_second_run_replaces_only_its_own_files(tmp_path, monkeypatch):
    monkeypatch.setattr(_study, "true_curves", gaussian)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    (tmp_path / "notes.txt").write_text("mine")
    for seed in (0, 1):
        run_study(tmp_path, 10, ["diamond-0.8"], ["classical"], seed)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["settings"] == {"particles": 10, "seed": 1, "realisations": 3}
    keys = {"medium", "noise", "model", "train", "late", "far", "converged", "realisation"}
    assert [set(trial) for trial in summary["trials"]] == [keys, keys]
    assert {path.name for path in tmp_path.iterdir()} == {"notes.txt", *_study._FILES}


@pytest.mark.parametrize("name", _study._FILES)
def test_a_users_file_stops_it_before_any_work(tmp_path, monkeypatch, name):
    monkeypatch.delattr(_study, "each")
    (tmp_path / name).write_text("mine")
    with pytest.raises(nlk.InputError, match=name):
        run_study(tmp_path, 10, ["diamond-0.8"], ["classical"], 0)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


def test_a_block_moves_its_solute_at_about_unit_speed(monkeypatch):
    monkeypatch.setitem(_media._GRIDS, "3d", ([64, 8, 8], [96, 12, 12]))
    curves = _media.true_curves("lognormal-1-3d+dispersion", 1000, 0)
    assert curves.stations.tolist() == [*NEAR, *FAR]
    assert curves.setting.velocity == pytest.approx(1, abs=0.2)


def test_tables_give_medians_in_which_a_failure_ranks_worst():
    fitted = [Trial("a", 0, "memory", e, e, e, True, realisation=k) for k, e in enumerate((1, 3))]
    failed = Trial("a", 0, "memory", failure="too few samples", realisation=2)
    assert [trial.far for trial in medians(fitted)] == [2]
    assert [trial.far for trial in medians([*fitted, failed])] == [3]
    assert medians([fitted[0], failed, failed]) == [failed]


def test_a_missing_extra_is_named_before_any_medium_is_simulated(tmp_path, monkeypatch):
    monkeypatch.setattr(_media, "find_spec", lambda name: None)
    monkeypatch.setattr(nlk, "simulate", None)
    with pytest.raises(nlk.InputError, match="lognormal-1 needs GSTools"):
        run_study(tmp_path / "out", 10, ["diamond-0.5", "lognormal-1-3d", "lognormal-1"], [], 0)
    assert not list(tmp_path.iterdir())
