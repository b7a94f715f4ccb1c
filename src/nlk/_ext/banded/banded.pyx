"""The nonlocal model's time stepping, forwards and in reverse."""

from libc.math cimport fabs
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset

from nlk._ext.signals cimport signal_raised

include "toeplitz.pxi"
include "probes.pxi"

ctypedef struct Work:
    Factors factors
    State state, adjoint
    double* sums
    double* zeroed  # the block that holds the generators, the sums and both states
    double effort


cdef bint open_work(Work* w, const Lattice* lattice) noexcept nogil:
    cdef Py_ssize_t N = lattice.horizon, n = lattice.n_cells, margin = N + 3 * NLK_BLOCK
    cdef Factors* f = &w.factors
    f.horizon, f.n, f.avx2 = N, n, nlk_has_avx2() and not lattice.portable
    f.lower = <double*>malloc((n * (2 * N + 1) + (N + 2 * NLK_BLOCK) * NLK_BLOCK) * sizeof(double))
    w.zeroed = <double*>calloc(4 * N + 3 + 2 * n + 3 * margin, sizeof(double))
    if not (f.lower and w.zeroed):
        close_work(w)
        return False
    f.upper = f.lower + n * N
    f.inverse_pivot = f.upper + n * N
    f.table = f.inverse_pivot + n
    f.table += (64 - <size_t>f.table % 64) // sizeof(double)  # so that no load straddles a line
    f.generators = w.zeroed
    w.sums = f.generators + 2 * N + 2
    w.state.c = w.sums + 2 * N + 1 + margin
    w.adjoint.c = w.state.c + n + margin
    w.state.negligible = negligible_beside(lattice.initial, n)
    w.adjoint.low = w.adjoint.high = 0
    w.effort = 0
    return True


cdef inline void close_work(Work* w) noexcept nogil:
    free(w.factors.lower)
    free(w.zeroed)


cdef double negligible_beside(const double* values, Py_ssize_t n) noexcept nogil:
    """Tails below this are dropped, which keeps the sweeps to the occupied cells."""
    cdef double largest = 0
    cdef Py_ssize_t k
    for k in range(n):
        largest = max(largest, fabs(values[k]))
    return 1e-40 * largest


cdef inline void load_state(State* s, const double* values, Py_ssize_t n) noexcept nogil:
    memcpy(s.c, values, n * sizeof(double))
    s.low, s.high = 0, n
    trim(s)


cdef inline bint should_stop(Work* w, const Lattice* lattice) noexcept nogil:
    w.effort += lattice.n_cells * lattice.horizon + 100
    if w.effort < 1e7 or not lattice.interrupted:
        return False
    w.effort = 0
    return lattice.interrupted(lattice.context)


cdef bint all_within(const double* values, Py_ssize_t n, double low, double high) noexcept nogil:
    cdef Py_ssize_t k
    if n < 0 or (n and not values):
        return False
    for k in range(n):
        if not low <= values[k] <= high:
            return False
    return True


cdef bint acceptable(const Lattice* lattice, const Probes* probes) noexcept nogil:
    cdef Py_ssize_t k
    cdef double rate = 0
    if not (lattice and probes and lattice.horizon > 0 and lattice.n_cells > 0):
        return False
    if <double>lattice.horizon * lattice.n_cells > 1e15:
        return False
    if not all_within(lattice.phi, 2 * lattice.horizon + 1, 0, 1e300):
        return False
    for k in range(2 * lattice.horizon + 1):
        rate += lattice.phi[k] if k != lattice.horizon else 0.0
    # With more than 1e12 jumps a step, the pivots would lose their digits.
    if not (
        all_within(lattice.weights, lattice.n_steps, 0, 1e12 / max(rate, 1e-290))
        and all_within(lattice.initial, lattice.n_cells, -1e300, 1e300)
        and all_within(probes.step, probes.n, 0, lattice.n_steps)
        and all_within(probes.position, probes.n, -1e300, 1e300)
        and (probes.width >= 0 or probes.n == 0)
    ):
        return False
    for k in range(1, probes.n):
        if probes.step[k] < probes.step[k - 1]:
            return False
    return True


cdef int lattice_forward(
    const Lattice* lattice, const Probes* probes, double* values, double* slopes,
    double* tape, Py_ssize_t stride,
) noexcept nogil:
    cdef Work w
    cdef Py_ssize_t step, k, first = 0
    cdef int status = LATTICE_OK
    if not (acceptable(lattice, probes) and (values or not probes.n) and (stride > 0 or not tape)):
        return LATTICE_BAD_ARGUMENT
    if not open_work(&w, lattice):
        return LATTICE_NO_MEMORY
    cdef Py_ssize_t n = lattice.n_cells
    cdef unsigned mode = nlk_flush_subnormals()
    for k in range(probes.n):
        values[k] = 0
        if slopes:
            slopes[k] = 0
    load_state(&w.state, lattice.initial, n)
    for step in range(lattice.n_steps + 1):
        if step:
            implicit_step(&w.factors, lattice.phi, lattice.weights[step - 1], &w.state, False)
        if tape and step % stride == 0:
            memcpy(tape + step // stride * n, w.state.c, n * sizeof(double))
        while first < probes.n and probes.step[first] <= step - 1:
            first += 1
        k = first
        while k < probes.n and probes.step[k] < step + 1:
            read_probe(
                probes, k, &w.state, n, nearness(probes, k, step),
                values + k, slopes + k if slopes else NULL,
            )
            k += 1
        if should_stop(&w, lattice):
            status = LATTICE_INTERRUPTED
            break
    nlk_restore_subnormals(mode)
    close_work(&w)
    return status


cdef inline double reverse_step(
    Work* w, const Lattice* lattice, Py_ssize_t step, const double* state, double* d_phi,
) noexcept nogil:
    """Carry the adjoint back over a step; add to d_phi, and return the weight's derivative."""
    cdef Py_ssize_t N = lattice.horizon, j
    cdef State* a = &w.adjoint
    cdef double weight = lattice.weights[step - 1], d_weight = 0
    implicit_step(&w.factors, lattice.phi, weight, a, True)
    memcpy(w.state.c, state, lattice.n_cells * sizeof(double))
    nlk_correlate(
        a.c + a.low, w.state.c + a.low - N, a.high - a.low, 2 * N + 1, w.sums, w.factors.avx2,
    )
    for j in range(2 * N + 1):
        d_phi[j] += weight * (w.sums[j] - w.sums[N])
        d_weight += lattice.phi[j] * (w.sums[j] - w.sums[N])
    return d_weight


cdef int reverse_all(
    Work* w, const Lattice* lattice, const Probes* probes, const double* seeds, const double* tape,
    Py_ssize_t stride, double* between, double* d_phi, double* d_weights,
) noexcept nogil:
    cdef Py_ssize_t n = lattice.n_cells, last = probes.n - 1, step, offset, k
    cdef const double* saved
    for step in range(lattice.n_steps, 0, -1):
        offset, saved = step % stride, tape + step // stride * n
        if offset and (offset == stride - 1 or step == lattice.n_steps):
            # Entering a stretch between two saved states: compute its states again.
            load_state(&w.state, saved, n)
            for k in range(offset):
                implicit_step(
                    &w.factors, lattice.phi, lattice.weights[step - offset + k], &w.state, False,
                )
                memcpy(between + k * n, w.state.c, n * sizeof(double))
                if should_stop(w, lattice):
                    return LATTICE_INTERRUPTED
        while last >= 0 and probes.step[last] >= step + 1:
            last -= 1
        k = last
        while k >= 0 and probes.step[k] > step - 1:
            seed_probe(probes, k, &w.adjoint, n, seeds[k] * nearness(probes, k, step))
            k -= 1
        d_weights[step - 1] = reverse_step(
            w, lattice, step, between + (offset - 1) * n if offset else saved, d_phi,
        )
        if should_stop(w, lattice):
            return LATTICE_INTERRUPTED
    return LATTICE_OK


cdef int lattice_adjoint(
    const Lattice* lattice, const Probes* probes, const double* seeds,
    const double* tape, Py_ssize_t stride, double* d_phi, double* d_weights,
) noexcept nogil:
    cdef Work w
    cdef int status = LATTICE_NO_MEMORY
    cdef unsigned mode
    if not (acceptable(lattice, probes) and all_within(seeds, probes.n, -1e300, 1e300)):
        return LATTICE_BAD_ARGUMENT
    if not (tape and stride > 0 and d_phi and (d_weights or not lattice.n_steps)):
        return LATTICE_BAD_ARGUMENT
    if not open_work(&w, lattice):
        return status
    cdef double* between = <double*>malloc(
        min(stride, lattice.n_steps + 1) * lattice.n_cells * sizeof(double)
    )
    if between:
        mode = nlk_flush_subnormals()
        w.adjoint.negligible = negligible_beside(seeds, probes.n)
        memset(d_phi, 0, (2 * lattice.horizon + 1) * sizeof(double))
        status = reverse_all(&w, lattice, probes, seeds, tape, stride, between, d_phi, d_weights)
        nlk_restore_subnormals(mode)
    free(between)
    close_work(&w)
    return status


cdef inline double* address(const double[::1] array) noexcept:
    return <double*>&array[0] if array.shape[0] else NULL


cdef class Problem:
    """A lattice and its probes, as arrays. The caller vouches for their lengths."""

    cdef Lattice lattice
    cdef Probes probes
    cdef object arrays
    cdef list raised

    def __init__(
        self, const double[::1] phi, const double[::1] weights, const double[::1] initial,
        const double[::1] step, const double[::1] position, double width, bint smooth,
        bint portable,
    ):
        self.arrays, self.raised = (phi, weights, initial, step, position), []
        self.lattice = Lattice(
            address(phi), address(weights), address(initial), phi.shape[0] // 2, weights.shape[0],
            initial.shape[0], portable, signal_raised, <void*>self.raised,
        )
        self.probes = Probes(address(step), address(position), width, step.shape[0], smooth)

    def forward(self, double[::1] values, double[::1] slopes, double[::1] tape, Py_ssize_t stride):
        cdef double* v = address(values)
        cdef double* s = address(slopes)
        cdef double* t = address(tape)
        cdef int status
        with nogil:
            status = lattice_forward(&self.lattice, &self.probes, v, s, t, stride)
        if self.raised:
            raise self.raised.pop()
        return status

    def adjoint(
        self, const double[::1] seeds, const double[::1] tape, Py_ssize_t stride,
        double[::1] d_phi, double[::1] d_weights,
    ):
        cdef double* s = address(seeds)
        cdef double* t = address(tape)
        cdef double* p = address(d_phi)
        cdef double* w = address(d_weights)
        cdef int status
        with nogil:
            status = lattice_adjoint(&self.lattice, &self.probes, s, t, stride, p, w)
        if self.raised:
            raise self.raised.pop()
        return status
