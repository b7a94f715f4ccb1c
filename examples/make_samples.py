"""Make the data of the worked examples: simulated tracer tests with noise.

    python make_samples.py column|river|aquifer

The files go into the working folder. The curves are computed here, without nlk.
"""

import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded
from scipy.special import ndtr

Transform = Callable[[np.ndarray], np.ndarray]


class Reach(NamedTuple):
    """A stretch of stream in OTIS's terms, in metres and seconds."""

    end: float
    discharge: float
    A: float
    As: float
    alpha: float
    D: float


# In centimetres and hours.
COLUMN = {"v": 2.0, "D": 1.5, "beta": 0.7, "omega": 0.8}
COLUMN_LENGTH, PULSE = 30.0, 10.0

# The last reach has no logger: it is the one to forecast.
RIVER = (
    Reach(100, 0.050, 0.25, 0.050, 1.0e-3, 0.20),
    Reach(220, 0.055, 0.36, 0.090, 0.8e-3, 0.15),
    Reach(350, 0.062, 0.28, 0.065, 1.2e-3, 0.25),
    Reach(450, 0.066, 0.35, 0.080, 1.0e-3, 0.20),
)
SALT, SLOPE, BACKGROUND = 3000.0, 0.5, 210.0  # g; mg/L for 1 uS/cm; uS/cm

# In metres and days. Each survey finds another mass.
PLUME = {"v": 0.4, "D": 0.6}
MASSES, BIN = {30: 1000.0, 90: 900.0, 180: 750.0}, 5.0

# In metres, hours and grams.
WELL = {"dispersivity": 0.8, "porosity": 0.12}
DISTANCE, RADIUS, THICKNESS, PUMPING, DYE = 15.0, 0.1, 8.0, 20.0, 50.0


def invert(transform: Transform, t: np.ndarray, period: float) -> np.ndarray:
    """A Laplace transform's curve, as a Fourier series. The curve must end within the period."""
    s = 2j * np.pi * (np.arange(600) + 0.5) / period
    return 2 * (np.exp(np.outer(t, s)) @ transform(s)).real / period


def column(t: np.ndarray) -> np.ndarray:
    """C/C0 in the effluent after a pulse, from CXTFIT's two-region model."""
    v, D, beta, omega = COLUMN.values()
    rate = omega * v / COLUMN_LENGTH

    def transform(s: np.ndarray) -> np.ndarray:
        slowed = s * (beta + (1 - beta) * rate / ((1 - beta) * s + rate))
        passed = np.exp(COLUMN_LENGTH * (v - np.sqrt(v**2 + 4 * D * slowed)) / (2 * D))
        return passed * (1 - np.exp(-s * PULSE)) / s

    return invert(transform, t, 300)


def river(x: float, t: np.ndarray) -> np.ndarray:
    """Salt in mg/L above the background, at the end of one of the reaches."""

    def transform(s: np.ndarray) -> np.ndarray:
        passed, start = np.ones_like(s), 0.0
        for reach in RIVER:
            u = reach.discharge / reach.A
            slowed = s + reach.alpha * s / (s + reach.alpha * reach.A / reach.As)
            root = np.sqrt(u**2 + 4 * reach.D * slowed)
            passed *= np.exp((reach.end - start) * (u - root) / (2 * reach.D))
            if (start := reach.end) == x:
                return SALT / reach.discharge * passed * 2 * u / (u + root)
        raise ValueError(f"no reach ends at {x}")

    return invert(transform, t, 15_000)


def plume(x: np.ndarray, t: int) -> np.ndarray:
    """Means over the bins of a Gaussian plume."""
    centre, width = PLUME["v"] * t, np.sqrt(2 * PLUME["D"] * t)
    ahead, behind = (ndtr((x + side * BIN / 2 - centre) / width) for side in (1, -1))
    return MASSES[t] * (ahead - behind) / BIN


def well(t: np.ndarray) -> np.ndarray:
    """Dye in mg/L in the pumped water, by finite volumes on rings from the release inwards."""
    edges = np.linspace(DISTANCE, RADIUS, 301)
    pores = -np.diff(np.pi * edges**2) * THICKNESS * WELL["porosity"]
    mixing = WELL["dispersivity"] / (edges[0] - edges[1])
    bands = PUMPING * np.outer([0.5 - mixing, 2 * mixing, -0.5 - mixing], np.ones(len(pores)))
    bands[1, [0, -1]] = PUMPING * (0.5 + mixing)
    released = DYE * np.eye(len(pores))[0]

    def at_well(s: complex) -> complex:
        return solve_banded((1, 1), bands + np.outer([0, s, 0], pores), released)[-1]

    return invert(np.vectorize(at_well), t, 300)


def save(name: str, header: str, *columns: np.ndarray) -> None:
    np.savetxt(name, np.column_stack(columns), "%.5g", ",", header=header, comments="")
    print(f"Wrote {name}")


def make_column(rng: np.random.Generator) -> None:
    t = np.arange(1.0, 61)
    save("column.csv", "Time (h),C/C0", t, (column(t) + rng.normal(0, 0.005, len(t))).round(3))


def make_river(rng: np.random.Generator) -> None:
    t, stations = np.arange(0.0, 5000, 30), [reach.end for reach in RIVER[:-1]]
    readings = [BACKGROUND + river(x, t) / SLOPE + rng.normal(0, 1, len(t)) for x in stations]
    header = ",".join(["Time (s)", *(f"{x} m (uS/cm)" for x in stations)])
    save("river.csv", header, t, *np.round(readings, 1))


def make_aquifer(rng: np.random.Generator) -> None:
    x = np.arange(-10.0, 125, BIN)
    c = np.concatenate([plume(x, t) for t in MASSES])
    c = (c * rng.normal(1, 0.03, len(c)) + rng.normal(0, 0.1, len(c))).round(2)
    days = np.repeat(list(MASSES), len(x))
    save("plume.csv", "Distance (m),Time (d),Conc (mg/L)", np.tile(x, len(MASSES)), days, c)
    t = np.arange(2.0, 101, 2)
    c = (well(t) + rng.normal(0, 0.001, len(t))).round(4)
    save("well.csv", "Time (h),Conc (mg/L)", t, c)


if __name__ == "__main__":
    makers = {"column": make_column, "river": make_river, "aquifer": make_aquifer}
    if len(sys.argv) != 2 or sys.argv[1] not in makers:
        sys.exit(__doc__)
    makers[sys.argv[1]](np.random.default_rng(1))
