# The life of one particle: release, legs across cells, random jumps, what is recorded, its end.

from libc.math cimport INFINITY, NAN, ceil, fabs, floor, sqrt

from nlk._ext.tracking.pollock cimport (
    Leg, clamp, displacement, time_to_x_face, time_to_y_face, travel_time,
)
from nlk._ext.tracking.random_walk cimport normal_pair, open_stream, reflect, uniform

# What one thread needs for all its particles.
ctypedef struct Run:
    Field field
    TrackOptions options
    TrackOutput output
    Py_ssize_t n
    double to_cells_x, to_cells_y  # from Darcy flux to cells a unit time, but for a porosity array
    double columns, end, to_bins, to_quanta
    double* planes  # in cells, between two infinities
    int64_t patience, work
    int64_t next, stop  # what is left of this thread's helping from the queue
    int status
    bint by_changes  # see tallies.pxi
    int width  # of a vector

ctypedef struct Particle:
    double x, y, t  # x and y within the cell
    Py_ssize_t i, j, tile, row
    Py_ssize_t next_time, below, above, zone  # planes below and above are the nearest unreached
    Py_ssize_t bin  # in which the changes have it, or -1
    int64_t crossings  # since the last output or jump
    int64_t vertices
    int idle  # crossings in a row without moving
    bint done
    uint64_t stream
    Py_ssize_t interval
    double next_jump, jumps_left, jump_gap, jump_size


cdef inline double column(const Run* run, const Particle* p) noexcept nogil:
    return p.tile * run.field.nx + p.i


cdef inline void place(const Run* run, Particle* p, double x, double y) noexcept nogil:
    """Put a particle at a point of the domain, given in cells."""
    cdef Py_ssize_t i = min(<Py_ssize_t>x, <Py_ssize_t>run.columns - 1)
    p.j = min(<Py_ssize_t>y, run.field.ny - 1)
    p.tile = i // run.field.nx if run.field.tiles > 1 else 0
    p.i = i - p.tile * run.field.nx
    p.x = clamp(x - i)
    p.y = clamp(y - p.j)


cdef void release(Run* run, Particle* p, const double* start, Py_ssize_t row) noexcept nogil:
    cdef Py_ssize_t k
    memset(p, 0, sizeof(Particle))
    p.row, p.bin = row, -1
    place(run, p, in_cells(start[2 * row], run.field.dx), start[2 * row + 1] / run.field.dy)
    p.above = 1
    while run.planes[p.above] < column(run, p) + p.x:
        p.above += 1
    p.below = p.above - 1
    if run.output.arrivals:
        for k in range(run.options.n_planes):
            run.output.arrivals[row * run.options.n_planes + k] = NAN
    reach_planes(run, p, NULL, column(run, p) + p.x, 0)
    add_vertex(run, p)
    p.next_jump = INFINITY
    if run.options.diffusion > 0:
        p.stream = open_stream(run.options.seed, run.options.first_id + row)
        schedule_jump(run, p)


cdef inline double in_cells(double x, double dx) noexcept nogil:
    """x / dx, put back on the face that round-off took it from."""
    cdef double face = floor(x / dx + 0.5)
    return face if fabs(x / dx - face) <= 1e-15 * face else x / dx


cdef inline void begin_leg(const Run* run, const Particle* p, Leg* leg) noexcept nogil:
    cdef Py_ssize_t ny = run.field.ny, west = p.i * ny + p.j
    cdef double sx = run.to_cells_x, sy = run.to_cells_y
    if run.field.porosity:
        sx /= run.field.porosity[west]
        sy /= run.field.porosity[west]
    cdef double u0 = run.field.vx[west] * sx, u1 = run.field.vx[west + ny] * sx
    cdef double v0 = run.field.vy[west + p.i] * sy, v1 = run.field.vy[west + p.i + 1] * sy
    leg.x, leg.y = p.x, p.y
    leg.u, leg.v = u0 * (1 - p.x) + u1 * p.x, v0 * (1 - p.y) + v1 * p.y
    leg.a, leg.b = u1 - u0, v1 - v0
    leg.u_exit = u1 if leg.u > 0 else u0
    leg.v_exit = v1 if leg.v > 0 else v0


cdef inline void record_until(Run* run, Particle* p, const Leg* leg, double until) noexcept nogil:
    """Enter the output times that fall in a leg."""
    cdef double elapsed, x, y = 0
    while p.next_time < run.options.n_times and run.options.times[p.next_time] <= until:
        elapsed = run.options.times[p.next_time] - p.t
        x = column(run, p) + clamp(leg.x + displacement(leg.u, leg.a, elapsed))
        if run.output.positions:
            y = p.j + clamp(leg.y + displacement(leg.v, leg.b, elapsed))
        enter(run, p, &x, &y, 1)


cdef inline void reach_planes(
    Run* run, Particle* p, const Leg* leg, double x, double duration,
) noexcept nogil:
    """Enter the first arrivals on the way to x: along a leg, or at once if there is none."""
    cdef Py_ssize_t plane
    cdef double distance, time
    while x >= run.planes[p.above] or x <= run.planes[p.below]:
        if x >= run.planes[p.above]:
            plane = p.above
            p.above += 1
        else:
            plane = p.below
            p.below -= 1
        time = 0
        if leg:
            distance = run.planes[plane] - column(run, p) - leg.x
            time = min(travel_time(distance, leg.u, leg.u + leg.a * distance), duration)
        if run.output.arrivals:
            run.output.arrivals[p.row * run.options.n_planes + plane - 1] = p.t + time


cdef inline void add_vertex(Run* run, Particle* p) noexcept nogil:
    cdef double* vertex
    if run.output.path and p.vertices < run.output.path_capacity:
        vertex = run.output.path + 3 * (p.row * run.output.path_capacity + p.vertices)
        vertex[0] = p.t
        vertex[1] = (column(run, p) + p.x) * run.field.dx
        vertex[2] = (p.j + p.y) * run.field.dy
    p.vertices += 1


cdef void finish(Run* run, Particle* p, Fate fate) noexcept nogil:
    cdef TrackOutput* out = &run.output
    cdef Py_ssize_t k
    p.done = True
    leave_bin(run, p, p.next_time)
    if p.next_time:  # a lane may have seen it inside a rounding error later than it leaves
        p.t = max(p.t, run.options.times[p.next_time - 1])
    add_vertex(run, p)
    if out.path_length:
        out.path_length[p.row] = p.vertices
    if out.final:
        out.final[2 * p.row] = (column(run, p) + p.x) * run.field.dx
        out.final[2 * p.row + 1] = (p.j + p.y) * run.field.dy
    if out.fate:
        out.fate[p.row] = fate
    if out.exit_time:
        out.exit_time[p.row] = p.t if fate >= LEFT_WEST else NAN
    if out.positions:
        for k in range(p.next_time, run.options.n_times):
            out.positions[2 * (k * run.n + p.row)] = NAN
            out.positions[2 * (k * run.n + p.row) + 1] = NAN


cdef inline void schedule_jump(const Run* run, Particle* p) noexcept nogil:
    """Cut each interval between outputs into equal steps, with a jump in the middle of each.

    That is Strang splitting, and the variance is exact at every output time.
    """
    cdef double begin, length
    while p.jumps_left == 0:
        if p.interval == run.options.n_times:
            p.next_jump = INFINITY
            return
        begin = run.options.times[p.interval - 1] if p.interval else 0.0
        length = run.options.times[p.interval] - begin
        p.interval += 1
        if length > 0:
            p.jumps_left = max(1.0, ceil(length / run.options.time_step - 1e-9))
            p.jump_gap = length / p.jumps_left
            p.jump_size = sqrt(2 * run.options.diffusion * p.jump_gap)
    p.next_jump = run.options.times[p.interval - 1] - (p.jumps_left - 0.5) * p.jump_gap
    p.jumps_left -= 1


cdef inline void jump(Run* run, Particle* p) noexcept nogil:
    cdef double a, b
    cdef Particle moved
    cdef const double* porosity = run.field.porosity
    normal_pair(&p.stream, &a, &b)
    place(
        run, &moved,
        reflect(column(run, p) + p.x + a * p.jump_size / run.field.dx, run.columns),
        reflect(p.j + p.y + b * p.jump_size / run.field.dy, run.field.ny),
    )
    # The Metropolis rule keeps the particles' density in proportion to the porosity.
    if not porosity or (
        uniform(&p.stream) * porosity[p.i * run.field.ny + p.j]
        < porosity[moved.i * run.field.ny + moved.j]
    ):
        p.x, p.y, p.i, p.j, p.tile = moved.x, moved.y, moved.i, moved.j, moved.tile
        reach_planes(run, p, NULL, column(run, p) + p.x, 0)
        add_vertex(run, p)
    p.crossings = 0
    schedule_jump(run, p)


cdef inline void cross(Run* run, Particle* p, bint along_x, bint forward) noexcept nogil:
    """Enter the neighbouring cell, or leave the domain."""
    cdef int step = 1 if forward else -1
    if along_x:
        if not 0 <= column(run, p) + step < run.columns:
            finish(run, p, LEFT_EAST if forward else LEFT_WEST)
            return
        p.i += step
        p.x = not forward
        if not 0 <= p.i < run.field.nx:
            p.i -= step * run.field.nx
            p.tile += step
    else:
        if not 0 <= p.j + step < run.field.ny:
            finish(run, p, LEFT_NORTH if forward else LEFT_SOUTH)
            return
        p.j += step
        p.y = not forward
    add_vertex(run, p)
    p.crossings += 1
    if p.crossings > run.patience:
        run.status = TRACK_CIRCLING


cdef void advance(Run* run, Particle* p, Leg* leg) noexcept nogil:
    """Follow one leg: to a face, to the next random jump or to the last output time."""
    cdef double stop = min(p.next_jump, run.end), duration = max(stop - p.t, 0.0)
    cdef double tx = INFINITY, ty = INFINITY, x = -1, y = -1
    begin_leg(run, p, leg)
    if p.idle > 8:  # it circles a corner on the spot: the centre of a vortex
        leg.u = leg.v = 0
        p.idle = 0
    if run.options.diffusion > 0:  # short steps mostly stay in the cell, and need no logarithm
        x = leg.x + displacement(leg.u, leg.a, duration)
        y = leg.y + displacement(leg.v, leg.b, duration)
    if not (0 < x < 1 and 0 < y < 1):
        tx, ty = time_to_x_face(leg), time_to_y_face(leg)
        duration = min(duration, tx, ty)
        x = (leg.u > 0) if tx == duration else leg.x + displacement(leg.u, leg.a, duration)
        y = (leg.v > 0) if ty == duration else leg.y + displacement(leg.v, leg.b, duration)
        x, y = clamp(x), clamp(y)

    cdef bint crossing = p.t + min(tx, ty) < stop and min(tx, ty) == duration
    cdef double until = p.t + duration if crossing else max(stop, p.t)
    record_until(run, p, leg, until)
    reach_planes(run, p, leg, column(run, p) + x, duration)
    p.idle = p.idle + 1 if crossing and fabs(x - p.x) + fabs(y - p.y) <= 1e-12 else 0
    p.x, p.y, p.t = x, y, until
    run.work += 1
    if crossing:
        cross(run, p, tx <= ty, leg.u > 0 if tx <= ty else leg.v > 0)
    elif p.next_jump <= run.end:
        jump(run, p)
    elif run.options.diffusion == 0 and min(tx, ty) == INFINITY:
        finish(run, p, STAGNANT)
    else:
        finish(run, p, MOVING)
