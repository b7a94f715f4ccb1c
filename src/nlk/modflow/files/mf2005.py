"""A model of MODFLOW-2005, or of MODFLOW-NWT or -2000, which write the same results."""

import re
from contextlib import ExitStack
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from nlk._checks import Array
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
from nlk.modflow.files.text import Words, lines, located, real, setting, words

_FLOW_PACKAGES = ("LPF", "UPW", "BCF6", "HUF2")
_WITH_FLOWS = {"WEL", "DRN", "DRT", "RIV", "GHB", "RCH", "EVT", "ETS", "FHB", "RES", "STR", "SFR"}
_WITH_FLOWS |= {"LAK", "MNW1", "MNW2", "UZF", "IBS", "SUB", "SWT"}
_NOT_READ = {"SWI2": "seawater intrusion (SWI2)", "SMS": "MODFLOW-USG", "CLN": "MODFLOW-USG"}
_TIME_UNITS = dict(enumerate(TIME_UNITS.values(), 1))
_LENGTH_UNITS = dict(enumerate(LENGTH_UNITS.values(), 1))
_AS_TEXT = {"encoding": "utf-8-sig", "errors": "replace"}
# Where the grid lies in the world, as FloPy notes it above a name file.
_PLACE = re.compile(r"\b(xll|yll|xul|yul|rotation) *: *([-+]?[\d.]+(?:e[-+]?\d+)?)", re.IGNORECASE)


def entries(path: Path) -> list[Words]:
    """The rows of a name file: type, unit and file."""
    return [row for row in map(words, lines(path)) if row[2:] and row[1].isdecimal()]


def describe(path: Path) -> Description:
    """The model of a name file."""
    rows = entries(path)
    folder = _working_folder(path, rows)
    files = {row[0].upper(): located(folder, row[2]) for row in rows}
    if "DISU" in files:
        raise unstructured(path, "DISU, of MODFLOW-USG")
    for kind in _NOT_READ.keys() & files:
        raise InputError(f"{path} uses {_NOT_READ[kind]}, whose results nlk does not read")
    flow = next((kind for kind in _FLOW_PACKAGES if kind in files), "LPF")
    for kind in ("DIS", "BAS6", flow, "OC"):
        if kind not in files:
            advice = ", so it saves neither heads nor flows" * (kind == "OC")
            raise InputError(f"{path} has no {kind} package{advice}")
        if not files[kind].is_file():
            raise InputError(f"{files[kind]}, the model's {kind} package, does not exist")
    text = lines(files["BAS6"], skip=False)  # the line of options may be empty
    options = words(next((line for line in text if not line.startswith("#")), "").upper())
    if "XSECTION" in options:
        raise InputError(f"{files['BAS6']} has the option XSECTION, which nlk does not read")

    units = {int(row[1]): located(folder, row[2]) for row in rows}
    heads = result_file(_head_file(files["OC"], units), "heads")
    binary = [units[int(row[1])] for row in rows if row[0].upper() == "DATA(BINARY)"]
    if not (budgets := tuple(filter(_holds_flows, dict.fromkeys(binary)))):
        raise InputError(
            f"flows are not saved: no DATA(BINARY) file of {path} holds a budget; give every "
            "package a budget unit, SAVE BUDGET at every step, and run MODFLOW again"
        )
    model = _load(path, folder, rows, "FREE" in options)
    dis, place = model.dis, model.modelgrid
    if (beds := np.flatnonzero(dis.laycbd.array[:-1])).size:
        raise InputError(
            f"{files['DIS']} has a quasi-3D confining bed (LAYCBD) below layer {beds[0] + 1}, for "
            "which MODFLOW saves no flows; make it a layer of the model"
        )
    bottom = _as_written(dis.botm.array[: dis.nlay])
    dry, convertible = _layer_types(files[flow], flow, dis.nlay, "FREE" in options)
    grid = Grid(
        _as_written(dis.delr.array), _as_written(dis.delc.array), _as_written(dis.top.array),
        bottom,
        np.ones(bottom.shape, np.int8),  # each step says which are active
        np.broadcast_to(convertible[:, None, None], bottom.shape),
        (float(place.xoffset), float(place.yoffset)), float(place.angrot),
        _LENGTH_UNITS.get(dis.lenuni, ""),
    )  # fmt: skip
    timing = _as_written(dis.perlen.array), dis.nstp.array, _as_written(dis.tsmult.array)
    return Description(
        path.stem, "MODFLOW-NWT" if flow == "UPW" else "MODFLOW-2005", grid,
        tuple(map(Period, *(values.tolist() for values in timing))),
        _TIME_UNITS.get(dis.itmuni, ""), heads, budgets,
        packages=tuple(kind for kind in files if kind in _WITH_FLOWS),
        no_head=(float(_as_written(np.array(model.bas6.hnoflo))), dry),
        downhill=not {"LVDA", "VDF"} & files.keys(), switched_off=model.bas6.ibound.array == 0,
    )  # fmt: skip


def _working_folder(path: Path, rows: list[Words]) -> Path:
    """Where MODFLOW ran. Its names may lead there from a folder above the name file."""
    grids = [row[2] for row in rows if row[0].upper() == "DIS"]
    folders = path.parent, path.absolute().parent.parent
    return next((f for f in folders for name in grids if located(f, name).is_file()), path.parent)


def _load(path: Path, folder: Path, rows: list[Words], free: bool) -> Any:
    """A FloPy model of DIS and BAS6. Its own reader of name files finds fewer of their files."""
    header = "".join(takewhile(lambda line: line.startswith("#"), lines(path, skip=False)))
    place = {name.lower(): value for name, value in _PLACE.findall(header)}
    trouble = "has a DIS or BAS6 package that cannot be read"
    with library.reading(path, trouble) as flopy, ExitStack() as stack:
        model = flopy.modflow.Modflow(
            exe_name=None, model_ws=folder, **{name: real(value) for name, value in place.items()}
        )
        model.free_format_input, units = free, {}
        for kind, unit, name in (row[:3] for row in rows):
            kind, file = kind.upper(), located(folder, name)
            if kind in ("DIS", "BAS6", "DATA", "DATA(BINARY)") and file.is_file():
                mode: Any = {"mode": "rb"} if "BINARY" in kind else _AS_TEXT
                handle = stack.enter_context(open(file, **mode))
                units[int(unit) or kind] = flopy.utils.mfreadnam.NamData(kind, name, handle, {})
        for kind, package in {"DIS": "ModflowDis", "BAS6": "ModflowBas"}.items():
            handle = next(entry.filehandle for entry in units.values() if entry.filetype == kind)
            getattr(flopy.modflow, package).load(handle, model, ext_unit_dict=units, check=False)
    return model


def _head_file(control: Path, units: dict[int, Path]) -> Path:
    """Only the output control tells the results from a file of starting heads."""
    rows = list(map(words, lines(control)))
    if setting(rows, "HEAD", "SAVE", "FORMAT") is not None:
        raise InputError(
            f"{control} saves heads as text; remove HEAD SAVE FORMAT, make their file "
            "DATA(BINARY), and run MODFLOW again"
        )
    numeric = rows and rows[0][2:] and rows[0][0].lstrip("-").isdecimal()
    unit = rows[0][2:] if numeric else setting(rows, "HEAD", "SAVE", "UNIT")
    if not (unit and unit[0].isdecimal() and int(unit[0]) in units):
        raise InputError(
            f"heads are not saved: {control} has no HEAD SAVE UNIT that is in the name file"
        )
    return units[int(unit[0])]


def _holds_flows(path: Path) -> bool:
    """Each package may write to a file of its own. A budget has its label before any real."""
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        start = file.read(44)
    if start[:4] == start[40:] == (36).to_bytes(4, "little"):  # the length of a budget's header
        raise InputError(
            f"{path} has Fortran's record markers, which FloPy cannot read; run a MODFLOW that was "
            "built with ACCESS='STREAM' in openspec.inc"
        )
    label = start[8:24]
    return len(label) == 16 and label.isascii() and label.decode().isprintable()


def _layer_types(path: Path, kind: str, layers: int, free: bool) -> tuple[float, Any]:
    """HDRY, and whether each layer has a water table. All flow packages begin with these."""
    source, fixed = lines(path), kind == "BCF6" and not free
    types: list[int] = []
    try:
        first = next(source)
        dry = real(first[10:20].strip() or "0") if fixed else real(words(first)[1])
        while len(types) < layers:
            line = next(source)
            for word in [line[k : k + 2] for k in range(0, 80, 2)] if fixed else words(line):
                if len(types) < layers:
                    count, _, value = word.rpartition("*")
                    types += [int(value.strip() or 0)] * min(int(count or 1), layers)
    except (StopIteration, IndexError, ValueError):
        raise InputError(f"{path} does not begin with HDRY and a type for each layer") from None
    # In BCF6 the tens give the kind of mean between cells.
    return dry, (np.mod(types, 10) if kind == "BCF6" else np.array(types))[:layers] != 0


def _as_written(values: Array) -> Array:
    """The decimals of the input, which FloPy has rounded to single precision.

    High above the datum that rounding would be a noticeable part of a thin layer.
    """
    exact = values.astype(float)
    scale = 10 ** (6 - np.floor(np.log10(np.where(exact == 0, 1, np.abs(exact)))))
    short = np.round(exact * scale) / scale
    return np.where(short.astype(values.dtype) == values, short, exact)
