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
    from nlk.fitting._compare import DEFAULT_MODELS
    from nlk.fitting._files import claim_for_comparison, keep_fit, write_comparison
    from nlk.models import NAMES
    from nlk.parallel import Team

    team = Team(world())
    asked = [name.strip() for text in models for name in text.split(",")] or DEFAULT_MODELS
    names = [one_of("model", name, NAMES) for name in asked]
    with claim_for_comparison(output, names, files, team.comm) as folder:
        curves, options = team.first(lambda: _fitting.read_and_split(files, given))
        say("\n".join(curves.notes) + "\n")
        comparison = compare(
            curves, names, comm=team.comm, progress=True,
            callback=lambda result: keep_fit(result, folder), **options,
        )  # fmt: skip
        team.first(lambda: write_comparison(comparison, folder))
    say(f"{comparison}\n\nReport: {output / 'report.html'}")
    best = comparison.best
    return 0 if best and comparison.results[best].converged else NOT_CONVERGED
