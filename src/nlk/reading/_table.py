"""Where a table starts in a sheet, and which column a name or a number means."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.reading._cells import (
    Uncomputed,
    as_label,
    is_missing,
    is_quantity,
    is_value,
    is_word,
    shown,
    tidy,
)
from nlk.reading._rows import Row, Rows
from nlk.reading._sheets import Sheet
from nlk.reading._spellings import moment
from nlk.reading._titles import NOTES, ROLES, UNITS, Heading, fit, key, split_unit


@dataclass(frozen=True, eq=False)
class Table:
    """`rows` are those from the sheet's row `first` on, and `lines` their numbers.

    `values_end` is the number of columns up to the last that usually holds a value. `trouble` says
    why the titles were set aside.
    """

    sheet: Sheet
    headings: list[Heading]
    header: int | None
    first: int
    rows: Rows
    lines: Array
    values_end: int
    trouble: str = ""

    def take(self, which: Array) -> "Table":
        return replace(self, rows=self.rows.take(which), lines=self.lines[which])

    def cells(self, heading: Heading) -> list[Any]:
        return self.rows.column(heading.index)

    def cell(self, row: int, heading: Heading) -> Any:
        return self.rows.take(slice(row, row + 1)).column(heading.index)[0]

    @cached_property
    def sample(self) -> Rows:
        """The first rows, and some from all through the table."""
        rest = slice(300, None, 1 + len(self.rows) // 1000)
        return Rows([*self.rows.take(slice(300)), *self.rows.take(rest)])

    def some(self, heading: Heading) -> list[Any]:
        """A column's cells in the sample."""
        return self.sample.column(heading.index)

    @cached_property
    def filled(self) -> list[Heading]:
        """The columns that hold something."""
        return [
            h
            for h in self.headings
            if any(isinstance(cell, Uncomputed) or not is_missing(cell) for cell in self.some(h))
        ]

    def holds_words(self, heading: Heading) -> bool:
        """Whether a column is mostly labels or notes."""
        cells = [cell for cell in self.some(heading)[:300] if not is_missing(cell)]
        words = sum(is_word(cell) and not isinstance(cell, Uncomputed) for cell in cells)
        return words > len(cells) / 2

    def find(self, wanted: str | int, role: str = "", near: Heading | None = None) -> Heading:
        """The column with this name, number from 1, or letter. Of twins, the one left of `near`."""
        way, text = "number" if isinstance(wanted, int) else "", str(wanted).strip()
        if prefix := re.fullmatch("(number|title):(.+)", text):
            way, text = prefix.groups()
        placed = [h for h in self.headings if text in (str(h.index + 1), chr(65 + h.index))]
        titled = self._titled(text, loosely=way == "title" or not placed)
        if not way and placed and placed[0] not in titled:
            # A letter yields to a title, and x, t or c may be meant as a name.
            rivals = titled if text.isdigit() else []
            if not titled and text.lower() == role and not placed[0].fit(role):
                rivals = [h for h in self.headings if h.fit(role)]
            if rivals:
                raise InputError(
                    f"{text!r} could mean column {placed[0].index + 1}, or the one titled "
                    f"{rivals[0]}; write number:{placed[0].index + 1} or title:{rivals[0].text}"
                )
        matches = {"number": placed, "title": titled}.get(way, titled or placed)
        if not matches:
            raise InputError(f"there is no column {wanted!r}; {self.listing()}")
        if len(matches) == 1:
            return matches[0]
        if near and len({h.text for h in matches}) == 1:
            return nearest_left(matches, near)
        numbers = " or ".join(str(h.index + 1) for h in matches)
        raise InputError(f"several columns are called {wanted!r}; give its number, {numbers}")

    def _titled(self, text: str, loosely: bool) -> list[Heading]:
        wanted = key(text)
        # The start of a title ends with a word, or within one, but never within a number.
        start = re.escape(wanted)
        tests = (
            lambda h: text == h.text,
            lambda h: wanted in map(key, h.aliases),
            lambda h: wanted == key(split_unit(h.text[:200])[0]),
            lambda h: loosely and re.match(rf"{start}(?![^\W_]|[.,]\d)", key(h.text)),
            lambda h: len(wanted) > 2 and re.match(rf"{start}(?!(?<=\d)[.,]?\d)", key(h.text)),
        )
        found = (list(filter(test, self.headings)) for test in tests if wanted)
        return next(filter(None, found), [])

    def listing(self) -> str:
        titled = [f"{h.index + 1} {shown(h.text)}" for h in self.headings if h.text]
        if titled:
            return "the columns are " + ", ".join(titled[:20])
        return self.trouble or "the columns have no titles"


def nearest_left(headings: list[Heading], of: Heading) -> Heading:
    return min(headings, key=lambda h: (h.index > of.index, abs(h.index - of.index)))


def locate(sheet: Sheet, least: int = 2) -> Table:
    """Find the first row with `least` values, and the headings among the rows above it."""
    rows = list(sheet.rows.take(slice(2000)))
    numeric: list[set[int]] = []
    full: list[set[int]] = []
    for row in rows:
        numeric.append({k for k, cell in enumerate(row[:500]) if _stands_for_value(cell)})
        full += [numeric[-1]] * (len(numeric[-1]) >= least)
        if len(full) == 400:
            break
    rows = rows[: len(numeric)]
    counts = Counter(k for found in full for k in found)
    usual = {k for k, count in counts.items() if count > len(full) / 2}

    def is_data(k: int) -> bool:
        words = [j for j in usual - numeric[k] if j < len(rows[k]) and is_word(rows[k][j])]
        return len(numeric[k] & usual) >= least and min(usual) in numeric[k] and not words

    first = next((k for k in range(len(rows)) if is_data(k)), None)
    if first is None:
        lone = sum(map(len, numeric)) > len(rows) / 2
        raise InputError(
            "no rows with a time and a concentration were found"
            + "; if it holds only readings, give the time between them (--interval)" * lone
        )
    # A line of numbers in the title block can pass for data, so a header a little lower counts too.
    later = [k for k in range(first + 1, min(first + 30, len(rows))) if is_header(rows[k])]
    above = [k for k in range(first) if _score(rows[k]) or len(_titles(rows[k]) & usual) >= least]
    if later and not any(_score(rows[k]) for k in above):
        above, first = later[:1], later[0] + 1
    if sheet.separator == "spaces":  # the words of a caption can pass for titles
        gap = max((k for k in range(first) if not rows[k]), default=0)
        if any(k > gap and _rank(rows[k], usual)[2] for k in above):
            above = [k for k in above if k >= gap]
    header = max(above, key=lambda k: (_rank(rows[k], usual), k), default=None)

    width = max(map(len, rows[header or 0 : first + 200]))
    block, trouble = [], ""
    if header is not None:
        data = next((rows[k] for k in range(first, len(rows)) if is_data(k)), ())
        below = header + 1
        while below < first and not numeric[below] & usual and not _holds_a_place(rows[below]):
            below += 1
        block = [rows[header], *rows[header + 1 : below][:2], *rows[:header][::-1][:3]]
        if sheet.separator == "spaces":
            block, trouble = _aligned(block, data, max(usual) + 1, sheet.lines[header])
        first = below
    else:
        top = takewhile(lambda k: not any(map(is_word, rows[k])), range(first - 1, -1, -1))
        first = min((k for k in top if _holds_a_place(rows[k])), default=first)
    headings = [_heading(k, block) if block else Heading(k) for k in range(width)]
    lines = sheet.lines[first:]
    numbers = np.arange(lines.start, lines.stop) if isinstance(lines, range) else np.array(lines)
    body = sheet.rows.take(slice(first, None))
    return Table(sheet, headings, header, first, body, numbers, max(usual) + 1, trouble)


def is_header(row: Row) -> bool:
    """Whether a row names at least two of x, t and c."""
    return _score(row) >= 2


def _stands_for_value(cell: Any) -> bool:
    return isinstance(cell, Uncomputed) or is_quantity(cell)


def _holds_a_place(row: Row) -> bool:
    """Whether a row is a reading without a number, such as NA or ND, and not a row of units."""
    return any(tidy(cell).strip("-") for cell in row) and not any(map(is_word, row))


def _aligned(block: list[Row], data: Row, values_end: int, line: int) -> tuple[list[Row], str]:
    """Titles that spaces set apart are trusted only if there is one for each column."""
    titles: list[str] = []
    for word in block[0]:
        crowded = len(block[0]) > len(data) and not re.fullmatch("[dhy-]", word, re.I)
        if titles and re.fullmatch(UNITS, word, re.I) and (crowded or is_value(titles[-1])):
            titles[-1] += f" {word}"
        else:
            titles.append(word)
    matches = [moment(tidy(cell)) for cell in data]
    for k in range(1, min(len(data), len(titles) + 1)):
        date, clock = matches[k - 1 : k + 1]
        if date and clock and not date["first"] and not clock["date"]:
            left, title = (Heading(j, "".join(titles[j : j + 1])) for j in (k - 1, k))
            timed = title.fit("t") or title.has("clock hour hh utc")
            if not (timed and left.has("date datum day fecha yyyy yy")):
                titles.insert(k, "")  # one title serves a date and its clock time
    extra = [Heading(0, title) for title in titles[values_end:]]
    labelled = len(titles) == len(data) and not any(map(is_value, data[values_end:]))
    if len(titles) >= values_end and (labelled or all(h.has(NOTES) for h in extra)):
        return [titles, *(row for row in block[1:] if len(row) == len(titles))], ""
    return [], (
        f"line {line} does not have one title for each column, as some titles may hold "
        "spaces; give the columns by number (--t-column, --c-column), or separate them with tabs"
    )


def _heading(index: int, block: list[Row]) -> Heading:
    texts = [as_label(row[index]) if index < len(row) else "" for row in block]
    title = texts[0].lstrip("#% ") or texts[0]
    others = [re.sub(r"^[(\[](.*)[)\]]$", r"\1", text) for text in texts[1:]]
    units = (text for text in others if re.fullmatch(UNITS, text, re.I))
    aliases = tuple(filter(None, (title, *texts[1:])))
    return Heading(index, title, split_unit(title[:200])[1] or next(units, ""), aliases)


def _titles(row: Row) -> set[int]:
    cells = enumerate(row[:500])
    return {k for k, cell in cells if is_word(cell) or is_quantity(cell) or tidy(cell) == "-"}


def _score(row: Row) -> int:
    """How many of x, t and c a row names, each in a cell of its own."""
    texts = [tidy(c)[:200] for c in row[:500] if type(c) is not Uncomputed and isinstance(c, str)]
    texts = [text for text in texts if not is_quantity(text)]
    return min(len(texts), sum(any(fit(text, role) for text in texts) for role in ROLES))


def _rank(row: Row, usual: set[int]) -> tuple[bool, int, int]:
    """A header spans the data's columns, names them, and is more than a row of units."""
    titles = [
        k
        for k in _titles(row) & usual
        if not re.fullmatch(rf"[(\[]?(?:{UNITS})[)\]]?", tidy(row[k]), re.I)
    ]
    return len(titles) >= min(2, len(usual) - 1), _score(row), len(titles)
