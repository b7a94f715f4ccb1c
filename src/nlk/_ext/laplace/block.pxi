from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc

cdef object as_array = np.ascontiguousarray, empty = np.empty, zeros = np.zeros
cdef object REAL = np.dtype(float), COMPLEX = np.dtype(complex), INDEX = np.dtype(np.intp)


@cython.final
@cython.freelist(16)
cdef class Block:
    """Memory that is freed with this object: an array's, or scratch.

    A response makes dozens of calls of a few microseconds, which typed memoryviews would double.
    """

    cdef Py_buffer view
    cdef void* owned
    cdef double* data
    cdef Py_ssize_t* shape

    def __dealloc__(self):
        PyBuffer_Release(&self.view)
        PyMem_RawFree(self.owned)


cdef Block opened(values, dtype, int dimensions):
    """The values, converted if they are not already such an array."""
    cdef Block block = Block.__new__(Block)
    PyObject_GetBuffer(as_array(values, dtype), &block.view, PyBUF_C_CONTIGUOUS)
    if block.view.ndim != dimensions:
        raise ValueError(f"expected an array of {dimensions} dimensions")
    block.data, block.shape = <double*>block.view.buf, block.view.shape
    return block


cdef Block scratch(Py_ssize_t doubles):
    """Aligned so that no vector straddles a cache line."""
    cdef Block block = Block.__new__(Block)
    block.owned = PyMem_RawMalloc(doubles * sizeof(double) + 64)
    if not block.owned:
        raise MemoryError
    block.data = on_cache_line(block.owned)
    return block


cdef Block cleared(size_t size):
    """Scratch of so many bytes, all zero."""
    cdef Block block = scratch(size // sizeof(double) + 1)
    memset(block.data, 0, size)
    return block
