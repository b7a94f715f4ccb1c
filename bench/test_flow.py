import os
from pathlib import Path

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


def race_in_three_dimensions(race, conductivity, size, rounds):
    """Each solves its own equations to a relative error of 1e-10. Returns both K_eff."""
    pytest.importorskip("petsc4py", reason="run `make setup-mpi`")
    rough = nlk.solve_darcy(conductivity, size, solver="petsc", tolerance=0.1)
    energy, theirs = rough.effective_conductivity * size[1] * size[2] / size[0], []
    flow = race(
        lambda: nlk.solve_darcy(conductivity, size, solver="petsc", tolerance=1e-10),
        lambda: theirs.append(two_point_flux(conductivity, size, 1e-10, energy)),
        rounds=rounds,
    )
    return flow.effective_conductivity, theirs[0]


@pytest.mark.parametrize("side", [60, pytest.param(200, marks=pytest.mark.slow)])
def test_a_log_normal_block_against_two_point_flux(race, side):
    """ln K of variance 2, with five cells to a correlation length: 4 million cells at the most."""
    shape = side, side, side // 2
    conductivity = np.asarray(nlk.media.lognormal(shape, shape, variance=2, length_scale=5))
    ours, theirs = race_in_three_dimensions(race, conductivity, shape, 3 if side < 100 else 1)
    assert theirs < ours < 1.1 * theirs


@pytest.mark.parametrize("whole", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_spe10_model_2_against_two_point_flux(race, whole):
    folder = Path(os.environ.get("NLK_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "spe10-model2.npz").exists():
        pytest.skip(f"spe10-model2.npz is not in {folder}; set NLK_DATA")
    data = np.load(folder / "spe10-model2.npz")
    field = np.stack([data["horizontal"], data["horizontal"], data["vertical"]], axis=-1)
    field = (field if whole else field[:50, :30, 20:50]).astype(float)
    size = np.multiply(field.shape[:3], (10, 20, 2))
    ours, theirs = race_in_three_dimensions(race, field, size, 1)
    assert theirs < ours
    assert not whole or theirs == pytest.approx(58.7984, abs=1e-4)
