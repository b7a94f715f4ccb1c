"""A few of a run's particles, followed once more so that they can be shown."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError
from nlk.flow import Flow
from nlk.parallel import Team
from nlk.transport import Plume, pathlines, track

_DOTS, _LINES = 1000, 25
_VERTICES = 400  # of a random walk, whose own steps may be millions
_TILES = 30  # that a path need cross, since they are all alike


@dataclass(frozen=True, eq=False)
class Sample:
    """`places` has shape (len(times), n, ndim), and begins with the starts.

    `lines` have rows of a time and a place.
    """

    times: Array
    places: Array
    lines: list[Array]


def telling_times(plume: Plume) -> list[int]:
    """The indices of an early output time, and of the last that most particles live to see."""
    last = int(np.flatnonzero(plume.inside >= 0.75 * plume.particles).max(initial=0))
    return sorted({round(last / 3), last})


def take_sample(flow: Flow, plume: Plume, lines: list[Array], team: Team, **options: Any) -> Sample:
    """`lines` are the run's own pathlines, if any, and `options` are those of `track`."""
    start = plume.start[:_DOTS]
    times = np.unique([0, *plume.times[telling_times(plume)]])
    places = track(flow, start, times, comm=team.comm, **options).positions
    places[0] = start
    if not lines:
        lines = team.first(lambda: _lines(flow, plume, options))
    return Sample(times, places, lines[:_LINES])


def _lines(flow: Flow, plume: Plume, options: dict[str, Any]) -> list[Array]:
    start, last = plume.start[:_LINES], plume.times[-1]
    if flow.tiles > _TILES and plume.homogenised_velocity:
        last = min(last, _TILES * flow.size[0] / abs(plume.homogenised_velocity))
    if not (options["diffusion"] or np.any(options["dispersivity"])):
        with suppress(InputError):  # paths that circle may be too long to hold
            return pathlines(flow, start, last, **options)
    # The output times may go on long after most particles have left.
    ends = np.fmin(plume.exit_time[:_LINES], last)
    times = np.unique([np.linspace(0, end, _VERTICES) for end in (np.median(ends), last)])
    paths, lines = track(flow, start, times, **options), []
    for k, end in enumerate(np.fmin(paths.exit_time, last)):
        line = np.column_stack([times, paths.positions[:, k]])
        lines.append(np.vstack([line[np.isfinite(line[:, 1])], np.r_[end, paths.final[k]]]))
    return lines
