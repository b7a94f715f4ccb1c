"""The options of a fit, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from nlk._checks import finite, finite_array, one_of, positive, whole
from nlk.curves import CONCENTRATIONS
from nlk.errors import InputError
from nlk.sources import Source

LOSSES = ("linear", "log")
GRID_OPTIONS = ("spacing", "horizon", "time_step", "reference_time", "drift_penalty", "length")
_LONGEST_HORIZON = 64


@dataclass(frozen=True)
class Options:
    """See `nlk.fit`, whose keywords these are."""

    source: str = "impulse"
    concentration: str | None = None
    release: float = 0.0
    train_x: Any = None
    train_until: float | None = None
    velocity: float | None = None
    background: float | None = None
    fix: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, Any] = field(default_factory=dict)
    free: Any = ()
    per_station: Any = ()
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

    @classmethod
    def checked(cls, **given: Any) -> Self:
        """Validate, and turn every value into a plain one that can be stored."""
        for name in given:
            one_of("option", name, [option.name for option in fields(cls)])
        plain = {name: value for name, value in given.items() if value is not None}
        for name, value in plain.items():
            plain[name] = _CHECKS.get(name, positive)(name, value)
        fix = plain.setdefault("fix", {})
        for option, name in (("velocity", "v"), ("background", "background")):
            if option in plain and fix.setdefault(name, plain[option]) != plain[option]:
                raise InputError(f"{name} is fixed twice, at {fix[name]:g} and {plain[option]:g}")
        options = cls(**plain)
        if (options.horizon or 0) > _LONGEST_HORIZON:
            raise InputError(f"horizon must be at most {_LONGEST_HORIZON}, not {options.horizon}")
        for name in (*options.bounds, *options.per_station):
            if name in fix and name not in options.free:
                raise InputError(f"{name} cannot be both fixed and fitted")
        return options

    @property
    def grid(self) -> dict[str, Any]:
        """The model settings that were given."""
        return {
            name: getattr(self, name) for name in GRID_OPTIONS if getattr(self, name) is not None
        }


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
    "drift_penalty": lambda name, value: positive(name, value, or_zero=True),
    "seed": lambda name, value: whole(name, value, 0),
    **dict.fromkeys(("free", "per_station"), _names),
    **dict.fromkeys(("release", "train_until", "background", "detection_limit"), finite),
    **dict.fromkeys(("equal_stations", "refine"), lambda _, value: bool(value)),
}
