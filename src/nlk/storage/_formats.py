"""The plain formats, CSV and JSON, and the stored form of curves."""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from nlk._checks import Array
from nlk._ext.table import rounded_lines
from nlk.curves import Curves, Setting
from nlk.storage._atomic import PathLike, atomic

FORMAT_VERSION = 2

_NEGATIVE = re.compile(r"-\d+(\.\d+)?(e[-+]\d+)?")  # a number, which a spreadsheet leaves alone
_ROWS_AT_ONCE = 4000  # they stay in the cache


class Labels(NamedTuple):
    """A long column of few distinct texts: row k holds ``names[codes[k]]``."""

    names: list[str]
    codes: Array


def write_text(path: PathLike, text: str) -> None:
    """Write a new file of UTF-8 text."""
    with atomic(path) as temporary:
        # A file name that is not UTF-8 reaches a report as lone surrogates.
        temporary.write_bytes(text.encode("utf-8", "replace"))


def write_json(path: PathLike, content: Mapping[str, Any]) -> None:
    """Write a new file of strict JSON with a format version. NaN and infinity become null."""
    write_text(path, summary_text(content))


def write_csv(path: PathLike, columns: Mapping[str, Any]) -> None:
    """Write a new file of columns of numbers or of labels."""
    write_text(path, csv_text(columns))


def write_long_csv(path: PathLike, columns: Mapping[str, Array | Labels]) -> None:
    """Like `write_csv`, but with 12 digits, and many times as fast."""
    values = [c.codes if isinstance(c, Labels) else c for c in columns.values()]
    labels = [
        [_label(name).encode() for name in c.names] if isinstance(c, Labels) else None
        for c in columns.values()
    ]
    with atomic(path) as temporary, open(temporary, "wb") as file:
        file.write(",".join(columns).encode() + b"\n")
        for start in range(0, len(values[0]), _ROWS_AT_ONCE):
            part = np.array([column[start : start + _ROWS_AT_ONCE] for column in values], float)
            file.write(rounded_lines(part, labels))


def summary_text(content: Mapping[str, Any]) -> str:
    """What `write_json` writes."""
    return json_text({"format_version": FORMAT_VERSION, **content})


def json_text(content: Any) -> str:
    """Format as strict JSON."""
    return json.dumps(_plain(content), indent=2, allow_nan=False) + "\n"


def csv_text(columns: Mapping[str, Any]) -> str:
    """Format columns as CSV. Numbers keep every digit, and NaN becomes an empty cell."""
    cells = [_cells(np.asarray(column)) for column in columns.values()]
    return "\n".join([",".join(columns), *map(",".join, zip(*cells, strict=True))]) + "\n"


def curves_to_tree(curves: Curves) -> dict[str, Any]:
    """The form in which runs and models store their curves."""
    tree = {**asdict(curves), "notes": list(curves.notes)}
    del tree["_files"]
    return tree


def curves_from_tree(tree: Mapping[str, Any]) -> Curves:
    """The inverse of `curves_to_tree`."""
    setting = Setting(**tree["setting"]) if tree["setting"] else None
    return Curves(**{**tree, "setting": setting, "notes": tuple(tree["notes"])})


def _cells(column: Any) -> list[str]:
    values = column.tolist()
    if column.dtype.kind == "U":
        return list(map({value: _label(value) for value in set(values)}.__getitem__, values))
    return ["" if value != value else str(value) for value in values]


def _label(value: str) -> str:
    formula = value.lstrip().startswith(("=", "+", "-", "@")) and not _NEGATIVE.fullmatch(value)
    text = "'" * formula + value
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"\t\r\n') else text


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
