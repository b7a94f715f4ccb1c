from pathlib import Path


def test_the_general_tracker_gives_the_same_on_two_ranks(mpiexec):
    done = mpiexec(2, "python", "-m", "mpi4py", Path(__file__).with_name("tracking_checks.py"))
    assert done.stdout.count("passed") == 2, done.stdout + done.stderr
