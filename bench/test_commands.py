"""What users wait for, against the last release: `make bench-commands`.

Both run on the same cores. A row fails if nlk's fits are worse; a missed target is only shown.
"""

import json
import os
import sys
import time
from contextlib import ExitStack
from functools import cache, partial
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from installs import Install

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[1]
OURS = Install(Path(sys.executable).parent)
ROUNDS = 3
RELEASED_MODELS = ("classical", "fractal", "mobile-immobile", "memory", "nonlocal", "growing")
# The most by which a training RMSE may exceed the release's. A network has no one optimum: where
# its descent ends depends on round-off.
ALLOWED, ALLOWED_NETWORK = 1.01, 1.25


@pytest.fixture(scope="module")
def release():
    folder = Path(os.environ.get("NLK_RELEASED") or ROOT / ".benchmarks" / "released")
    if not (folder / "bin" / "nlk").exists():
        pytest.skip(f"the release is not installed at {folder}; run `make bench-commands`")
    return Install(folder.resolve() / "bin")


@pytest.fixture(scope="module")
def data():
    folder = Path(os.environ.get("NLK_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"the published data sets are not at {folder}; set NLK_DATA")
    return folder


@pytest.fixture(scope="module")
def summary(tmp_path_factory):
    """summary(install, *arguments) runs a command into a new folder, and reads its summary.json."""
    base, numbers = tmp_path_factory.mktemp("commands"), count()

    def summary(install, *arguments):
        folder = base / str(next(numbers))
        install.command(*arguments, "-o", folder)
        assert (folder / "report.html").exists()
        return json.loads((folder / "summary.json").read_text())

    return summary


@pytest.fixture(scope="module")
def released_summary(release, summary):
    """The same for the release, with the seconds. It is slow, so each command runs once."""
    return cache(lambda *arguments: timed(partial(summary, release, *arguments)))


def timed(function):
    began = time.perf_counter()
    return function(), time.perf_counter() - began


def judge(tabulate, work, target, shares):
    """Add a row to the table. `shares` are pairs of a model and its RMSE over the release's."""
    physical = max(share for model, share in shares if model != "neural")
    network = max((share for model, share in shares if model == "neural"), default=0)
    tabulate(work, target, f"{physical:.3f}" + f" (network {network:.2f})" * bool(network))
    assert physical <= ALLOWED, shares
    assert network <= ALLOWED_NETWORK, shares


def race_call(race, release, prepare, call, cores):
    """Both results of a call in Python. The release runs it again only if that is quick."""
    seconds = np.inf
    for _ in range(ROUNDS):
        with release.poised(prepare, call, cores) as evaluate:
            theirs, taken = timed(evaluate)
        if (seconds := min(seconds, taken)) > 5:
            break
    with ExitStack() as stack:
        waiting = [stack.enter_context(OURS.poised(prepare, call, cores)) for _ in range(ROUNDS)]
        return race(lambda: waiting.pop()(), seconds=seconds, rounds=ROUNDS), theirs


def race_fit(race, release, path, model, loss, cores):
    prepare = f"fit, curves = nlk.fit, nlk.read_curves({str(path)!r})"
    error = "rmse_log" if loss == "log" else "rmse"
    call = f"fit(curves, {model!r}, loss={loss!r}).{error}['train']"
    ours, theirs = race_call(race, release, prepare, call, cores)
    return [(model, ours / theirs)]


def test_paper(race, tabulate, summary, released_summary):
    """The command has no choice of models, so nlk's time includes those that the release lacks."""

    def errors(summary):
        return {
            (
                trial["model"],
                trial["until"],
                len(trial["stations"]),
                trial["model"] == "nonlocal" and trial["drift_penalty"],
            ): trial["mse"]["train"] ** 0.5
            for trial in summary["experiments"]
        }

    released, seconds = released_summary("paper")
    ours = errors(race(partial(summary, OURS, "paper"), seconds=seconds, rounds=ROUNDS))
    theirs = errors(released)
    assert {key[0] for key in theirs} == {key[0] for key in theirs if key in ours}
    shares = [(key[0], ours[key] / theirs[key]) for key in theirs if key in ours]
    judge(tabulate, "`nlk paper`, with its report", 5, shares)


@pytest.mark.parametrize("models", ["the release's models", "the default models"])
@pytest.mark.parametrize(
    ("name", "file", "source"),
    [
        ("Red Cedar", "red-cedar-river.csv", "impulse"),
        ("the sand leaching run", "sand-column-leaching.csv", "flush"),
    ],
    ids=["river", "sand"],
)
def test_compare(race, tabulate, summary, released_summary, data, name, file, source, models):
    arguments = "compare", data / file, "--source", source
    released, seconds = released_summary(*arguments)
    theirs, same = released["models"], models == "the release's models"
    # Left to itself, compare adds markov and three chains of reaches to the release's models.
    choice = ("--model", ",".join(theirs), "--no-reaches") if same else ()
    ours = race(partial(summary, OURS, *arguments, *choice), seconds=seconds, rounds=ROUNDS)
    shares = [
        (model, ours["models"][model]["rmse"]["train"] / fit["rmse"]["train"])
        for model, fit in theirs.items()
    ]
    judge(tabulate, f"`nlk compare` on {name}, {models}", 8 if same else None, shares)


@pytest.mark.parametrize("model", [*RELEASED_MODELS, "memory+nonlocal", "memory+growing"])
def test_one_fit(race, tabulate, release, data, model):
    shares = race_fit(race, release, data / "red-cedar-river.csv", model, "linear", cores=1)
    judge(tabulate, f"`nlk.fit` of `{model}` on Red Cedar, one core", 4, shares)


@pytest.mark.parametrize(("model", "loss"), [("nonlocal", "linear"), ("growing", "log")])
def test_a_long_record(race, tabulate, release, data, model, loss):
    shares = race_fit(race, release, data / "andrews-ws3.csv", model, loss, cores=2)
    judge(tabulate, f"`nlk.fit` of `{model}` on Andrews Forest, {loss} loss", 8, shares)


def test_reading(race, tabulate, release, tmp_path):
    x, t = np.repeat([10.0, 20.0, 30.0, 40.0], 250_000), np.tile(0.1 * np.arange(250_000), 4)
    c, path = np.random.default_rng(0).random(len(x)), tmp_path / "million.csv"
    np.savetxt(path, np.column_stack([x, t, c]), "%.8g", ",", header="x,t,c", comments="")
    call = f"(lambda curves: float((curves.x * curves.t * curves.c).sum()))(read({str(path)!r}))"
    ours, theirs = race_call(race, release, "read = nlk.read_curves", call, cores=2)
    tabulate("reading a plain table of a million rows", 5)
    assert ours == pytest.approx(theirs, rel=1e-14)
    assert ours == pytest.approx((x * t * c).sum(), rel=1e-8)


@pytest.mark.parametrize(("flag", "word"), [("--help", "compare"), ("--version", "version")])
def test_starting(race, tabulate, release, flag, word):
    printed = race(partial(OURS.command, flag), partial(release.command, flag), rounds=7)
    tabulate(f"`nlk {flag}`", 5)
    assert word in printed
