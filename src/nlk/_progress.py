"""Progress bars for long stages."""

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(label: str, total: int | None, show: bool, unit: str = "it") -> Any:
    """A bar on standard error. In a log file it updates rarely, to keep the log readable."""
    interval = 0.2 if sys.stderr.isatty() else 10.0
    return tqdm(desc=label, total=total, unit=unit, disable=not show, mininterval=interval)
