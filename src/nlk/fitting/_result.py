"""The result of a fit: its numbers, its predictions, and its file."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nlk import storage
from nlk._checks import Array, finite, finite_array, positive
from nlk.curves import Curves
from nlk.errors import InputError
from nlk.fitting import _files, _stations, _text
from nlk.fitting._data import find_station, inlet_at
from nlk.fitting._objective import Measure
from nlk.fitting._predictors import Neural, Physical
from nlk.fitting._uncertainty import Noise
from nlk.models import NEURAL
from nlk.models.neural import Network
from nlk.sources import Source


@dataclass(frozen=True)
class Estimate:
    """A parameter's value, standard error and 95% interval; the last two are None if it is fixed.

    `status` is "fitted", "fixed", "at a bound" or "undetermined".
    """

    value: float
    stderr: float | None
    interval: Any
    status: str
    unit: str


class Band(NamedTuple):
    """A prediction between its lower and upper limits."""

    lower: Array
    c: Array
    upper: Array


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """A fitted model. Print it for a readable account.

    Attributes
    ----------
    model
        The model's name.
    converged
        Whether the fit reached an optimum that describes the curves.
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
    """

    model: str
    converged: bool
    parameters: dict[str, Estimate]
    correlation: Array
    curves: Curves
    train: Any
    predicted: Array
    aic: float
    options: dict[str, Any]
    settings: dict[str, Any]
    refinement: dict[str, float]
    warnings: list[str]
    notes: list[str]
    _predictor: Physical | Neural
    _noise: Noise
    _log_measure: Measure

    @property
    def rmse(self) -> dict[str, float | None]:
        """Unweighted root mean square error on the "train" and "test" samples; None without any."""
        return self._errors(Measure())

    @property
    def rmse_log(self) -> dict[str, float | None]:
        """The same on the scale of the log loss."""
        return self._errors(self._log_measure)

    @cached_property
    def stations(self) -> list[dict[str, Any]]:
        """For each station: its RMSE, the share of the mass recovered, and arrival times."""
        return _stations.describe(self._predictor, self.curves, self.train, self.predicted)

    def predict(
        self,
        x: Any,
        t: Any,
        source: str | None = None,
        *,
        release: float | None = None,
        amplitude: float | None = None,
    ) -> Array:
        """Concentrations at places x and times t, which are broadcast against each other.

        `source`, `release` and `amplitude` (the mass, height or recovery) replace the fitted ones.
        """
        x, t, shape = _broadcast(x, t)
        return self._under(source, release, amplitude).mean(x, t).reshape(shape)

    def band(
        self,
        x: Any,
        t: Any,
        source: str | None = None,
        *,
        release: float | None = None,
        amplitude: float | None = None,
        level: float = 0.95,
        noise: bool = True,
    ) -> Band:
        """`predict`, with limits for a new measurement, or without `noise` for the curve itself.

        The noise is left out under another kind of source or amplitude, where its size is unknown.
        """
        if positive("level", level) >= 1:
            raise InputError(f"level must be below 1, not {level:g}")
        x, t, shape = _broadcast(x, t)
        predictor = self._under(source, release, amplitude)
        mean = predictor.mean(x, t)
        variance = predictor.variance(x, t, mean)
        if noise and not set(getattr(predictor, "overrides", ())) - {"duration"}:
            training = self.curves.select(self.train)
            weights = [np.median(training.weight[training.x == at]) for at in training.stations]
            variance += self._noise.variance(mean, np.interp(x, training.stations, weights))
        half = self._noise.multiplier(level) * np.sqrt(variance)
        # A reading can fall below zero only by the instrument's noise, which the samples show.
        lowest = np.minimum(mean, 3 * min(self.curves.c[self.train].min(), 0) * noise)
        return Band(
            *(a.reshape(shape) for a in (np.maximum(mean - half, lowest), mean, mean + half))
        )

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        free = [name for name, estimate in self.parameters.items() if estimate.status != "fixed"]
        return {
            "model": self.model,
            "converged": self.converged,
            "parameters": {name: asdict(estimate) for name, estimate in self.parameters.items()},
            "rmse": self.rmse,
            "rmse_log": self.rmse_log,
            "aic": self.aic,
            "correlation": {"names": free, "matrix": self.correlation},
            "stations": self.stations,
            "units": self.curves.units,
            **{name: getattr(self, name) for name in _ACCOUNT},
        }

    def plot(self) -> Any:
        """Draw the curves, with bands and residuals, on a new pyplot figure, and return it."""
        from nlk.fitting._figures import interactive_curves

        return interactive_curves(self)

    def write(self, folder: storage.PathLike) -> None:
        """Write model.h5, predictions.csv, summary.json and report.html into a folder."""
        _files.write_fit(self, folder)

    def save(self, path: storage.PathLike) -> None:
        """Store the whole result in an HDF5 file, for `nlk.load_model`."""
        tree = {name: getattr(self, name) for name in _STORED}
        tree["parameters"] = {name: asdict(estimate) for name, estimate in self.parameters.items()}
        tree["curves"] = storage.curves_to_tree(self.curves)
        tree["predictor"] = self._predictor.to_tree()
        tree["noise"], tree["log_measure"] = asdict(self._noise), asdict(self._log_measure)
        storage.save(path, "model", tree)

    def __repr__(self) -> str:
        return _text.describe_fit(self)

    def _predictions(self) -> dict[str, Array]:
        """The columns of predictions.csv."""
        curves = self.curves
        columns = {"x": curves.x, "t": curves.t, "observed": curves.c, "predicted": self.predicted}
        columns["split"] = np.where(self.train, "train", "test")
        if curves.censored.any():
            columns["censored"] = curves.censored.astype(int)
        return columns

    def _errors(self, measure: Measure) -> dict[str, float | None]:
        errors = measure.errors(self.predicted, self.curves)
        splits = {"train": errors[self.train], "test": errors[~self.train]}
        return {
            name: float(np.sqrt(np.mean(e**2))) if e.size else None for name, e in splits.items()
        }

    def _under(self, text: str | None, release: Any, amplitude: Any) -> Physical | Neural:
        """The predictor for a source."""
        fitted = Source.parse(self.options["source"])
        source = fitted if text is None else Source.parse(text)
        if source == fitted and release is None and amplitude is None:
            return self._predictor
        inlet = None
        if isinstance(self._predictor, Physical):
            if source == fitted:
                source, inlet = self._predictor.experiment.source, self._predictor.experiment.inlet
            elif source.kind == "inlet":
                source = Source("inlet", find_station(self.curves, source.argument, "the inlet"))
                inlet = inlet_at(self.curves, source.argument)
        if amplitude is not None:
            amplitude = positive("amplitude", amplitude, or_zero=True)
        release = None if release is None else finite("release", release)
        return self._predictor.with_source(source, inlet, release, amplitude)


_ACCOUNT = ("options", "settings", "refinement", "warnings", "notes")
_STORED = ("model", "converged", "correlation", "train", "predicted", "aic", *_ACCOUNT)


def load_model(path: storage.PathLike) -> FitResult:
    """Read a model.h5, or the one in a folder."""
    tree = storage.load(storage.within(path, "model.h5"), "model")
    try:
        curves, stored = storage.curves_from_tree(tree["curves"]), tree["predictor"]
        return FitResult(
            **{name: tree[name] for name in _STORED},
            parameters={name: Estimate(**fields) for name, fields in tree["parameters"].items()},
            curves=curves,
            _predictor=Neural(Network(**stored))
            if tree["model"] == NEURAL
            else Physical.from_tree(tree["model"], stored, curves.setting),
            _noise=Noise(**tree["noise"]),
            _log_measure=Measure(**tree["log_measure"]),
        )
    except (KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged: an entry is missing or wrong ({error})") from None


def _broadcast(x: Any, t: Any) -> tuple[Array, Array, tuple[int, ...]]:
    x, t = finite_array("x", x), finite_array("t", t)
    try:
        x, t = np.broadcast_arrays(x, t)
    except ValueError:
        raise InputError(
            f"x has shape {x.shape} and t {t.shape}; for every pair, pass x[:, None] and t"
        ) from None
    return x.ravel(), t.ravel(), x.shape
