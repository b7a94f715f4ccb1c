# What both trackers keep of a particle: its arrivals at planes, its positions, and its end.

from libc.math cimport INFINITY, NAN

from nlk._ext.tracking.pollock cimport Leg, travel_time

# What one thread needs for all its particles.
ctypedef struct Run:
    TrackOptions options
    TrackOutput output
    int64_t* end_cell
    Py_ssize_t n
    int dims
    double columns, end, to_bins, to_quanta
    double* planes  # in cells, between two infinities
    int64_t patience, work
    int64_t next, stop  # what is left of this thread's helping from the queue
    int status
    bint by_changes  # see tallies.pxi
    int width  # of a vector
    # For the planar tracker only.
    Field field
    double to_cells_x, to_cells_y  # from Darcy flux to cells a unit time, but for a porosity array

ctypedef struct Record:
    Py_ssize_t row
    Py_ssize_t next_time, below, above, zone  # planes below and above are the nearest unreached
    Py_ssize_t bin  # in which the changes have it, or -1
    double released


cdef inline double* position_at(const Run* run, const Record* r, Py_ssize_t time) noexcept nogil:
    return run.output.positions + run.dims * (time * run.n + r.row)


cdef void be_absent(Run* run, Record* r, Py_ssize_t until) noexcept nogil:
    """Pass over the output times before this one."""
    cdef Py_ssize_t k, axis
    if run.output.positions:
        for k in range(r.next_time, until):
            for axis in range(run.dims):
                position_at(run, r, k)[axis] = NAN
    r.next_time = until


cdef void open_record(Run* run, Record* r, Py_ssize_t row, double x, double t) noexcept nogil:
    """For a particle that starts at the time t, x columns along."""
    cdef Py_ssize_t k = 0
    r[0] = Record(row, 0, 0, 1, 0, -1, t)
    while run.options.times[k] < t:
        k += 1
    be_absent(run, r, k)
    while run.planes[r.above] < x:
        r.above += 1
    r.below = r.above - 1
    if run.output.arrivals:
        for k in range(run.options.n_planes):
            run.output.arrivals[row * run.options.n_planes + k] = NAN
    reach_planes(run, r, x, t, NULL, 0, 0)


cdef inline void reach_planes(
    Run* run, Record* r, double x, double t, const Leg* leg, double column, double duration,
) noexcept nogil:
    """Enter the first arrivals on the way to x: along a leg that begins at t, or else at t."""
    cdef Py_ssize_t plane
    cdef double distance, time
    while x >= run.planes[r.above] or x <= run.planes[r.below]:
        if x >= run.planes[r.above]:
            plane = r.above
            r.above += 1
        else:
            plane = r.below
            r.below -= 1
        time = 0
        if leg:
            distance = run.planes[plane] - column - leg.x
            time = min(travel_time(distance, leg.u, leg.u + leg.a * distance), duration)
        if run.output.arrivals:
            run.output.arrivals[r.row * run.options.n_planes + plane - 1] = t + time - r.released


cdef void close_record(
    Run* run, Record* r, Fate fate, const double* point, int64_t cell, double exit_time,
) noexcept nogil:
    cdef TrackOutput* out = &run.output
    cdef Py_ssize_t axis
    leave_bin(run, r, r.next_time)
    if out.final:
        for axis in range(run.dims):
            out.final[run.dims * r.row + axis] = point[axis]
    if out.fate:
        out.fate[r.row] = fate
    if out.exit_time:
        out.exit_time[r.row] = exit_time - r.released
    if run.end_cell:
        run.end_cell[r.row] = cell
    be_absent(run, r, run.options.n_times)
