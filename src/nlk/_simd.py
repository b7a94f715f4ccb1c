"""The one switch on the kernels' choice of vector instructions."""

import os


def portable() -> bool:
    """Whether NLK_PORTABLE asks for the instructions that every processor has."""
    return os.environ.get("NLK_PORTABLE", "0") not in ("", "0")
