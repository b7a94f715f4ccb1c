"""The paper's claims, each held against this run's numbers."""

from typing import NamedTuple

import numpy as np

from nlk.studies.paper._case import STATIONS
from nlk.studies.paper._experiments import DRIFTING, INTERVALS, TWO_STATIONS, Outcome, Trial

_PAPERS_P = 1.104


class Claim(NamedTuple):
    claim: str
    held: bool
    evidence: str


def check_claims(outcomes: dict[Trial, Outcome], msd_exponent: float) -> list[Claim]:
    """The nonlocal model is always the one that holds the paper's non-advective constraint."""
    mse = {
        trial.model: outcome.mse._asdict()
        for trial, outcome in outcomes.items()
        if trial == Trial(trial.model)
    }
    held, drifting = outcomes[Trial("nonlocal")], outcomes[DRIFTING]
    p, drift = held.parameters["p"], abs(held.drift or 0.0)
    lighter = held.trial.drift_penalty / DRIFTING.drift_penalty

    def versus(part: str, *rivals: str) -> tuple[bool, str]:
        figures = ", ".join(f"{name} {mse[name][part]:.2e}" for name in ("nonlocal", *rivals))
        return all(
            mse["nonlocal"][part] < mse[name][part] for name in rivals
        ), f"{part} MSE: {figures}"

    def everywhere(rival: Trial, stations: tuple[float, ...] = STATIONS) -> list[float]:
        """The stations at which the rival beats the nonlocal model on the same training set."""
        ours = outcomes[rival._replace(model="nonlocal")].by_location
        return [
            x for x in np.compress(outcomes[rival].by_location <= ours, STATIONS) if x in stations
        ]

    def losses(found: dict[str, list[float]]) -> tuple[bool, str]:
        lost = [
            f"{who} at x = {', '.join(f'{x:g}' for x in where)}"
            for who, where in found.items()
            if where
        ]
        return not lost, "it loses to " + "; ".join(lost) if lost else "it wins at each of them"

    unseen = tuple(x for x in STATIONS if x not in Trial("neural").stations)
    late_ratio = mse["classical"]["late"] / mse["classical"]["train"]
    network = mse["neural"]
    return [
        Claim(
            "The MSD grows faster than linearly.",
            msd_exponent > 1.1,
            f"its exponent is {msd_exponent:.2f}",
        ),
        Claim(
            f"The optimal p is {_PAPERS_P} (taken as within 10%).",
            abs(p / _PAPERS_P - 1) < 0.1,
            f"p = {p:.3f}",
        ),
        Claim(
            "The learned kernel adds no drift (taken as under 1% of v).",
            drift < 0.01,
            f"it drifts at {drift:.1%} of v. With a {lighter:g} times lighter penalty it drifts at "
            f"{abs(drifting.drift or 0.0):.0%}, and has p = {drifting.parameters['p']:.3f} and an "
            f"unseen MSE of {drifting.mse.unseen:.2e}",
        ),
        Claim(
            "The nonlocal model predicts late times better than both local ones.",
            *versus("late", "fractal", "classical"),
        ),
        Claim(
            "It predicts unseen locations better than both.",
            *versus("unseen", "fractal", "classical"),
        ),
        Claim(
            "It beats both at every location.",
            *losses({name: everywhere(Trial(name)) for name in ("fractal", "classical")}),
        ),
        Claim(
            "The classical model fails at late times (taken as 1.5 times the error).",
            late_ratio > 1.5,
            f"its late MSE is {late_ratio:.1f} times its training MSE",
        ),
        Claim(
            "The network fits the training interval best, and fails after it.",
            network["train"] < mse["nonlocal"]["train"]
            and network["late"] > mse["nonlocal"]["late"],
            f"{versus('train', 'neural')[1]}; {versus('late', 'neural')[1]}",
        ),
        Claim(
            "At unseen locations it beats the network for training intervals 36, 72 and 90.",
            *losses(
                {
                    f"the network trained to {T:g}": everywhere(Trial("neural", T), unseen)
                    for T in INTERVALS
                    if T != 54
                }
            ),
        ),
        Claim(
            "Trained to 54, the network does better (taken as at most locations).",
            (wins := len(everywhere(Trial("neural", 54.0)))) > len(STATIONS) / 2,
            f"the network wins at {wins} of {len(STATIONS)} locations",
        ),
        Claim(
            "Trained at {10, 20} or at {10, 20, 30}, it beats the network at every location.",
            *losses(
                {
                    "the network with two stations": everywhere(
                        Trial("neural", stations=TWO_STATIONS)
                    ),
                    "the network with three": everywhere(Trial("neural")),
                }
            ),
        ),
    ]
