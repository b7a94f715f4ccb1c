"""The options of the command line reach the reader."""

import click
import pytest
from click.testing import CliRunner
from numpy.testing import assert_array_equal

import nlk
from nlk.cli import _reading, read
from nlk.curves import CONCENTRATIONS
from nlk.reading._choices import ORDERS, TIME_FORMATS


@pytest.mark.parametrize(
    ("name", "words", "keywords"),
    [
        ("stacked-columns.csv", "--where column=B", {"where": {"column": "B"}}),
        ("stacked-columns.csv", "--pool", {"pool": True}),
        ("readings-only.csv", "--interval 10s", {"interval": 10}),
        ("epoch.csv", "--release 1699999940", {"origin": "2023-11-14 22:12:20Z"}),
        ("epoch.csv", "--time-format number", {"time_format": "number"}),
    ],
)
def test_the_tidy_table_holds_the_samples(root, case, tmp_path, name, words, keywords):
    output = tmp_path / "tidy.csv"
    given = [root / "tests" / "cases" / name, "--station", 20, *words.split(), "-o", output]
    result = CliRunner().invoke(read.command, list(map(str, given)), catch_exceptions=False)
    assert "x = 20" in result.output
    tidy, expected = (
        nlk.read_curves(output, time_format="number"),
        case(name, station=20, **keywords),
    )
    assert_array_equal([tidy.t, tidy.c], [expected.t, expected.c])


def test_a_fit_that_counts_in_unix_times_keeps_them(root):
    given = {"station": (20,), "release": "1700000000", "train_until": 1700000600.0}
    curves, rest = _reading.read((root / "tests" / "cases" / "epoch.csv",), given)
    assert (curves.t[0], rest["release"]) == (1700000000, "1700000000")


def test_the_help_lists_the_readers_choices():
    options = {p.name: p for p in read.command.params if isinstance(p, click.Option)}
    assert tuple(options["date_order"].type.choices) == ORDERS
    assert tuple(options["concentration"].type.choices) == CONCENTRATIONS
    assert all(form in options["time_format"].help for form in TIME_FORMATS)
