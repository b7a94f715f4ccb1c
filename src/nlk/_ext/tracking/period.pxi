# The periodic shortcut. If a particle leaves a tile where it entered, it repeats that passage in
# every tile, so the passage is traced once and replayed.

ctypedef struct Segment:
    Leg leg
    double i, j, begin

ctypedef struct Period:
    Segment* segments
    Py_ssize_t capacity, count
    double duration
    int direction


cdef bint trace_period(Run* run, Particle* p, Period* period) noexcept nogil:
    """Follow a particle that has just entered a tile through it; say whether the passage closes."""
    cdef Py_ssize_t tile = p.tile
    cdef double begin = p.t, x = p.x, y = p.j + p.y
    cdef Segment* segment
    period.count = 0
    while p.tile == tile:
        if p.done or period.count == period.capacity:
            return False
        segment = &period.segments[period.count]
        period.count += 1
        segment.i, segment.j, segment.begin = p.i, p.j, p.t - begin
        advance(run, p, &segment.leg)
    period.duration = p.t - begin
    period.direction = p.tile - tile
    return p.x == x and fabs(p.j + p.y - y) < 1e-9 and period.duration > 0


cdef void replay(Run* run, Particle* p, const Period* period) noexcept nogil:
    """Pass over as many whole tiles as hold no plane, no outlet and not the last time."""
    cdef double nx = run.field.nx, room
    if period.direction > 0:
        room = min(ceil(run.planes[p.above] / nx), run.field.tiles) - 1 - p.tile
    else:
        room = p.tile - max(floor(run.planes[p.below] / nx), 0.0)
    cdef double laps = min(room, ceil((run.end - p.t) / period.duration) - 1)
    if not laps >= 1:
        return
    cdef double until = min(p.t + laps * period.duration, run.end), phase, lap = 0, elapsed
    cdef const Segment* segment = period.segments
    cdef const Segment* last = period.segments + period.count - 1
    while p.next_time < run.options.n_times and run.options.times[p.next_time] < until:
        elapsed = run.options.times[p.next_time] - p.t
        if elapsed >= (lap + 1) * period.duration:
            lap = min(floor(elapsed / period.duration), laps - 1)
            segment = period.segments
        phase = elapsed - lap * period.duration
        while segment < last and segment[1].begin <= phase:
            segment += 1
        record(
            run, p, &segment.leg, (p.tile + period.direction * lap) * nx + segment.i, segment.j,
            phase - segment.begin,
        )
    p.t = until
    p.tile += period.direction * <Py_ssize_t>laps
