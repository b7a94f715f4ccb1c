# The implicit-Euler solve and its adjoint. Public through nlk/cython_api.pxd; see docs/kernels.md.

cdef enum LatticeStatus:
    LATTICE_OK = 0
    LATTICE_BAD_ARGUMENT = 1
    LATTICE_NO_MEMORY = 2
    LATTICE_INTERRUPTED = 3

# Step n solves c[i] - weights[n] sum_j phi[horizon + j] (c[i + j] - c[i]) = the earlier c[i],
# with c = 0 outside the lattice.
ctypedef struct Lattice:
    const double* phi  # (2 horizon + 1,), not negative; the middle entry is ignored
    const double* weights  # (n_steps,), not negative; dt t^p in the paper
    const double* initial  # (n_cells,)
    Py_ssize_t horizon, n_steps, n_cells
    bint portable  # keep to the instructions that every processor has
    bint (*interrupted)(void*) noexcept nogil  # polled every few milliseconds, or NULL
    void* context

# Probe k reads the integral of c from position[k] to position[k] + width. Cell i covers [i, i + 1).
ctypedef struct Probes:
    const double* step  # (n,), ascending in [0, n_steps]; fractions interpolate linearly
    const double* position  # (n,)
    double width  # may be infinite
    Py_ssize_t n
    bint smooth  # cells are quadratic B-splines, not boxes

# `tape` is NULL or (n_steps // stride + 1, n_cells), and receives every stride-th state.
cdef int lattice_forward(
    const Lattice* lattice, const Probes* probes, double* values, double* slopes,
    double* tape, Py_ssize_t stride,
) noexcept nogil

# The gradient of sum_k seeds[k] values[k], from the tape of the same forward solve.
cdef int lattice_adjoint(
    const Lattice* lattice, const Probes* probes, const double* seeds,
    const double* tape, Py_ssize_t stride, double* d_phi, double* d_weights,
) noexcept nogil
