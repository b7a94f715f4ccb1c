"""What a result shows and writes."""

import re

import numpy as np
import pytest

import nlk
from nlk.fitting.result.text import method_table

T = np.linspace(0, 30, 40)


def test_the_method_is_stated_in_words(exact, classical):
    options = {"fix": {"v": 1}, "bounds": {"D": (None, 2)}, "free": "decay", "train_x": 10}
    result = classical((10, T, exact.impulse(10, T)), exclude=[(25, None), (1, 2, 10)], **options)
    rows = dict(method_table(result))
    assert (rows["fix"], rows["bounds"]) == ("v = 1", "D up to 2")
    assert rows["exclude"] == "t from 25; t from 1 to 2 at x = 10"
    assert (rows["free"], rows["train_x"], rows["refine"]) == ("decay", "10", "yes")


@pytest.mark.parametrize("name", ["format-1/memory+nonlocal", "format-2/reaches"])
def test_the_method_of_a_stored_fit_holds_no_python(root, name):
    rows = method_table(nlk.load_model(root / f"tests/{name}.h5"))
    assert not re.search(r"[][{}()']|None|True", " ".join(value for _, value in rows))


@pytest.mark.slow
@pytest.mark.parametrize("command", ["fit", "compare"])
def test_a_result_does_not_replace_the_file_that_it_was_fitted_from(exact, tmp_path, command):
    def result(curves):
        return getattr(nlk, command)(curves, "classical")

    result((10, T, exact.impulse(10, T))).write(tmp_path)
    file = next(tmp_path.rglob("predictions.csv"))
    before = file.read_bytes()
    with pytest.raises(nlk.InputError, match="is the input"):
        result(nlk.read_curves(file, c_column="predicted")).write(tmp_path)
    assert file.read_bytes() == before


@pytest.mark.slow
def test_the_band_of_a_sharp_but_uncertain_peak_of_speeds_has_no_teeth(public_data):
    options = {"bin": 10, "per_time": "mass", "train_until": 126}
    band = nlk.fit(public_data / "made1-bromide.csv", "markov", **options).speeds()
    upper = band.upper[band.upper > band.density]
    assert np.abs(np.diff(upper)).sum() < 2.3 * upper.max()
