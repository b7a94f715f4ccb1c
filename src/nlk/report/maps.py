"""Maps and sections: a field in colour, with paths and points on it."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.colors import ListedColormap, LogNorm, Normalize

from nlk._checks import Array
from nlk.report._lettering import lettered
from nlk.report._panel import _stamp
from nlk.report.figures import COLOURS, Figure, legend, panels

__all__ = ["PALETTE", "Map"]

PALETTE = tuple(COLOURS[name] for name in ("nonlocal", "growing", "fractal", "memory", "neural"))
PALETTE += tuple(colour for colour in COLOURS.values() if colour not in PALETTE)

_WIDTH, _LOWEST, _HIGHEST = 8.0, 1.5, 6.0  # of the drawn area, in inches
_MOST_VERTICES = 400  # of a path
_SHADES = 48  # few enough for the image to compress well


class Map:
    """One figure for `Page.figure`. Draw on it, and then call `finish`.

    It is true to scale unless that would leave a sliver; then `stretch` says how much the upright
    axis is exaggerated.

    Parameters
    ----------
    x, y
        The limits (low, high) of the level and of the upright axis.
    labels
        Of those axes.
    scale
        The label of the colour scale, if there is to be a `field`.
    """

    def __init__(
        self,
        x: Sequence[float] | Array,
        y: Sequence[float] | Array,
        labels: tuple[str, str] = ("x", "y"),
        scale: str | None = None,
    ) -> None:
        true = _WIDTH * (y[1] - y[0]) / (x[1] - x[0])
        height = float(np.clip(true, _LOWEST, _HIGHEST))
        width = float(np.clip(_WIDTH * height / true, 2 * _LOWEST, _WIDTH))
        self.stretch = height / true * _WIDTH / width
        self._size = width + 0.9 + 1.1 * bool(scale), height + 0.7
        ratios = [width, 0.15][: 1 + bool(scale)]
        self._figure, axes = panels(1, len(ratios), width_ratios=ratios)
        self._axes, self._bar = axes[0, 0], axes[0, -1]
        self._axes.set(xlim=tuple(x), ylim=tuple(y), xlabel=labels[0], ylabel=labels[1])
        self._axes.set_aspect(self.stretch, anchor="S")
        if scale:
            self._bar.set_ylabel(scale)
            self._bar.xaxis.set_visible(False)

    def field(
        self,
        x: Array,
        y: Array,
        values: Array,
        log: bool = False,
        colours: str = "YlGnBu",
        darkest: float = 0.7,
    ) -> None:
        """Colour cells by `values`, shape (m, n). NaN is grey.

        `x` and `y` are their m + 1 and n + 1 edges, or both of shape (m + 1, n + 1) their corners.
        `colours` names one of matplotlib's maps. Its part beyond `darkest` is left for what is
        drawn on top.
        """
        shown = np.isfinite(values) & ((values > 0) | (not log))
        low, high = (values[shown].min(), values[shown].max()) if shown.any() else (1.0, 1.0)
        if high - low <= 1e-9 * abs(high):
            low, high = sorted((low / 2, high * 2)) if high else (-1.0, 1.0)
        shades = ListedColormap(colormaps[colours](np.linspace(0.03, darkest, _SHADES)))
        style = {
            "cmap": shades.with_extremes(bad="#c8c8c8"),
            "norm": (LogNorm if log else Normalize)(low, high),
        }
        cells = np.where(shown, values, np.nan)
        self._axes.pcolormesh(x, y, cells if x.ndim == 2 else cells.T, **style)
        steps = (np.geomspace if log else np.linspace)(low, high, _SHADES + 1)
        self._bar.pcolormesh([0, 1], steps, (steps[:-1, None] + steps[1:, None]) / 2, **style)
        self._bar.set(yscale="log" if log else "linear", ylim=(low, high))

    def paths(
        self,
        lines: Iterable[Array],
        label: str | None = None,
        colour: str = "#222",
        width: float = 0.7,
    ) -> None:
        """Draw lines, each of shape (n, 2). Long ones are thinned."""
        parts = [np.empty((0, 2))]
        for line in lines:
            step = max(1, len(line) // _MOST_VERTICES)
            parts += [line[::step], line[-1:], np.full((1, 2), np.nan)]
        self._axes.plot(*np.concatenate(parts).T, color=colour, lw=width, label=label)

    def points(self, places: Array, label: str | None = None, colour: str = "#222") -> None:
        """Draw many small dots, shape (n, 2)."""
        self._axes.plot(*places.T, "o", ms=1.8, mew=0, color=colour, label=label)

    def marks(
        self, places: Array, names: Sequence[str] = (), label: str | None = None, shape: str = "o"
    ) -> None:
        """Draw a few large marks, such as wells, shape (n, 2), with their names beside them."""
        style = {"ms": 7, "mfc": "white", "mec": "black", "mew": 1.3, "zorder": 4}
        self._axes.plot(*places.T, shape, label=label, clip_on=False, **style)
        for place, name in zip(places, names, strict=False):
            if name:
                self._axes.add_artist(_Name(place, name))

    def finish(self) -> Figure:
        """The figure, with a legend of all that has a label."""
        self._figure.set_size_inches(self._size)
        legend(self._figure)
        keys: list[Any] = self._figure.artists
        self._figure.set_figheight(self._size[1] + sum(k.height for k in keys) / self._figure.dpi)
        return self._figure


class _Name(Artist):
    """Plain text on a pale ground, above and to the right of a place."""

    zorder = 5

    def __init__(self, place: Array, text: str) -> None:
        super().__init__()
        self.place, self.text = place, " ".join(text.split())[:20]

    def draw(self, renderer: Any) -> None:
        ink = lettered(self.text)[..., 3:]
        image = np.concatenate([255 - ink] * 3 + [np.maximum(ink, 200)], axis=-1)
        _stamp(renderer, image, *self.get_transform().transform(self.place) + 5)
