"""The result of a simulation."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from nlk import storage
from nlk._checks import Array
from nlk.curves import Curves
from nlk.flow import Flow
from nlk.simulation._speeds import Speeds
from nlk.transport import Plume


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
