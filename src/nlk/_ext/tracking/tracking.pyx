"""Particle tracking: a general tracker, and a faster one for plain advection on even 2-D cells."""

from cython.parallel cimport parallel, threadid
from libc.math cimport isfinite
from libc.stdlib cimport abs, free, malloc
from libc.string cimport memset
from posix.unistd cimport usleep

from nlk._ext.signals cimport signal_raised

# Shared.
include "records.pxi"
include "tallies.pxi"
include "queue.pxi"
# The planar tracker.
include "particle.pxi"
include "period.pxi"
include "lanes.pxi"
# The general tracker.
include "grid.pxi"
include "tracer.pxi"
include "batches.pxi"

cdef extern from "simd.h" nogil:
    int nlk_width(int most)


cdef bint ascending(const double* values, Py_ssize_t n, double low) noexcept nogil:
    cdef Py_ssize_t k
    if n < 0 or (n > 0 and not values):
        return False
    for k in range(n):
        if not (isfinite(values[k]) and values[k] >= low):
            return False
        low = values[k]
    return True


cdef bint good_field(const Field* f) noexcept nogil:
    return (
        f and f.vx and f.vy and min(f.nx, f.ny, f.tiles) > 0
        and <double>f.nx * f.ny * f.tiles < 1e15 and 0 < f.dx < INFINITY and 0 < f.dy < INFINITY
        and (f.porosity or f.uniform_porosity > 0)
    )


cdef bint good_grid(const TrackGrid* g) noexcept nogil:
    cdef Py_ssize_t axis, k
    cdef double cells = max(g.tiles, 1)
    if g.tiles < 0 or not (g.uniform_porosity >= 0 and g.uniform_retardation >= 0):
        return False
    if g.thickness and not (g.bottom and g.shape[2]):
        return False
    for axis in range(dimensions(g)):
        cells *= g.shape[axis] + 1.0
        if not (g.shape[axis] > 0 and g.flux[axis] and cells < 4e15):
            return False
        if axis == 2 and g.thickness:
            continue
        if not (g.edges[axis] and g.edges[axis][0] == 0 and length_of(g, axis) < INFINITY):
            return False
        for k in range(g.shape[axis]):
            if not g.edges[axis][k] < g.edges[axis][k + 1]:
                return False
    return True


cdef bint acceptable(const Job* job, const double* start) noexcept nogil:
    cdef const TrackOptions* o = &job.options
    cdef const Field* f = job.field
    cdef const TrackGrid* g = job.grid
    cdef Py_ssize_t k, axis, finite = o.n_times
    cdef double[3] length
    cdef double x
    cdef bint walking = o.diffusion > 0
    if not ((good_field(f) if f else good_grid(g)) and job.n >= 0 and (start or job.n == 0)):
        return False
    if not f and finite > 0 and o.times and o.times[finite - 1] == INFINITY:
        finite -= 1
    if not (o.n_times > 0 and ascending(o.times, finite, 0)):
        return False
    if not (ascending(o.planes, o.n_planes, -INFINITY) and 0 <= o.diffusion < INFINITY):
        return False
    for axis in range(3):
        walking |= job.more.dispersivity[axis] > 0
        if not 0 <= job.more.dispersivity[axis] < INFINITY:
            return False
    if walking and o.time_step != 0 and not (
        (o.times[finite - 1] if finite else 0.0) < 1e12 * o.time_step
    ):
        return False
    cdef int dims = 2 if f else dimensions(g), bounded = 2 if f or g.thickness else dims
    for axis in range(bounded):
        length[axis] = (f.dy * f.ny if axis else f.dx * f.nx * f.tiles) if f else length_of(g, axis)
    if job.output.counts and not (
        job.output.n_bins > 0 and 0 < length[0] / job.output.bin_width < INFINITY
    ):
        return False
    for k in range(job.n):
        for axis in range(dims):
            x = start[dims * k + axis]
            if not (0 <= x <= length[axis] * (1 + 1e-12) if axis < bounded else isfinite(x)):
                return False
        if job.more.release_times:
            x = job.more.release_times[k]
            if not (isfinite(x) and 0 <= x <= o.times[o.n_times - 1]):
                return False
    return True


cdef void prepare_planar(Run* run, const Field* field) noexcept nogil:
    cdef double scale = -1 if run.options.backward else 1
    cdef Py_ssize_t k
    if not field.porosity:
        scale /= field.uniform_porosity
    run.field, run.dims, run.columns = field[0], 2, field.nx * field.tiles
    run.to_cells_x, run.to_cells_y = scale / field.dx, scale / field.dy
    run.to_bins = field.dx / run.output.bin_width if run.output.counts else 0.0
    run.to_quanta = 2147483648. / run.columns
    run.patience = 4000000 + 4 * field.nx * field.ny * field.tiles
    for k in range(run.options.n_planes):
        run.planes[k + 1] = in_cells(run.options.planes[k], field.dx)


cdef void prepare_general(Run* run, const TrackGrid* g) noexcept nogil:
    cdef Py_ssize_t k, columns = max(g.tiles, 1) * g.shape[0]
    run.dims, run.columns = dimensions(g), columns
    run.to_bins = 1 / run.output.bin_width if run.output.counts else 0.0
    run.to_quanta = 2147483648. / length_of(g, 0)
    run.patience = 2000000 + 200 * (columns + g.shape[1] + g.shape[2])
    for k in range(run.options.n_planes):
        run.planes[k + 1] = in_columns(g, run.options.planes[k])


cdef int work_through(const Job* job, Queue* queue) noexcept nogil:
    cdef Run run
    memset(&run, 0, sizeof(run))
    run.options, run.output, run.end_cell, run.n = job.options, job.output, job.end_cell, job.n
    run.end, run.width = job.options.times[job.options.n_times - 1], nlk_width(job.width)
    run.planes = <double*>malloc((job.options.n_planes + 2) * sizeof(double))
    if not run.planes:
        return TRACK_NO_MEMORY
    run.planes[0], run.planes[job.options.n_planes + 1] = -INFINITY, INFINITY
    run.by_changes = job.output.counts and queue.size >= queue.threads * job.output.n_bins
    if run.by_changes:
        counts_to_changes(&run)
    if job.field:
        prepare_planar(&run, job.field)
        track_in_lanes(&run, queue)
    else:
        prepare_general(&run, job.grid)
        track_in_batches(&run, job, queue)
    if run.by_changes:
        changes_to_counts(&run)
    free(run.planes)
    return run.status


cdef int work_alone(
    Job* job, const TrackOptions* options, const double* start, Py_ssize_t n,
    const TrackOutput* output,
) noexcept nogil:
    cdef Queue queue = Queue(start, NULL, 0, n, 1)
    job.options, job.output, job.n = options[0], output[0], n
    job.width, job.until, job.last_step = 2 if options.portable else 8, INFINITY, True
    return work_through(job, &queue) if acceptable(job, start) else TRACK_BAD_ARGUMENT


cdef int track_in_grid(
    const TrackGrid* grid, const TrackOptions* options, const GridOptions* more,
    const double* start, Py_ssize_t n, const TrackOutput* output, int64_t* end_cell,
) noexcept nogil:
    cdef Job job
    if not (grid and options and output):
        return TRACK_BAD_ARGUMENT
    memset(&job, 0, sizeof(job))
    job.grid, job.end_cell = grid, end_cell
    if more:
        job.more = more[0]
    return work_alone(&job, options, start, n, output)


cdef int track_particles(
    const Field* field, const TrackOptions* options, const double* start, Py_ssize_t n,
    const TrackOutput* output,
) noexcept nogil:
    cdef Job job
    cdef TrackGrid grid
    cdef Py_ssize_t k
    if not (good_field(field) and options and output):
        return TRACK_BAD_ARGUMENT
    if options.diffusion == 0 and not (output.path or output.path_length):
        memset(&job, 0, sizeof(job))
        job.field = field
        return work_alone(&job, options, start, n, output)
    if options.diffusion > 0 and not options.time_step > 0:
        return TRACK_BAD_ARGUMENT
    cdef double* edges = <double*>malloc((field.nx + field.ny + 2) * sizeof(double))
    if not edges:
        return TRACK_NO_MEMORY
    for k in range(field.nx + 1):
        edges[k] = k * field.dx
    for k in range(field.ny + 1):
        edges[field.nx + 1 + k] = k * field.dy
    memset(&grid, 0, sizeof(grid))
    grid.shape[0], grid.shape[1], grid.tiles = field.nx, field.ny, field.tiles
    grid.edges[0], grid.edges[1] = edges, edges + field.nx + 1
    grid.flux[0], grid.flux[1], grid.porosity = field.vx, field.vy, field.porosity
    grid.uniform_porosity = 0.0 if field.porosity else field.uniform_porosity
    cdef int status = track_in_grid(&grid, options, NULL, start, n, output, NULL)
    free(edges)
    return status


include "threads.pxi"
