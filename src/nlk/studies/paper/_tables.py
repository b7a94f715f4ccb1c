"""The paper's results in words and tables, for the terminal and the report alike."""

from nlk.report import Table
from nlk.studies._running import objection
from nlk.studies.paper._experiments import ROWS, Outcome, Trial

_SHAPING = ("D", "p", "gamma", "beta", "omega")


def error_table(outcomes: dict[Trial, Outcome]) -> Table:
    """Each model's errors on the paper's training set, and the parameters that shape it."""
    rows = [["model", "train MSE", "late MSE", "unseen MSE", "converged", "parameters"]]
    for trial in ROWS:
        outcome = outcomes[trial]
        shown = [f"{k} = {v:.3g}" for k, v in outcome.parameters.items() if k in _SHAPING]
        if outcome.drift is not None:
            shown.append(f"drift {abs(outcome.drift):.1%} of v")
        errors = (f"{error:.2e}" for error in outcome.mse)
        rows.append(
            [trial.name, *errors, "yes" if outcome.fit.converged else "no", ", ".join(shown)]
        )
    return rows


def objections(outcomes: dict[Trial, Outcome]) -> list[str]:
    """A line for each fit that is not converged."""
    return [
        f"{trial.name}, trained at x = {', '.join(f'{x:g}' for x in trial.stations)} "
        f"to t = {trial.until:g}: {why}"
        for trial, outcome in outcomes.items()
        if (why := objection(outcome.fit))
    ]
