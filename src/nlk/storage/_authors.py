"""Which command wrote a file, and whether the file is still as that command left it."""

from collections.abc import Collection
from pathlib import Path

from nlk.errors import InputError
from nlk.storage import _format_1, _seals
from nlk.storage._hdf5 import open_stored
from nlk.storage._seals import COMPARED

_COMMANDS = ("fit", "compare", COMPARED, "predict", "read", "simulate", "track", "paper", "study")
_RECEIPTS = ("report.html", "model.h5", "run.h5")

FOREIGN = "was not written by nlk, or has changed since"


def authors(path: Path, receipts: Collection[str] = ()) -> set[str]:
    """The commands whose token for this content is in the file's mark or among the receipts."""
    checksum = _seals.content_checksum(path)
    tokens = {command: _seals.token(checksum, command) for command in _COMMANDS}
    return {name for name, key in tokens.items() if key in receipts or _seals.bears(path, key)}


def folder_authors(path: Path, folder: Path) -> set[str]:
    """The commands that may have written a plain file of a folder; none if the user did."""
    receipts = [token for name in _RECEIPTS for token in _seals.receipt(folder / name)]
    if found := authors(path, receipts):
        return found
    return set() if _seals.attribute(path) else _format_1.authors(path)


def objection(found: set[str], command: str) -> str | None:
    """Why a command may not replace a file with these authors, in words that follow its name."""
    if command in found:
        return None
    return f"is a result of nlk {max(found).partition('/')[0]}" if found else FOREIGN


def stored_objection(path: Path, kind: str) -> str | None:
    """Why an HDF5 file of this kind may not replace the file."""
    try:
        with open_stored(path, kind) as stored:
            if stored.version == 1:
                stored.read()  # without a checksum, a user's additions show only if they break this
    except InputError:
        return f"is not a {kind} file as this nlk wrote it"
    return None
