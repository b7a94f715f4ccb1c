"""A plume binned while it was tracked, and its upscaling to curves."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlk._checks import Array, as_floats, positive, whole
from nlk.curves import Curves, Setting, cell_index
from nlk.errors import InputError
from nlk.transport._arguments import check_stations, check_times
from nlk.transport._status import Status

_QUANTA = 2**31  # the tracker sums x in these parts of the domain's length


@dataclass(frozen=True, eq=False)
class Plume:
    """The result of `nlk.release`.

    Attributes
    ----------
    times, planes
        The output times, and the distinct planes, ascending.
    length, cell
        Of the domain along x, and of a coarse cell.
    counts
        Shape (len(times), cells): particles in each coarse cell.
    zones, moments
        Whole-number tallies, from which `beyond`, `mean` and `msd` follow.
    start, final, exit_time, status, arrivals, end_cell, boundary
        A row for each particle, as in `Paths`.
    homogenised_velocity
        That of the flow, in the direction of tracking, and slowed by the retardation.
    wells
        A row (x, y, rate) for each of the flow's wells.
    """

    times: Array
    planes: Array
    length: float
    cell: float
    counts: Any
    zones: Any
    moments: Any
    start: Array
    final: Array
    exit_time: Array
    status: Any
    arrivals: Array
    homogenised_velocity: float
    end_cell: Any = None
    boundary: Any = None
    wells: Any = None

    def __post_init__(self) -> None:
        """Format 1 stored none of the last three."""
        for name in ("end_cell", "boundary"):
            if getattr(self, name) is None:
                object.__setattr__(self, name, np.full(len(self.start), -1))
        if self.wells is None:
            object.__setattr__(self, "wells", np.empty((0, 3)))

    @property
    def particles(self) -> int:
        """The number of particles that were released."""
        return len(self.start)

    @property
    def inside(self) -> Any:
        """The number of particles in the domain at each time."""
        return self.moments[:, 0]

    @property
    def mean(self) -> Array:
        """Mean x of the particles in the domain at each time; NaN if there are none."""
        count = np.where(self.inside, self.inside, np.nan)
        return self.moments[:, 1] / count * (self.length / _QUANTA)

    @property
    def msd(self) -> Array:
        """The paper's mean square displacement, <x^2> - <x>^2, of the particles in the domain."""
        variance = [
            (n * ((high << 32) + low) - total**2) / n**2 if n else np.nan
            for n, total, high, low in self.moments.tolist()
        ]
        return np.array(variance) * (self.length / _QUANTA) ** 2

    @property
    def velocity(self) -> float:
        """The velocity that the curves carry to a fit.

        It is the homogenised one, as in the paper, unless the plume's drift differs from that by
        over 5%, as it does after diffusion has mixed slow and fast layers. Then it is the drift.
        """
        last = np.flatnonzero(self._whole & (self.times > 0)).max(initial=-1)
        if last < 0:
            return self.homogenised_velocity
        travelled = self.mean[last] - self.start[:, 0].mean()
        expected = self.homogenised_velocity * self.times[last]
        noise = 3 * np.sqrt(self.msd[last] / self.particles) + self.length / _QUANTA
        if abs(travelled - expected) <= 0.05 * abs(expected) + noise:
            return self.homogenised_velocity
        return float(travelled / self.times[last])

    @property
    def _whole(self) -> Any:
        """The times at which next to no particle has left."""
        return self.inside >= 0.999 * self.particles

    def msd_exponent(self) -> float:
        """Slope of log MSD on log t, over the last nine tenths of the time before any loss."""
        last = self.times[self._whole].max(initial=0)
        msd = self.msd
        used = self._whole & (self.times > last / 10) & (msd > 0)
        if len(np.unique(self.times[used])) < 2:
            return np.nan
        return float(np.polyfit(np.log(self.times[used]), np.log(msd[used]), 1)[0])

    def density(self, window: int = 1) -> Array:
        """The share of the particles in a cell, averaged over `window` cells from each onwards.

        Shape (len(times), cells - window + 1).
        """
        check_window((), window, self.cell, self.length)
        total = np.pad(self.counts.cumsum(axis=1), ((0, 0), (1, 0)))
        return (total[:, window:] - total[:, :-window]) / (window * self.particles)

    def curves(self, stations: Any, window: int = 1) -> Curves:
        """Resident breakthrough curves: `density` in the cell that holds each station."""
        places, cells = check_window(stations, window, self.cell, self.length)
        return self._curves(places, self.density(window)[:, cells], window, "resident")

    def beyond(self) -> Any:
        """Shape (len(times), len(planes)): particles at larger x, including those that ended."""
        gone = self.status >= Status.LEFT_WEST
        zone = np.searchsorted(self.planes, self.final[gone, 0], side="right")
        zone[self.status[gone] == Status.LEFT_WEST] = 0
        zone[self.status[gone] == Status.LEFT_EAST] = len(self.planes)
        left = np.zeros((len(self.times) + 1, len(self.planes) + 1), np.int64)
        np.add.at(left, (np.searchsorted(self.times, self.exit_time[gone], side="right"), zone), 1)
        return self.particles - (self.zones + left.cumsum(axis=0)[:-1]).cumsum(axis=1)[:, :-1]

    def flux_curves(self) -> Curves:
        """Flux concentration at the planes: net crossings, by central differences in time."""
        if not len(self.planes) or len(self.times) < 2 or not np.diff(self.times).all():
            raise InputError("flux curves need at least one plane, and two or more distinct times")
        if self.velocity == 0:
            raise InputError("flux concentration is undefined without a mean flow along x")
        rate = _rate(self.beyond() / self.particles, self.times)
        return self._curves(self.planes, rate * self.cell / self.velocity, 1, "flux")

    def well_curve(self, index: int) -> Curves:
        """The concentration in the water of a well, after the release of a unit mass.

        Its x is the distance in plan from the middle of the release to the well.
        """
        if whole("the index of a well", index, 0) >= len(self.wells):
            raise InputError(f"there is no well {index}: the flow has {len(self.wells)}")
        x, y, rate = self.wells[index]
        if not rate:
            raise InputError(f"well {index} has no rate, so it takes no solute")
        distance = np.hypot(*(self.start[:, :2].mean(axis=0) - (x, y)))
        taken = self.exit_time[self.boundary == index]
        return arrival_curve(taken, self.times, distance, self.particles, abs(rate))

    def _curves(self, places: Array, values: Array, window: int, concentration: str) -> Curves:
        origin = float(self.start[:, 0].mean())
        setting = Setting(
            self.cell, int(window), origin, self.velocity, self.cell, concentration, self.length
        )
        x, t = np.meshgrid(places, self.times, indexing="ij")
        return Curves(x.ravel(), t.ravel(), values.T.ravel(), setting=setting)


def arrival_curve(
    travel_times: Any, times: Any, distance: float, particles: int, discharge: float = 1.0
) -> Curves:
    """The flux concentration where some particles arrive, after the release of a unit mass.

    Parameters
    ----------
    travel_times
        Of those that arrive, out of all `particles`. NaN is no arrival.
    times
        Of the samples. Each counts the arrivals between its two neighbours.
    distance
        The curve's x.
    discharge
        The volume of water in unit time that the arrivals are mixed into.
    """
    times = check_times(times)
    if len(times) < 2 or not np.diff(times).all():
        raise InputError("a curve of arrivals needs two or more distinct times")
    arrived = np.searchsorted(np.sort(as_floats("travel_times", travel_times)), times, "right")
    arrived[times == 0] = 0  # those that start at the place belong to the first interval
    rate = _rate(arrived[:, None] / whole("particles", particles), times)[:, 0]
    values = rate / positive("discharge", discharge)
    return Curves(np.full(len(times), distance), times, values, concentration="flux")


def _rate(shares: Array, times: Array) -> Array:
    """Central differences down the rows, and one-sided ones at the ends."""
    index = np.arange(len(times))
    before, after = np.maximum(index - 1, 0), np.minimum(index + 1, index[-1])
    return (shares[after] - shares[before]) / (times[after] - times[before])[:, None]


def count_cells(cell: float, length: float) -> int:
    """The coarse cells that cover the domain; the last may be cut short."""
    return max(1, int(np.ceil(length / cell - 1e-9)))


def check_window(stations: Any, window: int, cell: float, length: float) -> tuple[Array, Any]:
    """Return the stations and their cells, if each one's window lies in the domain."""
    places = check_stations("station", stations, length)
    cells = cell_index(places, cell)
    if whole("window", window) > count_cells(cell, length):
        raise InputError(f"a window of {window} cells of {cell:g} is longer than the domain")
    if (over := places[(cells + window) * cell > length * (1 + 1e-9)]).size:
        raise InputError(
            f"the window of {window} cell(s) of {cell:g} at the station x = {over[0]:g} reaches "
            f"outside the domain [0, {length:g}]; move the station, or record a plane there"
        )
    return places, cells
