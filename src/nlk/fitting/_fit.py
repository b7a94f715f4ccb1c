"""`fit`: from curves to a result with its uncertainty and its warnings."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from nlk._checks import Array, one_of
from nlk.errors import NlkWarning
from nlk.fitting._options import Options, naming_misspelt_keywords
from nlk.fitting.data.samples import Data, prepare
from nlk.fitting.optimiser import outliers
from nlk.fitting.optimiser.training import Trained, check_model, train
from nlk.fitting.result.conclusion import conclude
from nlk.fitting.result.fit_result import FitResult
from nlk.fitting.result.site import check_site
from nlk.models import NAMES
from nlk.parallel import one_blas_thread
from nlk.reading import as_curves


@naming_misspelt_keywords
def fit(
    curves: Any,
    model: str = "nonlocal",
    *,
    source: str = "impulse",
    concentration: str | None = None,
    release: float = 0.0,
    train_x: ArrayLike | None = None,
    train_until: float | None = None,
    exclude: Sequence[Sequence[float | None]] = (),
    velocity: float | None = None,
    background: float | None = None,
    fix: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    free: str | Sequence[str] = (),
    per_station: str | Sequence[str] = (),
    reaches: bool | None = None,
    bin: float | None = None,
    per_time: str | Sequence[str] = (),
    flow: str = "uniform",
    well_radius: float | None = None,
    thickness: float | None = None,
    discharge: ArrayLike | None = None,
    injected_mass: float | None = None,
    calibration: float | None = None,
    loss: str = "linear",
    log_floor: float | None = None,
    detection_limit: float | None = None,
    equal_stations: bool = False,
    spacing: float | None = None,
    horizon: int | None = None,
    time_step: float | None = None,
    reference_time: float | None = None,
    drift_penalty: float | None = None,
    length: float | None = None,
    refine: bool = True,
    seed: int = 0,
) -> FitResult:
    """Fit a model to breakthrough curves or snapshots. Grids and starting values come from them.

    Parameters
    ----------
    curves
        `Curves`, a file for `read_curves`, a DataFrame or dict of columns, or arrays (x, t, c).
    model
        One of `nlk.MODELS`, such as "classical", "mobile-immobile", "markov" or "nonlocal".
    source
        "impulse", "step", "pulse:DURATION", "flush" or "inlet:X".
    concentration
        "resident" (the default) or "flux".
    release
        When the source starts.
    train_x, train_until
        The stations and the last time that train. All other samples are only predicted.
    exclude
        Windows of time (start, end), or (start, end, x) for one station, whose samples are dropped.
    velocity, background
        Known values. Short for ``fix={"v": ..., "background": ...}``.
    fix, bounds
        By parameter: values to hold; and pairs (low, high), either of which may be None.
    free
        Parameters to fit that are held by default: "background", "drift", "release", "decay",
        "retardation", "duration", "height", and "v" and "mass" of simulated curves.
    per_station
        Of "v", "mass", "background" and "drift", those that each training station has for itself.
    reaches
        Give each stretch between training stations its own parameters and dilution.
    bin
        A sample is the mean over this length, centred on its x.
    per_time
        "mass", for each snapshot to have its own.
    flow
        "uniform", or "convergent": x is then the distance from a pumped well to the release.
    well_radius, thickness
        Of that well (0 by default), and of the aquifer, for its effective porosity.
    discharge
        Of the well or the stream: one value, or one for each training station.
    injected_mass
        In c times a volume, or for a step that in unit time. It gives each station's discharge.
    calibration
        The concentration for a unit of the instrument's reading. Concentrations among the other
        arguments are readings; those of the result are calibrated.
    loss
        "linear"; "log", which respects tails; or "robust", which ignores samples far off the curve.
    log_floor
        The excess over the background below which the log loss turns linear.
    detection_limit
        Samples below it count as censored.
    equal_stations
        Weigh the stations alike, whatever their heights and numbers of samples. Reaches always do.
    spacing, horizon, time_step, reference_time, drift_penalty, length
        Settings of a model, if the automatic ones are not wanted.
    refine
        Try finer grids, and adopt them if they fit clearly better.
    seed
        Of the neural model's starting weights.

    Warns
    -----
    NlkWarning
        If the fit did not converge, or misses a training station.
    """
    options = Options.checked(locals())
    check_model(one_of("model", model, NAMES), options)
    # The matrices are small: BLAS threads would only get in each other's way.
    with one_blas_thread():
        result = _fit(prepare(as_curves(curves), options), model, options)
    if not result.converged:
        warnings.warn(result.warnings[0], NlkWarning, stacklevel=3)
    return result


def _fit(data: Data, model: str, options: Options) -> FitResult:
    check_site(data, options)
    if options.loss != "robust":
        return conclude(train(data, model, options), options)
    fits: list[Trained] = []

    def predict(left: Data) -> Array:
        fits[:] = [train(left, model, options)]
        return fits[0].predictor.mean(data.training.x, data.training.t)

    outliers.settle(data, outliers.screen(data, options), predict)
    return conclude(fits[0], options)
