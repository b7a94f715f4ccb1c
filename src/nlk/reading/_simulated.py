"""The curves that a run of particles stored: at stations, planes, wells, zones or boundaries."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from nlk import storage
from nlk._checks import one_of
from nlk.curves import Curves
from nlk.errors import InputError

_GROUPS = {"well": "wells", "zone": "zones", "boundary": "boundaries"}


def simulated(
    source: Any, concentration: str | None, conditions: list[tuple[Any, Any]]
) -> Curves | None:
    """None unless the source is a run's folder or file. `conditions` may name one curve."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = storage.within(source, "curves.h5")
    path = path if path.exists() else storage.within(source, "run.h5")
    if path != Path(source) and not path.exists():
        raise InputError(
            f"{source} is a folder without a run.h5 or a curves.h5; name the files that it holds"
        )
    if not storage.is_hdf5(path):
        return None
    stored = storage.load(path, "curves" if path.name == "curves.h5" else "run", only="curves")
    with storage.decoding(path):
        named = {
            kind: {entry["name"]: entry["curves"] for entry in stored.pop(group, {}).values()}
            for kind, group in _GROUPS.items()
        }
    kinds = [kind for kind in named if named[kind]]
    if conditions or (kinds and not stored):
        kind, name = _chosen(path, named, conditions)
        if concentration == "resident":
            raise InputError(f"a {kind}'s curve holds flux concentrations, not resident ones")
        tree, notes = named[kind][name], [f"{path.name}: simulated curve of the {kind} {name}"]
    else:
        kind = concentration or next(iter(stored), "resident")
        if kind not in stored:
            needs = "stations" if kind == "resident" else "planes"
            raise InputError(f"{path} holds no {kind} curves: its case lists no {needs}")
        tree, notes = stored[kind], [f"{path.name}: simulated {kind} curves"]
        notes += [
            f"  it also has curves at {_GROUPS[k]}, which --where {k}=NAME picks" for k in kinds
        ]
    return replace(storage.curves_from_tree(tree), notes=tuple(notes))


def _chosen(
    path: Path, named: dict[str, dict[str, Any]], conditions: list[tuple[Any, Any]]
) -> tuple[str, str]:
    """The kind and the name of the curve that is asked for, or of the only one."""
    if conditions:
        kind = str(conditions[0][0]).strip().lower()
        if len(conditions) > 1 or kind not in named:
            raise InputError(
                "for a simulation, --where takes just one well=NAME, zone=N or boundary=NAME"
            )
        if not named[kind]:
            raise InputError(f"{path} holds no curve at a {kind}: none took enough particles")
        name = " ".join(str(conditions[0][1]).split())
        return kind, one_of(f"{kind} with a curve,", name, named[kind])
    found = [(kind, name) for kind in named for name in named[kind]]
    if len(found) > 1:
        listed = [f"the {_GROUPS[kind]} {', '.join(named[kind])}" for kind in named if named[kind]]
        raise InputError(
            f"{path} holds curves at {' and '.join(listed)}; pick one with "
            f"--where {found[0][0]}=NAME"
        )
    return found[0]
