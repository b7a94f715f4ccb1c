"""Checks of run_tasks in a script without a main guard; test_tasks.py launches them by name.

The first argument says which kind of worker to provoke: a thread rules out forked ones.
"""

import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import nlk
from nlk.parallel import Team, run_tasks

print("started", flush=True)
CALLER = os.getpid()
if sys.argv[1] == "fresh":
    threading.Thread(target=threading.Event().wait, daemon=True).start()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def abreast(function, folder, item):
    """Go on only once two processes are at work, so that one of them is a worker."""
    Path(folder, str(os.getpid())).touch()
    wait_for(lambda: len(os.listdir(folder)) > 1)
    return function(item)


def on_two(function, items=range(2)):
    with tempfile.TemporaryDirectory() as folder:
        yield from run_tasks(partial(abreast, function, folder), items, workers=2)


def in_worker(action):
    """What an action returns in a worker. The caller, if it works too, does nothing."""
    results = on_two(lambda _: None if os.getpid() == CALLER else [action()])
    return next(result[0] for _, result in list(results) if result)


def raising(error):
    raise error


def results_come_with_their_indices():
    results = list(on_two(np.ones, range(0, 400_000, 20_000)))
    assert sorted((index, len(ones)) for index, ones in results) == [
        (index, 20_000 * index) for index in range(20)
    ]


def a_slow_task_leaves_the_rest_to_the_other_process():
    with tempfile.TemporaryDirectory() as folder:

        def task(item):
            Path(folder, str(item)).touch()
            wait_for(lambda: item > 0 or len(os.listdir(folder)) == 8)
            return os.getpid()

        where = dict(on_two(task, range(8)))
    assert list(where.values()).count(where[0]) == 1


def a_task_has_one_thread_and_no_workers():
    def look(_):
        blas = {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}
        inner = {pid for _, pid in run_tasks(lambda _: os.getpid(), range(3), workers=2)}
        return blas, Team().threads(), inner == {os.getpid()}

    with threadpool_limits(2, "blas"):
        assert [result for _, result in on_two(look)] == [({1}, 1, True)] * 2


def errors_and_warnings_arrive_as_they_are():
    with pytest.raises(nlk.InputError) as raised:
        in_worker(lambda: raising(nlk.InputError("bad")))
    assert str(raised.value) == "bad"
    with pytest.raises(ZeroDivisionError) as raised:
        in_worker(lambda: 1 / 0)
    assert "abreast" in raised.value.__notes__[0]
    with pytest.warns(nlk.NlkWarning, match="^careful$"):
        in_worker(lambda: warnings.warn("careful", nlk.NlkWarning, 1))


def what_does_not_pickle_is_named():
    with pytest.raises(nlk.NlkError, match="result cannot be sent"):
        in_worker(threading.Lock)
    with pytest.raises(nlk.NlkError, match="KeyError"):
        in_worker(lambda: raising(KeyError(threading.Lock())))


def a_killed_worker_is_an_error():
    with pytest.raises(nlk.NlkError, match=r"worker process ended .*killed"):
        in_worker(lambda: os.kill(os.getpid(), signal.SIGKILL))


def leaving_the_loop_ends_the_work():
    with tempfile.TemporaryDirectory() as folder:

        def task(_):
            try:  # one task returns, and it is the caller's if that works
                if sys.argv[1] == "forked" or os.getpid() == CALLER:
                    Path(folder, "first").touch(exist_ok=False)
                    return wait_for(Path(folder, "stuck").exists)
            except FileExistsError:
                pass
            Path(folder, "pid").write_text(str(os.getpid()))
            Path(folder, "stuck").touch()
            time.sleep(600)

        for _ in on_two(task):
            break
        with pytest.raises(ProcessLookupError):
            os.kill(int(Path(folder, "pid").read_text()), 0)


def a_fresh_worker_is_kept_unless_the_environment_changes():
    first = in_worker(os.getpid)
    assert in_worker(os.getpid) == first
    os.environ["COLOUR"] = "red"
    assert in_worker(lambda: os.environ["COLOUR"]) == "red"


def threads_track_before_and_after_a_fork():
    flow = nlk.Flow(np.ones((9, 4)), np.zeros((8, 5)), (8, 4))
    track = partial(nlk.track, flow, np.ones((5000, 2)), [2.0], threads=2)
    before = track().final
    np.testing.assert_array_equal(in_worker(lambda: track().final), before)
    np.testing.assert_array_equal(track().final, before)
    assert "loky" not in sys.modules


def processes(_=None):
    return {pid for _, pid in run_tasks(lambda _: os.getpid(), range(3), workers=2)} - {os.getpid()}


def a_daemon_works_alone():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map(processes, [0]) == [set()]


def a_progress_bar_does_not_prevent_forking():
    from nlk._progress import progress_bar

    with progress_bar("work", 3, show=True):
        assert processes()
    assert "loky" not in sys.modules


def hang():
    def task(_):
        os.write(1, b"%d\n" % os.getpid())
        time.sleep(600)

    try:
        list(on_two(task))
    except KeyboardInterrupt:
        sys.exit(130)


for name in sys.argv[2:]:
    globals()[name]()
print("passed")
