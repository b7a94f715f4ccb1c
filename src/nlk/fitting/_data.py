"""The samples of a fit: which are used, which train, and what they say about the source."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.curves import Curves
from nlk.errors import InputError
from nlk.fitting._forward_model import Experiment
from nlk.fitting._options import Options
from nlk.models.classical import Classical
from nlk.sources import Inlet, Source

_FEWEST = 4


@dataclass(frozen=True, eq=False)
class Data:
    """`curves` are sorted by x and t, and lie downstream of any inlet. `train` is a mask on them.

    `experiment` has the classical model, for others to be put in its place.
    """

    curves: Curves
    train: Any
    experiment: Experiment
    notes: tuple[str, ...]

    @property
    def training(self) -> Curves:
        return self.curves.select(self.train)


def prepare(curves: Curves, options: Options) -> Data:
    """Apply the options that concern the samples."""
    if not len(curves):
        raise InputError("the training set is empty: there are no samples")
    source, setting, notes = Source.parse(options.source), curves.setting, []
    concentration = options.concentration or (setting.concentration if setting else "resident")
    if setting and (
        concentration != setting.concentration or source.kind not in ("impulse", "inlet")
    ):
        raise InputError(
            f"these simulated curves are {setting.concentration} concentrations after an impulse, "
            f"not {concentration} ones after the source {source}"
        )
    curves = curves.select(np.lexsort((curves.c, curves.t, curves.x)))
    if options.detection_limit is not None:
        below = curves.c < options.detection_limit
        c = np.where(below, options.detection_limit, curves.c)
        curves = replace(curves, c=c, censored=curves.censored | below)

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
    experiment = Experiment(
        Classical(), source, concentration == "flux", options.release, setting, inlet
    )
    experiment.distance(curves.x)

    train = curves.weight > 0
    if options.train_x is not None:
        train &= np.isin(curves.x, [find_station(curves, x, "training") for x in options.train_x])
    if options.train_until is not None:
        train &= curves.t <= options.train_until + 1e-12 * abs(options.train_until)
    check_training(curves.select(train), experiment)
    if options.equal_stations:
        curves = replace(curves, weight=curves.weight * _equalising(curves, train))
    return Data(curves, train, experiment, tuple(notes))


def check_training(training: Curves, experiment: Experiment) -> None:
    """Raise unless the training samples can say anything about transport."""
    if not len(training):
        raise InputError("the training set is empty: no sample is at those stations and times")
    after = experiment.query(training.x, training.t).age > 0
    if not after.any():
        raise InputError(
            f"every training sample precedes the release: the last is at t = {training.t.max():g}"
        )
    useful = training.select(after & ~training.censored)
    if len(useful) < _FEWEST or len(np.unique(useful.t)) < 3:
        raise InputError(
            f"the training set has {len(useful)} uncensored sample(s) after the release, at "
            f"{len(np.unique(useful.t))} time(s); a fit needs at least {_FEWEST}, at 3 times"
        )
    if np.ptp(training.c) == 0:
        raise InputError(
            f"every training sample has c = {training.c[0]:g}: there is no curve to fit"
        )


def find_station(curves: Curves, x: float, purpose: str) -> float:
    """The station at x, allowing for the digits that a table may have lost."""
    nearest = float(curves.stations[np.abs(curves.stations - x).argmin()])
    if abs(nearest - x) > 1e-5 * abs(x):
        listed = ", ".join(f"{station:g}" for station in curves.stations[:12])
        raise InputError(
            f"there is no station at x = {x:g} for {purpose}; the data has x = {listed}"
        )
    return nearest


def inlet_at(curves: Curves, x: float) -> Inlet:
    """A station's curve as a source. A censored sample counts as half its limit."""
    here = curves.select(curves.x == x)
    return Inlet.from_samples(here.t, np.where(here.censored, here.c / 2, here.c))


def thinned(curves: Curves, most: int) -> Curves:
    """Evenly spaced samples, if there are more than `most`."""
    return curves.select(slice(None, None, -(-len(curves) // most)))


def _equalising(curves: Curves, train: Any) -> Array:
    """Weights under which each training station counts alike, whatever its height and samples."""
    factor = np.ones(len(curves))
    for station in np.unique(curves.x[train]):
        here = curves.x == station
        height = max(np.ptp(curves.c[here & train]), 1e-3 * np.ptp(curves.c[train]))
        factor[here] = 1 / (height**2 * (here & train).sum())
    return factor
