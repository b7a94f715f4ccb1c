# Flow towards a well: u'' = (h^2 + k r) u, which is Airy's equation in y = root^2 / k^(2/3), where
# root^2 = h^2 + k r. The angle of y lies between -60 and 30 degrees, and zeta = 2/3 y^(3/2).

cdef extern from "<complex.h>" nogil:
    Complex cexp(Complex)
    Complex cpow(Complex, Complex)
    Complex csqrt(Complex)

cdef enum:
    FAR = 17  # the modulus of zeta from which the asymptotic series are exact
    SIDE = 18  # halves of a unit of y that the table reaches from zero, which is just beyond that

AIRY_POINTS = (np.arange(SIDE + 1)[:, None] + 1j * np.arange(-SIDE, SIDE + 1)) / 2


# The solutions that grow and fade with r, and their slopes. They are scaled to a Wronskian of 2,
# and by exp(-zeta) and exp(zeta).
ctypedef struct Solutions:
    Complex up, up_slope, down, down_slope


cdef inline double squared(Complex z) noexcept nogil:
    return z.real * z.real + z.imag * z.imag


cdef Solutions asymptotic(Complex inverse) noexcept nogil:
    """Airy's series in the inverse of zeta."""
    cdef Solutions total = Solutions(1, 1, 1, -1)
    cdef Complex term = 1, slope
    cdef double sign = 1
    cdef int j
    for j in range(1, 2 * FAR):
        term *= inverse * ((6 * j - 5) * (6 * j - 1) / (72.0 * j))
        slope, sign = term * ((6 * j + 1) / (1.0 - 6 * j)), -sign
        total.up += term
        total.up_slope += slope
        total.down += sign * term
        total.down_slope -= sign * slope
        if squared(term) < 1e-34:
            break
    return total


cdef void step_from(Complex centre, Complex step, Complex* value, Complex* slope) noexcept nogil:
    """Carry a solution of w'' = y w a short way, by its Taylor series."""
    cdef Complex before = 0, last = value[0], here = slope[0], power = step
    cdef int j
    value[0] += here * step
    for j in range(2, 21):
        before, last, here = last, here, (centre * last + before) * (1.0 / (j * (j - 1)))
        slope[0] += j * (here * power)
        power *= step
        value[0] += here * power


cdef Solutions tabulated(Complex y, Complex zeta, const Solutions* table) noexcept nogil:
    """The functions of y that `asymptotic` approximates, from the nearest of AIRY_POINTS."""
    if not (0 <= 2 * y.real <= SIDE and fabs(2 * y.imag) <= SIDE):
        return Solutions(NAN, NAN, NAN, NAN)
    cdef int i = <int>(2 * y.real + 0.5), j = <int>(2 * y.imag + SIDE + 0.5)
    cdef Solutions w = table[i * (2 * SIDE + 1) + j]
    cdef Complex centre = 0.5 * i + 0.5j * (j - SIDE)
    step_from(centre, y - centre, &w.up, &w.up_slope)
    step_from(centre, y - centre, &w.down, &w.down_slope)
    cdef Complex quarter = csqrt(csqrt(y)), rise = cexp(zeta)
    cdef Complex up = sqrt(M_PI) / rise, down = 2 * sqrt(M_PI) * rise, over = 1 / quarter
    return Solutions(
        up * w.up * quarter, up * w.up_slope * over,
        down * w.down * quarter, down * w.down_slope * over,
    )


cdef Solutions solutions(Complex root, Complex k, const Solutions* table) noexcept nogil:
    cdef Complex inverse = 1.5 * k / (root * root * root), half = csqrt(root), over = 1 / half
    cdef Solutions w
    if squared(inverse) * FAR * FAR > 1:
        w = tabulated(cpow(1.5 / inverse, 2.0 / 3), 1 / inverse, table)
    else:
        w = asymptotic(inverse)
    return Solutions(w.up * over, w.up_slope * half, w.down * over, w.down_slope * half)


cdef void pumped(
    Complex k, double h, double well, double release, const Solutions* table, Complex* out,
    Py_ssize_t stride,
) noexcept nogil:
    cdef Complex near = csqrt(h * h + k * well), far = csqrt(h * h + k * release)
    cdef Solutions a = solutions(near, k, table), b = solutions(far, k, table)
    # Zeta rises by h length + lag, which is written so that nothing cancels.
    cdef double length = release - well
    cdef Complex inner = k * well / (near + h), outer = k * release / (far + h)
    cdef Complex lag = 3 * h * (inner + outer) + 2 * (inner * (inner + outer) + outer * outer)
    lag *= length / (3 * (near + far))
    cdef Complex echo = cexp(-2 * (h * length + lag))

    # With u = 1 and u' = h at the well, `flux` is h u + u' at the release, over exp(rise) / 2.
    cdef Complex growing = h * a.down - a.down_slope, fading = echo * (a.up_slope - h * a.up)
    cdef Complex up_flux = h * b.up + b.up_slope, down_flux = h * b.down + b.down_slope
    cdef Complex flux = growing * up_flux + fading * down_flux
    cdef Complex value = 4 * h * cexp(-lag) / flux

    # A change of h^2 is a shift of both radii, and one of k follows from the choice of unit.
    cdef Complex end = (growing * b.up + fading * b.down) / flux
    cdef Complex start = (up_flux * a.down - echo * down_flux * a.up) / flux
    cdef Complex by_h = 1 + h * (length - end - start - 2 * h * (release * end - well * start))
    cdef Complex by_k = (k * (well * well * start - release * release * end) - by_h) / 3
    out[0], out[stride], out[2 * stride] = value, value * by_k, value * by_h


def radial(k, double h, double well, release, table):
    """The pumped water's transform, and its derivatives by log k and log h, for each k.

    k has a row for each radius of release. `table` holds Bi + i Ai, its slope, Ai and its slope
    at each of AIRY_POINTS.
    """
    cdef Block rates = opened(k, COMPLEX, 2), radii = opened(release, REAL, 1)
    cdef Block known = opened(table, COMPLEX, 3)
    cdef Py_ssize_t m = rates.shape[0], n = rates.shape[1], i
    if radii.shape[0] != m or np.shape(table) != (SIDE + 1, 2 * SIDE + 1, 4):
        raise ValueError("the radii or the table have the wrong shape")
    result = empty((3, m, n), COMPLEX)
    cdef Block out = opened(result, COMPLEX, 3)
    with nogil:
        for i in range(m * n):
            pumped(
                (<Complex*>rates.data)[i], h, well, radii.data[i // n], <Solutions*>known.data,
                <Complex*>out.data + i, m * n,
            )
    return result
