"""`nlk predict`."""

from pathlib import Path
from typing import Any

import click

from nlk.cli import _options, say
from nlk.errors import InputError

_MOST_ROWS = 5_000_000
_GEOMETRY = ("concentration", "bin", "unbounded", "flow", "well_radius")


@click.command(cls=_options.Greedy, name="predict")
@click.argument("fitted", metavar="[MODEL]", type=Path, required=False)
@click.option("--model", metavar="NAME", help="Predict with this model from given parameters.")
@click.option(
    "--set", "values", multiple=True, metavar="NAME=VALUE", help="A parameter of --model."
)
@click.option("--x", required=True, multiple=True, type=float, metavar="X...", help="Places.")
@click.option(
    "--t", required=True, metavar="START:STOP:STEP", help="Times, with both ends; or one time."
)
@click.option("--source", metavar="SOURCE", help="As in fit. [default: the fitted one]")
@click.option("--release", type=float, metavar="T", help="When the source starts.")
@click.option("--amplitude", type=float, metavar="A", help="The source's mass or height.")
@click.option("--level", type=float, help="Coverage of the band. [default: 0.95]")
@click.option(
    "--noise/--no-noise", default=None, help="Band for a measurement (default), or for the curve."
)
@click.option("--concentration", type=click.Choice(["resident", "flux"]), help="With --model.")
@click.option("--bin", type=float, metavar="LENGTH", help="With --model: means over this length.")
@click.option(
    "--unbounded", is_flag=True, default=None, help="With --model: the source is inside the medium."
)
@click.option("--flow", type=click.Choice(["uniform", "convergent"]), help="With --model.")
@click.option("--well-radius", type=float, metavar="R", help="With --model: of the pumped well.")
@click.option("-o", "--output", type=Path, metavar="FILE", help="A CSV file. [default: print]")
def command(
    fitted: Path | None,
    model: str | None,
    values: tuple[str, ...],
    x: tuple[float, ...],
    t: str,
    output: Path | None,
    **options: Any,
) -> None:
    """Predict from a fitted MODEL (model.h5), or from given parameters.

    The result is CSV: x, t, c, and after a fit the band's lower and upper limits.
    """
    import numpy as np

    from nlk import storage, world
    from nlk.parallel import Team

    if (fitted is None) == (model is None):
        raise click.UsageError("give either a fitted MODEL, or --model NAME with --set NAME=VALUE")
    options = {name: value for name, value in options.items() if value is not None}
    if fitted and (alien := ["set"] * bool(values) + [n for n in _GEOMETRY if n in options]):
        raise click.UsageError(
            f"--{alien[0].replace('_', '-')} goes with --model, not with a fitted MODEL"
        )
    if model and options.keys() & {"level", "noise"}:
        raise click.UsageError("--level and --noise need a fitted MODEL: only a fit has a band")

    def work() -> None:
        places, times = (a.ravel() for a in np.meshgrid(x, _times(t, len(x)), indexing="ij"))
        if output:
            reading = [storage.within(fitted, "model.h5")] if fitted else []
            storage.check_export(output, "predict", reading=reading)
        if fitted:
            found = _from_fit(fitted, places, times, options)
        else:
            found = _from_values(str(model), values, places, times, options)
        columns = {"x": places, "t": times, **found}
        if output:
            storage.export_csv(output, columns, "predict")
        else:
            say(storage.csv_text(columns).rstrip())

    Team(world()).first(work)


def _from_fit(path: Path, x: Any, t: Any, options: dict[str, Any]) -> dict[str, Any]:
    import numpy as np

    from nlk import load_model

    result = load_model(path)
    lower, c, upper = result.band(x, t, **options)
    for warning in result.warnings[: not result.converged]:
        click.echo(f"nlk: warning: {warning}", err=True)
    if result._doubt.forecast is None and not np.isin(x, result.curves.x[result.train]).all():
        click.echo(
            "nlk: note: the fit holds no evidence on the error of a forecast, so at other places "
            "the band assumes that the model is right and the ground the same.",
            err=True,
        )
    return {"c": c, "lower": lower, "upper": upper}


def _from_values(
    model: str, texts: tuple[str, ...], x: Any, t: Any, options: dict[str, Any]
) -> dict[str, Any]:
    from nlk import predict
    from nlk.sources import Source

    values: dict[str, Any] = {}
    pairs = [_options.assignment("--set", text) for text in texts]
    if "amplitude" in options:
        name = Source.parse(options.get("source", "impulse")).amplitude
        pairs.append((name, options["amplitude"]))
    for name, value in pairs:
        if values.setdefault(name, value) != value:
            raise InputError(f"{name} is set twice, to {values[name]} and {value}")
    chosen = {name: options[name] for name in ("source", "release", *_GEOMETRY) if name in options}
    c = predict(model, values, x, t, **chosen)
    if "omega" in values and "length" not in values and x.min() < x.max():
        click.echo(
            f"nlk: note: omega refers to the length {x.max():g}; --set length=L changes that.",
            err=True,
        )
    if options.get("flow") == "convergent" and x.min() < x.max():
        click.echo(
            f"nlk: note: v and D are taken as those of the release at {x.min():g}.", err=True
        )
    return {"c": c}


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
