# Random numbers for diffusion. Each particle has a SplitMix64 stream, keyed by seed and identity.

from libc.math cimport fabs, fmod, log, sqrt
from libc.stdint cimport int64_t, uint64_t


cdef inline uint64_t scramble(uint64_t z) noexcept nogil:
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9ULL
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebULL
    return z ^ (z >> 31)


cdef inline uint64_t open_stream(uint64_t seed, uint64_t identity) noexcept nogil:
    return scramble(scramble(scramble(seed + 1) + identity))


cdef inline double uniform(uint64_t* stream) noexcept nogil:
    stream[0] += 0x9e3779b97f4a7c15ULL
    return <int64_t>(scramble(stream[0]) >> 11) * (1. / 9007199254740992.)


cdef inline void normal_pair(uint64_t* stream, double* first, double* second) noexcept nogil:
    """Marsaglia's polar method."""
    cdef double a = 0, b = 0, square = 0
    while not 0 < square < 1:
        a = 2 * uniform(stream) - 1
        b = 2 * uniform(stream) - 1
        square = a * a + b * b
    square = sqrt(-2 * log(square) / square)
    first[0] = a * square
    second[0] = b * square


cdef inline double reflect(double x, double length) noexcept nogil:
    """Fold a point into [0, length], as often as it takes."""
    if 0 <= x <= length:
        return x
    x = fmod(fabs(x), 2 * length)
    return x if x <= length else (2 * length - x if x > length else 0.0)
