"""Rows of cells. Large tables keep their own form, and make a cell only when it is asked for."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk._ext.table import scan
from nlk.reading._cells import is_comment

Row = Sequence[Any]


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
        if isinstance(which, slice):
            return Rows(self.items[which])
        return Rows(list(map(self.items.__getitem__, which.tolist())))

    def column(self, k: int) -> list[Any]:
        """The cells of a column; None where a row is too short."""
        return [row[k] if k < len(row) else None for row in self]

    def floats(self, k: int) -> Array:
        """`float(cell)` for the cells of a column that can be had in bulk, and NaN for the rest."""
        return np.full(len(self), np.nan)

    def lengths(self) -> Array:
        """The number of cells in each row."""
        return np.fromiter(map(len, self), int, len(self))

    def comments(self) -> Array:
        """A mask of the rows that start with #."""
        return np.fromiter(map(is_comment, self), bool, len(self))


@dataclass(frozen=True, eq=False)
class Lines(Rows):
    """Lines of one text, a row each. Compiled code reads the plain numbers in them.

    `codes` has a byte for each character, so that places in the one are places in the other.
    """

    text: str
    codes: bytes
    starts: Array
    stops: Array
    split: Callable[[str], Row] = str.split
    separator: str = " "

    @classmethod
    def of(cls, text: str) -> "Lines":
        codes = text.encode("ascii", "replace")
        stops = np.flatnonzero(np.frombuffer(codes, np.uint8) == ord("\n"))
        stops = stops if text.endswith("\n") else np.r_[stops, len(text)]
        return cls(text, codes, np.r_[0, stops[:-1] + 1], stops)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: int) -> Row:
        return self.split(self.text[self.starts[index] : self.stops[index]])

    def __iter__(self) -> Iterator[Row]:
        return map(self.split, self.lines())

    def lines(self) -> Iterator[str]:
        """The text of each row."""
        return map(self.text.__getitem__, map(slice, self.starts.tolist(), self.stops.tolist()))

    def take(self, which: slice | Array) -> "Lines":
        return replace(self, starts=self.starts[which], stops=self.stops[which])

    def floats(self, k: int) -> Array:
        values = self._scanned[0]
        return values[k].copy() if k < len(values) else super().floats(k)

    def lengths(self) -> Array:
        lengths = self._scanned[1].copy()
        rest = np.flatnonzero(lengths < 0)
        lengths[rest] = Rows.lengths(self.take(rest))
        return lengths

    def comments(self) -> Array:
        comment = np.zeros(len(self), bool)
        if len(self) and self.text.find("#", self.starts[0]) >= 0:
            marked = np.flatnonzero(["#" in line for line in self.lines()])
            comment[marked] = Rows.comments(self.take(marked))
        return comment

    @cached_property
    def _scanned(self) -> tuple[Array, Array]:
        # A few long rows among many short ones must not make the array huge.
        width = max(map(len, self.take(slice(100))), default=0)
        width = min(width, len(self.text) // max(len(self), 1) + 1)
        starts, stops = map(np.ascontiguousarray, (self.starts, self.stops))
        return scan(self.codes, starts, stops, ord(self.separator), width)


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
        picked = np.arange(*which.indices(len(self))) if isinstance(which, slice) else which
        picked = picked - (self.titles is not None)
        titles = self.titles if picked.size and picked[0] < 0 else None
        return Columns([array[picked[picked >= 0]] for array in self.arrays], titles)

    def floats(self, k: int) -> Array:
        if self.titles is None and self.arrays[k].dtype.kind in "fiu":
            return self.arrays[k].astype(float)
        return super().floats(k)

    def lengths(self) -> Array:
        return np.full(len(self), len(self.arrays))

    def comments(self) -> Array:
        numeric = self.titles is None and self.arrays[0].dtype.kind in "fiu"
        return np.zeros(len(self), bool) if numeric else super().comments()
