import base64
import re
from functools import partial

from nlk.report import aligned, number
from nlk.report.figures import panels, png
from nlk.report.page import Page


def line(slope):
    figure, axes = panels(1, 1, 1.5)
    axes[0, 0].plot([0, 1], [0, slope])
    return figure


def test_figures_keep_their_places_however_they_are_drawn(tmp_path):
    page = Page("title", tmp_path)
    page.figure(partial(line, 1), "first", "one")
    page.text("between")
    page.figure(line(2), "second")
    page.figure(partial(line, 3), "third", "three")
    page.write(tmp_path / "report.html")
    found = re.findall(r'base64,([^"]*)', (tmp_path / "report.html").read_text())
    images = list(map(base64.b64decode, found))
    assert images == [png(line(slope)) for slope in (1, 2, 3)]
    saved = {path.stem: path.read_bytes() for path in tmp_path.glob("*.png")}
    assert saved == {"one": images[0], "three": images[2]}


def test_text_stays_text(tmp_path):
    page, text = Page("<i>"), '<script>"'
    page.heading(text)
    page.text(text, "verbatim")
    page.table([[text], [text]])
    page.figure(line(1), text)
    page.write(tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text()
    assert html.count("&lt;script&gt;&#34;") == 6
    assert "<script" not in html


def test_tables_of_text():
    rows = [["name", "value"], ["D", number(1234.5678)], ["longer", number(float("nan"))], ["p"]]
    assert aligned(rows) == "name    value\nD       1235\nlonger  -\np"
