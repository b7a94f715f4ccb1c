# One level's part of a V-cycle. Each way has three stages: on even, odd, and even columns again.
#
#   down: solve the even columns alone; relax the odd; pass the even ones' residual down.
#   up:   add the correction to the even columns; relax the odd; relax the even.
#
# Relaxing the odd columns leaves them no residual, and overwrites whatever was interpolated to
# them, so a cycle needs no interpolation weights.

ctypedef struct Level:
    const double* stencil  # the rank's first column
    const double* rhs
    const double* ghosts
    double* solution
    double* coarse  # the next level's right-hand side going down, and its solution going up
    Py_ssize_t n, m
    bint parity, up


cdef inline void solve_batch(const double** factors, double** x, Py_ssize_t m) noexcept nogil:
    """Solve in place with the results of `factorise`. A column may be in the batch twice."""
    cdef double[BATCH] last
    cdef Py_ssize_t j, k
    for k in range(BATCH):
        last[k] = x[k][0]
    for j in range(1, m):
        for k in range(BATCH):
            last[k] = x[k][j] - factors[k][m + j - 1] * last[k]
        for k in range(BATCH):
            x[k][j] = last[k]
    for k in range(BATCH):
        last[k] = 0
    for j in range(m - 1, -1, -1):
        for k in range(BATCH):
            last[k] = x[k][j] * factors[k][j] - factors[k][m + j] * last[k]
        for k in range(BATCH):
            x[k][j] = last[k]


cdef inline void subtract_neighbours(const Level* level, Py_ssize_t i, double* out) noexcept nogil:
    cdef Py_ssize_t j, m = level.m
    cdef const double* x = level.ghosts if i == 0 else level.solution + (i - 1) * m
    cdef const double* south = level.stencil + ((i - 1) * PLANES + SOUTH_EAST) * m
    cdef const double* middle = south + m
    cdef const double* north = middle + m
    out[0] -= middle[0] * x[0]
    if m > 1:
        out[0] -= south[1] * x[1]
        for j in range(1, m - 1):
            out[j] -= north[j - 1] * x[j - 1] + middle[j] * x[j] + south[j + 1] * x[j + 1]
        out[m - 1] -= north[m - 2] * x[m - 2] + middle[m - 1] * x[m - 1]

    x = level.ghosts + m if i + 1 == level.n else level.solution + (i + 1) * m
    south, middle, north = south + PLANES * m, middle + PLANES * m, north + PLANES * m
    out[0] -= middle[0] * x[0]
    if m > 1:
        out[0] -= north[0] * x[1]
        for j in range(1, m - 1):
            out[j] -= south[j] * x[j - 1] + middle[j] * x[j] + north[j] * x[j + 1]
        out[m - 1] -= south[m - 1] * x[m - 2] + middle[m - 1] * x[m - 1]


cdef void run_stage(const Level* level, int stage, Py_ssize_t i, Py_ssize_t stop) noexcept nogil:
    """A stage on those of the columns from i to stop, at most 2 BATCH, that have its parity."""
    cdef const double* factors[BATCH]
    cdef double* columns[BATCH]
    cdef double* x
    cdef double* coarse
    cdef Py_ssize_t j, count = 0, m = level.m
    i += (i + level.parity + stage) % 2
    while i < stop:
        x, coarse = level.solution + i * m, level.coarse + i // 2 * m
        if stage == 0 and level.up:
            for j in range(m):
                x[j] += coarse[j]
        elif stage == 2 and not level.up:
            memset(coarse, 0, m * sizeof(double))
            subtract_neighbours(level, i, coarse)
        else:
            memcpy(x, level.rhs + i * m, m * sizeof(double))
            if stage > 0:
                subtract_neighbours(level, i, x)
            factors[count], columns[count] = level.stencil + i * PLANES * m, x
            count += 1
        i += 2
    if count:
        for j in range(count, BATCH):
            factors[j], columns[j] = factors[0], columns[0]
        solve_batch(factors, columns, m)


def cycle(
    const double[:, :, ::1] stencil, bint parity, const double[:, ::1] rhs,
    double[:, ::1] solution, const double[:, ::1] ghosts, double[:, ::1] coarse, bint up, int step,
):
    """Take step 0, 1 or 2 of the way down or up. The last two need fresh ghosts.

    Step 0 does all that needs no neighbour, in one pass through memory: each stage follows a
    column behind the one before. Steps 1 and 2 finish the stage of that number at both ends.
    """
    cdef Level level
    cdef Py_ssize_t n = solution.shape[0], front = 0
    cdef int stage
    if n == 0:
        return
    level.stencil, level.rhs, level.ghosts = &stencil[1, 0, 0], &rhs[0, 0], &ghosts[0, 0]
    level.solution = &solution[0, 0]
    level.coarse = &coarse[0, 0] if coarse.shape[0] else level.solution  # then never used
    level.n, level.m, level.parity, level.up = n, solution.shape[1], parity, up
    with nogil:
        if step:
            run_stage(&level, step, 0, min(step, n))
            run_stage(&level, step, max(n - step, step), n)
        while front < n and not step:
            for stage in range(3):
                run_stage(
                    &level, stage, max(front - stage, stage), min(front + 2 * BATCH, n) - stage
                )
            front += 2 * BATCH
