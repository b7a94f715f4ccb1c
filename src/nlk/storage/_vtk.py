"""VTK's XML files, which ParaView opens. The numbers follow the markup as raw bytes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import IO

import numpy as np

from nlk._checks import Array
from nlk.storage._atomic import PathLike, atomic
from nlk.storage._formats import FORMAT_VERSION

_MARKUP_BYTES = 4096  # kept free at the start, since the markup is known only at the end
_KINDS = {"f": "Float", "i": "Int", "u": "UInt"}


def write_vtr(path: PathLike, edges: Sequence[Array], fields: Iterable[tuple[str, Array]]) -> None:
    """Write a new file of a grid of boxes, in two or three dimensions.

    `edges` are the faces' coordinates along each axis. `fields` are nlk's own names, each with an
    array of the grid's shape, perhaps with a last axis of components. They are taken one at a time.
    """
    ndim, axes = len(edges), [*edges, np.zeros(1)][:3]
    extent = " ".join(f"0 {len(axis) - 1}" for axis in axes)
    with _document(path, "RectilinearGrid", f'WholeExtent="{extent}"', f'Extent="{extent}"') as out:
        with out.element("CellData"):
            for name, field in fields:  # VTK's x runs fastest
                turned = field.transpose(*range(ndim)[::-1], *range(ndim, field.ndim))
                out.array(name, turned, field.shape[-1] if field.ndim > ndim else 1)
        with out.element("Coordinates"):
            for name, axis in zip("xyz", axes, strict=True):
                out.array(name, axis)


def write_vtp(
    path: PathLike, points: Array, values: Mapping[str, Array], lengths: Sequence[int] | None = None
) -> None:
    """Write a new file of points, shape (n, 2) or (n, 3), with values of shape (n,) or (n, k).

    With `lengths` they form lines, of so many points each.
    """
    kind = "Verts" if lengths is None else "Lines"
    ends = np.arange(1, len(points) + 1) if lengths is None else np.cumsum(lengths, dtype=np.int64)
    counts = f'NumberOfPoints="{len(points)}" NumberOf{kind}="{len(ends)}"'
    with _document(path, "PolyData", "", counts) as out:
        with out.element("PointData"):
            for name, column in values.items():
                out.array(name, column, column.shape[1] if column.ndim > 1 else 1)
        with out.element("Points"):
            out.array("place", np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), 3)
        with out.element(kind):
            out.array("connectivity", np.arange(len(points)))
            out.array("offsets", ends)


class _Piece:
    """Writes arrays, and collects the markup that describes them."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.markup = file, ""

    @contextmanager
    def element(self, tag: str) -> Iterator[None]:
        self.markup += f"<{tag}>\n"
        yield
        self.markup += f"</{tag}>\n"

    def array(self, name: str, values: Array, components: int = 1) -> None:
        dtype = np.dtype(np.uint8) if values.dtype == bool else values.dtype.newbyteorder("<")
        self.markup += (
            f'<DataArray Name="{name}" type="{_KINDS[dtype.kind]}{8 * dtype.itemsize}" '
            f'NumberOfComponents="{components}" format="appended" '
            f'offset="{self.file.tell() - _MARKUP_BYTES}"/>\n'
        )
        self.file.write(values.nbytes.to_bytes(8, "little"))
        for part in np.array_split(values, 1 + values.nbytes // 2**26):
            self.file.write(part.astype(dtype, copy=False).tobytes())


@contextmanager
def _document(path: PathLike, kind: str, whole: str, piece: str) -> Iterator[_Piece]:
    with atomic(path) as temporary, open(temporary, "xb") as file:
        file.seek(_MARKUP_BYTES)
        yield (content := _Piece(file))
        file.write(b"\n</AppendedData>\n</VTKFile>\n")
        head = (
            f'<?xml version="1.0"?>\n<!-- nlk format {FORMAT_VERSION} -->\n'
            f'<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" '
            f'header_type="UInt64">\n<{kind} {whole}>\n<Piece {piece}>\n{content.markup}'
            f"</Piece>\n</{kind}>"
        ).encode()
        opening = b'\n<AppendedData encoding="raw">\n_'
        assert len(head + opening) <= _MARKUP_BYTES
        file.seek(0)
        file.write(head.ljust(_MARKUP_BYTES - len(opening)) + opening)
