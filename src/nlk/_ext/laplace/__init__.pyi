from numpy.typing import ArrayLike

from nlk._checks import Array

AIRY_POINTS: Array

def radial(k: Array, h: float, well: float, release: Array, table: Array) -> Array: ...

class Zones:
    def __init__(
        self,
        mobile: float,
        shares: ArrayLike,
        lags: ArrayLike,
        decay: float,
        directions: Array,
        lanes: int,
    ) -> None: ...
    def __call__(self, s: Array) -> Array: ...

class AdvectionDispersion:
    def __init__(
        self,
        v: float,
        D: float,
        dv: ArrayLike,
        dD: ArrayLike,
        width: float,
        flux: bool,
        unbounded: bool,
        lanes: int,
    ) -> None: ...
    def __call__(self, clock: Array, distance: Array) -> Array: ...

class Arrivals:
    def __init__(self, masses: Array, step: float, lanes: int) -> None: ...
    def transform(self, clock: Array, slope: bool) -> Array: ...
    def pull(self, clock: Array, weights: Array) -> Array: ...

class Series:
    values: Array
    distance: Array
    periods: list[float]
    def __init__(
        self,
        distance: Array,
        age: Array,
        rows: int,
        cumulative: bool,
        stretch: float,
        damping: float,
        negligible: float,
        agreement: float,
        lanes: int,
    ) -> None: ...
    def waiting(self, band: int) -> list[int]: ...
    def add(self, spectrum: Array, groups: list[int], weights: Array) -> list[int]: ...
    def pull(self, seeds: Array, groups: list[int], weights: Array) -> Array: ...
