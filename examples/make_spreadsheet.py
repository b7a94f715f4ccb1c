"""Make the tutorial's workbook: a simulated dye test with noise. python make_spreadsheet.py FILE"""

import sys

import numpy as np
from openpyxl import Workbook

# Dye in a stream of 0.25 m/s whose dead zones hold a sixth of the water.
MASS, V, D, BETA, EXCHANGE = 9000.0, 0.25, 0.4, 5 / 6, 1e-3
STATIONS, LIMIT = (200, 400), 0.05


def concentration(x: float, t: np.ndarray) -> np.ndarray:
    """The mobile-immobile model, summed as a plain Fourier series."""
    s = 2j * np.pi * np.arange(1, 2000) / 40_000
    slowed = s * (BETA + (1 - BETA) * EXCHANGE / ((1 - BETA) * s + EXCHANGE))
    root = np.sqrt(V**2 + 4 * D * slowed)
    spectrum = 2 * V / (V + root) * np.exp(x * (V - root) / (2 * D))
    return MASS / V * (1 + 2 * (np.exp(np.outer(t, s)) @ spectrum).real) / 40_000


rng = np.random.default_rng(1)
times = np.arange(300, 3900, 45)
book = Workbook()
sheet = book.active
sheet.title = "Dye test"
sheet.append(["Simulated rhodamine test, released at t = 0"])
sheet.append([])
sheet.append(["Time (s)", *(f"{x} m (ug/L)" for x in STATIONS)])
curves = [concentration(x, times) * rng.normal(1, 0.03, len(times)) for x in STATIONS]
for t, *row in zip(times.tolist(), *curves, strict=True):
    sheet.append([t, *(round(c, 3) if c >= LIMIT else f"<{LIMIT}" for c in row)])
    if t == 1200:
        sheet.append(["battery changed"])
book.save(sys.argv[1])
