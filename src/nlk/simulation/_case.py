"""A case, checked as a whole before any long work."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nlk import _memory, media
from nlk._checks import Array, as_floats, finite, one_of, positive, whole
from nlk.errors import InputError
from nlk.flow._grid import check_porosity, check_size
from nlk.media import Medium
from nlk.parallel import fingerprint
from nlk.reading import read_array
from nlk.simulation._schema import read_settings
from nlk.transport import Injection
from nlk.transport._arguments import check_seed, check_stations, check_time_step, check_times
from nlk.transport._plume import check_window


@dataclass(frozen=True, eq=False)
class Case:
    """`arrays` holds "conductivity", or "vx" and "vy", and perhaps "porosity".

    They cover one of `tiles` equal parts of the domain, whose whole is `size`.
    """

    settings: dict[str, Any]
    arrays: dict[str, Medium]
    files: list[Path]
    size: tuple[float, float]
    shape: tuple[int, int]
    tiles: int
    cell: float
    times: Array
    injection: Injection

    @property
    def flow_identity(self) -> str:
        """Changes with anything that changes the flow, so that a saved one is not misused."""
        stamps = [(file.stat().st_size, file.stat().st_mtime_ns) for file in self.files]
        flow = {key: self.settings["flow"][key] for key in ("head", "tolerance")}
        return fingerprint(self.settings["medium"], flow, self.tiles, stamps)

    @property
    def flow_problem(self) -> str:
        """As `flow_identity`, without what may change and yet leave the flow as it was."""
        medium = {key: value for key, value in self.settings["medium"].items() if key != "path"}
        return fingerprint(medium, float(self.settings["flow"]["head"]))


def load_case(case: Any) -> Case:
    """From a TOML file or a dict."""
    settings, folder = read_settings(case)
    medium, output, transport = settings["medium"], settings["output"], settings["transport"]
    if "seed" in medium and medium["seed"] is None:
        medium["seed"] = check_seed(settings["seed"])
    size, files = check_size(medium["size"]), []

    def read(text: str, dataset: str | None = None) -> Medium:
        name, _, inner = text.partition("::")
        files.append(folder / Path(name.replace("\\", "/")).expanduser())
        rows = medium.get("rows") and one_of("value of rows", medium["rows"], "xy")
        return read_array(files[-1], dataset or inner or None, rows)

    tiles, arrays = 1, {}
    own = {key: value for key, value in medium.items() if key not in ("kind", "size", "porosity")}
    if medium["kind"] == "velocities":
        arrays = {"vx": read(medium["vx"]), "vy": read(medium["vy"])}
    elif medium["kind"] == "file":
        arrays["conductivity"] = read(medium["path"], medium["dataset"])
    elif medium["kind"] == "lognormal":
        arrays["conductivity"] = media.lognormal(size=size, **own)
    elif medium["kind"] == "layers":
        arrays["conductivity"] = media.layers(**own)
    else:
        arrays["conductivity"] = media.inclusions(**own)
        # Equal inclusions are mirror-symmetric, so one column of unit cells gives the exact flow.
        if not (
            own["variance"] or settings["flow"]["full_grid"] or isinstance(medium["porosity"], str)
        ):
            tiles, across = own["units"]
            arrays["conductivity"] = media.inclusions(**{**own, "units": (1, across)})
    nx, ny = (arrays.get("conductivity") or arrays["vx"]).shape
    nx -= "vx" in arrays
    if isinstance(medium["porosity"], str):
        arrays["porosity"] = read(medium["porosity"])
    else:
        check_porosity(medium["porosity"], (nx, ny))
    for name, shape in (("vy", (nx, ny + 1)), ("porosity", (nx, ny))):
        if name in arrays and arrays[name].shape != shape:
            raise InputError(
                f"{name} must have shape {shape} on this grid, not {arrays[name].shape}"
            )

    cell = output["cell"]
    if cell is None:
        cell = size[0] / (own["units"][0] if "units" in own else min(nx, 200))
    check_window(output["stations"], output["window"], positive("cell", cell), size[0])
    check_stations("plane", output["planes"], size[0])
    whole("particles", transport["particles"])
    whole("pathlines", output["pathlines"], 0)
    whole("speeds", output["speeds"], 0)
    positive("checkpoint_seconds", output["checkpoint_seconds"], or_zero=True)
    check_seed(settings["seed"])
    times = _times(output["times"])
    if np.size(output["planes"]) and (len(times) < 2 or not np.diff(times).all()):
        raise InputError("flux curves at planes need two or more times, all distinct")
    spacing = size[0] / (nx * tiles), size[1] / ny
    check_time_step(transport["diffusion"], transport["time_step"], spacing, times[-1])

    rule = dict(settings["injection"])
    if rule["x"] is None and rule["kind"] in ("flux", "uniform"):
        rule["x"] = (0, min(cell, size[0]))
    injection = Injection(**rule)
    injection.corners(size)
    return Case(settings, arrays, files, size, (nx, ny), tiles, float(cell), times, injection)


def _times(given: Any) -> Array:
    if not isinstance(given, dict):
        return check_times(as_floats("times", given))
    start, stop = finite("start", given["start"]), finite("stop", given["stop"])
    if stop < start:
        raise InputError(f"the output times stop at {stop:g}, before their start at {start:g}")
    steps = (stop - start) / positive("step", given["step"]) + 1e-9
    _memory.require(200 * steps, f"output at {steps:.1e} times", "use a longer step")
    return check_times(start + given["step"] * np.arange(int(steps) + 1))
