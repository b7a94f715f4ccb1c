"""The result of a comparison of models."""

from dataclasses import dataclass
from typing import Any

from nlk import storage
from nlk.fitting.result import files
from nlk.fitting.result.fit_result import FitResult
from nlk.report import Table, aligned, number


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Fits of several models, ranked. Print it for a table.

    Attributes
    ----------
    best
        The key in `results`, and the folder, of the winning fit; None if no model is adequate.
    results, validation
        Each model's `FitResult` and validation RMSE, with the least error first. A chain of
        reaches that was tried unasked has a key like "mobile-immobile-reaches".
    failures
        Why any model could not be fitted.
    method, verdict
        How the models were validated, and the conclusion, in words.
    """

    best: str | None
    results: dict[str, FitResult]
    validation: dict[str, float]
    failures: dict[str, str]
    method: str
    verdict: str

    def table(self) -> Table:
        """A header, and a row of text for each model, with the best first."""
        least = min(result.aic for result in self.results.values())
        rows = [["model", "validation RMSE", "AIC - least", "train RMSE", "test RMSE", ""]]
        for name, result in sorted(self.results.items(), key=lambda item: item[0] != self.best):
            errors = map(number, result.rmse.values())
            remark = "best" if name == self.best else "" if result.converged else "not converged"
            validation = number(self.validation[name])
            rows.append([name, validation, f"{result.aic - least:.1f}", *errors, remark])
        return rows

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        models = {
            name: {**result.summary(), "validation_rmse": self.validation[name]}
            for name, result in self.results.items()
        }
        words = {"verdict": self.verdict, "method": self.method, "failures": self.failures}
        return {"best": self.best, "models": models, **words}

    def write(self, folder: storage.PathLike) -> None:
        """Write a folder for each model, summary.json and report.html."""
        files.write_comparison(self, folder)

    def __repr__(self) -> str:
        failures = [f"{name} could not be fitted: {why}" for name, why in self.failures.items()]
        return "\n".join([aligned(self.table()), "", *failures, self.method, self.verdict])
