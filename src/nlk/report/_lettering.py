"""Labels as small images. Figures repeat their labels, and setting type is slow."""

import warnings
from functools import lru_cache
from math import ceil

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties
from numpy.typing import NDArray

DPI = 100
SMALL, LARGE = 10, 12  # in points; all other lengths are in pixels
_MOST_LINES = 3
_NUMERALS = frozenset("0123456789.e\N{MINUS SIGN}")


def line_height(size: int = SMALL) -> int:
    return ceil(1.25 * size * DPI / 72)


def width(text: str, size: int = SMALL) -> int:
    return lettered(text, size).shape[1]


@lru_cache(maxsize=2048)
def lettered(text: str, size: int = SMALL) -> NDArray[np.uint8]:
    """One line of plain text in RGBA, with its bottom row first, as a renderer takes images."""
    if len(text) > 1 and _NUMERALS.issuperset(text):  # these need no kerning
        return np.hstack([lettered(character, size)[:, 1:] for character in text])
    # This font comes with matplotlib, and has superscripts.
    font, height = FontProperties(family=["DejaVu Sans"], size=size), line_height(size)
    renderer = RendererAgg(height * (len(text) + 1), height, DPI)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        renderer.draw_text(renderer.new_gc(), 1, round(0.77 * height), text, font, 0)
    image = np.asarray(renderer.buffer_rgba())
    inked = np.flatnonzero(image[..., 3].any(axis=0))
    return image[::-1, : inked.max(initial=0) + 2].copy()


def wrapped(text: str, room: float, size: int = SMALL) -> list[str]:
    """Lines no wider than `room`, broken before a unit or between words where that will do.

    What does not fit in three lines gives way to an ellipsis.
    """
    lines: list[str] = []
    rest = " ".join(text.split())
    while rest:
        end = len(rest)
        while end > 1 and (needed := width(rest[:end], size)) > room:
            end = max(1, min(end - 1, int(end * room / needed)))
        if end < len(rest) and len(lines) == _MOST_LINES - 1:
            while end > 1 and width(rest[:end] + "…", size) > room:
                end -= 1
            return [*lines, rest[:end] + "…"]
        if end < len(rest):
            breaks = rest.rfind(" (", 0, end + 2), rest.rfind(" ", 0, end + 1), end
            end = next(place for place in breaks if place > 0)
        lines.append(rest[:end])
        rest = rest[end:].lstrip()
    return lines
