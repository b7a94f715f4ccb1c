# How far a plume has spread after each step, and which of its modes can still be alive.

from libc.math cimport INFINITY, expm1, sqrt

# Of the weights of the steps so far.
ctypedef struct Clock:
    double total, squares, largest

ctypedef struct Jumps:
    const double* phi  # (2 horizon,), the rates of the jumps horizon to 1 and -1 to -horizon
    Py_ssize_t horizon
    double drift, square  # the first two moments


cdef inline Jumps jumps_of(const double* phi, Py_ssize_t horizon) noexcept nogil:
    cdef Jumps jumps = Jumps(phi, horizon, 0, 0)
    cdef Py_ssize_t j
    for j in range(1, horizon + 1):
        jumps.drift += (phi[horizon - j] - phi[horizon + j - 1]) * j
        jumps.square += (phi[horizon - j] + phi[horizon + j - 1]) * j * j
    return jumps


cdef inline double variance(const Jumps* jumps, const Clock* clock) noexcept nogil:
    """An implicit step lasts an exponential time, so a drift spreads the plume too."""
    return clock.total * jumps.square + clock.squares * jumps.drift * jumps.drift


cdef inline double chernoff(const Jumps* jumps, const Clock* clock, double theta) noexcept nogil:
    """A distance from the mean, on theta's side, beyond which lies under 1e-16 of the mass."""
    cdef double up = expm1(theta), down = expm1(-theta), ahead = 0, behind = 0, growth = 0
    cdef Py_ssize_t N = jumps.horizon, j
    for j in range(1, N + 1):
        ahead += up + ahead * up
        behind += down + behind * down
        growth += jumps.phi[N - j] * ahead + jumps.phi[N + j - 1] * behind
    cdef double room = 1 - clock.largest * max(growth, 0.0)
    if not room > 0:
        return INFINITY
    cdef double cumulant = (
        clock.total * (growth - theta * jumps.drift) + clock.squares * growth * growth / (2 * room)
    )
    return (cumulant + 37) / abs(theta)


cdef inline double reach(const Jumps* jumps, const Clock* clock, int side) noexcept nogil:
    """The least of those distances, below the mean for side -1 and above it for 1."""
    cdef double theta = side / max(sqrt(variance(jumps, clock)) / 9, jumps.horizon / 20.0)
    cdef double best = INFINITY, bound
    for _ in range(200):
        bound = chernoff(jumps, clock, theta)
        if bound > best:
            break
        best = bound
        theta *= 0.8
    return best


cdef inline double damping_limit(const Clock* clock) noexcept nogil:
    """A mode whose -Re psi exceeds this has fallen below 1e-16."""
    if not clock.largest > 0:
        return INFINITY
    return expm1(37 * clock.largest / clock.total) / clock.largest


cdef inline double turning_limit(const Clock* clock) noexcept nogil:
    """So has one whose |psi|^2 exceeds this."""
    cdef double square = clock.largest * clock.largest
    return expm1(74 * square / clock.squares) / square if square > 0 else INFINITY
