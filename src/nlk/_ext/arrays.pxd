"""Access to NumPy arrays, which compiles in a fraction of the time that memoryviews take."""

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS,
    PyBUF_FORMAT,
    PyBUF_WRITABLE,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from libc.string cimport strcmp


cdef inline double* doubles(object array, Py_ssize_t count, bint written) except? NULL:
    """The data of a contiguous array of `count` doubles, for as long as the caller holds it."""
    cdef Py_buffer view
    cdef int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (PyBUF_WRITABLE if written else 0)
    PyObject_GetBuffer(array, &view, flags)
    cdef double* data = <double*>view.buf
    cdef bint fits = strcmp(view.format, b"d") == 0 and view.len == count * view.itemsize
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError(f"expected an array of {count} doubles")
    return data


cdef inline double* on_cache_line(void* block) noexcept nogil:
    """The first such address in a block, which must have 64 bytes to spare."""
    return <double*>((<size_t>block + 63) // 64 * 64)
