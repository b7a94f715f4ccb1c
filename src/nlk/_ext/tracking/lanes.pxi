# The planar tracker. Plain crossings go many at a time; a particle steps out of its lane for
# anything else.
#
# Left alone, fast particles would run ahead of slow ones, and each would fetch its cells from
# memory. So at a fence, every SLAB columns, a particle goes to the back of a waiting line, and a
# whole helping passes through a slab while that is in the cache.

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
    uint64_t nlk_sweep(nlk_lanes* lanes, int count, int width)
    int __builtin_clzll(uint64_t)

cdef enum:
    SLAB = 128

ctypedef struct Rider:
    Particle particle
    Trail trail
    int64_t boarded  # the number of the sweep
    Py_ssize_t west_fence, east_fence

ctypedef struct Convoy:
    nlk_lanes lanes
    Rider[NLK_LANES] riders
    int count
    int64_t sweeps
    Queue* queue
    Particle* line  # a ring
    Py_ssize_t front, waiting, capacity
    nlk_passage passage


cdef inline Particle* back_of_line(Convoy* c) noexcept nogil:
    cdef Py_ssize_t place = c.front + c.waiting
    return &c.line[place if place < c.capacity else place - c.capacity]


cdef bint call_next(Run* run, Convoy* c, Rider* rider) noexcept nogil:
    """Seat the first in the line. An empty line is filled with a new helping."""
    if not c.waiting:
        while take(run, c.queue, back_of_line(c)):
            c.waiting += 1
            if run.next == run.stop:
                break
    if not c.waiting:
        return False
    rider.particle = c.line[c.front]
    rider.trail.count, rider.trail.tracing = 0, NOT_YET if run.field.tiles > 1 else NO_MORE
    c.front = c.front + 1 if c.front + 1 < c.capacity else 0
    c.waiting -= 1
    return True


cdef inline void set_fences(const Run* run, Rider* rider) noexcept nogil:
    cdef Py_ssize_t i = rider.particle.i
    # A trail stays in its lane. So does a particle that may be circling, to be found out soon.
    if run.field.tiles > 1 or rider.particle.crossings > 16 * (run.field.nx + run.field.ny):
        rider.west_fence, rider.east_fence = -1, run.field.nx
    else:
        rider.west_fence = (i + SLAB - 1) // SLAB * SLAB - SLAB
        rider.east_fence = (i + 1) // SLAB * SLAB + SLAB - 1


cdef bint board(Run* run, Convoy* c, int k) noexcept nogil:
    """Put a particle, or the next in the line, into a lane once it is clear of every plane."""
    cdef nlk_lanes* lanes = &c.lanes
    cdef Rider* rider = &c.riders[k]
    cdef Particle* p = &rider.particle
    cdef double offset, first, last
    while healthy(run) and (not p.done or call_next(run, c, rider)):
        offset = p.tile * run.field.nx
        first = max(floor(run.planes[p.record.below]) + 1 - offset, 0.0)
        last = min(ceil(run.planes[p.record.above]) - 2 - offset, run.field.nx - 1.0)
        if p.idle or next_output(run, p) == INFINITY or not first <= p.i <= last:
            advance_tracing(run, p, &rider.trail, &c.passage)
            continue
        set_fences(run, rider)
        rider.boarded = c.sweeps
        lanes.x[k], lanes.y[k], lanes.t[k], lanes.i[k], lanes.j[k] = p.x, p.y, p.t, p.i, p.j
        lanes.first[k] = max(first, <double>rider.west_fence)
        lanes.last[k] = min(last, <double>rider.east_fence)
        lanes.deadline[k] = next_output(run, p)
        lanes.west[k] = p.i * run.field.ny + p.j
        lanes.south[k] = lanes.west[k] + p.i
        return True
    return False


cdef inline Vertex vertex_in(const nlk_lanes* lanes, int k) noexcept nogil:
    return Vertex(lanes.t[k], lanes.x[k], lanes.y[k], lanes.i[k], lanes.j[k])


cdef inline void alight(Convoy* c, int k) noexcept nogil:
    cdef Rider* rider = &c.riders[k]
    cdef Vertex vertex = vertex_in(&c.lanes, k)
    stand_at(&rider.particle, &vertex)
    rider.particle.t = vertex.t
    rider.particle.crossings += c.sweeps - rider.boarded
    rider.boarded = c.sweeps


cdef void attend(Run* run, Convoy* c, int k) noexcept nogil:
    """See to a lane that has stopped. If it falls empty, the last lane's rider moves over."""
    cdef Rider* rider = &c.riders[k]
    cdef Particle* p = &rider.particle
    cdef Leg leg
    alight(c, k)
    p.crossings -= 1  # the last sweep did not move it
    if c.lanes.deadline[k] <= c.lanes.until[k] < run.end:
        begin_leg(run, p, &leg)
        record_until(run, p, &leg, c.lanes.until[k])
        c.lanes.deadline[k] = next_output(run, p)
        return
    if p.i == rider.west_fence or p.i == rider.east_fence:
        back_of_line(c)[0] = p[0]
        c.waiting += 1
        p.done = True
    else:
        advance_tracing(run, p, &rider.trail, &c.passage)
    while not board(run, c, k):
        c.count -= 1
        c.lanes.deadline[c.count] = 0
        if k == c.count:
            break
        alight(c, c.count)
        rider[0] = c.riders[c.count]


cdef void drive(Run* run, Convoy* c) noexcept nogil:
    cdef uint64_t stopped
    cdef Rider* rider
    cdef int k
    while c.count and healthy(run):
        stopped = nlk_sweep(&c.lanes, c.count, run.width)
        c.sweeps += 1
        run.work += c.count
        if run.field.tiles > 1:
            for k in range(c.count):
                if c.riders[k].trail.tracing == TRACING and not (stopped >> k) & 1:
                    extend(&c.riders[k].trail, vertex_in(&c.lanes, k))
        if c.sweeps % 4096 == 0:
            for k in range(c.count):
                rider = &c.riders[k]
                if rider.particle.crossings + c.sweeps - rider.boarded > run.patience:
                    run.status = TRACK_CIRCLING
        while stopped:  # from the top, so that the last lane can fill a gap
            k = 63 - __builtin_clzll(stopped)
            stopped ^= (<uint64_t>1) << k
            attend(run, c, k)


cdef void track_in_lanes(Run* run, Queue* queue) noexcept nogil:
    cdef Convoy c
    cdef Py_ssize_t legs = 8 * (run.field.nx + run.field.ny) if run.field.tiles > 1 else 0
    # Very long tiles get fewer lanes, which bounds the memory for trails.
    cdef Py_ssize_t seats = min(1 + 4000000 // (legs + 1), <Py_ssize_t>NLK_LANES)
    memset(&c, 0, sizeof(c))
    c.lanes.vx, c.lanes.vy, c.lanes.porosity = run.field.vx, run.field.vy, run.field.porosity
    c.lanes.to_cells_x, c.lanes.to_cells_y = run.to_cells_x, run.to_cells_y
    c.lanes.ny, c.queue = run.field.ny, queue
    c.capacity = min(queue.size, <int64_t>LARGEST_HELPING) + NLK_LANES
    c.line = <Particle*>malloc(c.capacity * sizeof(Particle))
    c.passage.along_x = <nlk_motion*>malloc((2 * legs + 1) * sizeof(nlk_motion))
    cdef Vertex* vertices = <Vertex*>malloc((seats * legs + 1) * sizeof(Vertex))
    if c.line and c.passage.along_x and vertices:
        c.passage.along_y = c.passage.along_x + legs + 1
        while c.count < seats:
            c.riders[c.count].particle.done = True
            c.riders[c.count].trail = Trail(vertices + c.count * legs, 0, legs, NO_MORE)
            if not board(run, &c, c.count):
                break
            c.count += 1
        drive(run, &c)
    else:
        run.status = TRACK_NO_MEMORY
    free(c.line)
    free(c.passage.along_x)
    free(vertices)
