# Coarsening: pair nodes along strong links, and contract the graph to the groups.

cdef enum:
    DROPPED = -1
    FREE = -2

cdef float CHOOSY = 0.5  # a pair's link has at least this share of each node's best strength


def grid_links(const float[:, ::1] weights, Py_ssize_t plane, Py_ssize_t line):
    """The graph of a grid's open faces."""
    cdef Py_ssize_t[3] strides = [plane, line, 1]
    cdef Py_ssize_t cell, axis, count = 0, cells = weights.shape[1] - plane
    arrays = new_links(3 * cells)
    cdef int[::1] first = arrays[0], second = arrays[1]
    cdef float[::1] kept = arrays[2]
    with nogil:
        for cell in range(cells):
            for axis in range(Z, X - 1, -1):
                if weights[axis, plane + cell] > 0:
                    first[count], second[count] = cell, cell + strides[axis]
                    kept[count] = weights[axis, plane + cell]
                    count += 1
    return [array[:count] for array in arrays]


def add_weights(
    const int[::1] first, const int[::1] second, const float[::1] weights, double[::1] totals
):
    """Add each link's weight to both its nodes."""
    cdef Py_ssize_t link
    with nogil:
        for link in range(weights.shape[0]):
            totals[first[link]] += weights[link]
            totals[second[link]] += weights[link]


def pair(
    const int[::1] first, const int[::1] second, const float[::1] weights, const double[::1] mass,
    double weakest,
):
    """Return each node's group and offset, and the groups' masses. No mass means the group -1.

    A link's strength is its weight times the sum of its nodes' reciprocal masses, which are the
    smoother's diagonal. Relaxation evens out the heads across a strong link, so one value can
    stand for both. In turn, each free node takes its strongest free neighbour. One that finds none
    joins the pair to which it has the heaviest link. No link below `weakest` is used.

    An offset is the resistance from the group's centre of mass, negative on one side of it.
    """
    cdef Py_ssize_t n = mass.shape[0], links = weights.shape[0], link, i, j, chosen, count = 0
    results = np.empty(n, np.intc), np.zeros(n, np.float32), np.empty(n)
    cdef int[::1] groups = results[0], host = np.empty(n, np.intc)
    cdef float[::1] offsets = results[1]
    cdef double[::1] totals = results[2]
    cdef float[::1] best = np.zeros(n, np.float32), lightness = np.empty(n, np.float32)
    cdef float strength, most, reach
    with nogil:
        for i in range(n):
            groups[i] = FREE if mass[i] > 0 else DROPPED
            lightness[i] = 1 / mass[i] if mass[i] > 0 else 0
        for link in range(links):
            i, j = first[link], second[link]
            strength = CHOOSY * weights[link] * (lightness[i] + lightness[j])
            best[i], best[j] = max(best[i], strength), max(best[j], strength)

        link = 0
        for i in range(n):
            chosen, most = -1, max(weakest, best[i])
            while link < links and first[link] == i:
                j = second[link]
                strength = weights[link] * (lightness[i] + lightness[j])
                if (groups[j] == FREE) & (strength > most) & (strength > best[j]):
                    # Round-off must not break ties, or a uniform medium gets ragged groups.
                    chosen, most = link, strength * <float>1.001
                link += 1
            if chosen >= 0 and groups[i] == FREE:
                j = second[chosen]
                groups[i] = groups[j] = i
                totals[i] = mass[i] + mass[j]
                offsets[i] = -mass[j] / (totals[i] * weights[chosen])
                offsets[j] = mass[i] / (totals[i] * weights[chosen])

        best[:] = 0
        for link in range(links):
            i, j = first[link], second[link]
            if groups[j] == FREE:
                i, j = j, i
            if groups[i] == FREE and groups[j] >= 0 and weights[link] > best[i]:
                best[i], host[i] = weights[link], j
        for i in range(n):
            if groups[i] != FREE:
                continue
            j = groups[host[i]] if best[i] > 0 else i
            if j != i and best[i] * (lightness[i] + 1 / totals[j]) > weakest:
                reach = totals[j] / ((totals[j] + mass[i]) * best[i])
                groups[i], offsets[i] = j, offsets[host[i]] + copysignf(reach, offsets[host[i]])
                totals[j] += mass[i]
            else:
                groups[i], totals[i] = i, mass[i]

        # So far a group has the number of one of its nodes.
        for i in range(n):
            if groups[i] == i:
                host[i], totals[count] = count, totals[i]
                count += 1
        for i in range(n):
            if groups[i] >= 0:
                groups[i] = host[groups[i]]
    return results[0], results[1], results[2][:count]


def contract(
    const int[::1] first, const int[::1] second, const float[::1] weights, const double[::1] leak,
    const int[::1] groups, const float[::1] offsets, Py_ssize_t count, double softening,
):
    """The links and leaks of `count` groups. A link to a node of group -1 becomes a leak.

    The links between two groups are summed. That leaves out the resistance within the groups, so
    the sum is put in series with the share `softening` of its mean offset at each end.
    """
    cdef Py_ssize_t link, at, begin, kept = 0
    cdef int a, b, i, j
    cdef Py_ssize_t[::1] ends = np.zeros(count + 1, np.intp), slot = np.full(count, -1, np.intp)
    leaks = np.zeros(count)
    cdef double[::1] lost = leaks, tilt = np.zeros(count)
    with nogil:
        for at in range(leak.shape[0]):
            if leak[at] and groups[at] >= 0:
                lost[groups[at]] += leak[at]
                tilt[groups[at]] += leak[at] * offsets[at]
        for link in range(weights.shape[0]):
            a, b = groups[first[link]], groups[second[link]]
            if min(a, b) >= 0:
                ends[min(a, b) + 1] += a != b
            elif a != b:
                lost[max(a, b)] += weights[link]
                tilt[max(a, b)] += weights[link] * offsets[first[link] if a > b else second[link]]
        for at in range(count):
            ends[at + 1] += ends[at]
            lost[at] = in_series(lost[at], fabs(tilt[at]), softening)
    cdef int[::1] order = np.empty(ends[count], np.intc)
    cdef float[:, ::1] sums = np.empty((count, 3), np.float32)
    arrays = new_links(ends[count])
    cdef int[::1] lower = arrays[0], higher = arrays[1]
    cdef float[::1] summed = arrays[2]
    cdef float* total
    with nogil:
        for link in range(weights.shape[0]):
            a, b = groups[first[link]], groups[second[link]]
            if a != b and min(a, b) >= 0:
                order[ends[min(a, b)]] = link
                ends[min(a, b)] += 1
        at = 0
        for a in range(count):
            begin = kept
            while at < ends[a]:
                link, at = order[at], at + 1
                i, j = first[link], second[link]
                if groups[i] != a:
                    i, j = j, i
                b = groups[j]
                if slot[b] < begin:
                    lower[kept], higher[kept], slot[b] = a, b, kept
                    sums[kept - begin, 0] = sums[kept - begin, 1] = sums[kept - begin, 2] = 0
                    kept += 1
                total = &sums[slot[b] - begin, 0]
                total[0] += weights[link]
                total[1] += weights[link] * offsets[i]
                total[2] += weights[link] * offsets[j]
            for link in range(begin, kept):
                total = &sums[link - begin, 0]
                summed[link] = in_series(total[0], fabs(total[1]) + fabs(total[2]), softening)
    return *[array[:kept] for array in arrays], leaks


cdef inline double in_series(double weight, double tilt, double softening) noexcept nogil:
    """`tilt` is the added resistance over the link's own, which is 1 in an even chain of pairs."""
    return weight / (1 + softening * min(tilt, 1.0))


cdef list new_links(Py_ssize_t count):
    return [np.empty(count, np.intc), np.empty(count, np.intc), np.empty(count, np.float32)]
