"""The media of the study, and their breakthrough curves."""

import nlk
from nlk.studies.paper import case as papers_case

_FIELDS = ("diamond-0.5", "diamond-0.8", "diamond-0.9", "lognormal-1", "lognormal-4")
MEDIA = tuple(field + mixing for field in _FIELDS for mixing in ("", "+diffusion"))
NEAR, FAR = (10.0, 20.0, 30.0), (40.0, 50.0)
_SAMPLES = 300  # at a station


def true_curves(medium: str, particles: int, seed: int) -> "nlk.Curves":
    """The resident concentration at the near and the far stations, after the release."""
    field, mixing, _ = medium.partition("+")
    kind, _, number = field.partition("-")
    if kind == "diamond":
        case = papers_case(particles, (30, 50), False, float(number), seed)
        diffusion, end = 1e-3, 216.0
    else:
        grid = {"size": [160, 40], "cells": [640, 160], "length_scale": 1.0}
        case = {
            "seed": seed,
            "medium": {"kind": kind, **grid, "variance": float(number)},
            "flow": {"head": 160.0},
            "injection": {"x": [4, 5]},
            "transport": {"particles": particles},
            "output": {"cell": 1.0, "window": 4},
        }
        diffusion, end = 0.05, 75.0
    case["transport"]["diffusion"] = diffusion if mixing else 0.0
    case["output"].update(times={"stop": end, "step": end / _SAMPLES}, stations=NEAR + FAR)
    curves = nlk.simulate(case).curves["resident"]
    return curves.select(curves.t > 0)


def slowest_first(media: list[str]) -> list[str]:
    """A random walk takes far more steps than advection alone."""
    return sorted(media, key=lambda name: "+diffusion" not in name)
