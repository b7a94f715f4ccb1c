"""Where particles start. Particle k's place depends only on the seed and on k."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlk._checks import Array, finite_array, one_of, whole
from nlk.errors import InputError
from nlk.flow import Flow
from nlk.transport._kernel import check_positions, check_seed

KINDS = ("flux", "uniform", "line", "points")


@dataclass(frozen=True, eq=False)
class Injection:
    """A rule for placing particles.

    Attributes
    ----------
    kind
        "flux": in the box `x` by `y`, in proportion to the Darcy speed at the cell centres.
        "uniform": in that box, at one concentration, so in proportion to porosity.
        "line": on the segment from (x[0], y[0]) to (x[1], y[1]), in proportion to the flux
        through it, or evenly if `by_flux` is false.
        "points": at `points`, in turn.
    x, y
        Two values each, or one for both. By default the whole extent of the domain.
    """

    kind: str = "flux"
    x: Any = None
    y: Any = None
    points: Any = None
    by_flux: bool = True

    def __post_init__(self) -> None:
        one_of("kind of injection", self.kind, KINDS)
        if (self.kind == "points") != (self.points is not None):
            raise InputError("an injection takes `points` if, and only if, its kind is 'points'")
        if self.kind == "line" and self.x is None:
            raise InputError("an injection on a line needs its x")

    def positions(self, flow: Flow, particles: int, seed: int = 0) -> Array:
        """The starting places of particles 0 to particles - 1, shape (particles, 2)."""
        return Sampler(self, flow, seed).draw(range(whole("particles", particles, 0)))

    def corners(self, extent: tuple[float, float]) -> Array:
        """The ends of the box or line, or the points, checked to lie in a domain."""
        if self.kind == "points":
            corners = finite_array("points", self.points)
            if not corners.size:
                raise InputError("an injection at points needs at least one point")
        else:
            corners = np.empty((2, 2))
            for axis, (name, span) in enumerate({"x": self.x, "y": self.y}.items()):
                ends = finite_array(name, (0, extent[axis]) if span is None else span)
                if ends.shape not in ((), (2,)):
                    raise InputError(f"the injection's {name} must be one or two numbers")
                corners[:, axis] = ends
        try:
            corners = check_positions(corners, extent)
        except InputError as error:
            raise InputError(f"injection: {error}") from None
        spans = corners[-1] - corners[0]
        if self.kind in ("flux", "uniform") and (spans <= 0).any():
            raise InputError("the injection box has no area: give rising x and y, or use a line")
        if self.kind == "line" and not spans.any():
            raise InputError("the injection line has no length; use points")
        return corners


class Sampler:
    """An injection made ready for one flow. It holds weights for columns, never for all cells."""

    def __init__(self, injection: Injection, flow: Flow, seed: int) -> None:
        self.injection, self.flow, self.seed = injection, flow, check_seed(seed)
        self.corners = injection.corners(flow.extent)
        if injection.kind == "line":
            self.edges, self.weights = self._cut_line()
        elif injection.kind != "points":
            self.edges, self.y_edges = self._cuts(0), self._cuts(1)
            self.columns, self.rows = self._cells(self.edges, 0), self._cells(self.y_edges, 1)
            sums = [self._column_weights(block).sum(axis=1) for block in self._blocks(self.columns)]
            self.weights = np.concatenate(sums) * np.diff(self.edges)
        if injection.kind != "points" and not self.weights.any():
            raise InputError("no water flows where the particles are to be injected by flux")

    def draw(self, ids: range) -> Array:
        """The places of a run of particles."""
        if self.injection.kind == "points" or not ids:
            return self.corners[np.arange(ids.start, ids.stop) % len(self.corners)]
        # Philox yields four numbers for each step of its counter, so particle k owns step k.
        bits = np.random.Philox(key=self.seed).advance(ids.start)
        random = np.random.Generator(bits).random((len(ids), 4))
        cumulative = np.cumsum(self.weights)
        piece = np.searchsorted(cumulative[:-1], random[:, 0] * cumulative[-1], side="right")
        along = self.edges[piece] + random[:, 1] * np.diff(self.edges)[piece]
        if self.injection.kind == "line":
            points = self.corners[0] + along[:, None] * (self.corners[1] - self.corners[0])
        else:
            row = self._pick_rows(piece, random[:, 2])
            y = self.y_edges[row] + random[:, 3] * np.diff(self.y_edges)[row]
            points = np.column_stack([along, y])
        return points.clip(0, self.flow.extent)

    def _pick_rows(self, piece: Any, random: Array) -> Any:
        order = np.argsort(piece, kind="stable")
        used, starts = np.unique(piece[order], return_index=True)
        members = iter(np.split(order, starts[1:]))
        row = np.empty_like(piece)
        for block in self._blocks(self.columns[used]):
            for cumulative in self._column_weights(block).cumsum(axis=1):
                who = next(members)
                row[who] = np.searchsorted(cumulative[:-1], random[who] * cumulative[-1], "right")
        return row

    def _blocks(self, columns: Any) -> list[Any]:
        return np.array_split(columns, 1 + len(columns) * self.flow.shape[1] // 2**18)

    def _column_weights(self, columns: Any) -> Array:
        if self.injection.kind == "flux":
            density = np.hypot(*self.flow.centre_velocity(columns))
        else:
            density = np.broadcast_to(self.flow.porosity, self.flow.shape)[columns]
        return density[:, self.rows] * np.diff(self.y_edges)

    def _cuts(self, axis: int) -> Array:
        """The ends of the span along an axis, and the cell faces between them."""
        low, high = np.sort(self.corners[:, axis])
        side = self.flow.spacing[axis]
        faces = np.arange(np.ceil(low / side), np.floor(high / side) + 1) * side
        return np.r_[low, faces[(faces > low) & (faces < high)], high]

    def _cells(self, edges: Array, axis: int) -> Any:
        """For each piece between edges, its cell in the tile."""
        count = self.flow.shape[axis]
        last = count * (self.flow.tiles if axis == 0 else 1) - 1
        middle = (edges[:-1] + edges[1:]) / (2 * self.flow.spacing[axis])
        return np.minimum(middle.astype(np.int64), last) % count

    def _cut_line(self) -> tuple[Array, Array]:
        start, span = self.corners[0], self.corners[1] - self.corners[0]
        cuts = [(self._cuts(axis) - start[axis]) / span[axis] for axis in (0, 1) if span[axis]]
        edges = np.unique(np.concatenate(cuts).clip(0, 1))
        if not self.injection.by_flux:
            return edges, np.diff(edges)
        flow, points = self.flow, start + edges[:, None] * span
        i, j = self._cells(points[:, 0], 0), self._cells(points[:, 1], 1)
        middle = (points[:-1] + points[1:]) / 2 / flow.spacing
        last = (flow.shape[0] * flow.tiles - 1, flow.shape[1] - 1)
        x, y = (middle - np.minimum(np.floor(middle), last)).T
        u = flow.vx[i, j] * (1 - x) + flow.vx[i + 1, j] * x
        v = flow.vy[i, j] * (1 - y) + flow.vy[i, j + 1] * y
        return edges, np.abs(u * span[1] - v * span[0]) * np.diff(edges)
