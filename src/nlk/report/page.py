"""A report as a list of blocks. The template escapes all text, so users' labels stay text."""

import base64
import io
import warnings
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from nlk import __version__, storage

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = {
    "nonlocal": "#0072b2",
    "fractal": "#009e73",
    "classical": "#e69f00",
    "neural": "#cc79a7",
    "growing": "#d55e00",
    "mobile-immobile": "#56b4e9",
    "memory": "#7b3294",
    "memory+nonlocal": "#8c6d31",
    "memory+growing": "#666666",
}


def panels(rows: int, columns: int, height: float = 3.0, figure: Any = None, **options: Any) -> Any:
    """A figure of the report's width, and its axes as a two-dimensional array."""
    figure = figure or Figure()
    figure.set(size_inches=(min(10.0, 6.5 * columns), rows * height), layout_engine="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options)
    for axis in axes.flat:
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes


def label(name: str, unit: str | None) -> str:
    """An axis label. A dollar sign in a user's unit must not start mathematics."""
    return f"{name} ({unit[:30]})".replace("$", r"\$") if unit else name


class Page:
    """With a `folder`, figures that have a name are also saved there as PNG files."""

    def __init__(self, title: str, folder: Path | None = None) -> None:
        self.title, self.folder = title, folder
        self.blocks: list[dict[str, Any]] = []

    def heading(self, text: str) -> None:
        self.text(text, "heading")

    def text(self, text: str, kind: str = "plain") -> None:
        """`kind` is "plain", "warning" or "verbatim"."""
        self.blocks.append({"kind": kind, "text": text})

    def table(self, rows: list[list[str]]) -> None:
        if len(rows) > 1:
            self.blocks.append({"kind": "table", "rows": rows})

    def figure(self, figure: Figure, caption: str, name: str | None = None) -> None:
        buffer = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a unit in another script
            figure.savefig(buffer, format="png", dpi=100)
        if self.folder and name:
            with storage.atomic(self.folder / f"{name}.png") as temporary:
                temporary.write_bytes(buffer.getvalue())
        image = base64.b64encode(buffer.getvalue()).decode()
        self.blocks.append({"kind": "figure", "text": caption, "image": image})

    def write(self, path: Path) -> None:
        source = (files("nlk.report") / "templates" / "report.html").read_text(encoding="utf-8")
        template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
        versions = {"version": __version__, "format_version": storage.FORMAT_VERSION}
        storage.write_text(path, template.render(title=self.title, blocks=self.blocks, **versions))
