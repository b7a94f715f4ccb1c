"""The paper's medium, injection and measurements."""

import math
from typing import Any

UNIT, UNITS, WINDOW = math.sqrt(3) / 3, 220, 20
SAMPLING, END = 0.1, 144.0
STATIONS = (10.0, 15.0, 20.0, 25.0, 30.0, 35.0, 40.0)


def case(
    particles: int, cells_per_unit: tuple[int, int], full_grid: bool, diamond: float, seed: int
) -> dict[str, Any]:
    """The paper's setting, as the tables of a case file for `nlk.simulate`."""
    return {
        "seed": seed,
        "medium": {
            "kind": "inclusions",
            "size": [UNITS * UNIT, 1.0],
            "units": [UNITS, 1],
            "cells_per_unit": cells_per_unit,
            "fraction": diamond,
        },
        "flow": {"head": 60.0, "full_grid": full_grid},
        "injection": {"kind": "flux", "x": [6 * UNIT, 7 * UNIT]},
        "transport": {"particles": particles},
        "output": {
            "times": {"stop": END, "step": SAMPLING},
            "stations": STATIONS,
            "window": WINDOW,
        },
    }
