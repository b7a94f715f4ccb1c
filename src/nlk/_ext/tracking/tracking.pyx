"""Particle tracking: the loops over particles and threads, and their entry point from Python."""

from cython.parallel cimport parallel, threadid
from libc.math cimport isfinite
from libc.stdlib cimport free, malloc
from libc.string cimport memset
from posix.unistd cimport usleep

from nlk._ext.signals cimport signal_raised

include "particle.pxi"
include "tallies.pxi"
include "queue.pxi"
include "period.pxi"
include "lanes.pxi"

cdef extern from "simd.h" nogil:
    int nlk_width(int most)


cdef void track_singly(Run* run, Queue* queue) noexcept nogil:
    cdef Particle p
    cdef Leg leg
    while healthy(run) and take(run, queue, &p):
        while not p.done and healthy(run):
            advance(run, &p, &leg)


cdef bint ascending(const double* values, Py_ssize_t n, double low) noexcept nogil:
    cdef Py_ssize_t k
    if n < 0 or (n > 0 and not values):
        return False
    for k in range(n):
        if not (isfinite(values[k]) and values[k] >= low):
            return False
        low = values[k]
    return True


cdef bint acceptable(
    const Field* f, const TrackOptions* o, const double* start, Py_ssize_t n,
    const TrackOutput* out,
) noexcept nogil:
    cdef Py_ssize_t k
    if not (f and o and out and n >= 0 and (start or n == 0) and f.vx and f.vy):
        return False
    if not (min(f.nx, f.ny, f.tiles) > 0 and <double>f.nx * f.ny * f.tiles < 1e15):
        return False
    if not (0 < f.dx < INFINITY and 0 < f.dy < INFINITY and (f.porosity or f.uniform_porosity > 0)):
        return False
    if not (o.n_times > 0 and ascending(o.times, o.n_times, 0)):
        return False
    if not (ascending(o.planes, o.n_planes, -INFINITY) and 0 <= o.diffusion < INFINITY):
        return False
    if o.diffusion > 0 and not (o.time_step > 0 and o.times[o.n_times - 1] < 1e12 * o.time_step):
        return False
    if out.counts and not (out.n_bins > 0 and 0 < f.dx / out.bin_width < INFINITY):
        return False
    for k in range(n):
        if not (
            0 <= start[2 * k] / f.dx <= f.nx * f.tiles * (1 + 1e-12)
            and 0 <= start[2 * k + 1] / f.dy <= f.ny * (1 + 1e-12)
        ):
            return False
    return True


cdef int work_through(
    const Field* field, const TrackOptions* options, const TrackOutput* output, Queue* queue,
    int most_width,
) noexcept nogil:
    cdef Run run
    cdef Py_ssize_t k
    cdef double scale = -1 if options.backward else 1
    if not field.porosity:
        scale /= field.uniform_porosity
    run.field, run.options, run.output, run.n = field[0], options[0], output[0], queue.size
    run.to_cells_x, run.to_cells_y = scale / field.dx, scale / field.dy
    run.columns, run.end = field.nx * field.tiles, options.times[options.n_times - 1]
    run.to_bins = field.dx / output.bin_width if output.counts else 0.0
    run.to_quanta = 2147483648. / run.columns
    run.patience = 4000000 + 4 * field.nx * field.ny * field.tiles
    run.work, run.next, run.stop, run.status = 0, 0, 0, TRACK_OK
    run.width = nlk_width(most_width)
    run.planes = <double*>malloc((options.n_planes + 2) * sizeof(double))
    if not run.planes:
        return TRACK_NO_MEMORY
    run.planes[0], run.planes[options.n_planes + 1] = -INFINITY, INFINITY
    for k in range(options.n_planes):
        run.planes[k + 1] = in_cells(options.planes[k], field.dx)

    run.by_changes = output.counts and queue.size >= queue.threads * output.n_bins
    if run.by_changes:
        counts_to_changes(&run)
    if options.diffusion > 0 or output.path or output.path_length:
        track_singly(&run, queue)
    else:
        track_in_lanes(&run, queue)
    if run.by_changes:
        changes_to_counts(&run)
    free(run.planes)
    return run.status


cdef int track_particles(
    const Field* field, const TrackOptions* options, const double* start, Py_ssize_t n,
    const TrackOutput* output,
) noexcept nogil:
    cdef Queue queue
    if not acceptable(field, options, start, n, output):
        return TRACK_BAD_ARGUMENT
    queue = Queue(start, NULL, 0, n, 1)
    return work_through(field, options, output, &queue, 2 if options.portable else 8)


include "threads.pxi"
