# The finest matrix, applied from the cells' resistances.

def apply(
    const double[:, ::1] resistance, double aspect, const double[:, :] values,
    const double[:, ::1] ghosts, double top, double[:, ::1] result, bint with_energy,
):
    """The energy's half gradient, for `values` that are 0 on the lower wall and `top` on the upper.

    Returns the energy of the cells east of the columns, if asked. Differences are taken first, so
    that a large resistance does not magnify round-off.
    """
    cdef Py_ssize_t n = values.shape[0], m = values.shape[1], i, j
    cdef double[:, ::1] work = np.zeros((6, m + 2))
    cdef double* west = &work[0, 0]
    cdef double* east = &work[1, 0]
    # A cell's moments of flux towards its four sides.
    cdef double* to_west = &work[2, 0]
    cdef double* to_east = &work[3, 0]
    cdef double* to_south = &work[4, 0]
    cdef double* to_north = &work[5, 0]
    cdef double* out
    cdef const double* r
    cdef double a = aspect / 6, b = 1 / (6 * aspect), low, high, energy = 0
    if n == 0:
        return 0.0
    west[m + 1] = east[m + 1] = top
    with nogil:
        for j in range(m):
            east[j + 1] = ghosts[0, j]
        for i in range(n + 1):
            west, east, r = east, west, &resistance[i, 0]
            for j in range(m):
                east[j + 1] = values[i, j] if i < n else ghosts[1, j]
            for j in range(m + 1):
                low, high = west[j + 1] - west[j], east[j + 1] - east[j]
                to_west[j] = a * r[j] * (2 * low + high)
                to_east[j] = a * r[j] * (low + 2 * high)
            for j in range(m + 1):
                low, high = east[j] - west[j], east[j + 1] - west[j + 1]
                to_south[j] = b * r[j] * (2 * low + high)
                to_north[j] = b * r[j] * (low + 2 * high)
            if i > 0 and m > 0:
                out = &result[i - 1, 0]
                for j in range(m):
                    out[j] += (to_west[j] - to_west[j + 1]) - (to_north[j] + to_south[j + 1])
            if i < n and m > 0:
                out = &result[i, 0]
                for j in range(m):
                    out[j] = (to_east[j] - to_east[j + 1]) + (to_north[j] + to_south[j + 1])
            if i > 0 and with_energy:
                low = 0
                for j in range(m + 1):
                    low += (
                        to_west[j] * (west[j + 1] - west[j]) + to_east[j] * (east[j + 1] - east[j])
                        + to_south[j] * (east[j] - west[j])
                        + to_north[j] * (east[j + 1] - west[j + 1])
                    )
                energy += low
    return energy
