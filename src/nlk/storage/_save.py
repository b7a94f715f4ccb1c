"""Writing HDF5."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from nlk import __version__
from nlk.errors import InputError
from nlk.storage import _seals
from nlk.storage._atomic import PathLike, atomic, check_place, uninterrupted
from nlk.storage._authors import stored_objection
from nlk.storage._formats import FORMAT_VERSION


def check_save(path: PathLike, kind: str) -> None:
    """Raise unless `save` may write here: any file there is of this kind, as nlk left it."""
    if check_place(path) and (why := stored_objection(Path(path), kind)):
        raise InputError(f"{path} {why}; move it, or write to another file")


def save(path: PathLike, kind: str, tree: Mapping[str, Any]) -> None:
    """Store a nested mapping atomically, with its kind, the format version and a checksum.

    Arrays become datasets, mappings become groups, and all else becomes a JSON attribute.
    """
    import h5py

    check_save(path, kind)
    # From HDF5 1.8 on, the file's own structure has checksums too.
    layout = {"track_order": True, "userblock_size": _seals.USER_BLOCK, "libver": "v108"}
    with atomic(path, replace=True) as temporary, open(temporary, "x+b") as file:
        sink = _Sink(file.fileno())
        with uninterrupted(), h5py.File(sink, "w", **layout) as root:
            root.attrs.update(nlk_kind=kind, format_version=FORMAT_VERSION, nlk_version=__version__)
            _write_group(root, tree)
        if sink.failure:
            raise sink.failure
        _seals.seal(file)


class _Sink:
    """A file whose writes never fail in HDF5's sight: after a failure it crashes when closing."""

    def __init__(self, handle: int) -> None:
        self.handle = handle
        self.failure: OSError | None = None

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return os.lseek(self.handle, offset, whence)

    def tell(self) -> int:
        return self.seek(0, os.SEEK_CUR)

    def read(self, size: int) -> bytes:
        return os.read(self.handle, size).ljust(size, b"\0")

    def write(self, data: Any) -> None:
        rest = memoryview(data)
        try:
            while rest.nbytes and not self.failure:
                rest = rest[os.write(self.handle, rest[: 2**30]) :]
        except OSError as error:
            self.failure = error.with_traceback(None)  # the frames refer to HDF5's buffer

    def truncate(self, size: int) -> None:
        try:
            os.ftruncate(self.handle, size)
        except OSError as error:
            self.failure = self.failure or error

    def flush(self) -> None:
        """Nothing is buffered."""


def _write_group(group: Any, tree: Mapping[str, Any]) -> None:
    for name, value in tree.items():
        if isinstance(value, np.ndarray):
            group.create_dataset(name, data=value, track_times=False)
        elif isinstance(value, Mapping):
            _write_group(group.create_group(name, track_order=True), value)
        else:
            group.attrs[name] = json.dumps(value, default=lambda number: number.tolist())
