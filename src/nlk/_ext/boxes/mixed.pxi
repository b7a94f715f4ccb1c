# Along each axis the mass matrix is tridiagonal. A cell adds its `coupling`, a sixth of its
# resistance, between its two faces, and twice that to each. `pivots` are the reciprocals of the
# elimination's pivots, and 0 at a closed face, which then carries nothing without a branch.
# Both arrays have a column of padding after the rank's cells too.


def factorise(
    const double[:, ::1] coupling, const unsigned char[::1] wet, Py_ssize_t plane, Py_ssize_t line,
    double[:, ::1] pivots, float[:, ::1] weights,
):
    """Fill in the pivots and the two-point conductances of faces between `wet` cells."""
    cdef Py_ssize_t[3] strides = [plane, line, 1]
    cdef Py_ssize_t cell, axis, stride, row = 0, k = 0
    cdef double both, previous
    with nogil:
        for cell in range(wet.shape[0] - plane):
            for axis in range(3):
                stride = strides[axis]
                if (axis == Y and row + line == plane) or (axis == Z and k + 1 == line):
                    continue
                both = coupling[axis, cell] + coupling[axis, cell + stride]
                if wet[cell] and wet[cell + stride] and both > 0:
                    previous = pivots[axis, cell - stride] if cell >= stride else 0
                    pivots[axis, cell] = 1 / (2 * both - coupling[axis, cell] ** 2 * previous)
                    weights[axis, cell] = 1 / (3 * both)
            k += 1
            if k == line:
                k, row = 0, row + line if row + line < plane else 0


def outflow(
    const double[:, ::1] coupling, const double[:, ::1] pivots, Py_ssize_t line, int width,
    const double[::1] heads, double[::1] inlet, double[::1] result, double[:, ::1] discharges,
):
    """Put each cell's net outflow in `result`, and return the energy of the flow.

    `inlet` brings the heads before the first column, and takes the discharge into that column.
    The head after the last is 0. Each face's discharge is added to `discharges`, unless it is None.
    """
    cdef nlk_mixed grid
    cdef int axis
    cdef double energy
    grid.count, grid.plane, grid.line = heads.shape[0], inlet.shape[0], line
    cdef double[::1] scratch = np.zeros(3 * grid.plane + line)
    for axis in range(3):
        grid.coupling[axis] = &coupling[axis, grid.plane]
        grid.pivots[axis] = &pivots[axis, grid.plane]
        grid.discharges[axis] = NULL if discharges is None else &discharges[axis, grid.plane]
    with nogil:
        energy = nlk_outflow(&grid, &heads[0], &inlet[0], &result[0], &scratch[0], nlk_width(width))
    return energy
