"""Reading HDF5. Damage can crash or hang that library, so it sees only what was checked."""

import errno
import json
import mmap
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

from nlk._checks import one_of
from nlk.errors import InputError
from nlk.storage import _seals
from nlk.storage._atomic import PathLike, reason
from nlk.storage._formats import FORMAT_VERSION

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HEAP = b"GCOL\x01"
_ROOT_ATTRIBUTES = ("nlk_kind", "format_version", "nlk_version")
_MOST_COMPRESSION = 50  # nlk compresses nothing, but a user may have repacked a format-1 file
_LARGEST_COUNT = 2000
_CHANGED = "it does not match its checksum, so it has changed since nlk wrote it"


class _DamageError(Exception):
    """What is wrong with a stored file."""


@dataclass(frozen=True)
class Stored:
    """An open file of nlk's that has passed its checks."""

    root: Any
    version: int
    size: int

    def read(self, only: str | None = None) -> dict[str, Any]:
        """The whole tree, or one of its groups."""
        return _read_group(self.root if only is None else self.root[only], self.size)


def load(path: PathLike, kind: str, only: str | None = None) -> dict[str, Any]:
    """Read what `save` stored, or only one of its groups."""
    with open_stored(path, kind) as stored:
        if only is not None and only not in stored.root:
            raise InputError(f"{path} holds no {only}")
        tree = stored.read(only)
        if stored.version == 1 and kind == "model" and only is None:
            _check_counts(tree["predictor"].get("settings", {}))
        return tree


@contextmanager
def decoding(path: PathLike) -> Iterator[None]:
    """Around code that takes a loaded tree apart: a missing or wrong entry means damage."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise InputError(f"{path} is damaged: an entry is missing or wrong ({error})") from None


@contextmanager
def open_stored(path: PathLike, kind: str) -> Iterator[Stored]:
    """Open a file that `save` wrote, in any format up to this one.

    HDF5 is given an open file, not a name, so it takes no lock, which many clusters lack. None is
    needed, since a stored file is never changed in place.
    """
    import h5py

    with _reading(path), open(path, "rb", buffering=0) as file:
        sealed = _seals.seal_holds(file)
        if sealed is None:
            _check_heaps(file)
        with h5py.File(file, "r") as root:
            # The version lies among bytes that HDF5 checks itself, so it is safe to read first.
            version = root.attrs.get("format_version") if "nlk_kind" in root.attrs else 1
            if version not in range(1, FORMAT_VERSION + 1):
                raise InputError(
                    f"{path} has format version {version}, and this nlk reads up to "
                    f"{FORMAT_VERSION}: upgrade nlk"
                )
            if sealed is False or (sealed is None and version > 1):
                raise _DamageError(_CHANGED)
            if (found := root.attrs.get("nlk_kind")) != kind:
                holds = f"an nlk {found}" if found else "something else"
                raise InputError(f"{path} is not an nlk {kind} file: it holds {holds}")
            yield Stored(root, int(version), os.fstat(file.fileno()).st_size)


@contextmanager
def open_hdf5(path: PathLike) -> Iterator[Any]:
    """Open any HDF5 file to read; a missing or damaged one becomes an InputError."""
    import h5py

    with _reading(path):
        try:
            root = h5py.File(path, "r")
        except OSError as error:
            if "lock" not in str(error).replace(os.fspath(path), "").replace("block", ""):
                raise
            if error.errno == errno.EAGAIN:
                raise InputError(f"{path} is open for writing in another program") from None
            try:
                root = h5py.File(path, "r", locking=False)
            except OSError:
                if os.environ.get("HDF5_USE_FILE_LOCKING", "FALSE") in ("FALSE", "0"):
                    raise
                raise InputError(
                    f"{path} is on a file system without locks; unset HDF5_USE_FILE_LOCKING"
                ) from None
        with root:
            yield root


def is_hdf5(path: PathLike) -> bool:
    """Whether this is an HDF5 file, judged by its content. A pipe is not read."""
    if not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            offset = 0
            while head := os.pread(file.fileno(), len(_seals.SEAL), offset):
                if head.startswith(_SIGNATURE) or (head == _seals.SEAL and offset == 0):
                    return True
                offset = max(512, 2 * offset)  # the sizes that a user block may have
    except OSError:
        pass
    return False


def lazy_dataset(
    path: PathLike, name: str | None, checked: bool = False
) -> tuple[Any, Callable[[Any], Any]]:
    """The shape of a dataset in any HDF5 file, and a function that reads a slice of it.

    A file with a checksum must match it, unless the caller has `checked` that already.
    """
    if not checked:
        with _reading(path), open(path, "rb") as file:
            if _seals.seal_holds(file) is False:
                raise _DamageError(_CHANGED)
    with open_hdf5(path) as root:
        shapes: dict[str, Any] = {}
        root.visititems(lambda key, item: shapes.update({key: getattr(item, "shape", None)}))
    grids = [key for key, shape in shapes.items() if shape and len(shape) == 2]
    grids = grids or [key for key, shape in shapes.items() if shape and len(shape) > 2]
    if name is None and len(grids) != 1:
        raise InputError(f"{path} has {len(grids)} gridded datasets {grids}; name one")
    key = one_of("dataset", name.strip("/"), filter(shapes.get, shapes)) if name else grids[0]

    def take(index: Any) -> Any:
        with open_hdf5(path) as root:
            return root[key][index]

    return shapes[key], take


@contextmanager
def _reading(path: PathLike) -> Iterator[None]:
    if not os.path.isfile(path):
        what = "it is not a plain file" if os.path.exists(path) else "no such file"
        raise InputError(f"{path}: {what}")
    try:
        yield
    except (InputError, MemoryError):
        raise
    except PermissionError as error:
        raise InputError(f"cannot read {path}: {reason(error)}") from None
    except _DamageError as error:
        raise InputError(f"{path} is damaged: {error}") from None
    except Exception as error:  # h5py reports damage with nearly every built-in exception
        words = " ".join(str(error).split())
        raise InputError(f"{path} is damaged or is not an HDF5 file ({words})") from None


def _check_heaps(file: IO[bytes]) -> None:
    """Walk the heaps that hold a file's strings. HDF5 loops for ever on an entry of size 0."""
    if not os.fstat(file.fileno()).st_size:
        return
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:

        def number(at: int, length: int) -> int:
            return int.from_bytes(data[at : at + length], "little")

        end = 0
        while (start := data.find(_HEAP, end)) >= 0:
            end, at = start + number(start + 8, 8), start + 16
            if not at <= end <= len(data):  # numbers that spell the word; HDF5 refuses the like
                end = at
            while at + 16 <= end:
                index, size = number(at, 2), number(at + 8, 8)
                step = 16 + -(-size // 8) * 8 if index else size  # entry 0 is the free space
                if not 16 <= step <= end - at:
                    raise _DamageError("its table of strings is broken")
                at += step


def _check_counts(settings: dict[str, Any]) -> None:
    """A model sizes its arrays by these settings, and in format 1 nothing vouches for them."""
    for name, value in settings.items():
        if isinstance(value, dict):  # of a model inside this one
            _check_counts(value)
        elif name in ("horizon", "subcells", "slower", "faster") and abs(value) > _LARGEST_COUNT:
            raise _DamageError(f"no fit has {name} = {value}")


def _read_group(group: Any, file_size: int) -> dict[str, Any]:
    import h5py

    skipped = _ROOT_ATTRIBUTES if group.name == "/" else ()
    tree = {name: json.loads(group.attrs[name]) for name in group.attrs if name not in skipped}
    for name in group:
        if isinstance(item := group[name], h5py.Group):
            tree[name] = _read_group(item, file_size)
            continue
        held = min(item.id.get_storage_size(), file_size)
        fits = item.nbytes <= _MOST_COMPRESSION * file_size and held
        if item.dtype.kind not in "biuf" or not (fits if item.chunks else item.nbytes == held):
            raise _DamageError(f"it does not hold the array {item.name} that it declares")
        tree[name] = item[()]
    return tree
