"""The transform of a spatial model's response, from the masses that pass each station."""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nlk._checks import Array
from nlk._ext.laplace import Arrivals
from nlk._simd import width

_BLOCK = 32  # ages are added in blocks, so that nearby parameters share their grids
_LATEST = 40.0  # travel times after which a response is taken to have ended
_COARSER = 16.0  # the ratio of the steps of two stretches at one station


class Stretch(NamedTuple):
    """Equal steps of age from the release, at one station."""

    distance: float
    step: float
    steps: int
    # A stretch fades in and out over the second halves of these ages.
    opens: float
    closes: float


def stretches(
    distance: float, travel: float, oldest: float, quadrature: float, reference_time: float
) -> list[Stretch]:
    """Steps in proportion to a station's travel time, as far as the age `oldest`.

    Beside the source that time is short, yet solute lingers, so coarser stretches follow.
    """
    found: list[Stretch] = []
    opens = 0.0
    while True:
        step, end = 2 * quadrature * travel, _LATEST * travel
        count = _BLOCK * (int(min(oldest, end) / step) // _BLOCK + 1)
        if oldest <= end or travel >= reference_time / 4:
            return [*found, Stretch(distance, step, count, opens, np.inf)]
        found.append(Stretch(distance, step, count, opens, end))
        travel, opens = _COARSER * travel, end


@dataclass(frozen=True, eq=False)
class Grid:
    """The steps of several stretches, end to end."""

    stretches: tuple[Stretch, ...]
    distance: Array
    age: Array
    span: Array
    share: Array  # of each step's mass that belongs to its stretch


@lru_cache(maxsize=4)
def grid_of(parts: tuple[Stretch, ...]) -> Grid:
    counts = [part.steps for part in parts]
    distance, span, _, opens, closes = np.repeat(np.array(parts).T, counts, axis=1)
    age = span * np.concatenate([np.arange(count) + 0.5 for count in counts])
    return Grid(parts, distance, age, span, _faded(age, opens) - _faded(age, closes))


def _faded(age: Array, end: Array) -> Array:
    """A smooth rise from 0 to 1 between half of `end` and `end`."""
    place = np.clip(2 * age / np.maximum(end, 1e-9 * age) - 1, 0, 1)
    return place**3 * (10 - 15 * place + 6 * place**2)


class Passage:
    """Transforms, at a clock, of rows of masses on a grid: a response and its derivatives.

    Steps after the last that holds anything are left out, unless the grid is to stay `whole`.
    """

    def __init__(self, grid: Grid, masses: Array, whole: bool = False) -> None:
        self._grid, self._rows = grid, len(masses)
        self._parts: dict[float, list[tuple[slice, Arrivals]]] = defaultdict(list)
        masses, first, lanes = masses * grid.share, 0, width()
        # A derivative by a weight of 0 goes on where the response itself has ended.
        sizes = np.abs(masses).reshape(len(masses), -1, _BLOCK).max(axis=2)
        floors = np.r_[1e-13, 1e-8 * sizes[1:].max(axis=1, initial=0)]
        matter = ~(sizes <= floors[:, None]).all(axis=0) | whole  # NaN matters
        for part in grid.stretches:
            blocks = matter[first // _BLOCK : (first + part.steps) // _BLOCK].nonzero()[0]
            used = slice(first, first + _BLOCK * (blocks[-1] + 1 if len(blocks) else 1))
            self._parts[part.distance].append((used, Arrivals(masses[:, used], part.step, lanes)))
            first += part.steps

    def transform(self, clock: Array, distance: Array, slope: bool) -> Array:
        """Rows by distances by frequencies; if `slope`, a last row is the first's slope by S."""
        result = np.zeros((self._rows + slope, len(distance), len(clock)), complex)
        for place, station in enumerate(distance.tolist()):
            for _, arrivals in self._parts[station]:
                result[:, place] += arrivals.transform(clock, slope)
        return result

    def pull(self, clock: Array, distance: Array, weights: Array) -> Array:
        """The derivative by each mass of the real part of the sum of weights times transform."""
        by_mass = np.zeros(len(self._grid.age))
        for station, row in zip(distance.tolist(), weights, strict=True):
            for used, arrivals in self._parts[station]:
                by_mass[used] = arrivals.pull(clock, row)
        return by_mass * self._grid.share
