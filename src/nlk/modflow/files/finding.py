"""From a folder, a name file or a FloPy object to one model."""

import os
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from nlk._checks import one_of
from nlk.errors import InputError
from nlk.modflow.files import library, mf6, mf2005
from nlk.modflow.files.description import Description
from nlk.modflow.files.text import lines, located

_SIMULATION = "mfsim.nam"
_NAME_FILES = (".nam", ".mfn")


def describe(source: Any, name: str | None) -> Description:
    """The model that `source` leads to; of several, the one with this name."""
    if not isinstance(source, str | os.PathLike):
        return _loaded(source, name)
    path = Path(source)
    if path.is_dir():
        return _in_folder(path, name)
    if not path.is_file():
        raise InputError(f"{path} does not exist" if not path.exists() else f"{path} is no file")
    if _is_classic(path):
        return mf2005.describe(path)
    if not next(lines(path), "").lstrip().upper().startswith("BEGIN"):
        raise InputError(f"{path} is not a name file of MODFLOW 6 or MODFLOW-2005")
    if mf6.flow_models(path) or path.name.lower() == _SIMULATION:
        return mf6.describe(path, name)
    for folder in islice(path.absolute().parents, 3):
        if (simulation := located(folder, _SIMULATION)).is_file():
            for model, file in mf6.flow_models(simulation).items():
                if file.exists() and file.samefile(path):
                    return mf6.describe(simulation, model)
    raise InputError(f"{path} is not the name file of a flow model that an {_SIMULATION} lists")


def _is_classic(path: Path) -> bool:
    """Whether it is a name file of MODFLOW-2005's kind, and not one of MT3D or MODPATH."""
    first = (line.split()[0].upper() for line in islice(lines(path), 500))
    return "BAS6" in first and bool(mf2005.entries(path))


def _in_folder(folder: Path, name: str | None) -> Description:
    simulation = located(folder, _SIMULATION)
    candidates = sorted(p for p in folder.iterdir() if p.suffix.lower() in _NAME_FILES)
    classic = {p.stem.lower(): p for p in candidates if p.is_file() and _is_classic(p)}
    if simulation.is_file() and not classic:
        return mf6.describe(simulation, name)
    modern = mf6.flow_models(simulation) if simulation.is_file() else {}
    if not (names := [*modern, *classic]):
        raise InputError(
            f"{folder} holds no MODFLOW model: it has neither {_SIMULATION} nor a name file "
            "(.nam) of MODFLOW-2005"
        )
    if name is None and len(names) > 1:
        raise InputError(f"{folder} holds several models: {', '.join(names)}; give one's name file")
    chosen = one_of("model", str(name).lower(), names) if name else names[0]
    if chosen in modern:
        return mf6.describe(simulation, chosen)
    return mf2005.describe(classic[chosen])


def _loaded(model: Any, name: str | None) -> Description:
    """The results are in its folder. Its place in the world may have been set after it ran."""
    flopy = library.flopy()
    if isinstance(model, flopy.mf6.MFSimulation):
        found = describe(located(Path(model.sim_path), _SIMULATION), name)
        return _placed(found, model.get_model(found.name))
    if isinstance(model, flopy.mf6.MFModel):
        simulation = located(Path(model.simulation.sim_path), _SIMULATION)
        return _placed(describe(simulation, model.name), model)
    if isinstance(model, flopy.mbase.BaseModel):
        return _placed(describe(located(Path(model.model_ws), model.namefile), None), model)
    raise InputError(
        f"a {type(model).__name__} is no folder, name file, or FloPy model or simulation"
    )


def _placed(found: Description, model: Any) -> Description:
    place = getattr(model, "modelgrid", None)
    if place is None or place.grid_type != "structured":
        return found
    if tuple(place.shape) != found.grid.shape:
        raise InputError(
            f"the FloPy model has the shape {tuple(place.shape)}, but the files in its folder "
            f"{found.grid.shape}; write it and run MODFLOW again"
        )
    origin = float(place.xoffset or 0), float(place.yoffset or 0)
    return replace(found, grid=replace(found.grid, origin=origin, angle=float(place.angrot or 0)))
