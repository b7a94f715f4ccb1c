"""One writer for a folder, across nodes, on file systems with and without locks.

The lock is a file made with O_EXCL, which is atomic on NFS, Lustre and GPFS. `flock` cannot be the
lock: it may fail, or hold on one node only. What remains is to tell a killed holder from a live
one. On its own machine its process is looked up. From another, it lives if its `flock` is felt, or
if it still touches the file.
"""

import fcntl
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from nlk.errors import InputError, NlkError
from nlk.storage._atomic import reason

NAME = ".nlk.lock"
_BEAT = 1.0  # seconds between touches
_SILENCE = 20.0  # seconds without one, after which a holder on another machine counts as dead
_POLL = 0.05
_HEART = """
import os, time
while os.getppid() == {parent}:
    try:
        os.utime(0)
    except OSError:
        pass
    time.sleep({beat})
"""


@dataclass(frozen=True)
class Holder:
    """The content of a lock file. A `brief` holder only writes, so others may wait for it."""

    host: str
    machine: str
    pid: int
    started: str
    inode: int
    brief: bool


@contextmanager
def locked(folder: Path, brief: bool) -> Iterator[Holder]:
    """Hold a folder, or raise if a live run does. Brief holders take turns."""
    path = folder / NAME
    handle = _create(path, brief)
    pid, heart = os.getpid(), None
    try:
        with suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        inode = os.fstat(handle).st_ino
        holder = Holder(os.uname().nodename, _machine(), pid, _started(pid) or "", inode, brief)
        try:
            os.write(handle, json.dumps(asdict(holder)).encode())
            os.fsync(handle)
        except OSError as error:
            raise NlkError(f"cannot write to the folder {folder}: {reason(error)}") from None
        heart = None if brief else _start_heart(path)
        yield holder
    finally:
        if os.getpid() == pid:  # not in a forked copy
            if heart:
                heart.kill()
                heart.wait()
            with suppress(OSError):
                if os.path.samestat(os.fstat(handle), path.stat()):
                    path.unlink()
        os.close(handle)


def check_held(folder: Path, holder: Holder) -> None:
    """Raise if another run has taken the folder, having found this one silent for too long."""
    with suppress(FileNotFoundError):
        if _parse((folder / NAME).read_bytes()) != holder:
            raise NlkError(f"another run has taken over {folder}, so this one writes nothing there")


def _start_heart(path: Path) -> "subprocess.Popen[bytes] | None":
    """A process that touches the file while this one lives.

    A thread would stall while a solver holds the GIL, and would keep `run_tasks` from forking.
    """
    script = _HEART.format(parent=os.getpid(), beat=_BEAT)
    try:
        with open(path, "rb") as file:  # opened anew, so that the `flock` ends with this process
            return subprocess.Popen(
                [sys.executable, "-I", "-S", "-c", script],
                stdin=file, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
            )  # fmt: skip
    except OSError:  # at a limit on processes, the other signs of life must do
        return None


def _create(path: Path, brief: bool) -> int:
    while True:
        try:
            with suppress(FileExistsError):
                return os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
            _outlast(path, brief)
        except OSError as error:
            raise InputError(f"cannot write to the folder {path.parent}: {reason(error)}") from None


def _outlast(path: Path, brief: bool) -> None:
    """Return once the lock file is worth another try: gone, or removed as a dead run's."""
    first, began = None, time.monotonic()
    while True:
        try:
            # NFS shows fresh attributes only on opening.
            with open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
                status, holder = os.fstat(file.fileno()), _parse(file.read(4096))
                felt = holder is not None and _is_flocked(file.fileno())
        except FileNotFoundError:
            return
        first = first or status
        if not os.path.samestat(first, status):
            return
        if holder and holder.machine == _machine():
            alive = holder.inode == status.st_ino and _started(holder.pid) in (holder.started, "")
            dead = not alive
        else:
            alive = holder is not None and (felt or status.st_mtime_ns != first.st_mtime_ns)
            # Clocks differ between nodes, so even an old file is watched for some beats.
            waited, age = time.monotonic() - began, time.time() - status.st_mtime
            dead = not alive and waited > 3 * _BEAT and max(waited, age) > _SILENCE
        if dead:
            with suppress(FileNotFoundError):
                if os.path.samestat(status, path.stat()):
                    path.unlink()
            return
        if alive and holder:
            if not (brief and holder.brief):
                raise InputError(
                    f"another run is writing to {path.parent} (process {holder.pid} on "
                    f"{holder.host}). If these are ranks of one job, pass them comm=nlk.world(), "
                    "so that they do not overwrite each other's output"
                )
            time.sleep(_POLL)
            return
        time.sleep(_POLL)


def _parse(content: bytes) -> Holder | None:
    """None for a file whose maker has not filled it yet."""
    try:
        return Holder(**json.loads(content))
    except (ValueError, TypeError):
        return None


def _is_flocked(handle: int) -> bool:
    try:
        fcntl.flock(handle, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _machine() -> str:
    """Equal for two processes only if each can look the other up by its number."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{os.uname().nodename} {boot} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return os.uname().nodename


def _started(pid: int) -> str | None:
    """When a live process began, which tells it from a later one of its number; else None."""
    try:
        os.kill(pid, 0)
    except PermissionError:
        pass
    except OSError:
        return None
    try:
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].decode().split()
    except OSError:
        return ""
    return None if fields[0] == "Z" else fields[19]
