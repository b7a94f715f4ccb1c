"""Progress bars for long stages."""

import sys
import threading
from typing import Any

from tqdm import tqdm


class _Bar(tqdm):
    monitor_interval = 0  # no thread of its own: a process with threads cannot fork its workers


_Bar.set_lock(threading.RLock())  # tqdm's own is a semaphore, which a killed process leaks


def progress_bar(label: str, total: int | None, show: bool, unit: str = "it") -> Any:
    """A bar on standard error. In a log file it updates rarely, to keep the log readable."""
    interval = 0.2 if sys.stderr.isatty() else 10.0
    return _Bar(
        desc=label, total=total, unit=unit, disable=not show, mininterval=interval, miniters=1
    )
