import io

import numpy as np
import pytest
from matplotlib.image import imread

from nlk.report.figures import png
from nlk.report.maps import Map


def colour_at(figure, x, y):
    pixels = imread(io.BytesIO(png(figure)))
    column, row = figure.axes[0].transData.transform((x, y)).astype(int)
    return pixels[-row, column]


@pytest.mark.parametrize(("height", "stretch"), [(40, 1), (150, 1), (1, 18.75)])
def test_a_map_is_true_to_scale_unless_it_says_otherwise(height, stretch):
    drawn = Map((0, 100), (0, height))
    drawn.paths([np.array([[0, 0], [100, height]])], "a path")
    png(figure := drawn.finish())
    box = figure.axes[0].bbox
    assert drawn.stretch == pytest.approx(stretch)
    assert box.height / box.width == pytest.approx(stretch * height / 100)


@pytest.mark.parametrize("log", [False, True])
def test_cells_are_drawn_where_their_edges_say(log):
    drawn = Map((0, 10), (0, 4), scale="K")
    drawn.field(np.array([0, 1, 10]), np.array([0, 3, 4]), np.array([[1, np.nan], [9, 1]]), log)
    drawn.marks(np.array([[5, 1]]), ["$井戸$"], "well")
    figure = drawn.finish()
    np.testing.assert_allclose(colour_at(figure, 0.5, 3.5), 200 / 255)
    assert colour_at(figure, 2, 2.5).sum() < colour_at(figure, 2, 3.5).sum() - 1


@pytest.mark.parametrize("value", [0.0, -2.0, 3.0, np.nan])
@pytest.mark.parametrize("log", [False, True])
def test_a_field_without_contrast_still_has_a_scale(value, log):
    drawn = Map((0, 1), (0, 1), scale="K")
    drawn.field(np.arange(2), np.arange(2), np.array([[value]]), log)
    png(figure := drawn.finish())
    assert np.ptp(figure.axes[1].get_ylim()) > 1
