"""The binary files of heads and flows, checked as a whole and read one time step at a time."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.modflow.files import library, terms
from nlk.modflow.files.description import Description
from nlk.modflow.files.schedule import Key, Saved, different_runs, schedule, step_name


@dataclass(frozen=True, eq=False)
class Term:
    """One package's flows in one step, positive into the aquifer. None is zero.

    `cells` count from 0 in MODFLOW's order, and `faces` is the auxiliary IFACE, or else NaN.
    """

    label: str
    package: str
    cells: Array
    rates: Array
    faces: Array

    @property
    def kind(self) -> str:
        """The type of its package."""
        return terms.package_type(self.label)

    def part(self, rows: Array) -> "Term":
        """Some of its flows."""
        return Term(self.label, self.package, self.cells[rows], self.rates[rows], self.faces[rows])


class _Record(NamedTuple):
    file: "_File"
    number: int
    label: str
    package: str  # empty for flows between the model's own cells
    method: int


class _File:
    """FloPy's index of a file. The file is open only while it is read, so that this pickles."""

    def __init__(self, path: Path, reader: str, **options: str) -> None:
        self.path, self._stamp = path, self._now(path)
        self._place = path.absolute()
        trouble = "is cut off, or is not a binary file of MODFLOW's"
        with library.reading(path, trouble, library.BINARY_FILES) as readers:
            self.index = library.indexed(getattr(readers, reader), path, **options)
        end = self.index.file.tell()  # where the last record should have ended
        self.index.close()
        self.index.file = None
        if end > (size := self._stamp[0]):
            raise InputError(
                f"{path} is cut off: its last record lacks {end - size:,} bytes; copy it again, or "
                "let MODFLOW finish"
            )

    @staticmethod
    def _now(path: Path) -> tuple[int, int]:
        status = os.stat(path)
        return status.st_size, status.st_mtime_ns

    @contextmanager
    def opened(self) -> Iterator[Any]:
        if not self._place.exists() or self._now(self._place) != self._stamp:
            raise InputError(f"{self.path} has changed since the model was read; read it again")
        with open(self._place, "rb") as self.index.file:
            yield self.index
        self.index.file = None


class Results:
    """A model's heads and flows.

    Attributes
    ----------
    keys, times
        The stress period and step of each time step, from 1; and the times between them, from 0.
    labels
        The pairs of label and package that occur in the budget.
    """

    def __init__(self, model: Description) -> None:
        self.model = model
        precision = "double" if model.version == "MODFLOW 6" else "auto"
        self._heads = _File(model.heads, "HeadFile", text="", precision=precision)
        self._layers: dict[Key, dict[int, int]] = defaultdict(dict)
        self._records: dict[Key, list[_Record]] = defaultdict(list)
        self.labels: dict[tuple[str, str], _File] = {}
        saved = [self._index_heads()]
        for path in model.budgets:
            saved.append(self._index_flows(_File(path, "CellBudgetFile", precision=precision)))
        self.keys, self.times = schedule(model, [entry for entry in saved if entry.times])
        for key in self.keys:
            self._check_complete(key)

    def unsaved(self) -> list[str]:
        """The types of the packages that have no record at all."""
        found = Counter(kind for kind, _ in {(terms.package_type(a), b) for a, b in self.labels})
        return list(Counter(map(terms.package_type, self.model.packages)) - found)

    def heads(self, step: int) -> Array:
        """Shape (layers, rows, columns), in the file's precision."""
        with self._heads.opened() as index:
            heads = np.empty(self.model.grid.shape, index.realtype)
            # FloPy finds a step by its time, which short steps share in single precision.
            for layer, place in self._layers[self.keys[step]].items():
                index.file.seek(place)
                index.file.readinto(heads[layer - 1])
        return heads

    def between_cells(self, step: int) -> list[Array]:
        """The flows from each cell down, to the south and to the east."""
        grid = self.model.grid
        flows = [np.zeros(grid.shape) for _ in range(3)]
        for record in self._records[self.keys[step]]:
            if not record.package:
                values = self._read(record)
                if record.label == terms.CONNECTIONS:
                    return grid.connections.outflows(values.ravel())
                flows[terms.FACES[record.label]] += values.reshape(grid.shape)
        return flows

    def terms(self, step: int) -> list[Term]:
        """All other flows, storage included."""
        return [self._term(r) for r in self._records[self.keys[step]] if r.package]

    def _read(self, record: _Record) -> Any:
        file = record.file
        with file.opened() as index, library.reading(file.path, "is damaged", library.BINARY_FILES):
            return index.get_record(record.number)

    def _term(self, record: _Record) -> Term:
        data, faces, grid = self._read(record), None, self.model.grid
        if record.method in (2, 5, 6):
            cells, rates = np.ravel(data["node"]) - 1, np.ravel(data["q"])
            column = [name for name in data.dtype.names if name.upper() == "IFACE"]
            faces = np.ravel(data[column[0]]) if column else None
        elif record.method == 3:  # one value for each column of cells, and its layer
            rates = np.ravel(data[1])
            cells = (np.ravel(data[0]) - 1) * len(rates) + np.arange(len(rates))
        else:
            rates = np.ravel(data)
            cells = np.arange(len(rates))
        used = np.flatnonzero(rates)
        cells = cells[used].astype(np.int64)
        if len(used) and not 0 <= cells.min() <= cells.max() < grid.bottom.size:
            raise different_runs(record.file.path, f"has {record.label} outside the model's grid")
        faces = np.full(len(used), np.nan) if faces is None else faces[used]
        return Term(record.label, record.package, cells, rates[used].astype(float), faces)

    def _index_heads(self) -> Saved:
        index, times, shape = self._heads.index, {}, self.model.grid.shape
        for header, place in zip(index.recordarray, index.iposarray.tolist(), strict=True):
            if _text(header["text"]) == "HEAD":
                found = int(header["ilay"]), int(header["nrow"]), int(header["ncol"])
                if found[1:] != shape[1:] or not 0 < found[0] <= shape[0]:
                    raise self._other_grid(self._heads, found)
                key = int(header["kper"]), int(header["kstp"])
                self._layers[key][found[0]], times[key] = place, float(header["totim"])
        if not times:
            raise InputError(f"{self._heads.path} holds no heads")
        return Saved(self._heads.path, "heads", times)

    def _index_flows(self, file: _File) -> Saved:
        times, grid = {}, self.model.grid
        for index, header in enumerate(file.index.recordarray):
            label, method = _text(header["text"]), int(header["imeth"])
            found = abs(int(header["nlay"])), int(header["nrow"]), int(header["ncol"])
            if not terms.is_flow(label):
                continue
            if label == terms.CONNECTIONS and method != 6:
                package = ""
                if (count := int(np.prod(found))) != (ours := grid.connections.starts[-1]):
                    said = f"has {count:,} connections between cells, but the grid has {ours:,}"
                    raise different_runs(file.path, said)
            elif method != 6 and found != grid.shape:
                raise self._other_grid(file, found)
            else:
                name = _text(header["paknam2"]) or terms.package_type(label)
                package = "" if label in terms.FACES else terms.plain(name)
            key = int(header["kper"]), int(header["kstp"])
            times[key] = float(header["totim"]) if method else np.nan
            if self.labels.setdefault((label, package), file) is file:  # UZF writes some twice
                self._records[key].append(_Record(file, index, label, package, method))
        return Saved(file.path, "flows", times)

    def _other_grid(self, file: _File, found: tuple[int, ...]) -> InputError:
        said = "has layer {}, {} rows and {} columns, but the grid is {} x {} x {}"
        return different_runs(file.path, said.format(*found, *self.model.grid.shape))

    def _check_complete(self, key: Key) -> None:
        shape, budget = self.model.grid.shape, self.model.budgets[0]
        if len(self._layers[key]) < shape[0]:
            raise InputError(
                f"{self._heads.path} has the heads of only {len(self._layers[key])} of {shape[0]} "
                f"layers in {step_name(key)}: it is cut off, or not all layers are saved"
            )
        found = {record.label for record in self._records[key] if not record.package}
        needed = {label for label, axis in terms.FACES.items() if shape[axis] > 1}
        if terms.CONNECTIONS not in found and needed - found:
            modern = self.model.version == "MODFLOW 6"
            raise InputError(
                f"the flows between cells are not saved: {budget} has no "
                f"{terms.CONNECTIONS if modern else min(needed - found)} in {step_name(key)}; "
                + ("set SAVE_FLOWS in the name file" if modern else "give LPF, UPW or BCF a unit")
                + ", and run MODFLOW again"
            )


def _text(field: bytes) -> str:
    return " ".join(field.decode("ascii", "replace").upper().split())
