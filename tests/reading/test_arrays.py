"""Users' fields in three dimensions."""

import h5py
import numpy as np
import pytest

import nlk

ORDERS = {"x": (0, 1, 2), "y": (1, 0, 2), "z": (2, 1, 0)}


def store(path, kind, array):
    if kind == "h5":
        with h5py.File(path := path / "k.h5", "w") as file:
            file["k"], file["times"] = array, [1.0, 2.0]
    elif kind == "npy":
        np.save(path := path / "k.npy", array)
    else:
        getattr(np, kind)(path := path / "k.npz", other=[1.0], k=array)
    return path, "k" if path.suffix == ".npz" else None


@pytest.mark.parametrize("kind", ["npy", "savez", "savez_compressed", "h5"])
@pytest.mark.parametrize("rows", ORDERS)
@pytest.mark.parametrize("components", [(), (3,)])
def test_any_columns_of_any_layout(kind, rows, components, tmp_path):
    field = np.random.default_rng(0).random((6, 5, 4, *components)).astype(">f4")
    stored = field.transpose(*ORDERS[rows], *[3] * len(components))
    medium = nlk.read_array(*store(tmp_path, kind, stored), rows)
    assert medium.shape == field.shape
    np.testing.assert_array_equal(medium.columns(2, 5), field[2:5])
    if kind in ("npy", "savez"):
        assert isinstance(medium.columns(2, 5), np.memmap)


@pytest.mark.parametrize("kind", ["npy", "savez", "savez_compressed"])
def test_a_file_that_is_cut_off_or_holds_objects_is_refused(kind, tmp_path):
    path, name = store(tmp_path, kind, np.arange(600.0).reshape(10, 10, 6))
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(nlk.InputError, match="array of numbers"):
        nlk.read_array(path, name)
    with pytest.raises(nlk.InputError, match="array of numbers"):
        nlk.read_array(*store(tmp_path, kind, np.full((2, 2), None)))


def test_what_is_in_doubt_is_named(tmp_path):
    path, _ = store(tmp_path, "savez", np.ones((2, 2)))
    with pytest.raises(nlk.InputError, match="name one"):
        nlk.read_array(path)
    with pytest.raises(nlk.InputError, match="value of rows"):
        nlk.read_array(path, "k", "w")
    with pytest.raises(nlk.InputError, match=r"shape \(1,\)"):
        nlk.read_array(path, "other")
