"""Delimited text as people save it: any common encoding, line end and separator."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from nlk.errors import InputError
from nlk.reading._cells import is_missing, is_quantity, is_value
from nlk.reading._rows import Lines, Rows

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u202a-\u202c\u2060\x1a]")
_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
# A word, with a sign of censoring or the start of an interval before it, and a unit in brackets or
# AM / PM after it.
_WORD = re.compile(
    r'"[^"]*"|(?:[<≤]=? +|\d+:[\d:]+(?: [AP]M)? (?:-|to) (?=\d+:))?[^ \t]+'
    r"(?: +(?:\([^)]*\)|\[[^\]]*\]|[AP]M\b))?",
    re.I,
)
_MORE_THAN_NUMBERS = re.compile(r"[^-+0-9.,:/eE \t]| - ")
_FEW_QUOTES = 2000


def decode(data: bytes) -> tuple[str, str]:
    """The text with plain line ends, and the name of its encoding."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:4000]
    for start, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        high, low = head[start::2].count(0), head[1 - start :: 2].count(0)  # bytes that are zero
        if not encoding and high > len(head) / 3 > 10 * low:
            encoding = name
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"it is marked as {encoding}, but is cut short or damaged") from None
        # Digits are the same in every code page, so a wrong guess can only garble a label.
        text = data.decode("cp1252", "replace")
        encoding = "a legacy code page, read as Windows-1252"
    text = text.rstrip("\0")
    if "\0" in text:
        # Some exports pad their text with NUL. Between digits it marks a lost stretch.
        text = re.sub(r"(?<=[^\W\d])\0+(?=[,;\t|\"\r\n])", "", text)
        if "\0" in text:
            raise InputError("it holds binary data, not a table")
    if not text.isascii() or "\x1a" in text:
        text = _INVISIBLE.sub("", text)
    if "\r" in text:
        text = re.sub("\r+\n", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n")
    return text.replace("\r", "\n"), encoding or "utf-8"


def split(text: str, one_column: bool = False) -> tuple[Rows, Sequence[int], str]:
    """The rows, the line on which each starts, and the name of the separator.

    With `one_column`, a line such as 50,2 is one number.
    """
    whole = Lines.of(text)
    picked = (slice(300), slice(300, None, max(1, len(whole) // 100)))
    sample = [line for part in picked for line in whole.take(part).lines() if line.strip()]
    half = len(sample) / 2
    if one_column and sum(is_value(line) or is_missing(line) for line in sample) > half:
        separator = "\t"
    elif sum(bool(re.fullmatch(r'"[^"]*[,;\t][^"]*"', line)) for line in sample) > half:
        # A spreadsheet that saw one column has put each whole line in quotes.
        return split(
            "\n".join(re.sub(r'^"(.*)"$', r"\1", line).replace('""', '"') for line in whole.lines())
        )
    else:
        separator = _separator(sample)
    numbers, name = range(1, len(whole) + 1), _NAMES[separator]
    if separator == " ":
        usual = Counter(len(_fields(line, " ")) for line in sample).most_common(1)[0][0]
        return replace(whole, split=partial(_split_at_spaces, usual)), numbers, name
    if not _few_closed_quotes(text, separator):
        return *_split_whole(whole.lines(), separator), name
    return replace(whole, split=partial(_split_line, separator), separator=separator), numbers, name


def _reader(lines: Iterable[str], separator: str) -> Any:
    # A comment may hold a lone quotation mark.
    source = (line.replace('"', "") + "\n" if line[:1] == "#" else line + "\n" for line in lines)
    return csv.reader(source, delimiter=separator, skipinitialspace=separator != "\t")


def _few_closed_quotes(text: str, separator: str) -> bool:
    """Whether each line is surely a row of its own."""
    quoted, end = [], 0
    while (at := text.find('"', end)) >= 0:
        end = text.find("\n", at) + 1 or len(text)
        quoted.append(text[text.rfind("\n", 0, at) + 1 : end].removesuffix("\n"))
        if len(quoted) > _FEW_QUOTES:
            return False
    try:
        return len(list(_reader([*quoted, ""], separator))) > len(quoted)
    except csv.Error:
        return False


def _split_line(separator: str, line: str) -> list[str]:
    if '"' in line or not line:
        return next(_reader([line], separator))
    if " " in line and separator != "\t":
        return [cell.lstrip(" ") for cell in line.split(separator)]
    return line.split(separator)


def _split_whole(lines: Iterable[str], separator: str) -> tuple[Rows, list[int]]:
    """Where a quoted cell may run over several lines."""
    reader = _reader(lines, separator)
    rows, starts, line = [], [], 1
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, separator):
                raise csv.Error
            rows.append(tuple(row))
            starts.append(line)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"line {line} opens a quotation mark that is never closed") from None
    return Rows(rows), starts


def _fields(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [word.strip('"') for word in _WORD.findall(line)]
    return next(csv.reader([line[:20000]], delimiter=separator, skipinitialspace=True), [])


def _separator(sample: list[str]) -> str:
    """The one that gives the most rows of values. Commas and spaces also occur within values."""
    rows, digits, widths = {}, {}, {}
    sample = [line[:2000] for line in sample]
    for separator in _NAMES:
        table = [_fields(line, separator) for line in sample if separator in line]
        values = [found for row in table if len(found := list(filter(is_quantity, row))) >= 2]
        rows[separator] = len(values)
        digits[separator] = len(re.sub(r"\D+", "", "".join(map("".join, values))))
        widths[separator] = len(table)
    for separator in "\t;|":
        if rows[separator] > max(rows.values()) / 2:
            return separator
    if not max(rows.values()) or rows[","] < len(sample) / 10 > rows[" "]:
        # One column of readings, perhaps beside labels.
        return next((mark for mark in "\t;|" if widths[mark] > len(sample) / 2), ",")
    # Spaces cut through a cell wherever a comma has a space after it, or no number beside it.
    if sum(bool(re.search(r"\d,(?!\d)|(?<![\d ]),\d", line)) for line in sample) > len(sample) / 2:
        return "," if rows[","] > rows[" "] / 2 else " "
    if digits[" "] == digits[","]:  # as in "0,5 120,3", where the titles may tell
        titles = next((line for line in sample[::-1] if not re.search(r"\d[, ]\d", line)), ",")
        return " " if "," not in titles and len(_fields(titles, " ")) > 1 else ","
    return " " if digits[" "] > digits[","] else ","


def _swallows_rows(row: list[str], separator: str) -> bool:
    inner = [line for cell in row for line in cell.split("\n")[1:]]
    return any(sum(map(is_value, line.split(separator))) >= 2 for line in inner)


def _split_at_spaces(usual: int, line: str) -> list[str]:
    if not _MORE_THAN_NUMBERS.search(line):
        return line.split()
    row = _fields(" ".join(line.split()), " ")
    if row[:1] in (["#"], ["%"]) and (sum(map(is_value, row)) < 2 or not is_value(row[1])):
        del row[0]
    elif "#" in row[1:]:
        del row[row.index("#", 1) :]
    # Wider gaps, or tabs, can set apart titles that hold spaces.
    wide = re.split(r"\s{2,}|\t", line.strip().lstrip("#% "))
    return wide if len(wide) == usual and not any(map(is_value, wide)) else row
