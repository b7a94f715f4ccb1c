"""A single table that the user names: the output of `nlk predict` and `nlk read`."""

import os
import re
import stat
import sys
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from nlk.errors import InputError
from nlk.storage import _format_1, _seals
from nlk.storage._atomic import PathLike, atomic, check_place, followed, is_among, writing
from nlk.storage._authors import authors, folder_authors, objection
from nlk.storage._formats import csv_text

_DESCRIPTOR = re.compile(r"(?:/dev|/proc/(\d+)(?:/task/\d+)?)/fd/(\d+)")
_MOST_LINKS = 40
_HEADER, _BAND_HEADER = b"x,t,c", b"x,t,c,lower,upper\n"


def is_stream(path: PathLike) -> bool:
    """Whether this is a pipe, a terminal or the like, or a name such as /dev/stdout."""
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISCHR(mode) or _descriptor(path) is not None


def check_export(path: PathLike, command: str, reading: Iterable[PathLike] = ()) -> None:
    """Raise, before any long work, if the command may not write its table here."""
    if not is_stream(path):
        if check_place(path, reading):
            _check_author(path, command, None)
    elif os.path.isfile(path) and is_among(os.stat(path), reading):
        raise InputError(f"{path} is the input of this command; write to another file")


def export_csv(path: PathLike, columns: Mapping[str, Any], command: str) -> None:
    """Write a table to a stream, or to a file that is new or is the command's earlier output.

    A link stays, and the file that it leads to is written.
    """
    content = csv_text(columns).encode()
    if is_stream(path):
        with writing(path):
            sys.stdout.flush()
            descriptor = _descriptor(path)
            handle = os.open(path, os.O_WRONLY) if descriptor is None else os.dup(descriptor)
            with open(handle, "wb") as stream:
                stream.write(content)
        return
    if check_place(path):
        _check_author(path, command, content)
    with atomic(path, replace=True) as temporary:
        temporary.write_bytes(content)
        _seals.mark(temporary, _seals.token(zlib.crc32(content), command))


def _check_author(path: PathLike, command: str, content: bytes | None) -> None:
    """While the `content` is not known, a file that could turn out to equal it passes."""
    file = followed(path)
    with writing(path):
        found = authors(file) or folder_authors(file, file.parent)
        if not found and not _seals.attribute(file) and _is_unmarked_output(file, command, content):
            return
    if why := objection(found, command):
        raise InputError(f"{path} {why}; move it, or write to another file")


def _is_unmarked_output(file: Path, command: str, content: bytes | None) -> bool:
    """Judge a copy, or a file of format 1, by its content alone."""
    with open(file, "rb") as old:
        if not (header := old.read(len(_BAND_HEADER))).startswith(_HEADER):
            return False
    if command == "predict" and header == _BAND_HEADER:
        return _format_1.is_prediction(file.read_bytes().decode(errors="replace"))
    # A user's own table can look just like one of x, t and c, so only its equal replaces it.
    return content is None or content == file.read_bytes()


def _descriptor(path: PathLike) -> int | None:
    """The open file of this process that the path names. It may be appending to a plain file."""
    name = os.fspath(path)
    for _ in range(_MOST_LINKS):
        folder, last = os.path.split(name)
        name = os.path.join(os.path.realpath(folder), last)
        if (match := _DESCRIPTOR.fullmatch(name)) and match[1] in (None, str(os.getpid())):
            return int(match[2])
        if not os.path.islink(name):
            break
        name = os.path.join(os.path.dirname(name), os.readlink(name))
    return None
