"""Injections made ready for one flow. Particle k's place depends only on the seed and on k."""

from abc import ABC, abstractmethod
from functools import reduce
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.flow import Flow
from nlk.flow._grid import next_along

_BLOCK = 2**18  # cells whose weights are held at a time


class Sampler(ABC):
    """`corners` tell it from others of its kind."""

    def __init__(self, flow: Flow, seed: int, corners: Array) -> None:
        self.flow, self.seed, self.corners = flow, seed, corners

    @abstractmethod
    def draw(self, ids: range) -> Array:
        """The places of a run of particles."""

    def _random(self, ids: range) -> Array:
        """Four uniform numbers for each particle, or eight in 3-D."""
        # Philox yields four numbers for each step of its counter, so particle k owns step k.
        streams = [np.random.Philox(key=self.seed).jumped(k) for k in range(self.flow.ndim - 1)]
        generators = (np.random.Generator(bits.advance(ids.start)) for bits in streams)
        return np.hstack([generator.random((len(ids), 4)) for generator in generators])

    def _cuts(self, axis: int) -> Array:
        """The ends of the span along an axis, and the cell faces between them."""
        low, high = np.sort(self.corners[:, axis])
        edges = self.flow.edges[axis]
        tiles = np.arange(low // edges[-1], high // edges[-1] + 1)
        faces = (tiles[:, None] * edges[-1] + edges[:-1]).ravel()
        return np.r_[low, faces[(faces > low) & (faces < high)], high]

    def _locate(self, x: Array, axis: int, nudge: float = 1) -> tuple[Array, Array]:
        """Cells in the tile, and places in them. On a face it is the cell towards `nudge`."""
        edges, slack = self.flow.edges[axis], nudge * 1e-15 * self.flow.extent[axis]
        tiles = self.flow.tiles if axis == 0 else 1
        x = x - np.clip((x + slack) // edges[-1], 0, tiles - 1) * edges[-1]
        cell = np.searchsorted(edges[1:-1], x + slack, "right")
        return cell, (x - edges[cell]) / np.diff(edges)[cell]

    def _is_open(self, points: list[Array]) -> Any:
        """Whether points, whose coordinates broadcast, are in or on an active cell."""
        if (active := self.flow.active) is None:
            return True
        sides = [
            active[tuple(self._locate(x, axis, nudge)[0] for axis, x in enumerate(points))]
            for nudge in (-1, 1)
        ]
        return sides[0] | sides[1]

    def _flux(self, points: list[Array], axis: int) -> Array:
        """One component of the Darcy flux at such points."""
        cells, places = zip(*map(self._locate, points, range(len(points))), strict=True)
        faces = self.flow.velocities[axis]
        return faces[cells] * (1 - places[axis]) + faces[next_along(axis, cells)] * places[axis]


class Points(Sampler):
    """The given points, in turn."""

    def draw(self, ids: range) -> Array:
        return self.corners[np.arange(ids.start, ids.stop) % len(self.corners)]


class Screen(Sampler):
    """The cells of a well, over which its water is spread. One without a rate is a bare line."""

    def __init__(self, flow: Flow, seed: int, number: int) -> None:
        cells, wells, rates = flow.well_cells
        well, index = flow.wells[number], np.unravel_index(cells[wells == number], flow.shape)
        boxes = np.array([[e[i], e[i + 1]] for e, i in zip(flow.edges, index, strict=True)])
        if well.screen:
            boxes[2] = boxes[2].clip(*well.screen)
        self.weights = np.abs(rates[wells == number])
        if not well.rate:
            boxes[0], boxes[1] = well.x, well.y
            self.weights = boxes[2, 1] - boxes[2, 0] if flow.ndim == 3 else np.ones(1)
        super().__init__(flow, seed, boxes.transpose(1, 2, 0))

    def draw(self, ids: range) -> Array:
        random = self._random(ids)
        low, high = self.corners[:, _pick(self.weights.cumsum(), random[:, 0])]
        return (low + random[:, 1 : 1 + self.flow.ndim] * (high - low)).clip(0, self.flow.extent)


class _Pieces(Sampler):
    """A region that `edges` cut into pieces, and `across` each piece into parts within one cell.

    It holds the weights of the pieces, and never those of all cells.
    """

    def _weigh(self, edges: Array, across: list[Array], by_flux: bool) -> None:
        self.edges, self.across, self.by_flux = edges, across, by_flux
        self.sizes = reduce(np.multiply.outer, map(_lengths, across), np.ones(())).ravel()
        sums = [self._parts(block).sum(axis=1) for block in self._blocks(np.arange(len(edges) - 1))]
        self.weights = np.concatenate(sums) * _lengths(edges)
        if not self.weights.any():
            raise InputError(
                "no water flows where the particles are to be injected by flux"
                if by_flux
                else "the injection lies in no active cell"
            )

    @abstractmethod
    def _density(self, middles: list[Array]) -> Any:
        """At the middles of some pieces and of their parts, which broadcast."""

    def _place(self, coordinates: list[Array]) -> list[Array]:
        return coordinates

    def draw(self, ids: range) -> Array:
        random = self._random(ids)
        piece = _pick(self.weights.cumsum(), random[:, 0])
        coordinates = [self.edges[piece] + random[:, 1] * np.diff(self.edges)[piece]]
        if self.across:
            shape = [len(edges) - 1 for edges in self.across]
            parts = np.unravel_index(self._pick_parts(piece, random[:, 2]), shape)
            for k, (edges, part) in enumerate(zip(self.across, parts, strict=True)):
                coordinates.append(edges[part] + random[:, 3 + k] * np.diff(edges)[part])
        return np.column_stack(self._place(coordinates)).clip(0, self.flow.extent)

    def _pick_parts(self, piece: Array, random: Array) -> Array:
        order = np.argsort(piece, kind="stable")
        used, starts = np.unique(piece[order], return_index=True)
        members = iter(np.split(order, starts[1:]))
        part = np.empty_like(piece)
        for block in self._blocks(used):
            for cumulative in self._parts(block).cumsum(axis=1):
                who = next(members)
                part[who] = _pick(cumulative, random[who])
        return part

    def _blocks(self, pieces: Array) -> list[Array]:
        step = max(1, _BLOCK // len(self.sizes))
        return [pieces[first : first + step] for first in range(0, len(pieces), step)]

    def _parts(self, pieces: Array) -> Array:
        """The weights of the parts of some pieces, a row for each piece."""
        middles = [_middles(self.edges)[pieces], *map(_middles, self.across)]
        density = np.broadcast_to(self._density(list(np.ix_(*middles))), list(map(len, middles)))
        return density.reshape(len(pieces), -1) * self.sizes


class Box(_Pieces):
    """A box, or a rectangle across one axis."""

    def __init__(self, flow: Flow, seed: int, corners: Array, by_flux: bool) -> None:
        super().__init__(flow, seed, corners)
        self.flat = np.flatnonzero(corners[0] == corners[1])
        self._weigh(self._cuts(0), [self._cuts(axis) for axis in range(1, flow.ndim)], by_flux)

    def _density(self, middles: list[Array]) -> Any:
        if self.flat.size:
            flux = np.abs(self._flux(middles, self.flat[0])) if self.by_flux else 1.0
            return flux * self._is_open(middles)
        flow, cells = self.flow, [self._locate(x, axis)[0] for axis, x in enumerate(middles)]
        columns = cells[0].ravel()
        within: list[Any] = [slice(c.min(), c.max() + 1) for c in cells[1:]]
        if self.by_flux:
            velocity = (v[:, *within] for v in flow.centre_velocity(columns))
            density = reduce(np.hypot, velocity)
        else:
            density = np.broadcast_to(flow.porosity, flow.shape)[columns, *within]
        if flow.active is not None:
            density = density * flow.active[columns, *within]
        # A sliver at the end of a span may lie in its neighbour's cell.
        if density.shape[1:] != tuple(c.size for c in cells[1:]):
            density = density[:, *(c[0] - c.min() for c in cells[1:])]
        return density


class Curtain(_Pieces):
    """A segment in plan, which in 3-D has a height. Its pieces are shares of its length."""

    def __init__(self, flow: Flow, seed: int, corners: Array, by_flux: bool) -> None:
        super().__init__(flow, seed, corners)
        self.start, self.span = corners[0, :2], corners[1, :2] - corners[0, :2]
        cuts = [(self._cuts(a) - self.start[a]) / self.span[a] for a in (0, 1) if self.span[a]]
        edges = np.unique(np.concatenate([[0, 1], *cuts]).clip(0, 1))
        self._weigh(edges, [self._cuts(2)] if flow.ndim == 3 else [], by_flux)

    def _place(self, coordinates: list[Array]) -> list[Array]:
        return [self.start[a] + coordinates[0] * self.span[a] for a in (0, 1)] + coordinates[1:]

    def _density(self, middles: list[Array]) -> Any:
        points = self._place(middles)
        if not self.by_flux:
            return self._is_open(points)
        u, v = self._flux(points, 0), self._flux(points, 1)
        return np.abs(u * self.span[1] - v * self.span[0]) if self.span.any() else np.hypot(u, v)


def _pick(cumulative: Array, random: Array) -> Array:
    return np.searchsorted(cumulative[:-1], random * cumulative[-1], "right")


def _middles(edges: Array) -> Array:
    return (edges[:-1] + edges[1:]) / 2


def _lengths(edges: Array) -> Array:
    """A span that is a single value counts as 1."""
    return np.diff(edges) if edges[-1] > edges[0] else np.ones(1)
