import numpy as np
import pytest
from fields import UNIT
from rivals import two_point_flux

import nlk


@pytest.mark.parametrize("units", [10, pytest.param(220, marks=pytest.mark.slow)])
def test_flow_against_two_point_flux(race, units):
    pytest.importorskip("petsc4py", reason="run `make setup-mpi`")
    conductivity, size, theirs = np.asarray(nlk.media.inclusions((units, 1))), (units * UNIT, 1), []
    flow = race(
        lambda: nlk.solve_darcy(conductivity, size, solver="petsc", tolerance=1e-10),
        lambda: theirs.append(two_point_flux(conductivity, size, 1e-10, 0.4 / size[0])),
        rounds=3 if units < 100 else 1,
    )
    assert flow.effective_conductivity == pytest.approx(0.4053993502, abs=1e-9)
    assert theirs[0] == pytest.approx(flow.effective_conductivity, rel=0.01)
