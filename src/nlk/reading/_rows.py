"""Rows of cells. Large tables keep their own form, and make a cell only when it is asked for."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from nlk._checks import Array

Row = Sequence[Any]
_BLOCK = 2048  # lines that one odd cell sends the slow way


class Rows:
    """Rows that are held as lists of cells."""

    def __init__(self, items: list[Any]) -> None:
        self.items = items

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, index: int) -> Row:
        return self.items[index]

    def __iter__(self) -> Iterator[Row]:
        return iter(self.items)

    def take(self, which: slice | Array) -> "Rows":
        """The rows in a slice, or at ascending indices."""
        return Rows(self._picked(which))

    def column(self, k: int) -> list[Any]:
        """The cells of a column; None where a row is too short."""
        return [row[k] if k < len(row) else None for row in self]

    def floats(self, k: int) -> Array:
        """`float(cell)` for the cells of a column that can be had in bulk, and NaN for the rest."""
        return np.full(len(self), np.nan)

    def lengths(self) -> Array:
        """The number of cells in each row."""
        return np.fromiter(map(len, self), int, len(self))

    def _picked(self, which: slice | Array) -> list[Any]:
        if isinstance(which, slice):
            return self.items[which]
        return list(map(self.items.__getitem__, which.tolist()))


class Lines(Rows):
    """Lines of text, a row each. NumPy parses the blocks of lines that hold nothing but numbers."""

    def __init__(self, lines: list[str], split: Callable[[str], Row], delimiter: str | None):
        self.items, self.split, self.delimiter = lines, split, delimiter

    def __getitem__(self, index: int) -> Row:
        return self.split(self.items[index])

    def __iter__(self) -> Iterator[Row]:
        return map(self.split, self.items)

    def take(self, which: slice | Array) -> Rows:
        return Lines(self._picked(which), self.split, self.delimiter)

    def floats(self, k: int) -> Array:
        values = super().floats(k)
        for start, block in self._blocks.items():
            if k < block.shape[1]:
                values[start : start + len(block)] = block[:, k]
        return values

    def lengths(self) -> Array:
        lengths = np.full(len(self), -1)
        for start, block in self._blocks.items():
            lengths[start : start + len(block)] = block.shape[1]
        rest = np.flatnonzero(lengths < 0)
        lengths[rest] = Rows.lengths(self.take(rest))
        return lengths

    @cached_property
    def _blocks(self) -> dict[int, Array]:
        blocks = {}
        for start in range(0, len(self), _BLOCK):
            lines = self.items[start : start + _BLOCK]
            if not lines[0].strip():
                continue
            try:
                block = np.loadtxt(lines, delimiter=self.delimiter, comments=None, ndmin=2)
            except ValueError:
                continue
            if len(block) == len(lines):  # NumPy passes over empty lines
                blocks[start] = block
        return blocks


class Columns(Rows):
    """Arrays of one length, under a row of titles if there is one."""

    def __init__(self, arrays: list[Array], titles: Row | None = None) -> None:
        self.arrays, self.titles = arrays, titles

    def __len__(self) -> int:
        return len(self.arrays[0]) + (self.titles is not None)

    def __getitem__(self, index: int) -> Row:
        return next(iter(self.take(slice(index, index + 1))))

    def __iter__(self) -> Iterator[Row]:
        if self.titles is not None:
            yield self.titles
        yield from zip(*(array.tolist() for array in self.arrays), strict=True)

    def take(self, which: slice | Array) -> Rows:
        picked = np.arange(len(self))[which] - (self.titles is not None)
        titles = self.titles if picked.size and picked[0] < 0 else None
        return Columns([array[picked[picked >= 0]] for array in self.arrays], titles)

    def floats(self, k: int) -> Array:
        if self.titles is None and self.arrays[k].dtype.kind in "fiu":
            return self.arrays[k].astype(float)
        return super().floats(k)

    def lengths(self) -> Array:
        return np.full(len(self), len(self.arrays))
