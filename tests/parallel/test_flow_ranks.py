from pathlib import Path

import pytest

CHECKS = Path(__file__).with_name("flow_checks.py")


@pytest.mark.parametrize(
    ("ranks", "checks"),
    [
        (2, "agreement options errors_reach_every_rank"),
        (3, "agreement coarse_levels_on_several_ranks several_nodes"),
    ],
)
def test_the_solve_for_heads(mpiexec, ranks, checks):
    done = mpiexec(ranks, "python", "-m", "mpi4py", CHECKS, *checks.split())
    assert done.stdout.count("passed") == ranks, done.stdout + done.stderr
