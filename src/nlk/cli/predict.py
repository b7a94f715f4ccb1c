"""`nlk predict`."""

from pathlib import Path
from typing import Any

import click

from nlk.cli import _options, say
from nlk.errors import InputError

_MOST_ROWS = 5_000_000


@click.command(cls=_options.Greedy, name="predict")
@click.argument("model", type=Path)
@click.option("--x", required=True, multiple=True, type=float, metavar="X...", help="Places.")
@click.option(
    "--t", required=True, metavar="START:STOP:STEP", help="Times, with both ends; or one time."
)
@click.option("--source", metavar="SOURCE", help="As in fit. [default: the fitted one]")
@click.option("--release", type=float, metavar="T", help="When the source starts.")
@click.option("--amplitude", type=float, metavar="A", help="The source's mass or height.")
@click.option("--level", type=float, default=0.95, show_default=True, help="Coverage of the band.")
@click.option("--noise/--no-noise", default=True, help="Band for a measurement, or for the curve.")
@click.option("-o", "--output", type=Path, metavar="FILE", help="A CSV file. [default: print]")
def command(model: Path, x: tuple[float, ...], t: str, output: Path | None, **options: Any) -> None:
    """Predict from a fitted MODEL (model.h5), as CSV: x, t, c, lower, upper."""
    import numpy as np

    from nlk import load_model, storage, world
    from nlk.parallel import Team

    def work() -> None:
        places, times = np.meshgrid(x, _times(t, len(x)), indexing="ij")
        if output:
            storage.check_export(output, "predict", reading=[storage.within(model, "model.h5")])
        result = load_model(model)
        lower, c, upper = result.band(places.ravel(), times.ravel(), **options)
        for warning in result.warnings[: not result.converged]:
            click.echo(f"nlk: warning: {warning}", err=True)
        columns = {"x": places.ravel(), "t": times.ravel(), "c": c, "lower": lower, "upper": upper}
        if output:
            storage.export_csv(output, columns, "predict")
        else:
            say(storage.csv_text(columns).rstrip())

    Team(world()).first(work)


def _times(text: str, places: int) -> list[float]:
    from nlk._checks import finite, positive

    parts = [finite("each part of --t", part) for part in text.split(":")]
    if len(parts) == 1:
        return parts
    if len(parts) != 3 or parts[1] < parts[0]:
        raise InputError(f"--t takes START:STOP:STEP with START <= STOP, not {text!r}")
    steps = (parts[1] - parts[0]) / positive("the step of --t", parts[2]) + 1e-9
    if steps * places > _MOST_ROWS:
        raise InputError(f"that is {steps * places:.1e} rows, over the limit of {_MOST_ROWS:,}")
    return [float(f"{parts[0] + k * parts[2]:.15g}") for k in range(int(steps) + 1)]
