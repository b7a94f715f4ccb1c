"""`nlk read`."""

from pathlib import Path
from typing import Any

import click

from nlk import InputError, storage
from nlk.cli import _options, _reading, say
from nlk.parallel import Team, world


@click.command(cls=_options.Greedy, name="read")
@click.option(
    "-o", "--output", metavar="FILE", type=Path, help="Write the samples as a tidy CSV file."
)
@_reading.options
def command(files: tuple[str, ...], output: Path | None, **given: Any) -> None:
    """Show what a fit would read from a file."""

    def work() -> None:
        curves = _reading.read(files, given)[0]
        say("\n".join(curves.notes))
        if output:
            if output.exists() and any(map(output.samefile, files)):
                raise InputError(f"{output} is the input; write the tidy table to another file")
            marked = zip(curves.c.tolist(), curves.censored, strict=True)
            columns = {
                "x": curves.x,
                "t": curves.t,
                "c": [f"{'<' * int(below)}{c}" for c, below in marked],
            }
            if (curves.weight != 1).any():
                columns["weight"] = curves.weight
            storage.write_csv(output, columns)

    Team(world()).first(work)
