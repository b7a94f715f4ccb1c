"""Progress bars for long stages."""

import sys
import threading
from functools import cache
from typing import Any


@cache
def _bar_class() -> Any:
    from tqdm import tqdm  # slow, and most commands show no bar

    class Bar(tqdm):
        monitor_interval = 0  # no thread of its own: a process with threads cannot fork its workers

    Bar.set_lock(threading.RLock())  # tqdm's own is a semaphore, which a killed process leaks
    return Bar


def progress_bar(label: str, total: int | None, show: bool, unit: str = "it") -> Any:
    """A bar on standard error. In a log file it updates rarely, to keep the log readable."""
    interval = 0.2 if sys.stderr.isatty() else 10.0
    return _bar_class()(
        desc=label, total=total, unit=unit, disable=not show, mininterval=interval, miniters=1
    )
