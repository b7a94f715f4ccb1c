"""Atomic writes and versioned HDF5 files. No other module opens HDF5."""

import fcntl
import json
import os
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from nlk import __version__
from nlk._checks import one_of
from nlk.curves import Curves, Setting
from nlk.errors import InputError, NlkError

FORMAT_VERSION = 1

PathLike = str | os.PathLike[str]


def prepare_folder(path: PathLike) -> Path:
    """Create an output folder and prove that it can be written, before any long work."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe = folder / f".{uuid.uuid4().hex}.tmp"
        probe.touch()
        probe.unlink()
    except OSError as error:
        reason = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"cannot write to the folder {folder}: {reason}") from None
    return folder


@contextmanager
def claim(path: PathLike) -> Iterator[Path]:
    """`prepare_folder`, and keep other runs out of it. The lock ends with the process."""
    folder = prepare_folder(path)
    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"another run is writing to {folder}. If these are ranks of one job, pass them "
                "comm=nlk.world(), so that they do not overwrite each other's output"
            ) from None
        except OSError:
            pass  # some parallel file systems have no locks
        else:
            for leftover in folder.glob(".*.h5.????????.tmp"):  # of a write that was killed
                leftover.unlink()
        yield folder
    finally:
        os.close(handle)


def within(path: PathLike, name: str) -> Path:
    """The file of this name if the path is a folder, and else the path itself."""
    return Path(path) / name if Path(path).is_dir() else Path(path)


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` once the block has ended without error."""
    target = Path(path)
    temporary = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        yield temporary
        with open(temporary, "rb") as written:
            os.fsync(written.fileno())
        os.replace(temporary, target)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise NlkError(f"cannot write {target}: {reason}") from None
    finally:
        if temporary.exists():
            temporary.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def write_json(path: PathLike, content: Mapping[str, Any]) -> None:
    """Write strict JSON with a format version. NaN and infinity become null."""
    plain = _plain({"format_version": FORMAT_VERSION, **content})
    write_text(path, json.dumps(plain, indent=2, allow_nan=False) + "\n")


def write_csv(path: PathLike, columns: Mapping[str, Any]) -> None:
    """Write columns of numbers, or of nlk's own labels, atomically."""
    write_text(path, csv_text(columns))


def csv_text(columns: Mapping[str, Any]) -> str:
    """Format columns as CSV. Numbers keep every digit, and NaN becomes an empty cell."""
    cells = [
        ["" if value != value else str(value) for value in np.asarray(column).tolist()]
        for column in columns.values()
    ]
    return "\n".join([",".join(columns), *map(",".join, zip(*cells, strict=True))]) + "\n"


def save(path: PathLike, kind: str, tree: Mapping[str, Any]) -> None:
    """Store a nested mapping atomically, marked with its kind and the format version.

    Arrays become datasets, mappings become groups, and all else becomes a JSON attribute.
    """
    with atomic(path) as temporary, h5py.File(temporary, "w", track_order=True) as file:
        file.attrs.update(nlk_kind=kind, format_version=FORMAT_VERSION, nlk_version=__version__)
        _write_group(file, tree)


def load(path: PathLike, kind: str, only: str | None = None) -> dict[str, Any]:
    """Read what `save` stored, or only one of its groups."""
    with open_hdf5(path) as file:
        found = file.attrs.get("nlk_kind")
        if found != kind:
            holds = f"an nlk {found}" if found else "something else"
            raise InputError(f"{path} is not an nlk {kind} file: it holds {holds}")
        version = file.attrs.get("format_version")
        if version != FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this nlk reads {FORMAT_VERSION}: "
                "upgrade nlk"
            )
        if only is not None and only not in file:
            raise InputError(f"{path} holds no {only}")
        return _read_group(file if only is None else file[only])


@contextmanager
def open_hdf5(path: PathLike) -> Iterator[Any]:
    """Open any HDF5 file to read; a missing or damaged one becomes an InputError."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    try:
        with h5py.File(path, "r") as file:
            yield file
    except (OSError, KeyError, json.JSONDecodeError) as error:
        raise InputError(f"{path} is damaged or is not an HDF5 file ({error})") from None


def is_hdf5(path: PathLike) -> bool:
    """Whether this is an HDF5 file, judged by its content."""
    try:
        return bool(h5py.is_hdf5(path))
    except OSError:
        return False


def lazy_dataset(path: PathLike, name: str | None) -> tuple[Any, Callable[[Any], Any]]:
    """The shape of a dataset in a user's file, and a function that reads a slice of it."""
    with open_hdf5(path) as file:
        shapes: dict[str, Any] = {}
        file.visititems(lambda key, item: shapes.update({key: getattr(item, "shape", None)}))
    grids = [key for key, shape in shapes.items() if shape and len(shape) == 2]
    if name is None and len(grids) != 1:
        raise InputError(f"{path} has {len(grids)} two-dimensional datasets {grids}; name one")
    key = one_of("dataset", name.strip("/"), filter(shapes.get, shapes)) if name else grids[0]

    def take(index: Any) -> Any:
        with open_hdf5(path) as file:
            return file[key][index]

    return shapes[key], take


def curves_to_tree(curves: Curves) -> dict[str, Any]:
    """The form in which runs and models store their curves."""
    return {**asdict(curves), "notes": list(curves.notes)}


def curves_from_tree(tree: Mapping[str, Any]) -> Curves:
    """The inverse of `curves_to_tree`."""
    setting = Setting(**tree["setting"]) if tree["setting"] else None
    return Curves(**{**tree, "setting": setting, "notes": tuple(tree["notes"])})


def _write_group(group: Any, tree: Mapping[str, Any]) -> None:
    for name, value in tree.items():
        if isinstance(value, np.ndarray):
            group.create_dataset(name, data=value)
        elif isinstance(value, Mapping):
            _write_group(group.create_group(name, track_order=True), value)
        else:
            group.attrs[name] = json.dumps(value, default=lambda number: number.tolist())


def _read_group(group: Any) -> dict[str, Any]:
    marks = ("nlk_kind", "format_version", "nlk_version") if group.name == "/" else ()
    tree = {name: json.loads(text) for name, text in group.attrs.items() if name not in marks}
    for name, item in group.items():
        tree[name] = _read_group(item) if isinstance(item, h5py.Group) else item[()]
    return tree


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
