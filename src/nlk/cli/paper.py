"""`nlk paper`."""

from pathlib import Path

import click

import nlk
from nlk.cli import _options, say


@click.command(name="paper")
@_options.output
@click.option("--particles", type=int, default=100_000, show_default=True, metavar="N")
@click.option(
    "--cells-per-unit", type=int, nargs=2, default=(100, 200), show_default=True, metavar="NX NY",
    help="Grid cells in a unit cell.",
)  # fmt: skip
@click.option("--full-grid", is_flag=True, help="Solve the whole strip, and use no periodicity.")
@click.option(
    "--diamond", type=float, default=0.8, show_default=True, help="Its size in the unit cell."
)
@click.option("--seed", type=int, default=0, show_default=True, metavar="S")
def command(
    output: Path,
    particles: int,
    cells_per_unit: tuple[int, int],
    full_grid: bool,
    diamond: float,
    seed: int,
) -> None:
    """Reproduce every experiment of the paper."""
    from nlk.studies.paper import reproduce

    say(reproduce(output, particles, cells_per_unit, full_grid, diamond, seed, nlk.world()))
    say(f"Report: {(output / 'report.html').resolve()}")
