# Coarsening: pair nodes along strong links, and contract the graph to the groups.

cdef enum:
    DROPPED = -1
    FREE = -2


def grid_links(const float[:, ::1] weights, Py_ssize_t plane, Py_ssize_t line):
    """The graph of a grid's open faces."""
    cdef Py_ssize_t[3] strides = [plane, line, 1]
    cdef Py_ssize_t cell, axis, count = 0
    arrays = new_links(3 * weights.shape[0])
    cdef int[::1] first = arrays[0], second = arrays[1]
    cdef float[::1] kept = arrays[2]
    with nogil:
        for cell in range(weights.shape[0]):
            for axis in range(Z, X - 1, -1):
                if weights[cell, axis] > 0:
                    first[count], second[count] = cell, cell + strides[axis]
                    kept[count] = weights[cell, axis]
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
    double weakest, double beta, double join,
):
    """Return each node's group, and the groups' masses. A node without mass gets the group -1.

    A link's strength is its weight times the sum of its nodes' reciprocal masses, which are the
    smoother's diagonal. Relaxation evens out the heads across a strong link, so one value can
    stand for both. In turn, each free node takes its strongest free neighbour. One that finds none
    joins the group of its strongest neighbour. No link below `weakest` is used.
    """
    cdef Py_ssize_t n = mass.shape[0], links = weights.shape[0], link, i, j, chosen, count = 0
    numbers, masses = np.empty(n, np.intc), np.empty(n)
    cdef int[::1] groups = numbers, favourite = np.empty(n, np.intc)
    cdef float[::1] best = np.zeros(n, np.float32), lightness = np.empty(n, np.float32)
    cdef double[::1] totals = masses
    cdef float strength, most
    with nogil:
        for i in range(n):
            groups[i] = FREE if mass[i] > 0 else DROPPED
            lightness[i] = 1 / mass[i] if mass[i] > 0 else 0
        for link in range(links):
            i, j = first[link], second[link]
            strength = weights[link] * (lightness[i] + lightness[j])
            best[i], best[j] = max(best[i], strength), max(best[j], strength)

        link = 0
        for i in range(n):
            chosen, most = -1, max(weakest, beta * best[i])
            while link < links and first[link] == i:
                j = second[link]
                strength = weights[link] * (lightness[i] + lightness[j])
                if (groups[j] == FREE) & (strength > most) & (strength > beta * best[j]):
                    # Round-off must not break ties, or a uniform medium gets ragged groups.
                    chosen, most = j, strength * <float>1.001
                link += 1
            if chosen >= 0 and groups[i] == FREE:
                groups[i] = groups[chosen] = i
                totals[i] = mass[i] + mass[chosen]

        best[:] = 0
        for link in range(links):
            i, j = first[link], second[link]
            if groups[j] == FREE:
                i, j = j, i
            if groups[i] == FREE and groups[j] >= 0 and weights[link] > best[i]:
                best[i], favourite[i] = weights[link], groups[j]
        for i in range(n):
            if groups[i] == FREE:
                if best[i] > 0 and best[i] * (lightness[i] + 1 / totals[favourite[i]]) > join:
                    groups[i] = favourite[i]
                    totals[favourite[i]] += mass[i]
                else:
                    groups[i], totals[i] = i, mass[i]

        # So far a group has the number of one of its nodes.
        for i in range(n):
            if groups[i] == i:
                favourite[i], totals[count] = count, totals[i]
                count += 1
        for i in range(n):
            if groups[i] >= 0:
                groups[i] = favourite[groups[i]]
    return numbers, masses[:count]


def contract(
    const int[::1] first, const int[::1] second, const float[::1] weights, const double[::1] leak,
    const int[::1] groups, Py_ssize_t count,
):
    """The links and leaks of `count` groups. A link to a node of group -1 becomes a leak."""
    cdef Py_ssize_t link, at, begin, kept = 0
    cdef int a, b
    cdef Py_ssize_t[::1] ends = np.zeros(count + 1, np.intp), slot = np.full(count, -1, np.intp)
    leaks = np.zeros(count)
    cdef double[::1] lost = leaks
    with nogil:
        for at in range(leak.shape[0]):
            if groups[at] >= 0:
                lost[groups[at]] += leak[at]
        for link in range(weights.shape[0]):
            a, b = groups[first[link]], groups[second[link]]
            if min(a, b) >= 0:
                ends[min(a, b) + 1] += a != b
            elif a != b:
                lost[max(a, b)] += weights[link]
        for at in range(count):
            ends[at + 1] += ends[at]
    arrays = new_links(ends[count])
    cdef int[::1] lower = arrays[0], higher = arrays[1]
    cdef float[::1] summed = arrays[2]
    with nogil:
        for link in range(weights.shape[0]):
            a, b = groups[first[link]], groups[second[link]]
            a, b = min(a, b), max(a, b)
            if 0 <= a < b:
                higher[ends[a]], summed[ends[a]] = b, weights[link]
                ends[a] += 1
        # Sum the links between the same two groups, in place.
        link = 0
        for a in range(count):
            begin = kept
            while link < ends[a]:
                b = higher[link]
                if slot[b] >= begin:
                    summed[slot[b]] += summed[link]
                else:
                    lower[kept], higher[kept], summed[kept], slot[b] = a, b, summed[link], kept
                    kept += 1
                link += 1
    return *[array[:kept] for array in arrays], leaks


cdef list new_links(Py_ssize_t count):
    return [np.empty(count, np.intc), np.empty(count, np.intc), np.empty(count, np.float32)]
