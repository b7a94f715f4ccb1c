"""Figures of a page's width: a grid of panels, their labels and legend, and the PNG image."""

import struct
import zlib
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure

from nlk.report._layout import Key, arrange
from nlk.report._lettering import DPI
from nlk.report._panel import Panel

__all__ = ["COLOURS", "Figure", "label", "legend", "panels", "png", "pyplot_figure"]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = {
    "nonlocal": "#0072b2",
    "fractal": "#009e73",
    "classical": "#e69f00",
    "neural": "#cc79a7",
    "growing": "#d55e00",
    "mobile-immobile": "#56b4e9",
    "memory": "#7b3294",
    "markov": "#b2182b",
    "memory+nonlocal": "#8c6d31",
    "memory+growing": "#666666",
}


def panels(
    rows: int, columns: int, height: float = 3.0, figure: Figure | None = None, **options: Any
) -> tuple[Figure, Any]:
    """A figure, and its axes as a two-dimensional array.

    Parameters
    ----------
    height
        Of a row, in inches.
    figure
        A `pyplot_figure`, which gets ordinary axes to show and to edit. Without it the figure is
        for `png` alone, and its axes are several times quicker to draw.
    options
        For `Figure.subplots`.
    """
    size = min(10.0, 6.5 * columns), rows * height
    if figure is None:
        figure = Figure(size, DPI, facecolor="white")
        figure.set_layout_engine("none")
        options["subplot_kw"] = {"axes_class": Panel}
        return figure, figure.subplots(rows, columns, squeeze=False, **options)
    figure.set(size_inches=size, layout_engine="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options)
    for axis in axes.flat:
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes


def pyplot_figure() -> Figure:
    """An empty figure that pyplot can show, for `panels`."""
    from matplotlib import pyplot

    return pyplot.figure()


def label(name: str, unit: str | None) -> str:
    """An axis label. A dollar sign in a user's unit must not start mathematics."""
    return f"{name} ({unit[:30]})".replace("$", r"\$") if unit else name


def legend(figure: Figure) -> None:
    """Above the panels, name once each thing that was plotted with a label."""
    entries: dict[str, Any] = {}
    for axis in figure.axes:
        for artist, name in zip(*axis.get_legend_handles_labels(), strict=True):
            entries.setdefault(name, artist)
    if not isinstance(figure.axes[0], Panel):
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=5, frameon=False)
    elif entries:
        figure.add_artist(Key(entries, figure.bbox.width))


def png(figure: Figure) -> bytes:
    """Lay out and draw a figure that `panels` made."""
    arrange(figure)
    width, height = round(figure.bbox.width), round(figure.bbox.height)
    renderer = RendererAgg(width, height, DPI)
    figure.draw(renderer)
    # Pillow tries PNG's filters on every row. Plots are smaller without, in a third of the time.
    pixels, rows = np.asarray(renderer.buffer_rgba()), np.zeros((height, 1 + 3 * width), np.uint8)
    for colour in range(3):
        rows[:, 1 + colour :: 3] = pixels[..., colour]
    chunks = (
        b"IHDR" + struct.pack(">2I5B", width, height, 8, 2, 0, 0, 0),  # RGB, 8 bits each
        b"IDAT" + zlib.compress(rows.data, 3),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
