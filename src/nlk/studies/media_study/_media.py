"""The media of the study, and their breakthrough curves."""

import math
from importlib.util import find_spec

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
MEDIA += tuple(f"lognormal-{n}-3d{mixing}" for n in (1, 4) for mixing in ("", "+dispersion"))
NEAR, FAR = (10.0, 20.0, 30.0), (40.0, 50.0)
REALISATIONS = 3  # of each wide medium, by default
_SAMPLES = 300  # at a station
_DISPERSIVITY = (0.1, 0.01)
# Size and cells. Across 40 correlation lengths the stations differ by chance more than good models
# do. The cross-section of the others holds ten times as many independent parts.
_GRIDS = {
    "": ([160, 40], [640, 160]),
    "wide": ([64, 400], [192, 1200]),
    "3d": ([64, 24, 24], [192, 72, 72]),
}


def true_curves(medium: str, particles: int, seed: int) -> "nlk.Curves":
    """The resident concentration at the near and the far stations, after the release."""
    field, _, mixing = medium.partition("+")
    kind, number, *form = field.split("-")
    if kind == "diamond":
        case = papers_case(particles, (30, 50), False, float(number), seed)
        diffusion, end = 1e-3, 216.0
    else:
        size, cells = _GRIDS["".join(form)]
        # Matheron's effective conductivity, so that the mean velocity is about 1.
        effective = math.exp(float(number) * (1 / 2 - 1 / len(size)))
        grid = {"size": size, "cells": cells, "length_scale": 1.0}
        case = {
            "seed": seed,
            "medium": {"kind": kind, **grid, "variance": float(number)},
            "flow": {"head": size[0] / effective},
            "injection": {"x": [4, 5]},
            "transport": {"particles": particles},
            "output": {"cell": 1.0, "window": 4},
        }
        diffusion, end = 0.05, 75.0
    if mixing == "diffusion":
        case["transport"]["diffusion"] = diffusion
    elif mixing:
        case["transport"]["dispersivity"] = _DISPERSIVITY
    case["output"].update(times={"stop": end, "step": end / _SAMPLES}, stations=NEAR + FAR)
    curves = nlk.simulate(case).curves["resident"]
    return curves.select(curves.t > 0)


def require_generators(media: list[str]) -> None:
    """Raise now, and not after the other media have been simulated, if one cannot be made."""
    planar = [medium for medium in media if "lognormal" in medium and "-3d" not in medium]
    if planar and not find_spec("gstools"):
        raise nlk.InputError(
            f"the medium {planar[0]} needs GSTools: install nlk's `random` extra, or choose only "
            "diamonds and 3-D media with --medium"
        )


def realised(media: list[str], count: int) -> list[tuple[str, int]]:
    """Each medium with the number of each of its realisations. Only wide ones have several."""
    return [(medium, k) for medium in media for k in range(count if "-wide" in medium else 1)]


def slowest_first(fields: list[tuple[str, int]]) -> list[tuple[str, int]]:
    """A random walk takes far more steps than advection alone."""
    return sorted(fields, key=lambda field: "+" not in field[0])
