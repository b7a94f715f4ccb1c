# The planar tracker's particle: its release, the legs that the lanes leave to it, and its end.

from libc.math cimport ceil, fabs, floor

from nlk._ext.tracking.pollock cimport clamp, displacement, time_to_x_face, time_to_y_face

ctypedef struct Particle:
    double x, y, t  # x and y within the cell
    Py_ssize_t i, j, tile
    Record record
    int64_t crossings  # since the last output
    int idle  # crossings in a row without moving
    bint done


cdef inline double column(const Run* run, const Particle* p) noexcept nogil:
    return p.tile * run.field.nx + p.i


cdef inline double in_cells(double x, double dx) noexcept nogil:
    """x / dx, put back on the face that round-off took it from."""
    cdef double face = floor(x / dx + 0.5)
    return face if fabs(x / dx - face) <= 1e-15 * face else x / dx


cdef bint take(Run* run, Queue* queue, Particle* p) noexcept nogil:
    """Release the next particle, if there is one."""
    cdef Py_ssize_t row = next_row(run, queue)
    if row < 0:
        return False
    cdef double x = in_cells(queue.start[2 * row], run.field.dx)
    cdef double y = queue.start[2 * row + 1] / run.field.dy
    cdef Py_ssize_t i = min(<Py_ssize_t>x, <Py_ssize_t>run.columns - 1)
    memset(p, 0, sizeof(Particle))
    p.j = min(<Py_ssize_t>y, run.field.ny - 1)
    p.tile = i // run.field.nx if run.field.tiles > 1 else 0
    p.i = i - p.tile * run.field.nx
    p.x, p.y = clamp(x - i), clamp(y - p.j)
    open_record(run, &p.record, row, column(run, p) + p.x, 0)
    return True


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


cdef inline double next_output(const Run* run, const Particle* p) noexcept nogil:
    """Infinite after the last."""
    cdef Py_ssize_t k = p.record.next_time
    return run.options.times[k] if k < run.options.n_times else INFINITY


cdef inline void enter(
    Run* run, Particle* p, const double* x, const double* y, Py_ssize_t n,
) noexcept nogil:
    """Enter the places, in cells, at the next n output times: one, or a replay's."""
    cdef double* position
    cdef Py_ssize_t k
    if run.output.positions:
        for k in range(n):
            position = position_at(run, &p.record, p.record.next_time + k)
            position[0], position[1] = x[k] * run.field.dx, y[k] * run.field.dy
    tally(run, &p.record, x, x, n)
    p.crossings = 0


cdef inline void record_until(Run* run, Particle* p, const Leg* leg, double until) noexcept nogil:
    """Enter the output times that fall in a leg."""
    cdef double elapsed, x, y = 0
    while p.record.next_time < run.options.n_times and next_output(run, p) <= until:
        elapsed = next_output(run, p) - p.t
        x = column(run, p) + clamp(leg.x + displacement(leg.u, leg.a, elapsed))
        if run.output.positions:
            y = p.j + clamp(leg.y + displacement(leg.v, leg.b, elapsed))
        enter(run, p, &x, &y, 1)


cdef void finish(Run* run, Particle* p, Fate fate) noexcept nogil:
    cdef double[2] point = [(column(run, p) + p.x) * run.field.dx, (p.j + p.y) * run.field.dy]
    p.done = True
    if p.record.next_time:  # a lane may have seen it inside a rounding error later than it leaves
        p.t = max(p.t, run.options.times[p.record.next_time - 1])
    close_record(
        run, &p.record, fate, point, p.i * run.field.ny + p.j, p.t if fate >= LEFT_WEST else NAN,
    )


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
    p.crossings += 1
    if p.crossings > run.patience:
        run.status = TRACK_CIRCLING


cdef void advance(Run* run, Particle* p, Leg* leg) noexcept nogil:
    """Follow one leg: to a face or to the last output time."""
    begin_leg(run, p, leg)
    if p.idle > 8:  # it circles a corner on the spot: the centre of a vortex
        leg.u = leg.v = 0
        p.idle = 0
    cdef double tx = time_to_x_face(leg), ty = time_to_y_face(leg)
    cdef double duration = min(max(run.end - p.t, 0.0), tx, ty)
    cdef double x = (leg.u > 0) if tx == duration else leg.x + displacement(leg.u, leg.a, duration)
    cdef double y = (leg.v > 0) if ty == duration else leg.y + displacement(leg.v, leg.b, duration)
    x, y = clamp(x), clamp(y)

    cdef bint crossing = p.t + min(tx, ty) < run.end and min(tx, ty) == duration
    cdef double until = p.t + duration if crossing else max(run.end, p.t)
    record_until(run, p, leg, until)
    reach_planes(run, &p.record, column(run, p) + x, p.t, leg, column(run, p), duration)
    p.idle = p.idle + 1 if crossing and fabs(x - p.x) + fabs(y - p.y) <= 1e-12 else 0
    p.x, p.y, p.t = x, y, until
    run.work += 1
    if crossing:
        cross(run, p, tx <= ty, leg.u > 0 if tx <= ty else leg.v > 0)
    else:
        finish(run, p, STAGNANT if min(tx, ty) == INFINITY else MOVING)
