"""The report of `nlk paper`."""

from functools import partial
from pathlib import Path

import numpy as np

import nlk
from nlk.report.page import Page
from nlk.studies.paper import _figures as draw
from nlk.studies.paper._case import UNITS
from nlk.studies.paper._claims import Claim
from nlk.studies.paper._experiments import (
    DRIFTING,
    INTERVALS,
    MODELS,
    THREE_STATIONS,
    TWO_STATIONS,
    Outcome,
    Trial,
)
from nlk.studies.paper._tables import error_table, objections

Outcomes = dict[Trial, Outcome]


def write_report(folder: Path, run: nlk.Run, outcomes: Outcomes, claims: list[Claim]) -> None:
    page = Page("Nonlocal kernels from breakthrough curves: the paper, reproduced", folder)
    _setting(page, run)
    page.heading(f"{sum(claim.held for claim in claims)} of {len(claims)} claims held")
    verdicts = ([c.claim, "held" if c.held else "did not hold", c.evidence] for c in claims)
    page.table([["claim", "verdict", "evidence"], *verdicts])
    _errors(page, outcomes)
    _flow_and_particles(page, run, outcomes)
    _local_models(page, outcomes)
    _network(page, outcomes)
    _beyond(page, outcomes)
    page.write(folder / "report.html")


def _setting(page: Page, run: nlk.Run) -> None:
    summary, medium = run.summary, run.settings["medium"]
    nx, ny = medium["cells_per_unit"]
    how = (
        "on the whole strip"
        if run.settings["flow"]["full_grid"]
        else "on one unit cell and tiled, which is exact"
    )
    page.text(
        f"{UNITS} unit cells of {nx} x {ny} cells, diamonds of size {medium['fraction']:g}, and "
        f"{summary['particles']:,} particles. The flow was solved {how}. The effective "
        f"conductivity is {summary['effective_conductivity']:.10f}, and the mean velocity "
        f"{summary['velocity']:.4f}."
    )


def _errors(page: Page, outcomes: Outcomes) -> None:
    page.heading("Errors")
    page.table(error_table(outcomes))
    page.text(
        "MSE is the mean square error. Train is x = 10, 20 and 30 to t = 72; late is the same "
        "places after that; unseen is x = 15, 25, 35 and 40 at all times. The network's errors are "
        "medians over five seeds, and its curves their median at each point. The models after the "
        "network are not the paper's."
    )
    page.text(
        "The paper requires that the kernel spread the plume without moving it. The nonlocal fit "
        "holds that constraint, and is the one in every claim and comparison here. The second row "
        "shows what a kernel gains if it may drift."
    )
    if lines := objections(outcomes):
        page.text(
            "A fit is not converged if it ran out of iterations, or if its model cannot follow the "
            "curve at a training station. Its errors are those of the best fit that was found."
        )
        for line in lines:
            page.text(line, "warning")


def _flow_and_particles(page: Page, run: nlk.Run, outcomes: Outcomes) -> None:
    assert run.flow is not None
    cells, diamond = (run.settings["medium"][key] for key in ("cells_per_unit", "fraction"))
    field, plume = np.asarray(nlk.media.inclusions((3, 1), cells, fraction=diamond)), run.plume
    page.heading("Flow and particles")
    page.figure(
        partial(draw.mesh, field, diamond),
        "Three unit cells, and the mesh at the tip of an inclusion (grey).",
        "mesh",
    )
    page.figure(
        partial(draw.streamlines, field, draw.three_cells(run.flow, cells[0])),
        "Streamlines, with equal discharge between neighbours.",
        "streamlines",
    )
    page.figure(
        partial(draw.msd, plume.times[1:], plume.msd[1:], run.summary["msd_exponent"]),
        "Mean square displacement about the mean.",
        "msd",
    )
    profile = plume.density()[np.abs(plume.times - draw.DENSITY_TIME).argmin()]
    page.figure(
        partial(draw.density, profile, _main(outcomes, "nonlocal", "growing")),
        f"Density at t = {draw.DENSITY_TIME:g}. The window of m cells averages forwards, which "
        "shifts the profile upstream.",
        "density",
    )


def _local_models(page: Page, outcomes: Outcomes) -> None:
    local = _main(outcomes, "nonlocal", "fractal", "classical")
    page.heading("The kernel, and the local models")
    page.figure(
        partial(draw.kernel, [local[0], outcomes[DRIFTING]]),
        "The learned kernel, and the one that may drift. phi_j moves mass by -j cells.",
        "kernel",
    )
    page.figure(
        partial(draw.curves, local),
        "Breakthrough curves. Training ends at the dashed line.",
        "curves-local",
    )
    page.figure(
        partial(draw.errors, {"": local}),
        "Error by location. Grey marks the training stations.",
        "error-by-location",
    )


def _network(page: Page, outcomes: Outcomes) -> None:
    def duel(until: float = 72.0, stations: tuple[float, ...] = THREE_STATIONS) -> list[Outcome]:
        return [outcomes[Trial(model, until, stations)] for model in ("nonlocal", "neural")]

    page.heading("The neural network")
    page.figure(partial(draw.curves, duel()), "Breakthrough curves.", "curves-neural")
    page.figure(
        partial(draw.errors, {f"trained to {until:g}": duel(until) for until in INTERVALS}),
        "Error by location, for four training intervals.",
        "training-intervals",
    )
    stations = {"trained at 10, 20": duel(stations=TWO_STATIONS), "trained at 10, 20, 30": duel()}
    page.figure(
        partial(draw.errors, stations),
        "Error by location, for two sets of stations.",
        "training-locations",
    )


def _beyond(page: Page, outcomes: Outcomes) -> None:
    page.heading("Beyond the paper")
    ours, *others = _main(outcomes, "nonlocal", *MODELS[MODELS.index("neural") + 1 :])
    ratios = (
        [other.trial.name, *(f"{ratio:.3g}" for ratio in np.divide(ours.mse, other.mse))]
        for other in others
    )
    page.text("The nonlocal model's MSE over that of each other model; above 1, the other wins.")
    page.table([["model", *ours.mse._fields], *ratios])
    page.figure(
        partial(draw.curves, _main(outcomes, "nonlocal", "growing", "markov")),
        "A growing horizon keeps the sharp front and the skew. Streamlines never mix here, so a "
        "distribution of speeds is this medium's exact model.",
        "curves-beyond",
    )
    page.figure(
        partial(draw.errors, {"": _main(outcomes, *MODELS)}),
        "Error by location, for all models.",
        "error-all-models",
    )


def _main(outcomes: Outcomes, *models: str) -> list[Outcome]:
    """Those on the paper's main training set."""
    return [outcomes[Trial(model)] for model in models]
