# The Galerkin matrix of the even columns, by Schaffer's semicoarsening (SIAM J. Sci. Comput. 20,
# 1998). A node of an odd column takes from each neighbour the weight that relaxing its column
# would give it if that whole neighbouring column were 1 and the other 0.

cdef bint factorise(const double* column, double* factors, Py_ssize_t m) noexcept nogil:
    """A column's L D L^T as the planes 1 / D and L, in place or not. False unless D > 0."""
    cdef Py_ssize_t j
    cdef double pivot, north = 0, lower = 0
    cdef bint definite = True
    for j in range(m):
        pivot = column[j] - lower * north
        north = column[m + j]
        lower = north / pivot
        factors[j], factors[m + j] = 1 / pivot, lower
        definite &= pivot > 0
    return definite


cdef void add_side(
    double* even, const double* odd, const double* weight, const double* middle,
    const double* to_north, const double* from_north, Py_ssize_t m,
) noexcept nogil:
    """Add an odd column's share to an even one. Node j of the odd column is tied to nodes j and
    j + 1 of the even by `middle` and `to_north`, and its node j + 1 to node j by `from_north`.
    """
    cdef Py_ssize_t j
    for j in range(m):
        even[j] += weight[j] * (2 * middle[j] + weight[j] * odd[j])
    for j in range(m - 1):
        even[m + j] += (
            weight[j] * (to_north[j] + odd[m + j] * weight[j + 1]) + weight[j + 1] * from_north[j]
        )


cdef void find_weights(
    const double* odd, const double* factors, double* west, double* east, bint has_west,
    Py_ssize_t m,
) noexcept nogil:
    cdef const double* batch[BATCH]
    cdef double* weights[BATCH]
    cdef const double* before
    cdef Py_ssize_t j
    for j in range(m):
        east[j] = -(odd[SOUTH_EAST * m + j] + odd[EAST * m + j] + odd[NORTH_EAST * m + j])
    if has_west:
        before = odd - PLANES * m
        for j in range(m):
            west[j] = -before[EAST * m + j]
        for j in range(m - 1):
            west[j] -= before[SOUTH_EAST * m + j + 1]
        for j in range(m - 1):
            west[j + 1] -= before[NORTH_EAST * m + j]
    for j in range(BATCH):
        batch[j], weights[j] = factors, (west if has_west and j % 2 else east)
    solve_batch(batch, weights, m)


cdef void bridge(
    double* even, const double* odd, const double* west, const double* east, Py_ssize_t m,
) noexcept nogil:
    """Tie an even column to the next, across the odd one between them."""
    cdef const double* before = odd - PLANES * m
    cdef Py_ssize_t j, k
    for j in range(m):
        k = EAST * m + j
        even[k] = west[j] * (odd[k] + odd[j] * east[j]) + before[k] * east[j]
    for j in range(m - 1):
        k = NORTH_EAST * m + j
        even[k] = west[j] * (odd[k] + odd[m + j] * east[j + 1]) + before[k] * east[j + 1]
    for j in range(1, m):
        k = SOUTH_EAST * m + j
        even[k] = west[j] * (odd[k] + odd[m + j - 1] * east[j - 1]) + before[k] * east[j - 1]


def coarsen(double[:, :, ::1] stencil, bint parity, double[:, :, ::1] coarse):
    """Fill the zeroed `coarse` with the next level's own columns, and factorise this level's.

    Returns False if round-off has made a column indefinite.
    """
    cdef Py_ssize_t n = stencil.shape[0] - 2, m = stencil.shape[2], i, j
    cdef double[:, ::1] work = np.empty((4, m))
    cdef double* factors = &work[0, 0]
    cdef double* west = &work[2, 0]
    cdef double* east = &work[3, 0]
    cdef double* column
    cdef double* before
    cdef double* even
    cdef bint definite = True
    if n == 0:
        return True
    with nogil:
        for i in range(-1, n + 1):
            column = &stencil[i + 1, 0, 0]
            if (i + 2 + parity) % 2 == 0:
                if 0 <= i < n:
                    even = &coarse[i // 2 + 1, 0, 0]
                    for j in range(2 * m):
                        even[j] += column[j]
                    definite &= factorise(column, column, m)
                continue
            if column[0] == 0:  # beyond an end of the domain
                continue
            definite &= factorise(column, factors, m)
            find_weights(column, factors, west, east, i > 0, m)
            if i > 0:
                even, before = &coarse[(i - 1) // 2 + 1, 0, 0], column - PLANES * m
                add_side(
                    even, column, west, before + EAST * m, before + SOUTH_EAST * m + 1,
                    before + NORTH_EAST * m, m,
                )
                bridge(even, column, west, east, m)
            if i + 1 < n:
                add_side(
                    &coarse[(i + 1) // 2 + 1, 0, 0], column, east, column + EAST * m,
                    column + NORTH_EAST * m, column + SOUTH_EAST * m + 1, m,
                )
            memcpy(column, factors, 2 * m * sizeof(double))
    return definite
