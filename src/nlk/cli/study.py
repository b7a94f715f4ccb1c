"""`nlk study`."""

from pathlib import Path

import click

import nlk
from nlk._checks import one_of
from nlk.cli import _options, say
from nlk.studies.media_study import MEDIA, run_study


@click.command(name="study")
@_options.output
@click.option("--particles", type=int, default=20_000, show_default=True, metavar="N")
@click.option("--medium", "media", multiple=True, type=click.Choice(MEDIA), help="[default: all]")
@click.option(
    "--model", "models", multiple=True, metavar="NAME", help="[default: those of compare]"
)
@click.option("--seed", type=int, default=0, show_default=True, metavar="S")
def command(
    output: Path, particles: int, media: tuple[str, ...], models: tuple[str, ...], seed: int
) -> None:
    """Train every model near and early, and predict far and late."""
    for name in models:
        one_of("model", name, nlk.MODELS)
    say(run_study(output, particles, media, models, seed, nlk.world()))
    say(f"Report: {output / 'report.html'}")
