# nlk's public Cython interface: `from nlk.cython_api cimport ...`. See docs/kernels.md.

from nlk._ext.banded cimport (
    LATTICE_BAD_ARGUMENT, LATTICE_INTERRUPTED, LATTICE_NO_MEMORY, LATTICE_OK, Lattice,
    LatticeStatus, Probes, lattice_adjoint, lattice_forward,
)
from nlk._ext.markov cimport (
    MARKOV_BAD_ARGUMENT, MARKOV_BY_DECAY, MARKOV_BY_DIRECTION, MARKOV_BY_LOG_DISPERSIVITY,
    MARKOV_BY_LOG_FORGETTING, MARKOV_BY_LOG_MIXING, MARKOV_BY_LOG_SPEED, MARKOV_BY_STILL,
    MARKOV_INTERRUPTED, MARKOV_NO_MEMORY, MARKOV_OK, MARKOV_UNRESOLVED, MarkovStatus, Samples, Walk,
    markov_response,
)
from nlk._ext.tracking cimport (
    CAPTURED, CELL_DRAINING, CELL_INACTIVE, CELL_OPEN, CELL_PASS_THROUGH, CELL_STOP_ZONE,
    CELL_STRONG_SINK, CELL_WEAK_SINK, INACTIVE, LEFT_BOTTOM, LEFT_EAST, LEFT_NORTH, LEFT_SOUTH,
    LEFT_TOP, LEFT_WEST, MOVING, STAGNANT, STOP_ZONE, TRACK_BAD_ARGUMENT, TRACK_CIRCLING,
    TRACK_INTERRUPTED, TRACK_NO_MEMORY, TRACK_OK, WEAK_SINK, CellMark, Fate, Field, GridOptions,
    TrackGrid, TrackOptions, TrackOutput, TrackStatus, track_in_grid, track_particles,
)
