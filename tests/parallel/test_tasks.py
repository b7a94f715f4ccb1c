import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import nlk
from nlk.parallel import _cores, _crew, run_tasks

CHECKS = Path(__file__).with_name("task_checks.py")
OF_ANY_WORKER = [
    "results_come_with_their_indices",
    "a_slow_task_leaves_the_rest_to_the_other_process",
    "a_task_has_one_thread_and_no_workers",
    "errors_and_warnings_arrive_as_they_are",
    "what_does_not_pickle_is_named",
    "a_killed_worker_is_an_error",
    "leaving_the_loop_ends_the_work",
]
OF_ONE_KIND = {
    "forked": [
        "threads_track_before_and_after_a_fork",
        "a_daemon_works_alone",
        "a_progress_bar_does_not_prevent_forking",
    ],
    "fresh": ["a_fresh_worker_is_kept_unless_the_environment_changes"],
}
KINDS = [
    pytest.param("forked", marks=pytest.mark.skipif(sys.platform != "linux", reason="no fork")),
    pytest.param("fresh", marks=pytest.mark.slow),
]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_workers_in_a_script_without_a_main_guard(run, kind):
    done = run("python", CHECKS, kind, *OF_ANY_WORKER, *OF_ONE_KIND[kind])
    assert done.stdout.split() == ["started", "passed"], done.stderr
    assert "Warning" not in done.stderr


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("ending", ["ctrl-c", "kill"])
def test_no_process_outlives_the_caller(kind, ending):
    with subprocess.Popen(
        [sys.executable, CHECKS, kind, "hang"], stdout=subprocess.PIPE, stderr=subprocess.PIPE,
        start_new_session=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as job:  # fmt: skip
        try:
            assert all(job.stdout.readline() for _ in range(3))
            children = psutil.Process(job.pid).children(recursive=True)
            os.killpg(job.pid, signal.SIGINT) if ending == "ctrl-c" else job.kill()
            errors = job.communicate(timeout=60)[1]
            deadline = time.monotonic() + 30
            while any(map(is_running, children)):
                assert time.monotonic() < deadline
                time.sleep(0.01)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(job.pid, signal.SIGKILL)
    assert children
    assert (job.returncode, errors) == (130 if ending == "ctrl-c" else -signal.SIGKILL, b"")


@pytest.mark.parametrize(
    ("threads", "cores", "workers", "items", "at_a_time"),
    [
        ("1", 8, None, 5, 1),
        ("", 8, 1, 5, 1),
        ("4", 1, None, 5, 1),
        ("", 8, None, 1, 1),
        ("", 8, None, 0, 1),
        ("", 8, None, 5, 5),
        ("3", 8, None, 5, 3),
    ],
)
def test_the_number_of_workers(monkeypatch, threads, cores, workers, items, at_a_time):
    asked = []

    def refuse(*_):
        asked.append("a worker")
        raise BlockingIOError  # as at a limit on processes: the caller must do the work

    def outcomes(function, items, take, size, cores):
        asked.append(size)
        return _crew.outcomes(function, items, take, size, cores)

    monkeypatch.setenv("OMP_NUM_THREADS", threads)
    monkeypatch.setattr(_cores, "allowed_cores", lambda: frozenset(range(cores)))
    monkeypatch.setattr("nlk._cgroups.cpu_quotas", dict)
    monkeypatch.setattr("nlk.parallel._tasks.outcomes", outcomes)
    monkeypatch.setattr("nlk.parallel._workers.Worker.__init__", refuse)
    monkeypatch.setattr("nlk.parallel._workers._kept", [])
    results = list(run_tasks(abs, range(0, -items, -1), workers=workers))
    assert results == [(k, k) for k in range(items)]
    assert asked == ([] if at_a_time == 1 else [at_a_time, "a worker"])


def square(number):
    return number**2


def test_a_function_that_no_worker_can_import_still_runs():
    assert dict(run_tasks(square, range(4), workers=2)) == {0: 0, 1: 1, 2: 4, 3: 9}


def test_a_bad_number_of_workers_is_named():
    with pytest.raises(nlk.InputError, match="workers"):
        list(run_tasks(abs, [1], workers=0))
