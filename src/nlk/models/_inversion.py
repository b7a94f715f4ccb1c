"""Numerical inversion of Laplace transforms, with its transpose.

Contour methods such as Talbot's fail at high Peclet numbers, where the transform is almost a pure
delay. So this sums the Fourier series along a vertical line. Ages are taken in bands, each with
its own period, and a band's stations share its frequencies. Terms are doubled until the spectrum
has died, or until a smooth taper keeps sharp features outside the band from ringing inside it.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from nlk._checks import Array
from nlk._ext.laplace import Series
from nlk._simd import width
from nlk.models._base import Query, Unresolvable

# Maps n values of s and m distances to an array of rows by m by n. Row 0 is the transform of a
# response to an impulse, whose area is at most about 1, and any others are its derivatives.
Transform = Callable[[Array, Array], Array]

_PERIOD = 3.0  # in units of the band's last age
_DAMPING = 26.0  # over a period: later periods leak in at 5e-12, and round-off grows 6000-fold
# A call of a compiled transform costs as much as a few hundred of its terms. So a band starts with
# fewer only if it has many stations, or if the transform is costly.
_FIRST, _FEWEST, _MOST = 384, 96, 3 * 2**16
_FEW_STATIONS = 8  # these go together if they have the first number of terms
_AT_ONCE = 2**14  # more stations do if their spectra have so many numbers, and stay in the cache


class Inversion:
    """A transform's `rows` at a query's distances and ages, which are the `values`.

    `slack` multiplies the `tolerance` of an impulse response that proves to have fine ripples.
    """

    def __init__(
        self,
        transform: Transform,
        query: Query,
        rows: int,
        tolerance: float,
        slack: float,
        costly: bool,
    ) -> None:
        self._transform, self._cumulative, self._rows = transform, query.cumulative, rows
        self._slack = 1.0 if query.cumulative else slack
        self._settled: list[tuple[list[int], float, int]] = []
        try:
            self._series = series = Series(
                query.distance,
                query.age,
                rows,
                query.cumulative,
                _PERIOD,
                _DAMPING,
                tolerance / 100,
                tolerance * 10,
                width(),
            )
            for band, period in enumerate(series.periods):
                groups = series.waiting(band)
                count = _FEWEST if costly or len(groups) > _FEW_STATIONS else _FIRST
                self._refine(groups, period, count, None)
        except FloatingPointError:
            raise Unresolvable("the response is not a finite number at these values") from None
        self.values = series.values

    @property
    def slackened(self) -> bool:
        """Whether the slack may have had an effect."""
        return self._slack != 1 and any(count > _FIRST for *_, count in self._settled)

    def weights(self, seeds: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Parts (s, distances, W) such that seeds @ values[0] sums the real parts of W F."""
        for groups, period, count in self._settled:
            weights = self._series.pull(seeds, groups, _weights(count, self._cumulative, 1.0))
            if terms := weights.shape[1]:
                yield _line(count)[:terms] / period, self._series.distance.take(groups), weights

    def _refine(self, groups: list[int], period: float, count: int, known: Array | None) -> None:
        """Sum these groups' series with `count` terms or more, of which the first are `known`."""
        if count > _MOST:
            raise Unresolvable("the front is too sharp to resolve: the Peclet number is too high")
        s = _line(count)[0 if known is None else known.shape[2] :] / period
        batch = max(_AT_ONCE // (self._rows * count), _FEW_STATIONS * _FIRST // count, 1)
        weights = _weights(count, self._cumulative, self._slack if count > _FIRST else 1.0)
        for first in range(0, len(groups), batch):
            some = groups[first : first + batch]
            spectrum = self._transform(s, self._series.distance.take(some))
            if known is not None:
                spectrum = np.concatenate((known[:, first : first + batch], spectrum), axis=2)
            if left := self._series.add(spectrum, some, weights):
                again = [some[place] for place in left]
                self._refine(again, period, 2 * count, spectrum.take(left, axis=1))
                some = sorted(set(some).difference(again))
            if some:
                self._settled.append((some, period, count))


@cache
def _line(count: int) -> Array:
    """The first values of s, for a period of 1."""
    return _DAMPING + 2j * np.pi * np.arange(count)


@cache
def _weights(count: int, cumulative: bool, slack: float) -> Array:
    """Of each term: plain, tapered, and the change from a taper that is a quarter narrower."""
    plain = 2 / _line(count) if cumulative else np.full(count, 2.0 + 0j)
    plain[0] /= 2
    erfc, place = np.vectorize(math.erfc), np.arange(count) / count
    wide, narrow = (erfc((place / reach - 0.55) / 0.085) / 2 for reach in (1, 0.75))
    return plain * np.array([np.ones(count), wide, (wide - narrow) / slack])
