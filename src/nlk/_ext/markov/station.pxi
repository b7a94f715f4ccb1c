# What a station sees. Dispersion runs on the length of path, so each tube adds the classical
# solution at "time" xi = speed x age, with a velocity of 1 and the dispersivity for D.

cdef double REACH = 7.5  # standard deviations, beyond which a tube adds nothing

ctypedef struct Edge:
    double dispersivity  # the walk's, or more where the steps between speeds would show
    double own  # its logarithm's derivative by that of the walk's
    double shortest, longest  # the xi at which the tube is passing

# A tube as seen from the station, which has two edges if it has a width.
ctypedef struct View:
    Edge[2] edges
    double opens, closes  # the ages at which it adds anything

ctypedef struct Station:
    const Samples* samples
    double[2] x
    int n_edges
    View* views

# A classical solution, and its derivatives by ln xi and by the logarithm of the dispersivity.
ctypedef struct Classical:
    double value, by_path, by_dispersivity


cdef void place(Station* station, const Table* table, double distance) noexcept nogil:
    cdef const Samples* samples = station.samples
    cdef double x, alpha = table.walk.dispersivity, shortest, longest, least, half, root
    cdef Py_ssize_t j, e
    cdef View* view
    cdef Edge* edge
    station.n_edges = 2 if samples.width else 1
    station.x[0], station.x[1] = distance, distance + samples.width
    cdef bint outside = not samples.unbounded and station.x[1] < 0
    if not samples.unbounded:
        station.x[0] = max(distance, 0)
    for j in range(table.medium.n):
        view, shortest, longest = station.views + j, INFINITY, 0
        for e in range(station.n_edges):
            edge, x = view.edges + e, station.x[e]
            least = table.tubes[j].blur * max(x, 0) / 2
            edge.dispersivity = sqrt(alpha * alpha + least * least + 1e-140)
            edge.own = (alpha / edge.dispersivity) ** 2
            half = REACH * sqrt(edge.dispersivity / 2)
            edge.shortest, edge.longest = INFINITY, 0
            if half * half + x > 0:
                root = half + sqrt(half * half + x)
                edge.shortest, edge.longest = (x / root) ** 2, root * root
            shortest, longest = min(shortest, edge.shortest), max(longest, edge.longest)
        if station.x[0] <= 0 <= station.x[1]:
            shortest = 0
        view.opens = shortest / table.tubes[j].speed
        view.closes = 0 if outside else min(longest, table.tubes[j].empty) / table.tubes[j].speed


cdef inline double mills(double y) noexcept nogil:
    """The normal distribution's upper tail over its density, for y >= 0."""
    cdef double r
    if y < 25:
        return sqrt(M_PI / 2) * erfc(y / M_SQRT2) * exp(y * y / 2)
    r = 1 / (y * y)
    return (1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r * (1 - 9 * r * (1 - 11 * r)))))) / y


cdef inline Classical classical(
    const Samples* samples, double x, double xi, double dispersivity
) noexcept nogil:
    """The concentration at x or, for a station with a width, its integral beyond x.

    Each is the normal density times a `factor`, and the integrals add the normal tail.
    """
    cdef double s = sqrt(2 * dispersivity * xi), r = 1 / s, z = (x - xi) * r
    cdef double factor = 0, by_xi = 0, by_s = 0  # derivatives by ln xi and ln s
    cdef double y, ratio = 0, ratio_xi = 0, ratio_s = 0, tail = 0
    if fabs(z) > REACH + 1:
        return Classical(samples.width and z < 0, 0, 0)
    if not (samples.flux or samples.unbounded):
        y = (x + xi) * r
        ratio = mills(y)
        ratio_xi, ratio_s = (y * ratio - 1) * xi * r, (1 - y * ratio) * y
    if samples.width and samples.flux:
        factor = by_s = s / xi * (0.5 if samples.unbounded else 1.0)
        by_xi = -factor
    elif samples.width:
        factor, by_xi, by_s = ratio, ratio_xi, ratio_s
    elif samples.flux:
        by_xi = -x * r / xi * (0.5 if samples.unbounded else 1.0)
        factor = (r / 2 if samples.unbounded else 0) - by_xi
        by_s = -factor
    elif samples.unbounded:
        factor, by_s = r, -r
    else:
        y = 2 * xi * r * r
        factor, by_xi = 2 * r - y * ratio, -y * (ratio + ratio_xi)
        by_s = y * (2 * ratio - ratio_s) - 2 * r
    by_xi += factor * z * xi * r
    by_s += factor * z * z
    if samples.width:
        tail = erfc(z / M_SQRT2) / 2
        by_xi += xi * r
        by_s += z
    y = exp(-z * z / 2) / sqrt(2 * M_PI)
    return Classical(tail + y * factor, y * (by_xi + by_s / 2), y * by_s / 2)


cdef inline Classical seen(const Station* station, const View* view, double xi) noexcept nogil:
    cdef Classical far, near = classical(
        station.samples, station.x[0], xi, view.edges[0].dispersivity
    )
    cdef double width = station.samples.width
    near.by_dispersivity *= view.edges[0].own
    if not width:
        return near
    far = classical(station.samples, station.x[1], xi, view.edges[1].dispersivity)
    return Classical(
        (near.value - far.value) / width, (near.by_path - far.by_path) / width,
        (near.by_dispersivity - far.by_dispersivity * view.edges[1].own) / width,
    )


cdef void impulse(
    const Station* station, const Table* table, double age, double* row
) noexcept nogil:
    """The response at one age, followed by the public columns if derivatives are wanted."""
    cdef double[STENCIL] weights, slopes
    cdef double root, slope, share, factor, survival = exp(-table.walk.decay * age)
    cdef double log_age = log(age / table.scale)
    cdef double* by = row + 1
    cdef const double* rows
    cdef const Tube* tube
    cdef Classical c
    cdef Py_ssize_t i, j, columns = table.columns
    memset(row, 0, row_length(table) * sizeof(double))
    for j in range(table.medium.n):
        tube = table.tubes + j
        if not (station.views[j].opens < age < station.views[j].closes and tube.longest):
            continue
        rows = stencil(table, tube, (log_age + tube.log_speed) * (2 / M_LN2), weights, slopes)
        root = slope = 0
        for i in range(STENCIL):
            root += weights[i] * rows[i * columns]
            slope += slopes[i] * rows[i * columns]
        share = (root * root) ** 2 - 1.01 * FAINT
        if share <= 0 or root <= 0:
            continue
        c, factor = seen(station, station.views + j, tube.speed * age), tube.speed * survival
        row[0] += factor * share * c.value
        if columns > 1:
            by[MARKOV_BY_LOG_SPEED] += factor * share * (c.value + c.by_path)
            by[MARKOV_BY_LOG_DISPERSIVITY] += factor * share * c.by_dispersivity
            factor *= 4 * root * root * root * c.value
            by[MARKOV_BY_LOG_SPEED] += factor * slope * (2 / M_LN2)
            for i in range(STENCIL):
                weights[i] *= factor
            nlk_add_rows(
                by + MARKOV_BY_LOG_FORGETTING, columns - 1, rows + 1, columns, weights,
                STENCIL, table.lanes,
            )
    if columns > 1:
        # The table depends on the speeds through mixing / speed alone.
        by[MARKOV_BY_LOG_SPEED] -= by[MARKOV_BY_LOG_MIXING]
        by[MARKOV_BY_DECAY] = -age * row[0]


cdef inline Py_ssize_t row_length(const Table* table) noexcept nogil:
    return 1 + (MARKOV_BY_DIRECTION + table.medium.n_directions) * table.medium.derivatives
