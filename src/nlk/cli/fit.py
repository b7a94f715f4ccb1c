"""`nlk fit`."""

from pathlib import Path
from typing import Any

import click

from nlk.cli import NOT_CONVERGED, _fitting, _options, _reading, say
from nlk.models import NAMES


@click.command(cls=_options.Greedy, name="fit")
@_options.output
@click.option(
    "--model", default="nonlocal", metavar="NAME", help=f"{', '.join(NAMES)}. [default: nonlocal]"
)
@_fitting.options
@_reading.options
def command(files: tuple[str, ...], output: Path, model: str, **given: Any) -> int:
    """Fit a model to breakthrough curves."""
    from nlk import fit, world
    from nlk._checks import one_of
    from nlk.fitting.result.files import claim_for_fit, write_fit
    from nlk.parallel import Team

    def work() -> int:
        one_of("model", model, NAMES)
        with claim_for_fit(output, files) as folder:
            curves, options = _fitting.read_and_split(files, given)
            say("\n".join(curves.notes) + "\n")
            result = fit(curves, model, **options)
            write_fit(result, folder)
        say(f"{result}\n\nReport: {output / 'report.html'}")
        return 0 if result.converged else NOT_CONVERGED

    return Team(world()).first(work)
