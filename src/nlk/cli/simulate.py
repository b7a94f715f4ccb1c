"""`nlk simulate`."""

from pathlib import Path

import click

import nlk
from nlk.cli import _options, say


@click.command(name="simulate")
@click.argument("case", type=Path)
@_options.output
@click.option(
    "--threads", type=int, metavar="N", help="On each rank. [default: its share of cores]"
)
def command(case: Path, output: Path, threads: int | None) -> None:
    """Solve flow and track particles for a CASE file. Run it again to resume."""
    run = nlk.simulate(case, output, comm=nlk.world(), threads=threads, progress=True)
    say(f"{run}\nResults: {output}")
