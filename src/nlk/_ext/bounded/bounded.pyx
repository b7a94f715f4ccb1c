"""Linear least squares within bounds, for many targets at once.

An active-set method. The triangular factor keeps the free variables' columns first, so holding or
freeing one moves a column, and a few Givens rotations make the factor triangular again.
"""

from libc.math cimport copysign, fabs, sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset


ctypedef struct Factor:
    Py_ssize_t n, free
    double* rows  # n rows of n + 1: the triangle, and the rotated target
    Py_ssize_t* order  # the variable in each column


cdef void triangulate(double* a, Py_ssize_t m, Py_ssize_t n, Py_ssize_t width,
                      double* sums) noexcept nogil:
    """Householder reflections on the first n columns of m rows, applied to all columns."""
    cdef Py_ssize_t i, j, k
    cdef double norm, head, factor
    for k in range(n):
        norm = 0
        for i in range(k, m):
            norm += a[i * width + k] * a[i * width + k]
        if not norm > 0:
            continue
        norm = copysign(sqrt(norm), a[k * width + k])
        head = a[k * width + k] + norm
        a[k * width + k] = head
        memset(sums, 0, width * sizeof(double))
        for i in range(k, m):
            factor = a[i * width + k]
            if factor != 0:
                for j in range(k + 1, width):
                    sums[j] += factor * a[i * width + j]
        for i in range(k, m):
            factor = a[i * width + k] / (norm * head)
            a[i * width + k] = 0
            if factor != 0:
                for j in range(k + 1, width):
                    a[i * width + j] -= factor * sums[j]
        a[k * width + k] = -norm


cdef void swap(Factor* f, Py_ssize_t k) noexcept nogil:
    """Exchange columns k and k + 1."""
    cdef Py_ssize_t i, j, width = f.n + 1
    cdef double* upper = f.rows + k * width
    cdef double* lower = upper + width
    cdef double* pair
    cdef double length, c, s
    for i in range(k + 2):
        pair = f.rows + i * width + k
        pair[0], pair[1] = pair[1], pair[0]
    f.order[k], f.order[k + 1] = f.order[k + 1], f.order[k]
    length = sqrt(upper[k] * upper[k] + lower[k] * lower[k])
    if length > 0:
        c, s = upper[k] / length, lower[k] / length
        for j in range(k, width):
            upper[j], lower[j] = c * upper[j] + s * lower[j], c * lower[j] - s * upper[j]
    lower[k] = 0


cdef double remainder(Factor* f, Py_ssize_t row, Py_ssize_t first, const double* x) noexcept nogil:
    """A row's target, less what its columns from `first` on give."""
    cdef const double* entries = f.rows + row * (f.n + 1)
    cdef double total = entries[f.n]
    cdef Py_ssize_t j
    for j in range(first, f.n):
        total -= entries[j] * x[f.order[j]]
    return total


cdef Py_ssize_t advance(Factor* f, const double* lower, const double* upper, double* x,
                        double* goal) noexcept nogil:
    """Move towards the free variables' optimum. Return the column that met a bound, or -1."""
    cdef Py_ssize_t i, k, blocked = -1
    cdef double pivot, wall, share = 1
    memcpy(goal, x, f.n * sizeof(double))
    for i in range(f.free - 1, -1, -1):
        pivot = f.rows[i * (f.n + 2)]
        if pivot != 0:
            goal[f.order[i]] = remainder(f, i, i + 1, goal) / pivot
    for i in range(f.free):
        k = f.order[i]
        if goal[k] < lower[k] or goal[k] > upper[k]:
            wall = lower[k] if goal[k] < lower[k] else upper[k]
            if (wall - x[k]) / (goal[k] - x[k]) <= share:
                share, blocked = (wall - x[k]) / (goal[k] - x[k]), i
    for i in range(f.free):
        k = f.order[i]
        if i == blocked:
            x[k] = lower[k] if goal[k] < lower[k] else upper[k]
        else:
            x[k] = min(max(x[k] + share * (goal[k] - x[k]), lower[k]), upper[k])
    return blocked


cdef Py_ssize_t most_pressing(Factor* f, const double* lower, const double* upper,
                              const double* x, double* slopes, double least) noexcept nogil:
    """The held column that gains most by leaving its bound, or -1."""
    cdef Py_ssize_t i, j, k, best = -1
    cdef double residual
    memset(slopes, 0, f.n * sizeof(double))
    for i in range(f.free, f.n):
        residual = remainder(f, i, i, x)
        for j in range(i, f.n):
            slopes[j] += f.rows[i * (f.n + 1) + j] * residual
    for j in range(f.free, f.n):
        k = f.order[j]
        if fabs(slopes[j]) > least and (x[k] < upper[k] if slopes[j] > 0 else x[k] > lower[k]):
            least, best = fabs(slopes[j]), j
    return best


cdef void minimise(Factor* f, const double* lower, const double* upper, double* x,
                   double* work) noexcept nogil:
    cdef Py_ssize_t i, column, _
    cdef double size = 0
    for i in range(f.n):
        x[i] = 0
        size = max(size, fabs(f.rows[i * (f.n + 1) + f.n]))
    # Every round lowers the residual, so the limit only ends a cycle that round-off has caused.
    for _ in range(20 * f.n + 20):
        column = advance(f, lower, upper, x, work)
        if column >= 0:
            f.free -= 1
            for i in range(column, f.free):
                swap(f, i)
            continue
        column = most_pressing(f, lower, upper, x, work, 1e-13 * size)
        if column < 0:
            return
        for i in range(column - 1, f.free - 1, -1):
            swap(f, i)
        f.free += 1


def solve(const double[:, ::1] matrix, const double[:, ::1] targets, const double[::1] lower,
          const double[::1] upper, double[:, ::1] solutions):
    """For each row b of `targets`, the x in [lower, upper] that minimises |matrix x - b|.

    The bounds hold 0 between them, and the columns are of about unit length.
    """
    cdef Py_ssize_t m = matrix.shape[0], n = matrix.shape[1], count = targets.shape[0]
    cdef Py_ssize_t i, j, k, width = n + count, inside = 0, last = n
    if not (m >= n == lower.shape[0] == upper.shape[0] == solutions.shape[1]
            and targets.shape[1] == m and solutions.shape[0] == count):
        raise ValueError("the shapes do not agree")
    if n == 0:
        return
    cdef double* whole = <double*>malloc(((m + 1) * width + n * (n + 1)) * sizeof(double))
    cdef Py_ssize_t* order = <Py_ssize_t*>malloc(2 * n * sizeof(Py_ssize_t))
    cdef Factor f
    if whole == NULL or order == NULL:
        free(whole)
        free(order)
        raise MemoryError("no room for a bounded least-squares problem")
    with nogil:
        f.n, f.rows, f.order = n, whole + (m + 1) * width, order + n
        for j in range(n):
            if lower[j] < 0 < upper[j]:
                order[inside] = j
                inside += 1
            else:
                last -= 1
                order[last] = j
        for i in range(m):
            for j in range(n):
                whole[i * width + j] = matrix[i, order[j]]
            for k in range(count):
                whole[i * width + n + k] = targets[k, i]
        triangulate(whole, m, n, width, whole + m * width)
        for k in range(count):
            f.free = inside
            memcpy(f.order, order, n * sizeof(Py_ssize_t))
            for i in range(n):
                memcpy(f.rows + i * (n + 1), whole + i * width, n * sizeof(double))
                f.rows[i * (n + 1) + n] = whole[i * width + n + k]
            minimise(&f, &lower[0], &upper[0], &solutions[k, 0], whole + m * width)
    free(whole)
    free(order)
