# Particle tracking. Public through nlk/cython_api.pxd; see docs/kernels.md.

from libc.stdint cimport int8_t, int64_t, uint64_t

cdef enum TrackStatus:
    TRACK_OK = 0
    TRACK_BAD_ARGUMENT = 1
    TRACK_NO_MEMORY = 2
    TRACK_INTERRUPTED = 3
    TRACK_CIRCLING = 4

cdef enum Fate:
    MOVING = 0
    STAGNANT = 1
    LEFT_WEST = 2
    LEFT_EAST = 3
    LEFT_SOUTH = 4
    LEFT_NORTH = 5

ctypedef struct Field:
    const double* vx  # (nx + 1, ny), in C order like all arrays
    const double* vy  # (nx, ny + 1)
    const double* porosity  # (nx, ny), or NULL
    double uniform_porosity  # used where porosity is NULL
    double dx, dy
    Py_ssize_t nx, ny, tiles

ctypedef struct TrackOptions:
    const double* times  # ascending, from 0
    Py_ssize_t n_times
    const double* planes  # ascending x, or NULL
    Py_ssize_t n_planes
    double diffusion, time_step
    uint64_t seed
    int64_t first_id  # the identity of particle 0, which keys its random walk
    bint backward
    bint portable  # keep to the instructions that every processor has
    bint (*interrupted)(void*) noexcept nogil  # polled every few milliseconds, or NULL
    void* context

# Any pointer may be NULL. The last three are added to, so the caller zeroes them.
ctypedef struct TrackOutput:
    double* positions  # (n_times, n, 2)
    double* final  # (n, 2)
    double* exit_time  # (n,)
    int8_t* fate  # (n,)
    double* arrivals  # (n, n_planes)
    double* path  # (n, path_capacity, 3): t, x, y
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
