"""The result of a simulation."""

import warnings
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np

from nlk import storage
from nlk._checks import Array
from nlk.curves import Curves
from nlk.errors import NlkWarning
from nlk.flow import Flow
from nlk.simulation._case import Case
from nlk.simulation._speeds import Speeds
from nlk.transport import Plume, Status
from nlk.transport._injection import well_index


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A finished simulation.

    Attributes
    ----------
    settings, summary
        The case with its defaults filled in, and the content of summary.json.
    plume
        The tallies, and a row for each particle.
    curves
        Under "resident" those of the stations, and under "flux" those of the planes, if any.
    pathlines
        Rows (t, x, y), or (t, x, y, z), for each of the first particles.
    flow
        The velocity field; None in a run that was loaded from its file.
    speeds
        The particles' distribution of speeds and its correlation length, if the case asks for them.
    wells
        By name, the curve of each well that took particles: the concentration in its water after
        the release of a unit mass. Its x is the distance from the release to the well.
    """

    settings: dict[str, Any]
    summary: dict[str, Any]
    plume: Plume
    curves: dict[str, Curves]
    pathlines: list[Array]
    flow: Flow | None = None
    speeds: Speeds | None = None
    wells: dict[str, Curves] = field(default_factory=dict)

    def save(self, path: storage.PathLike) -> None:
        """Store all but the flow in an HDF5 file, for `nlk.load_run` and `nlk.read_curves`.

        A file that is there already is replaced only if it is a run as nlk stored it.
        """
        curves = {name: storage.curves_to_tree(part) for name, part in self.curves.items()}
        if self.wells:  # by number, since not every name can be that of a group
            curves["wells"] = {
                str(number): {"name": name, "curves": storage.curves_to_tree(part)}
                for number, (name, part) in enumerate(self.wells.items())
            }
        no_vertices = np.empty((0, 1 + self.plume.start.shape[1]))
        tree = {
            "settings": self.settings,
            "summary": self.summary,
            "plume": {item.name: getattr(self.plume, item.name) for item in fields(self.plume)},
            "curves": curves,
            "pathlines": {
                "vertices": np.concatenate([no_vertices, *self.pathlines]),
                "lengths": np.array([len(line) for line in self.pathlines], np.int64),
            },
        }
        if self.speeds:
            tree["speeds"] = asdict(self.speeds)
        storage.save(path, "run", tree)

    def __repr__(self) -> str:
        summary = self.summary
        names = ("effective_conductivity", "velocity", "msd_exponent")
        numbers = {name: summary[name] for name in names if np.isfinite(summary[name] or np.nan)}
        if self.speeds:
            numbers["correlation_length"] = self.speeds.length
        fates = ", ".join(
            f"{n:,} {name.replace('_', ' ')}" for name, n in summary["status"].items() if n
        )
        lines = [f"{name.replace('_', ' ')}: {value:.6g}" for name, value in numbers.items()]
        lines.append(f"particles at t = {self.plume.times[-1]:g}: {fates}")
        taken = {name: well["particles"] for name, well in summary.get("wells", {}).items()}
        lines += [f"taken by the well {name}: {n:,}" for name, n in taken.items() if n]
        return "\n".join(lines)


def load_run(path: storage.PathLike) -> Run:
    """Read a stored run.

    Parameters
    ----------
    path
        A file that `Run.save` wrote, or the output folder of `simulate`.
    """
    file = storage.within(path, "run.h5")
    tree = storage.load(file, "run")
    with storage.decoding(file):
        wells = {
            well["name"]: storage.curves_from_tree(well["curves"])
            for well in tree["curves"].pop("wells", {}).values()
        }
        curves = {name: storage.curves_from_tree(part) for name, part in tree["curves"].items()}
        ends = np.cumsum(tree["pathlines"]["lengths"])
        lines = np.split(tree["pathlines"]["vertices"], ends)[:-1]
        plume, speeds = Plume(**tree["plume"]), tree.get("speeds")
        return Run(
            tree["settings"], tree["summary"], plume, curves, lines,
            speeds=Speeds(**speeds) if speeds else None, wells=wells,
        )  # fmt: skip


def collect(
    case: Case,
    flow: Flow,
    plume: Plume,
    lines: list[Array],
    speeds: Speeds | None,
    seconds: dict[str, float],
) -> Run:
    """Make the curves and the summary."""
    output, curves = case.settings["output"], {}
    if np.size(output["stations"]):
        curves["resident"] = plume.curves(output["stations"], output["window"])
    if len(plume.planes) and plume.velocity:
        curves["flux"] = plume.flux_curves()
    elif len(plume.planes):
        reason = "there is no mean flow along x; the arrival times are in run.plume.arrivals"
        warnings.warn(f"the planes have no flux curves, because {reason}", NlkWarning, 3)
    for doubt in _doubts(case, plume, curves):
        warnings.warn(doubt, NlkWarning, 3)
    if case.injection.kind == "uniform" or (
        case.injection.kind in ("line", "plane") and not case.injection.by_flux
    ):
        for name, part in curves.items():
            assert part.setting
            curves[name] = replace(part, setting=replace(part.setting, uniform=True))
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
        median = float(np.median(times)) if times.size else None
        summary.setdefault("wells", {})[well.name] = {
            "particles": times.size,
            "median_time": median,
        }
        if times.size:
            curve = plume.well_curve(index)
            # The distance labels a station, as in recovered@15, so round-off must not show.
            wells[str(well.name)] = replace(curve, x=np.array(float(f"{curve.x[0]:.6g}")))
    return Run(case.settings, summary, plume, curves, lines, flow, speeds, wells)


def _doubts(case: Case, plume: Plume, curves: dict[str, Curves]) -> Iterator[str]:
    """Signs of a mistake in a case that could nevertheless be run."""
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
