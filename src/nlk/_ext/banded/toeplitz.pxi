# One implicit step: the LU factors of a banded Toeplitz M-matrix, and sweeps over the occupied
# part of the lattice.

cdef extern from "filters.h" nogil:
    enum:
        NLK_BLOCK
    void nlk_filter(double*, Py_ssize_t, int, const double*, Py_ssize_t, bint)
    void nlk_tabulate(double*, const double*, double, int, Py_ssize_t, bint)
    void nlk_correlate(const double*, const double*, Py_ssize_t, Py_ssize_t, double*, bint)
    bint nlk_has_avx2()
    unsigned nlk_flush_subnormals()
    void nlk_restore_subnormals(unsigned)

# The matrix is (I - lower) D (I - upper). Entry k of `lower` is a column and of `upper` a row,
# each `horizon` long. Those after `settled` equal it to round-off.
ctypedef struct Factors:
    double* lower
    double* upper
    double* inverse_pivot
    double* generators
    double* table
    Py_ssize_t horizon, n, settled
    bint avx2

# Values on the lattice, zero outside [low, high) and in a margin on both sides.
ctypedef struct State:
    double* c
    Py_ssize_t low, high
    double negligible


cdef void factorise(Factors* f, const double* phi, double weight) noexcept nogil:
    """Schur's algorithm: a row costs O(horizon), and no sum but the pivot's can cancel."""
    cdef Py_ssize_t N = f.horizon, k = 0, m
    cdef double* down = f.generators
    cdef double* right = f.generators + N + 1
    cdef double* lower = f.lower
    cdef double* upper = f.upper
    cdef double a, b, scale, rest_down, rest_right, total = 0
    for m in range(1, N + 1):
        total += phi[N - m] + phi[N + m]
    f.inverse_pivot[0] = 1 / (1 + weight * total)
    for m in range(N):
        down[m] = lower[m] = weight * phi[N - m - 1] * f.inverse_pivot[0]
        right[m] = upper[m] = weight * phi[N + m + 1] * f.inverse_pivot[0]
    while k < f.n - 1:
        a, b = down[0], right[0]
        scale = 1 / (1 - a * b)
        rest_down = rest_right = 0
        for m in range(N):
            lower[N + m] = (lower[m] + b * down[m + 1]) * scale
            upper[N + m] = (upper[m] + a * right[m + 1]) * scale
            down[m] = (down[m + 1] + a * lower[m]) * scale
            right[m] = (right[m + 1] + b * upper[m]) * scale
            rest_down += down[m]
            rest_right += right[m]
        f.inverse_pivot[k + 1] = f.inverse_pivot[k] * scale
        lower += N
        upper += N
        k += 1
        if rest_down * rest_right < 1e-18:
            break
    f.settled = k


cdef inline bint faded(const double* c, Py_ssize_t count, double negligible) noexcept nogil:
    cdef Py_ssize_t m
    for m in range(count):
        if fabs(c[m]) > negligible:
            return False
    return True


cdef void sweep_up(const Factors* f, const double* columns, State* s) noexcept nogil:
    cdef Py_ssize_t N = f.horizon, i = s.low, m, blocks
    cdef double* c = s.c
    cdef double total
    while i < min(f.settled + N, f.n):
        total = c[i]
        for m in range(min(N, i), 0, -1):
            total += columns[min(i - m, f.settled) * N + m - 1] * c[i - m]
        c[i] = total
        i += 1
    if i < f.n:
        nlk_tabulate(f.table, columns + f.settled * N, 1, 1, N, f.avx2)
    while i < f.n and (i < s.high or not faded(c + i - N, N, s.negligible)):
        blocks = max(1, (s.high - i) // NLK_BLOCK)
        nlk_filter(c + i, blocks, 1, f.table, N, f.avx2)
        i += blocks * NLK_BLOCK
    memset(c + f.n, 0, NLK_BLOCK * sizeof(double))
    s.high = min(i, f.n)


cdef void sweep_down(const Factors* f, const double* rows, State* s) noexcept nogil:
    cdef Py_ssize_t N = f.horizon, i = s.high, m, blocks
    cdef double* c = s.c
    cdef const double* row
    cdef double total
    if i - NLK_BLOCK >= f.settled:
        nlk_tabulate(f.table, rows + f.settled * N, f.inverse_pivot[f.settled], -1, N, f.avx2)
    while i > 0 and (i > s.low or not faded(c + i, N, s.negligible)):
        if i - NLK_BLOCK >= f.settled:
            blocks = max(1, (i - max(s.low, f.settled)) // NLK_BLOCK)
            nlk_filter(c + i - NLK_BLOCK, blocks, -1, f.table, N, f.avx2)
            i -= blocks * NLK_BLOCK
        else:
            i -= 1
            row = rows + min(i, f.settled) * N
            total = c[i] * f.inverse_pivot[min(i, f.settled)]
            for m in range(N, 0, -1):
                total += row[m - 1] * c[i + m]
            c[i] = total
    s.low = i


cdef inline void trim(State* s) noexcept nogil:
    while s.low < s.high and fabs(s.c[s.low]) <= s.negligible:
        s.c[s.low] = 0
        s.low += 1
    while s.low < s.high and fabs(s.c[s.high - 1]) <= s.negligible:
        s.high -= 1
        s.c[s.high] = 0


cdef inline void implicit_step(
    Factors* f, const double* phi, double weight, State* s, bint transposed,
) noexcept nogil:
    if s.low < s.high:
        factorise(f, phi, weight)
        sweep_up(f, f.upper if transposed else f.lower, s)
        sweep_down(f, f.lower if transposed else f.upper, s)
        trim(s)
