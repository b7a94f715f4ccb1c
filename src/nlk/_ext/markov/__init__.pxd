# The markov model's response and its derivatives. Public through nlk/cython_api.pxd; see
# docs/kernels.md.

cdef enum MarkovStatus:
    MARKOV_OK = 0
    MARKOV_BAD_ARGUMENT = 1
    MARKOV_NO_MEMORY = 2
    MARKOV_INTERRUPTED = 3
    MARKOV_UNRESOLVED = 4

# The columns of `derivatives`. Direction k is column MARKOV_BY_DIRECTION + k.
cdef enum:
    MARKOV_BY_LOG_SPEED = 0  # of all speeds at once
    MARKOV_BY_LOG_DISPERSIVITY = 1
    MARKOV_BY_DECAY = 2
    MARKOV_BY_LOG_FORGETTING = 3
    MARKOV_BY_LOG_MIXING = 4
    MARKOV_BY_STILL = 5
    MARKOV_BY_DIRECTION = 6

# No number may exceed 1e60 in size, and no speed or age may be below 1e-60.
ctypedef struct Walk:
    const double* speeds  # (n_speeds,), each 1 + 1e-6 to 1.5 times the next; 1e12-fold in all
    const double* shares  # (n_speeds,), of the flux; not negative, and scaled here to add up to 1
    Py_ssize_t n_speeds  # 2 to 1024
    double dispersivity
    double forgetting  # 1 / length
    double mixing
    double still  # the share of the water that does not flow, below 1
    double decay
    double scale  # any typical distance, which makes the result independent of units; 0 means 1
    bint uniform  # the solute starts evenly in all the water, not in proportion to the flux
    int lanes  # the most doubles in a vector: 2 runs on every processor, and 0 means any number
    bint (*interrupted)(void*) noexcept nogil  # polled every few milliseconds, or NULL
    void* context

# Neighbours with one distance and ascending ages share their work.
ctypedef struct Samples:
    const double* distance  # (n,)
    const double* age  # (n,)
    Py_ssize_t n
    double width  # the mean from distance to distance + width, or 0
    bint flux  # the flux concentration, not the resident one of the flowing water
    bint all_water  # a resident concentration counts solute that has come to rest in still water
    bint cumulative  # the response to a step, not to an impulse
    bint unbounded  # the source lies inside the medium, not at its inlet

# `values` is (n,). `derivatives` is NULL or (n, MARKOV_BY_DIRECTION + n_directions), and each row
# of `directions`, (n_directions, n_speeds), is a change of the shares. There are at most 1024.
cdef int markov_response(
    const Walk* walk, const Samples* samples, const double* directions, Py_ssize_t n_directions,
    double* values, double* derivatives,
) noexcept nogil
