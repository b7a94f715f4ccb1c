"""The nonlocal model on an unbounded lattice, solved mode by mode.

An implicit step divides each Fourier mode by 1 - weight psi(k), whatever the horizon. A young plume
needs a short period and an old one few modes, so probes are read in bands of steps over which the
plume has a similar width, each band with modes of its own. Lengths are in cells.
"""

from libc.math cimport INFINITY, ceil, floor, isfinite, sqrt
from libc.stdlib cimport calloc, free, malloc

from nlk._ext.arrays cimport on_cache_line
from nlk._ext.modes.spread cimport (
    Clock, Jumps, damping_limit, jumps_of, reach, turning_limit, variance,
)
from nlk._ext.signals cimport signal_raised


cdef extern from "spectrum.h" nogil:
    enum:
        NLK_WIDEST, NLK_PER_MODE, NLK_BATCH
    ctypedef struct nlk_spectrum:
        double* blocks
        double* hops
        double* terms
        Py_ssize_t count
        double period, window
        bint wide, smooth, tangents
        int width
    ctypedef struct nlk_stencil:
        double[2] even, odd
    ctypedef struct nlk_reading:
        double centre, earlier, seed, value, slope, by_exponent
        nlk_stencil of_value, of_slope
    void nlk_begin(nlk_spectrum*, const double*, Py_ssize_t, double, double)
    void nlk_advance(nlk_spectrum*, const double*, const double*, Py_ssize_t)
    void nlk_phase(const nlk_spectrum*, nlk_reading*, Py_ssize_t)
    void nlk_read(const nlk_spectrum*, nlk_reading*, Py_ssize_t)
    void nlk_project(const nlk_spectrum*, Py_ssize_t, Py_ssize_t, double*, Py_ssize_t)
    int nlk_width(int)
    unsigned nlk_flush_subnormals()
    void nlk_restore_subnormals(unsigned)

cdef enum:
    OK, BAD_ARGUMENT, NO_MEMORY, INTERRUPTED, TOO_LARGE

cdef enum:
    AIMED = 16  # readings that are set up together

cdef double BAND = 2.5  # the ratio of the plume's widths within a band
cdef double MOST_WORK = 1e10  # in steps or readings of one mode
cdef double MOST_DOUBLES = 1e8

ctypedef struct Probe:
    Py_ssize_t index, step  # it falls in this step, counted from 1

ctypedef struct Solve:
    Jumps jumps
    const double* weights
    const double* log_age
    const double* steps
    const double* left
    const double* seeds  # NULL for readings
    const Py_ssize_t* wanted
    double* out
    Py_ssize_t n_steps, n_probes, n_wanted
    double wide_variance
    nlk_spectrum spectrum
    Clock* clocks  # (n_steps + 1,)
    Probe* probes  # in order of step
    double* derivatives  # (NLK_BATCH, 1 + 2 horizon)
    double planned, effort
    void* raised


cdef inline Py_ssize_t step_of(const Solve* s, Py_ssize_t index) noexcept nogil:
    cdef Py_ssize_t whole = <Py_ssize_t>s.steps[index]
    return max(whole + (whole < s.steps[index]), 1)


cdef bint acceptable(const Solve* s) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(2 * s.jumps.horizon):
        if not 0 <= s.jumps.phi[k] < INFINITY:
            return False
    for k in range(s.n_steps):
        if not s.weights[k] >= 0:
            return False
    for k in range(s.n_probes):
        if not (0 <= s.steps[k] <= s.n_steps and isfinite(s.left[k])):
            return False
    for k in range(s.n_wanted):
        if not 0 <= s.wanted[k] <= 2 * s.jumps.horizon:
            return False
    return s.n_steps > 0 and s.jumps.horizon > 0


cdef bint prepare(Solve* s) noexcept nogil:
    """Sum the weights, and sort the probes by counting."""
    cdef Py_ssize_t k, step
    cdef Clock clock = Clock(0, 0, 0)
    cdef Py_ssize_t* place = <Py_ssize_t*>calloc(s.n_steps + 2, sizeof(Py_ssize_t))
    if not place:
        return False
    s.clocks[0] = clock
    for k in range(s.n_steps):
        clock.total += s.weights[k]
        clock.squares += s.weights[k] * s.weights[k]
        clock.largest = max(clock.largest, s.weights[k])
        s.clocks[k + 1] = clock
    for k in range(s.n_probes):
        place[step_of(s, k) + 1] += 1
    for k in range(s.n_steps):
        place[k + 1] += place[k]
    for k in range(s.n_probes):
        step = step_of(s, k)
        s.probes[place[step]] = Probe(k, step)
        place[step] += 1
    free(place)
    return True


cdef inline bint is_wide(const Solve* s, Py_ssize_t step) noexcept nogil:
    return s.clocks[step - 1].total * s.jumps.square >= s.wide_variance


cdef Py_ssize_t band_length(const Solve* s, const Probe* probes, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t first = probes[0].step, N = s.jumps.horizon, k = 1
    cdef double widest = BAND * (sqrt(variance(&s.jumps, &s.clocks[first])) + N) - N
    while (
        k < n and variance(&s.jumps, &s.clocks[probes[k].step]) <= widest * widest
        and is_wide(s, probes[k].step) == is_wide(s, first)
    ):
        k += 1
    return k


cdef Py_ssize_t keep_reached(Solve* s, Probe* probes, Py_ssize_t n) noexcept nogil:
    """Answer the probes that the plume misses, and move the others to the front.

    The period is set so that no image of the plume reaches those. Returns how many they are.
    """
    cdef const Clock* last = &s.clocks[probes[n - 1].step]
    # A reading looks two cells aside, and its derivative a horizon further.
    cdef double below = reach(&s.jumps, last, -1) + s.jumps.horizon + 2
    cdef double above = reach(&s.jumps, last, 1) + s.jumps.horizon + 2
    cdef bint beyond = s.spectrum.window == INFINITY
    cdef double window = 0 if beyond else s.spectrum.window, period = 0, early, late, ahead, behind
    cdef Py_ssize_t kept = 0, k, row, index
    if not below + above < INFINITY:
        return -1
    for k in range(n):
        index = probes[k].index
        early = s.jumps.drift * s.clocks[probes[k].step - 1].total
        late = s.jumps.drift * s.clocks[probes[k].step].total
        ahead = max(early, late) + above - s.left[index]
        behind = s.left[index] + window - (min(early, late) - below)
        if ahead > 0 and behind > 0:
            period = max(period, ahead, behind)
            probes[kept] = probes[k]
            kept += 1
        elif not s.seeds:
            for row in range(2 + s.n_wanted):
                s.out[row * s.n_probes + index] = 0
            s.out[index] = beyond and ahead > 0
    s.spectrum.period = 2 * NLK_WIDEST * ceil(period / (2 * NLK_WIDEST))
    return kept


cdef inline void weigh(nlk_stencil* to, double a, double b, double c, double d) noexcept nogil:
    """From the weights of the faces at -3/2, -1/2, 1/2 and 3/2."""
    to.even[0], to.even[1], to.odd[0], to.odd[1] = b + c, a + d, b - c, a - d


cdef inline void aim(nlk_reading* r, const nlk_spectrum* spectrum, double x) noexcept nogil:
    """Between faces, a sum over boxes is linear, and one over quadratic B-splines is cubic."""
    if spectrum.wide:
        r.centre = x
        weigh(&r.of_value, 0, 0.5, 0.5, 0)
        weigh(&r.of_slope, 0, -0.5, 0.5, 0)
        return
    r.centre = floor(x + 0.5)
    cdef double f = x + 0.5 - r.centre, g = 1 - f
    if spectrum.smooth:
        weigh(
            &r.of_value, g * g * g * (1. / 6), 2. / 3 - f * f * (1 - f / 2),
            2. / 3 - g * g * (1 - g / 2), f * f * f * (1. / 6),
        )
        weigh(&r.of_slope, -g * g / 2, f * (1.5 * f - 2), g * (2 - 1.5 * g), f * f / 2)
    else:
        weigh(&r.of_value, 0, g, f, 0)
        weigh(&r.of_slope, 0, -1, 1, 0)


cdef void aim_all(const Solve* s, nlk_reading* r, const Probe* probes, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n):
        aim(&r[k], &s.spectrum, s.left[probes[k].index])
        r[k].earlier = probes[k].step - s.steps[probes[k].index]
        r[k].seed = s.seeds[probes[k].index] if s.seeds else 1.0
    nlk_phase(&s.spectrum, r, n)


cdef inline bint should_stop(Solve* s, Py_ssize_t work) noexcept nogil:
    s.effort += work + 20
    if s.effort < 1e7:
        return False
    s.effort = 0
    return signal_raised(s.raised)


cdef void hand_over(Solve* s, const Probe* probes, Py_ssize_t n, Py_ssize_t modes) noexcept nogil:
    """Write the derivatives of a batch of probes, or add those of the seeded sum."""
    cdef Py_ssize_t size = 1 + 2 * s.jumps.horizon, k, row
    nlk_project(&s.spectrum, modes, s.jumps.horizon, s.derivatives + 1, size)
    for row in range(s.n_wanted):
        if s.seeds:
            s.out[row] += s.derivatives[s.wanted[row]]
        for k in range(n):
            s.out[(2 + row) * s.n_probes + probes[k].index] = (
                s.derivatives[k * size + s.wanted[row]]
            )


cdef inline bint advance(Solve* s, Py_ssize_t done, Py_ssize_t step) noexcept nogil:
    """Step on from `done` to `step`, unless interrupted."""
    cdef Py_ssize_t steps
    while done < step:
        steps = min(step - done, 256)
        nlk_advance(&s.spectrum, s.weights + done, s.log_age + done, steps)
        done += steps
        if should_stop(s, steps * s.spectrum.count):
            return False
    return not should_stop(s, s.spectrum.count)


cdef int read_band(Solve* s, const Probe* probes, Py_ssize_t n) noexcept nogil:
    cdef nlk_spectrum* spectrum = &s.spectrum
    cdef nlk_reading[AIMED] readings
    cdef nlk_reading* r
    cdef Py_ssize_t modes = spectrum.count, k, row
    cdef double half = 0.5 if spectrum.window == INFINITY else 0.0
    s.derivatives[0] = 0
    for k in range(n):
        if k % AIMED == 0:
            aim_all(s, readings, probes + k, min(n - k, <Py_ssize_t>AIMED))
        if not advance(s, probes[k - 1].step if k else 0, probes[k].step):
            return INTERRUPTED
        r, row = &readings[k % AIMED], 0 if s.seeds else k % NLK_BATCH
        nlk_read(spectrum, r, row)
        if s.seeds:
            s.derivatives[0] += r.by_exponent
            continue
        s.out[probes[k].index] = min(max(half + r.value, 0.0), 1.0)  # against round-off
        s.out[s.n_probes + probes[k].index] = r.slope
        if spectrum.tangents:
            s.derivatives[row * (1 + 2 * s.jumps.horizon)] = r.by_exponent
            if row == NLK_BATCH - 1 or k == n - 1:
                hand_over(s, probes + k - row, row + 1, modes)
                modes = spectrum.count
    if s.seeds:
        hand_over(s, NULL, 0, modes)
    return OK


cdef int solve_band(Solve* s, Probe* probes, Py_ssize_t n) noexcept nogil:
    cdef nlk_spectrum* spectrum = &s.spectrum
    n = keep_reached(s, probes, n)
    if n <= 0:
        return TOO_LARGE if n else OK
    cdef const Clock* first = &s.clocks[probes[0].step - 1]
    cdef double damped = damping_limit(first), modes = spectrum.period / 2
    spectrum.wide = is_wide(s, probes[0].step)
    if spectrum.wide:
        # Only waves longer than two horizons count, and for those -Re psi > 2 square (k / pi)^2.
        modes *= min(1. / s.jumps.horizon, sqrt(damped / (2 * s.jumps.square)))
    modes = NLK_WIDEST * ceil(modes / NLK_WIDEST)
    cdef Py_ssize_t hops = 2 * (s.jumps.horizon + NLK_WIDEST)
    cdef double doubles = modes * (NLK_PER_MODE + 2 * NLK_BATCH + hops)
    if not doubles < MOST_DOUBLES:
        return TOO_LARGE
    cdef double* memory = <double*>malloc(<size_t>doubles * sizeof(double) + 64)
    if not memory:
        return NO_MEMORY
    spectrum.count = <Py_ssize_t>modes
    spectrum.blocks = on_cache_line(memory)
    spectrum.terms = spectrum.blocks + spectrum.count * NLK_PER_MODE
    spectrum.hops = spectrum.terms + spectrum.count * 2 * NLK_BATCH
    nlk_begin(spectrum, s.jumps.phi, s.jumps.horizon, damped, turning_limit(first))
    s.planned += <double>spectrum.count * (probes[n - 1].step + n)
    cdef int status = read_band(s, probes, n) if s.planned < MOST_WORK else TOO_LARGE
    free(memory)
    return status


cdef int solve_all(Solve* s) noexcept nogil:
    cdef int status = NO_MEMORY
    cdef Py_ssize_t done = 0, n
    if not acceptable(s):
        return BAD_ARGUMENT
    cdef unsigned mode = nlk_flush_subnormals()
    s.clocks = <Clock*>malloc((s.n_steps + 1) * sizeof(Clock))
    s.probes = <Probe*>malloc((s.n_probes + 1) * sizeof(Probe))
    s.derivatives = <double*>malloc(NLK_BATCH * (1 + 2 * s.jumps.horizon) * sizeof(double))
    if s.clocks and s.probes and s.derivatives and prepare(s):
        status = OK
    while status == OK and done < s.n_probes:
        n = band_length(s, s.probes + done, s.n_probes - done)
        status = solve_band(s, s.probes + done, n)
        done += n
    free(s.clocks)
    free(s.probes)
    free(s.derivatives)
    nlk_restore_subnormals(mode)
    return status


def solve(
    const double[::1] phi, const double[::1] weights, const double[::1] log_age,
    const double[::1] steps, const double[::1] left, double window, bint smooth,
    double wide_variance, const Py_ssize_t[::1] wanted, const double[::1] seeds,
    double[:, ::1] out, int width,
):
    """Read a unit mass that starts in cell 0, and return a status.

    `wanted` picks derivatives: 0 by the exponent, and 1 + k by phi[k]. Without seeds, `out` gets
    rows of values, slopes and those derivatives. With seeds, its one row is increased by the
    derivatives of the sum of seeds times values. The caller vouches for all shapes.
    """
    cdef Solve s
    cdef list raised = []
    cdef int status
    if not steps.shape[0]:
        return OK
    s.jumps = jumps_of(&phi[0], phi.shape[0] // 2)
    s.weights, s.log_age, s.n_steps = &weights[0], &log_age[0], weights.shape[0]
    s.steps, s.left, s.n_probes = &steps[0], &left[0], steps.shape[0]
    s.n_wanted = wanted.shape[0]
    s.wanted = <Py_ssize_t*>&wanted[0] if s.n_wanted else NULL
    s.seeds = NULL if seeds is None else <double*>&seeds[0]
    s.out, s.wide_variance, s.raised = &out[0, 0], wide_variance, <void*>raised
    s.planned = s.effort = 0
    s.spectrum.window, s.spectrum.smooth = window, smooth
    s.spectrum.tangents, s.spectrum.width = s.n_wanted > 0 or seeds is not None, nlk_width(width)
    with nogil:
        status = solve_all(&s)
    if raised:
        raise raised[0]
    return status
