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


@cache
def deep(length=64):
    """Four million cells in 3-D, ln K of variance 2, and four cells to a correlation length."""
    size = (length, 32, 32)
    medium = nlk.media.lognormal([4 * side for side in size], size, variance=2, length_scale=1)
    return nlk.solve_darcy(medium, size, length, tolerance=1e-8), nlk.Injection(x=(1, 2)), 20.0


@cache
def uniform():
    """Unit flow along x through 300 by 20 by 20 unit cells."""
    vx, vy, vz = np.ones((301, 20, 20)), np.zeros((300, 21, 20)), np.zeros((300, 20, 21))
    flow = nlk.Flow(vx, vy, (300, 20, 20), vz=vz)
    return flow, nlk.Injection(x=(5, 15), y=(5, 15), z=(5, 15)), 20.0
