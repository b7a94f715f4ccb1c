from pathlib import Path

import pytest

CHECKS = Path(__file__).with_name("flow_checks.py")


@pytest.mark.parametrize(
    ("ranks", "checks"),
    [
        (2, "agreement a_seam_beside_a_wall coarse_levels_that_span_ranks"),
        (2, "options without_petsc_a_case_warns_once errors_reach_every_rank"),
        (3, "three_ranks"),
    ],
)
def test_the_solve_for_heads(mpiexec, ranks, checks):
    done = mpiexec(ranks, "python", "-m", "mpi4py", CHECKS, *checks.split())
    assert done.stdout.count("passed") == ranks, done.stdout + done.stderr
