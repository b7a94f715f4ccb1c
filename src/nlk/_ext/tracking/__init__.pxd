# Particle tracking. Public through nlk/cython_api.pxd; see docs/kernels.md.

from libc.stdint cimport int8_t, int64_t, uint8_t, uint64_t

cdef enum TrackStatus:
    TRACK_OK = 0
    TRACK_BAD_ARGUMENT = 1
    TRACK_NO_MEMORY = 2
    TRACK_INTERRUPTED = 3
    TRACK_CIRCLING = 4

# The values of nlk.Status.
cdef enum Fate:
    MOVING = 0
    STAGNANT = 1
    LEFT_WEST = 2
    LEFT_EAST = 3
    LEFT_SOUTH = 4
    LEFT_NORTH = 5
    LEFT_BOTTOM = 6
    LEFT_TOP = 7
    CAPTURED = 8
    WEAK_SINK = 9
    STOP_ZONE = 10
    INACTIVE = 11
    STRANDED = 12
    OUT_OF_TIME = 13

# What a cell does to a particle.
cdef enum CellMark:
    CELL_OPEN = 0
    CELL_INACTIVE = 1  # turns jumps back; a particle that the flow carries to it leaves there
    CELL_PASS_THROUGH = 2  # joins the cells above and below it, and is inactive from the side
    CELL_STRONG_SINK = 3  # turns jumps back, and captures what the flow brings
    CELL_WEAK_SINK = 4  # stops a particle as it enters
    CELL_STOP_ZONE = 5  # likewise
    CELL_DRAINING = 6  # captures at random, at the rate at which `sinks` takes its water

# Even cells in two dimensions.
ctypedef struct Field:
    const double* vx  # (nx + 1, ny), in C order like all arrays
    const double* vy  # (nx, ny + 1)
    const double* porosity  # (nx, ny), or NULL
    double uniform_porosity  # used where porosity is NULL
    double dx, dy
    Py_ssize_t nx, ny, tiles

# Any boxes in two or three dimensions. Arrays of cells are (nx, ny, nz), and may be NULL.
ctypedef struct TrackGrid:
    Py_ssize_t[3] shape  # nz = 0 in two dimensions, where the thickness is 1
    Py_ssize_t tiles  # 0 counts as 1
    (const double*)[3] edges  # the faces' coordinates along each axis, ascending from 0
    (const double*)[3] flux  # Darcy flux: (nx + 1, ny, nz), (nx, ny + 1, nz), (nx, ny, nz + 1)
    const double* porosity
    const double* retardation
    double uniform_porosity, uniform_retardation  # used where the array is NULL; 0 counts as 1
    const uint8_t* marks  # values of CellMark
    const double* sinks  # volume in unit time
    # Sloping layers have these two in place of edges[2]. Then `flux` is volume in unit time.
    const double* bottom
    const double* thickness
    const double* height  # over which z is read and reported, if not the thickness
    const double* top  # a start between a cell's water table and this is put on the water table

ctypedef struct TrackOptions:
    const double* times  # ascending, from 0; for track_in_grid the last may be infinite
    Py_ssize_t n_times
    const double* planes  # ascending x, or NULL
    Py_ssize_t n_planes
    double diffusion, time_step  # with a time_step of 0, track_in_grid chooses it cell by cell
    uint64_t seed
    int64_t first_id  # the identity of particle 0, which keys its random walk
    bint backward
    bint portable  # keep to the instructions that every processor has
    bint (*interrupted)(void*) noexcept nogil  # polled every few milliseconds, or NULL
    void* context

# The further options of track_in_grid.
ctypedef struct GridOptions:
    double[3] dispersivity  # longitudinal, transverse horizontal, transverse vertical
    const double* release_times  # (n,), or NULL
    bint settle  # a particle ends as it enters a cell that it cannot leave
    # For the chosen step: it is shorter in cells below this porosity, and takes no layer as
    # thinner than this.
    double highest_porosity, thinnest

# Any pointer may be NULL. The last three are added to, so the caller zeroes them.
# A point has d = 2 or 3 coordinates.
ctypedef struct TrackOutput:
    double* positions  # (n_times, n, d)
    double* final  # (n, d)
    double* exit_time  # (n,)
    int8_t* fate  # (n,)
    double* arrivals  # (n, n_planes)
    double* path  # (n, path_capacity, 1 + d): t and a point
    int64_t* path_length  # (n,), which may exceed path_capacity
    Py_ssize_t path_capacity, n_bins
    double bin_width
    int64_t* counts  # (n_times, n_bins)
    int64_t* zones  # (n_times, n_planes + 1): particles between neighbouring planes
    int64_t* moments  # (n_times, 4): sums of 1, q, q^2 >> 32, q^2 & (2^32 - 1); q = 2^31 x / length

cdef int track_particles(
    const Field* field, const TrackOptions* options, const double* start, Py_ssize_t n,
    const TrackOutput* output,
) noexcept nogil

# `end_cell` is (n,), or NULL: the flat index of the cell in which each particle ends.
cdef int track_in_grid(
    const TrackGrid* grid, const TrackOptions* options, const GridOptions* more,
    const double* start, Py_ssize_t n, const TrackOutput* output, int64_t* end_cell,
) noexcept nogil
