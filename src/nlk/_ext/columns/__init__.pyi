from typing import Any

from numpy.typing import NDArray

def apply(
    resistance: NDArray[Any],
    aspect: float,
    values: NDArray[Any],
    ghosts: NDArray[Any],
    top: float,
    result: NDArray[Any],
    with_energy: bool,
) -> float: ...
def cycle(
    stencil: NDArray[Any],
    parity: int,
    rhs: NDArray[Any],
    solution: NDArray[Any],
    ghosts: NDArray[Any],
    coarse: NDArray[Any],
    up: bool,
    step: int,
) -> None: ...
def coarsen(stencil: NDArray[Any], parity: int, coarse: NDArray[Any]) -> bool: ...
