"""What a single cell may hold."""

import datetime as dt
import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

NUMBER = r"[-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eEdD][-+]?\d+)?"
CLOCK = r"(\d{1,4}):(\d\d?)(?::(\d\d?(?:[.,]\d+)?))?"
DATE = (
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}"
    r"|\d{1,2}[- .]+[A-Za-z]{3,9}\.?[- ,]+\d{2,4}"
    r"|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}"
)
STAMPS = (dt.date, dt.time, dt.timedelta)

_VALUE = re.compile(
    rf"(?:[<≤]=? ?)?{NUMBER}|(?:{DATE})(?:,?[ T_]+{CLOCK}.{{0,12}})?|{CLOCK}.{{0,6}}"
)
_GROUPED = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_WITH_UNIT = re.compile(rf"{NUMBER} ?(?:%|[^\W\d][\w/]{{0,7}})")
_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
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


def tidy(cell: Any) -> str:
    """A cell's text, without padding, typographic signs, or the marks that force it to be text."""
    text = "" if cell is None else str(cell).translate(_PLAIN).strip()
    return text.removeprefix("=").strip("'\"").strip()


def ungrouped(text: str) -> str:
    """Without the spaces or apostrophes that group thousands."""
    return _GROUPED.sub("", text) if re.match(r"[-+<]?\d{1,3}[ '\u2019]", text) else text


def is_value(cell: Any) -> bool:
    """Whether it looks like a number, a date or a time."""
    if isinstance(cell, str):
        return len(cell) < 60 and bool(_VALUE.fullmatch(ungrouped(tidy(cell))))
    return isinstance(cell, (Real, *STAMPS)) and not isinstance(cell, bool) and cell == cell


def is_quantity(cell: Any) -> bool:
    """Whether it is a value, perhaps followed by a unit."""
    return is_value(cell) or bool(_WITH_UNIT.fullmatch(tidy(cell)[:60]))


def is_missing(cell: Any) -> bool:
    """Whether it is empty, a usual word for that, or a spreadsheet's error."""
    text = tidy(cell).lower()
    return text in _MISSING or bool(re.fullmatch(r"#(n/a|[a-z/0]+[!?])", text))


def is_comment(row: Sequence[Any]) -> bool:
    """Whether a row starts with #, and that is no spreadsheet's error."""
    return bool(row) and str(row[0]).lstrip()[:1] == "#" and not is_missing(row[0])


def shown(cell: Any) -> str:
    """A short, quoted form that is safe to print."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")
