"""The options that say how to read curves, and their translation into keywords."""

import inspect
from typing import Any

import click

from nlk._checks import is_number
from nlk.cli._options import group, option
from nlk.curves import CONCENTRATIONS, Curves
from nlk.reading import read_curves
from nlk.reading._stamps import ORDERS

options = group(
    click.argument("files", metavar="CURVES...", nargs=-1, required=True),
    option("--sheet", "Sheet of a workbook, by name or number.", "SHEET"),
    option("--x-column", "Column of distances, by name or number.", "COLUMN"),
    option("--t-column", "Column of times; twice for date and clock.", "COLUMN", multiple=True),
    option("--c-column", "Column of concentrations; once a station.", "COLUMN", multiple=True),
    option("--weight-column", "Column of weights.", "COLUMN"),
    option("--sigma-column", "Column of standard deviations.", "COLUMN"),
    option(
        "--station",
        "x of each file or column, or those to keep.",
        "X...",
        type=float,
        multiple=True,
    ),
    option("--start", "Skip samples before this time or date.", "TIME"),
    option("--end", "Skip samples after this time or date.", "TIME"),
    option("--release", "When the source starts: a time or a date.", "TIME"),
    option("--date-order", "If the dates leave it open.", type=click.Choice(ORDERS)),
    option(
        "--decimal", "Decimal mark, if the numbers leave it open.", type=click.Choice([".", ","])
    ),
    option("--detection-limit", "Samples below it, and ND, are censored.", "C", type=float),
    option(
        "--concentration",
        "What was measured. [default: resident]",
        type=click.Choice(CONCENTRATIONS),
    ),
)

_READING = set(inspect.signature(read_curves).parameters)
_BOTH = ("concentration", "detection_limit")


def read(files: tuple[str, ...], given: dict[str, Any]) -> tuple[Curves, dict[str, Any]]:
    """Read the curves, and return them with the given options that concern a fit."""
    given = {name: value for name, value in given.items() if value not in (None, ())}
    if "release" in given and not is_number(given["release"]):
        given["origin"] = given.pop("release")
    curves = read_curves(files, **{name: given[name] for name in given.keys() & _READING})
    return curves, {name: given[name] for name in given if name not in _READING or name in _BOTH}
