"""The markov model: solute at many speeds, which it forgets over a length and over a time.

contour.h solves the walk without dispersion, tubes.pxi tabulates that as stream tubes whose shares
change along the way, station.pxi adds dispersion, and panels.pxi integrates over age.
"""

from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport (
    INFINITY, M_LN2, M_PI, M_SQRT2, cos, erfc, exp, exp2, fabs, floor, isfinite, log, log2, sqrt,
)
from libc.stddef cimport ptrdiff_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset

from nlk._ext.arrays cimport doubles
from nlk._ext.signals cimport signal_raised

include "tubes.pxi"
include "station.pxi"
include "panels.pxi"

cdef double LARGEST = 1e60

ctypedef struct Work:
    Table table
    Station station
    Panels panels
    double* row
    double* values
    double* derivatives


cdef bint all_within(const double* values, Py_ssize_t n, double low, double high) noexcept nogil:
    cdef Py_ssize_t i
    if n and not values:
        return False
    for i in range(n):
        if not low <= values[i] <= high:
            return False
    return True


cdef bint acceptable(const Walk* walk, const Samples* samples) noexcept nogil:
    if not (walk and samples and 2 <= walk.n_speeds <= 1024 and samples.n >= 0):
        return False
    cdef Py_ssize_t i, n = walk.n_speeds
    cdef double total = 0
    cdef double[6] sizes = [
        walk.dispersivity, walk.forgetting, walk.mixing, walk.decay, walk.scale, samples.width
    ]
    if not (
        all_within(sizes, 6, 0, LARGEST)
        and 0 <= walk.still < 1
        and (walk.scale == 0 or walk.scale >= 1 / LARGEST)
        and all_within(walk.speeds, n, 1 / LARGEST, LARGEST)
        and all_within(walk.shares, n, 0, LARGEST)
        and all_within(samples.distance, samples.n, -LARGEST, LARGEST)
        and all_within(samples.age, samples.n, 1 / LARGEST, LARGEST)
    ):
        return False
    for i in range(n):
        total += walk.shares[i]
        if i and not 1 + 1e-6 <= walk.speeds[i - 1] / walk.speeds[i] <= 1.5:
            return False
    return total >= 1 / LARGEST and walk.speeds[0] <= 1e12 * walk.speeds[n - 1]


cdef Py_ssize_t end_of_curve(const Samples* samples, Py_ssize_t first) noexcept nogil:
    cdef Py_ssize_t i = first + 1
    while (
        i < samples.n
        and samples.distance[i] == samples.distance[first]
        and samples.age[i] >= samples.age[i - 1]
    ):
        i += 1
    return i


cdef double first_age(const Work* w, Py_ssize_t first) noexcept nogil:
    """From which a curve must be known. At the source itself it is singular, but integrable."""
    cdef const Samples* samples = w.station.samples
    cdef double opens = samples.age[first]
    cdef Py_ssize_t j
    if not samples.cumulative:
        return opens
    for j in range(w.table.medium.n):
        opens = min(opens, w.station.views[j].opens)
    return max(opens, 1e-16 * min(samples.age[first], w.station.views[0].closes or INFINITY))


cdef int list_needs(Work* w) noexcept nogil:
    """Note on each tube the lengths of path that the samples will read."""
    cdef const Samples* samples = w.station.samples
    cdef Py_ssize_t j, stop, first = 0
    cdef double start, opens, closes
    cdef Tube* tube
    while first < samples.n:
        stop = end_of_curve(samples, first)
        place(&w.station, &w.table, samples.distance[first])
        start = first_age(w, first)
        for j in range(w.table.medium.n):
            tube = w.table.tubes + j
            opens = max(w.station.views[j].opens, start)
            closes = min(w.station.views[j].closes, samples.age[stop - 1])
            if opens <= closes:
                tube.shortest = min(tube.shortest, opens * tube.speed)
                tube.longest = max(tube.longest, closes * tube.speed)
        if must_stop(&w.table, 20.0 * w.table.medium.n):
            return MARKOV_INTERRUPTED
        first = stop
    return MARKOV_OK


cdef int emit(Work* w, Py_ssize_t i) noexcept nogil:
    """Hand out the row. Only a flux inside the medium can truly be negative."""
    cdef const Samples* samples = w.station.samples
    cdef Py_ssize_t k, length = row_length(&w.table)
    cdef double total = 0
    for k in range(length):
        total += w.row[k]
    w.values[i] = w.row[0] if samples.flux and samples.unbounded else max(w.row[0], 0)
    if w.derivatives:
        memcpy(w.derivatives + i * (length - 1), w.row + 1, (length - 1) * sizeof(double))
    if must_stop(&w.table, w.table.medium.n * (10.0 + length)):
        return MARKOV_INTERRUPTED
    return MARKOV_OK if isfinite(total) else MARKOV_UNRESOLVED


cdef int read_curve(Work* w, Py_ssize_t i, Py_ssize_t stop) noexcept nogil:
    cdef const Samples* samples = w.station.samples
    cdef int status = MARKOV_OK
    place(&w.station, &w.table, samples.distance[i])
    cdef double start = log(first_age(w, i)), end = log(samples.age[stop - 1])
    if samples.cumulative or stop - i > 4 * ORDER:
        list_passages(&w.panels, &w.station, &w.table)
        if samples.cumulative or (start < end and panels_pay(&w.panels, start, end, stop - i)):
            return read_panels(w, i, stop, start, end)
    while i < stop and not status:
        impulse(&w.station, &w.table, samples.age[i], w.row)
        status = emit(w, i)
        i += 1
    return status


cdef int read_panels(
    Work* w, Py_ssize_t i, Py_ssize_t stop, double start, double end
) noexcept nogil:
    cdef const Samples* samples = w.station.samples
    cdef Py_ssize_t length = row_length(&w.table)
    cdef double width, z, factor
    cdef int status = MARKOV_OK
    cdef bint last
    memset(w.panels.before, 0, length * sizeof(double))
    while i < stop and not status:
        width = panel_width(&w.panels, start)
        last = end - start <= width
        if last:
            width = max(end - start, 1e-12)
        expand(&w.panels, &w.station, &w.table, start, width)
        while i < stop and not status:
            z = 2 * (log(samples.age[i]) - start) / width - 1
            if z > 1 and not last:
                break
            factor = width / 2 if samples.cumulative else 1 / samples.age[i]
            memcpy(w.row, w.panels.before, length * sizeof(double))
            add_series(&w.panels, &w.table, z, factor, samples.cumulative, w.row)
            status = emit(w, i)
            i += 1
        if samples.cumulative:
            add_series(&w.panels, &w.table, 1, width / 2, True, w.panels.before)
        if must_stop(&w.table, ORDER * w.table.medium.n * (10.0 + length)):
            return MARKOV_INTERRUPTED
        start += width
    return status


cdef int read_all(Work* w) noexcept nogil:
    cdef Py_ssize_t stop, first = 0
    cdef int status = list_needs(w) or fill_table(&w.table)
    while first < w.station.samples.n and not status:
        stop = end_of_curve(w.station.samples, first)
        status = read_curve(w, first, stop)
        first = stop
    return status


cdef int markov_response(
    const Walk* walk, const Samples* samples, const double* directions, Py_ssize_t n_directions,
    double* values, double* derivatives,
) noexcept nogil:
    cdef Work w
    cdef int status = MARKOV_NO_MEMORY
    cdef unsigned mode
    cdef bint opened
    if not derivatives:
        n_directions = 0
    if not (acceptable(walk, samples) and (values or not samples.n) and 0 <= n_directions <= 1024):
        return MARKOV_BAD_ARGUMENT
    if not all_within(directions, n_directions * walk.n_speeds, -LARGEST, LARGEST):
        return MARKOV_BAD_ARGUMENT
    memset(&w, 0, sizeof(Work))
    w.values, w.derivatives, w.station.samples = values, derivatives, samples
    if open_table(&w.table, walk, samples, directions, n_directions, derivatives != NULL):
        w.station.views = <View*>malloc(walk.n_speeds * sizeof(View))
        w.row = <double*>malloc(row_length(&w.table) * sizeof(double))
        opened = open_panels(&w.panels, walk.n_speeds, row_length(&w.table))
        if opened and w.row and w.station.views:
            mode = nlk_flush_subnormals()
            status = read_all(&w)
            nlk_restore_subnormals(mode)
    close_table(&w.table)
    free(w.station.views)
    free(w.row)
    free(w.panels.passages)
    return status


def respond(
    speeds, shares, tuple rates, bint uniform, distance, age, tuple kind, directions, values,
    derivatives, int lanes,
):
    """`markov_response` on contiguous arrays. Without derivatives their array has no columns."""
    cdef list raised = []
    cdef Walk walk
    cdef Samples samples
    cdef Py_ssize_t n = len(age), n_speeds = len(speeds), n_directions = len(directions)
    walk.speeds, walk.shares = doubles(speeds, n_speeds, False), doubles(shares, n_speeds, False)
    walk.dispersivity, walk.forgetting, walk.mixing, walk.still, walk.decay, walk.scale = rates
    walk.n_speeds, walk.uniform, walk.lanes = n_speeds, uniform, lanes
    walk.interrupted, walk.context = signal_raised, <void*>raised
    samples.distance, samples.age = doubles(distance, n, False), doubles(age, n, False)
    samples.n = n
    samples.width, samples.flux, samples.all_water, samples.cumulative, samples.unbounded = kind
    cdef double* changes = doubles(directions, n_directions * n_speeds, False)
    cdef double* results = doubles(values, n, True)
    cdef double* slopes = NULL
    if derivatives.size:
        slopes = doubles(derivatives, n * (n_directions + <int>MARKOV_BY_DIRECTION), True)
    cdef int status
    with nogil:
        status = markov_response(&walk, &samples, changes, n_directions, results, slopes)
    if raised:
        raise raised.pop()
    return status
