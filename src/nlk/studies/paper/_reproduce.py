"""`nlk paper`: simulate, fit, judge, and write."""

import time
from pathlib import Path
from typing import Any

from nlk import storage
from nlk._progress import progress_bar
from nlk.fitting._text import aligned
from nlk.parallel import Team, spread
from nlk.simulation import Run, simulate
from nlk.studies.paper import _experiments
from nlk.studies.paper._claims import check_claims
from nlk.studies.paper._experiments import MODELS, TRIALS, Outcome, Trial


def reproduce(
    output: storage.PathLike,
    particles: int,
    cells_per_unit: tuple[int, int],
    full_grid: bool,
    diamond: float,
    seed: int,
    comm: Any = None,
) -> str:
    """Write the results into a folder, and return a summary to print."""
    team = Team(comm)
    folder = team.first(lambda: storage.prepare_folder(output))
    case = _experiments.case(particles, cells_per_unit, full_grid, diamond, seed)
    run = simulate(case, comm=comm, progress=True)
    curves = run.curves["resident"]
    curves, began = curves.select(curves.t > 0), time.monotonic()

    def attempt(trial: Trial) -> Outcome:
        outcome = _experiments.run_trial(curves, trial, seed)
        bar.update()
        return outcome

    with progress_bar("fitting", len(TRIALS[:: team.size]), team.rank == 0, "fit") as bar:
        outcomes = dict(zip(TRIALS, spread(attempt, TRIALS, comm), strict=True))
    seconds = {**run.summary["seconds"], "fitting": time.monotonic() - began}
    return team.first(lambda: _write(folder, run, outcomes, seconds))


def _write(
    folder: Path, run: Run, outcomes: dict[Trial, Outcome], seconds: dict[str, float]
) -> str:
    from nlk.studies.paper._report import error_table, write_paper_report

    began, claims = time.monotonic(), check_claims(outcomes, run.summary["msd_exponent"])
    curves = outcomes[Trial("nonlocal")].fit.curves
    storage.write_csv(
        folder / "curves.csv", {"x": curves.x, "t": curves.t.round(10), "c": curves.c}
    )
    run.save(folder / "run.h5")
    for model in MODELS:
        outcomes[Trial(model)].fit.save(storage.prepare_folder(folder / "models") / f"{model}.h5")
    write_paper_report(folder, run, outcomes, claims)

    def entry(outcome: Outcome) -> dict[str, Any]:
        errors = {"mse": outcome.mse, "mse_by_location": outcome.by_location}
        return {"parameters": outcome.parameters, **errors, "converged": outcome.fit.converged}

    summary = {
        **run.summary,
        "seconds": {**seconds, "report": time.monotonic() - began},
        "models": {model: entry(outcomes[Trial(model)]) for model in MODELS},
        "experiments": [
            {**trial._asdict(), **entry(outcome)} for trial, outcome in outcomes.items()
        ],
        "claims": [claim._asdict() for claim in claims],
        "settings": run.settings,
    }
    storage.write_json(folder / "summary.json", summary)
    held = f"{sum(claim.held for claim in claims)} of the paper's {len(claims)} claims held."
    failed = [f"warning: {o.fit.warnings[0]}" for o in outcomes.values() if not o.fit.converged]
    return "\n".join([str(run), "", aligned(error_table(outcomes)), "", *failed, held])
