# Each result has a value in its first row, and then a row for each tangent. `lanes` is the most
# doubles that a vector may hold.

cdef enum:
    EARLY = 3  # masses whose splines would begin before the release


cdef padded(array):
    """With its last frequency repeated, to fill whole vectors."""
    n = np.shape(array)[np.ndim(array) - 1]
    return np.take(array, range(rounded_up(n, NLK_TERMS)), -1, mode="clip")


@cython.final
cdef class Zones:
    """The clock S = z (mobile + sum of shares / (1 + lags z)), where z = s + decay.

    A row of `directions` holds the derivatives, by one parameter, of the decay, the shares and the
    lags. The mobile share gives up what the others gain.
    """

    cdef nlk_zones zones
    cdef Block shares, lags, directions
    cdef int lanes

    def __cinit__(self, double mobile, shares, lags, double decay, directions, int lanes):
        self.shares, self.lags = opened(shares, REAL, 1), opened(lags, REAL, 1)
        self.directions = opened(directions, REAL, 2)
        cdef Py_ssize_t count = self.shares.shape[0]
        if self.lags.shape[0] != count or self.directions.shape[1] != 1 + 2 * count:
            raise ValueError("the shares, lags and directions do not match")
        self.zones = nlk_zones(
            count, self.directions.shape[0], mobile, decay,
            self.shares.data, self.lags.data, self.directions.data,
        )
        self.lanes = nlk_width(lanes)

    def __call__(self, s):
        cdef Block line = opened(s, COMPLEX, 1)
        if line.shape[0] % NLK_TERMS:
            return self(padded(s))[:, : line.shape[0]]
        cdef Block work = scratch(2 * NLK_TERMS * (1 + 2 * self.zones.count))
        result = empty((1 + self.zones.tangents, line.shape[0]), COMPLEX)
        cdef Block out = opened(result, COMPLEX, 2)
        nlk_clock(&self.zones, line.data, line.shape[0], work.data, out.data, self.lanes)
        return result


@cython.final
cdef class AdvectionDispersion:
    """Maps a clock and distances to the transform at each, or to its mean over `width` from it.

    `dv` and `dD` hold the derivatives of v and D for each of the clock's tangents.
    """

    cdef nlk_carrier carrier
    cdef Block dv, dD
    cdef double width
    cdef int lanes

    def __cinit__(
        self, double v, double D, dv, dD, double width, bint flux, bint unbounded, int lanes
    ):
        self.dv, self.dD = opened(dv, REAL, 1), opened(dD, REAL, 1)
        if self.dv.shape[0] != self.dD.shape[0]:
            raise ValueError("dv and dD differ in length")
        self.carrier = nlk_carrier(
            self.dv.shape[0], v, D, self.dv.data, self.dD.data, flux, unbounded
        )
        self.width, self.lanes = width, nlk_width(lanes)

    def __call__(self, clock, distance):
        cdef Block S = opened(clock, COMPLEX, 2), places = opened(distance, REAL, 1)
        cdef Py_ssize_t rows = S.shape[0], n = S.shape[1], m = places.shape[0], j
        if rows != 1 + self.carrier.tangents:
            raise ValueError("the clock has the wrong number of rows")
        if n % NLK_TERMS:
            return self(padded(clock), distance)[:, :, :n]
        result = empty((rows, m, n), COMPLEX)
        cdef Block out = opened(result, COMPLEX, 3)
        cdef Block wave = scratch(4 * rows * n), work = scratch(2 * n)
        cdef double low, high, span, last_span = 0
        cdef int side, last_side
        cdef bint across
        for side in range(1, -2, -2):  # downstream and upstream of the source
            last_side = 0
            for j in range(m):
                low, high = places.data[j], places.data[j] + self.width
                across = low < 0 < high
                if not across and (low < 0) != (side < 0):
                    continue
                # The mean runs from the end that is nearer the source, so that it cannot overflow.
                span = (high if side > 0 else low) if across else side * self.width
                if side != last_side or span != last_span:
                    nlk_wave(
                        &self.carrier, S.data, n, side, span,
                        fabs(span) / self.width if across else 1, wave.data, self.lanes,
                    )
                    last_side, last_span = side, span
                nlk_travel(
                    wave.data, rows, n, 0 if across else low if side > 0 else high,
                    across and side < 0, work.data, out.data + 2 * j * n, m * n, self.lanes,
                )
        return result


@cython.final
cdef class Arrivals:
    """Rows of masses at the ages (j + 1/2) step, each spread by a B-spline of order 6.

    The splines keep a response positive. The first few start late, so that none begins before the
    release.
    """

    cdef Block late, early
    cdef Py_ssize_t rows, count, blocks
    cdef double step
    cdef int lanes

    def __cinit__(self, masses, double step, int lanes):
        cdef Block given = opened(masses, REAL, 2)
        cdef Py_ssize_t rows = given.shape[0], count = given.shape[1], r, j
        if rows < 1 or count <= EARLY:
            raise ValueError("there are too few masses")
        cdef Py_ssize_t length = rounded_up(count - EARLY, NLK_DELAYS)
        self.rows, self.count, self.blocks, self.step = rows, count, length // NLK_DELAYS, step
        self.lanes = nlk_width(lanes)
        self.late = cleared((rows + 1) * length * sizeof(double))
        self.early = cleared(rows * sizeof(double))
        cdef double* late = self.late.data
        for r in range(rows):
            for j in range(EARLY):
                self.early.data[r] += given.data[r * count + j]
            for j in range(count - EARLY):
                late[r * length + j] = given.data[r * count + EARLY + j]
        for j in range(length):
            late[rows * length + j] = -step * j * late[j]

    def transform(self, clock, bint slope):
        """Each row's transform at S, and then, if `slope`, the first one's derivative by S."""
        cdef Block S = opened(clock, COMPLEX, 1)
        cdef Py_ssize_t n = S.shape[0], r, k
        if n % NLK_TERMS:
            return self.transform(padded(clock), slope)[:, :n]
        result = empty((self.rows + slope, n), COMPLEX)
        cdef Block block = opened(result, COMPLEX, 2), work = scratch(8 * n)
        cdef Complex* out = <Complex*>block.data
        cdef Complex* spline = <Complex*>work.data
        cdef unsigned mode
        with nogil:
            mode = nlk_flush_subnormals()
            nlk_splines(S.data, n, self.step, work.data, self.lanes)
            nlk_delay(
                S.data, n, self.step, self.late.data, self.rows + slope, self.blocks, block.data,
                self.lanes,
            )
            for k in range(n if slope else 0):
                out[self.rows * n + k] = (
                    spline[2 * n + k] * self.early.data[0]
                    + spline[3 * n + k] * out[k]
                    + spline[n + k] * out[self.rows * n + k]
                )
            for r in range(self.rows):
                for k in range(n):
                    out[r * n + k] = spline[k] * self.early.data[r] + spline[n + k] * out[r * n + k]
            nlk_restore_subnormals(mode)
        return result

    def pull(self, clock, weights):
        """The derivative by each mass of the real part of the sum of weights times transform."""
        cdef Block S = opened(clock, COMPLEX, 1), given = opened(weights, COMPLEX, 1)
        cdef Py_ssize_t n = S.shape[0], k
        if given.shape[0] != n or n % NLK_TERMS:
            raise ValueError("the weights are not those of a series at these frequencies")
        result = zeros(EARLY + self.blocks * NLK_DELAYS)
        cdef Block out = opened(result, REAL, 1), work = scratch(8 * n)
        cdef double early = 0
        cdef double* late = work.data + 2 * n
        cdef unsigned mode
        with nogil:
            mode = nlk_flush_subnormals()
            nlk_splines(S.data, n, self.step, work.data, self.lanes)
            nlk_weigh(given.data, work.data, n, work.data, self.lanes)
            nlk_weigh(given.data, late, n, late, self.lanes)
            nlk_delay_back(S.data, n, self.step, late, self.blocks, out.data + EARLY, self.lanes)
            for k in range(n):
                early += work.data[2 * k]
            for k in range(EARLY):
                out.data[k] = early
            nlk_restore_subnormals(mode)
        return result[: self.count]
