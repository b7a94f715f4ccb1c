from cpython.exc cimport PyErr_CheckSignals


cdef inline bint signal_raised(void* raised) noexcept nogil:
    """Run Python's signal handlers, and keep what one raises, such as Ctrl-C, in a list."""
    with gil:
        try:
            PyErr_CheckSignals()
        except BaseException as error:
            (<list>raised).append(error)
            return True
    return False
