"""A damaged file gives an error or the same result."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import nlk
from nlk import storage


def flipped(data, position, bit):
    damaged = bytearray(data)
    damaged[position] ^= 1 << bit
    Path("damaged.h5").write_bytes(damaged)
    return "damaged.h5"


@pytest.fixture
def old_model(released):
    return released("fit/model.h5", "old.h5")


@pytest.mark.slow
def test_a_flipped_bit_never_changes_a_model(old_model):
    nlk.load_model(old_model).save("model.h5")
    data, random = Path("model.h5").read_bytes(), np.random.default_rng(0)
    expected = storage.summary_text(storage.load("model.h5", "model"))
    for position in [*range(24), 100, *range(512, 580), *random.integers(512, len(data), 300)]:
        try:
            tree = storage.load(flipped(data, position, random.integers(8)), "model")
        except nlk.InputError as error:
            assert "damaged" in str(error)  # noqa: PT017
        else:
            assert position < 512
            assert storage.summary_text(tree) == expected


def test_a_damaged_name_in_format_1_is_found_at_once(old_model):
    nlk.load_model(old_model)
    data = Path(old_model).read_bytes()
    Path(old_model).write_bytes(data.replace(b'"name": "v"', b'"name": "w"'))
    with pytest.raises(nlk.InputError, match="damaged"):
        nlk.load_model(old_model)


def test_every_reader_checks_the_whole_file():
    storage.save("flow.h5", "flow", {"vx": np.ones((40, 40))})
    with pytest.raises(nlk.InputError, match="checksum"):
        nlk.read_array(flipped(Path("flow.h5").read_bytes(), -9, 0), "vx")
    nlk.simulate("case.toml").save("run.h5")
    for read in (nlk.load_run, nlk.read_curves):
        for position in (0, 512, -1):
            with pytest.raises(nlk.InputError, match="damaged"):
                read(flipped(Path("run.h5").read_bytes(), position, 0))


@pytest.mark.parametrize("length", [0, 5, 512, 600, -1])
def test_a_file_cut_short_is_damaged(length):
    storage.save("a.h5", "run", {"a": np.zeros(9)})
    Path("a.h5").write_bytes(Path("a.h5").read_bytes()[:length])
    with pytest.raises(nlk.InputError, match="damaged"):
        storage.load("a.h5", "run")


@pytest.mark.parametrize("layout", [{}, {"chunks": (1000,)}, {"compression": "gzip"}])
def test_a_small_file_of_format_1_cannot_ask_for_gigabytes(layout, old_model):
    with h5py.File(old_model, "a") as file:
        del file["predicted"]
        file.create_dataset("predicted", (2**33,), float, **layout)
    with pytest.raises(nlk.InputError, match="does not hold the array /predicted"):
        nlk.load_model(old_model)


def test_nor_can_its_settings(released):
    with h5py.File(released("../growing.h5", "old.h5"), "a") as file:
        file["predictor/settings"].attrs["subcells"] = "900000000"
    with pytest.raises(nlk.InputError, match="damaged: no fit has subcells"):
        nlk.load_model("old.h5")


def test_a_compressed_file_of_format_1_opens(old_model):
    expected = nlk.load_model(old_model).predicted
    with h5py.File(old_model, "a") as file:
        del file["predicted"]
        file.create_dataset("predicted", data=expected, compression="gzip")
    np.testing.assert_array_equal(nlk.load_model(old_model).predicted, expected)


def test_a_broken_table_of_strings_does_not_hang_hdf5(old_model):
    data = old_model.read_bytes()
    size_of_first_string = data.index(b"GCOL") + 24
    for position in range(size_of_first_string + 1, size_of_first_string + 8):
        with pytest.raises(nlk.InputError, match="damaged"):
            nlk.load_model(flipped(data, position, 3))


def test_a_run_of_format_1_with_a_wrong_entry_is_damaged(released):
    shutil.copyfile(released("run") / "run.h5", "a.h5")
    with h5py.File("a.h5", "a") as file:
        file["curves/flux/setting"].attrs["celm"] = "1"
    with pytest.raises(nlk.InputError, match="damaged"):
        nlk.load_run("a.h5")
