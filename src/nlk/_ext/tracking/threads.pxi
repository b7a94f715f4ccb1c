# The entry point from Python: OpenMP threads that stop together on an error or on Ctrl-C.

import numpy as np

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBuffer_Release, PyObject_GetBuffer

TRACER_BYTES = sizeof(Tracer)

ctypedef struct Crew:
    int64_t working, failures
    void* raised  # a list for what a signal handler raises


cdef bint crew_stopped(void* crew) noexcept nogil:
    return __sync_fetch_and_add(&(<Crew*>crew).failures, 0) > 0


cdef bint signal_or_crew_stopped(void* context) noexcept nogil:
    cdef Crew* crew = <Crew*>context
    if not crew_stopped(crew) and signal_raised(crew.raised):
        __sync_fetch_and_add(&crew.failures, 1)
    return crew_stopped(crew)


cdef int serve(Job job, Queue* queue, Crew* crew, Py_ssize_t thread) noexcept nogil:
    """One thread's part, with tallies of its own. Thread 0, the caller's, also watches signals."""
    job.options.context = crew
    job.options.interrupted = signal_or_crew_stopped if thread == 0 else crew_stopped
    if job.output.counts:
        job.output.counts += thread * job.options.n_times * job.output.n_bins
        job.output.zones += thread * job.options.n_times * (job.options.n_planes + 1)
        job.output.moments += thread * job.options.n_times * 4
    __sync_fetch_and_add(&crew.working, 1)
    cdef int status = work_through(&job, queue)
    __sync_fetch_and_add(&crew.failures, status != TRACK_OK)
    __sync_fetch_and_add(&crew.working, -1)
    while thread == 0 and __sync_fetch_and_add(&crew.working, 0):
        signal_or_crew_stopped(crew)
        usleep(100)
    return status


cdef void* elements(array, Py_ssize_t count, Py_ssize_t size) except? NULL:
    """The data of a contiguous array, of a type with this size that the caller vouches for."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    cdef void* data = view.buf
    cdef bint fits = view.itemsize == size and view.len == count * size
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError(f"expected an array of {count} elements of {size} bytes")
    return data


cdef void* optional(array, Py_ssize_t count, Py_ssize_t size=8) except? NULL:
    return NULL if array is None else elements(array, count, size)


cdef int read_grid(TrackGrid* g, source) except -1:
    cdef Py_ssize_t axis, cells = 1
    memset(g, 0, sizeof(TrackGrid))
    for axis in range(len(source.shape)):
        g.shape[axis] = source.shape[axis]
        cells *= g.shape[axis]
    for axis in range(len(source.edges)):
        g.edges[axis] = <double*>elements(source.edges[axis], g.shape[axis] + 1, 8)
    for axis in range(dimensions(g)):
        g.flux[axis] = <double*>elements(source.flux[axis], cells + cells // g.shape[axis], 8)
    if isinstance(source.porosity, float):
        g.uniform_porosity = source.porosity
    else:
        g.porosity = <double*>elements(source.porosity, cells, 8)
    if isinstance(source.retardation, float):
        g.uniform_retardation = source.retardation
    else:
        g.retardation = <double*>elements(source.retardation, cells, 8)
    g.tiles, g.marks = source.tiles, <uint8_t*>optional(source.marks, cells, 1)
    g.sinks, g.top = <double*>optional(source.sinks, cells), <double*>optional(source.top, cells)
    g.bottom = <double*>optional(source.bottom, cells)
    g.thickness = <double*>optional(source.thickness, cells)
    g.height = <double*>optional(source.height, cells)
    return 0


cdef int read_options(Job* job, source) except -1:
    cdef TrackOptions* o = &job.options
    o.n_times, o.n_planes = len(source.times), len(source.distinct_planes)
    o.times = <double*>elements(source.times, o.n_times, 8)
    o.planes = <double*>elements(source.distinct_planes, o.n_planes, 8)
    o.diffusion, o.time_step = source.diffusion, source.time_step
    o.seed, o.backward = source.seed, source.backward
    job.more.dispersivity[0], job.more.dispersivity[1], job.more.dispersivity[2] = (
        source.dispersivity
    )
    return 0


cdef int read_outputs(Job* job, source, Py_ssize_t dims, Py_ssize_t threads) except -1:
    cdef TrackOutput* out = &job.output
    cdef Py_ssize_t n = job.n, times = job.options.n_times, planes = job.options.n_planes
    out.final = <double*>elements(source.final, n * dims, 8)
    out.exit_time = <double*>elements(source.exit_time, n, 8)
    out.fate = <int8_t*>elements(source.status, n, 1)
    out.arrivals = <double*>elements(source.arrivals, n * planes, 8)
    out.positions = <double*>optional(source.positions, times * n * dims)
    out.path_length = <int64_t*>optional(source.path_length, n)
    job.end_cell = <int64_t*>elements(source.end_cell, n, 8)
    if source.path is not None:
        job.path_start = <int64_t*>elements(source.path_start, n + 1, 8)
        out.path = <double*>elements(source.path, job.path_start[n] * (dims + 1), 8)
    if source.tallies is not None:
        counts, zones, moments = source.tallies
        out.n_bins, out.bin_width = counts.shape[2], source.bin_width
        out.counts = <int64_t*>elements(counts, threads * times * out.n_bins, 8)
        out.zones = <int64_t*>elements(zones, threads * times * (planes + 1), 8)
        out.moments = <int64_t*>elements(moments, threads * times * 4, 8)
    return 0


cdef object pack(Job* job):
    """Pack the cells of a grid of layers, and return the array that holds them."""
    cdef const TrackGrid* g = job.grid
    cdef Py_ssize_t room = 8 * g.shape[0] * g.shape[1] * g.shape[2] + 8
    cdef Py_ssize_t sides = 2 * (g.shape[0] + g.shape[1] + g.shape[2])
    cdef nlk_medium medium
    store = np.empty(room + sides)
    cdef double* first = <double*>elements(store, room + sides, 8)
    cdef double* aligned = <double*>((<size_t>first + 63) // 64 * 64)
    memset(&medium, 0, sizeof(medium))
    describe(&medium, g, &job.options, &job.more, first + room)
    cdef unsigned mode = nlk_flush_subnormals()
    nlk_pack(&medium, aligned)
    nlk_restore_subnormals(mode)
    job.packed = aligned
    return store


def track(
    field, options, outputs, start, order, release_times, saved, int64_t first_id, bint planar,
    int width,
):
    """Track the rows of `start` that `order` lists, and return each thread's status.

    The first three are nlk.transport's Field, Tracker and Outputs.
    """
    cdef Job job
    cdef TrackGrid g
    cdef Field even
    cdef Crew crew
    cdef int threads = options.threads
    cdef list raised = []
    memset(&job, 0, sizeof(job))
    read_grid(&g, field)
    job.grid, job.n, job.width = &g, len(start), width
    read_options(&job, options)
    read_outputs(&job, outputs, dimensions(&g), threads)
    job.options.first_id = first_id
    job.more.release_times = <double*>optional(release_times, job.n)
    job.more.settle, job.until, job.last_step = field.settle, field.until, field.last
    job.more.highest_porosity, job.more.thinnest = field.highest_porosity, field.thinnest
    job.saved = <Tracer*>optional(saved, job.n * sizeof(Tracer), 1)
    if planar:
        even = Field(
            g.flux[0], g.flux[1], g.porosity, g.uniform_porosity,
            g.edges[0][g.shape[0]] / g.shape[0], g.edges[1][g.shape[1]] / g.shape[1],
            g.shape[0], g.shape[1], g.tiles,
        )
        job.field = &even
    cdef Queue queue = Queue(
        <double*>elements(start, job.n * dimensions(&g), 8),
        <int64_t*>elements(order, len(order), 8), 0, len(order), threads,
    )
    crew.working, crew.failures, crew.raised = 0, 0, <void*>raised
    if not (acceptable(&job, queue.start) and (job.saved or job.last_step)):
        return [TRACK_BAD_ARGUMENT]
    _kept = pack(&job) if field.packed and g.thickness != NULL else None
    statuses = bytearray(threads)
    cdef char* status = statuses
    with nogil, parallel(num_threads=threads):
        status[threadid()] = serve(job, &queue, &crew, threadid())
    if raised:
        raise raised[0]
    return list(statuses)


def fetch_and_add(counter, int64_t amount):
    """Add to counter[0] and return its old value, atomically even between processes."""
    return __sync_fetch_and_add(<int64_t*>elements(counter[:1], 1, 8), amount)
