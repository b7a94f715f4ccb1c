"""The limits that a scheduler or a container has set through Linux's control groups, v1 or v2.

A group is bound by its own limits and by those of every group above it.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")


def memory_limits() -> Iterator[int]:
    """Each limit on this process's memory, in bytes."""
    for folder in _folders("memory"):
        # A container sees no groups above its own, but v1 reports their lowest limit.
        inherited = re.findall(r"hierarchical_memory_limit (\d+)", _read(folder / "memory.stat"))
        own = _read(folder / "memory.max"), _read(folder / "memory.limit_in_bytes")
        yield from (int(text) for text in (*own, *inherited) if text.isdigit())


def cpu_quotas() -> dict[int, float]:
    """The cores' worth of time that each group may use, by a number that identifies the group."""
    quotas = {}
    for folder in _folders("cpu"):
        words = _read(folder / "cpu.max").split() or [
            _read(folder / f"cpu.cfs_{name}_us") for name in ("quota", "period")
        ]
        if len(words) == 2 and all(word.isdigit() and int(word) for word in words):
            quotas[folder.stat().st_ino] = int(words[0]) / int(words[1])
    return quotas


def _folders(controller: str) -> Iterator[Path]:
    """Those of this process's group and of the groups above it, as far as they are mounted."""
    for line in _read(PROCESS / "cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers and controller not in controllers.split(","):
            continue
        for root, mount in _mounts(controller if controllers else None):
            path = PurePosixPath(group)
            visible = path.is_relative_to(root) and ".." not in path.parts
            inner = path.relative_to(root) if visible else PurePosixPath()
            yield from (mount / part for part in (inner, *inner.parents))


def _mounts(controller: str | None) -> Iterator[tuple[str, Path]]:
    """The top group and the folder of each mount of a v1 controller, or for None of v2."""
    for line in _read(PROCESS / "mountinfo").splitlines():
        place, _, system = (part.split() for part in line.partition(" - "))
        if len(place) < 5 or not system or system[0] != ("cgroup" if controller else "cgroup2"):
            continue
        if controller is None or controller in system[-1].split(","):
            yield _unescaped(place[3]), Path(_unescaped(place[4]))


def _unescaped(text: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), text)


def _read(file: Path) -> str:
    try:
        return os.fsdecode(file.read_bytes()).strip()
    except OSError:
        return ""
