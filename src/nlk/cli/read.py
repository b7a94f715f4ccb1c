"""`nlk read`."""

from pathlib import Path
from typing import Any

import click

from nlk.cli import _options, _reading


@click.command(cls=_options.Greedy, name="read")
@click.option(
    "-o", "--output", metavar="FILE", type=Path, help="Write the samples as a tidy CSV file."
)
@_reading.options
def command(files: tuple[str, ...], output: Path | None, **given: Any) -> None:
    """Show what a fit would read from a file."""
    from nlk import storage
    from nlk.parallel import Team, world

    def work() -> None:
        if output:
            inputs = [storage.within(file, "run.h5") for file in files]
            storage.check_export(output, "read", reading=inputs)
        curves = _reading.read(files, given)[0]
        click.echo("\n".join(curves.notes), err=output is not None and storage.is_stream(output))
        if output:
            marked = zip(curves.c.tolist(), curves.censored.tolist(), strict=True)
            columns = {
                "x": curves.x,
                "t": curves.t,
                "c": [f"{'<' * below}{c}" for c, below in marked],
            }
            if (curves.weight != 1).any():
                columns["weight"] = curves.weight
            storage.export_csv(output, columns, "read")

    Team(world()).first(work)
