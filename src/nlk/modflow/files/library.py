"""FloPy, which is optional and slow to import, and whose errors name no cause."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from importlib import import_module
from pathlib import Path
from typing import Any

from nlk.errors import InputError, NlkError
from nlk.modflow.files import readers_only

BINARY_FILES, GRID_FILES = "flopy.utils.binaryfile", "flopy.mf6.utils.binarygrid_util"


def flopy(module: str = "flopy") -> Any:
    """The package itself, or a module of its readers."""
    if module == "flopy":
        readers_only.forget()
    try:
        with warnings.catch_warnings():  # importing it would change the user's filters
            import flopy  # noqa: F401

            return import_module(module)
    except ImportError as error:
        raise NlkError(
            f"reading MODFLOW models needs FloPy ({error}); install nlk's `modflow` extra, or run "
            "`pip install flopy`"
        ) from None


@contextmanager
def reading(path: Path, trouble: str, module: str = "flopy") -> Iterator[Any]:
    """Yield a module of FloPy, keep it quiet, and turn what it raises into "`path` `trouble`"."""
    package = flopy(module)
    try:
        with warnings.catch_warnings(), redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            yield package
    except (NlkError, PermissionError):
        raise
    except Exception as error:
        said = " ".join(str(error).split())[:300] or type(error).__name__
        raise InputError(f"{path} {trouble} (FloPy: {said})") from None


class _InOrder(list[Any]):
    """A list whose equal entries come one after the other."""

    def __contains__(self, entry: object) -> bool:
        return entry in self[-1:]


def indexed(reader: Any, path: Path, **options: str) -> Any:
    """One of FloPy's readers of binary files, made in a time that is linear in their steps.

    For each record it searches its lists of all earlier steps, which takes minutes at 10,000.
    """
    file = reader.__new__(reader)

    def build_index() -> None:
        file.times, file.kstpkper = _InOrder(), _InOrder()
        reader._build_index(file)

    file._build_index = build_index
    file.__init__(path, **options)
    del file._build_index
    return file
