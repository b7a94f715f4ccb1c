"""A case, checked as a whole before any long work."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlk import _memory
from nlk._checks import Array, as_floats, finite, positive, whole
from nlk.errors import InputError
from nlk.parallel import fingerprint
from nlk.simulation._aquifer import Aquifer, load_aquifer
from nlk.simulation._schema import read_settings
from nlk.transport import Injection
from nlk.transport._arguments import (
    check_dispersivity,
    check_seed,
    check_stations,
    check_step_count,
    check_time_step,
    check_times,
    check_weak_sinks,
)
from nlk.transport._injection import well_index
from nlk.transport._plume import check_window

_MOST_COARSE_CELLS = 200  # by default


@dataclass(frozen=True, eq=False)
class Case:
    """The `settings` with their defaults, and what follows from them."""

    settings: dict[str, Any]
    aquifer: Aquifer
    cell: float
    times: Array
    injection: Injection

    @property
    def particles(self) -> int:
        return int(self.settings["transport"]["particles"])

    @property
    def flow_identity(self) -> str:
        """Changes with anything that changes the flow, so that a saved one is not misused."""
        stamps = [(file.stat().st_size, file.stat().st_mtime_ns) for file in self.aquifer.files]
        flow = {key: self.settings["flow"][key] for key in ("head", "tolerance")}
        return fingerprint(self._ground(), flow, self.aquifer.tiles, stamps)

    @property
    def flow_problem(self) -> str:
        """As `flow_identity`, without what may change and yet leave the flow as it was."""
        ground = {key: value for key, value in self._ground().items() if key != "path"}
        return fingerprint(ground, float(self.settings["flow"]["head"]))

    @property
    def tracking(self) -> dict[str, Any]:
        """The keywords that `track`, `pathlines` and `release` share."""
        options = {**self.settings["transport"], "seed": self.settings["seed"]}
        return {key: value for key, value in options.items() if key != "particles"}

    def _ground(self) -> dict[str, Any]:
        """Keys that format 1 lacks count only if they are set, so that its flows still match."""
        medium = dict(self.settings["medium"])
        newer = {key: medium.pop(key, None) for key in ("widths", "active", "anisotropy", "rows")}
        if medium["kind"] == "file":
            medium["rows"] = newer.pop("rows")
        newer["recharge"] = self.settings["flow"]["recharge"]
        newer["wells"] = [(well.x, well.y, well.rate, well.screen) for well in self.aquifer.wells]
        return medium | {key: value for key, value in newer.items() if value}


def load_case(case: Any) -> Case:
    """From a TOML file or a dict."""
    settings, folder = read_settings(case)
    medium, output, transport = settings["medium"], settings["output"], settings["transport"]
    if "seed" in medium and medium["seed"] is None:
        medium["seed"] = check_seed(settings["seed"])
    finite("head", settings["flow"]["head"])
    aquifer = load_aquifer(settings, folder)
    length, cell = aquifer.extent[0], output["cell"]
    if cell is None:
        columns = min(aquifer.grid.shape[0], _MOST_COARSE_CELLS)
        cell = length / (medium["units"][0] if "units" in medium else columns)
    check_window(output["stations"], output["window"], positive("cell", cell), length)
    check_stations("plane", output["planes"], length)
    whole("particles", transport["particles"])
    whole("pathlines", output["pathlines"], 0)
    whole("speeds", output["speeds"], 0)
    positive("checkpoint_seconds", output["checkpoint_seconds"], or_zero=True)
    check_seed(settings["seed"])
    times = _times(output["times"])
    counted = np.size(output["planes"]) or aquifer.wells
    if counted and (len(times) < 2 or not np.diff(times).all()):
        raise InputError("flux curves at planes and wells need two or more times, all distinct")
    check_weak_sinks(transport["weak_sinks"], "share")
    positive("retardation", transport["retardation"])
    spacing = [widths.mean() for widths in aquifer.grid.widths]
    step = check_time_step(transport["diffusion"], transport["time_step"], spacing, times[-1])
    dispersivity = check_dispersivity(transport["dispersivity"], aquifer.extent)
    if any(dispersivity) and transport["time_step"]:
        check_step_count(step, times[-1])
    return Case(settings, aquifer, float(cell), times, _injection(settings, aquifer, cell))


def _injection(settings: dict[str, Any], aquifer: Aquifer, cell: float) -> Injection:
    rule = dict(settings["injection"])
    if rule["x"] is None and rule["kind"] in ("flux", "uniform"):
        rule["x"] = (0, min(cell, aquifer.extent[0]))
    injection = Injection(**rule)
    injection.corners(aquifer.extent)
    if injection.kind == "well":
        well_index(aquifer.wells, injection.well)
    return injection


def _times(given: Any) -> Array:
    if not isinstance(given, dict):
        return check_times(as_floats("times", given))
    start, stop = finite("start", given["start"]), finite("stop", given["stop"])
    if stop < start:
        raise InputError(f"the output times stop at {stop:g}, before their start at {start:g}")
    steps = (stop - start) / positive("step", given["step"]) + 1e-9
    _memory.require(200 * steps, f"output at {steps:.1e} times", "use a longer step")
    return check_times(start + given["step"] * np.arange(int(steps) + 1))
