"""The growing model's plume: compound Poisson laws on a lattice, and readings of them."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, expm1, fabs, pow, round
from libc.stdint cimport uint32_t
from libc.stdlib cimport calloc, free, malloc

from nlk._ext.arrays cimport doubles, on_cache_line


cdef extern from "growing/laws.h" nogil:
    enum: NLK_WINDOW_STEP

    ctypedef struct nlk_law:
        double time, low, centre
        Py_ssize_t size
        double* sums

    ctypedef struct nlk_ring:
        Py_ssize_t period, longest, margin
        double* cosine
        double* sine
        double* fading
        double* turning
        uint32_t* reversed
        double* work

    ctypedef struct nlk_probes:
        int edges
        double edge[4]
        double sign[4]
        double base
        const double* node
        const double* position
        const double* zoom

    ctypedef struct nlk_direction:
        double* change
        double drift
        Py_ssize_t first, last

    int nlk_width(int most)
    void nlk_open_ring(nlk_ring* ring, const double* rates, int width)
    void nlk_tabulate_laws(const nlk_ring* ring, nlk_law** laws, int count, int width)
    void nlk_read_laws(
        const nlk_law* laws, Py_ssize_t longest, const nlk_probes* probes, Py_ssize_t first,
        Py_ssize_t last, const nlk_direction* directions, Py_ssize_t count, double* window,
        double* rows, Py_ssize_t stride, int width,
    )


cdef enum:
    TILTS = 40
    LARGEST_TABLE = 4000000
    READINGS_AT_ONCE = 4096  # between looks for Ctrl-C

# Chernoff's bound: all but 1e-15 of a law lies within time * pace + start of its mean, for every
# tilt. Side 0 is below the mean.
ctypedef struct Bounds:
    double pace[2][TILTS]
    double start[TILTS]
    double drift


cdef void find_bounds(Bounds* bounds, const double* rates, Py_ssize_t longest) noexcept nogil:
    cdef double tilt, up, down, grown, shrunk, below, above
    cdef const double* rate = rates + longest
    cdef Py_ssize_t j, k
    bounds.drift = 0
    for j in range(1, longest + 1):
        bounds.drift += j * (rate[j] - rate[-j])
    for k in range(TILTS):
        tilt = 1e-4 * pow(40 / 1e-4, k / (TILTS - 1.0)) / longest
        up, down = expm1(tilt), expm1(-tilt)
        grown = shrunk = below = above = 0
        for j in range(1, longest + 1):
            grown, shrunk = grown * (1 + up) + up, shrunk * (1 + down) + down  # expm1(+-j tilt)
            below += rate[j] * shrunk + rate[-j] * grown
            above += rate[j] * grown + rate[-j] * shrunk
        bounds.pace[0][k] = below / tilt + bounds.drift
        bounds.pace[1][k] = above / tilt - bounds.drift
        bounds.start[k] = 35 / tilt + 4


cdef double reach(const Bounds* bounds, int side, double time) noexcept nogil:
    """Infinite if the rates or the time are not numbers."""
    cdef double bound, least = INFINITY
    cdef int k
    for k in range(TILTS):
        bound = time * fabs(bounds.pace[side][k]) + bounds.start[k]
        if bound < least:
            least = bound
    return least


cdef void set_edges(nlk_probes* probes, double source, double span) noexcept nogil:
    """The source and the window are two boxes, so a reading is a second difference."""
    cdef double half = source / 2, sign = 1 / (source * (span if span else source))
    probes.base = 0
    if span == INFINITY:
        probes.edges, probes.base = 2, 1
        probes.edge[0], probes.edge[1] = -half, half
        probes.sign[0], probes.sign[1] = 1 / source, -1 / source
    elif span == 0:
        probes.edges = 3
        probes.edge[0], probes.edge[1], probes.edge[2] = -source, 0, source
        probes.sign[0], probes.sign[1], probes.sign[2] = sign, -2 * sign, sign
    else:
        probes.edges = 4
        probes.edge[:] = [-half, min(half, span - half), max(half, span - half), span + half]
        probes.sign[:] = [sign, -sign, -sign, sign]


cdef void set_direction(nlk_direction* along, const double* rates, Py_ssize_t longest) noexcept:
    cdef Py_ssize_t j
    along.drift, along.first, along.last = 0, longest, longest + 1
    for j in range(-longest, longest + 1):
        if j and rates[longest + j]:
            along.change[longest - j] = rates[longest + j]
            along.change[longest] -= rates[longest + j]
            along.drift += j * rates[longest + j]
            along.first = min(along.first, longest - j)
            along.last = max(along.last, longest - j + 1)


cdef class Plume:
    """The laws that some readings need. Raises OverflowError if they are too wide to tabulate.

    Jumps of -J to J lattice points come at `rates`, and there is a law at each of the rising
    `times`, centred on its mean and read as hat functions. Reading i mixes the three laws from
    number `node[i]` on by quadratic B-splines, at `zoom[i]` points a unit length. It is the density
    from a source of length `source`, averaged over `span` from `position[i]`. A `span` of 0 is the
    source's length, centred there, and an infinite one asks for the mass beyond.
    """

    cdef nlk_law* laws
    cdef double* table
    cdef nlk_probes probes
    cdef Py_ssize_t count, longest, window
    cdef int width
    cdef object held

    def __cinit__(
        self, rates, times, node, position, zoom, double source, double span, int widest
    ):
        cdef Py_ssize_t i, m, jumps = len(rates), n_laws = len(times)
        if jumps < 3 or jumps % 2 == 0 or n_laws < 3:
            raise ValueError("expected an odd number of rates, and three or more rates and times")
        self.count, self.longest, self.width = len(node), jumps // 2, nlk_width(widest)
        self.window = (jumps + NLK_WINDOW_STEP - 1) // NLK_WINDOW_STEP * NLK_WINDOW_STEP
        self.held = node, position, zoom
        self.probes.node = doubles(node, self.count, False)
        self.probes.position = doubles(position, self.count, False)
        self.probes.zoom = doubles(zoom, self.count, False)
        set_edges(&self.probes, source, span)
        self.laws = <nlk_law*>calloc(n_laws, sizeof(nlk_law))
        if not self.laws:
            raise MemoryError
        cdef const double* time = doubles(times, n_laws, False)
        for m in range(n_laws):
            if not (time[m - 1] if m else 0) <= time[m]:
                raise ValueError("the times must rise from 0 or later")
            self.laws[m].time = time[m]
        for i in range(self.count):
            if not 0 <= self.probes.node[i] < n_laws - 2:
                raise ValueError("a node lies outside the times")
            for m in range(3):
                self.laws[<Py_ssize_t>self.probes.node[i] + m].size = 1
        self.measure(doubles(rates, jumps, False), n_laws)
        self.tabulate(doubles(rates, jumps, False), n_laws)

    def __dealloc__(self):
        free(self.laws)
        free(self.table)

    cdef int measure(self, const double* rates, Py_ssize_t n_laws) except -1:
        """Find where each law that is marked as needed lies. Later laws are no smaller."""
        cdef Bounds bounds
        cdef nlk_law* law
        cdef double below, size, mean
        cdef Py_ssize_t m
        find_bounds(&bounds, rates, self.longest)
        for m in range(n_laws):
            law = self.laws + m
            if law.size:
                below, mean = reach(&bounds, 0, law.time), law.time * bounds.drift
                size = below + reach(&bounds, 1, law.time)
                if not (size * n_laws < <double>LARGEST_TABLE and fabs(mean) < 1e15):
                    raise OverflowError("the laws are too wide to tabulate")
                law.size, law.low = (<Py_ssize_t>size // 8 + 1) * 8, round(mean - below)
                law.centre = mean - law.low
        return 0

    cdef int tabulate(self, const double* rates, Py_ssize_t n_laws) except -1:
        """Laws go through the transform side by side, from the latest, each group at its size."""
        cdef nlk_ring ring
        cdef nlk_law* group[8]
        cdef Py_ssize_t m, size = 0, total = 0, seen = 0, period = 16
        cdef int waiting = 0
        ring.longest, ring.margin = self.longest, self.window + 8
        for m in range(n_laws - 1, -1, -1):
            if self.laws[m].size:
                if seen % self.width == 0:
                    size = self.laws[m].size
                self.laws[m].size = size
                seen, total = seen + 1, total + size + 2 * ring.margin
                while period < max(size, 4 * self.longest + 1):
                    period *= 2
        # One block, so that the allocator has it at hand for the next plume.
        self.table = <double*>malloc((total + (self.width + 4) * period + 24) * sizeof(double))
        if not self.table:
            raise MemoryError
        ring.period, ring.work = period, on_cache_line(self.table)
        ring.cosine = ring.work + self.width * period
        ring.sine = ring.cosine + period
        ring.fading = ring.sine + period
        ring.turning = ring.fading + period // 2 + 8
        ring.reversed = <uint32_t*>(ring.turning + period // 2 + 8)
        cdef double* unused = ring.cosine + 4 * period + 16
        with nogil:
            nlk_open_ring(&ring, rates, self.width)
            for m in range(n_laws):
                if self.laws[m].size:
                    self.laws[m].sums = unused + ring.margin
                    unused += self.laws[m].size + 2 * ring.margin
                    group[waiting] = self.laws + m
                    waiting, seen = waiting + 1, seen - 1
                    if seen % self.width == 0:
                        nlk_tabulate_laws(&ring, group, waiting, self.width)
                        waiting = 0
        return 0

    def read(self, readings):
        """Fill an array with the readings."""
        self.fill(NULL, 0, NULL, doubles(readings, self.count, True))

    def differentiate(self, changes, rows):
        """Fill rows with the readings, and their derivatives by position, log zoom and node.

        Further rows get the derivatives along each row of `changes`, a change of the rates.
        """
        cdef Py_ssize_t d, count = len(changes), jumps = 2 * self.longest + 1
        cdef const double* change = doubles(changes, count * jumps, False)
        cdef double* out = doubles(rows, (4 + count) * self.count, True)
        cdef void* block = calloc((count + 1) * self.window + 8, sizeof(double))
        cdef nlk_direction* directions = <nlk_direction*>calloc(count + 1, sizeof(nlk_direction))
        try:
            if not (block and directions):
                raise MemoryError
            for d in range(count):
                directions[d].change = on_cache_line(block) + (d + 1) * self.window
                set_direction(directions + d, change + d * jumps, self.longest)
            self.fill(directions, count, on_cache_line(block), out)
        finally:
            free(block)
            free(directions)

    cdef int fill(
        self, const nlk_direction* directions, Py_ssize_t count, double* window, double* rows
    ) except -1:
        cdef Py_ssize_t last, first = 0
        while first < self.count:
            last = min(first + READINGS_AT_ONCE, self.count)
            with nogil:
                nlk_read_laws(
                    self.laws, self.longest, &self.probes, first, last, directions, count, window,
                    rows, self.count, self.width,
                )
            PyErr_CheckSignals()
            first = last
        return 0
