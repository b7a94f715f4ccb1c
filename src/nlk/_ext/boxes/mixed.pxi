# Along each axis the mass matrix is tridiagonal. A cell adds its `coupling`, a sixth of its
# resistance, between its two faces, and twice that to each. `pivots` are the reciprocals of the
# elimination's pivots, and 0 at a closed face, which then carries nothing without a branch.
# Both arrays have a column of padding on either side of the rank's own.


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
                    weights[cell, axis] = 1 / (3 * both)
            k += 1
            if k == line:
                k, row = 0, row + line if row + line < plane else 0


def outflow(
    const double[:, ::1] coupling, const double[:, ::1] pivots, Py_ssize_t line,
    const double[::1] heads, double[::1] inlet, double[::1] result, double[:, ::1] discharges,
):
    """Put each cell's net outflow in `result`, and return the energy of the flow.

    `inlet` brings the heads before the first column, and takes the discharge into that column.
    The head after the last is 0. Each face's discharge is added to `discharges`, unless it is None.
    """
    cdef Py_ssize_t plane = inlet.shape[0], count = heads.shape[0], start, cell, at, k
    cdef double[::1] along_x = np.empty(plane)
    cdef double[::1] along_y = np.zeros(plane + line)
    cdef double[::1] along_z = np.zeros(plane + 1)
    cdef double drop, lower, upper, carried, energy = 0
    cdef bint keep = discharges is not None
    if count == 0:
        return 0.0
    with nogil:
        # Eliminate along x. Until the way back, `result` holds what that leaves on each face.
        for k in range(plane):
            drop = inlet[k] - heads[k]
            inlet[k] = pivots[X, k] * drop
            energy += inlet[k] * drop
        for cell in range(count):
            lower = result[cell - plane] if cell >= plane else inlet[cell]
            drop = heads[cell] - (heads[cell + plane] if cell + plane < count else 0)
            drop -= coupling[X, cell + plane] * lower
            upper = pivots[X, cell + plane] * drop
            result[cell] = upper
            energy += upper * drop

        along_x[:] = result[count - plane:]
        start = count - plane
        while start >= 0:
            if keep:
                for k in range(plane):
                    discharges[X, start + plane + k] += along_x[k]
            # One loop serves all axes, so that the others' work hides the recurrence along z.
            carried = 0
            for k in range(plane):
                cell, at = start + k, start + plane + k
                lower = result[cell - plane] if start else inlet[k]
                lower -= pivots[X, cell] * coupling[X, at] * along_x[k]
                result[cell] = along_x[k] - lower
                along_x[k] = lower

                drop = heads[cell] - heads[cell + line if k + line < plane else cell]
                drop -= coupling[Y, at] * along_y[k]
                upper = pivots[Y, at] * drop
                along_y[k + line] = upper
                upper *= drop

                drop = heads[cell] - heads[cell + 1 if k + 1 < plane else cell]
                lower = carried
                carried = pivots[Z, at] * drop - pivots[Z, at] * coupling[Z, at] * lower
                along_z[k + 1] = carried
                energy += upper + carried * (drop - coupling[Z, at] * lower)
            for k in range(plane - 1, -1, -1):
                at, upper = start + plane + k, along_y[k + line]
                lower = along_y[k] - pivots[Y, at - line] * coupling[Y, at] * upper
                along_y[k] = lower
                drop = upper - lower + carried
                carried = along_z[k] - pivots[Z, at - 1] * coupling[Z, at] * carried
                along_z[k] = carried
                result[start + k] += drop - carried
            if keep:
                for k in range(plane):
                    discharges[Y, start + plane + k] += along_y[k + line]
                    discharges[Z, start + plane + k] += along_z[k + 1]
            start -= plane
        inlet[:] = along_x
        if keep:
            for k in range(plane):
                discharges[X, k] += along_x[k]
    return energy
