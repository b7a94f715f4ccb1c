"""Commands run in this process, in a folder of their own, on a small tracer test."""

import errno
import os
import shutil
import stat
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

import pytest

import nlk
from nlk import storage

RELEASED = Path(__file__).parents[1] / "format-1" / "folders"


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("samples.csv", "case.toml"):
        shutil.copyfile(RELEASED / name, name)


@pytest.fixture
def plain_reports(monkeypatch):
    """Drawing would take most of these tests' time."""

    def write(result, path):
        storage.write_text(path, f"<html>{result}</html>")

    for name in ("write_fit_report", "write_comparison_report"):
        monkeypatch.setattr(f"nlk.fitting.result.report.{name}", write)
    monkeypatch.setattr("nlk.simulation._report.write_report", lambda path, *_: write("", path))


@pytest.fixture(scope="session")
def remembered():
    """`nlk.fit` and `nlk.compare`, each computed once for the same samples and models."""
    fit, compare, known = nlk.fit, nlk.compare, {}

    def fit_once(curves, model, **options):
        if (key := (len(curves), model)) not in known:
            known[key] = fit(curves, model, **options)
        return known[key]

    def compare_once(curves, models, callback, **options):
        if (key := (len(curves), tuple(models))) not in known:
            known[key] = compare(curves, models, callback=callback, **options)
        else:
            for name, result in known[key].results.items():
                callback(name, result)
        return known[key]

    return {"fit": fit_once, "compare": compare_once}


@pytest.fixture
def command(plain_reports, remembered, monkeypatch):
    for name, function in remembered.items():
        monkeypatch.setattr(nlk, name, function)

    def command(line):
        name, *words = line.split()
        return import_module(f"nlk.cli.{name}").command.main(words, standalone_mode=False)

    return command


@pytest.fixture
def copy():
    """Copy files as `cp -r` or git would, without their marks."""

    def copy(source, target):
        if Path(source).is_dir():
            return shutil.copytree(source, target, copy_function=shutil.copyfile)
        return shutil.copyfile(source, target)

    return copy


@pytest.fixture
def released(copy):
    """Copy in what release 0.1.0 wrote, and return its path."""
    return lambda name, target=None: Path(copy(RELEASED / name, target or name))


@pytest.fixture
def snapshot():
    def snapshot():
        modes = {path: path.lstat().st_mode for path in Path().rglob("*")}
        return {p: (mode, stat.S_ISREG(mode) and p.read_bytes()) for p, mode in modes.items()}

    return snapshot


@pytest.fixture
def refused(snapshot, monkeypatch):
    """Expect a refusal that comes before any fit or flow solve, and changes nothing."""

    def too_late(*_, **__):
        pytest.fail("the work began")

    @contextmanager
    def refused(message):
        before = snapshot()
        with monkeypatch.context() as patch:
            for name in ("nlk.fit", "nlk.compare", "nlk.simulation._flow.solve_darcy"):
                patch.setattr(name, too_late)
            with pytest.raises(nlk.InputError, match=message):
                yield
        assert snapshot() == before

    return refused


@pytest.fixture(params=["attributes", "times"])
def marks(request, monkeypatch):
    """Both kinds of file system: with extended attributes, and without."""

    def unsupported(*_):
        raise OSError(errno.ENOTSUP, "not supported")

    if request.param == "times":
        monkeypatch.setattr(os, "setxattr", unsupported, raising=False)
    else:
        try:
            os.setxattr("case.toml", "user.test", b"")
        except (OSError, AttributeError):
            pytest.skip("this file system has no extended attributes")
    return request.param
