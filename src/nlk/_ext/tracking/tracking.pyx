"""Particle tracking: the loops over particles and threads, and their entry point from Python."""

from cython.parallel cimport parallel, threadid
from libc.math cimport isfinite
from libc.stdlib cimport free, malloc
from libc.string cimport memset
from posix.unistd cimport usleep

from nlk._ext.signals cimport signal_raised

include "pollock.pxi"
include "random_walk.pxi"
include "particle.pxi"
include "period.pxi"

cdef extern from "lanes.h" nogil:
    enum:
        NLK_LANES
    ctypedef struct nlk_lanes:
        double[NLK_LANES] x, y, i, j, t, deadline, first, last, until
        uint64_t[NLK_LANES] west, south
        const double* vx
        const double* vy
        const double* porosity
        double to_cells_x, to_cells_y
        Py_ssize_t ny
    uint64_t nlk_sweep(nlk_lanes* lanes, int count, bint avx2)
    bint nlk_has_avx2()
    int __builtin_clzll(uint64_t)
    int64_t __sync_fetch_and_add(int64_t*, int64_t)

# The particles still to be tracked, from which threads help themselves.
ctypedef struct Queue:
    const double* start
    const int64_t* order  # or NULL
    int64_t taken, size, threads


cdef inline bint take(Run* run, Queue* queue, Particle* p) noexcept nogil:
    """Helpings start large, so that neighbours share a cache, and shrink, so that threads end
    together.
    """
    cdef int64_t helping
    if run.next == run.stop:
        helping = queue.size - __sync_fetch_and_add(&queue.taken, 0)
        helping = max(helping // (16 * queue.threads), 1)
        run.next = __sync_fetch_and_add(&queue.taken, helping)
        run.stop = run.next + helping
    cdef int64_t k = run.next
    if k >= queue.size:
        return False
    run.next += 1
    release(run, p, queue.start, queue.order[k] if queue.order else k)
    return True


cdef inline bint healthy(Run* run) noexcept nogil:
    if run.work > 200000:
        run.work = 0
        if run.options.interrupted and run.options.interrupted(run.options.context):
            run.status = TRACK_INTERRUPTED
    return run.status == TRACK_OK


cdef void track_singly(Run* run, Queue* queue, bint periodic) noexcept nogil:
    cdef Particle p
    cdef Leg leg
    cdef Period period
    cdef Py_ssize_t tile
    cdef bint traced, closed
    period.capacity = 8 * (run.field.nx + run.field.ny) if periodic else 1
    period.segments = <Segment*>malloc(period.capacity * sizeof(Segment))
    if not period.segments:
        run.status = TRACK_NO_MEMORY
    while healthy(run) and take(run, queue, &p):
        traced = closed = False
        while not p.done and healthy(run):
            tile = p.tile
            advance(run, &p, &leg)
            if periodic and p.tile != tile:
                if not traced:
                    traced, closed = True, trace_period(run, &p, &period)
                if closed:
                    replay(run, &p, &period)
    free(period.segments)


cdef bint board(Run* run, Queue* queue, nlk_lanes* lanes, int k, Particle* p) noexcept nogil:
    """Put a particle, or the next in the queue, into a lane once it is clear of every plane."""
    cdef Leg leg
    cdef double offset, first, last
    while healthy(run) and (not p.done or take(run, queue, p)):
        offset = p.tile * run.field.nx
        first = max(floor(run.planes[p.below]) + 1 - offset, 0.0)
        last = min(ceil(run.planes[p.above]) - 2 - offset, run.field.nx - 1.0)
        if p.idle or p.next_time == run.options.n_times or not first <= p.i <= last:
            advance(run, p, &leg)
            continue
        lanes.x[k], lanes.y[k], lanes.t[k], lanes.i[k], lanes.j[k] = p.x, p.y, p.t, p.i, p.j
        lanes.first[k], lanes.last[k] = first, last
        lanes.deadline[k] = run.options.times[p.next_time]
        lanes.west[k] = p.i * run.field.ny + p.j
        lanes.south[k] = lanes.west[k] + p.i
        return True
    return False


cdef inline void alight(const nlk_lanes* lanes, int k, Particle* p, int64_t sweeps) noexcept nogil:
    p.x, p.y, p.t = lanes.x[k], lanes.y[k], lanes.t[k]
    p.i, p.j = <Py_ssize_t>lanes.i[k], <Py_ssize_t>lanes.j[k]
    p.crossings += sweeps


cdef void track_in_lanes(Run* run, Queue* queue) noexcept nogil:
    """Plain crossings go many at a time; a particle steps out of its lane for anything else."""
    cdef nlk_lanes lanes
    cdef Particle[NLK_LANES] riders
    cdef int64_t[NLK_LANES] boarded
    cdef Particle* p
    cdef Leg leg
    cdef int k, count = 0
    cdef int64_t sweeps = 0
    cdef uint64_t stopped
    cdef bint avx2 = nlk_has_avx2() and not run.options.portable
    memset(&lanes, 0, sizeof(lanes))
    memset(boarded, 0, sizeof(boarded))
    lanes.vx, lanes.vy, lanes.porosity = run.field.vx, run.field.vy, run.field.porosity
    lanes.to_cells_x, lanes.to_cells_y, lanes.ny = run.to_cells_x, run.to_cells_y, run.field.ny
    while count < NLK_LANES:
        riders[count].done = True
        if not board(run, queue, &lanes, count, &riders[count]):
            break
        count += 1

    while count and healthy(run):
        stopped = nlk_sweep(&lanes, count, avx2)
        sweeps += 1
        run.work += count
        if sweeps % 4096 == 0:
            for k in range(count):
                if riders[k].crossings + sweeps - boarded[k] > run.patience:
                    run.status = TRACK_CIRCLING
        while stopped:  # from the top, so that the last lane can fill a gap
            k = 63 - __builtin_clzll(stopped)
            stopped ^= (<uint64_t>1) << k
            p = &riders[k]
            alight(&lanes, k, p, sweeps - boarded[k])
            boarded[k] = sweeps
            if lanes.deadline[k] <= lanes.until[k] < run.end:
                begin_leg(run, p, &leg)
                record_until(run, p, &leg, lanes.until[k])
                lanes.deadline[k] = run.options.times[p.next_time]
                continue
            advance(run, p, &leg)
            while not board(run, queue, &lanes, k, p):
                count -= 1
                if k < count:
                    alight(&lanes, count, &riders[count], sweeps - boarded[count])
                    riders[k] = riders[count]
                lanes.deadline[count] = 0
                if k == count:
                    break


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
    run.planes = <double*>malloc((options.n_planes + 2) * sizeof(double))
    if not run.planes:
        return TRACK_NO_MEMORY
    run.planes[0], run.planes[options.n_planes + 1] = -INFINITY, INFINITY
    for k in range(options.n_planes):
        run.planes[k + 1] = in_cells(options.planes[k], field.dx)

    if options.diffusion > 0 or output.path or output.path_length:
        track_singly(&run, queue, False)
    elif field.tiles > 1:
        track_singly(&run, queue, True)
    else:
        track_in_lanes(&run, queue)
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
    return work_through(field, options, output, &queue)


include "threads.pxi"
