"""The folders that a fit and a comparison write."""

import json
import os
import shutil
from collections.abc import Container, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nlk import storage
from nlk.errors import InputError
from nlk.parallel import Team, run_tasks

if TYPE_CHECKING:
    from nlk.fitting.result.comparison import Comparison
    from nlk.fitting.result.fit_result import FitResult

CHAIN_SUFFIX = "-reaches"  # of the key of a chain that a comparison tried unasked
_ACCOUNT = ("summary.json", "report.html")
_FIT_FILES = ("model.h5", "predictions.csv", *_ACCOUNT)


def model_file(path: storage.PathLike) -> Path:
    """The file itself, or the model of a fit's folder."""
    file = storage.within(path, "model.h5")
    if file != Path(path) and (models := _compared_models(Path(path))):
        raise InputError(
            f"{path} holds a comparison; name one model's folder, such as {Path(path) / models[0]}"
        )
    return file


def claim_for_fit(
    path: storage.PathLike, inputs: Iterable[storage.PathLike] = (), brief: bool = False
) -> AbstractContextManager[storage.Folder]:
    """Hold a folder that may take a fit of these input files."""
    return storage.claim(path, "fit", _FIT_FILES, reading=inputs, brief=brief)


def write_fit(result: "FitResult", folder: storage.PathLike | storage.Folder) -> None:
    """Write a fit's four files into a folder, which is claimed first unless it has been."""
    from nlk.fitting.result.report import write_fit_report

    with ExitStack() as stack:
        if not isinstance(folder, storage.Folder):
            folder = stack.enter_context(claim_for_fit(folder, result.curves._files, brief=True))
        with folder.update() as stage:
            _write_numbers(result, stage)
            write_fit_report(result, stage / "report.html")


@contextmanager
def claim_for_comparison(
    path: storage.PathLike,
    models: Iterable[str],
    inputs: Iterable[storage.PathLike] = (),
    comm: Any = None,
    brief: bool = False,
) -> Iterator[storage.Folder]:
    """Hold a folder that may take a comparison of these models. Every rank calls this."""

    def check() -> None:
        if folder.owns("model.h5") and not folder.owns("summary.json"):
            raise InputError(
                f"{folder.path} holds the model.h5 of a fit, which could be taken for the best "
                "model; move it, or write to another folder"
            )
        for name in models:
            part = _part(folder, name)
            if os.path.lexists(part.path) and not part.path.is_dir():
                raise InputError(
                    f"{part.path} is not a folder; move it, or write to another folder"
                )
            part.check(_FIT_FILES)

    with storage.claim(path, "compare", _ACCOUNT, reading=inputs, comm=comm, brief=brief) as folder:
        Team(comm).first(check)
        yield folder


def keep_fit(name: str, result: "FitResult", folder: storage.Folder, kept: set[str]) -> None:
    """Store one fit of a comparison that is under way, and add its name to those `kept`.

    Its report, the slow part, comes last.
    """
    import_module("nlk.fitting.result.report")  # while the workers fit: later they would wait
    folder.check_held()
    with _claim_part(folder, name) as part:
        if _holds(part.path, result):
            return
        with part.update(obsolete=["report.html"]) as stage:
            _write_numbers(result, stage)
    kept.add(part.path.name)
    folder.remove(_ACCOUNT)  # of an earlier comparison: it no longer describes the fits beside it


def write_comparison(
    comparison: "Comparison", folder: storage.PathLike | storage.Folder, kept: Container[str] = ()
) -> None:
    """Write a comparison into a folder, which is claimed first unless it has been.

    The fits that `keep_fit` has just `kept` there need not be stored a second time.
    """
    from nlk.fitting.result.report import write_comparison_report, write_fit_report

    def write(name: str | None) -> None:
        stage = stages[name]
        if name is None:
            storage.write_json(stage / "summary.json", comparison.summary())
            write_comparison_report(comparison, stage / "report.html")
            return
        result, place = comparison.results[name], root / name
        stored = name in kept and not result._doubt.rivals and _holds(place, result)
        _write_numbers(result, stage, place / "model.h5" if stored else None)
        write_fit_report(result, stage / "report.html")

    with ExitStack() as held:
        if not isinstance(folder, storage.Folder):
            inputs = next(iter(comparison.results.values())).curves._files
            folder = held.enter_context(
                claim_for_comparison(folder, comparison.results, inputs, brief=True)
            )
        folder.check_held()
        root = folder.path
        with ExitStack() as staged:
            stages: dict[str | None, Path] = {None: staged.enter_context(folder.update())}
            for name in comparison.results:
                part = held.enter_context(_claim_part(folder, name))
                stages[name] = staged.enter_context(part.update())
            list(run_tasks(write, list(stages)))
        _remove_earlier_fits(folder, comparison.results)


def _write_numbers(result: "FitResult", stage: Path, stored: Path | None = None) -> None:
    if stored:
        shutil.copyfile(stored, stage / "model.h5")
    else:
        result.save(stage / "model.h5")
    storage.write_csv(stage / "predictions.csv", result._predictions)
    storage.write_json(stage / "summary.json", result.summary())


def _holds(folder: Path, result: "FitResult") -> bool:
    """Whether this very fit is there already."""
    try:
        old = [(folder / name).read_bytes() for name in ("summary.json", "predictions.csv")]
    except OSError:
        return False
    new = [storage.summary_text(result.summary()), storage.csv_text(result._predictions)]
    return old == [text.encode() for text in new] and (folder / "model.h5").exists()


def _part(folder: storage.Folder, name: str) -> storage.Folder:
    return storage.Folder(folder.path / name, storage.COMPARED, folder.reading)


def _claim_part(folder: storage.Folder, name: str) -> AbstractContextManager[storage.Folder]:
    return storage.claim(
        folder.path / name, storage.COMPARED, _FIT_FILES, reading=folder.reading, brief=True
    )


def _remove_earlier_fits(folder: storage.Folder, current: Iterable[str]) -> None:
    """Remove the fits that only an earlier comparison made, unless the user has touched them."""
    from nlk.models import NAMES

    for path in folder.path.iterdir():
        part = _part(folder, path.name)
        if path.name in current or not path.name.startswith(tuple(NAMES)) or path.is_symlink():
            continue
        if not part.owns("summary.json") or storage.Folder(path, "fit").owns("summary.json"):
            continue
        summary = json.loads((path / "summary.json").read_bytes())
        named_by_nlk = path.name in (summary["model"], summary["model"] + CHAIN_SUFFIX)
        if named_by_nlk and all(part.owns(file.name) for file in path.iterdir()):
            part.remove(_FIT_FILES)
            with suppress(OSError):
                path.rmdir()


def _compared_models(folder: Path) -> list[str]:
    """The models of the comparison in a folder, the best first; none if it holds no comparison."""
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
        return sorted(summary["models"], key=lambda name: name != summary["best"])
    except (OSError, ValueError, LookupError, TypeError):
        return []
