"""Checks of the general tracker, which test_tracking_ranks.py runs on several ranks."""

import numpy as np
import pytest

import nlk

comm = nlk.world()
shape, walk = (10, 5, 4), {"dispersivity": (0.3, 0.05, 0.01), "diffusion": 1e-3, "seed": 3}
conductivity = np.exp(np.random.default_rng(0).standard_normal(shape))
wells = [nlk.Well(6.5, 2.5, -3), nlk.Well(6.6, 2.5, -2, screen=(0, 2))]
flow = nlk.solve_darcy(conductivity, shape, 10, porosity=0.3, wells=wells)
injection = nlk.Injection("plane", x=0.5)


def assert_same(function, names, *arguments, **options):
    alone, together = (function(*arguments, comm=c, **options) for c in (None, comm))
    for name in [*names, "final", "exit_time", "status", "arrivals", "end_cell", "boundary"]:
        np.testing.assert_array_equal(getattr(together, name), getattr(alone, name))
    return together


for count in (1, 301):
    start, release = injection.positions(flow, count), np.linspace(0, 2, count)
    options = {"release_times": release, "planes": [4], **walk}
    assert_same(nlk.track, ["positions"], flow, start, [1, np.inf], **options)
    alone, together = (nlk.pathlines(flow, start, 3, comm=c, **options) for c in (None, comm))
    assert [line.tolist() for line in together] == [line.tolist() for line in alone]

tallies = ["counts", "zones", "moments"]
plume = assert_same(nlk.release, tallies, flow, injection, 900, [1, 9], cell=1, planes=[4], **walk)
assert set(plume.boundary) == {-1, 0, 1}

with pytest.raises(nlk.InputError, match="release time"):
    nlk.track(flow, start, [1], release_times=2.0 * comm.rank, comm=comm)
with pytest.raises(nlk.InputError, match="the same seed"):
    nlk.track(flow, start, [1], diffusion=0.1, seed=comm.rank, comm=comm)
print("passed")
