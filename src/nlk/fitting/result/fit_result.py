"""The result of a fit: its numbers, its predictions, and its stored form."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nlk import storage
from nlk._checks import Array, finite, finite_array, positive
from nlk.curves import Curves
from nlk.errors import InputError
from nlk.fitting.data.inlets import inlet_at
from nlk.fitting.data.samples import find_station
from nlk.fitting.data.traces import Trace, traces_of
from nlk.fitting.objective.measure import Measure, uncensored
from nlk.fitting.objective.predictors import Neural, Physical
from nlk.fitting.result import files, text
from nlk.fitting.result.estimates import Estimate
from nlk.fitting.result.speeds import SpeedBand, speed_band
from nlk.fitting.result.stations import MOST_ROWS, Snapshot, Station, snapshot_row, station_row
from nlk.fitting.uncertainty.bands import Band, Doubt
from nlk.fitting.uncertainty.forecast import Forecast
from nlk.fitting.uncertainty.noise import Noise
from nlk.models import NEURAL
from nlk.models.neural import Network
from nlk.sources import Source

_ACCOUNT = ("options", "settings", "refinement", "warnings", "notes")
_STORED = ("model", "converged", "correlation", "train", "predicted", "aic", *_ACCOUNT)


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """A fitted model. Print it for a readable account.

    Attributes
    ----------
    model
        The model's name.
    converged
        Whether the fit reached an optimum that describes every training station.
    parameters
        An `Estimate` for each name.
    correlation
        Between the parameters that were not fixed, in their order.
    curves, train, predicted
        The samples sorted by x and t, a mask of those that trained, and the model's value at each.
    aic
        Akaike's criterion on the training samples; only differences between models matter.
    options, settings
        The options of the fit, and the grids that the model chose.
    refinement
        For each finer grid that was tried, the change in the curves as a share of their range.
    warnings, notes
        What needs care, and what was assumed.
    derived
        An `Estimate` for each quantity of the site that the options make known, such as
        "discharge@105", "As@105", "dispersivity" or "porosity".
    """

    model: str
    converged: bool
    parameters: dict[str, Estimate]
    correlation: Array
    curves: Curves
    train: Array
    predicted: Array
    aic: float
    options: dict[str, Any]
    settings: dict[str, Any]
    refinement: dict[str, float]
    warnings: list[str]
    notes: list[str]
    derived: dict[str, Estimate]
    _predictor: Physical | Neural
    _doubt: Doubt
    _log_measure: Measure
    _snapshot: Array
    _rejected: Array

    @property
    def rmse(self) -> dict[str, float | None]:
        """Unweighted root mean square error on the "train" and "test" samples; None without any."""
        return self._rmse(Measure())

    @property
    def rmse_log(self) -> dict[str, float | None]:
        """The same on the scale of the log loss."""
        return self._rmse(self._log_measure)

    @cached_property
    def stations(self) -> list[Station]:
        """For each curve: "x", "samples", "trained", "rmse", "recovery" and "arrival" times."""
        return self._rows(False, station_row)

    @cached_property
    def snapshots(self) -> list[Snapshot]:
        """For each snapshot: "t", "samples", "trained", "rmse", "recovery" and "gap"."""
        return self._rows(True, snapshot_row)

    def predict(
        self,
        x: ArrayLike,
        t: ArrayLike,
        source: str | None = None,
        *,
        release: float | None = None,
        amplitude: float | None = None,
    ) -> Array:
        """Concentrations at places x and times t, which are broadcast against each other.

        `source`, `release` and `amplitude` (the mass, height or recovery) replace the fitted ones.
        """
        x, t, shape = broadcast(x, t)
        return self._under(self._predictor, source, release, amplitude).mean(x, t).reshape(shape)

    def band(
        self,
        x: ArrayLike,
        t: ArrayLike,
        source: str | None = None,
        *,
        release: float | None = None,
        amplitude: float | None = None,
        level: float = 0.95,
        noise: bool = True,
    ) -> Band:
        """`predict`, with limits for a new measurement, or without `noise` for the curve itself.

        Away from the training stations they include the error of a forecast, as far as the
        training data shows it. The noise is left out under another kind of source or amplitude,
        where its size is unknown.
        """
        _check_level(level)
        x, t, shape = broadcast(x, t)
        predictor, *rivals = (
            self._under(each, source, release, amplitude)
            for each in (self._predictor, *self._doubt.rivals.values())
        )
        noisy = noise and not set(getattr(predictor, "overrides", ())) - {"duration", "release"}
        training = self.curves.select(self.train)
        band = self._doubt.band(predictor, rivals, training, x, t, level, noisy)
        return Band(*(part.reshape(shape) for part in band))

    def speeds(self, level: float = 0.95) -> SpeedBand:
        """The markov model's distribution of speeds, before retardation, with its limits.

        The result has the arrays `speed`, `lower`, `density` and `upper`. The density is the share
        of the flux for each unit of ln speed, like that of `Run.speeds`.
        """
        _check_level(level)
        return speed_band(self._predictor, level)

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        free = [name for name, estimate in self.parameters.items() if estimate.status != "fixed"]
        return {
            "model": self.model,
            "converged": self.converged,
            **self._estimates(),
            "rmse": self.rmse,
            "rmse_log": self.rmse_log,
            "aic": self.aic,
            "correlation": {"names": free, "matrix": self.correlation},
            "stations": self.stations,
            "snapshots": self.snapshots,
            "units": self.curves.units,
            **{name: getattr(self, name) for name in _ACCOUNT},
        }

    def plot(self) -> Any:
        """Draw the curves, with bands and residuals, on a new pyplot figure, and return it."""
        from nlk.fitting.result.figures import interactive_curves

        return interactive_curves(self)

    def write(self, folder: storage.PathLike) -> None:
        """Write model.h5, predictions.csv, summary.json and report.html into a folder."""
        files.write_fit(self, folder)

    def save(self, path: storage.PathLike) -> None:
        """Store the whole result in an HDF5 file, for `nlk.load_model`."""
        doubt = self._doubt
        tree = {name: getattr(self, name) for name in _STORED} | self._estimates()
        tree["curves"] = storage.curves_to_tree(self.curves)
        tree["snapshot"], tree["rejected"] = self._snapshot, self._rejected
        tree["predictor"] = self._predictor.to_tree()
        tree["noise"], tree["log_measure"] = asdict(doubt.noise), asdict(self._log_measure)
        tree["forecast"] = doubt.forecast and asdict(doubt.forecast)
        tree["rivals"] = {name: rival.to_tree() for name, rival in doubt.rivals.items()}
        storage.save(path, "model", tree)

    def __repr__(self) -> str:
        return text.describe_fit(self)

    @property
    def _measure(self) -> Measure:
        """The scale on which the fit's loss counted errors."""
        return self._log_measure if self.options["loss"] == "log" else Measure()

    @property
    def _by_seed(self) -> Array:
        """`predicted` along a new first axis: a row for each seed of the network, and else one."""
        if isinstance(self._predictor, Neural):
            return self._predictor.network.members(self.curves.x, self.curves.t)
        return self.predicted[None]

    @cached_property
    def _traces(self) -> list[Trace]:
        """Of all samples but those that the robust loss ignores."""
        rows = np.flatnonzero(~self._rejected)
        traces = traces_of(self.curves.select(rows), self._snapshot[rows])
        return [Trace(each.snapshot, each.place, rows[each.rows], each.along) for each in traces]

    @cached_property
    def _predictions(self) -> dict[str, Array]:
        """The columns of predictions.csv."""
        curves = self.curves
        columns = {"x": curves.x, "t": curves.t, "observed": curves.c, "predicted": self.predicted}
        columns["split"] = np.where(
            self.train, "train", np.where(self._rejected, "outlier", "test")
        )
        if curves.censored.any():
            columns["censored"] = curves.censored.astype(int)
        columns["lower"], _, columns["upper"] = self.band(curves.x, curves.t)
        return columns

    def _estimates(self) -> dict[str, dict[str, Any]]:
        return {
            kind: {name: asdict(estimate) for name, estimate in getattr(self, kind).items()}
            for kind in ("parameters", "derived")
        }

    def _rows(self, snapshot: bool, row: Any) -> list[Any]:
        curves = uncensored(self.curves, self.predicted)
        errors = self.predicted - curves.c
        traces = [trace for trace in self._traces if trace.snapshot == snapshot][:MOST_ROWS]
        return [row(self._predictor, curves, trace, self.train, errors) for trace in traces]

    def _rmse(self, measure: Measure) -> dict[str, float | None]:
        errors = measure.errors(self.predicted, self.curves)
        splits = {"train": errors[self.train], "test": errors[~self.train & ~self._rejected]}
        return {
            name: float(np.sqrt(np.mean(e**2))) if e.size else None for name, e in splits.items()
        }

    def _under(
        self, predictor: Physical | Neural, name: str | None, release: Any, amplitude: Any
    ) -> Physical | Neural:
        """A predictor for a source."""
        fitted = Source.parse(self.options["source"])
        source = fitted if name is None else Source.parse(name)
        if source == fitted and release is None and amplitude is None:
            return predictor
        inlet = None
        if isinstance(predictor, Physical):
            if source == fitted:
                source, inlet = predictor.experiment.source, predictor.experiment.inlet
            elif source.kind == "inlet":
                source = Source("inlet", find_station(self.curves, source.argument, "the inlet"))
                inlet = inlet_at(self.curves.select(~self._rejected), source.argument)
        if amplitude is not None:
            amplitude = positive("amplitude", amplitude, or_zero=True)
        release = None if release is None else finite("release", release)
        return predictor.with_source(source, inlet, release, amplitude)


def load_model(path: storage.PathLike) -> FitResult:
    """Read a stored fit: a model.h5, or the one in a folder."""
    file = files.model_file(path)
    tree = storage.load(file, "model")
    with storage.decoding(file):
        curves, stored = storage.curves_from_tree(tree["curves"]), tree["predictor"]
        # Format 1 keeps the baseline with the noise too, and has none of the entries with defaults.
        noise = {name: value for name, value in tree["noise"].items() if name != "level"}
        measure, none = Measure(**tree["log_measure"]), np.zeros(len(curves), bool)
        rivals = {
            name: Physical.from_tree(name, rival, curves.setting)
            for name, rival in tree.get("rivals", {}).items()
        }
        forecast = Forecast(**tree["forecast"]) if tree.get("forecast") else None
        result = FitResult(
            **{name: tree[name] for name in _STORED},
            parameters={name: Estimate(**fields) for name, fields in tree["parameters"].items()},
            derived={name: Estimate(**fields) for name, fields in tree.get("derived", {}).items()},
            curves=curves,
            _predictor=Neural(Network(**stored), measure.level)
            if tree["model"] == NEURAL
            else Physical.from_tree(tree["model"], stored, curves.setting),
            _doubt=Doubt(Noise(**noise), forecast, rivals),
            _log_measure=measure,
            _snapshot=tree.get("snapshot", none),
            _rejected=tree.get("rejected", none),
        )
        # Format 1 has no checksum, so a damaged name would show only at the first prediction.
        if "forecast" not in tree:
            result.predict(curves.x[-1], curves.t[-1])
    return result


def broadcast(x: ArrayLike, t: ArrayLike) -> tuple[Array, Array, tuple[int, ...]]:
    """Places and times as flat arrays of equal length, and the shape that they had."""
    places, times = finite_array("x", x), finite_array("t", t)
    try:
        places, times = np.broadcast_arrays(places, times)
    except ValueError:
        raise InputError(
            f"x has shape {places.shape} and t {times.shape}; for every pair, pass x[:, None] and t"
        ) from None
    return places.ravel(), times.ravel(), places.shape


def _check_level(level: float) -> None:
    if positive("level", level) >= 1:
        raise InputError(f"level must be below 1, not {level:g}")
