"""The folders that a fit and a comparison write."""

from typing import TYPE_CHECKING

from nlk import storage

if TYPE_CHECKING:
    from nlk.fitting._compare import Comparison
    from nlk.fitting._result import FitResult


def write_fit(result: "FitResult", folder: storage.PathLike) -> None:
    from nlk.fitting._report import write_fit_report

    folder = storage.prepare_folder(folder)
    result.save(folder / "model.h5")
    storage.write_csv(folder / "predictions.csv", result._predictions())
    storage.write_json(folder / "summary.json", result.summary())
    write_fit_report(result, folder / "report.html")


def write_comparison(comparison: "Comparison", folder: storage.PathLike) -> None:
    from nlk.fitting._report import write_comparison_report

    folder = storage.prepare_folder(folder)
    for name, result in comparison.results.items():
        write_fit(result, folder / name)
    storage.write_json(folder / "summary.json", comparison.summary())
    write_comparison_report(comparison, folder / "report.html")
