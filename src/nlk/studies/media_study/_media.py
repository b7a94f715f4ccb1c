"""The media of the study, and their breakthrough curves."""

import nlk
from nlk.studies.paper import case as papers_case

_FIELDS: tuple[str, ...] = (
    "diamond-0.5",
    "diamond-0.8",
    "diamond-0.9",
    "lognormal-1",
    "lognormal-4",
)
_FIELDS += ("lognormal-1-wide", "lognormal-4-wide")
MEDIA = tuple(field + mixing for field in _FIELDS for mixing in ("", "+diffusion"))
NEAR, FAR = (10.0, 20.0, 30.0), (40.0, 50.0)
REALISATIONS = 3  # of each wide medium, by default
_SAMPLES = 300  # at a station


def true_curves(medium: str, particles: int, seed: int) -> "nlk.Curves":
    """The resident concentration at the near and the far stations, after the release."""
    field, mixing, _ = medium.partition("+")
    kind, number, *wide = field.split("-")
    if kind == "diamond":
        case = papers_case(particles, (30, 50), False, float(number), seed)
        diffusion, end = 1e-3, 216.0
    else:
        # Across 40 correlation lengths the stations differ by chance more than good models do.
        size, cells = ([64, 400], [192, 1200]) if wide else ([160, 40], [640, 160])
        grid = {"size": size, "cells": cells, "length_scale": 1.0}
        case = {
            "seed": seed,
            "medium": {"kind": kind, **grid, "variance": float(number)},
            "flow": {"head": float(size[0])},
            "injection": {"x": [4, 5]},
            "transport": {"particles": particles},
            "output": {"cell": 1.0, "window": 4},
        }
        diffusion, end = 0.05, 75.0
    case["transport"]["diffusion"] = diffusion if mixing else 0.0
    case["output"].update(times={"stop": end, "step": end / _SAMPLES}, stations=NEAR + FAR)
    curves = nlk.simulate(case).curves["resident"]
    return curves.select(curves.t > 0)


def realised(media: list[str], count: int) -> list[tuple[str, int]]:
    """Each medium with the number of each of its realisations. Only wide ones have several."""
    return [(medium, k) for medium in media for k in range(count if "-wide" in medium else 1)]


def slowest_first(fields: list[tuple[str, int]]) -> list[tuple[str, int]]:
    """A random walk takes far more steps than advection alone."""
    return sorted(fields, key=lambda field: "+diffusion" not in field[0])
