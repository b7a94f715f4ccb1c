"""The switches on the kernels' choice of vector instructions."""

import os

from nlk.errors import InputError

_WIDTHS = {"": 8, "512": 8, "256": 4, "128": 2}


def width() -> int:
    """The most doubles that a vector may hold, by NLK_PORTABLE and NLK_VECTOR_BITS."""
    if os.environ.get("NLK_PORTABLE", "0") not in ("", "0"):
        return 2
    bits = os.environ.get("NLK_VECTOR_BITS", "")
    if bits not in _WIDTHS:
        raise InputError(f"NLK_VECTOR_BITS must be 128, 256 or 512, not {bits!r}")
    return _WIDTHS[bits]


def portable() -> bool:
    """Whether to keep to the instructions that every processor has."""
    return width() == 2
