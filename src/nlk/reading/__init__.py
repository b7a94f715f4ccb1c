"""Reading the files that people have."""

from nlk.reading._arrays import read_array
from nlk.reading._curves import as_curves, read_curves
from nlk.reading._points import read_columns

__all__ = ["as_curves", "read_array", "read_columns", "read_curves"]
