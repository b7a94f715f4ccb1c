# nlk's public Cython interface: `from nlk.cython_api cimport ...`. See docs/kernels.md.

from nlk._ext.banded cimport (
    LATTICE_BAD_ARGUMENT, LATTICE_INTERRUPTED, LATTICE_NO_MEMORY, LATTICE_OK, Lattice,
    LatticeStatus, Probes, lattice_adjoint, lattice_forward,
)
from nlk._ext.tracking cimport (
    LEFT_EAST, LEFT_NORTH, LEFT_SOUTH, LEFT_WEST, MOVING, STAGNANT, TRACK_BAD_ARGUMENT,
    TRACK_CIRCLING, TRACK_INTERRUPTED, TRACK_NO_MEMORY, TRACK_OK, Fate, Field, TrackOptions,
    TrackOutput, TrackStatus, track_particles,
)
