"""How the solute enters. Every source is a sum of responses to impulses, each with its own age."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import fft

from nlk._checks import Array, finite, one_of, positive
from nlk.errors import InputError
from nlk.models._base import Pullback, Query, Transport, Values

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

    def check_convergent(self) -> None:
        """Raise unless it can be the source in a flow towards a pumped well."""
        if self.kind in ("inlet", "flush"):
            raise InputError("in convergent flow the source must be an impulse, a pulse or a step")


@dataclass(frozen=True, eq=False)
class Inlet:
    """A measured curve as a source.

    Between samples it is linear, or if `smooth` a cubic that does not ring. Straight lines between
    sparse samples would widen the curve, and so take away from the fitted D. After the last sample
    it is level, or back at its baseline if the tracer has `passed`. `noise` is the standard
    deviation of a sample.
    """

    t: Array
    c: Array
    smooth: bool = False
    passed: bool = False
    noise: float = 0.0

    @classmethod
    def from_samples(cls, t: Array, c: Array) -> Self:
        times, index = np.unique(t, return_inverse=True)
        if len(times) < 2:
            raise InputError("the curve at the inlet needs at least two distinct times")
        return cls(times, np.bincount(index, c) / np.bincount(index), True)

    @property
    def step(self) -> float:
        """Of the grid on which the curve is convolved."""
        span = self.t[-1] - self.t[0]
        return float(np.clip(np.quantile(np.diff(self.t), 0.1) / 4, span / 4096, span / 512))

    @property
    def steady(self) -> bool:
        """Whether it ends on another level than it began on, as after a step."""
        return bool(abs(np.median(self.c[-3:]) - np.median(self.c[:3])) > 0.5 * np.ptp(self.c))

    def means(self, count: int) -> Array:
        """The exact mean over each of the first `count` steps."""
        edges = self.t[0] + self.step * np.arange(count + 1)
        if self.smooth:
            inside = np.minimum(edges, self.t[-1])
            areas = self._cubic().antiderivative()(inside)
            return np.diff(areas + (edges - inside) * self.c[-1]) / self.step
        knots = np.union1d(edges, self.t)
        heights = np.interp(knots, self.t, self.c)
        areas = np.r_[0, np.cumsum(np.diff(knots) * (heights[:-1] + heights[1:]) / 2)]
        return np.diff(areas[np.searchsorted(knots, edges)]) / self.step

    def _cubic(self) -> Any:
        """A spline whose slopes are limited, so that it turns only where the samples do."""
        from scipy.interpolate import CubicHermiteSpline, CubicSpline

        slopes, chords = CubicSpline(self.t, self.c)(self.t, 1), np.diff(self.c) / np.diff(self.t)
        before, after = np.r_[chords[0], chords], np.r_[chords, chords[-1]]
        most = 3 * np.minimum(np.abs(before), np.abs(after))
        turns = before * after < 0
        least = np.where(turns | (before < 0) | (after < 0), -most, 0)
        return CubicHermiteSpline(
            self.t, self.c, slopes.clip(least, np.where(turns | (least == 0), most, 0))
        )


class SketchedInlet(Inlet):
    """An inlet on a coarser grid, which is enough to find where a fit should start."""

    @property
    def step(self) -> float:
        span = self.t[-1] - self.t[0]
        return float(np.clip(np.quantile(np.diff(self.t), 0.1) / 2, span / 2048, span / 96))


class Release:
    """The response to an impulse of area 1, or to a step, pulse or flush of height 1.

    The derivative by a pulse's duration costs a further solve, so a pullback makes it only
    `by_duration`.
    """

    def __init__(self, kind: str, query: Query, duration: float, by_duration: bool) -> None:
        self.kind, self.query, self.by_duration = kind, query, by_duration
        ages = np.r_[query.age, query.age - duration] if kind == "pulse" else query.age
        self.begun = ages > 1e-12 * np.abs(ages).max(initial=0)
        distance = np.resize(query.distance, len(ages))[self.begun]
        self.asked = query.at(distance, ages[self.begun], cumulative=kind != "impulse")

    def respond(self, model: Transport, values: Values) -> tuple[Array, Pullback]:
        """The response, and the map that gives its gradient."""
        response, pull = self._ask(model, values)
        response = self._combine(response)
        if self.kind == "flush":
            elapsed, survival = self._survival(values)
            left = survival * (1 - response)
            return left, lambda seeds: {
                **pull(-(seeds * survival)[self.begun]),
                "decay": -(seeds * elapsed) @ left,
            }

        def pullback(seeds: Array) -> Values:
            gradient = pull((np.r_[seeds, -seeds] if self.kind == "pulse" else seeds)[self.begun])
            if self.kind == "pulse" and self.by_duration:
                gradient["duration"] = float(seeds @ self._closing(model, values))
            return gradient

        return response, pullback

    def tangents(self, model: Transport, values: Values, names: Sequence[str]) -> dict[str, Array]:
        """The response under the key "", and its derivative under each name."""
        own = ("duration", "decay") if self.kind == "flush" else ("duration",)
        passed = [name for name in names if name not in own]
        rows = np.zeros((1 + len(passed), 0))
        if self.begun.any():
            rows = model.tangents(self._seen(values), self.asked, passed)
        result = dict(zip(["", *passed], self._combine(rows), strict=True))
        if self.kind == "flush":
            elapsed, survival = self._survival(values)
            result = {name: survival * ((not name) - row) for name, row in result.items()}
            result["decay"] = -elapsed * result[""]
        if self.kind == "pulse" and "duration" in names:
            result["duration"] = self._closing(model, values)
        return result

    def _ask(self, model: Transport, values: Values) -> tuple[Array, Pullback]:
        if not self.begun.any():
            return np.zeros(0), lambda seeds: {}
        return model.respond(self._seen(values), self.asked)

    def _seen(self, values: Values) -> Values:
        """In a flush the water that was there decays, and the step that displaces it does not."""
        return {**values, "decay": 0.0} if self.kind == "flush" else values

    def _survival(self, values: Values) -> tuple[Array, Array]:
        elapsed = np.maximum(self.query.age, 0)
        return elapsed, np.exp(-values["decay"] * elapsed)

    def _combine(self, responses: Array) -> Array:
        """Along the last axis: zero before the release, and for a pulse one step less another."""
        if self.begun.all():
            whole = responses
        else:
            whole = np.zeros((*responses.shape[:-1], len(self.begun)))
            whole[..., self.begun] = responses
        count = len(self.query.age)
        return whole[..., :count] - whole[..., count:] if self.kind == "pulse" else whole

    def _closing(self, model: Transport, values: Values) -> Array:
        """The derivative of a pulse's response by its duration."""
        count, slope = len(self.query.age), np.zeros(len(self.query.age))
        if ended := int(self.begun[count:].sum()):
            closing = self.query.at(self.asked.distance[-ended:], self.asked.age[-ended:])
            slope[self.begun[count:]] = model.step_slope(values, closing)
        return slope


class Routing:
    """The inlet's excess over its baseline, carried downstream. Ages count from its start.

    The baseline is `background` + `drift` (t - `origin`), both taken from the values.
    """

    def __init__(self, inlet: Inlet, query: Query, origin: float) -> None:
        step = inlet.step
        index = np.maximum(query.age, 0) / step
        if index.max() > _MOST_INLET_STEPS:
            raise InputError("these times lie too far beyond the end of the curve at the inlet")
        cell = index.astype(np.intp)
        fraction, self.count = index - cell, int(cell.max()) + 1
        stations, station = np.unique(query.distance, return_inverse=True)
        ages = np.tile(step * np.arange(1, self.count + 1), len(stations))
        distance = np.repeat(stations, self.count)
        self.asked = query.at(distance, ages, flux=True, cumulative=True, width=0.0)
        # The spectra of the jumps of the curve, and of the two parts of its baseline. There are
        # none after the record.
        span = (inlet.t[-1] - inlet.t[0]) / step
        jumps = min(int(span) + 2, self.count)
        self.size = fft.next_fast_len(self.count + jumps, real=True)
        # Entry k of a convolution is the curve after k + 1 steps. A sample lies between two.
        at = station * self.size + cell
        self.readings = (at - (cell > 0), (1 - fraction) * (cell > 0)), (at, fraction)
        acting = (span - np.arange(jumps)).clip(0, 1) if inlet.passed else np.ones(jumps)
        curve, elapsed = (replace(inlet, c=c).means(jumps) for c in (inlet.c, inlet.t - origin))
        self.curve, level, elapsed = (
            fft.rfft(np.diff(part * acting, prepend=0), self.size) for part in (curve, 1, elapsed)
        )
        self.baseline = {"background": level, "drift": elapsed}

    def respond(self, model: Transport, values: Values) -> tuple[Array, Pullback]:
        """The response, and the map that gives its gradient."""
        steps, pull = model.respond(values, self.asked)
        spectrum, jumps = self._transform(steps), self._jumps(values)

        def pullback(seeds: Array) -> Values:
            size = len(spectrum) * self.size
            spread = sum(np.bincount(at, seeds * share, size) for at, share in self.readings)
            by_carried = fft.rfft(np.reshape(spread, (-1, self.size)))

            by_steps = fft.irfft(by_carried * jumps.conj(), self.size)[:, : self.count]
            by_jumps = (by_carried * spectrum.conj()).sum(axis=0)
            own = {
                name: -float(fft.irfft(by_jumps * part.conj(), self.size)[0])
                for name, part in self.baseline.items()
                if name in values
            }
            return {**pull(by_steps.ravel()), **own}

        return self._read(spectrum * jumps), pullback

    def tangents(self, model: Transport, values: Values, names: Sequence[str]) -> dict[str, Array]:
        """The response under the key "", and its derivative under each name."""
        passed = [name for name in names if name not in (*self.baseline, "duration")]
        spectra = self._transform(model.tangents(values, self.asked, passed))
        result = dict(zip(["", *passed], self._read(spectra * self._jumps(values)), strict=True))
        for name in self.baseline.keys() & names:
            result[name] = -self._read(spectra[0] * self.baseline[name])
        return result

    def _jumps(self, values: Values) -> Any:
        return self.curve - sum(values.get(name, 0) * part for name, part in self.baseline.items())

    def _transform(self, steps: Array) -> Any:
        return fft.rfft(steps.reshape(*steps.shape[:-1], -1, self.count), self.size)

    def _read(self, spectra: Any) -> Array:
        carried = fft.irfft(spectra, self.size).reshape(*spectra.shape[:-2], -1)
        (before, early), (after, late) = self.readings
        return carried[..., before] * early + carried[..., after] * late
