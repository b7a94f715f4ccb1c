"""The report of `nlk study`."""

from pathlib import Path
from typing import Any

import numpy as np

from nlk.report.page import COLOURS, Page, panels

CAPTIONS = {
    "far": "Error at the far stations, in % of the curves' root mean square (* did not converge)",
    "late": "Error at the training stations after the training interval, in %",
    "train": "Error on the training samples, against the curves without noise, in %",
}


def write_study_report(folder: Path, rows: list[dict[str, Any]], tables: dict[str, Any]) -> None:
    page = Page("Which model predicts best", folder)
    page.text(
        "Each model was trained at x = 10, 20 and 30 on the first third of the record, with its "
        "velocity fitted. It then predicted the rest of those curves, and the whole of those at "
        "x = 40 and 50. Noise is relative to each sample; errors are against the curves without it."
    )
    page.figure(_figure(rows), "Filled marks: no noise. Open marks: 5% noise.", "study")
    for part, caption in CAPTIONS.items():
        page.heading(caption)
        page.table(tables[part])
    page.write(folder / "report.html")


def _figure(rows: list[dict[str, Any]]) -> Any:
    media, models = (list(dict.fromkeys(row[key] for row in rows)) for key in ("medium", "model"))
    figure, axes = panels(1, 2, 1.5 + 0.55 * len(media), sharey=True)
    offsets = dict(zip(models, np.linspace(-0.35, 0.35, len(models)), strict=True))
    for axis, part in zip(axes[0], ("far", "late"), strict=True):
        for row in rows:
            name, first = row["model"], row["medium"] == media[0] and not row["noise"]
            axis.semilogx(
                100 * row[part], media.index(row["medium"]) + offsets[name], "o", ms=5,
                color=COLOURS[name], mfc="none" if row["noise"] else None,
                label=name if first else None,
            )  # fmt: skip
        for line in range(1, len(media)):
            axis.axhline(line - 0.5, color="#dddddd", lw=1)
        axis.set(xlabel=f"{part} error (%)", yticks=range(len(media)), yticklabels=media)
        axis.set_ylim(len(media) - 0.5, -0.5)
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )
    return figure
