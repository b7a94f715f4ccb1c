"""Axes that are quick to make and to draw.

Matplotlib's own make five artists for each tick, and that is most of a figure's cost. These draw
an axis as one path and some ready-made labels. They have a left and a bottom axis, no grid, and
labels of plain text; whatever is plotted on them is matplotlib's as usual.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, YAxis
from matplotlib.path import Path
from matplotlib.ticker import FixedLocator
from matplotlib.transforms import IdentityTransform

from nlk._checks import Array
from nlk.report import _ticks
from nlk.report._lettering import LARGE, lettered, line_height, width, wrapped

OVERHANG = 12  # pixels by which a tick's label may pass the end of its axis
_MAJOR, _MINOR, _PAD = 5, 3, 4


class _Ruler(Axis):
    """An axis without Tick objects."""

    along: int  # 0 for x, 1 for y
    numbered = True
    room = np.inf  # for a line of its label; the layout sets it

    def get_major_ticks(self, *_: Any, **__: Any) -> list[Any]:
        return []

    get_minor_ticks = get_major_ticks

    def set_clip_path(self, *_: Any, **__: Any) -> None:
        pass

    def grid(self, *_: Any, **__: Any) -> None:
        pass

    def set_tick_params(self, *_: Any, **options: Any) -> None:
        self.numbered = options.get(("labelbottom", "labelleft")[self.along], self.numbered)

    def lines(self) -> list[str]:
        return wrapped(_plain(self.get_label_text()), self.room)

    def ticks(self) -> tuple[_ticks.Ticks, list[float]]:
        """As many as leave the labels clear of each other, and the pixel where each one starts."""
        low, high = sorted(self.get_view_interval())
        if isinstance(locator := self.get_major_locator(), FixedLocator):
            values = np.asarray(locator(), float)
            labels = np.array(self.get_major_formatter().format_ticks(list(values)))
            inside = (values >= low) & (values <= high)
            fixed = _ticks.Ticks(values[inside], [_plain(text) for text in labels[inside]])
            return fixed, self._starts(fixed)[0]
        choose = _ticks.logarithmic if self.get_scale() == "log" else _ticks.linear
        length = self.axes.bbox.size[self.along]
        for most in range(int(np.clip(length / (36, 27)[self.along], 1, 10)), 0, -1):
            ticks = choose(low, high, most)
            starts, clear = self._starts(ticks)
            if clear:
                return ticks, starts
        ends = _ticks.Ticks(ticks.major[[0, -1]], [ticks.labels[0], ticks.labels[-1]], ticks.major)
        starts, clear = self._starts(ends)
        return ends, starts[: 1 + clear]

    def depth(self, labels: list[str]) -> int:
        """How far the ticks and their labels reach out from the panel."""
        across = max(map(width, labels), default=0) if self.along else line_height()
        return _MAJOR + (_PAD + across) * self.numbered

    def margin(self) -> int:
        """The same with the axis's own label."""
        lines = len(self.lines())
        labels = self.ticks()[0].labels if self.along else []
        return self.depth(labels) + _PAD * bool(lines) + lines * line_height()

    def draw(self, renderer: Any) -> None:
        if not self.get_visible():
            return
        (ticks, starts), box = self.ticks(), self.axes.bbox
        (first, last), edge = box.get_points()[:, self.along], box.p0[1 - self.along]
        strokes = [[(first, edge), (last, edge)]]
        for values, length in ((ticks.major, _MAJOR), (ticks.minor, _MINOR)):
            strokes += [[(at, edge), (at, edge - length)] for at in self._pixels(values)]
        vertices = np.reshape(strokes, (-1, 2))[:, :: -1 if self.along else 1]
        pen = renderer.new_gc()
        pen.set_linewidth(0.8)
        path = Path(vertices, [Path.MOVETO, Path.LINETO] * len(strokes))
        renderer.draw_path(pen, path, IdentityTransform())

        for text, start in zip(ticks.labels if self.numbered else [], starts, strict=False):
            if self.along:
                _stamp(renderer, lettered(text), edge - _MAJOR - _PAD - width(text), start)
            else:
                _stamp(renderer, lettered(text), start, edge - _MAJOR - _PAD - line_height())
        lines, inner = self.lines(), edge - self.depth(ticks.labels) - _PAD
        for k, text in enumerate(lines):
            start = (first + last - width(text)) / 2
            if self.along:
                turned = np.rot90(lettered(text), -1)
                _stamp(renderer, turned, inner - (len(lines) - k) * line_height(), start)
            else:
                _stamp(renderer, lettered(text), start, inner - (k + 1) * line_height())

    def _pixels(self, values: Array) -> Array:
        scaled = self.get_transform().transform(np.r_[self.get_view_interval(), values])
        first, last = self.axes.bbox.get_points()[:, self.along]
        return first + (last - first) * (scaled[2:] - scaled[0]) / (scaled[1] - scaled[0])

    def _starts(self, ticks: _ticks.Ticks) -> tuple[list[float], bool]:
        first, last = self.axes.bbox.get_points()[:, self.along]
        spans = []
        for at, text in zip(self._pixels(ticks.major), ticks.labels, strict=True):
            size = line_height() if self.along else width(text)
            start = min(max(at - size / 2, first - OVERHANG), last + OVERHANG - size)
            spans.append((start, start + size))
        gap = 2 if self.along else 12
        clear = all(a[1] + gap <= b[0] for a, b in pairwise(sorted(spans)))
        return [start for start, _ in spans], clear


class _XRuler(_Ruler, XAxis):
    along = 0

    def get_ticks_position(self) -> Any:
        return "bottom"


class _YRuler(_Ruler, YAxis):
    along = 1


class Panel(Axes):
    """Axes with such rulers, and a title that wraps."""

    xaxis: _XRuler
    yaxis: _YRuler
    _heading, _flush_left = "", False

    # These two are the hooks by which matplotlib's projections supply their own axes and frames.
    def _init_axis(self) -> None:
        self.xaxis, self.yaxis = _XRuler(self, clear=False), _YRuler(self, clear=False)

    def _gen_axes_spines(self, *_: Any, **__: Any) -> dict[str, Any]:
        return {}

    # Should matplotlib make a Tick after all, it must not ask for a frame to stand on.
    def get_xaxis_transform(self, which: str = "grid") -> Any:
        return super().get_xaxis_transform()

    def get_yaxis_transform(self, which: str = "grid") -> Any:
        return super().get_yaxis_transform()

    def set_title(self, label: str, *_: Any, loc: Any = None, **__: Any) -> Any:
        self._heading, self._flush_left = _plain(label), loc == "left"

    def headroom(self) -> int:
        """The height that the title takes."""
        return max(OVERHANG, _PAD + len(self._title_lines()) * line_height(LARGE))

    def draw(self, renderer: Any) -> None:
        super().draw(renderer)
        box = self.bbox
        for k, text in enumerate(reversed(self._title_lines())):
            indent = 0 if self._flush_left else (box.width - width(text, LARGE)) / 2
            bottom = box.y1 + _PAD + k * line_height(LARGE)
            _stamp(renderer, lettered(text, LARGE), box.x0 + indent, bottom)

    def _title_lines(self) -> list[str]:
        return wrapped(self._heading, self.xaxis.room, LARGE)


def _plain(text: str) -> str:
    return text.replace(r"\$", "$")


def _stamp(renderer: Any, image: Any, left: float, bottom: float) -> None:
    renderer.draw_image(renderer.new_gc(), round(left), round(bottom), np.ascontiguousarray(image))
