"""`nlk study`."""

from pathlib import Path

import click

import nlk
from nlk._checks import one_of
from nlk.cli import _options, say
from nlk.studies.media_study import MEDIA, REALISATIONS, run_study


@click.command(name="study")
@_options.output
@click.option("--particles", type=int, default=20_000, show_default=True, metavar="N")
@click.option("--medium", "media", multiple=True, type=click.Choice(MEDIA), help="[default: all]")
@click.option(
    "--model", "models", multiple=True, metavar="NAME", help="[default: those of compare]"
)
@click.option("--seed", type=int, default=0, show_default=True, metavar="S")
@click.option(
    "--realisations", type=click.IntRange(1, 100), default=REALISATIONS, show_default=True,
    metavar="N", help="Of each wide medium; the tables give medians.",
)  # fmt: skip
def command(
    output: Path,
    particles: int,
    media: tuple[str, ...],
    models: tuple[str, ...],
    seed: int,
    realisations: int,
) -> None:
    """Train every model near and early, and predict far and late."""
    for name in models:
        one_of("model", name, nlk.MODELS)
    say(run_study(output, particles, media, models, seed, nlk.world(), realisations))
    say(f"Report: {output / 'report.html'}")
