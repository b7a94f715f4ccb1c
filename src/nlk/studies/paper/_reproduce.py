"""`nlk paper`: simulate, fit, judge, and write."""

import time
from functools import partial
from pathlib import Path
from typing import Any

import nlk
from nlk import storage
from nlk.parallel import Team
from nlk.report import aligned
from nlk.studies._running import each, objection
from nlk.studies.paper._case import case
from nlk.studies.paper._claims import check_claims
from nlk.studies.paper._experiments import ROWS, TRIALS, Outcome, Trial, run_trial
from nlk.studies.paper._tables import error_table, objections

FIGURES = (
    "mesh", "streamlines", "msd", "density", "kernel", "curves-local", "error-by-location",
    "curves-neural", "training-intervals", "training-locations", "curves-beyond",
    "error-all-models",
)  # fmt: skip
FILES = (
    *("summary.json", "report.html", "curves.csv", "run.h5"),
    *(f"models/{trial.name}.h5" for trial in ROWS),
    *(f"{name}.png" for name in FIGURES),
)


def reproduce(
    output: storage.PathLike,
    particles: int,
    cells_per_unit: tuple[int, int],
    full_grid: bool,
    diamond: float,
    seed: int,
    comm: Any = None,
) -> str:
    """Write the results into a folder, and return a summary to print.

    The ranks of `comm`, an mpi4py communicator, share the work.
    """
    with storage.claim(output, "paper", FILES, comm=comm) as folder:
        setting = case(particles, cells_per_unit, full_grid, diamond, seed)
        run = nlk.simulate(setting, comm=comm, progress=True)
        curves, began = run.curves["resident"], time.monotonic()
        attempt = partial(run_trial, curves=curves.select(curves.t > 0), seed=seed)
        # The networks are quickest, so they come last and fill the gaps.
        found = each("fitting", attempt, sorted(TRIALS, key=lambda t: t.model == "neural"), comm)
        outcomes, seconds = {trial: found[trial] for trial in TRIALS}, time.monotonic() - began

        def write() -> str:
            with folder.update() as stage:
                return _write(stage, run, outcomes, seconds)

        return Team(comm).first(write)


def _write(folder: Path, run: "nlk.Run", outcomes: dict[Trial, Outcome], fitting: float) -> str:
    began = time.monotonic()
    from nlk.studies.paper._report import write_report

    claims = check_claims(outcomes, run.summary["msd_exponent"])
    curves = outcomes[Trial("nonlocal")].fit.curves
    columns = {"x": curves.x, "t": curves.t.round(10), "c": curves.c}
    storage.write_csv(folder / "curves.csv", columns)
    run.save(folder / "run.h5")
    models = storage.prepare_folder(folder / "models")
    for trial in ROWS:
        outcomes[trial].fit.save(models / f"{trial.name}.h5")
    write_report(folder, run, outcomes, claims)

    entries = {
        trial: {
            "parameters": outcome.parameters,
            "mse": outcome.mse._asdict(),
            "mse_by_location": outcome.by_location,
            "drift": outcome.drift,
            "converged": outcome.fit.converged,
            "warning": objection(outcome.fit),
        }
        for trial, outcome in outcomes.items()
    }
    seconds = {**run.summary["seconds"], "fitting": fitting, "report": time.monotonic() - began}
    summary = {
        **run.summary,
        "seconds": seconds,
        "models": {trial.name: entries[trial] for trial in ROWS},
        "experiments": [{**trial._asdict(), **entry} for trial, entry in entries.items()],
        "claims": [claim._asdict() for claim in claims],
        "settings": run.settings,
    }
    storage.write_json(folder / "summary.json", summary)
    held = f"{sum(claim.held for claim in claims)} of the paper's {len(claims)} claims held."
    notes = [f"note: {line}" for line in objections(outcomes)]
    return "\n".join([str(run), "", aligned(error_table(outcomes)), "", *notes, held])
