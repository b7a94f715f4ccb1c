# What is kept of a particle at the output times.
#
# A particle stays in a bin for many times. So in a large run `counts` holds, for the while, each
# time's change from the time before, and is touched only when a particle moves to another bin.

cdef extern from "lanes.h" nogil:
    void nlk_add_moments(int64_t*, const double*, Py_ssize_t, double, int)
    uint64_t nlk_moves(const double*, Py_ssize_t, double, int)
    int __builtin_ctzll(uint64_t)


cdef void counts_to_changes(const Run* run) noexcept nogil:
    cdef Py_ssize_t size = run.output.n_bins, k
    cdef int64_t* counts = run.output.counts
    for k in range(run.options.n_times * size - 1, size - 1, -1):
        counts[k] -= counts[k - size]


cdef void changes_to_counts(const Run* run) noexcept nogil:
    cdef Py_ssize_t size = run.output.n_bins, k
    cdef int64_t* counts = run.output.counts
    for k in range(size, run.options.n_times * size):
        counts[k] += counts[k - size]


cdef inline void leave_bin(Run* run, const Record* r, Py_ssize_t time) noexcept nogil:
    if r.bin >= 0 and time < run.options.n_times:
        run.output.counts[time * run.output.n_bins + r.bin] -= 1


cdef inline void count_bins(Run* run, Record* r, const double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t size = run.output.n_bins, k, here
    cdef double scale = run.to_bins, last = size - 1.0
    cdef int64_t* row = run.output.counts + r.next_time * size
    cdef uint64_t due = ~(<uint64_t>0) >> (64 - n)
    if run.by_changes:
        due = nlk_moves(x, n, scale, run.width)
    while due:
        k = __builtin_ctzll(due)
        due &= due - 1
        here = <Py_ssize_t>min(x[k] * scale, last)
        if here != r.bin:
            row[k * size + here] += 1
            if run.by_changes:
                leave_bin(run, r, r.next_time + k)
                r.bin = here


cdef inline void count_zones(Run* run, Record* r, const double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t size = run.options.n_planes + 1, zone = r.zone, k
    cdef const double* planes = run.planes
    cdef int64_t* row = run.output.zones + r.next_time * size
    if size == 1:
        for k in range(n):
            row[k] += 1
        return
    for k in range(n):
        while x[k] >= planes[zone + 1]:
            zone += 1
        while x[k] < planes[zone]:
            zone -= 1
        row[k * size + zone] += 1
    r.zone = zone


cdef inline void tally(
    Run* run, Record* r, const double* columns, const double* x, Py_ssize_t n,
) noexcept nogil:
    """Count the places at the next n output times. x is in the units of `to_bins`."""
    if run.output.counts:
        count_bins(run, r, x, n)
    if run.output.zones:
        count_zones(run, r, columns, n)
    if run.output.moments:
        nlk_add_moments(run.output.moments + 4 * r.next_time, x, n, run.to_quanta, run.width)
    r.next_time += n
    run.work += n
