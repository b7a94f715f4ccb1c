# One level's part of a cycle, on the grid or on a graph. `inverse` is 1 / the matrix's diagonal.
#
#   down: a Gauss-Seidel sweep from zero. The residual is then what the higher neighbours add,
#         and is summed over each group into `coarse`.
#   up:   add the groups' `coarse` corrections, and sweep backwards. The first sweep's result
#         already holds the right-hand side, which is not read again.
#
# Weights are single precision, to save memory traffic. Vectors and the diagonal are not: the
# head of a lens behind a barrier depends on their last digits.


def grid_down(
    const float[:, ::1] weights, Py_ssize_t plane, Py_ssize_t line, const double[::1] inverse,
    const int[::1] groups, const double[::1] rhs, double[::1] x, double[::1] coarse,
):
    cdef Py_ssize_t cell, behind, count = x.shape[0]
    cdef double total, last = 0, link = 0
    with nogil:
        for cell in range(count):
            total, behind = rhs[cell], cell - plane
            if cell >= line:
                total += weights[cell - line, Y] * x[cell - line]
            if behind >= 0:
                total += weights[behind, X] * x[behind]
            last = inverse[cell] * total + inverse[cell] * link * last
            x[cell], link = last, weights[cell, Z]
            if behind >= 0:
                total = weights[behind, Y] * x[behind + line] + weights[behind, Z] * x[behind + 1]
                coarse[groups[behind]] += total + weights[behind, X] * last
        for cell in range(max(count - plane, 0), count - 1):
            total = weights[cell, Y] * x[cell + line] if cell + line < count else 0
            coarse[groups[cell]] += total + weights[cell, Z] * x[cell + 1]


def grid_up(
    const float[:, ::1] weights, Py_ssize_t plane, Py_ssize_t line, const double[::1] inverse,
    const int[::1] groups, const double[::1] coarse, double[::1] x,
):
    cdef Py_ssize_t cell, count = x.shape[0]
    cdef double total, last = 0
    with nogil:
        for cell in range(count - 1, -1, -1):
            total = weights[cell - 1, Z] * coarse[groups[cell - 1]] if cell else 0
            if cell >= line:
                total += weights[cell - line, Y] * coarse[groups[cell - line]]
            if cell >= plane:
                total += weights[cell - plane, X] * coarse[groups[cell - plane]]
            if cell + plane < count:
                total += weights[cell, X] * x[cell + plane]
            if cell + line < count:
                total += weights[cell, Y] * x[cell + line]
            last = x[cell] + inverse[cell] * total + inverse[cell] * weights[cell, Z] * last
            x[cell] = last


def graph_down(
    const int[::1] first, const int[::1] second, const float[::1] weights,
    const double[::1] inverse, const int[::1] groups, const double[::1] rhs, double[::1] x,
    double[::1] coarse,
):
    cdef Py_ssize_t i, link
    with nogil:
        for i in range(x.shape[0]):
            x[i] = inverse[i] * rhs[i]
        for link in range(weights.shape[0]):
            x[second[link]] += inverse[second[link]] * weights[link] * x[first[link]]
        for link in range(weights.shape[0]):
            coarse[groups[first[link]]] += weights[link] * x[second[link]]


def graph_up(
    const int[::1] first, const int[::1] second, const float[::1] weights,
    const double[::1] inverse, const int[::1] groups, const double[::1] coarse, double[::1] x,
):
    cdef Py_ssize_t link
    with nogil:
        for link in range(weights.shape[0]):
            x[second[link]] += inverse[second[link]] * weights[link] * coarse[groups[first[link]]]
        for link in range(weights.shape[0] - 1, -1, -1):
            x[first[link]] += inverse[first[link]] * weights[link] * x[second[link]]


def graph_residual(
    const int[::1] first, const int[::1] second, const float[::1] weights, const double[::1] leak,
    const double[::1] rhs, const double[::1] x, double[::1] result,
):
    """`rhs` less each node's net outflow, which includes its `leak` to a head of 0."""
    cdef Py_ssize_t i, link
    cdef double flux
    with nogil:
        for i in range(x.shape[0]):
            result[i] = rhs[i] - leak[i] * x[i]
        for link in range(weights.shape[0]):
            flux = weights[link] * (x[first[link]] - x[second[link]])
            result[first[link]] -= flux
            result[second[link]] += flux
