"""The few lines of MODFLOW's text input that are needed.

FloPy reads a package only as a whole, which takes minutes for a large model.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from nlk.errors import InputError

Words = list[str]

_WORD = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s,]+)""")
_COMMENT = ("#", "!", "//")


def lines(path: Path, skip: bool = True) -> Iterator[str]:
    """A file's lines. `skip` leaves out the empty ones and the comments."""
    try:
        with open(path, encoding="utf-8-sig", errors="surrogateescape") as file:
            for line in file:
                if not skip or (line.strip() and not line.lstrip().startswith(_COMMENT)):
                    yield line
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def words(line: str) -> Words:
    """Split at spaces and commas, except within quotes, and drop a comment at the end."""
    found = []
    for single, double, bare in _WORD.findall(line):
        if bare.startswith(("#", "!")):
            break
        found.append(single or double or bare)
    return found


def block(path: Path, name: str) -> list[Words]:
    """The lines of a block of MODFLOW 6 input; none if the block is absent."""
    rows: list[Words] | None = None
    for line in lines(path):
        row = words(line)
        head = [word.upper() for word in row[:2]]
        if rows is None:
            if head == ["BEGIN", name]:
                rows = []
            elif head[:1] == ["BEGIN"] and name == "OPTIONS":  # it comes first, or not at all
                break
        elif head[:1] == ["END"]:
            break
        elif row:
            rows.append(row)
    return rows or []


def setting(rows: list[Words], *start: str) -> Words | None:
    """What follows these words in the first row that begins with them."""
    for row in rows:
        if tuple(word.upper() for word in row[: len(start)]) == start:
            return row[len(start) :]
    return None


def real(word: str) -> float:
    """A number as Fortran writes it."""
    return float(word.lower().replace("d", "e"))


def located(folder: Path, name: str) -> Path:
    """A file that a model names. On Windows, where many were made, case does not matter.

    An absolute path of another machine leads to the file of its name in the folder.
    """
    name = name.replace("\\", "/")
    path = folder / name
    if path.exists():
        return path
    if re.match("[A-Za-z]:/|/", name):
        name = name.rpartition("/")[2]
    path = folder
    for part in Path(name).parts:
        if not (path / part).exists() and path.is_dir():
            alike = [p.name for p in path.iterdir() if p.name.lower() == part.lower()]
            part = alike[0] if len(alike) == 1 else part
        path = path / part
    return path
