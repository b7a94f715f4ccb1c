"""From a tracked plume to a `Run`: its curves, its summary, and doubts about the case."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.curves import Curves
from nlk.errors import NlkWarning
from nlk.flow import Flow
from nlk.simulation._case import Case
from nlk.simulation._run import Run
from nlk.simulation._speeds import Speeds
from nlk.transport import Plume, Status
from nlk.transport._injection import well_index


def collect(
    case: Case,
    flow: Flow,
    plume: Plume,
    lines: list[Array],
    speeds: Speeds | None,
    seconds: dict[str, float],
) -> Run:
    """Make the curves and the summary."""
    curves = _curves(case, plume)
    for doubt in _doubts(case, plume, curves):
        warnings.warn(doubt, NlkWarning, 3)
    counts = np.bincount(plume.status, minlength=len(Status)).tolist()
    summary: dict[str, Any] = {
        "effective_conductivity": flow.effective_conductivity,
        "velocity": plume.velocity,
        "homogenised_velocity": plume.homogenised_velocity,
        "msd_exponent": plume.msd_exponent(),
        "particles": plume.particles,
        "status": {status.name.lower(): counts[status] for status in Status},
        "seconds": seconds,
    }
    if speeds:
        summary["correlation_length"] = speeds.length
    wells = {}
    for index, well in enumerate(flow.wells):
        times = plume.exit_time[plume.boundary == index]
        summary.setdefault("wells", {})[well.name] = {
            "particles": times.size,
            "median_time": float(np.median(times)) if times.size else None,
        }
        if times.size:
            curve = plume.well_curve(index)
            # The distance labels a station, as in recovered@15, so round-off must not show.
            wells[str(well.name)] = replace(curve, x=np.array(float(f"{curve.x[0]:.6g}")))
    return Run(case.settings, summary, plume, curves, lines, flow, speeds, wells)


def _curves(case: Case, plume: Plume) -> dict[str, Curves]:
    """Those of the stations and the planes, which tell a fit how the solute was injected."""
    output, injection, curves = case.settings["output"], case.injection, {}
    if np.size(output["stations"]):
        curves["resident"] = plume.curves(output["stations"], output["window"])
    if len(plume.planes) and plume.velocity:
        curves["flux"] = plume.flux_curves()
    evenly = injection.kind in ("line", "plane") and not injection.by_flux
    if evenly or injection.kind == "uniform":
        for name, part in curves.items():
            assert part.setting
            curves[name] = replace(part, setting=replace(part.setting, uniform=True))
    return curves


def _doubts(case: Case, plume: Plume, curves: dict[str, Curves]) -> Iterator[str]:
    """Signs of a mistake in a case that could nevertheless be run."""
    if len(plume.planes) and "flux" not in curves:
        yield (
            "the planes have no flux curves, because there is no mean flow along x; the arrival "
            "times are in run.plume.arrivals"
        )
    if case.injection.kind == "well":
        own = well_index(case.aquifer.wells, case.injection.well)
        if np.mean(plume.boundary == own) > 0.9:
            yield (
                "the well takes back its own particles; one that injects has a positive rate, and "
                "the capture zone of one that pumps needs backward = true"
            )
            return
    empty = {x for part in curves.values() for x in part.stations if not part.c[part.x == x].any()}
    if empty:
        more = f" or {len(empty) - 1:,} other place(s)" * (len(empty) > 1)
        yield (
            f"no particle was counted at x = {min(empty):g}{more} by t = {plume.times[-1]:g}; "
            "check the times, and that the flow leads there from the injection"
        )
