"""The page of a tracking run: where the particles went, who took them, and how long it took."""

import shlex

import numpy as np

from nlk._checks import Array
from nlk.modflow import _capture, _faces
from nlk.modflow._starts import well_name, well_place, well_rates
from nlk.modflow._tracks import ModflowTracks
from nlk.report import Table, number
from nlk.report.figures import Figure, label, legend, panels
from nlk.report.maps import PALETTE, Map
from nlk.report.page import Page

_COLOURED = 7  # places; all others share one colour
_MOST_CELLS, _MOST_POINTS, _MOST_PATHS, _MOST_WELLS, _MOST_CURVES = 200, 20_000, 500, 250, 25
_REASONS = {
    "captured": "entered a cell that no water leaves by a face",
    "weak_sink": "stopped on entering a cell whose sink (backward: source) takes part of its water",
    "stop_zone": "entered a stop zone",
    "stagnant": "came to rest in a cell with no way out",
    "inactive": "started outside the saturated, active cells",
    "stranded": "was in a cell when that went dry",
    "moving": "was still moving at the end of the duration",
    "out_of_time": "was still moving when the model's time ran out",
}


def page(tracks: ModflowTracks, world: bool) -> Page:
    """The report, in model or in world coordinates."""
    drawing, unit = _Drawing(tracks, world), tracks._units.get("t", "")
    result = Page(f"Particles in {tracks.flow._model.name}")
    result.text(f"{tracks.flow}. {tracks._title}.")
    for warning in tracks.summary()["warnings"]:
        result.text(warning, "warning")

    result.heading("Where the particles end")
    result.table(_capture.capture_table(tracks._captures, unit, most=50))
    met = dict.fromkeys(capture.reason for capture in tracks._captures)
    meanings = (f"{r}: it {_REASONS.get(r, f'left by the {r[5:]} face of a cell')}." for r in met)
    result.text(" ".join(meanings))
    if tracks.lines:
        result.figure(*drawing.paths())
    result.figure(*drawing.capture_zones())
    if len(tracks.times):
        result.figure(*drawing.snapshots())

    if (figure := drawing.travel_times()) is not None:
        result.heading("Travel times")
        result.figure(
            figure, "The travel times of the particles that have ended, by where they did."
        )
    if curves := _curves(tracks):
        result.heading("Curves")
        if tracks._curves["plane"]:
            result.table(_planes(tracks))
            result.figure(*_plane_curves(tracks))
        result.text("To fit a breakthrough curve, run its command in this folder:")
        result.text("\n".join(curves), "verbatim")
    result.heading("The model's water at the start")
    result.table(drawing.budget())
    return result


def _curves(tracks: ModflowTracks) -> list[str]:
    options = [
        "" if kind == "plane" else f" --where {shlex.quote(f'{kind}={name}')}"
        for kind, found in tracks._curves.items()
        for name in list(found)[:_MOST_CURVES]
    ]
    return [f"nlk compare .{option} -o fit" for option in options]


def _planes(tracks: ModflowTracks) -> Table:
    """A fit names a plane by its distance from the starts, and not by the model's x."""
    rows = [[f"plane at {tracks.plane_axis}", "x in a fit", "particles", "median time"]]
    for k, times in enumerate(tracks.paths.arrivals.T):
        arrived = times[times > 0]
        places = (f"{x:.6g}" for x in (tracks.planes[k], tracks._distances[k]))
        median = number(np.median(arrived)) if len(arrived) else "-"
        rows.append([*places, f"{len(arrived):,}", median])
    return rows


def _plane_curves(tracks: ModflowTracks) -> tuple[Figure, str]:
    curves, (figure, ((axes,),)) = tracks.curves(), panels(1, 1)
    step = -(-len(curves.stations) // len(PALETTE))
    for x, colour in zip(curves.stations[::step], PALETTE, strict=False):
        axes.plot(
            curves.t[curves.x == x], curves.c[curves.x == x], color=colour, label=f"x = {x:g}"
        )
    axes.set(xlabel=label("travel time", tracks._units.get("t")), ylabel="share in unit time")
    legend(figure)
    caption = "First arrivals at the planes, by their distance x from the starts."
    return figure, caption + f" One curve in {step} is drawn." * (step > 1)


class _Drawing:
    """What the figures share: the state at the start, and a colour for each place of the ends."""

    def __init__(self, tracks: ModflowTracks, world: bool) -> None:
        self.tracks, self.grid, self.ends = tracks, tracks.flow._grid, tracks._ends
        self.world, self.state = world, tracks.flow._state_at(tracks.start_time, tracks.backward)
        names, place = tracks._places
        if len(names) > _COLOURED + 1:
            names, place = [*names[:_COLOURED], "others"], np.minimum(place, _COLOURED)
        self.drawn = np.random.default_rng(0).random(len(place)) < _MOST_POINTS / len(place)
        colours = [*PALETTE[:_COLOURED], "#555555"]
        self.groups = []
        for k, name in enumerate(names):
            unnamed = "no package" if self.ends.arrived[place == k].any() else "not ended"
            self.groups.append((name or unnamed, colours[k], place == k))

    def paths(self) -> tuple[Figure, str]:
        kept = list(self.tracks.lines.items())
        kept = kept[:: -(-len(kept) // _MOST_PATHS)]
        plan = self._map(heads=True)
        for name, colour, rows in self.groups:
            if lines := [self._shown(line[:, 1:3]) for k, line in kept if rows[k]]:
                plan.paths(lines, name, colour)
        caption = (
            f"The paths of {len(kept):,} of the particles, coloured by where they end, over the "
            "head in the highest wet cells at the start. Grey is inactive or dry."
        )
        return plan.finish(), caption + _stretched(plan)

    def capture_zones(self) -> tuple[Figure, str]:
        backward, plan = self.tracks.backward, self._map(heads=False)
        points = (self.tracks.paths.final if backward else self.tracks.starts)[:, :2]
        for name, colour, rows in self.groups:
            plan.points(self._shown(points[rows & self.drawn]), name, colour)
        caption = (
            "Where the particles' water came from, coloured by the package that gave it."
            if backward
            else "Capture zones: where the particles started, coloured by where they end."
        )
        return plan.finish(), caption + _stretched(plan)

    def snapshots(self) -> tuple[Figure, str]:
        plan, times = self._map(heads=False), self.tracks.times
        picked = np.unique(np.linspace(0, len(times) - 1, _COLOURED).round().astype(int))
        for k, colour in zip(picked, PALETTE, strict=False):
            name = f"{times[k]:.4g} {self.tracks._units.get('t', '')}"
            plan.points(self._shown(self.tracks.paths.positions[k, self.drawn, :2]), name, colour)
        when = "before" if self.tracks.backward else "after"
        return plan.finish(), f"The particles at some times {when} the start." + _stretched(plan)

    def travel_times(self) -> Figure | None:
        times = self.ends.travel_time
        ended = self.ends.arrived & (times > 0)
        if not ended.any():
            return None
        low, early, high = np.quantile(times[ended], [0.002, 0.05, 1]) * [0.9, 1, 1.1]
        wide = high > 30 * early
        edges = (np.geomspace if wide else np.linspace)(low, high, 241)
        coarse = edges[:: 6 if ended.sum() > 400 else 12]
        figure, ((density, total),) = panels(1, 2)
        for name, colour, rows in self.groups:
            if len(own := np.sort(times[rows & ended])):
                counts = np.diff(np.searchsorted(own, coarse))
                density.plot(coarse, np.r_[0, counts], color=colour, drawstyle="steps", label=name)
                total.plot(edges, np.searchsorted(own, edges) / len(own), color=colour)
        time = label("travel time", self.tracks._units.get("t"))
        for axes, name in ((density, "particles"), (total, "share that has arrived")):
            axes.set(xscale="log" if wide else "linear", xlim=(low, high), xlabel=time, ylabel=name)
            axes.set_ylim(bottom=0)
        legend(figure)
        return figure

    def budget(self) -> Table:
        rows = [["package", "term", "in", "out", "IFACE"]]
        for term in self.state.boundary_terms():
            if len(term.rates):
                used = np.flatnonzero(np.bincount(term.faces))
                faces = ", ".join(f"{face} ({_faces.NAMES[face]})" for face in used)
                flows = (number(np.maximum(sign * term.rates, 0).sum()) for sign in (1, -1))
                rows.append([term.package, term.label, *flows, faces])
        return rows

    def _shown(self, points: Array) -> Array:
        return self.grid.to_world(points) if self.world else points

    def _map(self, heads: bool) -> Map:
        grid, unit = self.grid, self.grid.unit
        rows, columns = (
            np.unique(np.r_[0 : count : -(-count // _MOST_CELLS), count])
            for count in grid.shape[1:]
        )
        corners = self._shown(np.stack(np.meshgrid(grid.x[columns], grid.y[rows]), axis=-1))
        x, y = corners[..., 0], corners[..., 1]
        labels = label("x", unit), label("y", unit)
        scale = label("head", unit) if heads else None
        plan = Map((x.min(), x.max()), (y.min(), y.max()), labels, scale)
        if heads:
            cells = self.state.highest((rows[:-1, None] * grid.shape[2] + columns[:-1]).ravel())
            values = np.where(self.state.wet.flat[cells], self.state.heads.flat[cells], np.nan)
            plan.field(x, y, values.reshape(len(rows) - 1, -1), colours="YlOrBr", darkest=0.35)
        else:
            plan.paths([corners[[0, 0, -1, -1, 0], [0, -1, -1, 0, 0]]], colour="#999999")
        if wells := sorted({*well_rates(self.state), *map(well_place, self.ends.well.names[1:])}):
            row, column = np.transpose(wells)
            centres = grid.x[column] + grid.delr[column] / 2, grid.y[row] - grid.delc[row] / 2
            coloured = {name.rpartition(" ")[2] for name, _, _ in self.groups}
            names = [well_name(*well) for well in wells]
            names = [name * (name in coloured or len(wells) <= _COLOURED) for name in names]
            if len(wells) <= _MOST_WELLS:  # more would hide all else
                plan.marks(self._shown(np.column_stack(centres)), names, "well")
        return plan


def _stretched(plan: Map) -> str:
    return f" y is stretched {plan.stretch:.2g} times." if abs(plan.stretch - 1) > 0.05 else ""
