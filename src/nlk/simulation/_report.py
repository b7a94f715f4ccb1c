"""The report of a simulation."""

import math
import shlex
from pathlib import Path
from typing import Any

import numpy as np

from nlk.curves import Curves
from nlk.report import Table, number
from nlk.report.figures import Figure, legend, panels
from nlk.report.maps import PALETTE
from nlk.report.page import Page
from nlk.simulation._fields import Fields
from nlk.simulation._maps import add_medium, add_plume
from nlk.simulation._run import Run
from nlk.simulation._sample import Sample, telling_times

_CURVES = {
    "resident": (
        "share of the particles",
        "Resident curves: the share of the particles in a coarse cell at each station.",
    ),
    "flux": (
        "flux concentration",
        "Flux curves: the particles that cross each plane, on the scale of resident curves.",
    ),
}


def write_report(path: Path, run: Run, fields: Fields, sample: Sample) -> None:
    """`sample` holds the particles that are drawn."""
    page = Page(f"Simulation in {fields.flow.ndim}-D")
    page.table(_facts(run, fields))
    page.heading("The medium and the paths")
    add_medium(page, fields, sample)
    page.heading("The plume")
    add_plume(page, fields, sample)
    page.figure(
        _spreading(run),
        "All particles: their share in each coarse cell, and the variance of their x. That is "
        "dotted once particles have left.",
    )
    page.table(_fates(run))
    if run.curves:
        page.heading("Breakthrough curves")
    for kind, curves in run.curves.items():
        parts = {f"x = {x:g}": curves.select(curves.x == x) for x in curves.stations}
        _add_curves(page, parts, *_CURVES[kind])
    if fields.flow.wells:
        _add_wells(page, run, fields)
    if run.speeds:
        figure, axes = panels(1, 1)
        axes[0, 0].semilogx(run.speeds.speed, run.speeds.density, color=PALETTE[0])
        axes[0, 0].set(xlabel="speed", ylabel="share for each unit of ln speed")
        page.heading("The particles' speeds")
        page.figure(figure, "Speeds along x, each measured over one coarse cell.")
    page.write(path)


def _facts(run: Run, fields: Fields) -> Table:
    shape, transport = fields.shape, run.settings["transport"]
    times = " \N{MULTIPLICATION SIGN} "
    rows = [
        ["quantity", "value"],
        ["medium", run.settings["medium"]["kind"]],
        ["size", times.join(f"{length:g}" for length in fields.flow.extent)],
        ["cells", f"{times.join(map(str, shape))} = {math.prod(shape):,}"],
        ["particles", f"{run.plume.particles:,}" + ", tracked backwards" * transport["backward"]],
    ]
    for name in ("diffusion", "dispersivity"):
        if np.any(transport[name]):
            rows.append([name, ", ".join(map(number, np.ravel(transport[name])))])
    if transport["retardation"] != 1:
        rows.append(["retardation", number(transport["retardation"])])
    names = {
        "effective_conductivity": "effective conductivity",
        "velocity": "velocity of the plume along x",
        "msd_exponent": "power of t at which the variance of x grows",
        "correlation_length": "correlation length of the speeds",
    }
    values = {label: number(run.summary.get(key)) for key, label in names.items()}
    return rows + [[label, value] for label, value in values.items() if value != "-"]


def _fates(run: Run) -> Table:
    rows = [[f"at t = {run.plume.times[-1]:g}", "particles", "share"]]
    for name, count in run.summary["status"].items():
        if count:
            rows.append(
                [name.replace("_", " "), f"{count:,}", f"{count / run.plume.particles:.1%}"]
            )
    return rows


def _spreading(run: Run) -> Figure:
    plume, (figure, axes) = run.plume, panels(1, 2)
    profile, variance = axes[0]
    edges = np.minimum(plume.cell * np.arange(plume.counts.shape[1] + 1), plume.length)
    for k, colour in zip(telling_times(plume), PALETTE[1:], strict=False):
        share = np.append(plume.counts[k], 0) / plume.particles
        label = f"t = {plume.times[k]:g}"
        profile.plot(edges, share, drawstyle="steps-post", color=colour, lw=1.2, label=label)
    profile.set(xlabel="x", ylabel="share of the particles")
    msd, whole = plume.msd, plume.inside >= 0.999 * plume.particles
    variance.plot(plume.times, msd, ":", color=PALETTE[0])
    variance.plot(plume.times[whole], msd[whole], _style(whole), color=PALETTE[0])
    variance.set(xlabel="t", ylabel="variance of x")
    legend(figure)
    return figure


def _add_wells(page: Page, run: Run, fields: Fields) -> None:
    page.heading("Wells")
    rows = [["well", "x", "y", "screen", "rate", "particles taken", "median time"]]
    for well in fields.flow.wells:
        taken = run.summary["wells"][well.name]
        screen = "{:g} to {:g}".format(*well.screen) if well.screen else "whole depth"
        share = f"{taken['particles']:,} ({taken['particles'] / run.plume.particles:.1%})"
        place = [number(value, 6) for value in (well.x, well.y)]
        time = number(taken["median_time"])
        rows.append([str(well.name), *place, screen, number(well.rate), share, time])
    page.table(rows)
    if run.wells:
        names = sorted(run.wells, key=lambda name: -run.summary["wells"][name]["particles"])
        caption = "The concentration in each well's water, after the release of a unit mass."
        _add_curves(page, {name[:40]: run.wells[name] for name in names}, "concentration", caption)
        choice = shlex.quote(f"well={names[0]}")
        page.text("To fit a well's curve, if that well's pumping drives the flow:")
        page.text(f"nlk fit FOLDER --where {choice} --flow convergent -o FIT", "verbatim")


def _add_curves(page: Page, parts: dict[str, Curves], quantity: str, caption: str) -> None:
    step = -(-len(parts) // len(PALETTE))
    figure, axes = panels(1, 2)
    linear, tails = axes[0]
    for (name, part), colour in zip(list(parts.items())[::step], PALETTE, strict=False):
        style: dict[str, Any] = {"color": colour, "lw": 1.2}
        linear.plot(part.t, part.c, _style(part.t), label=f" {name}", **style)
        tails.plot(part.t, np.where(part.c > 0, part.c, np.nan), _style(part.t), **style)
    if any((part.c > 0).any() for part in list(parts.values())[::step]):
        tails.set_yscale("log")
    for axis in (linear, tails):
        axis.set(xlabel="t", ylabel=quantity)
    legend(figure)
    caption += " The logarithmic scale on the right shows the tails."
    page.figure(figure, caption + f" One curve in {step} is drawn." * (step > 1))


def _style(samples: Any) -> str:
    return "-" if np.count_nonzero(samples) > 10 else "o-"
