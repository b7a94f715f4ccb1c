"""Placing a grid of panels, and the legend above it, by measuring their labels once."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.transforms import IdentityTransform

from nlk.report._lettering import lettered, line_height, width
from nlk.report._panel import OVERHANG, Panel

_BORDER, _MOST_PASSES = 6, 5
_SAMPLE, _SPACE = 28, 9  # the length of a legend's sample, and the space on either side of its name


class Key(Artist):
    """A legend across the top of a figure, in as many rows as it needs."""

    def __init__(self, entries: dict[str, Any], room: float) -> None:
        super().__init__()
        self.entries, self.room = entries, room
        sizes = [_SAMPLE + 3 * _SPACE + width(name) for name in entries]
        for rows in range(1, len(sizes) + 1):
            count = -(-len(sizes) // rows)
            self.columns = [max(sizes[k::count]) for k in range(count)]
            if sum(self.columns) <= room:
                break
        self.height = rows * (line_height() + 2) + _BORDER

    def draw(self, renderer: Any) -> None:
        for k, (name, artist) in enumerate(self.entries.items()):
            row, column = divmod(k, len(self.columns))
            left = (self.room - sum(self.columns)) // 2 + _SPACE + sum(self.columns[:column])
            bottom = renderer.height - _BORDER - (row + 1) * (line_height() + 2)
            sample = _sample(artist, left, bottom + line_height() / 2)
            sample.set_transform(IdentityTransform())
            sample.draw(renderer)
            text = lettered(name)
            renderer.draw_image(renderer.new_gc(), int(left + _SAMPLE + _SPACE), int(bottom), text)


def _sample(artist: Any, left: float, middle: float) -> Artist:
    if isinstance(artist, Line2D):
        line = Line2D(left + _SAMPLE * np.array([0, 0.5, 1]), [middle] * 3, markevery=[1])
        line.update_from(artist)
        line.set(clip_on=False, markersize=max(artist.get_markersize(), 3.2))
        return line
    patch = artist[0] if isinstance(artist, tuple) else artist  # bars come as a tuple
    colour = np.ravel(patch.get_facecolor())[:4]
    return Rectangle((left, middle - 5), _SAMPLE, 10, facecolor=tuple(colour))


def arrange(figure: Any) -> None:
    """Give the panels all the room that their labels leave, with rows and columns aligned."""
    rows: dict[int, list[Panel]] = defaultdict(list)
    columns: dict[int, list[Panel]] = defaultdict(list)
    for panel in figure.axes:
        place = panel.get_subplotspec()
        rows[place.rowspan.start].append(panel)
        columns[place.colspan.start].append(panel)

    def along_x() -> list[tuple[int, int]]:
        return [(panel.headroom(), panel.xaxis.margin()) for panel in figure.axes]

    # Heights decide the labels along y, and those the widths, at which labels along x may wrap.
    for _ in range(_MOST_PASSES):
        before = along_x()
        _set_heights(figure, list(rows.values()))
        _set_widths(figure, list(columns.values()))
        if along_x() == before:
            break


def _set_heights(figure: Any, rows: list[list[Panel]]) -> None:
    whole = figure.bbox.height
    above = [max(panel.headroom() for panel in row) for row in rows]
    below = [max(panel.xaxis.margin() for panel in row) + _BORDER for row in rows]
    top = whole - _BORDER - sum(key.height for key in figure.artists if isinstance(key, Key))
    height = max((top - sum(above) - sum(below)) // len(rows), 1)
    for row, over, under in zip(rows, above, below, strict=True):
        top -= over + height
        for panel in row:
            panel.set_position((0, top / whole, 1, height / whole))
            panel.yaxis.room = height + 2 * OVERHANG
        top -= under


def _set_widths(figure: Any, columns: list[list[Panel]]) -> None:
    whole, after = figure.bbox.width, OVERHANG + 1
    ratios = np.array(figure.axes[0].get_gridspec().get_width_ratios())
    before = [
        max(OVERHANG, *(panel.yaxis.margin() for panel in column)) + _BORDER for column in columns
    ]
    free, left = max(whole - sum(before) - after * len(columns), len(columns)), 0.0
    for column, margin, size in zip(columns, before, free * ratios / ratios.sum(), strict=True):
        for panel in column:
            box = panel.get_position(original=True)
            panel.set_position(((left + margin) / whole, box.y0, size / whole, box.height))
            panel.xaxis.room = size + OVERHANG
        left += margin + size + after
