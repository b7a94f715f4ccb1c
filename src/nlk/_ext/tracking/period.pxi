# The periodic shortcut. If a particle leaves a tile where it entered, it repeats that passage in
# every tile, so the passage is traced once and replayed.

cdef extern from "lanes.h" nogil:
    enum:
        NLK_TIMES, NLK_PLACES
    ctypedef struct nlk_motion:
        double begin, place, speed, slope
    ctypedef struct nlk_passage:
        nlk_motion* along_x
        nlk_motion* along_y
        Py_ssize_t n_legs
        double begin, duration, origin, stride, columns, rows
    void nlk_index(nlk_passage*, Py_ssize_t)
    void nlk_replay(const nlk_passage*, const double*, int, double*, double*, int)

# Where a leg begins.
ctypedef struct Vertex:
    double t, x, y, i, j

cdef enum Tracing:
    NOT_YET, TRACING, NO_MORE

# A particle's way through the first tile that it enters.
ctypedef struct Trail:
    Vertex* vertices
    Py_ssize_t count, capacity
    Tracing tracing

# A leg of the replay: laps are counted from the tile in which it starts.
ctypedef struct Stop:
    double lap
    Py_ssize_t leg


cdef inline void extend(Trail* trail, Vertex vertex) noexcept nogil:
    if trail.count == trail.capacity:
        trail.tracing = NO_MORE
    else:
        trail.vertices[trail.count] = vertex
        trail.count += 1


cdef inline void stand_at(Particle* p, const Vertex* vertex) noexcept nogil:
    p.x, p.y, p.i, p.j = vertex.x, vertex.y, <Py_ssize_t>vertex.i, <Py_ssize_t>vertex.j


cdef inline bint earlier(Stop a, Stop b) noexcept nogil:
    return a.lap < b.lap or (a.lap == b.lap and a.leg < b.leg)


cdef void lay_out(const Run* run, const Trail* trail, nlk_passage* passage) noexcept nogil:
    cdef Particle p
    cdef Leg leg
    cdef Py_ssize_t k
    cdef double begin
    for k in range(trail.count):
        stand_at(&p, &trail.vertices[k])
        begin_leg(run, &p, &leg)
        begin = trail.vertices[k].t - trail.vertices[0].t
        passage.along_x[k] = nlk_motion(begin, p.i + p.x, leg.u, leg.a)
        passage.along_y[k] = nlk_motion(begin, p.j + p.y, leg.v, leg.b)
    passage.n_legs, passage.columns, passage.rows = trail.count, run.columns, run.field.ny


cdef Stop last_stop(const Run* run, const Particle* p, const nlk_passage* passage) noexcept nogil:
    """The leg that holds the last time, or leads out of the domain."""
    cdef Stop stop = Stop(floor((run.end - p.t) / passage.duration), passage.n_legs - 1)
    cdef double laps = run.field.tiles - 1 - p.tile if passage.stride > 0 else p.tile
    if not stop.lap <= laps:
        return Stop(laps, stop.leg)
    while stop.leg and (
        passage.along_x[stop.leg].begin > run.end - p.t - stop.lap * passage.duration
    ):
        stop.leg -= 1
    return stop


cdef Stop plane_stop(const nlk_passage* passage, double plane, Stop first) noexcept nogil:
    """The first leg, from `first` on, that reaches a plane ahead."""
    cdef double sign = 1 if passage.stride > 0 else -1
    cdef double entry = passage.origin + passage.along_x[0].place
    cdef Stop stop = Stop(ceil((plane - entry) / passage.stride) - 1, 0)
    if earlier(stop, first):
        stop = first
    plane -= passage.origin + stop.lap * passage.stride
    while (
        stop.leg + 1 < passage.n_legs and sign * (plane - passage.along_x[stop.leg + 1].place) > 0
    ):
        stop.leg += 1
    return stop


cdef void record_replayed(
    Run* run, Particle* p, const nlk_passage* passage, double until,
) noexcept nogil:
    cdef double[NLK_PLACES] x, y
    cdef const double* times
    cdef int count
    memset(x, 0, sizeof(x))
    while next_output(run, p) < until:
        times = run.options.times + p.record.next_time
        count = min(run.options.n_times - p.record.next_time, <Py_ssize_t>NLK_TIMES)
        while times[count - 1] >= until:
            count -= 1
        nlk_replay(passage, times, count, x, y if run.output.positions else NULL, run.width)
        enter(run, p, x, y, count)


cdef void replay(Run* run, Particle* p, const Trail* trail, nlk_passage* passage) noexcept nogil:
    """Take a particle from where its passage closed to its last leg.

    On the way only the legs that reach a plane are followed.
    """
    cdef Leg leg
    cdef Py_ssize_t tile = p.tile, direction = 1 if p.x == 0 else -1
    lay_out(run, trail, passage)
    passage.begin, passage.duration = p.t, p.t - trail.vertices[0].t
    passage.origin, passage.stride = tile * run.field.nx, direction * run.field.nx
    nlk_index(passage, run.options.n_times - p.record.next_time)
    cdef Stop last = last_stop(run, p, passage), first = Stop(0, 0), stop
    cdef double plane, time
    while not (p.done or earlier(last, first)):
        plane = run.planes[p.record.above if direction > 0 else p.record.below]
        stop = plane_stop(passage, plane, first) if isfinite(plane) else last
        if earlier(last, stop):
            stop = last
        time = passage.begin + stop.lap * passage.duration + passage.along_x[stop.leg].begin
        record_replayed(run, p, passage, time)
        stand_at(p, &trail.vertices[stop.leg])
        p.t, p.tile, p.idle = time, tile + direction * <Py_ssize_t>stop.lap, 0
        advance(run, p, &leg)
        first = Stop(stop.lap + (stop.leg + 1) // trail.count, (stop.leg + 1) % trail.count)


cdef void advance_tracing(Run* run, Particle* p, Trail* trail, nlk_passage* passage) noexcept nogil:
    """Follow one leg, and all the rest if that closes a passage."""
    cdef Leg leg
    cdef Py_ssize_t tile = p.tile
    cdef const Vertex* entry = trail.vertices
    advance(run, p, &leg)
    if p.done or trail.tracing == NO_MORE:
        return
    if p.tile != tile and trail.tracing == TRACING:
        trail.tracing = NO_MORE
        if p.x == entry.x and fabs(p.j + p.y - (entry.j + entry.y)) < 1e-9 and p.t > entry.t:
            replay(run, p, trail, passage)
    elif p.tile != tile or trail.tracing == TRACING:
        trail.tracing = TRACING
        extend(trail, Vertex(p.t, p.x, p.y, p.i, p.j))
