"""The curves that a simulation stored: at its stations, at its planes, or at one of its wells."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from nlk import storage
from nlk._checks import one_of
from nlk.curves import Curves
from nlk.errors import InputError


def simulated(
    source: Any, concentration: str | None, conditions: list[tuple[Any, Any]]
) -> Curves | None:
    """None unless the source is a run's folder or file. `conditions` may name a well."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = storage.within(source, "run.h5")
    if path != Path(source) and not path.exists():
        raise InputError(f"{source} is a folder without a run.h5; name the files that it holds")
    if not storage.is_hdf5(path):
        return None
    stored = storage.load(path, "run", only="curves")
    with storage.decoding(path):
        wells = {well["name"]: well["curves"] for well in stored.pop("wells", {}).values()}
    if conditions or (wells and not stored):
        name = _chosen_well(path, list(wells), conditions)
        if concentration == "resident":
            raise InputError("a well's curve holds flux concentrations, not resident ones")
        tree, notes = wells[name], [f"{path.name}: simulated curve of the well {name}"]
    else:
        kind = concentration or next(iter(stored), "resident")
        if kind not in stored:
            needs = "stations" if kind == "resident" else "planes"
            raise InputError(f"{path} holds no {kind} curves: its case lists no {needs}")
        tree, notes = stored[kind], [f"{path.name}: simulated {kind} curves"]
        notes += ["  it also has curves at wells, which --where well=NAME picks"] * bool(wells)
    return replace(storage.curves_from_tree(tree), notes=tuple(notes))


def _chosen_well(path: Path, names: list[str], conditions: list[tuple[Any, Any]]) -> str:
    if conditions and [str(column).strip().lower() for column, _ in conditions] != ["well"]:
        raise InputError("for a simulation, --where takes just one well=NAME")
    if not names:
        raise InputError(f"{path} holds no curve at a well: none took a particle")
    if conditions:
        return one_of("well with a curve,", " ".join(str(conditions[0][1]).split()), names)
    if len(names) > 1:
        raise InputError(
            f"{path} holds curves at the wells {', '.join(names)}; pick one with --where well=NAME"
        )
    return names[0]
