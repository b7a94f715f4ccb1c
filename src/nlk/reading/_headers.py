"""Where a table starts in a sheet, and what its columns are called."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from nlk.errors import InputError
from nlk.reading._cells import NUMBER, is_missing, is_quantity, is_value, shown, tidy, ungrouped
from nlk.reading._sheets import Sheet

_NAMES = {
    "x": "x z distance dist depth position station location abstand entfernung distancia",
    "t": "t time times elapsed datetime timestamp date datum zeit uhrzeit temps tiempo fecha hora "
    "seconds minutes hours days day pv",
    "c": "c conc concentration concentrations konzentration concentracion c/c0 c/co btc tracer "
    "observed conductivity ec",
}
_WORDS = {role: set(words.split()) for role, words in _NAMES.items()}
_NOT_IN_PHRASES = {"station", "location", "depth", "z", "day", "observed"}
_OTHER_THINGS = {
    "sd",
    "std",
    "stdev",
    "sigma",
    "error",
    "err",
    "flag",
    "id",
    "temp",
    "temperature",
    "limit",
}
LENGTHS = r"(?:[kcm]?m|ft)"
_UNIT = (
    rf"{LENGTHS}|s|secs?|seconds|mins?|minutes|h|hrs?|hours|d|days|y|yr|pp[mbt]|-|%|"
    r"[a-zμµ]{1,4}[/_ ]?(?:per_)?(?:m?l|m3|cm)(?:-1)?"
)
_STATION = re.compile(
    rf"(?P<word>[^\d]*?)(?P<x>{NUMBER}) ?(?P<unit>{LENGTHS}\b)?\)?(?: ?[(\[](?P<of_c>.*)[)\]])?",
    re.I,
)


@dataclass(frozen=True)
class Heading:
    """A column's title. `aliases` are its cells in all the rows above the data."""

    index: int
    text: str
    unit: str
    aliases: tuple[str, ...]

    def __str__(self) -> str:
        return shown(self.text) if self.text else f"column {self.index + 1}"

    def fit(self, role: str) -> int:
        """2 if the title is a usual name for x, t or c, 1 if it contains one, else 0."""
        return 0 if "°" in self.unit else _fit(self.text, role)

    @property
    def station(self) -> re.Match[str] | None:
        """The match of a title that states a distance: 1400, 1400 m, x=1400 or c_1400."""
        match = _STATION.fullmatch(ungrouped(self.text))
        word = re.sub(r"[\W_]+", " ", match["word"]).strip().lower() if match else ""
        explicit = match and (match["unit"] or re.search(r"[=@]|\bat\b", match["word"]))
        named = (
            match and word in _WORDS["c"] | {"x"} and (word == "x" or match["word"][-1] in "_ (")
        )
        return match if explicit or named or not word else None


@dataclass(frozen=True)
class Table:
    """`first` is the first row below the headings."""

    sheet: Sheet
    headings: list[Heading]
    first: int
    header: int | None

    def cells(self, heading: Heading) -> list[Any]:
        k = heading.index
        return [row[k] if k < len(row) else None for row in self.sheet.rows[self.first :]]

    def find(self, wanted: str | int, near: Heading | None = None) -> Heading:
        """The column with this name, number from 1, or letter. Of twins, the one left of `near`."""
        key = _key(str(wanted))
        tests = (
            lambda h: str(wanted) == h.text,
            lambda h: key in map(_key, h.aliases),
            lambda h: key == _key(split_unit(h.text)[0]),
            lambda h: key == str(h.index + 1),
            lambda h: str(wanted) == chr(65 + h.index),
            lambda h: len(key) > 2 and _key(h.text).startswith(key),
        )
        for test in tests[3:4] if isinstance(wanted, int) else tests:
            if matches := list(filter(test, self.headings)):
                if len(matches) > 1 and near is None:
                    numbers = " or ".join(str(h.index + 1) for h in matches)
                    raise InputError(
                        f"several columns are called {wanted!r}; give its number, {numbers}"
                    )
                return nearest_left(matches, near) if near else matches[0]
        raise InputError(f"there is no column {wanted!r}; {self.listing()}")

    def listing(self) -> str:
        titled = [f"{h.index + 1} {shown(h.text)}" for h in self.headings if h.text]
        return (
            "the columns are " + ", ".join(titled[:20]) if titled else "the columns have no titles"
        )


def nearest_left(headings: list[Heading], of: Heading) -> Heading:
    return min(headings, key=lambda h: (h.index > of.index, abs(h.index - of.index)))


def split_unit(text: str) -> tuple[str, str]:
    """A title's name and unit: "Time (s)", "Time [s]", "Time, s", "Time / s" or "time_s"."""
    match = re.fullmatch(rf"(.+?)(?:, *| */ *|_| in | )({_UNIT})(?: \(.*\))?", text, re.I)
    if not match or re.search(r"[(\[]", match[1]):
        match = re.fullmatch(r"(.*?) *[(\[](.*)[)\]]", text)
    return (match[1], match[2].strip()) if match else (text, "")


def locate(sheet: Sheet) -> Table:
    """Find the first row of data, and the headings among the rows above it."""
    rows = sheet.rows[:2000]
    numeric = [{k for k, cell in enumerate(row[:500]) if is_quantity(cell)} for row in rows]
    full = [found for found in numeric if len(found) >= 2]
    counts = Counter(k for found in full for k in found)
    usual = {k for k, count in counts.items() if count > len(full) / 2}

    def is_data(k: int) -> bool:
        words = [j for j in usual - numeric[k] if j < len(rows[k]) and not is_missing(rows[k][j])]
        return len(numeric[k] & usual) >= 2 and min(usual) in numeric[k] and not words

    first = next((k for k in range(len(rows)) if is_data(k)), None)
    if first is None:
        raise InputError("no rows with a time and a concentration were found")
    # A line of numbers in the title block can pass for data, so a header a little lower counts too.
    later = [k for k in range(first + 1, min(first + 30, len(rows))) if _score(rows[k]) >= 2]
    above = [k for k in range(first) if _score(rows[k]) or len(_filled(rows[k]) & usual) >= 2]
    if later and not any(_score(rows[k]) for k in above):
        above, first = later[:1], later[0] + 1
    header = max(above, key=lambda k: (_rank(rows[k], usual), k), default=None)

    width = max(map(len, rows[header or 0 : first + 200]))
    if header is None:
        return Table(sheet, [Heading(k, "", "", ()) for k in range(width)], first, None)
    below = header + 1
    while below < first and len(numeric[below] & usual) < 1:
        below += 1
    block = [rows[header], *rows[header + 1 : below][:2], *rows[max(header - 3, 0) : header][::-1]]
    return Table(sheet, [_heading(k, block) for k in range(width)], below, header)


def is_header(row: Sequence[Any]) -> bool:
    """Whether a row names at least two of x, t and c."""
    return _score(row) >= 2


def _heading(index: int, block: list[Sequence[Any]]) -> Heading:
    texts = [" ".join(tidy(row[index]).split()) if index < len(row) else "" for row in block]
    title = texts[0].lstrip("#% ") or texts[0]
    others = [re.sub(r"^[(\[](.*)[)\]]$", r"\1", text) for text in texts[1:]]
    units = (text for text in others if re.fullmatch(_UNIT, text, re.I))
    aliases = tuple(filter(None, (title, *texts[1:])))
    return Heading(index, title, split_unit(title)[1] or next(units, ""), aliases)


def _key(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).casefold()
    return " ".join("".join(ch for ch in plain if not unicodedata.combining(ch)).split())


def _fit(text: str, role: str) -> int:
    name = _key(split_unit(text[:200])[0]).strip("#%.:* ")
    words = set(re.split(r"[^a-z]+", name))
    if name in _WORDS[role] or name.replace(" ", "") in _WORDS[role]:
        return 2
    if words & _OTHER_THINGS or len(name) > 45:
        return 0
    known = _WORDS[role] - _NOT_IN_PHRASES | (
        {"fraction"} if role == "t" and "day" in words else set()
    )
    return int(bool(words & known))


def _filled(row: Sequence[Any]) -> set[int]:
    return {k for k, cell in enumerate(row[:500]) if tidy(cell)}


def _score(row: Sequence[Any]) -> int:
    """How many of x, t and c a row names, each in a cell of its own."""
    texts = [tidy(cell) for cell in row[:500] if isinstance(cell, str) and not is_value(cell)]
    return min(len(texts), sum(any(_fit(text, role) for text in texts) for role in _WORDS))


def _rank(row: Sequence[Any], usual: set[int]) -> tuple[bool, int, int]:
    """A header spans the data's columns, names them, and is more than a row of units."""
    titles = [
        k
        for k in _filled(row) & usual
        if not re.fullmatch(rf"[(\[]?(?:{_UNIT})[)\]]?", tidy(row[k]), re.I)
    ]
    return len(titles) >= min(2, len(usual) - 1), _score(row), len(titles)
