"""The options of `fit` and `compare`, and their translation into keywords."""

from typing import Any

import click

from nlk.cli import _reading
from nlk.cli._options import assignment, group, option
from nlk.curves import Curves
from nlk.errors import InputError
from nlk.fitting._options import FLOWS, LOSSES

options = group(
    option(
        "--source", "impulse, step, pulse:DURATION, flush or inlet:X. [default: impulse]", "SOURCE"
    ),
    option("--train-x", "Stations that train. [default: all]", "X...", type=float, multiple=True),
    option("--train-until", "Last time that trains.", "T", type=float),
    option(
        "--exclude",
        "Drop the samples between two times, or only those at X.",
        "START:END[@X]",
        multiple=True,
    ),
    option("--velocity", "Known velocity.", "V", type=float),
    option("--background", "Known background concentration.", "C", type=float),
    option("--fix", "Hold a parameter.", "NAME=VALUE", multiple=True),
    option(
        "--bound", "Bound a parameter; either end may be left out.", "NAME=LOW:HIGH", multiple=True
    ),
    option(
        "--free",
        "Fit background, drift, release, decay, retardation, duration or height.",
        "NAME",
        multiple=True,
    ),
    option(
        "--per-station", "Fit v, mass, background or drift for each station.", "NAME", multiple=True
    ),
    option(
        "--reaches/--no-reaches",
        "Each stretch between training stations has its own parameters. "
        "[default: not in fit; compare decides]",
        default=None,
    ),
    option(
        "--bin", "A sample is the mean over this length, centred on its x.", "LENGTH", type=float
    ),
    option("--per-time", "Fit a mass for each snapshot.", "mass", multiple=True),
    option(
        "--flow",
        "convergent: x is the distance from a pumped well. [default: uniform]",
        type=click.Choice(FLOWS),
    ),
    option("--well-radius", "Of the pumped well. [default: 0]", "R", type=float),
    option("--thickness", "Of the pumped aquifer, for its porosity.", "B", type=float),
    option(
        "--discharge",
        "Of the well or stream; one value, or one a station.",
        "Q...",
        type=float,
        multiple=True,
    ),
    option(
        "--injected-mass", "Gives the discharge; for a step, mass in unit time.", "M", type=float
    ),
    option("--calibration", "Concentration for a unit of the reading.", "SLOPE", type=float),
    option(
        "--loss",
        "log respects the tails, robust ignores faulty samples. [default: linear]",
        type=click.Choice(LOSSES),
    ),
    option("--log-floor", "Where the log loss turns linear.", "C", type=float),
    option("--equal-stations", "Weigh the stations alike.", is_flag=True),
    option("--spacing", "Lattice spacing. [default: from the data]", "DX", type=float),
    option("--horizon", "Kernel weights on each side. [default: from the data]", "N", type=int),
    option("--time-step", "Uniform time step. [default: from the data]", "DT", type=float),
    option("--reference-time", "Age at which rates are stated.", "T", type=float),
    option(
        "--drift-penalty", "Weight on the nonlocal kernel's drift. [default: 3]", "W", type=float
    ),
    option("--length", "Length in CXTFIT's omega. [default: farthest station]", "L", type=float),
    option("--refine/--no-refine", "Try finer grids. [default: refine]", default=True),
    option("--seed", "Of the neural model.", "N", type=int),
)


def read_and_split(files: tuple[str, ...], given: dict[str, Any]) -> tuple[Curves, dict[str, Any]]:
    """Read the curves, and return them with the keywords for `fit`."""
    curves, keywords = _reading.read(files, given)
    keywords["fix"] = dict(assignment("--fix", text) for text in keywords.get("fix", ()))
    keywords["bounds"] = dict(map(_bound, keywords.pop("bound", ())))
    keywords["exclude"] = [_window(text) for text in keywords.get("exclude", ())]
    for name in ("free", "per_station", "per_time"):
        keywords[name] = [p.strip() for text in keywords.get(name, ()) for p in text.split(",")]
    return curves, keywords


def _window(text: str) -> tuple[str | None, ...]:
    span, at, station = text.partition("@")
    ends = [end.strip() or None for end in span.split(":")]
    if len(ends) != 2:
        raise InputError(
            f"--exclude takes START:END or START:END@X, in the numbers of t, not {text!r}"
        )
    return (*ends, station) if at else tuple(ends)


def _bound(text: str) -> tuple[str, tuple[str | None, str | None]]:
    name, span = assignment("--bound", text)
    low, colon, high = span.partition(":")
    if not colon:
        raise InputError(f"--bound takes NAME=LOW:HIGH, not {text!r}")
    return name, (low or None, high or None)
