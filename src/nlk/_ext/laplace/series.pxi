cdef enum:
    MANY = 160  # ages beyond which an FFT and a spline are quicker than a sum for each
    PROBES = 8  # ages at which a taper is tried before all are summed
    CHEAP = 512  # terms within which a faint response is resolved as finely as a whole one

cdef object irfft = np.fft.irfft, rfft = np.fft.rfft
cdef Block SPLINE = opened(spline_pieces(NLK_NODES - 1), REAL, 2)


cdef spline_pieces(degree):
    """The coefficient of each power (rows) in the B-spline of each node around a cell."""
    pieces = zeros((degree + 1, degree + 1))
    for power in range(degree + 1):
        for node in range(degree + 1):
            total = 0
            for k in range(degree - node + 1):
                total += (-1) ** k * comb(degree + 1, k) * (degree - node - k) ** (degree - power)
            pieces[power, node] = comb(degree, power) * total / factorial(degree)
    return pieces


cdef Py_ssize_t grid_size(Py_ssize_t terms) noexcept nogil:
    """Four points or more to the shortest wave, and room for a spline before the first phase."""
    cdef Py_ssize_t size = 128
    while size < 4 * terms:
        size *= 2
    return 3 * size // 4 if size > 128 and 3 * size >= 16 * terms else size


cdef void sharpen(
    double* series, Py_ssize_t rows, Py_ssize_t stride, Py_ssize_t terms, double factor,
    double* work,
) noexcept nogil:
    """Undo the spline's blur, which is sinc to the power NLK_NODES, and multiply by `factor`."""
    cdef double q, sinc, angle = M_PI / grid_size(terms)
    cdef Py_ssize_t r
    cdef int k
    for k in range(terms):
        q = (angle * k) * (angle * k)
        sinc = 1 - q * (1 / 110.0) * (1 - q * (1 / 156.0) * (1 - q * (1 / 210.0)))
        sinc = 1 - q * (1 / 42.0) * (1 - q * (1 / 72.0) * sinc)
        sinc = 1 - q * (1 / 6.0) * (1 - q * (1 / 20.0) * sinc)
        sinc *= sinc * sinc
        sinc *= sinc
        work[2 * k] = work[2 * k + 1] = factor / (sinc * sinc)
    for r in range(rows):
        for k in range(2 * terms):
            series[2 * r * stride + k] *= work[k]


cdef bint is_zero(const double* numbers, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n):
        if numbers[k] != 0:
            return False
    return True


ctypedef struct Group:
    Py_ssize_t first, count, station
    Py_ssize_t terms  # of its series, once that has converged
    bint tapered
    double growth  # the greatest of its samples'
    double scale  # of its sums


ctypedef struct Station:
    double mass  # a bound on what has arrived by its last sample; zero until that is known
    bint silent  # nothing has arrived before some band


@cython.final
cdef class Series:
    """The Fourier series that inverts a transform, summed at pairs of distance and age.

    Ages fall into bands, within which they differ by a factor under 4. A band's period is `stretch`
    times its last age, and its frequencies are (damping + 2 pi i k) / period. A group is one
    distance's samples in one band. Sums are divided by the period unless `cumulative`.

    A series has converged if its last terms add up to under `negligible`, or else if two tapers
    give sums within `agreement`.
    """

    cdef readonly object values  # rows by samples
    cdef readonly object distance  # of each group
    cdef readonly list periods  # of each band, from the latest
    cdef list bands  # the first group of each, and the number of groups
    cdef Block out, order, phase, turn, growth, group_block, station_block
    cdef Group* groups
    cdef Station* stations
    cdef Py_ssize_t rows, n, n_groups
    cdef double negligible, agreement
    cdef int lanes

    def __cinit__(
        self, distance, age, Py_ssize_t rows, bint cumulative, double stretch, double damping,
        double negligible, double agreement, int lanes,
    ):
        cdef Block x = opened(distance, REAL, 1), t = opened(age, REAL, 1)
        if x.shape[0] != t.shape[0] or rows < 1 or not 2 <= stretch <= 4:
            raise ValueError("the distances, ages, rows and stretch do not make a series")
        self.rows, self.n, self.negligible, self.agreement = rows, t.shape[0], negligible, agreement
        self.lanes = nlk_width(lanes)
        self.values = zeros((rows, self.n))
        self.out = opened(self.values, REAL, 2)
        self.sort(x.data, t.data)

        cdef Py_ssize_t padded = rounded_up(self.n, NLK_TERMS), band, g, i, first, end
        cdef const Py_ssize_t* order = <Py_ssize_t*>self.order.data
        cdef double top, scale
        self.phase = cleared(padded * sizeof(double))
        self.growth, self.turn = scratch(padded), scratch(2 * padded)
        self.periods = []
        for band in range(len(self.bands) - 1):
            first, end = self.bands[band], self.bands[band + 1]
            first, end = self.groups[first].first, self.groups[end].first
            top = 0
            for i in range(first, end):
                top = max(top, t.data[order[i]])
            for i in range(first, end):
                self.phase.data[i] = t.data[order[i]] / top / stretch
            self.periods.append(stretch * top)
        nlk_turns(self.phase.data, self.n, damping, self.turn.data, self.growth.data, self.lanes)
        for band in range(len(self.periods)):
            scale = 1 if cumulative else 1 / <double>self.periods[band]
            first, end = self.bands[band], self.bands[band + 1]
            for g in range(first, end):
                top = 0
                for i in range(self.groups[g].first, self.groups[g + 1].first):
                    top = max(top, self.growth.data[i])
                self.groups[g].growth, self.groups[g].scale = top, scale

    cdef int sort(self, const double* x, const double* t) except -1:
        """Order the samples by band and station, and find the groups."""
        cdef Py_ssize_t n = self.n, i, g, station = 0, band = 0, count = 0
        cdef double top = 0, upper = 0, lower = 0, fraction, top_fraction
        cdef int exponent, top_exponent
        cdef dict stations = {}
        for i in range(n):
            if not (t[i] > 0 and isfinite(t[i]) and isfinite(x[i])):
                raise FloatingPointError
            top = max(top, t[i])
        top_fraction = frexp(top, &top_exponent)
        keys = empty(n, INDEX)
        cdef Block key_block = opened(keys, INDEX, 1)
        cdef Py_ssize_t* key = <Py_ssize_t*>key_block.data
        for i in range(n):
            if i == 0 or x[i] != x[i - 1]:
                station = stations.setdefault(x[i], len(stations))
            if not lower < t[i] <= upper:
                fraction = frexp(t[i], &exponent)
                band = (top_exponent - exponent - (fraction > top_fraction)) // 2
                upper = ldexp(top, -2 * band)
                lower = upper / 4 if upper > 1e-300 else upper
            key[i] = band * n + station
        self.order = opened(keys.argsort(kind="stable"), INDEX, 1)
        cdef const Py_ssize_t* order = <Py_ssize_t*>self.order.data
        for i in range(n):
            count += i == 0 or key[order[i]] != key[order[i - 1]]

        self.n_groups, self.bands, self.distance = count, [], empty(count)
        self.group_block = cleared((count + 1) * sizeof(Group))
        self.station_block = cleared(len(stations) * sizeof(Station))
        self.groups = <Group*>self.group_block.data
        self.stations = <Station*>self.station_block.data
        cdef Block places = opened(self.distance, REAL, 1)
        g = band = -1
        for i in range(n):
            if i == 0 or key[order[i]] != key[order[i - 1]]:
                g += 1
                self.groups[g].first, self.groups[g].station = i, key[order[i]] % n
                places.data[g] = x[order[i]]
                if key[order[i]] // n != band:
                    band = key[order[i]] // n
                    self.bands.append(g)
            self.groups[g].count += 1
        self.groups[count].first = n
        self.bands.append(count)
        return 0

    def waiting(self, Py_ssize_t band):
        """A band's groups, but for stations that a later band has shown to be still at zero."""
        cdef Py_ssize_t g
        if not 0 <= band < len(self.periods):
            raise IndexError("there is no such band")
        cdef Py_ssize_t first = self.bands[band], end = self.bands[band + 1]
        return [g for g in range(first, end) if not self.stations[self.groups[g].station].silent]

    cdef Group* group(self, Py_ssize_t g) except NULL:
        if not 0 <= g < self.n_groups:
            raise IndexError("there is no such group")
        return &self.groups[g]

    def add(self, spectrum, list groups, weights):
        """Sum the series of these groups. Returns the places in the list that need more terms.

        `spectrum` is rows by groups by frequencies. `weights` has three rows, which multiply it:
        plain, tapered, and the difference of two tapers. Raises FloatingPointError if a sum is
        not finite.
        """
        cdef Block F = opened(spectrum, COMPLEX, 3), w = opened(weights, COMPLEX, 2)
        cdef Py_ssize_t m = len(groups), size = F.shape[2], j
        if F.shape[0] != self.rows or F.shape[1] != m or size == 0 or size % NLK_TERMS:
            raise ValueError("the spectrum has the wrong shape")
        if w.shape[0] != 3 or w.shape[1] != size:
            raise ValueError("the weights have the wrong shape")
        cdef Block work = scratch(2 * (self.rows + 2) * size)
        return [
            j for j in range(m)
            if not self.settle(
                self.group(groups[j]), F.data + 2 * j * size, m * size, size, w.data, work.data
            )
        ]

    cdef bint settle(
        self, Group* group, const double* F, Py_ssize_t stride, Py_ssize_t size,
        const double* weights, double* work,
    ) except -1:
        """Write a group's values, if so many terms are enough."""
        cdef double* series = work + 2 * size
        cdef Py_ssize_t n = group.count, terms = size, rows = 1, r, i, k
        cdef Station* station = &self.stations[group.station]
        if not station.mass:
            station.mass = max(1e-8, min(1, fabs(F[0]) * group.growth))
        cdef double tail = 0, probe, share = station.mass if size < CHEAP else 1
        cdef double negligible = share * self.negligible, agreement = share * self.agreement
        nlk_weigh(F, weights, size, series, self.lanes)
        while terms:
            for k in range(2 * (terms - NLK_TERMS), 2 * terms, 4):
                tail += (fabs(series[k]) + fabs(series[k + 1])) + (
                    fabs(series[k + 2]) + fabs(series[k + 3])
                )
            if not tail * group.growth < negligible:
                break
            terms -= NLK_TERMS
        if not isfinite(tail):
            raise FloatingPointError
        if terms == 0:
            station.silent = True
            return True

        # With a taper, the first row is the check on it.
        cdef bint tapered = 8 * terms > 7 * size
        if tapered:
            terms, rows = size, 2
            nlk_weigh(F, weights + 4 * size, size, series, self.lanes)
            for k in range(PROBES if n > 2 * PROBES else 0):
                i = group.first + k * (n - 1) // (PROBES - 1)
                nlk_sum_terms(
                    series, 1, size, terms, self.turn.data + 2 * i, work, &probe, 1, self.lanes
                )
                if fabs(probe) * self.growth.data[i] > agreement:
                    return False
            weights += 2 * size
            nlk_weigh(F, weights, size, series + 2 * size, self.lanes)
        cdef Block sum_block = scratch((self.rows + 1) * (n + 1))
        cdef double* sums = sum_block.data
        cdef Py_ssize_t* target = <Py_ssize_t*>(sums + (self.rows + 1) * n)
        target[rows - 1] = 0
        for r in range(1, self.rows):
            if not is_zero(F + 2 * r * stride, 2 * terms):
                nlk_weigh(F + 2 * r * stride, weights, terms, series + 2 * rows * size, self.lanes)
                target[rows] = r
                rows += 1
        self.sum_rows(group, series, rows, size, terms, work, sums)

        cdef const double* growth = self.growth.data + group.first
        cdef const Py_ssize_t* order = <Py_ssize_t*>self.order.data + group.first
        cdef double* out
        cdef double value
        cdef bint finite = True
        for i in range(n if tapered else 0):
            if fabs(sums[i]) * growth[i] > agreement:
                return False
        for r in range(tapered, rows):
            out = self.out.data + target[r] * self.n
            for i in range(n):
                out[order[i]] = value = sums[r * n + i] * growth[i] * group.scale
                finite &= value - value == 0
        if not finite:
            raise FloatingPointError
        group.terms, group.tapered = terms, tapered
        return True

    cdef int sum_rows(
        self, const Group* group, double* series, Py_ssize_t rows, Py_ssize_t stride,
        Py_ssize_t terms, double* work, double* sums,
    ) except -1:
        cdef Py_ssize_t n = group.count, first = group.first, size = grid_size(terms), i, r
        if n <= MANY:
            for i in range(n):
                nlk_sum_terms(
                    series, rows, stride, terms, self.turn.data + 2 * (first + i), work, sums + i,
                    n, self.lanes,
                )
            return 0
        # A real FFT counts each term but the first twice.
        sharpen(series, rows, stride, terms, 0.5, work)
        coefficients = empty((rows, terms), COMPLEX)
        cdef Block block = opened(coefficients, COMPLEX, 2)
        for r in range(rows):
            series[2 * r * stride] *= 2
            memcpy(block.data + 2 * r * terms, series + 2 * r * stride, terms * sizeof(Complex))
        block = opened(irfft(coefficients, size, -1, "forward"), REAL, 2)
        nlk_read_grid(
            block.data, rows, size, SPLINE.data, self.phase.data + first, n, sums, self.lanes
        )
        return 0

    def pull(self, seeds, list groups, weights):
        """W, groups by frequencies, such that seeds @ values[0] is the real part of sum(W F).

        `add` has settled the groups with these weights. W ends where their series do.
        """
        cdef Block given = opened(seeds, REAL, 1), w = opened(weights, COMPLEX, 2)
        cdef Py_ssize_t m = len(groups), size = w.shape[1], terms = 0, j, k
        for j in range(m):
            terms = max(terms, self.group(groups[j]).terms)
        if given.shape[0] != self.n or w.shape[0] != 3 or size < terms:
            raise ValueError("the seeds or the weights have the wrong shape")
        result = zeros((m, terms), COMPLEX)
        cdef Block out = opened(result, COMPLEX, 2), work = scratch(2 * terms)
        cdef Group* group
        cdef double* row
        for j in range(m):
            group, row = self.group(groups[j]), out.data + 2 * j * terms
            if group.terms:
                self.spread(group, given.data, work.data, row)
            for k in range(group.terms):
                row[2 * k + 1] = -row[2 * k + 1]
            nlk_weigh(row, w.data + 2 * size * group.tapered, group.terms, row, self.lanes)
        return result

    cdef int spread(
        self, const Group* group, const double* seeds, double* work, double* out
    ) except -1:
        """The transpose of `sum_rows`, conjugated."""
        cdef Py_ssize_t n = group.count, first = group.first, terms = group.terms, i
        cdef const Py_ssize_t* order = <Py_ssize_t*>self.order.data + first
        cdef Block amounts = scratch(n)
        for i in range(n):
            amounts.data[i] = seeds[order[i]] * self.growth.data[first + i] * group.scale
        if n <= MANY:
            for i in range(n):
                nlk_add_waves(
                    self.turn.data + 2 * (first + i), amounts.data[i], terms, work, out, self.lanes
                )
            return 0
        grid = zeros(grid_size(terms))
        cdef Block block = opened(grid, REAL, 1)
        nlk_fill_grid(
            block.data, block.shape[0], SPLINE.data, self.phase.data + first, n, amounts.data,
            self.lanes,
        )
        block = opened(rfft(grid), COMPLEX, 1)
        memcpy(out, block.data, terms * sizeof(Complex))
        sharpen(out, 1, 0, terms, 1, work)
        return 0
