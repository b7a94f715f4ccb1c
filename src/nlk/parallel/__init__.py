"""Work on several cores and ranks. This is the only home of MPI."""

from nlk._launcher import launched
from nlk.parallel._chain import Chain
from nlk.parallel._cores import one_blas_thread
from nlk.parallel._party import Party
from nlk.parallel._spread import spread
from nlk.parallel._tasks import run_tasks
from nlk.parallel._team import Team, fingerprint
from nlk.parallel._world import abort, require_mpi4py_if_launched, start_petsc, world

__all__ = [
    "Chain",
    "Party",
    "Team",
    "abort",
    "fingerprint",
    "launched",
    "one_blas_thread",
    "require_mpi4py_if_launched",
    "run_tasks",
    "spread",
    "start_petsc",
    "world",
]
