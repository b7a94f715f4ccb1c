"""Options that several commands share, and their translation into keywords."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from nlk._checks import is_number
from nlk.curves import CONCENTRATIONS, Curves
from nlk.errors import InputError
from nlk.fitting._options import LOSSES
from nlk.reading import read_curves
from nlk.reading._stamps import ORDERS


class Greedy(click.Command):
    """Lets an option that repeats numbers take them in one go: --train-x 1400 3100."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        lists = {o for p in self.params if p.multiple and p.type is click.FLOAT for o in p.opts}
        spelled: list[str] = []
        option = None
        for word in args:
            if option and spelled[-1] != option:
                if is_number(word):
                    spelled.append(option)
                else:
                    option = None
            if word.partition("=")[0] in lists:
                option = word.partition("=")[0]
            spelled.append(word)
        return super().parse_args(ctx, spelled)


def _group(*decorators: Any) -> Callable[[Any], Any]:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _option(name: str, text: str, metavar: str | None = None, **settings: Any) -> Any:
    return click.option(name, help=text, metavar=metavar, **settings)


output = click.option(
    "-o", "--output", required=True, metavar="DIR", type=Path, help="Folder for the results."
)

reading = _group(
    click.argument("files", metavar="CURVES...", nargs=-1, required=True),
    _option("--sheet", "Sheet of a workbook, by name or number.", "SHEET"),
    _option("--x-column", "Column of distances, by name or number.", "COLUMN"),
    _option("--t-column", "Column of times; twice for date and clock.", "COLUMN", multiple=True),
    _option("--c-column", "Column of concentrations; once a station.", "COLUMN", multiple=True),
    _option("--weight-column", "Column of weights.", "COLUMN"),
    _option("--sigma-column", "Column of standard deviations.", "COLUMN"),
    _option(
        "--station",
        "x of each file or column, or those to keep.",
        "X...",
        type=float,
        multiple=True,
    ),
    _option("--start", "Skip samples before this time or date.", "TIME"),
    _option("--end", "Skip samples after this time or date.", "TIME"),
    _option("--release", "When the source starts: a time or a date.", "TIME"),
    _option("--date-order", "If the dates leave it open.", type=click.Choice(ORDERS)),
    _option(
        "--decimal", "Decimal mark, if the numbers leave it open.", type=click.Choice([".", ","])
    ),
    _option("--detection-limit", "Samples below it, and ND, are censored.", "C", type=float),
    _option(
        "--concentration",
        "What was measured. [default: resident]",
        type=click.Choice(CONCENTRATIONS),
    ),
)

fitting = _group(
    _option(
        "--source", "impulse, step, pulse:DURATION, flush or inlet:X. [default: impulse]", "SOURCE"
    ),
    _option("--train-x", "Stations that train. [default: all]", "X...", type=float, multiple=True),
    _option("--train-until", "Last time that trains.", "T", type=float),
    _option("--velocity", "Known velocity.", "V", type=float),
    _option("--background", "Known background concentration.", "C", type=float),
    _option("--fix", "Hold a parameter.", "NAME=VALUE", multiple=True),
    _option(
        "--bound", "Bound a parameter; either end may be left out.", "NAME=LOW:HIGH", multiple=True
    ),
    _option(
        "--free", "Fit decay, retardation, background, duration or height.", "NAME", multiple=True
    ),
    _option("--per-station", "Fit v, mass or background for each station.", "NAME", multiple=True),
    _option("--loss", "log respects the tails. [default: linear]", type=click.Choice(LOSSES)),
    _option("--log-floor", "Where the log loss turns linear.", "C", type=float),
    _option("--equal-stations", "Weigh the stations alike.", is_flag=True),
    _option("--spacing", "Lattice spacing. [default: from the data]", "DX", type=float),
    _option("--horizon", "Kernel weights on each side. [default: from the data]", "N", type=int),
    _option("--time-step", "Uniform time step. [default: from the data]", "DT", type=float),
    _option("--reference-time", "Age at which rates are stated.", "T", type=float),
    _option(
        "--drift-penalty", "Weight on the nonlocal kernel's drift. [default: 3]", "W", type=float
    ),
    _option("--length", "Length in CXTFIT's omega. [default: farthest station]", "L", type=float),
    _option("--refine/--no-refine", "Try finer grids. [default: refine]", default=True),
    _option("--seed", "Of the neural model.", "N", type=int),
)

_READING = set(inspect.signature(read_curves).parameters)
_BOTH = ("concentration", "detection_limit")


def read_and_split(files: tuple[str, ...], given: dict[str, Any]) -> tuple[Curves, dict[str, Any]]:
    """Read the curves, and return them with the keywords for `fit`."""
    given = {name: value for name, value in given.items() if value not in (None, ())}
    if "release" in given and not is_number(given["release"]):
        given["origin"] = given.pop("release")
    curves = read_curves(files, **{name: given[name] for name in given.keys() & _READING})
    options = {name: given[name] for name in given if name not in _READING or name in _BOTH}
    options["fix"] = dict(_assignment("--fix", text) for text in options.get("fix", ()))
    options["bounds"] = dict(map(_bound, options.pop("bound", ())))
    for name in ("free", "per_station"):
        options[name] = [part.strip() for text in options.get(name, ()) for part in text.split(",")]
    return curves, options


def _assignment(option: str, text: str) -> tuple[str, str]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise InputError(f"{option} takes NAME=..., not {text!r}")
    return name, value


def _bound(text: str) -> tuple[str, tuple[str | None, str | None]]:
    name, span = _assignment("--bound", text)
    low, colon, high = span.partition(":")
    if not colon:
        raise InputError(f"--bound takes NAME=LOW:HIGH, not {text!r}")
    return name, (low or None, high or None)
