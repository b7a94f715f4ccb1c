"""Worker processes.

A forked worker is ready in milliseconds. Where forking is unsafe, loky starts a fresh interpreter,
which does not run the user's script again. That one needs seconds to import the libraries, so it
is kept for later calls.
"""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from threadpoolctl import ThreadpoolController

from nlk._launcher import SERIAL
from nlk.errors import NlkError
from nlk.parallel._cores import allowed_cores
from nlk.parallel._outcome import Outcome, attempt

Task = Callable[[int], Outcome]

_KEPT_SECONDS = 300.0  # that a fresh worker waits for another call
# A worker is no rank, and the libraries that it loads start no threads and choose no core.
_ALONE = {
    SERIAL: "1",
    "MKL_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OMP_PROC_BIND": "false",
    "OPENBLAS_NUM_THREADS": "1",
}
_kept: list["Fresh"] = []
os.register_at_fork(after_in_child=_kept.clear)


def ready_to_fork() -> bool:
    """Whether a copy of this process can work. If so, OpenMP's idle threads have been ended.

    A copy has only the forking thread, and would wait for ever on any other, or on its locks.
    MPI's network drivers and macOS's system libraries do not allow a copy at all.
    """
    mpi = sys.modules.get("mpi4py.MPI")
    if sys.platform != "linux" or len(sys._current_frames()) > 1:
        return False
    if (mpi and mpi.Is_initialized()) or "petsc4py.PETSc" in sys.modules:
        return False
    for library in ThreadpoolController().select(prefix="libgomp").lib_controllers:
        pause = getattr(library.dynlib, "omp_pause_resource_all", None)
        if pause is None or pause(1) != 0:
            return False
    return True


class Worker:
    """A process that runs one task at a time."""

    def __init__(self, make: Callable[..., Any], serve: Callable[[Any], None]) -> None:
        self.pipe, theirs = multiprocessing.Pipe()
        self.process = make(target=_live, args=(serve, theirs, os.getpid()), daemon=True)
        self.busy = False
        with theirs, _deaf(), _unpinned():
            self.process.start()

    def ready(self, wanted: Callable[[], bool]) -> bool:
        """Wait until it can take tasks, or is no longer wanted."""
        return True

    def run(self, index: int) -> Outcome:
        self.busy = True
        try:
            self._ask(index)
            while not self.pipe.poll(0.5):  # a process that it started may hold the pipe open
                if not self.process.is_alive():
                    raise EOFError
            answer = self.pipe.recv_bytes()
        except (EOFError, OSError):
            return Outcome(index, error=self._death())
        self.busy = False
        return pickle.loads(answer)

    def interrupt(self) -> None:
        """End the process if it is at work, which makes `run` return."""
        if self.busy:
            self._kill()

    def dismiss(self) -> None:
        self._kill()
        self.process.join()
        self.pipe.close()

    def _ask(self, index: int) -> None:
        self.pipe.send(index)

    def _kill(self) -> None:
        if self.process.is_alive():
            with suppress(ProcessLookupError):
                os.kill(self.process.pid, signal.SIGKILL)

    def _death(self) -> NlkError:
        self.process.join(1)
        code = self.process.exitcode or 0
        how = f"{signal.strsignal(-code)}".lower() if code < 0 else f"exit status {code}"
        return NlkError(
            f"a worker process ended in the middle of its task ({how}). If memory ran out, "
            "set OMP_NUM_THREADS=1 to run one task at a time"
        )


class Forked(Worker):
    """A copy of this process, which has the function and the items already."""

    def __init__(self, task: Task) -> None:
        super().__init__(multiprocessing.get_context("fork").Process, partial(_serve_copy, task))


class Fresh(Worker):
    """A new interpreter, which is sent the function and then each item."""

    def __init__(self) -> None:
        from multiprocessing import resource_tracker as python_tracker

        from loky.backend import resource_tracker as loky_tracker
        from loky.backend.process import LokyProcess

        for tracker in (python_tracker, loky_tracker):  # started later, they would undo `_deaf`
            tracker.ensure_running()
        super().__init__(partial(LokyProcess, env=_ALONE), _serve_fresh)
        self.surroundings, self.unanswered = _surroundings(), 1

    @classmethod
    def hired(cls, function: Callable[[Any], Any], items: list[Any], cores: int) -> "Fresh":
        """A worker that was kept, if one still fits, or else a new one."""
        import cloudpickle

        job = cloudpickle.dumps((function, cores))
        while _kept:
            worker = _kept.pop()
            if worker.process.is_alive() and worker.surroundings == _surroundings():
                break
            worker.dismiss()
        else:
            worker = cls()
        worker.job, worker.items = job, items
        return worker

    job: bytes
    items: list[Any]

    def ready(self, wanted: Callable[[], bool]) -> bool:
        try:
            if self._answer(wanted) is None:
                return False
            self.pipe.send((None, self.job))
            self.unanswered = 1
            return bool(self._answer(wanted))
        except (EOFError, OSError):
            return False  # it holds no task, and the caller works too

    def dismiss(self) -> None:
        self.job, self.items = b"", []
        if self.busy or self.surroundings != _surroundings() or not self.process.is_alive():
            super().dismiss()
        else:
            _kept.append(self)

    def _answer(self, wanted: Callable[[], bool]) -> bool | None:
        """Its answer to the last question, which an earlier call may have left open."""
        while self.unanswered:
            if not wanted():
                return None
            if self.pipe.poll(0.02):
                self.unanswered = 0
                return self.pipe.recv()
        return True

    def _ask(self, index: int) -> None:
        import cloudpickle

        self.pipe.send((index, cloudpickle.dumps(self.items[index])))


def _surroundings() -> tuple[Any, ...]:
    """What a fresh worker inherits when it starts."""
    return dict(os.environ), list(sys.path), os.stat(".").st_ino


@contextmanager
def _deaf() -> Iterator[None]:
    """Hold Ctrl-C back. A process that starts meanwhile never hears it: its parent ends it."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _unpinned() -> Iterator[None]:
    """Free this thread from the core that OpenMP may have tied it to, which a child inherits."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, allowed_cores())
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def _live(serve: Callable[[Any], None], pipe: Any, parent: int) -> None:
    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.environ.update(_ALONE)
    threading.Thread(target=follow_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        serve(pipe)


def _reply(pipe: Any, outcome: Outcome) -> None:
    for stream in (sys.stdout, sys.stderr):  # a worker is ended without notice
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()
    pipe.send_bytes(outcome.packed())


def _serve_copy(task: Task, pipe: Any) -> None:
    gc.freeze()  # collecting would copy the caller's heap, and could close the caller's files
    while True:
        _reply(pipe, task(pipe.recv()))


def _serve_fresh(pipe: Any) -> None:
    function: Any = None
    cores = 1

    def unpack_and_call(item: bytes) -> Any:
        return function(pickle.loads(item))

    pipe.send(True)
    while pipe.poll(_KEPT_SECONDS):
        index, packed = pipe.recv()
        if index is not None:
            _reply(pipe, attempt(unpack_and_call, index, packed, cores))
            continue
        try:
            function, cores = pickle.loads(packed)
        except Exception:  # its module cannot be imported here
            pipe.send(False)
        else:
            pipe.send(True)
