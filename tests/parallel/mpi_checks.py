"""Checks that run on every rank; test_mpi.py launches them by name."""

import signal
import sys
import time
from contextlib import suppress
from itertools import chain

import numpy as np
import pytest

import nlk
from nlk.flow import _krylov
from nlk.flow._assembly import Slab
from nlk.flow._multigrid import Multigrid
from nlk.parallel import Chain, Team
from nlk.transport._dealer import Dealer

comm = nlk.world()
assert comm.size > 1


def rough(shape, sigma=1.5):
    return np.exp(sigma * np.random.default_rng(0).standard_normal(shape))


def assert_same_flow(field, comm, **options):
    serial = nlk.solve_darcy(field, (3, 1), 2, solver="scipy")
    flow = nlk.solve_darcy(field, (3, 1), 2, comm=comm, **options)
    for name in ("vx", "vy", "head"):
        scale = np.abs(serial.head if name == "head" else serial.vx).max()
        np.testing.assert_allclose(
            getattr(flow, name), getattr(serial, name), atol=1e-8 * scale, rtol=0
        )
    return flow


def assert_same_tracking(particles, comm):
    flow = nlk.solve_darcy(rough((20, 8)), (3, 1))
    arguments = flow, nlk.Injection(x=(0, 1)), particles, [0.5, 3]
    options = {"planes": [2.0], "diffusion": 0.01, "seed": 7}
    serial = nlk.release(*arguments, cell=0.5, threads=1, **options)
    shared = nlk.release(*arguments, cell=0.5, threads=2, comm=comm, **options)
    for name in ("start", "final", "exit_time", "status", "arrivals", "counts", "moments", "zones"):
        np.testing.assert_array_equal(getattr(shared, name), getattr(serial, name))
    assert len(np.unique(shared.start, axis=0)) == particles
    paths = nlk.track(flow, serial.start, [0.5, 3], comm=comm, **options)
    np.testing.assert_array_equal(paths.final, serial.final)


def agreement():
    flow = assert_same_flow(rough((61, 19)), comm)
    assert not flow.vx.flags.writeable
    if sys.platform == "linux":  # every rank maps the same file: one copy on the node
        address = flow.vx.ctypes.data
        with open("/proc/self/maps") as maps:
            name = next(line.split()[5] for line in maps if line.startswith(f"{address:x}-"))
        assert len(set(comm.allgather(name))) == 1
    assert_same_flow(rough((9, 4)), comm, solver="scipy")
    assert_same_tracking(1500, comm)


def too_little_to_share():
    for shape in ((1, 4), (2, 2), (5, 1)):
        assert_same_flow(rough(shape), comm)
    assert_same_tracking(1, comm)
    assert nlk.spread(abs, [-1], comm) == [1]


def subcommunicators():
    part = comm.Split(comm.rank // 2)
    assert_same_flow(rough((12 + comm.rank // 2, 6)), part)
    assert_same_tracking(50 + comm.rank // 2, part)
    part.Free()
    assert_same_flow(rough((12, 6)), comm)


def several_nodes():
    for nodes in ([0, 0, 2], [0, 1, 0]):  # one rank on a node of its own
        Team.nodes = property(lambda team, nodes=nodes: nodes[: team.size])
        assert_same_flow(rough((14, 6)), comm)
        assert_same_tracking(900, comm)
        assert_same_tracking(1, comm)


def a_held_up_rank_leaves_its_particles_to_the_others():
    team = Team(comm)
    mine, finished = [], team.shared((comm.size,))
    dealer = Dealer(team, threads=1, seconds=2)
    dealer.wish, dealer.pace = 1000, 100

    def work(ids):
        mine.extend(ids)
        finished[comm.rank] = len(mine)
        while comm.rank == 0 and finished.sum() < 2500:
            time.sleep(0.01)

    assert dealer.round(range(7, 2507), work) == (2500, range(7, 2507))
    parts = comm.allgather(mine)
    assert sorted(chain(*parts)) == list(range(7, 2507))
    assert len(parts[0]) <= 200


def hard_fields():
    from petsc4py import PETSc

    field = nlk.media.lognormal((160, 80), (32, 16), variance=9, length_scale=1)
    assert_same_flow(np.asarray(field), comm)
    assert_same_flow(rough((60, 40), 3), comm)
    with pytest.raises(nlk.ConvergenceError, match="after 2 iterations"):
        nlk.solve_darcy(field, (1, 1), comm=comm, petsc_options={"ksp_max_it": 2})
    PETSc.Options()["mine_ksp_max_it"] = 3
    with pytest.raises(nlk.ConvergenceError, match="after 3 iterations"):
        nlk.solve_darcy(field, (1, 1), comm=comm, options_prefix="mine_")
    assert_same_flow(rough((9, 9)), comm)
    for method in ("lu", "nonsense"):
        with pytest.raises(nlk.NlkError, match="PETSc failed"):
            nlk.solve_darcy(field, (1, 1), comm=comm, petsc_options={"pc_type": method})
    with pytest.raises(nlk.InputError, match="64-bit"):
        nlk.solve_darcy(np.broadcast_to(1.0, (10**5, 10**5)), (1, 1), comm=comm)


def preconditioners():
    for method in ("gamg", "jacobi"):
        for shape in ((1, 4), (23, 9)):
            assert_same_flow(rough(shape), comm, petsc_options={"pc_type": method})

    # Scattered barriers slow the column multigrid: the algebraic one must finish within the limit.
    barriers = np.where(np.random.default_rng(0).random((180, 60)) < 0.3, 1e-6, 1)
    with pytest.raises(nlk.ConvergenceError, match="after 60 iterations"):
        nlk.solve_darcy(barriers, (3, 1), comm=comm, petsc_options={"ksp_max_it": 60})
    assert_same_flow(barriers, comm, petsc_options={"ksp_max_it": 61})

    # If the algebraic one fails, the column multigrid finishes after all.
    algebraic, _krylov._ALGEBRAIC = _krylov._ALGEBRAIC, {"pc_type": "none"}
    assert_same_flow(barriers, comm)
    _krylov._ALGEBRAIC = algebraic

    # Without room for a matrix the column multigrid carries on, and a named method is refused.
    _krylov._ASSEMBLED_BYTES = 1e15
    assert_same_flow(barriers, comm)
    with pytest.raises(nlk.InputError, match=r"assembled matrix .* GB"):
        nlk.solve_darcy(barriers, (3, 1), comm=comm, petsc_options={"pc_type": "gamg"})


def extreme_barriers_give_the_right_number_or_none():
    solved = 0
    for seed in range(40):
        barriers = np.random.default_rng(seed).random((30, 16)) < 0.2
        limit = nlk.solve_darcy(np.where(barriers, 1e-11, 1), (2, 1)).effective_conductivity
        with suppress(nlk.ConvergenceError):
            flow = nlk.solve_darcy(np.where(barriers, 1e-15, 1), (2, 1), comm=comm)
            assert flow.effective_conductivity == pytest.approx(limit, rel=1e-7)
            solved += 1
    assert solved >= 20


def interrupted_flow():
    Multigrid.precondition = lambda *_: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        nlk.solve_darcy(rough((20, 8)), (1, 1), comm=comm)


def the_cycle_is_the_same_on_any_ranks():
    def cycle(team, resistance, vector):
        count = len(vector)
        nodes = team.share(count)
        slab = Slab(nodes, count - 1, resistance[nodes.start : nodes.stop + 1], 0.7)
        multigrid = Multigrid(slab, Chain(team, [*team.gather(nodes.start), count]))
        result = np.empty((2, len(nodes), 5))
        multigrid.multiply(vector[nodes.start : nodes.stop], result[0])
        multigrid.precondition(vector[nodes.start : nodes.stop], result[1])
        return np.concatenate(team.gather(result), axis=1)

    for nx in (*range(1, 20), 63, 64, 65):
        problem = np.pad(rough((nx, 6)), ((1, 1), (0, 0))), np.log(rough((nx + 1, 5)))
        np.testing.assert_array_equal(cycle(Team(comm), *problem), cycle(Team(), *problem))


def errors_reach_every_rank():
    field = np.ones((12, 3))
    field[-1, 0] = -1  # only the last rank reads this column
    with pytest.raises(nlk.InputError, match=r"\[11, 0\]"):
        nlk.solve_darcy(field, (1, 1), comm=comm)
    with pytest.raises(nlk.InputError, match="same grid"):
        nlk.solve_darcy(np.ones((4 + comm.rank, 3)), (1, 1), comm=comm)
    with pytest.raises((ZeroDivisionError, nlk.NlkError), match="division"):
        nlk.spread(lambda k: 1 / (k - 4), range(9), comm)
    assert nlk.spread(abs, range(-3, 2), comm) == [3, 2, 1, 0, 1]


def spe10():
    flow = nlk.solve_darcy(nlk.read_array(sys.argv[2]), (2500, 50), comm=comm)
    assert flow.effective_conductivity == pytest.approx(123.478, abs=5e-4)


globals()[sys.argv[1]]()
print("passed")
