"""Checks that run on every rank; test_mpi.py launches them by name."""

import os
import signal
import sys
import time
import warnings
from contextlib import suppress
from itertools import chain

import numpy as np
import pytest

import nlk
from nlk.flow.stream import krylov
from nlk.flow.stream.assembly import Slab
from nlk.flow.stream.multigrid import Multigrid
from nlk.parallel import Chain, Team, _messages, run_tasks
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
    vast = np.broadcast_to(1.0, (10**5, 10**5))
    with pytest.raises(nlk.InputError, match=r"GB of memory .* each of which holds 400\.0 GB"):
        nlk.solve_darcy(vast, (1, 1), comm=comm)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("nlk._memory.installed", lambda: 1e15)
        with pytest.raises(nlk.InputError, match="64-bit"):
            nlk.solve_darcy(vast, (1, 1), comm=comm)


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
    algebraic, krylov._ALGEBRAIC = krylov._ALGEBRAIC, {"pc_type": "none"}
    assert_same_flow(barriers, comm)
    krylov._ALGEBRAIC = algebraic

    # Without room for a matrix the column multigrid carries on, and a named method is refused.
    krylov._ASSEMBLED_BYTES = 1e15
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


def misspelt_options():
    from petsc4py import PETSc

    def solve(**options):
        nlk.solve_darcy(rough((20, 8)), (1, 1), comm=comm, petsc_options=options)

    with pytest.warns(nlk.NlkWarning, match=r"-nlk_pc_typ had .* mean -nlk_pc_type\?") as caught:
        solve(pc_typ="gamg")
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(nlk.NlkWarning, match="leave out the prefix"):
        solve(nlk_ksp_max_it=50)
    with pytest.warns(nlk.NlkWarning, match="ksp_monitr"), pytest.raises(nlk.ConvergenceError):
        solve(ksp_monitr=None, ksp_max_it=1)
    for name in ("nlk_kps_max_it", "nkl_ksp_max_it", "ksp_max_it"):
        PETSc.Options()[name] = 50
        with pytest.warns(nlk.NlkWarning, match=f"-{name} had no effect; .* -nlk_ksp_max_it"):
            solve()
        del PETSc.Options()[name]

    # Good options pass in silence, as do another solver's, and the database is left as it was.
    warnings.simplefilter("error")
    PETSc.Options()["mine_ksp_type"] = "gmres"
    PETSc.Options()["nlk_ksp_max_it"] = 1
    before = PETSc.Options().getAll()
    solve(ksp_max_it=500, pc_type="gamg", pc_gamg_threshold=0.01, ksp_converged_reason=None)
    assert PETSc.Options().getAll() == before


def no_message_exceeds_the_limit():
    """With the limit scaled down from 2 GiB, a communicator that refuses more stands for MPI-3."""
    from mpi4py import MPI

    def check(size):
        assert size <= 4 * _messages.LARGEST

    class Limited(MPI.Intracomm):
        def allgather(self, value):
            check(len(MPI.pickle.dumps(value)) * self.size)
            return super().allgather(value)

        def allreduce(self, value):
            check(len(MPI.pickle.dumps(value)))
            return super().allreduce(value)

        def bcast(self, value, root=0):
            check(len(MPI.pickle.dumps(value)))
            return super().bcast(value, root)

        def Bcast(self, array, root=0):
            check(array.nbytes)
            super().Bcast(array, root)

        def Isend(self, piece, *arguments):
            check(piece.nbytes)
            return super().Isend(piece, *arguments)

        def Dup(self):
            return Limited(super().Dup())

        def Split(self, *arguments):
            return Limited(super().Split(*arguments))

    _messages.LARGEST = 1000
    team, big = Team(Limited(comm)), rough((70, 50))
    for value in (big, big.T, big[::2], {"text": "x" * 9000, "arrays": [big, big[:0]]}):
        np.testing.assert_equal(team.first(lambda value=value: value), value)
        np.testing.assert_equal(team.gather(value if comm.rank == 1 else 5), [5, value, 5])
    np.testing.assert_allclose(team.total(big.T * comm.rank), 3 * big.T)
    np.testing.assert_equal(nlk.spread(np.ones, [2000, 1], team.comm), [np.ones(2000), [1]])
    results = dict(run_tasks(np.arange, [2000, 1, 900], team.comm, workers=1))
    np.testing.assert_equal(results, {0: np.arange(2000), 1: [0], 2: np.arange(900)})
    Team.nodes = property(lambda team: [0, 0, 2][: team.size])
    assert_same_flow(rough((4, 600)), team.comm, solver="scipy")
    assert_same_tracking(900, team.comm)


def tasks_are_dealt_as_ranks_come_free():
    finished = Team(comm).shared((9,))

    def task(item):
        finished[item] = 1
        while item == 0 and not finished.all():
            time.sleep(0.01)
        return comm.rank

    where = dict(run_tasks(task, range(9), comm, workers=1))
    assert all(theirs == where for theirs in comm.allgather(where))
    assert sorted(where) == list(range(9))
    assert list(where.values()).count(where[0]) == 1


def every_rank_gets_every_outcome():
    def collect(function, items):
        return dict(run_tasks(function, items, comm, workers=1))

    for nodes in ([0, 0, 0], [0, 1, 0]):
        Team.nodes = property(lambda team, nodes=nodes: nodes[: team.size])
        for sizes in ([], [3], range(0, 700_000, 100_000)):
            np.testing.assert_equal(collect(np.ones, sizes), dict(enumerate(map(np.ones, sizes))))
        with pytest.raises(nlk.InputError, match="size"):
            collect(lambda k: nlk.solve_darcy(np.ones((2, 2)), (1, k - 4)).size, range(9, 3, -1))
        with pytest.warns(nlk.NlkWarning, match="careful"):
            collect(lambda _: warnings.warn("careful", nlk.NlkWarning, 1), [0])
        with pytest.raises(nlk.InputError, match="same number of tasks"):
            collect(abs, range(comm.rank))
        with suppress(nlk.NlkError):
            for _ in run_tasks(abs, range(9), comm, workers=1):
                if comm.rank == 1:
                    break
            assert comm.rank == 1


def ranks_start_fresh_workers():
    def look(_):
        time.sleep(0.05)
        return os.getpid(), "mpi4py.MPI" in sys.modules

    ranks, seen = comm.allgather(os.getpid()), set()
    while {pid for pid, _ in seen} <= set(ranks):  # until a worker has started
        seen = {result for _, result in run_tasks(look, range(8), comm, workers=2)}
    assert all(has_mpi == (pid in ranks) for pid, has_mpi in seen)


def ranks_divide_the_cores():
    os.environ.pop("OMP_NUM_THREADS", None)
    cores = sorted(os.sched_getaffinity(0))
    fair = max(1, len(cores) // comm.size)
    assert Team(comm).threads() <= fair
    assert Team().threads() <= fair
    os.sched_setaffinity(0, cores[:2])
    os.cpu_count = lambda: 128
    assert Team(comm).threads() == 1


def spe10():
    flow = nlk.solve_darcy(nlk.read_array(sys.argv[2]), (2500, 50), comm=comm)
    assert flow.effective_conductivity == pytest.approx(123.478, abs=5e-4)


globals()[sys.argv[1]]()
print("passed")
