"""Realisations of a random medium, dealt over ranks: mpiexec -n 2 python ensemble.py [COUNT]

It needs the `random` extra.
"""

import sys

import numpy as np

import nlk

VARIANCE = 1.0


def realisation(seed: int) -> tuple[float, float]:
    case = {
        "seed": seed,
        "medium": {
            "kind": "lognormal",
            "size": [40, 20],
            "cells": [120, 60],
            "variance": VARIANCE,
            "length_scale": 1.0,
        },
        "flow": {"head": 40.0},
        "injection": {"kind": "line", "x": 2.0},
        "transport": {"particles": 2000},
        "output": {"times": {"stop": 50, "step": 0.5}, "planes": [12, 22]},
    }
    run = nlk.simulate(case, threads=1)
    found = nlk.fit(run.curves["flux"], "classical", free="v").parameters
    return run.summary["effective_conductivity"], found["D"].value / found["v"].value


comm = nlk.world()
seeds = range(int(sys.argv[1]) if sys.argv[1:] else 8)
conductivity, dispersivity = np.transpose(nlk.spread(realisation, seeds, comm))
if comm is None or comm.rank == 0:
    # In two dimensions theory gives the geometric mean, 1, and the variance times the length scale.
    print(f"effective conductivity: {conductivity.mean():.3f} +- {conductivity.std():.3f}")
    print(f"dispersivity: {dispersivity.mean():.3f} +- {dispersivity.std():.3f}")
