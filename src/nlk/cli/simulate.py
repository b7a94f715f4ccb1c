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
@click.option("--paraview", is_flag=True, help="Also write the grid, paths and particles as VTK.")
@click.option("--no-report", is_flag=True, help="Leave out report.html.")
def command(case: Path, output: Path, threads: int | None, paraview: bool, no_report: bool) -> None:
    """Solve flow and track particles for a CASE file. Run it again to resume."""
    run = nlk.simulate(
        case, output, comm=nlk.world(), threads=threads, progress=True,
        report=not no_report, paraview=paraview,
    )  # fmt: skip
    say(f"{run}\nResults: {output}")
    if not no_report:
        say(f"Report: {output / 'report.html'}")
