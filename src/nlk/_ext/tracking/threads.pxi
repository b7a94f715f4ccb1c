# The entry point from Python: OpenMP threads that stop together on an error or on Ctrl-C.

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


cdef int serve(
    const Field* field, TrackOptions options, TrackOutput output, Queue* queue, Crew* crew,
    Py_ssize_t thread, int width,
) noexcept nogil:
    """One thread's part, with tallies of its own. Thread 0, the caller's, also watches signals."""
    options.context = crew
    options.interrupted = signal_or_crew_stopped if thread == 0 else crew_stopped
    if output.counts:
        output.counts += thread * options.n_times * output.n_bins
        output.zones += thread * options.n_times * (options.n_planes + 1)
        output.moments += thread * options.n_times * 4
    __sync_fetch_and_add(&crew.working, 1)
    cdef int status = work_through(field, &options, &output, queue, width)
    __sync_fetch_and_add(&crew.failures, status != TRACK_OK)
    __sync_fetch_and_add(&crew.working, -1)
    while thread == 0 and __sync_fetch_and_add(&crew.working, 0):
        signal_or_crew_stopped(crew)
        usleep(100)
    return status


def track(
    const double[:, ::1] vx, const double[:, ::1] vy, const double[:, ::1] porosity,
    double uniform_porosity, double dx, double dy, Py_ssize_t tiles,
    const double[:, ::1] start, const int64_t[::1] order, const double[::1] times,
    const double[::1] planes, double diffusion, double time_step, uint64_t seed, int64_t first_id,
    bint backward, int width, int[::1] statuses, double[:, ::1] final, double[::1] exit_time,
    int8_t[::1] fate, double[:, ::1] arrivals, double[:, :, ::1] positions=None,
    double[:, :, ::1] path=None, int64_t[::1] path_length=None, double bin_width=0,
    int64_t[:, :, ::1] counts=None, int64_t[:, :, ::1] zones=None, int64_t[:, :, ::1] moments=None,
):
    """Track on one thread for each entry of `statuses`. The caller vouches for all shapes."""
    cdef Field field
    cdef TrackOptions options
    cdef TrackOutput output
    cdef Queue queue
    cdef Crew crew
    cdef int threads = statuses.shape[0]
    cdef list raised = []
    memset(&options, 0, sizeof(options))
    memset(&output, 0, sizeof(output))

    field.vx, field.vy = &vx[0, 0], &vy[0, 0]
    field.porosity = NULL if porosity is None else &porosity[0, 0]
    field.uniform_porosity, field.dx, field.dy = uniform_porosity, dx, dy
    field.nx, field.ny, field.tiles = vy.shape[0], vx.shape[1], tiles
    options.times, options.n_times = &times[0], times.shape[0]
    options.diffusion, options.time_step = diffusion, time_step
    options.seed, options.first_id = seed, first_id
    options.backward = backward
    output.final, output.exit_time, output.fate = &final[0, 0], &exit_time[0], &fate[0]
    if planes.shape[0]:
        options.planes, options.n_planes = &planes[0], planes.shape[0]
        output.arrivals = &arrivals[0, 0]
    if positions is not None:
        output.positions = &positions[0, 0, 0]
    if path is not None:
        output.path, output.path_capacity = &path[0, 0, 0], path.shape[1]
        output.path_length = &path_length[0]
    if counts is not None:
        output.counts, output.n_bins = &counts[0, 0, 0], counts.shape[2]
        output.zones, output.moments = &zones[0, 0, 0], &moments[0, 0, 0]
        output.bin_width = bin_width
    queue = Queue(&start[0, 0], &order[0], 0, start.shape[0], threads)
    crew.working, crew.failures, crew.raised = 0, 0, <void*>raised

    if not acceptable(&field, &options, queue.start, queue.size, &output):
        statuses[0] = TRACK_BAD_ARGUMENT
        return
    with nogil, parallel(num_threads=threads):
        statuses[threadid()] = serve(&field, options, output, &queue, &crew, threadid(), width)
    if raised:
        raise raised[0]


def fetch_and_add(int64_t[::1] counter, int64_t amount):
    """Add to counter[0] and return its old value, atomically even between processes."""
    return __sync_fetch_and_add(&counter[0], amount)
