from typing import Any

from numpy.typing import NDArray

TRACER_BYTES: int

def track(
    field: Any,
    options: Any,
    outputs: Any,
    start: NDArray[Any],
    order: NDArray[Any],
    release_times: NDArray[Any] | None,
    saved: NDArray[Any] | None,
    first_id: int,
    planar: bool,
    width: int,
) -> list[int]: ...
def fetch_and_add(counter: NDArray[Any], amount: int) -> int: ...
