from itertools import pairwise

import gstools
import numpy as np
import pytest

import nlk
from nlk import media


@pytest.mark.parametrize(
    ("shape", "area"), [("diamond", 0.5), ("ellipse", np.pi / 4), ("rectangle", 1.0)]
)
def test_inclusions_cover_their_area(shape, area):
    field = np.asarray(media.inclusions((2, 3), (100, 150), fraction=0.6, shape=shape))
    assert field.shape == (200, 450)
    assert (field == 0.01).mean() == pytest.approx(area * 0.36, rel=0.01)
    np.testing.assert_array_equal(field, field[::-1])


def test_random_inclusions_are_log_normal_and_the_same_in_any_slice():
    medium = media.inclusions((60, 40), (3, 3), conductivity=0.1, variance=2.0, seed=4)
    logs = np.log(np.asarray(medium)[1::3, 1::3])
    assert logs.mean() == pytest.approx(np.log(0.1), abs=0.1)
    assert logs.var() == pytest.approx(2.0, rel=0.1)
    np.testing.assert_array_equal(medium.columns(7, 20), np.asarray(medium)[7:20])


@pytest.mark.parametrize("covariance", media.COVARIANCES)
def test_lognormal_is_the_field_of_gstools(covariance):
    medium = media.lognormal(
        (30, 20), (6, 2), variance=2, length_scale=(1, 0.4), covariance=covariance, seed=3
    )
    model = getattr(gstools, covariance.title())(dim=2, var=2, len_scale=[1, 0.4])
    centres = (np.arange(30) + 0.5) * 0.2, (np.arange(20) + 0.5) * 0.1
    expected = gstools.SRF(model, seed=3).structured(centres)
    np.testing.assert_allclose(np.log(medium), expected, atol=1e-8)
    np.testing.assert_allclose(np.log(medium.columns(11, 17)), expected[11:17], atol=1e-8)


def test_a_layer_cannot_vanish():
    with pytest.raises(nlk.InputError, match="too few"):
        media.layers((4, 4), [1, 2], [100, 1])


@pytest.mark.parametrize(
    ("shape", "volume"), [("diamond", 1 / 6), ("ellipse", np.pi / 6), ("rectangle", 1.0)]
)
def test_inclusions_fill_their_volume(shape, volume):
    field = np.asarray(media.inclusions((2, 1, 2), (50, 60, 70), fraction=0.8, shape=shape))
    assert field.shape == (100, 60, 140)
    assert (field == 0.01).mean() == pytest.approx(volume * 0.8**3, rel=0.02)
    np.testing.assert_array_equal(field, field[::-1, ::-1, ::-1])


def test_layers_lie_flat_in_three_dimensions():
    assert (np.asarray(media.layers((3, 2, 4), [1, 5], [1, 3])) == [1, 5, 5, 5]).all()
    assert (np.asarray(media.layers((4, 2, 3), [1, 5], across=True)).T == [1, 1, 5, 5]).all()


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("kind", ["layers", "inclusions", "lognormal"])
def test_uneven_cells_take_the_value_at_their_centres(kind, ndim):
    widths, middles = [3, 1, 5, 1, 1, 7], [1, 3, 6, 9, 10, 14]

    def field(count, **options):
        cells = (count,) * ndim
        if kind == "layers":
            return media.layers(cells, [1, 2, 3], **options)
        if kind == "inclusions":
            return media.inclusions([2] * ndim, [count // 2] * ndim, variance=1, **options)
        return media.lognormal(cells, 18, variance=1, length_scale=4, **options)

    expected = np.asarray(field(18))[np.ix_(*[middles] * ndim)]
    np.testing.assert_allclose(field(6, widths=[widths] * ndim), expected, rtol=1e-5)


@pytest.mark.parametrize("covariance", media.COVARIANCES)
def test_a_lognormal_field_in_three_dimensions_has_its_covariance(covariance):
    scales = np.array([2.0, 1.5, 0.25])
    medium = media.lognormal(
        (100, 80, 60), (100, 40, 6), variance=2, length_scale=scales, covariance=covariance,
        geometric_mean=3,
    )  # fmt: skip
    logs = np.log(np.asarray(medium) / 3)
    assert logs.mean() == pytest.approx(0, abs=0.08)
    assert np.mean(logs**4) / np.mean(logs**2) ** 2 == pytest.approx(3, abs=0.1)
    for lag in [(0, 0, 0), (1, 0, 0), (0, 2, 0), (0, 0, 3), (4, 0, 0), (2, 2, 2), (9, 9, 9)]:
        ahead, behind = zip(*[(np.s_[n:], np.s_[: -n or None]) for n in lag], strict=True)
        r = np.linalg.norm(np.multiply(lag, (1, 0.5, 0.1)) / scales)
        expected = np.exp(-r if covariance == "exponential" else -np.pi / 4 * r**2)
        assert np.mean(logs[ahead] * logs[behind]) == pytest.approx(2 * expected, abs=0.08)


@pytest.mark.slow
@pytest.mark.parametrize("cells", [(700, 9), (45, 17, 23), (600, 3, 1), (5, 2100, 2)])
def test_a_lognormal_field_is_the_same_to_the_bit_however_it_is_cut(cells):
    medium = media.lognormal(cells, cells, variance=1, length_scale=3, seed=5)
    cuts = [0, 1, 1, cells[0] // 3, cells[0] - 2, cells[0]]
    pieces = [medium.columns(start, stop) for start, stop in pairwise(cuts)]
    np.testing.assert_array_equal(np.concatenate(pieces), medium)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cells": (4, 4, 4, 4)}, "two whole numbers"),
        ({"size": (4, 4)}, "each of the 3 axes"),
        ({"widths": [[1, 1, 1, 1]]}, "3 entries"),
        ({"widths": [None, None, [2, 2]]}, "along z must be 4 numbers"),
        ({"widths": [None, [1, 1, 1, 2], None]}, "along y sum to 5"),
    ],
)
def test_a_grid_that_does_not_add_up_is_refused(change, message):
    with pytest.raises(nlk.InputError, match=message):
        media.lognormal(**{"cells": (4, 4, 4), "size": 4, **change}, variance=1, length_scale=1)


@pytest.mark.parametrize(
    "medium",
    [
        media.lognormal((9, 7), 5, variance=1, length_scale=1),
        media.lognormal((9, 7, 6), 5, variance=1, length_scale=1),
        media.inclusions((3, 1, 2), (3, 7, 3), variance=1),
        media.layers((9, 7, 6), [1, 2, 3], across=True),
    ],
)
def test_a_section_holds_the_cells_of_the_whole(medium, monkeypatch):
    monkeypatch.setattr(media._medium, "_BLOCK", 100)
    indices = [np.array(index) for index in ([8, 0, 1, 5, 0], [3], [1, 5])][: len(medium.shape)]
    expected = np.asarray(medium)[np.ix_(*indices)]
    np.testing.assert_allclose(media._medium.pick(medium, indices), expected, rtol=1e-5)
