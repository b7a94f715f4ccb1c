"""The report of `nlk paper`."""

from pathlib import Path

from nlk.report.page import Page
from nlk.simulation import Run
from nlk.studies.paper import _figures as draw
from nlk.studies.paper._claims import Claim
from nlk.studies.paper._experiments import INTERVALS, MODELS, TWO_STATIONS, UNITS, Outcome, Trial


def error_table(outcomes: dict[Trial, Outcome]) -> list[list[str]]:
    """Each model's errors on the paper's training set, and the parameters that shape it."""
    rows = [["model", "train MSE", "late MSE", "unseen MSE", "parameters"]]
    for model in MODELS:
        outcome = outcomes[Trial(model)]
        main = ("D", "p", "gamma", "beta", "omega")
        shown = ", ".join(f"{k} = {v:.3g}" for k, v in outcome.parameters.items() if k in main)
        rows.append([model, *(f"{error:.2e}" for error in outcome.mse.values()), shown])
    return rows


def write_paper_report(
    folder: Path, run: Run, outcomes: dict[Trial, Outcome], claims: list[Claim]
) -> None:
    def main(*models: str) -> list[Outcome]:
        return [outcomes[Trial(model)] for model in models]

    def duel(
        until: float = 72.0, stations: tuple[float, ...] = Trial("").stations
    ) -> list[Outcome]:
        return [outcomes[Trial(model, until, stations)] for model in ("nonlocal", "neural")]

    page = Page("Nonlocal kernels from breakthrough curves: the paper, reproduced", folder)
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
    for outcome in outcomes.values():
        if not outcome.fit.converged:
            page.text(
                f"Trained to t = {outcome.trial.until:g}: {outcome.fit.warnings[0]}", "warning"
            )

    page.heading(f"{sum(claim.held for claim in claims)} of {len(claims)} claims held")
    verdicts = ([c.claim, "held" if c.held else "did not hold", c.evidence] for c in claims)
    page.table([["claim", "verdict", "evidence"], *verdicts])

    page.heading("Errors")
    page.table(error_table(outcomes))
    page.text(
        "Train is x = 10, 20 and 30 to t = 72; late is the same places after that; unseen is "
        "x = 15, 25, 35 and 40 at all times. The network's errors are medians over five seeds, and "
        "its curves their median at each point. The last three models are not the paper's."
    )

    page.heading("Flow and particles")
    page.figure(
        draw.mesh(run), "Three unit cells, and the mesh at the tip of an inclusion (grey).", "mesh"
    )
    page.figure(
        draw.streamlines(run),
        "Streamlines, with equal discharge between neighbours.",
        "streamlines",
    )
    page.figure(draw.msd(run), "Mean square displacement about the mean.", "msd")
    caption = "Density at t = 72. The window averages forwards, which shifts the profile upstream."
    page.figure(draw.density(run, main("nonlocal", "growing")), caption, "density")

    page.heading("The kernel, and the local models")
    page.figure(
        draw.kernel(*main("nonlocal")),
        "The learned kernel. phi_j moves mass by -j cells.",
        "kernel",
    )
    local = main("nonlocal", "fractal", "classical")
    page.figure(
        draw.curves(local), "Breakthrough curves. Training ends at the dashed line.", "curves-local"
    )
    page.figure(
        draw.errors({"": local}),
        "Error by location. Grey marks the training stations.",
        "error-by-location",
    )

    page.heading("The neural network")
    page.figure(draw.curves(duel()), "Breakthrough curves.", "curves-neural")
    intervals = {f"trained to {until:g}": duel(until) for until in INTERVALS}
    page.figure(
        draw.errors(intervals),
        "Error by location, for four training intervals.",
        "training-intervals",
    )
    stations = {"trained at 10, 20": duel(stations=TWO_STATIONS), "trained at 10, 20, 30": duel()}
    page.figure(
        draw.errors(stations), "Error by location, for two sets of stations.", "training-locations"
    )

    page.heading("Beyond the paper")
    beyond = main("nonlocal", "growing", "memory")
    page.figure(
        draw.curves(beyond),
        "A growing horizon keeps the sharp front and the skew.",
        "curves-beyond",
    )
    page.figure(
        draw.errors({"": main(*MODELS)}), "Error by location, for all models.", "error-all-models"
    )
    page.write(folder / "report.html")
