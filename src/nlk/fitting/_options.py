"""The options of a fit, checked once."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, Self, TypeVar

import numpy as np

from nlk._checks import finite, finite_array, one_of, positive, whole
from nlk.curves import CONCENTRATIONS
from nlk.errors import InputError
from nlk.sources import Source

LOSSES = ("linear", "log", "robust")
FLOWS = ("uniform", "convergent")
GRID_OPTIONS = ("spacing", "horizon", "time_step", "reference_time", "drift_penalty", "length")
LONGEST_HORIZON = 64
_IN_C = ("background", "drift", "height", "mass")

P = ParamSpec("P")
R = TypeVar("R")


@dataclass(frozen=True)
class Options:
    """See `nlk.fit`, whose keywords these are."""

    source: str = "impulse"
    concentration: str | None = None
    release: float = 0.0
    train_x: Sequence[float] | None = None
    train_until: float | None = None
    velocity: float | None = None
    background: float | None = None
    fix: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)
    free: tuple[str, ...] = ()
    per_station: tuple[str, ...] = ()
    loss: str = "linear"
    log_floor: float | None = None
    detection_limit: float | None = None
    equal_stations: bool = False
    spacing: float | None = None
    horizon: int | None = None
    time_step: float | None = None
    reference_time: float | None = None
    drift_penalty: float | None = None
    length: float | None = None
    refine: bool = True
    seed: int = 0
    exclude: tuple[tuple[float, ...], ...] = ()
    reaches: bool | None = None
    bin: float | None = None
    per_time: tuple[str, ...] = ()
    flow: str = "uniform"
    well_radius: float | None = None
    thickness: float | None = None
    discharge: Sequence[float] | None = None
    injected_mass: float | None = None
    calibration: float | None = None

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> Self:
        """Validate those of the given names that are options, and make their values plain ones.

        Concentrations that were given as readings are turned into the units of the fit.
        """
        names = [option.name for option in fields(cls)]
        plain = {name: given[name] for name in names if given.get(name) is not None}
        for name, value in plain.items():
            plain[name] = _CHECKS.get(name, positive)(name, value)
        fix = plain.setdefault("fix", {})
        for option, name in (("velocity", "v"), ("background", "background")):
            if option in plain and fix.setdefault(name, plain[option]) != plain[option]:
                raise InputError(f"{name} is fixed twice, at {fix[name]:g} and {plain[option]:g}")
        options = cls(**plain)
        well = options.flow == "convergent"
        if well and (options.reaches or options.bin or options.per_time):
            raise InputError("reaches, bin and per_time do not apply to convergent flow")
        if not well and (options.well_radius is not None or options.thickness):
            raise InputError("well_radius and thickness apply only if the flow is convergent")
        if options.reaches and (options.bin or options.per_time):
            raise InputError("reaches are fitted to curves, so bin and per_time do not apply")
        if (options.horizon or 0) > LONGEST_HORIZON:
            raise InputError(f"horizon must be at most {LONGEST_HORIZON}, not {options.horizon}")
        for name in (*options.bounds, *options.per_station, *options.per_time):
            if name in fix and name not in options.free:
                raise InputError(f"{name} cannot be both fixed and fitted")
        return options._calibrated()

    def on_places(self, places: Iterable[float]) -> Self:
        """Without what names the parameters of other stations, reaches or snapshots."""
        labels = {"", *map(label, places)}

        def kept(names: Iterable[str]) -> list[str]:
            return [n for n in names if n.partition("@")[2] in labels]

        return replace(
            self,
            fix={name: self.fix[name] for name in kept(self.fix)},
            bounds={name: self.bounds[name] for name in kept(self.bounds)},
            free=tuple(kept(self.free)),
        )

    def check_grid(self, model: str, settings: Sequence[str]) -> None:
        """Refuse a given setting that is not among the model's."""
        for name in self.grid:
            if name not in settings:
                raise InputError(f"the {model} model has no setting {name!r}")

    def _calibrated(self) -> Self:
        if (slope := self.calibration) is None:
            return self

        def scaled(name: str, value: Any) -> Any:
            return value * slope if value is not None and name.partition("@")[0] in _IN_C else value

        return replace(
            self,
            fix={name: scaled(name, value) for name, value in self.fix.items()},
            bounds={k: (scaled(k, low), scaled(k, high)) for k, (low, high) in self.bounds.items()},
            log_floor=self.log_floor and self.log_floor * slope,
        )

    @property
    def freed(self) -> set[str]:
        """The parameters that the user wants fitted."""
        return {*self.free, *self.bounds, *self.per_station, *self.per_time}

    @property
    def named(self) -> set[str]:
        """The parameters that the user fixes or frees, without what follows an @."""
        return {name.partition("@")[0] for name in (*self.fix, *self.freed)}

    @property
    def grid(self) -> dict[str, Any]:
        """The model settings that were given."""
        return {
            name: getattr(self, name) for name in GRID_OPTIONS if getattr(self, name) is not None
        }


def label(place: float) -> str:
    """What follows the @ in the name of a parameter of one station, reach or time."""
    return f"{place:.12g}"


def naming_misspelt_keywords(function: Callable[P, R]) -> Callable[P, R]:
    """An unknown keyword becomes an InputError that offers the nearest one."""
    known = list(signature(function).parameters)

    @wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> R:
        for name in kwargs:
            one_of("option", name, known)
        return function(*args, **kwargs)

    return checked


def _names(_: str, value: Any) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else value
    return tuple(dict.fromkeys("v" if name == "velocity" else str(name) for name in names))


def _pairs(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must map parameter names to values, not be {value!r}")
    return {_names(name, key)[0]: item for key, item in value.items()}


def _bounds(name: str, value: Any) -> dict[str, Any]:
    bounds = {}
    for key, pair in _pairs(name, value).items():
        if np.shape(pair) != (2,):
            raise InputError(f"the bounds of {key} must be a pair (low, high), not {pair!r}")
        low, high = (
            None if end in (None, np.inf, -np.inf) else finite(f"a bound of {key}", end)
            for end in pair
        )
        if low is not None and high is not None and low >= high:
            raise InputError(
                f"the lower bound of {key}, {low:g}, must be below the upper, {high:g}"
            )
        bounds[key] = (low, high)
    return bounds


def _windows(name: str, value: Any) -> tuple[tuple[float, ...], ...]:
    """One window or several, each (start, end) or (start, end, x). An end that is None is open."""
    wrong = InputError(f"{name} takes windows (start, end) or (start, end, x), not {value!r}")
    if isinstance(value, str) or not hasattr(value, "__len__"):
        raise wrong
    windows = []
    for window in [value] if len(value) and np.ndim(value[0]) == 0 else value:
        if np.ndim(window) != 1 or len(window) not in (2, 3):
            raise wrong
        start, end = (
            side if edge in (None, side) else finite("an end of an excluded window", edge)
            for edge, side in zip(window, (-np.inf, np.inf), strict=False)
        )
        if start > end:
            raise InputError(f"the excluded window from {start:g} to {end:g} ends before it starts")
        windows.append((start, end, *(finite("an excluded window's x", x) for x in window[2:])))
    return tuple(windows)


_CHECKS: dict[str, Any] = {
    "source": lambda _, text: str(Source.parse(text)),
    "concentration": lambda name, value: one_of(name, value, CONCENTRATIONS),
    "loss": lambda name, value: one_of(name, value, LOSSES),
    "train_x": lambda name, value: finite_array(name, value).ravel().tolist(),
    "fix": lambda name, value: {
        key: finite(key, item) for key, item in _pairs(name, value).items()
    },
    "bounds": _bounds,
    "horizon": whole,
    "exclude": _windows,
    "flow": lambda name, value: one_of(name, value, FLOWS),
    "discharge": lambda name, value: [positive(name, q) for q in finite_array(name, value).ravel()],
    "well_radius": lambda name, value: positive(name, value, or_zero=True),
    "drift_penalty": lambda name, value: positive(name, value, or_zero=True),
    "seed": lambda name, value: whole(name, value, 0),
    **dict.fromkeys(("free", "per_station", "per_time"), _names),
    **dict.fromkeys(("release", "train_until", "background", "detection_limit"), finite),
    **dict.fromkeys(("equal_stations", "refine", "reaches"), lambda _, value: bool(value)),
}
