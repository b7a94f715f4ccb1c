"""What a single cell may hold."""

import datetime as dt
import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

from nlk.reading._spellings import duration, interval, moment

NUMBER = r"[-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eEdD][-+]?\d+)?"
UNIT = r"%|[^\W\d][\w/]{0,7}"
STAMPS = (dt.date, dt.time, dt.timedelta)
RANGE = re.compile(rf"({NUMBER})(?: ?- ?| to )({NUMBER}) ?({UNIT})?")
UNDETECTED = re.compile(r"[<≤].*|n\.?d\.?|b\.?d\.?l?\.?|b?l?o[dq]|not detected|below .*", re.I)

_VALUE = re.compile(rf"(?:[<≤]=? ?)?{NUMBER}")
_GROUPED = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_PLAIN |= {0xFF00 + k: chr(0x20 + k) for k in range(1, 0x5F)}  # the full-width forms of ASCII
_THOUSANDS = re.compile(r"[-+<]?\d{1,3}[ '\u2019]")
_WITH_UNIT = re.compile(rf"{NUMBER} ?(?:{UNIT})")
_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "inf",
    "-inf",
    "nat",
    "<na>",
    "null",
    "none",
    "-",
    "--",
    "---",
    "\u2014",
    "?",
    ".",
}


class Uncomputed(str):
    """A formula that was saved without its value."""


def tidy(cell: Any) -> str:
    """A cell's text, without padding, typographic signs, or the marks that force it to be text."""
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = text.translate(_PLAIN)
    return text.strip().removeprefix("=").strip("'\"").strip()


def as_label(cell: Any) -> str:
    """A cell's text on one line. A workbook's 2.0 is shown as 2."""
    if type(cell) is str and cell.isalnum() and cell.isascii():
        return cell
    whole = isinstance(cell, float) and cell.is_integer()
    return " ".join(tidy(int(cell) if whole else cell).split())


def ungrouped(text: str) -> str:
    """Without the spaces or apostrophes that group thousands."""
    return _GROUPED.sub("", text) if _THOUSANDS.match(text) else text


def is_value(cell: Any) -> bool:
    """Whether it looks like a number, a date or a time."""
    if isinstance(cell, str):
        if _VALUE.fullmatch(cell):
            return True
        text = ungrouped(tidy(cell)) if len(cell) < 100 else ""
        return bool(_VALUE.fullmatch(text) or is_stamp(text))
    return isinstance(cell, (Real, *STAMPS)) and not isinstance(cell, bool) and cell == cell


def is_stamp(cell: Any) -> bool:
    """Whether it is a date, a clock time, an interval of them, or a duration of several parts."""
    if not isinstance(cell, str):
        return isinstance(cell, STAMPS) and cell == cell
    text = tidy(cell)
    if len(text) > 100 or not any(map(str.isdigit, text)):
        return False
    if moment(text) or interval(text):
        return True
    return duration(text) is not None and not re.fullmatch(rf"{NUMBER} ?[a-zA-Z]+", text)


def is_quantity(cell: Any) -> bool:
    """Whether it is a value or a range, perhaps followed by a unit."""
    if is_value(cell):
        return True
    text = tidy(cell)[:60]
    return bool(_WITH_UNIT.fullmatch(text) or RANGE.fullmatch(text))


def is_word(cell: Any) -> bool:
    """Whether it is a label or a note: text that stands for no measurement, made or missed."""
    return not (is_quantity(cell) or is_missing(cell) or UNDETECTED.fullmatch(tidy(cell)))


def is_missing(cell: Any) -> bool:
    """Whether it is empty, a usual word for that, or a spreadsheet's error."""
    text = tidy(cell).lower()
    return text in _MISSING or (text[0] == "#" and bool(re.fullmatch(r"#(n/a|[a-z/0]+[!?])", text)))


def is_comment(row: Sequence[Any]) -> bool:
    """Whether a row starts with #, and that is no spreadsheet's error."""
    return bool(row) and str(row[0]).lstrip()[:1] == "#" and not is_missing(row[0])


def shown(cell: Any) -> str:
    """A short, quoted form that is safe to print."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")
