"""`nlk track`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import nlk
from nlk._checks import is_number
from nlk.cli import _options, say
from nlk.cli._options import option
from nlk.errors import InputError

if TYPE_CHECKING:
    from nlk._checks import Array


class _NumbersOrFile(click.types.FloatParamType):
    """Numbers, which commas may join, or else the name of a file."""

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        parts = str(value).split(",")
        if len(parts) == 2 and all(map(str.isdigit, parts)):
            self.fail(
                f"{value} could have a decimal comma; write a point, or a space between layers"
            )
        if parts[0].endswith("%") and is_number(percent := parts[0][:-1]):
            self.fail(f"write {percent}% as a share, {float(percent) / 100:g}")
        return list(map(float, parts)) if all(map(is_number, parts)) else Path(value)


def _numbers(name: str, text: str, metavar: str) -> Any:
    return option(name, text, metavar, type=float, multiple=True)


def _cells(name: str, text: str, metavar: str, **settings: Any) -> Any:
    return option(name, text, metavar, type=_NumbersOrFile(), multiple=True, **settings)


@click.command(cls=_options.Greedy, name="track")
@click.argument("source", metavar="MODFLOW_MODEL", type=Path)
@_options.output
@_cells("--porosity", "A number, one for each layer, or a file.", "P...", required=True)
@option("--iface", "The face of a package's flows, as in RCH=6.", "PACKAGE=FACE", multiple=True)
@option("--model", "The flow model, if there are several.", "NAME")
@option("--strict/--no-strict", "Refuse unbalanced cells and inner IFACEs.", default=True)
@option("--starts", "Start at a table's x, y, z or layer, row, column.", "FILE", type=Path)
@option("--cells", "Start in these cells, as in 1,5:8,: (from 1).", "LAYER,ROW,COL", multiple=True)
@option("--well", "Start around this well, as in r11c10.", "WELL", multiple=True)
@option("--recharge", "Start on the water table, by recharge.", is_flag=True)
@option("--particles", "For each well, or the recharge. [default: 1000]", "N", default=1000)
@option("--per-side", "N x N x N starts in each of --cells. [default: 1]", "N", default=1)
@option("--sheet", "Sheet of --starts, if it is a workbook.", "SHEET")
@option("--decimal", "Decimal mark of --starts, if in doubt.", type=click.Choice([".", ","]))
@option("--world", "Starts and results are in world coordinates.", is_flag=True)
@option("--backward", "Track against the flow.", is_flag=True)
@option("--weak-sinks", "[default: pass]", type=click.Choice(["pass", "stop", "share"]))
@option("--zones", "A zone number for each cell.", "FILE", type=Path)
@_numbers("--stop-zones", "Particles stop in these zones.", "ZONE...")
@option("--start-time", "Model time of the start. [default: 0; backward, its end]", "T", type=float)
@_numbers("--release", "Release all starts at each of these times from the start.", "T...")
@option("--duration", "Stop after this time. [default: when all have ended]", "T", type=float)
@_cells("--retardation", "A number, one for each layer, or a file.", "R...")
@_numbers("--dispersivity", "Along and across the flow; or along, level and upright.", "A...")
@option("--diffusion", "The coefficient of molecular diffusion.", "D", type=float)
@option("--time-step", "The longest step of the random walk.", "DT", type=float)
@option("--seed", "Of the random walk. [default: 0]", "N", type=int)
@_numbers("--times", "Save all positions at these times from the start.", "T...")
@option("--pathlines", "Save the paths of so many particles. [default: 200]", "N", type=int)
@_numbers("--planes", "Make curves at these values of the model's x, or y.", "X...")
@option("--plane-axis", "The axis of --planes. [default: x]", type=click.Choice(["x", "y"]))
@option("--threads", "On each rank. [default: its share of cores]", "N", type=int)
@click.option("--no-report", is_flag=True, help="Leave out report.html.")
def command(output: Path, world: bool, no_report: bool, **given: Any) -> None:
    """Track particles in a MODFLOW model, given as its folder or name file.

    Say where they start with --starts, --cells, --well or --recharge.
    """
    from inspect import signature

    from nlk.modflow import _output
    from nlk.modflow.files import readers_only
    from nlk.parallel import Team
    from nlk.report import skip_help_texts

    if not any(given[name] for name in ("starts", "cells", "well", "recharge")):
        raise click.UsageError("give the starts: --starts FILE, --cells, --well or --recharge")
    if not no_report:
        skip_help_texts()
    team = Team(nlk.world())
    values = [given["starts"], given["zones"], *given["porosity"], *given["retardation"]]
    files = [value for value in values if isinstance(value, Path)]
    with _output.claim(output, files, team.comm) as folder, readers_only.standing_in():
        with team.together():
            flow = nlk.read_modflow(
                given["source"], _by_cell("porosity", given["porosity"]),
                dict(_options.assignment("--iface", text) for text in given["iface"]),
                model=given["model"], strict=given["strict"],
            )  # fmt: skip
            given["starts"], given["release_times"] = _starts(flow, world, **given)
            given["retardation"] = _by_cell("retardation", given["retardation"])
        chosen = {
            name: given[name]
            for name in signature(nlk.track_modflow).parameters.keys() & given
            if not (given[name] is None or (isinstance(given[name], tuple) and not given[name]))
        }
        tracks = nlk.track_modflow(flow, comm=team.comm, **chosen)
        team.first(lambda: _output.write(tracks, folder, world, not no_report))
    say(f"{tracks}\n\nResults: {output}")
    if not no_report:
        say(f"Report: {output / 'report.html'}")


def _by_cell(name: str, values: tuple[Any, ...]) -> Any:
    if not any(isinstance(value, Path) for value in values):
        return tuple(number for value in values for number in value)
    if len(values) > 1:
        raise InputError(f"--{name} takes numbers, or one file")
    return values[0]


def _starts(
    flow: "nlk.ModflowFlow", world: bool, *, starts: Path | None, cells: tuple[str, ...],
    well: tuple[str, ...], recharge: bool, particles: int, per_side: int,
    release: tuple[float, ...], start_time: float | None, backward: bool, sheet: str | None,
    decimal: str | None, **_: Any,
) -> tuple["Array", "Array"]:  # fmt: skip
    """Positions and release times. Each release has the water table of its own time."""
    import numpy as np

    from nlk.modflow._starts import cell_ranges, well_place

    positions, times = [], []
    for delay in release or (0.0,):
        if starts:
            points, own = flow.starts_from_table(
                starts, world=world, start_time=start_time, backward=backward, delay=delay,
                sheet=sheet, decimal=decimal,
            )  # fmt: skip
            positions.append(points)
            times.append(own)
        when = {"start_time": flow._clock(start_time, backward, delay), "backward": backward}
        made = [flow.starts_around_well(*well_place(name), particles, **when) for name in well]
        if cells:
            made.append(flow.starts_in_cells(cell_ranges(cells, flow.grid_shape), per_side, **when))
        if recharge:
            made.append(flow.starts_by_recharge(particles, **when))
        positions += made
        times += [np.full(len(points), delay) for points in made]
    return np.concatenate(positions), np.concatenate(times)
