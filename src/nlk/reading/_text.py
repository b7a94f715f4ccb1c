"""Delimited text as people save it: any common encoding, line end and separator."""

import codecs
import csv
import re
from collections import Counter
from typing import Any

from nlk.errors import InputError
from nlk.reading._cells import is_value

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u202a-\u202c\u2060\x1a]")
_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
# A word, with a sign of censoring before it, or a unit in brackets or AM / PM after it.
_WORD = re.compile(r'"[^"]*"|(?:[<≤]=? +)?[^ \t]+(?: +(?:\([^)]*\)|\[[^\]]*\]|[AP]M\b))?', re.I)


def decode(data: bytes) -> tuple[str, str]:
    """The text with plain line ends, and the name of its encoding."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:4000]
    for start, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if not encoding and head[start::2].count(0) > len(head) / 3 > 10 * head[
            1 - start :: 2
        ].count(0):
            encoding = name
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"it is marked as {encoding}, but is cut short or damaged") from None
        # Digits are the same in every code page, so a wrong guess can only garble a label.
        text, encoding = (
            data.decode("cp1252", "replace"),
            "a legacy code page, read as Windows-1252",
        )
    text = text.rstrip("\0")
    if "\0" in text:
        raise InputError("it holds binary data, not a table")
    if not text.isascii() or "\x1a" in text:
        text = _INVISIBLE.sub("", text)
    return re.sub("\r+\n|\r", "\n", text) if "\r" in text else text, encoding or "utf-8"


def split(text: str) -> tuple[list[list[str]], list[int], str]:
    """The rows, the line on which each starts, and the name of the separator."""
    lines = text.split("\n")
    sample = [
        line for line in lines[:300] + lines[300 :: max(1, len(lines) // 100)] if line.strip()
    ]
    if sum(bool(re.fullmatch(r'"[^"]*[,;\t][^"]*"', line)) for line in sample) > len(sample) / 2:
        # A spreadsheet that saw one column has put each whole line in quotes.
        return split(
            "\n".join(re.sub(r'^"(.*)"$', r"\1", line).replace('""', '"') for line in lines)
        )
    separator = _separator(sample)
    if separator == " ":
        return _split_at_spaces(lines), list(range(1, len(lines) + 1)), _NAMES[separator]

    # A comment may hold a lone quotation mark.
    source = (line.replace('"', "") + "\n" if line[:1] == "#" else line + "\n" for line in lines)
    reader = csv.reader(source, delimiter=separator, skipinitialspace=separator != "\t")
    rows, starts, line = [], [], 1
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, separator):
                raise csv.Error
            rows.append(row)
            starts.append(line)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"line {line} opens a quotation mark that is never closed") from None
    return rows, starts, _NAMES[separator]


def _fields(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [word.strip('"') for word in _WORD.findall(line[:20000])]
    return next(csv.reader([line[:20000]], delimiter=separator, skipinitialspace=True), [])


def _separator(sample: list[str]) -> str:
    """The one that gives the most rows of values. Commas and spaces also occur within values."""
    rows, purity = {}, {}
    for separator in _NAMES:
        cells = [[cell for cell in _fields(line, separator) if cell.strip()] for line in sample]
        counts = [(sum(map(is_value, row)), len(row)) for row in cells]
        shares = [values / total for values, total in counts if values >= 2]
        rows[separator], purity[separator] = len(shares), sum(shares)
    for separator in "\t;|":
        if rows[separator] > max(rows.values()) / 2:
            return separator
    return " " if purity[" "] > purity[","] else ","


def _swallows_rows(row: list[str], separator: str) -> bool:
    inner = [line for cell in row for line in cell.split("\n")[1:]]
    return any(sum(map(is_value, line.split(separator))) >= 2 for line in inner)


def _split_at_spaces(lines: list[str]) -> list[list[Any]]:
    rows = [line.split() for line in lines]
    usual = Counter(map(len, filter(None, rows[:2000]))).most_common(1)[0][0]
    for k, row in enumerate(rows):
        if row and (len(row) != usual or k < 100 or '"' in lines[k]):
            line = lines[k].strip()
            wide = re.split(r"\s{2,}|\t", line.lstrip("# "))
            is_header = len(wide) == usual and not any(map(is_value, wide))
            rows[k] = wide if is_header else _fields(line, " ")
            if rows[k][:1] == ["#"] and sum(map(is_value, rows[k])) < 2:
                del rows[k][0]
            elif "#" in rows[k][1:]:
                del rows[k][rows[k].index("#", 1) :]
    return rows
