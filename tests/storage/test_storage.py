import json

import h5py
import numpy as np
import pytest

from nlk import Curves, InputError, Setting, storage


def test_curves_survive_a_round_trip(tmp_path):
    setting = Setting(cell=0.5, window=20, origin=3.0, velocity=0.3, mass=0.5)
    curves = Curves(2.0, [1, 2], [0.1, 0.2], [True, False], [1, 4], {"c": "µg/L"}, setting, ("a",))
    storage.save(tmp_path / "a.h5", "run", {"curves": storage.curves_to_tree(curves)})
    back = storage.curves_from_tree(storage.load(tmp_path / "a.h5", "run", only="curves"))
    for name in ("x", "t", "c", "censored", "weight"):
        np.testing.assert_array_equal(getattr(back, name), getattr(curves, name))
    assert (back.units, back.setting, back.notes) == (curves.units, setting, curves.notes)


def test_a_failed_write_keeps_the_earlier_file(tmp_path):
    storage.save(tmp_path / "a.h5", "run", {"n": 1})
    with pytest.raises(AttributeError):
        storage.save(tmp_path / "a.h5", "run", {"n": 2, "bad": object()})
    assert storage.load(tmp_path / "a.h5", "run") == {"n": 1}
    assert not list(tmp_path.glob(".*"))


def test_wrong_files_are_named(tmp_path):
    path = tmp_path / "a.h5"
    storage.save(path, "run", {})
    with pytest.raises(InputError, match="not an nlk model file"):
        storage.load(path, "model")
    with h5py.File(path, "a") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="format version 99"):
        storage.load(path, "run")
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match="damaged"):
        storage.load(path, "run")


def test_json_is_strict_and_versioned(tmp_path):
    storage.write_json(tmp_path / "a.json", {"a": np.array([1.0, np.nan])})
    assert json.loads((tmp_path / "a.json").read_text()) == {"format_version": 2, "a": [1.0, None]}


def test_labels_stay_text_in_a_table():
    text = storage.csv_text({"well": ["A", "=1+1", 'B, "deep"'], "c": [-1.0, np.nan, 2.0]})
    assert text.splitlines() == ["well,c", "A,-1.0", "'=1+1,", '"B, ""deep""",2.0']
