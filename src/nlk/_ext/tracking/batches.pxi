# The general tracker's particles ride in two batches, so that one's cells are fetched from memory
# while the other moves. A lane stops after a pass that brought anything but a plain cell.

cdef extern from "lanes.h" nogil:
    ctypedef struct nlk_batch:
        double[3][NLK_BATCH] x, index, loose, noise, left_row
        double[NLK_BATCH] origin, t, deadline, below, above, face, clock, pace, flight, left_mass
        uint64_t[NLK_BATCH] stream
        uint64_t[3][NLK_BATCH] at
    ctypedef struct nlk_pass:
        double[3][NLK_BATCH] start "from", speed, slope
        double[NLK_BATCH] column, to, began, duration, next
        uint64_t idle
    void nlk_move_lane(nlk_batch*, int, int)
    uint64_t nlk_run_pass(const nlk_medium*, nlk_batch*, const nlk_batch*, nlk_pass*, int, int)
    unsigned nlk_flush_subnormals()
    void nlk_restore_subnormals(unsigned)

cdef enum:
    MOST_IDLE = 12

ctypedef struct Batch:
    nlk_batch lanes
    Tracer[NLK_BATCH] riders
    int count
    uint64_t watched  # a bit for each lane that stops after every pass
    int64_t passes

ctypedef struct Fleet:
    Batch[2] batches
    nlk_pass last
    nlk_medium medium
    const Job* job
    Queue* queue


cdef void seat(const Run* run, const Job* job, Batch* b, int k) noexcept nogil:
    """Write a rider into its lane, but for a flight, which stays there."""
    cdef const TrackGrid* g = job.grid
    cdef nlk_batch* lanes = &b.lanes
    cdef Tracer* p = &b.riders[k]
    cdef Py_ssize_t cell = cell_of(g, &p.place), i = p.place.index[0]
    cdef bint held = p.idle > MOST_IDLE  # it circles an edge on the spot: the axis of a vortex
    cdef int axis
    for axis in range(3):
        lanes.x[axis][k], lanes.index[axis][k] = p.place.x[axis], p.place.index[axis]
        lanes.loose[axis][k] = not (held and (p.spinning >> axis) & 1)
    lanes.origin[k] = p.place.tile * g.shape[0]
    lanes.at[0][k], lanes.at[1][k] = cell, cell + i * max(g.shape[2], 1)
    lanes.at[2][k] = cell + i * g.shape[1] + p.place.index[1]
    lanes.t[k], lanes.clock[k], lanes.pace[k], lanes.stream[k] = p.t, p.clock, p.pace, p.stream
    lanes.below[k], lanes.above[k] = run.planes[p.record.below], run.planes[p.record.above]
    p.hazard, p.doom = 0, INFINITY
    if g.sinks and mark_of(g, &p.place) == CELL_DRAINING:
        p.hazard = g.sinks[cell] / pore_volume(g, &p.place)
        if p.hazard > 0:
            p.doom = p.t + max(0.0, p.endurance / p.hazard)
    lanes.deadline[k] = min(run.options.times[p.record.next_time], job.until, p.doom)
    b.watched &= ~(<uint64_t>1 << k)
    if held or p.hazard > 0 or run.output.path or run.output.path_length:
        b.watched |= <uint64_t>1 << k


cdef void unseat(const TrackGrid* g, Batch* b, int k) noexcept nogil:
    """Read a rider from its lane. One that has crossed a face is put back before it."""
    cdef const nlk_batch* lanes = &b.lanes
    cdef Tracer* p = &b.riders[k]
    cdef Place* place = &p.place
    cdef int axis, face = <int>lanes.face[k]
    for axis in range(3):
        place.x[axis], place.index[axis] = lanes.x[axis][k], <Py_ssize_t>lanes.index[axis][k]
    if face:
        place.index[abs(face) - 1] -= 1 if face > 0 else -1
        place.x[abs(face) - 1] = face > 0
    cdef Py_ssize_t column = <Py_ssize_t>column_of(g, place)
    if not 0 <= place.index[0] < g.shape[0]:  # it has hopped into another tile
        place.tile, place.index[0] = column // g.shape[0], column % g.shape[0]
    p.t, p.clock, p.stream = lanes.t[k], lanes.clock[k], lanes.stream[k]


cdef void record_leg(Run* run, const Fleet* f, Batch* b, int k) noexcept nogil:
    """Enter the planes and vertices of a pass: a flight's end, a leg, and a jump or a face."""
    cdef const nlk_pass* w = &f.last
    cdef Tracer* p = &b.riders[k]
    cdef Place landing = p.place
    cdef bint flying = b.lanes.flight[k] > 0, crossing = b.lanes.face[k] != 0 and not flying
    cdef double x = column_of(f.job.grid, &p.place) + p.place.x[0], column = w.column[k]
    cdef Leg leg
    cdef int axis
    if f.medium.planes:
        leg.x, leg.u, leg.a = w.start[0][k], w.speed[0][k], w.slope[0][k]
        reach_planes(run, &p.record, column + leg.x, w.began[k], NULL, 0, 0)
        reach_planes(
            run, &p.record, x if crossing else column + w.to[k], w.began[k], &leg, column,
            w.duration[k],
        )
        if not flying:
            reach_planes(run, &p.record, x, p.t, NULL, 0, 0)
    if p.flying and (b.watched >> k) & 1:
        for axis in range(run.dims):
            landing.x[axis] = w.start[axis][k]
        pass_by(f.job, p, w.began[k], &landing)
    if not flying and p.t < b.lanes.deadline[k]:
        pass_by(f.job, p, p.t, &p.place)


cdef void turn_back(nlk_batch* lanes, int k) noexcept nogil:
    """Reflect a flight at a wall, in the way that leaves no dispersive flux through it."""
    cdef double normal = 0, square = 0
    cdef int axis
    for axis in range(3):
        normal += lanes.noise[axis][k] * lanes.left_row[axis][k]
        square += lanes.left_row[axis][k] * lanes.left_row[axis][k]
    for axis in range(3):
        lanes.noise[axis][k] -= 2 * normal / square * lanes.left_row[axis][k]
    lanes.left_mass[k] = 0


cdef void cross_face(Run* run, const Job* job, Batch* b, int k) noexcept nogil:
    cdef const TrackGrid* g = job.grid
    cdef Tracer* p = &b.riders[k]
    cdef Place beyond = p.place
    cdef int axis = <int>fabs(b.lanes.face[k]) - 1, mark = CELL_INACTIVE
    cdef bint ahead = b.lanes.face[k] > 0
    while step_over(g, &beyond, axis, ahead):
        mark = mark_of(g, &beyond)
        if mark != CELL_PASS_THROUGH or axis != 2:
            break
    if p.flying and (is_closed(mark) or mark == CELL_STRONG_SINK):
        turn_back(&b.lanes, k)
    elif is_closed(mark):
        end(run, job, p, <Fate>(<int>LEFT_WEST + 2 * axis + ahead))
    else:
        p.place = beyond
        enter_cell(run, job, p)


cdef bint see_to(Run* run, const Fleet* f, Batch* b, int k) noexcept nogil:
    """Deal with what stopped a lane. Returns whether its rider goes on in this step."""
    cdef const Job* job = f.job
    cdef const nlk_pass* w = &f.last
    cdef Tracer* p = &b.riders[k]
    cdef bint legged = w.next[k] >= 0, stuck = w.next[k] == INFINITY
    cdef int axis
    unseat(job.grid, b, k)
    if p.t == INFINITY or (stuck and job.more.settle and p.doom == INFINITY):
        p.t = w.began[k]
        for axis in range(run.dims):
            p.place.x[axis] = w.start[axis][k]
        end(run, job, p, STAGNANT)
        return False
    if legged:
        record_leg(run, f, b, k)
        p.endurance -= p.hazard * w.duration[k]
    p.flying = b.lanes.flight[k] > 0
    if not (w.idle >> k) & 1 or p.last_idle != b.passes - 1:
        p.idle = p.spinning = 0
    if (w.idle >> k) & 1:
        p.idle, p.last_idle = p.idle + 1, b.passes
        p.spinning |= 1 << (<int>fabs(b.lanes.face[k]) - 1)
    if b.lanes.face[k]:
        cross_face(run, job, b, k)
    elif legged and p.t >= b.lanes.deadline[k]:
        p.last_progress, p.t_at_progress = b.passes, p.t
        return meet_deadline(run, job, p, stuck and (job.more.settle or not job.saved))
    return p.stage == UNDER_WAY


cdef bint fill(Run* run, const Fleet* f, Batch* b, int k) noexcept nogil:
    cdef Tracer* p = &b.riders[k]
    if not call_up(run, f.job, f.queue, p):
        return False
    p.idle, p.spinning, p.last_progress, p.t_at_progress = 0, 0, b.passes, p.t
    b.lanes.flight[k] = b.lanes.left_mass[k] = 0
    seat(run, f.job, b, k)
    return True


cdef void relieve(Run* run, const Fleet* f, Batch* b, int k) noexcept nogil:
    """Give a lane to the next particle or, if there is none, to the last lane's rider."""
    put_aside(f.job, &b.riders[k])
    if fill(run, f, b, k):
        return
    b.count -= 1
    nlk_move_lane(&b.lanes, b.count, k)
    b.riders[k] = b.riders[b.count]
    b.watched = (b.watched & ~(<uint64_t>1 << k)) | ((b.watched >> b.count) & 1) << k


cdef void check_progress(Run* run, const Fleet* f, Batch* b) noexcept nogil:
    """Give up at a particle that has gone very far without getting to an output time.

    A walk may go on if at its pace it will be over in a few billion passes or, if it has no last
    time, while it gets ever farther from its start.
    """
    cdef Tracer* p
    cdef double t, left, way
    cdef bint hopeful
    cdef int k
    for k in range(b.count):
        p, t = &b.riders[k], b.lanes.t[k]
        if b.passes - p.last_progress < run.patience:
            continue
        left = min(run.end, f.job.until) - t
        way = (
            fabs(b.lanes.origin[k] + b.lanes.index[0][k] - p.home[0])
            + fabs(b.lanes.index[1][k] - p.home[1]) + fabs(b.lanes.index[2][k] - p.home[2])
        )
        hopeful = left * run.patience < 4e9 * (t - p.t_at_progress)
        if left == INFINITY:
            hopeful, p.farthest = way > p.farthest, way
        if not (f.medium.walk and hopeful):
            run.status = TRACK_CIRCLING
            if run.output.fate and run.end_cell:
                run.output.fate[p.record.row] = GIVEN_UP
                run.end_cell[p.record.row] = b.lanes.at[0][k]
        p.last_progress, p.t_at_progress = b.passes, t


cdef void take_pass(Run* run, Fleet* f, Batch* b, const Batch* other) noexcept nogil:
    cdef uint64_t stopped = b.watched | nlk_run_pass(
        &f.medium, &b.lanes, &other.lanes, &f.last, b.count, run.width,
    )
    cdef int k
    stopped &= (<uint64_t>1 << b.count) - 1
    b.passes += 1
    run.work += b.count + 8
    while stopped:  # from the top, so that the last lane can fill a gap
        k = 63 - __builtin_clzll(stopped)
        stopped ^= <uint64_t>1 << k
        if see_to(run, f, b, k):
            seat(run, f.job, b, k)
        else:
            relieve(run, f, b, k)
    if b.passes % 4096 == 0:
        check_progress(run, f, b)


cdef void track_in_batches(Run* run, const Job* job, Queue* queue) noexcept nogil:
    cdef Fleet f
    cdef Batch* b
    cdef const TrackGrid* g = job.grid
    cdef double* widths = <double*>malloc(16 * (g.shape[0] + g.shape[1] + g.shape[2]))
    cdef int64_t seats = (queue.size + queue.threads - 1) // queue.threads
    cdef int k
    if not widths:
        run.status = TRACK_NO_MEMORY
        return
    memset(&f, 0, sizeof(f))
    f.job, f.queue = job, queue
    describe(&f.medium, g, &job.options, &job.more, widths)
    f.medium.packed = job.packed
    cdef unsigned mode = nlk_flush_subnormals()
    for k in range(2):
        b = &f.batches[k]
        while b.count < min(seats, <int64_t>NLK_BATCH) and fill(run, &f, b, b.count):
            b.count += 1
        seats -= b.count
    nlk_restore_subnormals(mode)
    while f.batches[0].count + f.batches[1].count and healthy(run):
        nlk_flush_subnormals()
        for k in range(256):
            if f.batches[k % 2].count:
                take_pass(run, &f, &f.batches[k % 2], &f.batches[1 - k % 2])
        nlk_restore_subnormals(mode)
    free(widths)
