"""The options that say how to read curves, and their translation into keywords."""

from typing import TYPE_CHECKING, Any

import click

from nlk.cli._options import group, option

if TYPE_CHECKING:
    from nlk.curves import Curves

options = group(
    click.argument("files", metavar="CURVES...", nargs=-1, required=True),
    option("--sheet", "Sheet of a workbook, by name or number.", "SHEET"),
    option("--x-column", "Column of distances, by name or number.", "COLUMN"),
    option(
        "--t-column",
        "Column of times; twice for date and clock, or start and end.",
        "COLUMN",
        multiple=True,
    ),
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
    option("--where", "Keep the rows with this value.", "COLUMN=VALUE", multiple=True),
    option("--pool", "Read replicates at a station as one curve.", is_flag=True),
    option("--interval", "Time between readings, if the file has no times.", "DT"),
    option("--start", "Skip samples before this time or date.", "TIME"),
    option("--end", "Skip samples after this time or date.", "TIME"),
    option("--release", "When the source starts: a time or a date.", "TIME"),
    option("--date-order", "If the dates leave it open.", type=click.Choice(["dmy", "mdy", "ymd"])),
    option(
        "--time-format",
        "If the times leave it open: number, hh:mm, mm:ss, hhmm, hhmmss, unix, "
        "spreadsheet or yyyymmdd.",
        "FORMAT",
    ),
    option(
        "--decimal", "Decimal mark, if the numbers leave it open.", type=click.Choice([".", ","])
    ),
    option("--detection-limit", "Samples below it, and ND, are censored.", "C", type=float),
    option(
        "--concentration",
        "What was measured. [default: resident]",
        type=click.Choice(["resident", "flux"]),
    ),
)

_BOTH = ("concentration", "detection_limit")
_UNIX_TIMES = 6e8  # and larger numbers are taken for dates


def read(files: tuple[str, ...], given: dict[str, Any]) -> tuple["Curves", dict[str, Any]]:
    """Read the curves, and return them with the given options that concern a fit."""
    from inspect import signature

    from nlk._checks import is_number
    from nlk.reading import read_curves

    given = {name: value for name, value in given.items() if value not in (None, ())}
    if (release := given.get("release")) is not None:
        if not is_number(release):
            given["origin"] = given.pop("release")
        elif float(release) > _UNIX_TIMES:
            if given.get("train_until", 0) > _UNIX_TIMES:  # the fit counts as the file does
                given.setdefault("time_format", "number")
            if given.get("time_format") != "number":
                given["origin"] = given.pop("release")
    reading = signature(read_curves).parameters
    curves = read_curves(files, **{name: given[name] for name in given if name in reading})
    return curves, {name: given[name] for name in given if name not in reading or name in _BOTH}
