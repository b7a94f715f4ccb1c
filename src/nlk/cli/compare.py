"""`nlk compare`."""

from pathlib import Path
from typing import Any

import click

from nlk.cli import NOT_CONVERGED, _fitting, _options, _reading, say


@click.command(cls=_options.Greedy, name="compare")
@_options.output
@click.option(
    "--model", "models", multiple=True, metavar="NAME,...", help="Models to compare. [default: all "
    "but memory+nonlocal and memory+growing]",
)  # fmt: skip
@_fitting.options
@_reading.options
def command(files: tuple[str, ...], output: Path, models: tuple[str, ...], **given: Any) -> int:
    """Fit several models, and name the best. Ranks share the models."""
    from nlk import compare, world
    from nlk._checks import one_of
    from nlk.fitting import DEFAULT_MODELS
    from nlk.fitting.result.files import (
        CHAIN_SUFFIX,
        claim_for_comparison,
        keep_fit,
        write_comparison,
    )
    from nlk.models import NAMES
    from nlk.parallel import Team

    team = Team(world())
    asked = [name.strip() for text in models for name in text.split(",")] or DEFAULT_MODELS
    names = [one_of("model", name, NAMES) for name in asked]
    kept: set[str] = set()
    folders = [name + suffix for name in names for suffix in ("", CHAIN_SUFFIX)]
    with claim_for_comparison(output, folders, files, team.comm) as folder:
        curves, options = team.first(lambda: _fitting.read_and_split(files, given))
        say("\n".join(curves.notes) + "\n")
        comparison = compare(
            curves, names, comm=team.comm, progress=True,
            callback=lambda name, result: keep_fit(name, result, folder, kept), **options,
        )  # fmt: skip
        team.first(lambda: write_comparison(comparison, folder, kept))
    say(f"{comparison}\n\nReport: {output / 'report.html'}")
    return 0 if comparison.best else NOT_CONVERGED
