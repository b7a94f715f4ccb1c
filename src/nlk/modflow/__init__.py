"""Tracking in the results of MODFLOW."""

from nlk.modflow._flow import ModflowFlow, read_modflow
from nlk.modflow._run import track_modflow
from nlk.modflow._tracks import ModflowTracks

__all__ = ["ModflowFlow", "ModflowTracks", "read_modflow", "track_modflow"]
