# A curve as Chebyshev series on panels of ln age. They give its integral, and a densely sampled
# curve more cheaply than a sum over the tubes at every age.

cdef enum:
    ORDER = 12  # points in a panel

cdef double WIDEST = 0.7  # in ln age
cdef double DEVIATIONS = 3.0  # of the narrowest passing tube, in a panel

ctypedef struct Panels:
    double[ORDER] points
    double[ORDER][ORDER] transform  # from values at the points to coefficients
    double* passages  # for each tube and edge: ln age at the start and the end, and a panel's width
    Py_ssize_t n_passages
    double* values  # (ORDER, row), as is `series`
    double* series
    double* before  # the integral over the panels so far


cdef bint open_panels(Panels* panels, Py_ssize_t n_speeds, Py_ssize_t length) noexcept nogil:
    cdef Py_ssize_t i, k
    for i in range(ORDER):
        panels.points[i] = cos(M_PI * (i + 0.5) / ORDER)
        for k in range(ORDER):
            panels.transform[k][i] = (2.0 if k else 1.0) / ORDER * cos(M_PI * k * (i + 0.5) / ORDER)
    panels.passages = <double*>malloc((6 * n_speeds + (2 * ORDER + 1) * length) * sizeof(double))
    if not panels.passages:
        return False
    panels.values = panels.passages + 6 * n_speeds
    panels.series = panels.values + ORDER * length
    panels.before = panels.series + ORDER * length
    return True


cdef void list_passages(Panels* panels, const Station* station, const Table* table) noexcept nogil:
    cdef Py_ssize_t j, e
    cdef const Edge* edge
    cdef double* passage = panels.passages
    for j in range(table.medium.n):
        for e in range(station.n_edges):
            edge = station.views[j].edges + e
            if table.tubes[j].longest and station.x[e] > 0:
                passage[0] = log(edge.shortest) - table.tubes[j].log_speed
                passage[1] = log(edge.longest) - table.tubes[j].log_speed
                passage[2] = max(DEVIATIONS * sqrt(2 * edge.dispersivity / station.x[e]), 1e-7)
                passage += 3
    panels.n_passages = (passage - panels.passages) // 3


cdef double panel_width(const Panels* panels, double start) noexcept nogil:
    cdef double width = WIDEST
    cdef const double* passage
    cdef Py_ssize_t i
    for i in range(panels.n_passages):
        passage = panels.passages + 3 * i
        if passage[1] > start:
            width = min(width, max(passage[2], passage[0] - start))
    return width


cdef bint panels_pay(const Panels* panels, double start, double end, Py_ssize_t n) noexcept nogil:
    while start < end and n > 0:
        start += panel_width(panels, start)
        n -= 3 * ORDER // 2
    return n > 0


cdef void expand(
    Panels* panels, const Station* station, const Table* table, double start, double width
) noexcept nogil:
    """The series of age times the response."""
    cdef Py_ssize_t i, k, length = row_length(table)
    cdef double[ORDER] ages, factors
    for i in range(ORDER):
        ages[i] = exp(start + width * (1 + panels.points[i]) / 2)
        impulse(station, table, ages[i], panels.values + i * length)
    memset(panels.series, 0, ORDER * length * sizeof(double))
    for k in range(ORDER):
        for i in range(ORDER):
            factors[i] = panels.transform[k][i] * ages[i]
        nlk_add_rows(
            panels.series + k * length, length, panels.values, length, factors, ORDER, table.lanes
        )


cdef void add_series(
    const Panels* panels, const Table* table, double z, double factor, bint integral, double* row
) noexcept nogil:
    """Add `factor` times the series at z in [-1, 1], or times its integral from -1."""
    cdef double[ORDER + 1] T
    cdef double[ORDER] factors
    cdef Py_ssize_t k, length = row_length(table)
    T[0], T[1] = 1, z
    for k in range(2, ORDER + 1):
        T[k] = 2 * z * T[k - 1] - T[k - 2]
    for k in range(ORDER):
        if not integral:
            factors[k] = factor * T[k]
        elif k < 2:
            factors[k] = factor * ((z * z - 1) / 2 if k else z + 1)
        else:
            factors[k] = factor * (
                (T[k + 1] / (k + 1) - T[k - 1] / (k - 1)) / 2 + (2 * (k % 2) - 1.0) / (k * k - 1)
            )
    nlk_add_rows(row, length, panels.series, length, factors, ORDER, table.lanes)
