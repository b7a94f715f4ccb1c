"""The flows on which tracking is timed: each with its injection and its last time."""

from functools import cache

import numpy as np

import nlk

UNIT = np.sqrt(3) / 3


@cache
def strip(units=220):
    """The paper's strip as plain arrays, which rules out the periodic shortcut."""
    tile = nlk.solve_darcy(nlk.media.inclusions(), (UNIT, 1), 60 / 220)
    vx = np.vstack([np.tile(tile.vx[:-1], (units, 1)), tile.vx[-1:]])
    flow = nlk.Flow(vx, np.tile(tile.vy, (units, 1)), (units * UNIT, 1))
    return flow, nlk.Injection(x=(6 * UNIT, 7 * UNIT)), 144.0


@cache
def rough():
    """Four million cells, ln K of variance 4, and ten cells to a correlation length."""
    medium = nlk.media.lognormal((2000, 2000), (200, 200), variance=4, length_scale=1)
    return nlk.solve_darcy(medium, (200, 200), 200), nlk.Injection(x=(5, 10)), 60.0
