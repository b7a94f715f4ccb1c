"""`nlk fit`."""

from pathlib import Path
from typing import Any

import click

from nlk import fit, storage
from nlk._checks import one_of
from nlk.cli import NOT_CONVERGED, _fitting, _options, _reading, say
from nlk.models import NAMES
from nlk.parallel import Team, world


@click.command(cls=_options.Greedy, name="fit")
@_options.output
@click.option(
    "--model", default="nonlocal", metavar="NAME", help=f"{', '.join(NAMES)}. [default: nonlocal]"
)
@_fitting.options
@_reading.options
def command(files: tuple[str, ...], output: Path, model: str, **given: Any) -> int:
    """Fit a model to breakthrough curves."""

    def work() -> int:
        one_of("model", model, NAMES)
        curves, options = _fitting.read_and_split(files, given)
        say("\n".join(curves.notes) + "\n")
        storage.prepare_folder(output)
        result = fit(curves, model, **options)
        result.write(output)
        say(f"{result}\n\nReport: {output / 'report.html'}")
        return 0 if result.converged else NOT_CONVERGED

    return Team(world()).first(work)
