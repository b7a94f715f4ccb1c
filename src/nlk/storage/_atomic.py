"""Writes that happen whole or not at all, and the checks that come before any."""

import os
import re
import shutil
import signal
import stat
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from nlk.errors import InputError, NlkError

PathLike = str | os.PathLike[str]

_KEPT_LETTERS = 50  # of a name in its temporary's, which must stay within 255 bytes


def within(path: PathLike, name: str) -> Path:
    """The file of this name if the path is a folder, and else the path itself."""
    return Path(path) / name if os.path.isdir(path) else Path(path)


def followed(path: PathLike) -> Path:
    """Where a link leads, or else the path itself."""
    return Path(os.path.realpath(path) if os.path.islink(path) else path)


def prepare_folder(path: PathLike) -> Path:
    """Create an output folder and prove that it can be written, before any long work."""
    folder = Path(path)
    try:
        followed(folder).mkdir(parents=True, exist_ok=True)
        _probe(folder)
    except OSError as error:
        why = "it is a file" if isinstance(error, FileExistsError) else reason(error)
        raise InputError(f"cannot write to the folder {folder}: {why}") from None
    return folder


def check_place(path: PathLike, reading: Iterable[PathLike] = ()) -> bool:
    """Raise unless a single file can be written here. Return whether one with content is there."""
    target = followed(path)
    try:
        _probe(target.parent)
        with suppress(FileNotFoundError):
            status = target.stat()
            if why := obstacle(status, reading):
                raise InputError(f"{path} {why}; write to another file")
            return status.st_size > 0
    except OSError as error:
        raise InputError(f"cannot write {path}: {reason(error)}") from None
    return False


def obstacle(status: os.stat_result, reading: Iterable[PathLike]) -> str | None:
    """Why a file must stay whoever wrote it, in words that follow its name."""
    if is_among(status, reading):
        return "is the input of this command"
    if stat.S_ISLNK(status.st_mode):
        return "is a link, which nlk did not make"
    if not stat.S_ISREG(status.st_mode):
        return "is a folder" if stat.S_ISDIR(status.st_mode) else "is not a plain file"
    return None if status.st_mode & 0o222 else "is read-only"


def is_among(status: os.stat_result, paths: Iterable[PathLike]) -> bool:
    """Whether one of the paths leads to this file, by whatever name or link."""
    for path in paths:
        with suppress(OSError):
            if os.path.samestat(status, os.stat(path)):
                return True
    return False


@contextmanager
def atomic(path: PathLike, replace: bool = False) -> Iterator[Path]:
    """Yield a temporary path that becomes `path` once the block has ended without error.

    Only a caller that has checked whose file is there may ask to `replace` it.
    """
    if not replace and os.path.lexists(path):
        raise InputError(f"{path} exists already; move it, or write elsewhere")
    target = followed(path)
    temporary = temporary_for(target)
    try:
        with writing(path):
            yield temporary
            with open(temporary, "rb") as written:
                os.fsync(written.fileno())
            move(temporary, target)
    finally:
        with suppress(OSError):
            temporary.unlink()


def move(new: Path, target: Path) -> None:
    """Rename a file. One that it replaces passes on its permissions."""
    with suppress(OSError):
        shutil.copymode(target, new)
    os.replace(new, target)


def temporary_for(target: Path) -> Path:
    """A hidden, unused name beside the target."""
    return target.with_name(f".{target.name[:_KEPT_LETTERS]}.{os.urandom(4).hex()}.tmp")


def leftovers(target: Path) -> list[Path]:
    """The temporaries that killed writes of this target have left."""
    pattern = re.compile(rf"\.{re.escape(target.name[:_KEPT_LETTERS])}\.[0-9a-f]{{8}}\.tmp")
    if not target.parent.is_dir():
        return []
    return [path for path in target.parent.iterdir() if pattern.fullmatch(path.name)]


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn a failure of the system, such as a full disk, into an error that names the file."""
    try:
        yield
    except OSError as error:
        raise NlkError(f"cannot write {path}: {reason(error)}") from None


def reason(error: OSError) -> str:
    """The system's own words, without HDF5's long account."""
    return os.strerror(error.errno) if error.errno else str(error)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C, and a scheduler's SIGTERM, until the block has ended."""
    caught: list[int] = []
    handlers: dict[int, Any] = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) is not None:  # else C code has set the handler
                handlers[number] = signal.signal(number, lambda which, _: caught.append(which))
    try:
        yield
    finally:
        for which, handler in handlers.items():
            signal.signal(which, handler)
        for which in caught[:1]:
            signal.raise_signal(which)


def _probe(folder: Path) -> None:
    probe = temporary_for(folder / "nlk")
    probe.touch()
    probe.unlink(missing_ok=True)
