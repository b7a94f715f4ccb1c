"""The compiled solver of the markov model, on arrays."""

from typing import NamedTuple

import numpy as np

from nlk import _simd
from nlk._checks import Array
from nlk._ext import markov
from nlk.models._base import Query, Unresolvable

COLUMNS = 6  # of derivatives, before those along the directions


class Walk(NamedTuple):
    """The fields of the kernel's struct, which _ext/markov/__init__.pxd describes."""

    speeds: Array
    shares: Array
    dispersivity: float
    forgetting: float
    mixing: float
    still: float
    decay: float
    scale: float
    all_water: bool = False
    uniform: bool = False


def solve(walk: Walk, query: Query, directions: Array | None = None) -> tuple[Array, Array]:
    """The response and, if there are `directions`, a row of derivatives for each of its values."""
    order = np.lexsort((query.age, query.distance))
    values = np.empty(len(order))
    slopes = np.empty((len(order), 0 if directions is None else COLUMNS + len(directions)))
    status = markov.respond(
        walk.speeds, walk.shares, walk[2:8], walk.uniform,
        query.distance[order].astype(float), query.age[order].astype(float),
        (query.width, query.flux, walk.all_water, query.cumulative, query.unbounded),
        np.empty(0) if directions is None else directions.ravel(),
        values, slopes.ravel(), _simd.portable(),
    )  # fmt: skip
    if status == 1:
        raise Unresolvable(
            "the markov solver cannot take these values: all must lie within 1e60 in size, speeds "
            "and ages above 1e-60, and the still share below 1"
        )
    if status == 2:
        raise MemoryError("the markov solver could not allocate its work space")
    if status:
        raise Unresolvable("the markov solver cannot resolve so much mixing at such slow speeds")
    back = np.argsort(order)
    return values[back], slopes[back]
