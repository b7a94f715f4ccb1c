"""`nlk compare`."""

from pathlib import Path
from typing import Any

import click

from nlk import compare, storage
from nlk.cli import NOT_CONVERGED, _fitting, _options, _reading, say
from nlk.fitting._compare import DEFAULT_MODELS
from nlk.parallel import Team, world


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
    team = Team(world())
    curves, options = team.first(lambda: _fitting.read_and_split(files, given))
    say("\n".join(curves.notes) + "\n")
    team.first(lambda: storage.prepare_folder(output))
    names = [name.strip() for text in models for name in text.split(",")] or DEFAULT_MODELS
    comparison = compare(curves, names, comm=team.comm, progress=True, **options)
    team.first(lambda: comparison.write(output))
    say(f"{comparison}\n\nReport: {output / 'report.html'}")
    return 0 if comparison.results[comparison.best].converged else NOT_CONVERGED
