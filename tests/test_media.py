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
