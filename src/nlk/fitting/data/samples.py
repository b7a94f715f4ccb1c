"""The samples of a fit: which are used, which train, and where they lie."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from nlk._checks import Array
from nlk.curves import Curves, Setting
from nlk.errors import InputError
from nlk.fitting._options import Options
from nlk.fitting.data.inlets import inlet_at
from nlk.fitting.data.traces import FEWEST_PLACES, Trace, find_snapshots, traces_of
from nlk.fitting.objective.forward_model import Experiment
from nlk.models.classical import Classical
from nlk.sources import Inlet, Source

_FEWEST = 4


@dataclass(frozen=True, eq=False)
class Data:
    """`curves` are sorted by x and t, and lie downstream of any inlet.

    `train`, `snapshot` and `rejected` (by the robust loss) are masks on them. `experiment` has the
    classical model, for others to be put in its place. The weights are `equalised` if they make
    the traces count alike.
    """

    curves: Curves
    train: Array
    snapshot: Array
    experiment: Experiment
    notes: tuple[str, ...]
    rejected: Array
    equalised: bool = False

    @cached_property
    def training(self) -> Curves:
        return self.curves.select(self.train)

    @cached_property
    def traces(self) -> list[Trace]:
        """Of the training samples."""
        return traces_of(self.training, self.snapshot[self.train])

    @property
    def follows(self) -> Array:
        """For each training sample the one before it on its trace, or -1."""
        follows = np.full(len(self.training), -1)
        for trace in self.traces:
            follows[trace.rows[1:]] = trace.rows[:-1]
        return follows

    def without(self, rows: Array) -> Self:
        """The same, with these of the training samples no longer training."""
        train = self.train.copy()
        train[np.flatnonzero(train)[rows]] = False
        return replace(self, train=train)

    def rejecting(self, rows: Array) -> Self:
        """`without` these, which are outliers."""
        left = self.without(rows)
        return replace(left, rejected=self.train & ~left.train)

    def check(self) -> None:
        """Raise unless the training samples can say anything about transport."""
        training = self.training
        if not len(training):
            raise InputError("the training set is empty: no sample is at those stations and times")
        after = self.experiment.query(training.x, training.t).age > 0
        if not after.any():
            raise InputError(
                "every training sample precedes the release: the last is at "
                f"t = {training.t.max():g}"
            )
        useful = after & ~training.censored
        spots = len(np.unique(np.where(self.snapshot[self.train], training.x, training.t)[useful]))
        if useful.sum() < _FEWEST or spots < 3:
            raise InputError(
                f"the training set has {useful.sum()} uncensored sample(s) after the release, at "
                f"{spots} time(s) or place(s); a fit needs at least {_FEWEST}, at 3 of them"
            )
        if np.ptp(training.c) == 0:
            raise InputError(
                f"every training sample has c = {training.c[0]:g}: there is no curve to fit"
            )

    @property
    def usable(self) -> bool:
        try:
            self.check()
        except InputError:
            return False
        return True


def prepare(curves: Curves, options: Options) -> Data:
    """Apply the options that concern the samples."""
    if not len(curves):
        raise InputError("the training set is empty: there are no samples")
    source = Source.parse(options.source)
    options = replace(options, concentration=options.concentration or curves.concentration)
    notes: list[str] = []
    curves = _calibrated(curves.select(np.lexsort((curves.c, curves.t, curves.x))), options, notes)
    curves = _without_windows(curves, options, notes)
    inlet = None
    if source.kind == "inlet":
        source = Source("inlet", find_station(curves, source.argument, "the inlet"))
        inlet = inlet_at(curves, source.argument)
        notes.append(
            f"The curve at x = {source.argument:g} is the source; only those beyond it are fitted."
        )
        curves = curves.select(curves.x > source.argument)
        if not len(curves):
            raise InputError(f"no station lies downstream of the inlet at x = {source.argument:g}")

    snapshot = _snapshots(curves, options, source)
    experiment = experiment_for(options, source, curves.setting, inlet)
    if snapshot.any():
        upstream = (curves.x[snapshot] < experiment.bin / 2 * (1 - 1e-9)).any()
        experiment = replace(experiment, snapshots=True, unbounded=bool(upstream))
        count = len(np.unique(curves.t[snapshot]))
        where = "inside the medium" if upstream else "at the inlet of a column"
        notes.append(
            f"The samples form {count} snapshot{'s' * (count > 1)} of c against x. "
            f"{'Some' if upstream else 'None'} lie upstream of x = 0, so the source is {where}."
        )
    experiment.distance(curves.x)

    train = curves.weight > 0
    if options.train_x is not None:
        train &= np.isin(curves.x, [find_station(curves, x, "training") for x in options.train_x])
    if options.train_until is not None:
        train &= curves.t <= options.train_until + 1e-12 * abs(options.train_until)
    data = Data(curves, train, snapshot, experiment, tuple(notes), np.zeros(len(curves), bool))
    data.check()
    return equalised(data) if options.equal_stations or options.reaches else data


def experiment_for(
    options: Options, source: Source, setting: Setting | None, inlet: Inlet | None
) -> Experiment:
    """The source and the way of observing that the options describe, with the classical model."""
    well = options.flow == "convergent"
    default = setting.concentration if setting else "flux" if well else "resident"
    concentration = options.concentration or default
    if setting and (concentration != default or source.kind not in ("impulse", "inlet")):
        raise InputError(
            f"these simulated curves are {setting.concentration} concentrations after an impulse, "
            f"not {concentration} ones after the source {source}"
        )
    if setting and (options.bin or well or (options.reaches and not inlet)):
        raise InputError(
            "simulated curves bring their own window and geometry: bin and convergent flow do "
            "not apply, and reaches only below an inlet"
            + ". For a well's curve, give --where well=NAME"
            * well
        )
    if options.bin and (concentration == "flux" or inlet):
        raise InputError("bin averages resident concentrations, and does not apply with an inlet")
    if well:
        source.check_convergent()
    if inlet and "release" in (*options.fix, *options.freed):
        raise InputError("the curve at the inlet sets the timing, so there is no release to fit")
    release = float(inlet.t[0]) if inlet else options.release  # from which a drift counts
    return Experiment(
        Classical(), source, well or concentration == "flux", release, setting, inlet,
        bin=options.bin or 0.0, well_radius=(options.well_radius or 0.0) if well else None,
    )  # fmt: skip


def equalised(data: Data) -> Data:
    """With weights under which each training trace counts alike, whatever its height and length."""
    training, curves = data.training, data.curves
    weight = curves.weight.copy()
    for trace in data.traces:
        height = max(np.ptp(training.c[trace.rows]), 1e-3 * np.ptp(training.c))
        here = (curves.t if trace.snapshot else curves.x) == trace.place
        weight[here & (data.snapshot == trace.snapshot)] /= height**2 * len(trace.rows)
    return replace(data, curves=replace(curves, weight=weight), equalised=True)


def find_station(curves: Curves, x: float, purpose: str) -> float:
    """The station at x, allowing for the digits that a table may have lost."""
    nearest = float(curves.stations[np.abs(curves.stations - x).argmin()])
    if abs(nearest - x) > 1e-5 * abs(x):
        listed = ", ".join(f"{station:g}" for station in curves.stations[:12])
        raise InputError(
            f"there is no station at x = {x:g} for {purpose}; the data has x = {listed}"
        )
    return nearest


def thinned(curves: Curves, most: int) -> Curves:
    """Evenly spaced samples, if there are more than `most`."""
    return curves if len(curves) <= most else curves.select(np.s_[:: -(-len(curves) // most)])


def _calibrated(curves: Curves, options: Options, notes: list[str]) -> Curves:
    if options.detection_limit is not None:
        below = curves.c < options.detection_limit
        c = np.where(below, options.detection_limit, curves.c)
        curves = replace(curves, c=c, censored=curves.censored | below)
    if (slope := options.calibration) is None:
        return curves
    notes.append(f"The readings were multiplied by {slope:g}; all results are in the new units.")
    units = {name: unit for name, unit in curves.units.items() if name != "c"}
    return replace(curves, c=curves.c * slope, units=units)


def _without_windows(curves: Curves, options: Options, notes: list[str]) -> Curves:
    for start, end, *station in options.exclude:
        inside, where = (start <= curves.t) & (curves.t <= end), ""
        if station:
            inside &= curves.x == find_station(curves, station[0], "an excluded window")
            where = f" at x = {station[0]:g}"
        window = f"from t = {start:g} to {end:g}{where}"
        window = window.replace("t = -inf to", "the start to t =").replace("to inf", "on")
        if not inside.any() or inside.all():
            raise InputError(
                f"the excluded window {window} holds {'every' if inside.any() else 'no'} sample; "
                f"the times run from {curves.t.min():g} to {curves.t.max():g}"
            )
        notes.append(f"{inside.sum()} sample(s) {window} were left out.")
        curves = curves.select(~inside)
    return curves


def _snapshots(curves: Curves, options: Options, source: Source) -> Array:
    """Options that speak of stations, or of times, settle what a small grid of samples is."""
    by_station = options.per_station or options.reaches or options.flow == "convergent"
    if curves.setting or source.kind == "inlet" or (by_station and not options.per_time):
        snapshot = np.zeros(len(curves), bool)
    else:
        snapshot = find_snapshots(curves)
        full_grid = len(curves.stations) * len(np.unique(curves.t)) == len(curves)
        if options.per_time and full_grid and len(curves.stations) >= FEWEST_PLACES:
            snapshot[:] = True
    if options.per_time and not snapshot.any():
        raise InputError("per_time needs snapshots: several places that were sampled at one time")
    return snapshot
