# The table of tubes. After a path of length xi, tube j holds the solute whose mean speed so far is
# speed j, or its linear share of that between two speeds: the second difference of Theta over the
# rays. So mass and mean travel time are exact, and no share is negative.
#
# The table has a node at each xi = 2^(k / 2), in units of the walk's scale, and slowness is in
# units of the least. It holds fourth roots, whose interpolation keeps faint tails smooth.

cdef extern from "contour.h" nogil:
    enum:
        NLK_THETA, NLK_BY_SUM, NLK_BY_CORNER, NLK_BY_LOG_W0, NLK_BY_LOG_W1, NLK_BY_MIXING
        NLK_BY_KEPT, NLK_BY_POLES

    ctypedef struct nlk_medium:
        const double* slowness
        const double* shares
        const double* directions
        const ptrdiff_t* spans
        ptrdiff_t n, n_directions
        double trapped, forgetting, mixing, mean_speed, kept
        int observed, started, derivatives

    ctypedef struct nlk_ray:
        double slowness, gap, longest, first
        ptrdiff_t count

    int nlk_width(int most)
    unsigned nlk_flush_subnormals()
    void nlk_restore_subnormals(unsigned mode)
    ptrdiff_t nlk_ray_work(ptrdiff_t n, ptrdiff_t n_directions, ptrdiff_t count)
    ptrdiff_t nlk_solve_ray(const nlk_medium*, const nlk_ray*, double*, double*, int lanes)
    void nlk_add_rows(double*, ptrdiff_t, const double*, ptrdiff_t, const double*, ptrdiff_t, int)

cdef enum:
    STENCIL = 6  # nodes that an interpolation reads
    DEEPEST = 120  # nodes below the last, beyond which the table is taken as level
    MOST_NODES = DEEPEST + STENCIL + 1
    # A row of the table: the share, then its derivatives in the order of the public columns.
    SHARE = 0
    BY_LOG_FORGETTING = 1
    BY_LOG_MIXING = 2
    BY_STILL = 3
    BY_DIRECTION = 4

cdef double FAINT = 1e-8  # a share this small is lost in the error of the contour integral
cdef double MOST_EVENTS = 1e5  # of either kind along a path; more change nothing that shows

ctypedef struct Tube:
    double speed, log_speed
    double blur  # the least spread of ln xi that hides the steps between speeds, squared
    double empty  # the xi beyond which it holds nothing
    double shortest, longest  # the xi that the samples read
    Py_ssize_t first, stop  # the nodes in `rows`
    double* rows

ctypedef struct Table:
    const Walk* walk
    nlk_medium medium
    Tube* tubes
    double scale, flowing_slowness
    double total  # of the shares as they were given
    double forgetting, mixing  # before any limit
    double lowest  # the position among the nodes below which the table is level
    Py_ssize_t columns
    double* numbers  # the block of the slownesses, the shares and `moments`
    double* moments  # for each direction its sum, and its sum times the slowness
    ptrdiff_t* spans
    double* storage
    double effort
    bint flowing_only  # the resident concentration of the flowing water is observed
    int lanes


cdef bint open_table(
    Table* table, const Walk* walk, const Samples* samples, const double* directions,
    Py_ssize_t n_directions, bint derivatives,
) noexcept nogil:
    cdef Py_ssize_t i, n = walk.n_speeds
    cdef double total = 0
    cdef nlk_medium* medium = &table.medium
    memset(table, 0, sizeof(Table))
    table.tubes = <Tube*>calloc(n, sizeof(Tube))
    table.numbers = <double*>calloc(2 * n + 1 + 2 * n_directions, sizeof(double))
    table.spans = <ptrdiff_t*>calloc(2 * n_directions + 1, sizeof(ptrdiff_t))
    if not (table.tubes and table.numbers and table.spans):
        return False
    cdef double* slowness = table.numbers
    cdef double* shares = slowness + n + 1
    for i in range(n):
        slowness[i] = walk.speeds[0] / walk.speeds[i]
        total += walk.shares[i]
    slowness[n] = slowness[n - 1] * slowness[n - 1] / slowness[n - 2]
    for i in range(n):
        shares[i] = walk.shares[i] / total
        table.flowing_slowness += shares[i] * slowness[i]
    table.walk, table.moments, table.scale = walk, shares + n, walk.scale or 1.0
    table.total, table.forgetting = total, walk.forgetting * table.scale
    table.mixing = walk.mixing * table.scale / walk.speeds[0]
    table.columns = BY_DIRECTION + n_directions if derivatives else 1
    table.lanes = nlk_width(walk.lanes or 8)
    medium.slowness, medium.shares, medium.n = slowness, shares, n
    medium.directions, medium.spans, medium.n_directions = directions, table.spans, n_directions
    medium.trapped = table.flowing_slowness * walk.still / (1 - walk.still)
    medium.mean_speed = (1 - walk.still) / table.flowing_slowness
    medium.observed, medium.started = not samples.flux, walk.uniform != 0
    medium.derivatives = derivatives
    table.flowing_only = not (samples.flux or samples.all_water)
    describe_tubes(table)
    describe_directions(table)
    return True


cdef void close_table(Table* table) noexcept nogil:
    free(table.tubes)
    free(table.numbers)
    free(table.spans)
    free(table.storage)


cdef void describe_tubes(Table* table) noexcept nogil:
    """A tube far from the mean speed empties: Chernoff's bound is exp(-rate x events)."""
    cdef const double* p = table.medium.slowness
    cdef const double* shares = table.medium.shares
    cdef double spacing, speed, rate, mean = table.medium.mean_speed
    cdef double square_speed = 0, square_slowness = 0
    cdef Py_ssize_t j
    cdef Tube* tube
    for j in range(table.medium.n):
        square_speed += mean * shares[j] / p[j]
        square_slowness += shares[j] * p[j] * p[j]
    for j in range(table.medium.n):
        tube = table.tubes + j
        tube.speed, tube.log_speed = table.walk.speeds[j], log(table.walk.speeds[j])
        spacing = log(p[j + 1] / p[j - 1]) / 2 if j else log(p[1])
        tube.blur = (0.75 * spacing) ** 2
        tube.shortest, tube.longest, tube.empty = INFINITY, 0, INFINITY
        speed = min(max(mean, 1 / p[j + 1]), 1 / p[max(j - 1, 0)])
        rate = (speed - mean) ** 2 / (4 * (square_speed + max(speed - mean, 0))) * mean / speed
        if table.mixing and rate * MOST_EVENTS > 45:
            tube.empty = 45 * table.scale * mean / (rate * table.mixing)
        rate = max(table.flowing_slowness - p[j + 1], 0) ** 2 / (4 * square_slowness)
        if table.forgetting and rate * MOST_EVENTS > 45:
            tube.empty = min(tube.empty, 45 * table.scale / (rate * table.forgetting))


cdef void describe_directions(Table* table) noexcept nogil:
    cdef Py_ssize_t d, i, n = table.medium.n
    cdef double change
    for d in range(table.medium.n_directions):
        for i in range(n):
            change = table.medium.directions[d * n + i]
            if change:
                if not table.spans[2 * d + 1]:
                    table.spans[2 * d] = i
                table.spans[2 * d + 1] = i + 1
                table.moments[2 * d] += change
                table.moments[2 * d + 1] += change * table.medium.slowness[i]


cdef inline double position_of(const Table* table, double xi) noexcept nogil:
    return 2 * log2(xi / table.scale)


cdef inline bint must_stop(Table* table, double effort) noexcept nogil:
    table.effort += effort
    if table.effort < 2e6 or not table.walk.interrupted:
        return False
    table.effort = 0
    return table.walk.interrupted(table.walk.context)


cdef int fill_table(Table* table) noexcept nogil:
    """Solve every ray for the nodes that the tubes beside it need."""
    cdef Py_ssize_t j, n = table.medium.n, size = 0, n_directions = table.medium.n_directions
    cdef double longest = 0
    cdef Tube* tube
    cdef int status = MARKOV_OK
    for j in range(n):
        longest = max(longest, table.tubes[j].longest)
    if not longest:
        return status
    table.lowest = position_of(table, longest) - DEEPEST
    for j in range(n):
        tube = table.tubes + j
        if tube.longest:
            tube.first = <Py_ssize_t>floor(max(position_of(table, tube.shortest), table.lowest)) - 2
            tube.stop = <Py_ssize_t>floor(max(position_of(table, tube.longest), table.lowest)) + 4
            size += (tube.stop - tube.first) * table.columns
    cdef Py_ssize_t results = MOST_NODES * (NLK_BY_POLES + n_directions)
    table.storage = <double*>calloc(size, sizeof(double))
    cdef double* work = <double*>malloc(
        (2 * results + nlk_ray_work(n, n_directions, MOST_NODES)) * sizeof(double)
    )
    if not (table.storage and work):
        free(work)
        return MARKOV_NO_MEMORY
    size = 0
    for j in range(n):
        table.tubes[j].rows = table.storage + size
        size += (table.tubes[j].stop - table.tubes[j].first) * table.columns
    for j in range(1, n + 1):  # on the fastest ray Theta is zero
        status = status or add_ray(table, j, work, work + results, work + 2 * results)
    free(work)
    take_roots(table.storage, size, table.columns)
    return status


cdef int add_ray(
    Table* table, Py_ssize_t j, double* row, double* results, double* work
) noexcept nogil:
    cdef nlk_medium* medium = &table.medium
    cdef const double* p = medium.slowness
    cdef Py_ssize_t i, points, first = PY_SSIZE_T_MAX, stop = -PY_SSIZE_T_MAX
    cdef Py_ssize_t columns = NLK_BY_POLES + medium.n_directions if medium.derivatives else 1
    cdef double xi, fastest_rate = max(table.forgetting, table.mixing / medium.mean_speed)
    cdef nlk_ray ray
    for i in range(j - 1, min(j + 2, medium.n)):
        if table.tubes[i].longest:
            first, stop = min(first, table.tubes[i].first), max(stop, table.tubes[i].stop)
    ray.slowness = p[j]
    ray.gap = min(p[j] - p[j - 1], p[j + 1] - p[j] if j < medium.n else INFINITY)
    while stop > first:
        # A node whose rates must be limited is solved alone.
        xi = exp2((stop - 1) / 2.0)
        ray.count = 1 if fastest_rate * xi > MOST_EVENTS else stop - first
        ray.first, ray.longest = exp2((stop - ray.count) / 2.0), xi
        # Without any exchange the two eigenvalues would coincide.
        medium.forgetting = max(min(table.forgetting, MOST_EVENTS / xi), 1e-15 / xi)
        medium.mixing = min(table.mixing, MOST_EVENTS * medium.mean_speed / xi)
        medium.kept = medium.mixing * (1 - table.walk.still * table.flowing_only)
        points = nlk_solve_ray(medium, &ray, results, work, table.lanes)
        if not points:
            return MARKOV_UNRESOLVED
        if must_stop(table, points * (medium.n + ray.count * (20.0 + columns))):
            return MARKOV_INTERRUPTED
        stop -= ray.count
        for i in range(ray.count):
            chain(table, results + i * columns, ray.first * exp2(i / 2.0), row)
            deposit(table, j, stop + i, row)
    return MARKOV_OK


cdef void chain(const Table* table, const double* raw, double xi, double* row) noexcept nogil:
    """From a ray's results to Theta / xi, scaled to a unit area, and its derivatives."""
    cdef const nlk_medium* m = &table.medium
    cdef double flowing = 1 - table.walk.still, slowness = table.flowing_slowness
    cdef double theta = raw[NLK_THETA], total, change
    cdef int power = m.started + m.observed
    cdef double factor = m.mean_speed ** power / (flowing if table.flowing_only else 1) / xi
    cdef Py_ssize_t d
    row[SHARE] = factor * theta
    if not m.derivatives:
        return
    cdef double corner = raw[NLK_BY_CORNER]
    cdef double by_log_mean = raw[NLK_BY_LOG_W1] + power * theta
    cdef double by_log_slowness = m.trapped * corner - by_log_mean
    cdef double by_all = theta + raw[NLK_BY_LOG_W0] + raw[NLK_BY_LOG_W1] - m.trapped * corner
    row[BY_LOG_FORGETTING] = factor * (m.forgetting == table.forgetting) * (
        raw[NLK_BY_LOG_W0] - m.forgetting * xi * theta
    )
    row[BY_LOG_MIXING] = factor * (m.mixing == table.mixing) * (
        raw[NLK_BY_LOG_W1] + m.mixing * raw[NLK_BY_MIXING] + m.kept * raw[NLK_BY_KEPT]
    )
    row[BY_STILL] = factor * (
        (corner * slowness / flowing - by_log_mean) / flowing
        + table.flowing_only * (theta / flowing - m.mixing * raw[NLK_BY_KEPT])
    )
    factor /= table.total
    for d in range(m.n_directions):
        total, change = table.moments[2 * d], table.moments[2 * d + 1]
        row[BY_DIRECTION + d] = factor * (
            raw[NLK_BY_POLES + d] + total * (raw[NLK_BY_SUM] - by_all) + change * corner
            + (change / slowness - total) * by_log_slowness
        )


cdef void deposit(Table* table, Py_ssize_t j, Py_ssize_t node, const double* row) noexcept nogil:
    """Add ray j's part to the second differences of the three tubes beside it."""
    cdef const double* p = table.medium.slowness
    cdef Py_ssize_t i, n = table.medium.n
    cdef double[3] factors
    cdef Tube* tube
    factors[0] = 1 / (p[j] - p[j - 1])
    factors[2] = 1 / (p[j + 1] - p[j]) if j < n else 0
    factors[1] = -factors[0] - factors[2]
    for i in range(j - 1, min(j + 2, n)):
        tube = table.tubes + i
        if tube.first <= node < tube.stop:
            nlk_add_rows(
                tube.rows + (node - tube.first) * table.columns, table.columns, row, 0,
                factors + (i - j + 1), 1, table.lanes,
            )


cdef void take_roots(double* rows, Py_ssize_t size, Py_ssize_t columns) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef double share, slope
    cdef double* row
    for i in range(size // columns):
        row = rows + i * columns
        share = FAINT / 2 if row[SHARE] < -FAINT / 2 else row[SHARE] + FAINT
        row[SHARE] = sqrt(sqrt(share))
        slope = row[SHARE] / (4 * share) if share > FAINT / 2 else 0
        for k in range(1, columns):
            row[k] *= slope


cdef inline const double* stencil(
    const Table* table, const Tube* tube, double position, double* weights, double* slopes
) noexcept nogil:
    """Lagrange's weights and their slopes by position; returns the first of their rows."""
    cdef double[STENCIL] below, above, below_slope, above_slope
    cdef double[STENCIL] inverse = [-1 / 120., 1 / 24., -1 / 12., 1 / 12., -1 / 24., 1 / 120.]
    cdef Py_ssize_t i, k, node
    position = max(position, table.lowest)
    node = min(max(<Py_ssize_t>floor(position) - 2, tube.first), tube.stop - STENCIL)
    position -= node
    below[0] = above[STENCIL - 1] = 1
    below_slope[0] = above_slope[STENCIL - 1] = 0
    for i in range(1, STENCIL):
        k = STENCIL - 1 - i
        below[i] = below[i - 1] * (position - (i - 1))
        above[k] = above[k + 1] * (position - (k + 1))
        below_slope[i] = below_slope[i - 1] * (position - (i - 1)) + below[i - 1]
        above_slope[k] = above_slope[k + 1] * (position - (k + 1)) + above[k + 1]
    for i in range(STENCIL):
        weights[i] = inverse[i] * below[i] * above[i]
        slopes[i] = inverse[i] * (below_slope[i] * above[i] + below[i] * above_slope[i])
    return tube.rows + (node - tube.first) * table.columns
