"""Checks of the solve for heads, which test_flow_ranks.py runs on several ranks."""

import signal
import sys
import warnings

import numpy as np
import pytest
from scipy import ndimage

import nlk
from nlk.flow.heads import krylov, multigrid
from nlk.parallel import Team

comm = nlk.world()
warnings.simplefilter("error", nlk.NlkWarning)


def rough(shape, sigma=1.5):
    return np.exp(sigma * np.random.default_rng(0).standard_normal(shape))


def assert_same_flow(field, size, comm=comm, solver="petsc", petsc_options=None, **problem):
    serial = nlk.solve_darcy(field, size, 2, solver="scipy", **problem)
    flow = nlk.solve_darcy(
        field, size, 2, comm=comm, solver=solver, petsc_options=petsc_options, **problem
    )
    for ours, theirs in zip(flow.velocities, serial.velocities, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-8 * np.abs(serial.vx).max())
    np.testing.assert_allclose(flow.head, serial.head, 0, 1e-8 * np.nanmax(np.abs(serial.head)))
    np.testing.assert_allclose(flow.well_cells[2], serial.well_cells[2], rtol=1e-12)
    effective = serial.effective_conductivity
    assert flow.effective_conductivity == (effective and pytest.approx(effective, 1e-10, 0))


def site(shape):
    """Uneven and inactive cells, with recharge where it can drain, and wells on two ranks."""
    rng = np.random.default_rng(1)
    active = rng.random(shape) > 0.3
    active[:, 0] = True
    labels = ndimage.label(active)[0]
    stranded = active & ~np.isin(labels, labels[[0, -1]])
    return {
        "active": active,
        "widths": [rng.dirichlet(np.full(n, 5)) * n for n in shape],
        "wells": [nlk.Well(1, 0, -3), nlk.Well(shape[0] - 0.5, 0, 1)],
        "recharge": 0.05 * ~stranded.reshape(*shape[:2], -1).any(axis=2),
    }


def agreement():
    for shape in ((13, 7, 6), (20, 15)):
        for solver in ("petsc", "scipy"):
            assert_same_flow(rough((*shape, len(shape))), shape, solver=solver, **site(shape))
    for shape in ((1, 3, 2), (2, 3, 1), (4, 1, 1)):
        assert_same_flow(rough(shape), (3, 2, 1), recharge=0.1)
    assert_same_flow(rough((9, 4, 3)), (3, 2, 1), comm=comm.Split(comm.rank))


def a_seam_beside_a_wall():
    walls = np.ones((12, 4, 3))
    walls[[2, 6]] = 1e-11
    assert_same_flow(walls, (3, 2, 1))


def coarse_levels_that_span_ranks():
    multigrid.RANK_NODES, multigrid.DIRECT_NODES = 2, 3
    assert_same_flow(rough((24, 12, 10)), (24, 12, 10), **site((24, 12, 10)))
    assert_same_flow(rough((6, 20, 20)), (0.01, 20, 20))  # all strong links lead along x


def three_ranks():
    """On two nodes, with a rank between two others, and then with an idle one."""
    Team.nodes = property(lambda team: [0, 1, 0][: team.size])
    assert_same_flow(rough((7, 4, 3)), (7, 4, 3), **site((7, 4, 3)))
    assert_same_flow(rough((2, 3, 1)), (7, 4, 3))


def options():
    field, size = rough((10, 6, 5)), (10, 6, 5)
    for method in ("gamg", "jacobi"):
        assert_same_flow(field, size, petsc_options={"pc_type": method}, **site(size))
    with pytest.warns(nlk.NlkWarning, match="did you mean -nlk_ksp_max_it") as caught:
        nlk.solve_darcy(field, size, comm=comm, solver="petsc", petsc_options={"ksp_maxit": 5})
    assert caught[0].filename == __file__
    for given, error, message in (
        ({"ksp_max_it": 2}, nlk.ConvergenceError, "after 2 iterations"),
        ({"pc_type": "nonsense"}, nlk.NlkError, "PETSc failed"),
    ):
        with pytest.raises(error, match=message):
            nlk.solve_darcy(field, size, comm=comm, solver="petsc", petsc_options=given)


def errors_reach_every_rank():
    field, active = np.ones((9, 5, 2)), np.ones((9, 5, 2), bool)
    active[1:8, 1:4], active[2:7, 2] = False, True
    with pytest.raises(nlk.InputError, match=r"cell \[6, 2, 0\].*cut off"):
        nlk.solve_darcy(field, field.shape, comm=comm, active=active, wells=[nlk.Well(6, 2, 1)])
    with pytest.raises(nlk.InputError, match="the same widths, active cells, wells"):
        nlk.solve_darcy(field, field.shape, comm=comm, recharge=comm.rank)
    with pytest.raises(nlk.InputError, match="GB"):
        nlk.solve_darcy(np.broadcast_to(1.0, (2000,) * 3), (1, 1, 1), comm=comm)
    field[8, 1, 1] = np.nan
    with pytest.raises(nlk.InputError, match=r"\[8, 1, 1\]"):
        nlk.solve_darcy(field, field.shape, comm=comm)

    def only_own_columns(start, stop):
        assert range(start, stop) == Team(comm).share(9)
        return np.ones((stop - start, 5, 2))

    nlk.solve_darcy(nlk.media.Medium((9, 5, 2), only_own_columns), (1, 1, 1), comm=comm)

    start = krylov.PetscSolver._start
    signal.signal(signal.SIGINT, signal.default_int_handler)
    krylov.PetscSolver._start = lambda *given: start(
        *given[:3], lambda *_: signal.raise_signal(signal.SIGINT)
    )
    with pytest.raises(KeyboardInterrupt):
        nlk.solve_darcy(rough((9, 5, 2)), (1, 1, 1), comm=comm)


def without_petsc_a_case_warns_once():
    medium = {"kind": "layers", "size": [4, 1], "cells": [4, 2], "conductivities": [1]}
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        patch.setattr("nlk.flow._darcy.find_spec", lambda name: None)
        nlk.simulate({"medium": medium, "output": {"times": [1]}}, comm=comm)
    assert sum("petsc4py is absent" in str(one.message) for one in shown) == (comm.rank == 0)


for name in sys.argv[1:]:
    globals()[name]()
print("passed")
