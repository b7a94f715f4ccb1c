"""How the solute enters. Every source is a sum of responses to impulses, each with its own age."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import fft

from nlk._checks import Array, finite, one_of, positive
from nlk.errors import InputError
from nlk.models._base import Model, Pullback, Query, Values, accumulate

KINDS = ("impulse", "step", "pulse", "flush", "inlet")
_MOST_INLET_STEPS = 2e6


@dataclass(frozen=True)
class Source:
    """A kind of source, with a pulse's duration or an inlet's x as its `argument`."""

    kind: str = "impulse"
    argument: float = 0.0

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read "impulse", "step", "pulse:DURATION", "flush" or "inlet:X"."""
        kind, colon, number = (part.strip() for part in str(text).lower().partition(":"))
        one_of("source", kind, KINDS)
        if kind not in ("pulse", "inlet"):
            if colon:
                raise InputError(f"the source {kind!r} takes no number, but got {text!r}")
            return cls(kind)
        if not number:
            raise InputError(
                f"write this source as {kind}:{'X' if kind == 'inlet' else 'DURATION'}"
            )
        if kind == "pulse":
            return cls(kind, positive("the pulse's duration", number))
        return cls(kind, finite("the inlet's x", number))

    def __str__(self) -> str:
        return f"{self.kind}:{self.argument:.12g}" if self.kind in ("pulse", "inlet") else self.kind

    @property
    def amplitude(self) -> str:
        """The name of the parameter that scales the response."""
        return {"impulse": "mass", "inlet": "recovery"}.get(self.kind, "height")


@dataclass(frozen=True, eq=False)
class Inlet:
    """A measured curve as a source: linear between samples, and level after the last."""

    t: Array
    c: Array

    @classmethod
    def from_samples(cls, t: Array, c: Array) -> Self:
        times, index = np.unique(t, return_inverse=True)
        if len(times) < 2:
            raise InputError("the curve at the inlet needs at least two distinct times")
        return cls(times, np.bincount(index, c) / np.bincount(index))

    @property
    def step(self) -> float:
        """Of the grid on which the curve is convolved."""
        span = self.t[-1] - self.t[0]
        return float(np.clip(np.quantile(np.diff(self.t), 0.1) / 4, span / 4096, span / 512))

    def means(self, count: int) -> Array:
        """The exact mean over each of the first `count` steps."""
        edges = self.t[0] + self.step * np.arange(count + 1)
        knots = np.union1d(edges, self.t)
        heights = np.interp(knots, self.t, self.c)
        areas = np.r_[0, np.cumsum(np.diff(knots) * (heights[:-1] + heights[1:]) / 2)]
        return np.diff(areas[np.searchsorted(knots, edges)]) / self.step


def unit_response(
    source: Source, model: Model, values: Values, query: Query, by_duration: bool
) -> tuple[Array, Pullback]:
    """The response to an impulse of area 1, or to a step, pulse or flush of height 1.

    The derivative by a pulse's duration costs a further solve, and is made only `by_duration`.
    """
    age = query.age
    if source.kind in ("impulse", "step"):
        return _after_release(model, values, query, age, source.kind == "step")
    if source.kind == "pulse":
        end = age - values["duration"]
        both = query.at(np.tile(query.distance, 2), np.r_[age, end])
        steps, pull_steps = _after_release(model, values, both, both.age, True)

        def pull_pulse(seeds: Array) -> Values:
            gradient = pull_steps(np.r_[seeds, -seeds])
            if by_duration and (rows := _released(end)).any():
                closing = model.step_slope(values, query.at(query.distance[rows], end[rows]))
                gradient["duration"] = seeds[rows] @ closing
            return gradient

        return steps[: len(age)] - steps[len(age) :], pull_pulse

    # A flush: the water that was there decays, and is displaced by a step of other water.
    displaced, pull = _after_release(model, {**values, "decay": 0.0}, query, age, True)
    elapsed = np.maximum(age, 0)
    survival = np.exp(-values["decay"] * elapsed)
    left = survival * (1 - displaced)
    return left, lambda seeds: {**pull(-seeds * survival), "decay": -(seeds * elapsed) @ left}


def inlet_response(
    inlet: Inlet, model: Model, values: Values, query: Query
) -> tuple[Array, Pullback]:
    """The inlet's excess over the background, carried downstream. Ages count from its start."""
    index = np.maximum(query.age, 0) / inlet.step
    if index.max() > _MOST_INLET_STEPS:
        raise InputError("these times lie too far beyond the end of the curve at the inlet")
    cell = index.astype(np.intp)
    fraction, count = index - cell, int(cell.max()) + 1
    stations, station = np.unique(query.distance, return_inverse=True)
    ages = np.tile(inlet.step * np.arange(1, count + 1), len(stations))
    grid = query.at(np.repeat(stations, count), ages, flux=True, cumulative=True, width=0.0)
    steps, pull = model.respond(values, grid)
    steps = steps.reshape(-1, count)

    size = fft.next_fast_len(2 * count, real=True)
    jumps = fft.rfft(np.diff(inlet.means(count) - values["background"], prepend=0), size)
    carried = np.pad(fft.irfft(fft.rfft(steps, size) * jumps, size)[:, :count], ((0, 0), (1, 0)))
    at = station * (count + 1) + cell

    def pullback(seeds: Array) -> Values:
        spread = np.bincount(at, seeds * (1 - fraction), carried.size)
        spread += np.bincount(at + 1, seeds * fraction, carried.size)
        by_carried = spread.reshape(carried.shape)[:, 1:]
        by_step = fft.irfft(fft.rfft(by_carried, size) * jumps.conj(), size)[:, :count]
        return accumulate(pull(by_step.ravel()), {"background": -(by_carried * steps).sum()})

    return carried.take(at) * (1 - fraction) + carried.take(at + 1) * fraction, pullback


def _released(age: Array) -> Any:
    return age > 1e-12 * np.abs(age).max(initial=0)


def _after_release(
    model: Model, values: Values, query: Query, age: Array, cumulative: bool
) -> tuple[Array, Callable[[Array], Values]]:
    """The model's response where the age is positive, and zero before."""
    result, rows = np.zeros(len(age)), _released(age)
    if not rows.any():
        return result, lambda seeds: {}
    later = query.at(query.distance[rows], age[rows], cumulative=cumulative)
    result[rows], pull = model.respond(values, later)
    return result, lambda seeds: pull(seeds[rows])
