# The particles still to be tracked, from which threads help themselves.

cdef extern from * nogil:
    int64_t __sync_fetch_and_add(int64_t*, int64_t)

cdef enum:
    LARGEST_HELPING = 2048

ctypedef struct Queue:
    const double* start
    const int64_t* order  # or NULL
    int64_t taken, size, threads


cdef inline Py_ssize_t next_row(Run* run, Queue* queue) noexcept nogil:
    """The next particle, or -1.

    Helpings start large, so that neighbours share a cache, and shrink, so that threads end
    together.
    """
    cdef int64_t helping
    if run.next == run.stop:
        helping = (queue.size - __sync_fetch_and_add(&queue.taken, 0)) // (8 * queue.threads - 7)
        helping = min(max(helping, 1), <int64_t>LARGEST_HELPING)
        run.next = __sync_fetch_and_add(&queue.taken, helping)
        run.stop = run.next + helping
    cdef int64_t k = run.next
    if k >= queue.size:
        return -1
    run.next += 1
    return queue.order[k] if queue.order else k


cdef inline bint healthy(Run* run) noexcept nogil:
    if run.work > 200000:
        run.work = 0
        if run.options.interrupted and run.options.interrupted(run.options.context):
            run.status = TRACK_INTERRUPTED
    return run.status == TRACK_OK
