/* Included once for each vector width by loops.h. */

/* Eliminate along x. `faces` takes what that leaves on each cell's upper face. */
TARGET static double OWN(eliminate)(const nlk_mixed *grid, const double *heads, double *inlet,
                                    double *faces, const double *zeros) {
    ptrdiff_t plane = grid->plane;
    double energy = 0;
    for (ptrdiff_t start = -plane; start < grid->count; start += plane) {
        const double *coupling = grid->coupling[0] + start, *pivots = grid->pivots[0] + start;
        const double *here = start < 0 ? inlet : heads + start;
        const double *next = start + plane < grid->count ? heads + (start + plane) : zeros;
        const double *lower = start > 0 ? faces + start - plane : inlet;
        double *upper = start < 0 ? inlet : faces + start;
        SIMD_ENERGY for (ptrdiff_t k = 0; k < plane; k++) {
            double drop = here[k] - next[k] - coupling[k] * lower[k];
            upper[k] = pivots[k] * drop;
            energy += upper[k] * drop;
        }
    }
    return energy;
}

/* Add a column's outflow along y to `net`. `faces` starts with a line of zeros, for the wall. */
TARGET static double OWN(along_y)(const nlk_mixed *grid, ptrdiff_t start, const double *heads,
                                  double *faces, double *net) {
    ptrdiff_t line = grid->line, last = grid->plane - line;
    const double *coupling = grid->coupling[1] + start, *pivots = grid->pivots[1] + start;
    double energy = 0, *upper = faces + line;
    if (!last) return 0;
    for (ptrdiff_t row = 0; row < last; row += line) {
        SIMD_ENERGY for (ptrdiff_t k = row; k < row + line; k++) {
            double drop = heads[k] - heads[k + line] - coupling[k] * faces[k];
            upper[k] = pivots[k] * drop;
            energy += upper[k] * drop;
        }
    }
    for (ptrdiff_t row = last; row >= 0; row -= line) {
        SIMD for (ptrdiff_t k = row; k < row + line; k++) {
            faces[k] -= pivots[k - line] * coupling[k] * upper[k];
            net[k] += upper[k] - faces[k];
        }
    }
    return energy;
}

/* The same along z. `faces` takes the discharge through each cell's upper face. */
TARGET static double OWN(along_z)(const nlk_mixed *grid, ptrdiff_t start, const double *heads,
                                  double *faces, double *net) {
    const double *coupling = grid->coupling[2] + start, *pivots = grid->pivots[2] + start;
    ptrdiff_t last = grid->plane - 1;
    double energy = 0, carried = 0;
    SIMD for (ptrdiff_t k = 0; k < last; k++) faces[k] = pivots[k] * (heads[k] - heads[k + 1]);
    for (ptrdiff_t k = 0; k < last; k++)
        faces[k] = carried = faces[k] - pivots[k] * coupling[k] * carried;
    if (last) energy = faces[0] * (heads[0] - heads[1]);
    SIMD_ENERGY for (ptrdiff_t k = 1; k < last; k++)
        energy += faces[k] * (heads[k] - heads[k + 1] - coupling[k] * faces[k - 1]);
    faces[last] = carried = 0;
    for (ptrdiff_t k = last; k > 0; k--)
        faces[k - 1] = carried = faces[k - 1] - pivots[k - 1] * coupling[k] * carried;
    net[0] += faces[0];
    SIMD for (ptrdiff_t k = 1; k <= last; k++) net[k] += faces[k] - faces[k - 1];
    return energy;
}

TARGET static void OWN(keep)(const nlk_mixed *grid, int axis, ptrdiff_t start, const double *faces) {
    if (!grid->discharges[axis]) return;
    for (ptrdiff_t k = 0; k < grid->plane; k++) grid->discharges[axis][start + k] += faces[k];
}

TARGET static double OWN(outflow)(const nlk_mixed *grid, const double *heads, double *inlet,
                                  double *result, double *scratch) {
    ptrdiff_t plane = grid->plane;
    double *x = scratch, *z = x + plane, *y = z + plane;
    double energy = OWN(eliminate)(grid, heads, inlet, result, x);
    memcpy(x, result + grid->count - plane, plane * sizeof(double));
    for (ptrdiff_t start = grid->count - plane; start >= 0; start -= plane) {
        const double *coupling = grid->coupling[0] + start, *pivots = grid->pivots[0] + start;
        const double *left = start ? result + start - plane : inlet;
        double *net = result + start;
        OWN(keep)(grid, 0, start, x);
        SIMD for (ptrdiff_t k = 0; k < plane; k++) {
            double lower = left[k] - pivots[k - plane] * coupling[k] * x[k];
            net[k] = x[k] - lower;
            x[k] = lower;
        }
        energy += OWN(along_y)(grid, start, heads + start, y, net);
        energy += OWN(along_z)(grid, start, heads + start, z, net);
        OWN(keep)(grid, 1, start, y + grid->line);
        OWN(keep)(grid, 2, start, z);
    }
    OWN(keep)(grid, 0, -plane, x);
    memcpy(inlet, x, plane * sizeof(double));
    return energy;
}

TARGET NLK_INLINE void OWN(add_product)(double *total, const float *weights, const double *values,
                                        ptrdiff_t count) {
    SIMD for (ptrdiff_t k = 0; k < count; k++) total[k] += weights[k] * values[k];
}

TARGET static void OWN(down)(const nlk_level *level, const double *rhs, double *x, double *coarse,
                             double *scratch) {
    ptrdiff_t plane = level->plane, line = level->line, count = level->count;
    const float *wx = level->weights[0], *wy = level->weights[1], *wz = level->weights[2];
    double *total = scratch, *gain = scratch + plane;
    for (ptrdiff_t start = 0; start <= count; start += plane) {
        for (ptrdiff_t row = start; row < start + plane && row < count; row += line) {
            /* Where there is no neighbour, the weights are 0, and any finite values serve. */
            const double *west = start ? x + row - plane : rhs, *inverse = level->inverse + row;
            const double *south = row > start ? x + row - line : rhs;
            SIMD for (ptrdiff_t k = 0; k < line; k++) {
                double inflow = wx[row + k - plane] * west[k] + wy[row + k - line] * south[k];
                total[k] = inverse[k] * (rhs[row + k] + inflow);
                gain[k] = inverse[k] * wz[row + k - 1];
            }
            double carried = 0;
            for (ptrdiff_t k = 0; k < line; k++) x[row + k] = carried = total[k] + gain[k] * carried;
        }
        if (!start) continue;
        ptrdiff_t behind = start - plane;
        SIMD for (ptrdiff_t k = 0; k < plane - 1; k++) total[k] = wz[behind + k] * x[behind + k + 1];
        total[plane - 1] = 0;
        OWN(add_product)(total, wy + behind, x + behind + line, plane - line);
        if (start < count) OWN(add_product)(total, wx + behind, x + start, plane);
        for (ptrdiff_t k = 0; k < plane; k++) coarse[level->groups[behind + k]] += total[k];
    }
}

TARGET static void OWN(up)(const nlk_level *level, const double *coarse, double *x,
                           double *scratch) {
    ptrdiff_t plane = level->plane, line = level->line, count = level->count;
    const float *wx = level->weights[0], *wy = level->weights[1], *wz = level->weights[2];
    const int *groups = level->groups;
    double *change = scratch, *total = scratch + plane;
    for (ptrdiff_t k = 0; k < plane; k++) change[k] = coarse[groups[count - plane + k]];
    for (ptrdiff_t start = count - plane; start >= 0; start -= plane) {
        total[0] = 0;
        SIMD for (ptrdiff_t k = 1; k < plane; k++) total[k] = wz[start + k - 1] * change[k - 1];
        OWN(add_product)(total + line, wy + start, change, plane - line);
        if (start) {
            for (ptrdiff_t k = 0; k < plane; k++) change[k] = coarse[groups[start - plane + k]];
            OWN(add_product)(total, wx + start - plane, change, plane);
        }
        if (start + plane < count) OWN(add_product)(total, wx + start, x + start + plane, plane);
        SIMD for (ptrdiff_t k = 0; k < plane; k++)
            x[start + k] += level->inverse[start + k] * total[k];
        for (ptrdiff_t row = start + plane - line; row >= start; row -= line) {
            const double *inverse = level->inverse + row;
            double *own = x + row, *gain = total, carried = 0;
            if (row + line < start + plane) {
                SIMD for (ptrdiff_t k = 0; k < line; k++)
                    own[k] += inverse[k] * wy[row + k] * own[k + line];
            }
            SIMD for (ptrdiff_t k = 0; k < line; k++) gain[k] = inverse[k] * wz[row + k];
            for (ptrdiff_t k = line - 1; k >= 0; k--) own[k] = carried = own[k] + gain[k] * carried;
        }
    }
}
