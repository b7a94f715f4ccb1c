"""Particle transport: injection, tracking, and upscaling to curves."""

from nlk.transport._arguments import check_positions, check_stations
from nlk.transport._injection import Injection
from nlk.transport._paths import Paths, pathlines, track
from nlk.transport._plume import Plume, arrival_curve
from nlk.transport._release import release
from nlk.transport._status import Status
from nlk.transport._steps import CellKind, Step, SteppedFlow

__all__ = [
    "CellKind",
    "Injection",
    "Paths",
    "Plume",
    "Status",
    "Step",
    "SteppedFlow",
    "arrival_curve",
    "check_positions",
    "check_stations",
    "pathlines",
    "release",
    "track",
]
