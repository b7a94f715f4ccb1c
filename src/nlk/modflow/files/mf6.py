"""A groundwater flow model of a MODFLOW 6 simulation."""

from pathlib import Path

import numpy as np

from nlk._checks import one_of
from nlk.errors import InputError
from nlk.modflow._grid import Grid
from nlk.modflow.files import library
from nlk.modflow.files.description import (
    LENGTH_UNITS,
    TIME_UNITS,
    Description,
    Period,
    result_file,
    unstructured,
)
from nlk.modflow.files.text import Words, block, lines, located, real, setting, words

_WITH_FLOWS = {"STO", "CSUB", "CHD", "WEL", "DRN", "RIV", "GHB", "RCH", "EVT"}
_WITH_FLOWS |= {"MAW", "SFR", "LAK", "UZF"}


def flow_models(simulation: Path) -> dict[str, Path]:
    """The name file of each groundwater flow model, by the model's name in lower case."""
    rows = [row for row in block(simulation, "MODELS") if row[0].upper() == "GWF6" and row[2:]]
    return {row[2].lower(): located(simulation.parent, row[1]) for row in rows}


def describe(simulation: Path, wanted: str | None) -> Description:
    """The model of this name, or the only one, of a simulation's mfsim.nam."""
    folder, models = simulation.parent, flow_models(simulation)
    if not models:
        raise InputError(f"{simulation} lists no groundwater flow model (GWF6)")
    if wanted is None and len(models) > 1:
        raise InputError(
            f"{simulation} has several flow models: {', '.join(models)}; give one's name file, or "
            "its name (--model)"
        )
    name = one_of("model", str(wanted).lower(), models) if wanted else next(iter(models))
    listed = [row for row in block(models[name], "PACKAGES") if row[1:]]
    kinds = [row[0].upper().removesuffix("6") for row in listed]
    for kind in {"DISV", "DISU"}.intersection(kinds):
        raise unstructured(models[name], kind)

    def package(kind: str) -> Path:
        if kind not in kinds:
            advice = ", so it saves neither heads nor flows" * (kind == "OC")
            raise InputError(f"{models[name]} has no {kind} package{advice}")
        return located(folder, listed[kinds.index(kind)][1])

    def saved(kind: str, what: str) -> Path:
        if not (file := setting(block(package("OC"), "OPTIONS"), kind, "FILEOUT")):
            raise InputError(
                f"{what} are not saved: {package('OC')} has no {kind} FILEOUT; add it, with "
                f"SAVE {kind} ALL, and run MODFLOW again"
            )
        return result_file(located(folder, file[0]), what)

    heads, budget = saved("HEAD", "heads"), saved("BUDGET", "flows")
    periods, time_unit = _timing(simulation)
    options, flow = (_options(package(kind)) for kind in ("DIS", "NPF"))
    unit = _unit(options, "LENGTH_UNITS")
    renamed = setting(options, "GRB6", "FILEOUT")
    binary = located(folder, renamed[0] if renamed else listed[kinds.index("DIS")][1] + ".grb")
    if binary.is_file() and setting(options, "NOGRB") is None:
        grid = _binary_grid(binary, unit)
    else:
        grid = _input_grid(simulation, name, setting(flow, "THICKSTRT") is not None, unit)
    coupled = any(row[0].upper() == "GWF6-GWF6" for row in block(simulation, "EXCHANGES"))
    plain = package("NPF").exists() and setting(flow, "XT3D") is None
    plain = plain and not {"GNC", "BUY"}.intersection(kinds)
    return Description(
        name, "MODFLOW 6", grid, periods, time_unit, heads, (budget,),
        packages=tuple(kind for kind in kinds if kind in _WITH_FLOWS),
        no_head=(), downhill=plain and not coupled,
    )  # fmt: skip


def _options(path: Path) -> list[Words]:
    """Results often travel without the large input files, and can be read without them."""
    return block(path, "OPTIONS") if path.exists() else []


def _unit(options: list[Words], name: str) -> str:
    unit = (setting(options, name) or [""])[0].lower()
    return (TIME_UNITS | LENGTH_UNITS).get(unit, "")


def _timing(simulation: Path) -> tuple[tuple[Period, ...], str]:
    if not (named := setting(block(simulation, "TIMING"), "TDIS6")):
        raise InputError(f"{simulation} names no TDIS6 file")
    path = located(simulation.parent, named[0])
    options, rows = block(path, "OPTIONS"), block(path, "PERIODDATA")
    if external := setting(rows, "OPEN/CLOSE"):
        rows = list(map(words, lines(located(simulation.parent, external[0]))))
    adaptive = setting(options, "ATS6") is not None
    try:
        count = int((setting(block(path, "DIMENSIONS"), "NPER") or ["1"])[0])
        periods = [Period(real(a), None if adaptive else int(b), real(c)) for a, b, c, *_ in rows]
    except ValueError:
        periods, count = [], 1
    if not 0 < count <= len(periods):
        raise InputError(f"{path} does not give PERLEN, NSTP and TSMULT for every stress period")
    return tuple(periods[:count]), _unit(options, "TIME_UNITS")


def _binary_grid(path: Path, unit: str) -> Grid:
    trouble = "is cut off, or is not a binary grid file"
    with library.reading(path, trouble, library.GRID_FILES) as readers:
        file = readers.MfGrdFile(path)
        if file.grid_type != "DIS":
            raise InputError(
                f"{path} is of a {file.grid_type} grid, but the model has a DIS package; the "
                "files come from different runs"
            )
        shape = int(file.nlay), int(file.nrow), int(file.ncol)
        types = file._datadict["ICELLTYPE"]  # no property leads to it
        grid = Grid(
            file.delr, file.delc, file.top.reshape(shape[1:]), file.bot.reshape(shape),
            np.sign(file.idomain).astype(np.int8).reshape(shape), types.reshape(shape) != 0,
            (float(file.xorigin), float(file.yorigin)), float(file.angrot), unit,
        )  # fmt: skip
    if not np.array_equal(grid.connections.starts, file.ia):
        raise InputError(f"{path} is damaged: its connections are not those of its cells")
    return grid


def _input_grid(simulation: Path, name: str, thickstrt: bool, unit: str) -> Grid:
    trouble = "has no binary grid file (.grb), and its input cannot be read in place of one"
    with library.reading(simulation, trouble) as flopy:
        model = flopy.mf6.MFSimulation.load(
            sim_ws=simulation.parent, load_only=["dis", "npf"], verbosity_level=0
        ).get_model(name)
        dis, types = model.dis, model.npf.icelltype.array
        bottom = np.asarray(dis.botm.array, float)
        domain = np.ones(bottom.shape) if dis.idomain.array is None else dis.idomain.array
        x, y, angle = (float(v.get_data() or 0) for v in (dis.xorigin, dis.yorigin, dis.angrot))
        return Grid(
            dis.delr.array, dis.delc.array, dis.top.array, bottom, np.sign(domain).astype(np.int8),
            types > 0 if thickstrt else types != 0, (x, y), angle, unit,
        )  # fmt: skip
