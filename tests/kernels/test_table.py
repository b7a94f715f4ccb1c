import numpy as np
import pytest
from numpy.testing import assert_array_equal

from nlk._ext.table import rounded_lines, scan


def scanned(lines, separator=",", width=1):
    stops = np.cumsum([len(line) + 1 for line in lines]) - 1
    return scan("\n".join(lines).encode(), np.r_[0, stops[:-1] + 1], stops, ord(separator), width)


@pytest.mark.parametrize("form", ["{!r}", "{:.6g}", "{:.3f}", "{:+.18E}", "{:.15g}", "{:.25g}"])
def test_numbers_have_the_bits_that_float_gives(form):
    rng = np.random.default_rng(0)
    powers = np.r_[rng.integers(-30, 30, 20000), rng.integers(-323, 40, 2000)]
    cells = list(map(form.format, (rng.standard_normal(len(powers)) * 10.0**powers).tolist()))
    assert scanned(cells)[0][0].tobytes() == np.array(list(map(float, cells))).tobytes()


def test_ties_round_to_even():
    ties = [(2**53 + 2 * k + 1) * 2**shift for k in range(200) for shift in (0, 5, 10)]
    cells = [f"{tie + step}{end}" for tie in ties for step in (-1, 0, 1) for end in ("", "e-1")]
    cells += ["1e999", "-0", "0e999", "4.9e-324", "2.4703282292062327e-324", "1" + "0" * 40]
    assert scanned(cells)[0][0].tobytes() == np.array(list(map(float, cells))).tobytes()


def test_only_what_float_reads_is_a_number():
    rng = np.random.default_rng(1)
    cells = ["".join(rng.choice(list("0159.eE+- "), rng.integers(7))) for _ in range(5000)]
    for cell, value in zip(cells, scanned(cells)[0][0], strict=True):
        try:
            assert value == float(cell)
        except ValueError:
            assert np.isnan(value)


def test_cells_are_counted():
    values, lengths = scanned(["1,a,3,4", "", ",", "5", '"6,7",8'], width=3)
    assert_array_equal(lengths, [4, 0, 2, 1, -1])
    assert_array_equal(np.nan_to_num(values.T), [[1, 0, 3], [0] * 3, [0] * 3, [5, 0, 0], [0] * 3])
    values, lengths = scanned(["  1 \t2 ", " ", "1 AM", "1:0 - 2:0"], " ", 2)
    assert_array_equal(lengths, [2, 0, -1, -1])
    assert_array_equal(values[:, 0], [1, 2])


def test_lines_outside_the_text_are_refused():
    with pytest.raises(ValueError, match="outside"):
        scan(b"1,2", np.array([0]), np.array([4]), ord(","), 2)


def test_numbers_are_written_with_twelve_digits():
    rng = np.random.default_rng(1)
    values = rng.standard_normal(20000) * 10.0 ** rng.integers(-8, 16, 20000)
    lines = rounded_lines(values[None], [None]).decode().split()
    np.testing.assert_allclose(list(map(float, lines)), values, rtol=5.01e-12)
    edges = [0, -7, 0.25, 1e-4, -9.9999999999999e-5, 0.99999999999999, 899999999999.7, -1.5e-300]
    edges += [np.inf, -np.finfo(float).max]
    lines = rounded_lines(np.array([edges]), [None]).decode().split()
    assert lines == [f"{value:.12g}" for value in edges]


def test_labels_and_gaps_are_written():
    columns = np.array([[1, 0], [np.nan, 2.5]])
    assert rounded_lines(columns, [[b"", b"well"], None]) == b"well,\n,2.5\n"
    with pytest.raises(ValueError, match="out of range"):
        rounded_lines(columns, [None, [b"a"]])
