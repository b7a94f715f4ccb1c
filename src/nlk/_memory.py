"""Refuse work that cannot fit in memory, before it starts."""

from pathlib import Path

import psutil

from nlk.errors import InputError


def installed() -> int:
    """Bytes of memory on this node, or the lower limit that a scheduler or a container set."""
    limits = [psutil.virtual_memory().total]
    try:
        group = Path(Path("/proc/self/cgroup").read_text().strip().rpartition(":")[2])
        for folder in (group, *group.parents):
            for name in (f"{folder}/memory.max", f"/memory{folder}/memory.limit_in_bytes"):
                file = Path(f"/sys/fs/cgroup{name}")
                if file.is_file() and (text := file.read_text().strip()).isdigit():
                    limits.append(int(text))
    except OSError:
        pass
    return min(limits)


def require(needed: float, what: str, advice: str) -> None:
    """Raise, with the estimate, unless this node has `needed` bytes."""
    if needed > 2e8 and needed > installed():
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory on a node that has "
            f"{installed() / 1e9:,.1f} GB; {advice}"
        )
