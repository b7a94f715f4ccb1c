"""A folder of results: claimed before the work, and replaced as a whole after it."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

from nlk.errors import InputError, NlkError
from nlk.parallel import Team
from nlk.storage import _atomic, _lock, _seals
from nlk.storage._atomic import PathLike
from nlk.storage._authors import FOREIGN, folder_authors, objection, stored_objection

_STAGE = "nlk-stage"
_SUMMARY = "summary.json"
_KINDS = {"run.h5": "run", "flow.h5": "flow", "checkpoint.h5": "checkpoint"}
_KINDS |= {"checkpoint-flow.h5": "flow", "curves.h5": "curves"}


@dataclass(frozen=True)
class Folder:
    """A folder in which a command writes. Files are named relative to `path`.

    `reading` are the command's inputs. One that `claim` made has the `holder` of its lock.
    """

    path: Path
    command: str
    reading: tuple[PathLike, ...] = ()
    holder: _lock.Holder | None = None

    def objection(self, name: str) -> str | None:
        """Why the command may not replace or remove this file, in words; None if it may."""
        file = self.path / name
        for parent in Path(name).parents[:-1]:
            if os.path.islink(above := self.path / parent) or os.path.isfile(above):
                return f"lies in {parent}, which is not a folder that nlk made"
        if not os.path.lexists(file):
            return None
        try:
            if why := _atomic.obstacle(file.lstat(), self.reading):
                return why
            if file.suffix == ".h5":
                return stored_objection(file, _KINDS.get(file.name, "model"))
            return objection(folder_authors(file, self.path), self.command)
        except OSError as error:
            return f"cannot be read ({_atomic.reason(error)})"

    def owns(self, name: str) -> bool:
        """Whether this file is there, and the command may replace or remove it."""
        return os.path.lexists(self.path / name) and self.objection(name) is None

    def check(self, names: Iterable[str]) -> None:
        """Raise unless all these files may be written."""
        ordered = sorted(names, key=lambda name: name != _SUMMARY)  # it tells most
        found = {name: why for name in ordered if (why := self.objection(name))}
        if found:
            # A changed file no longer vouches for its neighbours, so it is named before them.
            name = min(found, key=lambda name: found[name] == FOREIGN)
            others = ", ".join(other for other in found if other != name)
            raise InputError(
                f"{self.path / name} {found[name]}, so it will not be replaced"
                + (f" (nor will {others}); move them" if others else "; move it")
                + ", or write to another folder"
            )

    def check_held(self) -> None:
        """Raise if the folder has passed to another run."""
        if self.holder:
            _lock.check_held(self.path, self.holder)

    def remove(self, names: Iterable[str]) -> None:
        """Remove those of the files that the command owns."""
        with _atomic.writing(self.path):
            self.check_held()
            for name in [name for name in names if self.owns(name)]:
                (self.path / name).unlink()

    @contextmanager
    def update(self, obsolete: Iterable[str] = ()) -> Iterator[Path]:
        """Yield an empty folder. What is written there enters this one when the block has ended.

        The `obsolete` files that the command owns leave at the same moment. After an error, such
        as a full disk, nothing has changed.
        """
        stage = _atomic.temporary_for(self.path / _STAGE)
        try:
            with _atomic.writing(self.path):
                stage.mkdir(parents=True)
                yield stage
                self._take(stage, obsolete)
        except NlkError as error:
            raise type(error)(str(error).replace(str(stage), str(self.path))) from None
        finally:
            shutil.rmtree(stage, ignore_errors=True)

    def _take(self, stage: Path, obsolete: Iterable[str]) -> None:
        files = sorted(file for file in stage.rglob("*") if file.is_file())
        names = [file.relative_to(stage).as_posix() for file in files]
        tokens = [self._mark(file) for file in files if file.suffix != ".h5"]
        for file in files:
            if file.parent == stage:
                _seals.add_receipt(file, tokens)
                if file.suffix == ".html":
                    self._mark(file)  # a mark in its time is lost by writing
        self.check(names)  # the user may have put a file there during the work
        gone = [name for name in obsolete if name not in names and self.owns(name)]
        self.check_held()
        # Should a kill come between two renames, the old files must be known without their receipt.
        for name in names + gone:
            if (old := self.path / name).suffix != ".h5" and old.exists():
                self._mark(old)
            old.parent.mkdir(parents=True, exist_ok=True)
        with _atomic.uninterrupted():
            for name in sorted(names, key=lambda name: name == _SUMMARY):
                _atomic.move(stage / name, self.path / name)
            for name in gone:
                (self.path / name).unlink()

    def _mark(self, file: Path) -> str:
        token = _seals.token(_seals.content_checksum(file), self.command)
        _seals.mark(file, token)
        return token


@contextmanager
def claim(
    path: PathLike,
    command: str = "simulate",
    names: Iterable[str] = (),
    *,
    reading: Iterable[PathLike] = (),
    comm: Any = None,
    brief: bool = False,
) -> Iterator[Folder]:
    """Make a folder, keep other runs out of it, and raise unless `names` may be written there.

    Parameters
    ----------
    command, names
        Who writes, and the files that it will write, relative to the folder.
    reading
        The command's inputs, which are never replaced or removed.
    comm
        An mpi4py communicator. Every rank calls this, and rank 0 holds the folder.
    brief
        The block only writes. Such claims wait for each other, where others are refused.
    """
    with ExitStack() as stack:

        def enter() -> Folder:
            folder = stack.enter_context(_made(Path(path)))
            holder = stack.enter_context(_lock.locked(folder, brief))
            claimed, wanted = Folder(folder, command, tuple(reading), holder), list(names)
            claimed.check(wanted)
            _check_no_run_waits(claimed)
            _sweep(folder, [*wanted, *_KINDS])
            return claimed

        yield Team(comm).first(enter)


@contextmanager
def _made(folder: Path) -> Iterator[Path]:
    """Folders that were made for work that failed are removed again, if they are empty."""
    new = list(takewhile(lambda path: not os.path.lexists(path), [folder, *folder.parents]))
    try:
        yield _atomic.prepare_folder(folder)
    except BaseException:
        with suppress(OSError):
            for path in new:
                path.rmdir()
        raise


def _check_no_run_waits(folder: Folder) -> None:
    """Another command's summary would keep an interrupted simulation from resuming."""
    if folder.command == "simulate" or os.path.lexists(folder.path / _SUMMARY):
        return
    if folder.owns("checkpoint.h5") and (
        folder.owns("flow.h5") or folder.owns("checkpoint-flow.h5")
    ):
        raise InputError(
            f"{folder.path} holds an interrupted run of nlk simulate; write to another folder"
        )


def _sweep(folder: Path, names: list[str]) -> None:
    """Remove what killed writes have left."""
    with suppress(OSError):
        for stage in _atomic.leftovers(folder / _STAGE):
            shutil.rmtree(stage)
        for name in names:
            for file in _atomic.leftovers(folder / name):
                file.unlink()
