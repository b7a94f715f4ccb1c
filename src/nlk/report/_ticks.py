"""Where an axis has its ticks, and what they say. Each label is a whole number: no offsets."""

from math import ceil, floor, log10
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from nlk._checks import Array

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SHORT = 6  # characters of a number that is written out, however many of them are zeros
_MOST_DIVIDED = 7  # decades that have minor ticks


class Ticks(NamedTuple):
    major: Array
    labels: list[str]
    minor: Array = np.empty(0)


def linear(low: float, high: float, most: int) -> Ticks:
    """Round numbers between the limits, at most about `most` steps apart."""
    values = np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high))
    step = values[1] - values[0]
    values = values[(values >= low - 1e-6 * step) & (values <= high + 1e-6 * step)]
    return Ticks(values, _written(values, floor(log10(1.5 * step))))


def logarithmic(low: float, high: float, most: int) -> Ticks:
    """Powers of ten, with 2 and 5 times them, or round numbers, if the limits hold too few."""
    first, last = ceil(log10(low) - 1e-9), floor(log10(high) + 1e-9)
    minor = np.empty(0)
    if last - first <= _MOST_DIVIDED:
        minor = np.outer(10.0 ** np.arange(first - 1, last + 1), np.arange(1, 10)).ravel()
        minor = minor[(minor >= low * (1 - 1e-9)) & (minor <= high * (1 + 1e-9))]
    if last > first:
        powers = np.arange(first, last + 1)
        stride = max(1, min(ceil((last - first) / most), len(powers) // 2))
        shown = powers[powers % stride == 0]
        plain = shown[0] >= -3 and shown[-1] <= 4
        labels = [f"{10.0**k:g}" if plain else "10" + str(k).translate(_RAISED) for k in shown]
        return Ticks(10.0**shown, labels, minor if minor.size else 10.0**powers)
    leading = np.round(minor / 10 ** np.floor(np.log10(minor) + 1e-9))
    values = minor[np.isin(leading, (1, 2, 5))]
    if len(values) < 2:
        return linear(low, high, most)
    values = values[:: 1 if most >= len(values) - 1 else len(values) - 1]
    labels = [_written(np.array([value]), floor(log10(1.5 * value)))[0] for value in values]
    return Ticks(values, labels, minor)


def _written(values: Array, place: int) -> list[str]:
    """Multiples of 10**place, with exponents if that is shorter."""
    counts = [round(value / 10.0**place) for value in values.tolist()]
    plain = [f"{count * 10.0**place:.{max(-place, 0)}f}" for count in counts]
    short = [_with_exponent(count, place) for count in counts]
    longest = max((len(text.lstrip("-")) for text in plain), default=0)
    labels = plain if longest <= max([_SHORT, *map(len, short)]) else short
    return [text.replace("-", "\N{MINUS SIGN}") for text in labels]


def _with_exponent(count: int, place: int) -> str:
    digits = str(abs(count))
    mantissa = f"{digits[0]}.{digits[1:]}".rstrip("0").rstrip(".")
    return f"{'-' * (count < 0)}{mantissa}e{place + len(digits) - 1}" if count else "0"
