# One level's part of a cycle, on the grid or on a graph. `inverse` is 1 / the matrix's diagonal.
#
#   down: a Gauss-Seidel sweep from zero. The residual is then what the higher neighbours add,
#         and is summed over each group into `coarse`.
#   up:   add the groups' `coarse` corrections, and sweep backwards. The first sweep's result
#         already holds the right-hand side, which is not read again.
#
# Weights are single precision, to save memory traffic. Vectors and the diagonal are not: the
# head of a lens behind a barrier depends on their last digits.


cdef enum:
    BUNDLE = 4


def grid_down(
    const float[:, ::1] weights, Py_ssize_t plane, Py_ssize_t line, int width,
    const double[::1] inverse, const int[::1] groups, const double[::1] rhs, double[::1] x,
    double[::1] coarse,
):
    if x.shape[0] == 0:
        return
    cdef nlk_level level = grid_level(weights, plane, line, inverse, groups)
    cdef double[::1] scratch = np.empty(2 * plane)
    with nogil:
        nlk_down(&level, &rhs[0], &x[0], &coarse[0], &scratch[0], nlk_width(width))


def grid_up(
    const float[:, ::1] weights, Py_ssize_t plane, Py_ssize_t line, int width,
    const double[::1] inverse, const int[::1] groups, const double[::1] coarse, double[::1] x,
):
    if x.shape[0] == 0:
        return
    cdef nlk_level level = grid_level(weights, plane, line, inverse, groups)
    cdef double[::1] scratch = np.empty(2 * plane)
    with nogil:
        nlk_up(&level, &coarse[0], &x[0], &scratch[0], nlk_width(width))


cdef nlk_level grid_level(
    const float[:, ::1] weights, Py_ssize_t plane, Py_ssize_t line, const double[::1] inverse,
    const int[::1] groups,
) except *:
    cdef nlk_level level
    cdef int axis
    level.count, level.plane, level.line = inverse.shape[0], plane, line
    level.inverse, level.groups = &inverse[0], &groups[0]
    for axis in range(3):
        level.weights[axis] = &weights[axis, plane]
    return level


def bundle(const int[::1] first, const int[::1] second, const float[::1] weights):
    """The links in bundles of four from one node, filled up with links without weight.

    A loop over bundles has no branch to mispredict, and stores a node's sum less often.
    """
    cdef Py_ssize_t link, slot, count = 0, used = BUNDLE
    for link in range(weights.shape[0]):
        used = 1 if used == BUNDLE or first[link] != first[link - 1] else used + 1
        count += used == 1
    arrays = (
        np.empty(count, np.intc), np.empty(BUNDLE * count, np.intc),
        np.zeros(BUNDLE * count, np.float32),
    )
    cdef int[::1] nodes = arrays[0], others = arrays[1]
    cdef float[::1] kept = arrays[2]
    with nogil:
        link = 0
        for count in range(nodes.shape[0]):
            nodes[count] = first[link]
            for slot in range(BUNDLE * count, BUNDLE * count + BUNDLE):
                others[slot] = nodes[count]
                if link < weights.shape[0] and first[link] == nodes[count]:
                    others[slot], kept[slot] = second[link], weights[link]
                    link += 1
    return arrays


def graph_down(
    const int[::1] nodes, const int[::1] others, const float[::1] weights,
    const double[::1] inverse, const int[::1] groups, const double[::1] rhs, double[::1] x,
    double[::1] coarse,
):
    cdef Py_ssize_t i, at
    with nogil:
        for i in range(x.shape[0]):
            x[i] = rhs[i]
        for at in range(nodes.shape[0]):
            i = nodes[at]
            scatter(&others[BUNDLE * at], &weights[BUNDLE * at], inverse[i] * x[i], &x[0])
        for i in range(x.shape[0]):
            x[i] *= inverse[i]
        for at in range(nodes.shape[0]):
            coarse[groups[nodes[at]]] += gather(&others[BUNDLE * at], &weights[BUNDLE * at], &x[0])


def graph_up(
    const int[::1] nodes, const int[::1] others, const float[::1] weights, double[::1] inflow,
    const double[::1] inverse, const int[::1] groups, const double[::1] coarse, double[::1] x,
):
    """`inflow` is room for a vector, and holds zeros before and after."""
    cdef Py_ssize_t i, at
    with nogil:
        for at in range(nodes.shape[0]):
            i = groups[nodes[at]]
            scatter(&others[BUNDLE * at], &weights[BUNDLE * at], coarse[i], &inflow[0])
        for i in range(x.shape[0]):
            x[i] += inverse[i] * inflow[i]
            inflow[i] = 0
        for at in range(nodes.shape[0] - 1, -1, -1):
            i = nodes[at]
            x[i] += inverse[i] * gather(&others[BUNDLE * at], &weights[BUNDLE * at], &x[0])


cdef inline void scatter(
    const int* others, const float* weights, double value, double* totals
) noexcept nogil:
    cdef int k
    for k in range(BUNDLE):
        totals[others[k]] += weights[k] * value


cdef inline double gather(const int* others, const float* weights, const double* x) noexcept nogil:
    cdef double half = weights[0] * x[others[0]] + weights[1] * x[others[1]]
    return half + (weights[2] * x[others[2]] + weights[3] * x[others[3]])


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
