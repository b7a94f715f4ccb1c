"""The spans of age over which a moving-frame model is read, and the sums that give a step.

They depend on the query alone, and a fit asks the same few queries hundreds of times, so the
latest are remembered.
"""

from collections import deque
from collections.abc import Callable, Sized
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from nlk._checks import Array
from nlk.models._base import Query

Indices = NDArray[np.intp]
_MOST_REMEMBERED = 1e6  # readings


@dataclass(frozen=True, eq=False)
class Spans:
    """The readings of a plume that give the mass passing a station within each span.

    Resident mass comes from one reading at the middle of a span. A flux comes from the mass beyond
    the station: reading i is at the start of span i, and reading `end[i]` at its end.
    """

    middle: Array
    length: Array
    age: Array  # of each reading
    distance: Array
    width: float
    end: Indices | None
    oldest: float

    @classmethod
    def centred(cls, query: Query, length: Array) -> Self:
        """Spans centred on the query's ages."""
        middle, length = np.array(query.age, float), np.array(length, float)
        age, distance, width, end = middle, np.array(query.distance, float), query.width, None
        if query.flux:
            first, last = np.maximum(middle - length / 2, 0), middle + length / 2
            # Neighbouring spans share their ends, to round-off; each is read once.
            own = np.ones(len(last), bool)
            own[:-1] = (np.abs(last[:-1] - first[1:]) > 1e-13 * first[1:]) | (
                distance[:-1] != distance[1:]
            )
            end = np.where(own, len(own) - 1 + np.cumsum(own), np.arange(1, len(own) + 1))
            age, width = np.concatenate([first, last[own]]), np.inf
            distance = np.concatenate([distance, distance[own]])
        age.flags.writeable = False
        return cls(middle, length, age, distance, width, end, float(middle.max(initial=0)))

    def __len__(self) -> int:
        return len(self.age)


@dataclass(frozen=True, eq=False)
class Steps:
    """Spans that follow one another from age 0 at each station, and where the query lies in them.

    The response to a step is the mass of the spans before `cell`, and `fraction` of that one's.
    """

    spans: Spans
    stations: list[slice]
    cell: Indices
    fraction: Array

    @classmethod
    def reaching(cls, query: Query, step: float, lead: float, least: float, merge: bool) -> Self:
        """Spans end at the ages max(lead |distance|, least) sinh(k step).

        With `merge`, those that lie between the query's ages are joined.
        """
        stations, station = np.unique(query.distance, return_inverse=True)
        start = np.maximum(lead * np.abs(stations), least)
        cell = (np.arcsinh(query.age / start[station]) / step).astype(np.intp)
        counts = np.zeros(len(stations), np.intp)
        np.maximum.at(counts, station, cell + 1)
        first = np.cumsum(counts) - counts
        cell += first[station]
        if merge:
            begins = np.unique(np.concatenate([first, cell, cell + 1]))
            cell = np.searchsorted(begins, cell)
        else:
            begins = np.arange(counts.sum() + 1)
        owner = np.searchsorted(first, begins[:-1], "right") - 1
        low, high = (
            start[owner] * np.sinh((k - first[owner]) * step) for k in (begins[:-1], begins[1:])
        )
        spans = Spans.centred(query.at(stations[owner], (low + high) / 2), high - low)
        cuts = [*np.searchsorted(begins, first).tolist(), len(owner)]
        fraction = (query.age - low[cell]) / spans.length[cell]
        return cls(spans, list(map(slice, cuts, cuts[1:])), cell, fraction)

    def __len__(self) -> int:
        return len(self.spans) + len(self.cell)

    def total(self, mass: Array) -> Array:
        """The response at the query's ages, from the spans' masses along the last axis."""
        before = np.empty_like(mass)
        for part in self.stations:
            before[..., part.start] = 0
            earlier = mass[..., part.start : part.stop - 1]
            earlier.cumsum(axis=-1, out=before[..., part.start + 1 : part.stop])
        return before.take(self.cell, -1) + self.fraction * mass.take(self.cell, -1)

    def share(self, seeds: Array) -> Array:
        """The transpose of `total`."""
        count = len(self.spans.middle)
        whole = np.bincount(self.cell, seeds, count)
        shares = np.bincount(self.cell, seeds * self.fraction, count)
        for part in self.stations:
            shares[part][:-1] += whole[part][:0:-1].cumsum()[::-1]
        return shares


Plan = TypeVar("Plan", bound=Sized)
_latest: deque[tuple[tuple[Any, ...], Any]] = deque(maxlen=32)


def remembered(query: Query, settings: tuple[Any, ...], make: Callable[[], Plan]) -> Plan:
    """What `make` returns, which must depend on nothing but the query and the settings."""
    places = [np.asarray(array, float).tobytes() for array in (query.age, query.distance)]
    key: tuple[Any, ...] = (query.flux, query.width, settings, places)
    known = list(_latest)  # a copy, which another thread cannot change
    for other, plan in known:
        if other == key:
            return plan
    plan = make()
    if sum(len(old) for _, old in known) + len(plan) > _MOST_REMEMBERED:
        _latest.clear()
    _latest.appendleft((key, plan))
    return plan
