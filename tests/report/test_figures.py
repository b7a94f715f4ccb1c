import io
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.transforms import Bbox

from nlk.report import _ticks
from nlk.report.figures import COLOURS, label, legend, panels, png

_LOWERED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹\N{MINUS SIGN}", "-0123456789-")


def value_of(text):
    plain = text.translate(_LOWERED)
    return 10.0 ** int(plain[2:]) if text[-1] not in "0123456789" else float(plain)


def pixels(figure):
    return imread(io.BytesIO(png(figure)))


def assert_labels_are_clear(figure):
    """Each label lies in the figure, and clear of the panels and of all other labels."""
    boxes = []

    class Recorder(RendererAgg):
        def _update_methods(self):
            super()._update_methods()
            self.draw_image = lambda _, x, y, image: boxes.append(
                Bbox.from_bounds(x, y, *image.shape[1::-1]).padded(-0.5)
            )

    png(figure)
    figure.draw(Recorder(*map(round, figure.bbox.size), figure.dpi))
    assert len(boxes) >= 2 * len(figure.axes)
    boxes += [axis.bbox for axis in figure.axes]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.get_points())
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@settings(max_examples=100)
@given(st.floats(-30, 30), st.floats(-1e3, 1e3), st.integers(0, 6), st.integers(1, 10))
def test_linear_labels_say_where_their_ticks_are(power, start, offset, most):
    span = 10.0**power
    low = start * span * 10.0**offset
    ticks = _ticks.linear(low, low + span, most)
    assert len(ticks.major) >= 2
    np.testing.assert_allclose(list(map(value_of, ticks.labels)), ticks.major, 0, 1e-5 * span)


@settings(max_examples=100)
@given(st.floats(-200, 100), st.floats(-3, 2), st.integers(1, 10))
def test_logarithmic_labels_say_where_their_ticks_are(first, decades, most):
    low, high = 10.0**first, 10.0 ** (first + 10**decades)
    ticks = _ticks.logarithmic(low, high, most)
    assert len(ticks.major) >= 2
    assert low * 0.999999 <= ticks.major.min() <= ticks.major.max() <= high * 1.000001
    np.testing.assert_allclose(list(map(value_of, ticks.labels)), ticks.major, rtol=1e-9)


@pytest.mark.parametrize("scale", ["linear", "log"])
@pytest.mark.parametrize("limits", [(1, 1000), (1000, 1)])
def test_ticks_stand_where_matplotlib_puts_their_values(scale, limits):
    figure, axes = panels(1, 1)
    axis = axes[0, 0]
    axis.set(xscale=scale, yscale=scale, xlim=limits, ylim=limits)
    dark = pixels(figure)[::-1, :, 0] < 0.5
    left, bottom = np.round(axis.bbox.p0).astype(int)
    lanes = dark[bottom - 5, left - 2 :], dark[bottom - 2 :, left - 4]
    for along, ruler in enumerate((axis.xaxis, axis.yaxis)):
        values = ruler.ticks()[0].major
        expected = axis.transData.transform(np.column_stack([values, values]))[:, along]
        found = np.flatnonzero(lanes[along]) + (left, bottom)[along] - 2
        np.testing.assert_allclose(found, np.sort(expected), atol=1.6)


@pytest.mark.parametrize(
    ("rows", "columns", "unit", "t", "c"),
    [
        (1, 1, None, (0, 1), (0, 0)),
        (2, 3, "W" * 40, (1.7e9, 1.7e9 + 60), (-1.23456e-9, -1.23455e-9)),
        (1, 4, "micrograms of chloride / litre", (-3e12, 4e12), (1e5, 1e5 + 1e-3)),
        (8, 2, "$\\frac{$ 毫克\n/升", (1e-7, 1e-6), (0, 123456)),
    ],
)
def test_labels_never_overlap_or_leave_the_figure(rows, columns, unit, t, c):
    figure, axes = panels(rows, columns, 2.7)
    for axis in axes.flat:
        axis.plot(t, c)
        axis.set(xlabel=label("t", unit), ylabel=label("observed - predicted", unit))
        axis.set_title(label("x = 1.23457e+06", unit), loc="left")
    for name in COLOURS:
        axes[0, 0].plot(t, c, label=name)
    legend(figure)
    assert_labels_are_clear(figure)


def test_named_ticks_on_a_shared_axis():
    figure, axes = panels(1, 2, sharey=True)
    names = ["lognormal-4+diffusion", "b", "c"]
    axes[0, 1].set(yticks=range(3), yticklabels=names)
    assert_labels_are_clear(figure)
    assert axes[0, 0].yaxis.ticks()[0].labels == names
    assert axes[0, 1].bbox.x0 - axes[0, 0].bbox.x1 < 40 < axes[0, 0].bbox.x0


def test_the_image_is_the_one_that_matplotlib_saves():
    figure, axes = panels(1, 2)
    axes[0, 0].fill_between([0, 1], [0, 1], [2, 3], color="#d55e00", alpha=0.2, label="band")
    axes[0, 1].bar([1, 2], [3, 4], label="bars")
    legend(figure)
    ours, file = pixels(figure), io.BytesIO()
    figure.savefig(file, format="png", dpi=figure.dpi)
    np.testing.assert_array_equal(ours, imread(io.BytesIO(file.getvalue()))[..., :3])
    assert ours.std() > 0.1


def test_a_users_figure_has_ordinary_axes():
    figure, axes = panels(1, 1, figure=Figure())
    axes[0, 0].plot([0, 1], label="classical")
    legend(figure)
    assert axes[0, 0].get_xticklabels()
    assert [text.get_text() for text in figure.legends[0].texts] == ["classical"]
