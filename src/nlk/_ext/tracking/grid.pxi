# The general tracker's grid: from points to cells and back.

from libc.math cimport fabs, sqrt

cdef extern from "lanes.h" nogil:
    enum:
        NLK_BATCH
    ctypedef enum nlk_walk:
        NLK_NO_WALK, NLK_HOPS, NLK_FLIGHTS
    ctypedef struct nlk_medium:
        int dims, planes, adaptive
        nlk_walk walk
        double[3] count, width, inverse, dispersivity, hop, period, frequency
        (const double*)[3] flux, widths
        Py_ssize_t[3] stride
        const double* porosity
        const double* retardation
        const double* thickness
        const uint8_t* marks
        const double* packed
        double columns, capacity, direction, scale, diffusion, highest_porosity, thinnest
    void nlk_pack(const nlk_medium*, double*)

ctypedef struct Place:
    double[3] x  # within the cell, from 0 to 1
    Py_ssize_t[3] index
    Py_ssize_t tile


cdef inline int dimensions(const TrackGrid* g) noexcept nogil:
    return 3 if g.shape[2] else 2


cdef inline double length_of(const TrackGrid* g, int axis) noexcept nogil:
    return g.edges[axis][g.shape[axis]] * (max(g.tiles, 1) if axis == 0 else 1)


cdef inline Py_ssize_t cell_of(const TrackGrid* g, const Place* p) noexcept nogil:
    return (p.index[0] * g.shape[1] + p.index[1]) * max(g.shape[2], 1) + p.index[2]


cdef inline double column_of(const TrackGrid* g, const Place* p) noexcept nogil:
    return p.tile * g.shape[0] + p.index[0]


cdef inline int mark_of(const TrackGrid* g, const Place* p) noexcept nogil:
    return g.marks[cell_of(g, p)] if g.marks else <int>CELL_OPEN


cdef inline bint is_closed(int mark) noexcept nogil:
    return mark == CELL_INACTIVE or mark == CELL_PASS_THROUGH


cdef inline double width_of(const TrackGrid* g, const Place* p, int axis) noexcept nogil:
    if axis == 2 and g.thickness:
        return g.thickness[cell_of(g, p)]
    return g.edges[axis][p.index[axis] + 1] - g.edges[axis][p.index[axis]]


cdef double pore_volume(const TrackGrid* g, const Place* p) noexcept nogil:
    """Times the retardation."""
    cdef Py_ssize_t cell = cell_of(g, p)
    cdef double volume = g.porosity[cell] if g.porosity else g.uniform_porosity or 1.0
    cdef int axis
    volume *= g.retardation[cell] if g.retardation else g.uniform_retardation or 1.0
    for axis in range(dimensions(g)):
        volume *= width_of(g, p, axis)
    return volume


cdef void point_of(const TrackGrid* g, const Place* p, double* point) noexcept nogil:
    cdef const double* height = g.height if g.height else g.thickness
    cdef const double* edge
    cdef int axis
    for axis in range(2 if g.thickness else dimensions(g)):
        edge = g.edges[axis] + p.index[axis]
        point[axis] = edge[0] + p.x[axis] * (edge[1] - edge[0]) if p.x[axis] < 1 else edge[1]
    if p.tile:
        point[0] = min(point[0] + p.tile * g.edges[0][g.shape[0]], length_of(g, 0))
    if g.thickness:
        point[2] = g.bottom[cell_of(g, p)] + p.x[2] * height[cell_of(g, p)]


cdef void locate_along(const TrackGrid* g, Place* p, int axis, double x) noexcept nogil:
    """A point that round-off took from a face is put back on it, in the higher cell."""
    cdef const double* edges = g.edges[axis]
    cdef Py_ssize_t low = 0, high = g.shape[axis], middle
    cdef double slack = 1e-15 * fabs(x)
    if axis == 0 and g.tiles > 1:
        p.tile = <Py_ssize_t>min(max((x + slack) / edges[high], 0.0), g.tiles - 1.0)
        x -= p.tile * edges[high]
    while high - low > 1:
        middle = (low + high) // 2
        if edges[middle] <= x + slack:
            low = middle
        else:
            high = middle
    p.index[axis] = low
    p.x[axis] = (x - edges[low]) / (edges[high] - edges[low])
    if x - slack <= edges[low] or x + slack >= edges[high]:
        p.x[axis] = x + slack >= edges[high]


cdef double in_columns(const TrackGrid* g, double x) noexcept nogil:
    cdef Place p
    if not 0 <= x <= length_of(g, 0) * (1 + 1e-15):
        return -1 if x < 0 else max(g.tiles, 1) * g.shape[0] + 1
    p.tile = 0
    locate_along(g, &p, 0, x)
    return column_of(g, &p) + p.x[0]


cdef bint find_layer(const TrackGrid* g, Place* p, double z) noexcept nogil:
    """The open cell of a column that holds an elevation. Heads may be of single precision."""
    cdef const double* height = g.height if g.height else g.thickness
    cdef Py_ssize_t first, cell, best = -1
    cdef double gap, least = INFINITY
    p.index[2] = 0
    first = cell_of(g, p)
    for cell in range(first + g.shape[2] - 1, first - 1, -1):
        if g.marks and is_closed(g.marks[cell]):
            continue
        gap = max(g.bottom[cell] - z, z - g.bottom[cell] - height[cell])
        if gap < least and (
            gap <= 1e-6 * (fabs(z) + height[cell])
            or (g.top and g.bottom[cell] <= z <= g.top[cell] + 1e-6 * fabs(z))
        ):
            least, best = gap, cell
            if gap <= 0:
                break
    if best >= 0:
        p.index[2], p.x[2] = best - first, clamp((z - g.bottom[best]) / height[best])
    return best >= 0


cdef bint step_over(const TrackGrid* g, Place* p, int axis, bint ahead) noexcept nogil:
    """Go through a face into the next cell. Returns False, and stays, at the domain's edge."""
    cdef Py_ssize_t step = 1 if ahead else -1, index = p.index[axis] + step
    if not 0 <= index < g.shape[axis]:
        if axis or not 0 <= p.tile + step < g.tiles:
            return False
        index -= step * g.shape[0]
        p.tile += step
    p.index[axis], p.x[axis] = index, not ahead
    return True


cdef bint locate(const TrackGrid* g, Place* p, const double* point) noexcept nogil:
    """Whether a point is in an open cell, or within round-off of one."""
    cdef int axis, choice, boxes = 2 if g.thickness else dimensions(g)
    cdef Place near
    memset(p, 0, sizeof(Place))
    for axis in range(boxes):
        locate_along(g, p, axis, point[axis])
    for choice in range(1 << boxes):  # a bit for each axis along which to try the neighbour
        near = p[0]
        for axis in range(boxes):
            if (choice >> axis) & 1 and not (
                min(p.x[axis], 1 - p.x[axis]) * width_of(g, p, axis) <= 1e-10 * length_of(g, axis)
                and step_over(g, &near, axis, p.x[axis] > 0.5)
            ):
                break
        else:
            if find_layer(g, &near, point[2]) if g.thickness else not is_closed(mark_of(g, &near)):
                p[0] = near
                return True
    return False


cdef bint is_even(const double* edges, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n):
        if fabs(edges[k] - k * (edges[n] / n)) > 1e-15 * edges[n]:
            return False
    return True


cdef void describe(
    nlk_medium* m, const TrackGrid* g, const TrackOptions* options, const GridOptions* more,
    double* widths,
) noexcept nogil:
    """Fill a zeroed medium. `widths` has room for two numbers a cell along each axis."""
    cdef double retardation = 1.0 if g.retardation else g.uniform_retardation or 1.0
    cdef bint alike = not (g.porosity or g.retardation or g.thickness or g.marks)
    cdef Py_ssize_t k, n, stride = 1
    cdef int axis
    m.dims = dimensions(g)
    m.count[2] = m.width[2] = 1
    for axis in range(m.dims - 1, -1, -1):
        n = g.shape[axis]
        m.count[axis], m.flux[axis], m.stride[axis] = n, g.flux[axis], stride
        stride *= n
        if axis == 2 and g.thickness:
            continue
        m.width[axis] = g.edges[axis][n] / n
        if not is_even(g.edges[axis], n):
            alike, m.widths[axis] = False, widths
            for k in range(n):
                widths[0] = g.edges[axis][k + 1] - g.edges[axis][k]
                widths[1] = 1 / widths[0]
                widths += 2
    m.columns = max(g.tiles, 1) * g.shape[0]
    m.porosity, m.retardation, m.thickness = g.porosity, g.retardation, g.thickness
    m.marks, m.planes = g.marks, options.n_planes > 0
    m.capacity = retardation * (1.0 if g.porosity else g.uniform_porosity or 1.0)
    m.direction = -1 if options.backward else 1
    m.scale = m.direction / m.capacity
    m.diffusion, m.adaptive = options.diffusion / retardation, options.time_step == 0
    m.highest_porosity, m.thinnest = more.highest_porosity, more.thinnest
    for axis in range(3):
        m.dispersivity[axis] = more.dispersivity[min(axis, m.dims - 1)]
        m.inverse[axis] = 1 / m.width[axis] if m.width[axis] else 0.0
        m.hop[axis] = sqrt(2 * m.diffusion) * m.inverse[axis]
        m.period[axis] = 2 * (m.count[axis] if axis else m.columns)
        m.frequency[axis] = 1 / m.period[axis]
    if m.dispersivity[0] + m.dispersivity[1] + m.dispersivity[2] > 0:
        m.walk = NLK_FLIGHTS
    elif m.diffusion > 0:
        m.walk = NLK_HOPS if alike and not m.adaptive else NLK_FLIGHTS
