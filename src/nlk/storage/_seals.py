"""Checksums that show a file to be as nlk wrote it.

An HDF5 file holds its own, the *seal*, in the user block that precedes HDF5's bytes. A CSV, JSON or
PNG file has no room for one. Its *token*, a checksum of its content and of the command that wrote
it, is kept in two places: in the file system's *mark* on the file, which a plain copy loses, and in
the *receipt* that the reports and HDF5 files of its folder carry.
"""

import os
import re
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

COMPARED = "compare/model"  # the author of one model's folder in a comparison
USER_BLOCK = 512
SEAL = b"nlk crc32 "
_RECEIPT_AT = len(SEAL) + 8
_MOST_TOKENS = (USER_BLOCK - _RECEIPT_AT) // 9
_COMMENT = re.compile(rb"<!-- nlk wrote((?: [0-9a-f]{8})*) -->\n")
_ATTRIBUTE = "user.nlk"
_SECOND = 10**9


def seal(file: IO[bytes]) -> None:
    """Put the checksum of a finished HDF5 file into its user block."""
    checksum = _checksum(file, USER_BLOCK)
    file.seek(0)
    file.write(SEAL + b"%08x" % checksum)


def seal_holds(file: IO[bytes]) -> bool | None:
    """Whether an HDF5 file matches its seal; None if it has none."""
    file.seek(0)
    head = file.read(_RECEIPT_AT)
    if not head.startswith(SEAL):
        return None
    return head == SEAL + b"%08x" % _checksum(file, USER_BLOCK)


def content_checksum(path: Path) -> int:
    """The checksum of a file, leaving out a report's receipt."""
    with open(path, "rb") as file:
        if path.suffix == ".html":
            return zlib.crc32(_COMMENT.sub(b"", file.read()))
        return _checksum(file, 0)


def token(checksum: int, command: str) -> str:
    """What stands for this content, written by this command."""
    return f"{zlib.crc32(command.encode(), checksum):08x}"


def mark(path: Path, token: str) -> None:
    """Attach a token: as an extended attribute, or else as the fraction of the file's second."""
    try:
        os.setxattr(path, _ATTRIBUTE, token.encode())
    except (OSError, AttributeError):  # NFS 3 has none, and nor has Python on macOS
        with suppress(OSError):
            status = path.stat()
            second = status.st_mtime_ns // _SECOND * _SECOND
            os.utime(path, ns=(status.st_atime_ns, second + _fraction(token)))


def bears(path: Path, token: str) -> bool:
    """Whether the file is marked with this token."""
    return attribute(path) == token or path.stat().st_mtime_ns % _SECOND == _fraction(token)


def attribute(path: Path) -> str | None:
    """The token in the file's extended attribute. It outlasts an edit, and so reveals it."""
    try:
        return os.getxattr(path, _ATTRIBUTE).decode(errors="replace")
    except (OSError, AttributeError):
        return None


def add_receipt(path: Path, tokens: Sequence[str]) -> None:
    """List the tokens in a report or a sealed HDF5 file. Other files are left as they are."""
    if path.suffix not in (".html", ".h5"):
        return
    with open(path, "r+b") as file:
        if path.suffix == ".html":
            page = file.read()
            end = page.rfind(b"</html>") if b"</html>" in page else len(page)
            file.seek(end)
            file.write(b"<!-- nlk wrote%s -->\n" % _listed(tokens) + page[end:])
        elif file.read(_RECEIPT_AT).startswith(SEAL):
            file.write(_listed(tokens[:_MOST_TOKENS]))
        file.flush()
        os.fsync(file.fileno())


def receipt(path: Path) -> list[str]:
    """The tokens that a report or an HDF5 file lists."""
    if not os.path.isfile(path):
        return []
    with suppress(OSError), open(path, "rb") as file:
        if path.suffix == ".html":
            return b"".join(_COMMENT.findall(file.read())).decode().split()
        if (block := file.read(USER_BLOCK)).startswith(SEAL):
            return block[_RECEIPT_AT:].rstrip(b"\0").decode(errors="replace").split()
    return []


def _listed(tokens: Sequence[str]) -> bytes:
    return "".join(f" {token}" for token in tokens).encode()


def _fraction(token: str) -> int:
    """Nanoseconds, in steps of 100, which most file systems keep; never 0, which some force."""
    return 100 * (1 + int(token, 16) % (_SECOND // 100 - 1))


def _checksum(file: IO[bytes], start: int) -> int:
    checksum = 0
    file.seek(start)
    while block := file.read(2**20):
        checksum = zlib.crc32(block, checksum)
    return checksum
