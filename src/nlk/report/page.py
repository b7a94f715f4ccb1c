"""A report as a list of blocks. The template escapes all text, so users' labels stay text."""

import base64
from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import jinja2

from nlk import __version__, storage
from nlk.parallel import run_tasks
from nlk.report.figures import Figure, png
from nlk.report.text import Table

Drawing = Figure | Callable[[], Figure]

_TEMPLATE = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(
    (files("nlk.report") / "templates" / "report.html").read_text(encoding="utf-8")
)


@dataclass(frozen=True)
class _Block:
    kind: str
    text: str = ""
    rows: Table | None = None
    drawing: Drawing | None = None
    name: str | None = None


class Page:
    """An HTML page that needs no other file.

    With a `folder`, figures that have a name are also saved there as PNG files.
    """

    def __init__(self, title: str, folder: Path | None = None) -> None:
        self.title, self.folder = title, folder
        self._blocks: list[_Block] = []

    def heading(self, text: str) -> None:
        """Start a section."""
        self.text(text, "heading")

    def text(self, text: str, kind: str = "plain") -> None:
        """Add a paragraph. `kind` is "plain", "warning" or "verbatim"."""
        self._blocks.append(_Block(kind, text))

    def table(self, rows: Table) -> None:
        """Add a table, unless it has only its header."""
        if len(rows) > 1:
            self._blocks.append(_Block("table", rows=rows))

    def figure(self, drawing: Drawing, caption: str, name: str | None = None) -> None:
        """Add a figure from `panels`, or a task for `run_tasks` that returns one.

        A page's tasks are drawn side by side on the user's cores, when it is written.
        """
        self._blocks.append(_Block("figure", caption, drawing=drawing, name=name))

    def write(self, path: Path) -> None:
        """Draw the figures, and write the page."""
        drawings = {k: block.drawing for k, block in enumerate(self._blocks) if block.drawing}
        images = {k: png(made) for k, made in drawings.items() if isinstance(made, Figure)}
        tasks = {k: task for k, task in drawings.items() if not isinstance(task, Figure)}
        for index, image in run_tasks(_draw, tasks.values()) if tasks else ():
            images[list(tasks)[index]] = image
        for k, image in images.items():
            if self.folder and (name := self._blocks[k].name):
                with storage.atomic(self.folder / f"{name}.png") as temporary:
                    temporary.write_bytes(image)
        html = _TEMPLATE.render(
            title=self.title,
            blocks=self._blocks,
            images={k: base64.b64encode(image).decode() for k, image in images.items()},
            version=__version__,
            format_version=storage.FORMAT_VERSION,
        )
        storage.write_text(path, html)


def _draw(task: Callable[[], Figure]) -> bytes:
    return png(task())
