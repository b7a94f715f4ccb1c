# The life of a particle in the general tracker, but for its motion, which the lanes see to.

from libc.math cimport ceil, log

cdef enum:
    FEWEST_JUMPS = 16  # by any output time, with the chosen step
    GIVEN_UP = -2  # the fate of a particle that is found circling

cdef enum Stage:
    UNRELEASED, UNDER_WAY, ENDED

ctypedef struct Tracer:
    Record record
    Place place
    Stage stage
    double t, clock, pace
    uint64_t stream
    # Draining cells use up the endurance, at a rate `hazard`. This one would by the time `doom`.
    double endurance, hazard, doom
    bint flying
    int idle, spinning  # crossings in a row without moving, and a bit for each one's axis
    int64_t vertices
    int64_t last_idle, last_progress  # numbers of passes
    double t_at_progress
    double[3] home  # the cell of its release, with columns counted over all tiles
    double farthest  # from there, in cells, when its progress was checked

# One call of a tracker: of the planar one if it has a field, else of the general one.
ctypedef struct Job:
    const Field* field
    const TrackGrid* grid
    TrackOptions options
    GridOptions more
    TrackOutput output
    int64_t* end_cell
    Py_ssize_t n
    int width
    const int64_t* path_start  # (n + 1,), to pack the paths; or NULL
    # A flow in steps holds only until a time. Its particles wait in `saved` for the next step.
    double until
    bint last_step
    Tracer* saved
    const double* packed  # the grid's cells, from `pack`; or NULL


cdef inline uint64_t scramble(uint64_t z) noexcept nogil:
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9ULL
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebULL
    return z ^ (z >> 31)


cdef inline double uniform(uint64_t* stream) noexcept nogil:
    """SplitMix64, as in jump_loops.h. The result is neither 0 nor 1."""
    stream[0] += 0x9e3779b97f4a7c15ULL
    return (<int64_t>(scramble(stream[0]) >> 12) + 0.5) * (1. / 4503599627370496.)


cdef void add_vertex(const Job* job, Tracer* p, double t, const double* point) noexcept nogil:
    cdef int axis, dims = dimensions(job.grid)
    cdef int64_t first = p.record.row * job.output.path_capacity, room = job.output.path_capacity
    if job.path_start:
        first = job.path_start[p.record.row]
        room = job.path_start[p.record.row + 1] - first
    if job.output.path and p.vertices < room:
        job.output.path[(dims + 1) * (first + p.vertices)] = t
        for axis in range(dims):
            job.output.path[(dims + 1) * (first + p.vertices) + 1 + axis] = point[axis]
    p.vertices += 1


cdef inline void pass_by(const Job* job, Tracer* p, double t, const Place* place) noexcept nogil:
    cdef double[3] point
    if job.output.path or job.output.path_length:
        point_of(job.grid, place, point)
        add_vertex(job, p, t, point)


cdef void be_seen(Run* run, const Job* job, Tracer* p, const double* point) noexcept nogil:
    """Enter the output times that have come."""
    cdef Record* r = &p.record
    cdef double columns = column_of(job.grid, &p.place) + p.place.x[0]
    cdef int axis
    while r.next_time < run.options.n_times and run.options.times[r.next_time] <= p.t:
        if run.output.positions:
            for axis in range(run.dims):
                position_at(run, r, r.next_time)[axis] = point[axis]
        tally(run, r, &columns, point, 1)


cdef void end_at(
    Run* run, const Job* job, Tracer* p, Fate fate, const double* point, bint ended,
) noexcept nogil:
    cdef int64_t cell = cell_of(job.grid, &p.place)
    if fate == INACTIVE and job.grid.thickness:
        cell = -1
    be_seen(run, job, p, point)
    add_vertex(job, p, p.t, point)
    if run.output.path_length:
        run.output.path_length[p.record.row] = p.vertices
    close_record(run, &p.record, fate, point, cell, p.t if ended else NAN)
    p.stage = ENDED


cdef void end(Run* run, const Job* job, Tracer* p, Fate fate) noexcept nogil:
    cdef double[3] point
    point_of(job.grid, &p.place, point)
    end_at(run, job, p, fate, point, True)


cdef void set_pace(const Run* run, Tracer* p) noexcept nogil:
    """For the way to the next output time.

    A given step cuts it into equal parts with a jump in the middle of each. That is Strang
    splitting, and the variance is exact at every output time. The chosen step changes from cell to
    cell, so its clock starts at random and runs on.
    """
    cdef double step = run.options.time_step, stop = run.options.times[p.record.next_time]
    if step == 0:
        p.pace = FEWEST_JUMPS / max(stop - p.record.released, 1e-150)
    elif 0 < stop - p.t < INFINITY:
        p.clock, p.pace = 0.5, max(1.0, ceil((stop - p.t) / step - 1e-9)) / (stop - p.t)
    else:
        p.clock, p.pace = 0.5, 1 / step


cdef void enter_cell(Run* run, const Job* job, Tracer* p) noexcept nogil:
    """End a particle in a cell that takes it at once."""
    cdef int mark = mark_of(job.grid, &p.place)
    if mark == CELL_STRONG_SINK:
        end(run, job, p, CAPTURED)
    elif mark == CELL_WEAK_SINK:
        end(run, job, p, WEAK_SINK)
    elif mark == CELL_STOP_ZONE:
        end(run, job, p, STOP_ZONE)


cdef void set_out(
    Run* run, const Job* job, Tracer* p, const double* point, Py_ssize_t row, double t,
) noexcept nogil:
    memset(p, 0, sizeof(Tracer))
    cdef bint inside = locate(job.grid, &p.place, point)
    p.stage, p.t = UNDER_WAY, t
    open_record(run, &p.record, row, column_of(job.grid, &p.place) + p.place.x[0], t)
    if t > job.until or not inside:
        end_at(run, job, p, OUT_OF_TIME if t > job.until else INACTIVE, point, True)
        return
    pass_by(job, p, t, &p.place)
    p.home = [column_of(job.grid, &p.place), p.place.index[1], p.place.index[2]]
    p.stream = scramble(scramble(scramble(run.options.seed + 1) + run.options.first_id + row))
    p.clock, p.endurance = uniform(&p.stream), uniform(&p.stream)
    if job.grid.sinks:
        p.endurance = -log(p.endurance)
    set_pace(run, p)


cdef bint call_up(Run* run, const Job* job, Queue* queue, Tracer* p) noexcept nogil:
    """Release or resume particles until one is under way. Returns False if none is left."""
    cdef Py_ssize_t row
    cdef double t
    while True:
        row = next_row(run, queue)
        if row < 0:
            return False
        t = job.more.release_times[row] if job.more.release_times else 0.0
        if job.saved and job.saved[row].stage != UNRELEASED:
            p[0] = job.saved[row]
            if p.stage == UNDER_WAY and is_closed(mark_of(job.grid, &p.place)):
                end_at(run, job, p, STRANDED, run.output.final + run.dims * row, True)
        elif t < job.until or job.last_step:
            set_out(run, job, p, queue.start + run.dims * row, row, t)
        else:
            continue
        if p.stage == UNDER_WAY:
            enter_cell(run, job, p)
        if p.stage == UNDER_WAY:
            return True
        put_aside(job, p)


cdef inline void put_aside(const Job* job, const Tracer* p) noexcept nogil:
    if job.saved:
        job.saved[p.record.row] = p[0]


cdef bint meet_deadline(Run* run, const Job* job, Tracer* p, bint stuck) noexcept nogil:
    """See to an output time, a capture or the end of the step. Returns whether it goes on."""
    cdef double[3] point
    cdef Py_ssize_t axis, seen = p.record.next_time
    point_of(job.grid, &p.place, point)
    be_seen(run, job, p, point)
    if p.t >= p.doom:
        end_at(run, job, p, CAPTURED, point, True)
    elif p.record.next_time == run.options.n_times:
        end_at(run, job, p, STAGNANT if stuck else MOVING, point, False)
    elif p.t >= job.until and job.last_step:
        end_at(run, job, p, OUT_OF_TIME, point, True)
    else:
        if p.record.next_time > seen:
            set_pace(run, p)
        if p.t < job.until:
            return True
        for axis in range(run.dims):  # in case its cell is dry in the next step
            run.output.final[run.dims * p.record.row + axis] = point[axis]
    return False
