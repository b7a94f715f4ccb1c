# Pollock's method in one cell, for any face velocities. Lengths are in cells.

from libc.math cimport INFINITY, expm1, fabs, log, log1p

# The motion from a point of a cell: speed u + a (x - x0) along x, and v + b (y - y0) along y.
ctypedef struct Leg:
    double x, y, u, v, a, b
    double u_exit, v_exit  # on the faces that the particle heads for


cdef inline double clamp(double x) noexcept nogil:
    """Into [0, 1]. NaN becomes 0, so that no field can lead to a wild index."""
    return (x if x < 1 else 1.0) if x > 0 else 0.0


cdef inline double travel_time(double distance, double start, double end) noexcept nogil:
    """Time to cover a distance over which the velocity changes linearly from start to end."""
    if not ((start > 0 and end > 0) or (start < 0 and end < 0)):
        return INFINITY
    if distance == 0 or start == end:
        return distance / start
    cdef double change = (end - start) / start
    if -0.5 < change < 1e300:
        return distance * log1p(change) / (end - start)
    return distance * (log(fabs(end)) - log(fabs(start))) / (end - start)


cdef inline double displacement(double speed, double slope, double time) noexcept nogil:
    cdef double z = slope * time, z2 = z * z
    if z2 < 0.004:  # the series of expm1(z) / z, exact to round-off here
        return speed * time * (
            (1 + z * (1. / 2)) + z2 * (1. / 6 + z * (1. / 24))
            + z2 * z2 * (
                (1. / 120 + z * (1. / 720)) + z2 * (1. / 5040 + z * (1. / 40320) + z2 / 362880)
            )
        )
    return speed * (expm1(z) / slope) if speed != 0 else 0.0


cdef inline double time_to_x_face(const Leg* leg) noexcept nogil:
    return travel_time((leg.u > 0) - leg.x, leg.u, leg.u_exit)


cdef inline double time_to_y_face(const Leg* leg) noexcept nogil:
    return travel_time((leg.v > 0) - leg.y, leg.v, leg.v_exit)
