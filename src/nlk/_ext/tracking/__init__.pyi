from typing import Any

from numpy.typing import NDArray

def track(
    vx: NDArray[Any],
    vy: NDArray[Any],
    porosity: NDArray[Any] | None,
    uniform_porosity: float,
    dx: float,
    dy: float,
    tiles: int,
    start: NDArray[Any],
    order: NDArray[Any],
    times: NDArray[Any],
    planes: NDArray[Any],
    diffusion: float,
    time_step: float,
    seed: int,
    first_id: int,
    backward: bool,
    width: int,
    statuses: NDArray[Any],
    final: NDArray[Any],
    exit_time: NDArray[Any],
    fate: NDArray[Any],
    arrivals: NDArray[Any],
    positions: NDArray[Any] | None = ...,
    path: NDArray[Any] | None = ...,
    path_length: NDArray[Any] | None = ...,
    bin_width: float = ...,
    counts: NDArray[Any] | None = ...,
    zones: NDArray[Any] | None = ...,
    moments: NDArray[Any] | None = ...,
) -> None: ...
def fetch_and_add(counter: NDArray[Any], amount: int) -> int: ...
