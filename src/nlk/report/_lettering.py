"""Labels as small images. Pillow sets type ten times as fast as matplotlib does."""

from functools import cache, lru_cache
from math import ceil
from pathlib import Path

import matplotlib
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

DPI = 100
SMALL, LARGE = 10, 12  # in points; all other lengths are in pixels
_MOST_LINES = 3


def line_height(size: int = SMALL) -> int:
    return ceil(1.25 * size * DPI / 72)


def width(text: str, size: int = SMALL) -> int:
    return lettered(text, size).shape[1]


@cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    """This one comes with matplotlib, and has superscripts."""
    file = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    return ImageFont.truetype(str(file), size * DPI / 72, layout_engine=ImageFont.Layout.BASIC)


@lru_cache(maxsize=2048)
def lettered(text: str, size: int = SMALL) -> NDArray[np.uint8]:
    """One line of plain text in RGBA, with its bottom row first, as a renderer takes images."""
    height = line_height(size)
    ink = Image.new("L", (height * (len(text) + 1), height))
    ImageDraw.Draw(ink).text((1, round(0.77 * height)), text, 255, _font(size), anchor="ls")
    right = (ink.getbbox() or (0, 0, 1, 0))[2] + 1
    image = np.zeros((height, min(right, ink.width), 4), np.uint8)
    image[..., 3] = np.asarray(ink)[::-1, :right]
    return image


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
