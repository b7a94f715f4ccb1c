"""Plans and sections of a run, which look at no more cells than a picture can show."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from nlk._checks import Array
from nlk.report import number
from nlk.report.maps import PALETTE, Map
from nlk.report.page import Page
from nlk.simulation._fields import Fields
from nlk.simulation._sample import Sample

_MOST_CELLS = 400  # along a side of a picture
_MOST_TILES = 8
_MOST_NAMES = 20
_MOST_INK = 100  # the paths' rises and falls, in heights of the picture; more would hide the field
_PALE = ("Purples", 0.5)  # behind coloured points


@dataclass(frozen=True)
class _Backdrop:
    """A field to draw behind the particles."""

    name: str
    values: Callable[[Sequence[Array]], Array]
    log: bool = True
    colours: tuple[str, float] = ("YlGnBu", 0.7)


def add_medium(page: Page, fields: Fields, sample: Sample) -> None:
    """The conductivity, or else the speed, with paths over it."""
    flow = fields.flow

    def along_x(cells: Sequence[Array]) -> Array:
        values = fields.conductivity(cells)
        return values[..., 0] if values.ndim > flow.ndim else values

    def speed(cells: Sequence[Array]) -> Array:
        return np.linalg.norm(fields.velocity(cells), axis=-1)

    backdrop = _Backdrop("Darcy speed", speed)
    if field := fields.case.aquifer.arrays.get("conductivity"):
        name = "conductivity" + " along x" * (len(field.shape) > flow.ndim)
        backdrop = _Backdrop(name, along_x)
    window, part = np.array([np.zeros(flow.ndim), flow.extent]), ""
    if flow.tiles > _MOST_TILES:
        first = np.median(sample.places[0, :, 0]) // flow.size[0]
        if sum(line[-1, 1] - line[0, 1] for line in sample.lines) < 0:
            first -= _MOST_TILES - 1
        first = np.clip(first, 0, flow.tiles - _MOST_TILES)
        window[:, 0] = np.array([first, first + _MOST_TILES]) * flow.size[0]
        part = f", in {_MOST_TILES} of the {flow.tiles} equal columns of unit cells"
    for axis in range(1, flow.ndim):
        lines = _projected(sample, window, axis)
        what = f"{len(lines)} path{'s' * (len(lines) != 1)}{part}"
        view, caption = _view(fields, sample, window, axis, backdrop, what)
        view.paths(lines, "path")
        view.points(np.reshape([line[0] for line in lines], (-1, 2)), None, PALETTE[1])
        page.figure(view.finish(), caption)


def add_plume(page: Page, fields: Fields, sample: Sample) -> None:
    """The particles at a few times, over the head, in the part of the domain that they reach."""
    flow, places = fields.flow, sample.places.reshape(-1, fields.flow.ndim)
    reached = np.array([np.nanmin(places, axis=0), np.nanmax(places, axis=0)])
    margin = 0.25 * np.ptp(reached, axis=0).max() or max(flow.extent)
    window = np.clip(reached + np.array([[-margin], [margin]]), 0, flow.extent)
    backdrop = None if flow.head is None else _Backdrop("head", fields.head, False, _PALE)
    for axis in range(1, flow.ndim):
        what = f"{sample.places.shape[1]:,} of the particles"
        view, caption = _view(fields, sample, window, axis, backdrop, what)
        for time, at, colour in zip(sample.times, sample.places, PALETTE, strict=False):
            view.points(at[:, [0, axis]], f"t = {time:g}", colour)
        page.figure(view.finish(), caption)


def _view(
    fields: Fields, sample: Sample, window: Array, axis: int, backdrop: _Backdrop | None, what: str
) -> tuple[Map, str]:
    """A map of x and another axis with its wells, cut through the release; and its caption."""
    flow, hidden = fields.flow, 3 - axis
    section, caption = None, what + "."
    if backdrop:
        x, along = _pixels(fields, 0, window[:, 0])
        y, up = _pixels(fields, axis, window[:, axis])
        cells, cut = [along, up], ""
        if flow.ndim == 3:
            level = np.median(sample.places[0, :, hidden])
            cells.insert(hidden, fields.cells_at(hidden, np.array([level])))
            cut = f" at {'xyz'[hidden]} = {number(level, 3)}"
        active = fields.active(cells)
        values = np.where(active, backdrop.values(cells), np.nan).reshape(len(along), len(up))
        if np.isfinite(values).any() and np.nanmin(values) == np.nanmax(values):
            cut += f", which is {number(np.nanmin(values))} throughout"
        if values.min() != values.max():  # one colour needs no scale, unless some cells are grey
            section = x, y, values, backdrop.log, *backdrop.colours
        caption = f"The {backdrop.name}{cut}, and {caption}"
        caption += " Grey cells are inactive." * (not active.all())
    scale = backdrop.name if backdrop and section else None
    view = Map(window[:, 0], window[:, axis], ("x", "xyz"[axis]), scale)
    if section:
        view.field(*section)
    if flow.ndim == 3:
        caption = f"{'From above' if axis == 1 else 'From the side'}. {caption}"
    if abs(view.stretch - 1) > 0.02:
        caption += f" Lengths along {'xyz'[axis]} are drawn {view.stretch:.2g} times as long."
    _mark_wells(view, fields, window, axis)
    return view, caption


def _mark_wells(view: Map, fields: Fields, window: Array, axis: int) -> None:
    (west, south), (east, north) = window[:, :2]
    wells = [w for w in fields.flow.wells if west <= w.x <= east and south <= w.y <= north]
    for label, shape, pumps in (("pumped well", "v", True), ("other well", "^", False)):
        if not (chosen := [well for well in wells if (well.rate < 0) == pumps]):
            continue
        places = np.array([(well.x, well.y) for well in chosen])
        if axis == 2:
            ends = np.clip([well.screen or (0, np.inf) for well in chosen], *window[:, 2])
            view.paths(np.stack([places[:, [0, 0]], ends], axis=-1), None, "#b2182b", width=3)
            places[:, 1] = ends.mean(axis=1)
        names = [str(well.name) for well in chosen] if len(wells) <= _MOST_NAMES else []
        view.marks(places, names, label, shape)


def _projected(sample: Sample, window: Array, axis: int) -> list[Array]:
    """The paths to draw. They are thinned then, so their ends beyond the window are cut off."""
    lines = []
    for line in sample.lines:
        inside = np.flatnonzero((line[:, 1] >= window[0, 0]) & (line[:, 1] <= window[1, 0]))
        if inside.size:
            lines.append(line[max(inside[0] - 1, 0) : inside[-1] + 2, [1, 1 + axis]])
    ink = np.cumsum([np.abs(np.diff(line[:, 1])).sum() for line in lines]) / np.ptp(window[:, axis])
    return lines[: 1 + np.searchsorted(ink, _MOST_INK)]


def _pixels(fields: Fields, axis: int, limits: Array) -> tuple[Array, Array]:
    """Edges to draw between the limits, and for each piece the cell whose value it shows."""
    first, last = fields.cells_at(axis, limits)
    if last - first < _MOST_CELLS:
        return fields.faces(axis, np.arange(first, last + 2)), np.arange(first, last + 1)
    cuts = np.linspace(limits[0], limits[1], _MOST_CELLS + 1)
    return cuts, fields.cells_at(axis, (cuts[1:] + cuts[:-1]) / 2)
