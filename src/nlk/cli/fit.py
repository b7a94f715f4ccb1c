"""`nlk fit`."""

from pathlib import Path
from typing import Any

import click

from nlk.cli import NOT_CONVERGED, _fitting, _options, _reading, say
from nlk.models import NAMES


@click.command(cls=_options.Greedy, name="fit")
@_options.output
@click.option(
    "--model",
    metavar="NAME",
    help=f"{', '.join(NAMES)}. "
    "[default: nonlocal; with --reaches, mobile-immobile; at a well, classical]",
)
@_fitting.options
@_reading.options
def command(files: tuple[str, ...], output: Path, model: str | None, **given: Any) -> int:
    """Fit a model to breakthrough curves."""
    from nlk import fit, world
    from nlk._checks import one_of
    from nlk.fitting.result.files import claim_for_fit, write_fit
    from nlk.parallel import Team

    name = _default_model(given["reaches"], given["flow"]) if model is None else model

    def work() -> int:
        one_of("model", name, NAMES)
        with claim_for_fit(output, files) as folder:
            curves, options = _fitting.read_and_split(files, given)
            say("\n".join(curves.notes) + "\n")
            result = fit(curves, name, **options)
            write_fit(result, folder)
        say(f"{result}\n\nReport: {output / 'report.html'}")
        return 0 if result.converged else NOT_CONVERGED

    return Team(world()).first(work)


def _default_model(reaches: bool | None, flow: str | None) -> str:
    """The nonlocal kernel has no form for a chain or a well, so these take their usual models."""
    if flow == "convergent":
        return "classical"
    return "mobile-immobile" if reaches else "nonlocal"
