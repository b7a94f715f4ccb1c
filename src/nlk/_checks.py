"""Validators shared by the public functions. Each names the argument in its error."""

import math
import operator
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlk.errors import InputError

Array = NDArray[Any]  # float64, unless it is said to hold indices or flags


def as_floats(name: str, values: Any) -> Array:
    """Convert to a C-contiguous float64 array, copying only if needed. Masked values become NaN."""
    try:
        if np.iscomplexobj(values) or np.asarray(values).dtype.kind in "mM":
            raise TypeError
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        return np.require(values, np.float64, ["C", "A", "E"])
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers") from None


def finite_array(name: str, values: Any, ndim: int | None = None) -> Array:
    """Convert like `as_floats`, and refuse NaN, infinity and the wrong number of dimensions."""
    array = as_floats(name, values)
    if ndim is not None and array.ndim != ndim:
        raise InputError(f"{name} must have {ndim} dimension(s), but has shape {array.shape}")
    if array.size and not (math.isfinite(array.min()) and math.isfinite(array.max())):
        index = np.argwhere(~np.isfinite(array))[0].tolist()
        where = f" at index {index}" if index else ""
        raise InputError(f"{name} must be finite, but is {array[tuple(index)]}{where}")
    return array


def is_number(value: Any) -> bool:
    """Whether a value, or its text, converts to a float."""
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def finite(name: str, value: Any) -> float:
    """Return a finite float."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {value!r}") from None
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite, not {number}")
    return number


def positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    """Return a finite float above zero, or at least zero."""
    number = finite(name, value)
    if number < 0 or (number == 0 and not or_zero):
        raise InputError(f"{name} must be {'zero or ' * or_zero}positive, not {number:g}")
    return number


def whole(name: str, value: Any, minimum: int = 1) -> int:
    """Return an integer of at least `minimum`."""
    try:
        number = operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number, not {value!r}") from None
    if number < minimum:
        raise InputError(f"{name} must be at least {minimum}, not {number}")
    return number


def one_of(what: str, value: Any, valid: Iterable[str]) -> str:
    """Return `value` if it is valid; otherwise name it, the nearest valid word and the rest."""
    words = list(valid)
    if isinstance(value, str) and value in words:
        return value
    nearest = get_close_matches(str(value), words, n=1, cutoff=0.5)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else "."
    raise InputError(f"unknown {what} {value!r}{hint} Choose from: {', '.join(words)}")
