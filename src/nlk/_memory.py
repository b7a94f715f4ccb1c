"""Refuse work that cannot fit in memory, before it starts."""

from nlk import _cgroups
from nlk.errors import InputError


def installed() -> int:
    """Bytes of memory on this node, or the lower limit that a scheduler or a container set."""
    import psutil

    return min([psutil.virtual_memory().total, *_cgroups.memory_limits()])


def require(needed: float, what: str, advice: str) -> None:
    """Raise, with the estimate, unless this node has `needed` bytes."""
    if needed > 2e8 and needed > installed():
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory on a node that has "
            f"{installed() / 1e9:,.1f} GB; {advice}"
        )
