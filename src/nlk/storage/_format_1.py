"""Recognising the plain files of format 1, which have no tokens, so that a rerun may replace them.

A table must be what the HDF5 file beside it gives, and a figure must be in the report.
"""

import base64
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from nlk.errors import InputError
from nlk.storage._formats import csv_text, json_text
from nlk.storage._hdf5 import decoding, open_stored
from nlk.storage._seals import COMPARED

_RUN = "effective_conductivity velocity homogenised_velocity msd_exponent particles status seconds"
_SUMMARY_KEYS = {
    "fit": "model converged parameters rmse rmse_log aic correlation stations units options "
    "settings refinement warnings notes",
    "compare": "best models verdict method failures",
    "simulate": f"{_RUN} settings",
    "paper": f"{_RUN} models experiments claims settings",
    "study": "settings trials",
}
_TITLES = {
    "fit": b"Fit of the ",
    "compare": b"Comparison of models",
    "paper": b"Nonlocal kernels from breakthrough curves",
    "study": b"Which model predicts best",
}
_HEAD = re.compile(rb'<meta name="generator" content="nlk [^";]+; format 1">\n<title>(.*)</title>')
_FOOT = b"curves</i>.</footer>\n</body>\n</html>"
_SAME_RUN = 600.0  # seconds between a summary and its report, beyond which the report was edited


def authors(path: Path) -> set[str]:
    """The commands of format 1 that write just this file into this folder."""
    judges = {".json": _summary, ".html": _report, ".png": _figure, ".csv": _table}
    try:
        with decoding(path):
            command = judges[path.suffix](path)
    except (InputError, OSError):
        return set()
    if command != "fit":
        return {command} if command else set()
    return _fit_authors(path.absolute().parent)


def is_prediction(text: str) -> bool:
    """Whether this is a whole table of `nlk predict`: a grid, and every number as nlk spells it."""
    names = ("x", "t", "c", "lower", "upper")
    try:
        rows = [[float(cell or "nan") for cell in line.split(",")] for line in text.split()[1:]]
        x, t, c, lower, upper = columns = np.array(rows).T
    except ValueError:
        return False
    count = int((t == t[0]).sum())  # of places
    if not count or len(t) % count or csv_text(dict(zip(names, columns, strict=True))) != text:
        return False
    x, t = x.reshape(count, -1), t.reshape(count, -1)
    even = np.allclose(np.diff(t[0], 2), 0, atol=1e-13 * np.abs(t).max())
    grid = even and (x == x[:, :1]).all() and (t == t[0]).all()
    return bool(grid and not ((lower > c) | (c > upper)).any())


def _summary(path: Path) -> str | None:
    text = path.read_bytes().decode()
    content = json.loads(text)
    if content["format_version"] != 1 or json_text(content) != text:
        return None
    command = {keys: name for name, keys in _SUMMARY_KEYS.items()}[" ".join(list(content)[1:])]
    stored: dict[str, Any] = {}
    if command == "fit" and (tree := _tree(path.parent, "model")):
        stored = {key: tree[key] for key in ("model", "parameters", "aic", "warnings", "notes")}
    elif command == "simulate" and (summary := _tree(path.parent, "run", "summary")):
        stored = summary
    same = all(content[key] == value for key, value in json.loads(json_text(stored)).items())
    return command if same else None


def _fit_authors(folder: Path) -> set[str]:
    """A comparison's fits are like any other, but lie in folders that bear their models' names."""
    found = {"fit"}
    with suppress(InputError, OSError), decoding(folder):
        own = json.loads((folder / "summary.json").read_bytes())
        if own["model"] == folder.name:
            found.add(COMPARED)
        listed = json.loads((folder.parent / "summary.json").read_bytes())["models"][folder.name]
        if listed["parameters"] == own["parameters"]:
            found.remove("fit")
    return found


def _report(path: Path) -> str | None:
    page, summary = path.read_bytes(), path.with_name("summary.json")
    if summary.exists() and path.stat().st_mtime > summary.stat().st_mtime + _SAME_RUN:
        return None
    if not (head := _HEAD.search(page)) or not page.endswith(_FOOT):
        return None
    return next((name for name, title in _TITLES.items() if head[1].startswith(title)), None)


def _figure(path: Path) -> str | None:
    report = path.with_name("report.html")
    image = b'base64,%s"' % base64.b64encode(path.read_bytes())
    return _report(report) if report.is_file() and image in report.read_bytes() else None


def _table(path: Path) -> str | None:
    text = path.read_bytes().decode()
    return next((name for name, table in _tables(path).items() if csv_text(table) == text), None)


def _tables(path: Path) -> dict[str, dict[str, Any]]:
    """The columns that each command would have written to this file."""
    if path.name == "predictions.csv":
        fit = _tree(path.parent, "model")
        x, t, c, censored = (fit["curves"][key] for key in ("x", "t", "c", "censored"))
        table = {"x": x, "t": t, "observed": c, "predicted": fit["predicted"]}
        table["split"] = np.where(fit["train"], "train", "test")
        return {"fit": {**table, "censored": censored.astype(int)} if censored.any() else table}
    if path.name == "moments.csv":
        return {"simulate": _moments(_tree(path.parent, "run", "plume"))}
    kind = {"curves.csv": "resident", "flux.csv": "flux"}[path.name]
    curves = _tree(path.parent, "run", "curves")[kind]
    x, t, c = curves["x"], curves["t"], curves["c"]
    rows = np.lexsort((t, x))
    rows = rows[t[rows] > 0]
    return {
        "simulate": {"x": x, "t": t, "c": c},
        "paper": {"x": x[rows], "t": t[rows].round(10), "c": c[rows]},
    }


def _moments(plume: dict[str, Any]) -> dict[str, Any]:
    """In format 1's own arithmetic, which must not follow `Plume`: the last digit counts."""
    sums, quantum = plume["moments"], plume["length"] / 2**31
    spread = [
        (n * ((high << 32) + low) - total**2) / n**2 if n else np.nan
        for n, total, high, low in sums.tolist()
    ]
    inside = sums[:, 0]
    mean = sums[:, 1] / np.where(inside, inside, np.nan) * quantum
    msd = np.array(spread) * quantum**2
    return {"t": plume["times"], "inside": inside, "mean": mean, "msd": msd}


def _tree(folder: Path, kind: str, only: str | None = None) -> dict[str, Any]:
    """The content of the folder's model or run, if it has one of format 1."""
    if not (path := folder / f"{kind}.h5").exists():
        return {}
    with open_stored(path, kind) as stored:
        return stored.read(only) if stored.version == 1 else {}
