"""The folder that `nlk track` writes."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np

from nlk import storage
from nlk.curves import Curves
from nlk.modflow._tracks import ModflowTracks

_ALWAYS = ("endpoints.csv", "summary.json")
_AT_TIMES = ("pathlines.csv", "timeseries.csv", "curves.csv", "curves.h5", "report.html")
_GROUPS = {"well": "wells", "zone": "zones", "boundary": "boundaries"}


def claim(
    path: storage.PathLike,
    reading: Iterable[storage.PathLike] = (),
    comm: Any = None,
    brief: bool = False,
) -> AbstractContextManager[storage.Folder]:
    """Hold a folder, or raise if it has another's file under one of the names."""
    return storage.claim(
        path, "track", _ALWAYS + _AT_TIMES, reading=reading, comm=comm, brief=brief
    )


def write(tracks: ModflowTracks, folder: storage.Folder, world: bool, report: bool = True) -> None:
    """Replace the folder's results as a whole."""
    with folder.update(_AT_TIMES) as stage:
        wanted = {"endpoints": True, "pathlines": tracks.lines, "timeseries": len(tracks.times)}
        for name in filter(wanted.get, wanted):
            storage.write_long_csv(stage / f"{name}.csv", tracks._table(name, world))
        if any(tracks._curves.values()):
            _write_curves(stage, tracks._curves)
        coordinates = "world" if world else "model"
        storage.write_json(stage / "summary.json", {**tracks.summary(), "coordinates": coordinates})
        if report:
            from nlk.modflow._report import page  # it imports matplotlib

            page(tracks, world).write(stage / "report.html")


def _write_curves(stage: Path, found: dict[str, dict[str, Curves]]) -> None:
    """curves.h5 has the layout of a simulation's curves, which `read_curves` knows."""
    tree: dict[str, Any] = {}
    if found["plane"]:
        tree["flux"] = storage.curves_to_tree(found["plane"]["all"])
    for kind, group in _GROUPS.items():
        tree[group] = {
            str(number): {"name": name, "curves": storage.curves_to_tree(curves)}
            for number, (name, curves) in enumerate(found[kind].items())
        }
    storage.save(stage / "curves.h5", "curves", {"curves": tree})
    listed = [(kind, name, curves) for kind in found for name, curves in found[kind].items()]
    columns = {
        "kind": [np.full(len(curves), kind) for kind, _, curves in listed],
        "name": [np.full(len(curves), name) for _, name, curves in listed],
        **{axis: [getattr(curves, axis) for *_, curves in listed] for axis in "xtc"},
    }
    storage.write_csv(stage / "curves.csv", {k: np.concatenate(v) for k, v in columns.items()})
