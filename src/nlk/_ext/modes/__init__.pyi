from typing import Any

from numpy.typing import NDArray

from nlk._checks import Array

def solve(
    phi: Array,
    weights: Array,
    log_age: Array,
    steps: Array,
    left: Array,
    window: float,
    smooth: bool,
    wide_variance: float,
    wanted: NDArray[Any],
    seeds: Array | None,
    out: Array,
    width: int,
) -> int: ...
