"""The keys of a case file, with their types and defaults."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from nlk._checks import one_of
from nlk.errors import InputError
from nlk.flow import Well
from nlk.reading._sheets import read_bytes
from nlk.reading._text import decode

CASE_VERSION = 1  # of case files, which have not changed with the files of results

NEEDED = object()
NUMBER, WHOLE, TEXT, FLAG = "a number", "a whole number", "text", "true or false"
NUMBERS, TABLE = "a number or a list of numbers", "a table"
TABLES = "a list of tables, each headed [[wells]]"
_TYPES: dict[str, Any] = {NUMBER: (int, float), WHOLE: int, TEXT: str, FLAG: bool, TABLE: dict}

Keys = dict[str, tuple[Any, Any]]  # each key's type or types, and its default

EVERY_MEDIUM: Keys = {
    "size": (NUMBERS, NEEDED),
    "porosity": ((NUMBER, TEXT), 1.0),
    "widths": (TABLE, None),
    "active": (TEXT, None),
    "rows": (TEXT, None),
}
_GRID: Keys = {**EVERY_MEDIUM, "anisotropy": (NUMBERS, None)}
_SEEDED: Keys = {"seed": (WHOLE, None)}
MEDIA: dict[str, Keys] = {
    "inclusions": {
        **_GRID,
        "units": (NUMBERS, NEEDED),
        "cells_per_unit": (NUMBERS, NEEDED),
        "fraction": (NUMBER, 0.8),
        "conductivity": (NUMBER, 0.01),
        "matrix": (NUMBER, 1.0),
        "shape": (TEXT, "diamond"),
        "variance": (NUMBER, 0.0),
        **_SEEDED,
    },
    "lognormal": {
        **_GRID,
        "cells": (NUMBERS, NEEDED),
        "variance": (NUMBER, NEEDED),
        "length_scale": (NUMBERS, NEEDED),
        "geometric_mean": (NUMBER, 1.0),
        "covariance": (TEXT, "exponential"),
        **_SEEDED,
    },
    "layers": {
        **_GRID,
        "cells": (NUMBERS, NEEDED),
        "conductivities": (NUMBERS, NEEDED),
        "thicknesses": (NUMBERS, None),
        "across": (FLAG, False),
    },
    "file": {**_GRID, "path": (TEXT, NEEDED), "dataset": (TEXT, None)},
    "velocities": {**EVERY_MEDIUM, "vx": (TEXT, NEEDED), "vy": (TEXT, NEEDED), "vz": (TEXT, None)},
}
SECTIONS: dict[str, Keys] = {
    "flow": {
        "head": (NUMBER, 1.0),
        "recharge": ((NUMBER, TEXT), 0.0),
        "full_grid": (FLAG, False),
        "solver": (TEXT, "auto"),
        "tolerance": (NUMBER, 1e-10),
        "petsc": (TABLE, {}),
    },
    "injection": {
        "kind": (TEXT, "flux"),
        "x": (NUMBERS, None),
        "y": (NUMBERS, None),
        "z": (NUMBERS, None),
        "well": (TEXT, None),
        "points": (NUMBERS, None),
        "by_flux": (FLAG, True),
    },
    "transport": {
        "particles": (WHOLE, 10_000),
        "diffusion": (NUMBER, 0.0),
        "dispersivity": (NUMBERS, None),
        "time_step": (NUMBER, None),
        "retardation": (NUMBER, 1.0),
        "weak_sinks": (TEXT, "share"),
        "backward": (FLAG, False),
    },
    "output": {
        "times": ((NUMBERS, TABLE), NEEDED),
        "cell": (NUMBER, None),
        "window": (WHOLE, 1),
        "stations": (NUMBERS, []),
        "planes": (NUMBERS, []),
        "pathlines": (WHOLE, 0),
        "speeds": (WHOLE, 0),
        "save_flow": (FLAG, False),
        "checkpoint_seconds": (NUMBER, 60.0),
    },
}
_TIMES: Keys = {"start": (NUMBER, 0.0), "stop": (NUMBER, NEEDED), "step": (NUMBER, NEEDED)}
_WELL: Keys = {
    **dict.fromkeys(("x", "y", "rate"), (NUMBER, NEEDED)),
    "screen": (NUMBERS, None),
    "name": (TEXT, None),
}
_TOP: Keys = {
    "format_version": (WHOLE, CASE_VERSION),
    "seed": (WHOLE, 0),
    "medium": (TABLE, NEEDED),
    **dict.fromkeys(SECTIONS, (TABLE, {})),
    "wells": (TABLES, []),
}


def read_settings(case: Any) -> tuple[dict[str, Any], Path]:
    """A case with its defaults filled in, and the folder in which its paths start."""
    if isinstance(case, Mapping):
        return _complete(_plain(case)), Path()
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"a case is a TOML file or a dict, not {type(case).__name__}")
    try:
        return _complete(tomllib.loads(decode(read_bytes(Path(case)))[0])), Path(case).parent
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{case} is not valid TOML: {error}") from None
    except InputError as error:
        raise InputError(f"{case}: {error}") from None


def _complete(given: dict[str, Any]) -> dict[str, Any]:
    settings = _section(given, _TOP, "the top level")
    if settings["format_version"] != CASE_VERSION:
        raise InputError(f"this nlk reads cases of format_version {CASE_VERSION} only")
    medium = settings["medium"]
    if "kind" not in medium:
        valid = dict.fromkeys(["kind", *(key for keys in MEDIA.values() for key in keys)])
        _check_names(medium, valid, "[medium]")
        raise InputError(f"[medium] needs a kind: {', '.join(MEDIA)}")
    keys = {"kind": (TEXT, NEEDED), **MEDIA[one_of("kind of medium", medium["kind"], MEDIA)]}
    for name, section in {"medium": keys, **SECTIONS}.items():
        settings[name] = _section(settings[name], section, f"[{name}]")
    settings["wells"] = [
        _section(well, _WELL, f"[[wells]] number {number}")
        for number, well in enumerate(settings["wells"], 1)
    ]
    if isinstance(times := settings["output"]["times"], dict):
        settings["output"]["times"] = _section(times, _TIMES, "[output] times")
    return settings


def _section(given: dict[str, Any], keys: Keys, where: str) -> dict[str, Any]:
    _check_names(given, keys, where)
    section = {}
    for key, (kinds, default) in keys.items():
        section[key] = value = given.get(key, default)
        if value is NEEDED:
            raise InputError(f"{where} needs the key {key!r}")
        kinds = kinds if isinstance(kinds, tuple) else (kinds,)
        if WHOLE in kinds and isinstance(value, float) and value.is_integer():
            section[key] = int(value)  # 1e5
        elif value is not default and not any(_is(value, kind) for kind in kinds):
            raise InputError(f"{key} in {where} must be {', or '.join(kinds)}, not {value!r}")
    return section


def _check_names(given: dict[str, Any], valid: Any, where: str) -> None:
    for key in given:
        sections = {**SECTIONS, "medium": _GRID}
        homes = [name for name, keys in sections.items() if key in keys and key not in valid]
        if key == "wells" and key not in valid:
            raise InputError(f"wells do not belong in {where}: give each its own [[wells]] table")
        if homes and f"[{homes[0]}]" != where and valid is not _WELL:
            raise InputError(f"the key {key!r} belongs in [{homes[0]}], not in {where}")
        one_of(f"key in {where}:", key, valid)


def _is(value: Any, kind: str) -> bool:
    if kind == TABLES:
        return isinstance(value, list) and all(isinstance(item, dict) for item in value)
    if kind == NUMBERS:
        return all(_is(v, kind) for v in value) if isinstance(value, list) else _is(value, NUMBER)
    return isinstance(value, _TYPES[kind]) and (kind == FLAG or not isinstance(value, bool))


def _plain(value: Any) -> Any:
    """A dict's content in the types that TOML gives."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, Well):
        return _plain(asdict(value))
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
