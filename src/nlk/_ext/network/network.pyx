"""Levenberg-Marquardt training of the neural model."""

from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from nlk._ext.arrays cimport doubles, on_cache_line
from nlk._ext.signals cimport signal_raised


cdef extern from "network/layers.h" nogil:
    enum:
        NLK_WEIGHTS, NLK_INPUTS, NLK_TARGET, NLK_ROOT, NLK_FIELDS, NLK_ROWS, NLK_COLUMNS
        NLK_SCRATCH

    int nlk_width(int most)
    double nlk_evaluate(const double* weights, double* batches, Py_ssize_t count, int width)
    void nlk_normal_equations(
        const double* weights, const double* batches, Py_ssize_t count, double* scratch,
        double* matrix, int width,
    )
    bint nlk_solve(const double* matrix, double ridge, double* scratch, double* solution, int width)


cdef enum:
    PATIENCE = 20

ctypedef struct Work:
    double* batches
    double* scratch
    double* matrix
    Py_ssize_t count
    int width
    double decay


cdef double loss_at(Work* w, const double* weights) noexcept nogil:
    cdef double squares = 0
    cdef int k
    for k in range(NLK_WEIGHTS):
        squares += weights[k] * weights[k]
    return nlk_evaluate(weights, w.batches, w.count, w.width) + w.decay * squares


cdef bint step(Work* w, double* weights, double* loss, double* damping) noexcept nogil:
    """Lower the loss from the weights last evaluated, if any damping allows it."""
    cdef double trial[NLK_WEIGHTS]
    cdef double reached
    cdef int k
    nlk_normal_equations(weights, w.batches, w.count, w.scratch, w.matrix, w.width)
    for k in range(NLK_WEIGHTS):
        w.matrix[k * NLK_COLUMNS + NLK_WEIGHTS] += w.decay * weights[k]
    while damping[0] <= 1e6:
        if nlk_solve(w.matrix, damping[0] + w.decay, w.scratch, trial, w.width):
            for k in range(NLK_WEIGHTS):
                trial[k] = weights[k] - trial[k]
            reached = loss_at(w, trial)
            if reached < loss[0]:
                memcpy(weights, trial, sizeof(trial))
                loss[0], damping[0] = reached, damping[0] / 3
                return True
        damping[0] = 4 * max(damping[0], w.decay)
    return False


cdef bint minimise(Work* w, double* weights, Py_ssize_t iterations, void* raised) noexcept nogil:
    cdef double history[PATIENCE]
    cdef double gain, damping = 1e-2, loss = loss_at(w, weights)
    cdef Py_ssize_t done
    for done in range(1, iterations + 1):
        if not step(w, weights, &loss, &damping):
            return True
        # At rest: twenty steps gained under 1%, or under (0.1% of the peak) squared.
        if done >= 2 * PATIENCE:
            gain = history[done % PATIENCE] - loss
            if gain < max(0.01 * loss, 1e-6):
                return True
        history[done % PATIENCE] = loss
        if done % PATIENCE == 0 and signal_raised(raised):
            break
    return False


def descend(weights, inputs, target, root, double decay, Py_ssize_t iterations, int widest):
    """Train the weights in place, and say whether they came to rest within the iterations.

    The loss is |root (output - target)|^2 + decay |weights|^2. `inputs` has shape (2, samples).
    """
    cdef Py_ssize_t i, n = len(target)
    if not (n and decay > 0):
        raise ValueError("expected some samples, and a positive decay")
    cdef double* trained = doubles(weights, NLK_WEIGHTS, True)
    cdef const double* given = doubles(inputs, 2 * n, False)
    cdef const double* targets = doubles(target, n, False)
    cdef const double* roots = doubles(root, n, False)
    cdef Work w
    w.width, w.decay = nlk_width(widest), decay
    w.count = (n + w.width - 1) // w.width
    cdef Py_ssize_t vectors = w.count * NLK_FIELDS + NLK_SCRATCH
    cdef void* block = calloc(vectors * w.width + NLK_ROWS * NLK_COLUMNS + 8, sizeof(double))
    if not block:
        raise MemoryError
    w.scratch = on_cache_line(block)
    w.batches = w.scratch + NLK_SCRATCH * w.width
    w.matrix = w.scratch + vectors * w.width

    cdef double* sample
    cdef bint rested
    cdef list raised = []
    with nogil:
        for i in range(n):  # the lanes left over have no weight
            sample = w.batches + i // w.width * (NLK_FIELDS * w.width) + i % w.width
            sample[NLK_INPUTS * w.width] = given[i]
            sample[(NLK_INPUTS + 1) * w.width] = given[n + i]
            sample[NLK_TARGET * w.width] = targets[i]
            sample[NLK_ROOT * w.width] = roots[i]
        rested = minimise(&w, trained, iterations, <void*>raised)
    free(block)
    if raised:
        raise raised[0]
    return rested
