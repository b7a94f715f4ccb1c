# Reading a state over an interval, and the transpose of that.

# The integral of c up to a point is the sum of all cells before `cell`, and a share of the next
# three. `density` weighs those three to give c at the point.
ctypedef struct Edge:
    Py_ssize_t cell
    double[3] share, density


cdef inline void find_edge(Edge* edge, double x, Py_ssize_t n, bint smooth) noexcept nogil:
    cdef double shifted = min(max(x, -2.0), n + 2.0) + 2
    cdef double f = shifted - <Py_ssize_t>shifted, g = 1 - f
    edge.cell = <Py_ssize_t>shifted - 3
    if smooth:
        edge.share[0] = 1 - g * g * g * (1. / 6)
        edge.share[1] = (1 + f * (3 + f * (3 - 2 * f))) * (1. / 6)
        edge.share[2] = f * f * f * (1. / 6)
        edge.density[0], edge.density[1], edge.density[2] = g * g / 2, 0.5 + f * g, f * f / 2
    else:
        edge.share[0], edge.share[1], edge.share[2] = 1, f, 0
        edge.density[0], edge.density[1], edge.density[2] = 0, 1, 0


cdef inline double nearness(const Probes* probes, Py_ssize_t k, Py_ssize_t step) noexcept nogil:
    return 1 - fabs(probes.step[k] - step)


cdef inline void read_probe(
    const Probes* probes, Py_ssize_t k, const State* s, Py_ssize_t n, double weight,
    double* value, double* slope,
) noexcept nogil:
    cdef Edge a, b
    cdef Py_ssize_t i
    cdef double total = 0, change = 0
    find_edge(&a, probes.position[k], n, probes.smooth)
    find_edge(&b, probes.position[k] + probes.width, n, probes.smooth)
    for i in range(max(a.cell, s.low), min(b.cell, s.high)):
        total += s.c[i]
    for i in range(3):
        total += b.share[i] * s.c[b.cell + i] - a.share[i] * s.c[a.cell + i]
        change += b.density[i] * s.c[b.cell + i] - a.density[i] * s.c[a.cell + i]
    value[0] += weight * total
    if slope:
        slope[0] += weight * change


cdef inline void seed_probe(
    const Probes* probes, Py_ssize_t k, State* s, Py_ssize_t n, double amount,
) noexcept nogil:
    cdef Edge a, b
    cdef Py_ssize_t i
    find_edge(&a, probes.position[k], n, probes.smooth)
    find_edge(&b, probes.position[k] + probes.width, n, probes.smooth)
    cdef Py_ssize_t low = max(a.cell, 0), high = min(b.cell + 3, n)
    if low >= high:
        return
    for i in range(low, min(b.cell, n)):
        s.c[i] += amount
    for i in range(3):
        if 0 <= a.cell + i < n:
            s.c[a.cell + i] -= amount * a.share[i]
        if 0 <= b.cell + i < n:
            s.c[b.cell + i] += amount * b.share[i]
    if s.low < s.high:
        low, high = min(s.low, low), max(s.high, high)
    s.low, s.high = low, high
