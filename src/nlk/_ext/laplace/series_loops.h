/* Sums of a Fourier series, and their transposes. Included by complex_lanes.h.
 *
 * A phase is an age as a share of the period, and its turn is exp(-2 pi i phase).
 */

/* The turn and exp(damping phase) of each phase. The arrays are padded. */
TARGET static void OWN(turns)(const double *phase, ptrdiff_t n, double damping, double *turn,
                              double *growth) {
    for (ptrdiff_t i = 0; i < n; i += WIDTH) {
        COMPLEX z;
        OWN(turn)(-VECTOR(phase + i), &z.re, &z.im);
        VECTOR(growth + i) = OWN(exp)(damping * VECTOR(phase + i));
        UNROLL for (int lane = 0; lane < WIDTH; lane++)
            turn[2 * (i + lane)] = z.re[lane], turn[2 * (i + lane) + 1] = z.im[lane];
    }
}

/* The product of two complex arrays. */
TARGET static void OWN(weigh)(const double *spectrum, const double *weights, ptrdiff_t terms,
                              double *out) {
    for (ptrdiff_t k = 0; k < 2 * terms; k += 2 * WIDTH)
        STORE(out + k, MUL(LOAD(spectrum + k), LOAD(weights + k)));
}

/* The powers of a turn, in four chains so that no product waits for the last. */
TARGET NLK_INLINE void OWN(powers)(const double *turn, ptrdiff_t terms, double *out) {
    static const double places[16] = {0, 0, 1, 0, 2, 0, 3, 0, 4, 0, 5, 0, 6, 0, 7, 0};
    const BITS exponent = (BITS)(LOAD(places).re + NLK_ROUNDER);
    COMPLEX chain[4], step = SAME(turn[0], turn[1]);
    UNROLL for (int bit = 0; 1 << bit < WIDTH; bit++, step = MUL(step, step))
        chain[0] = PICK(-(exponent >> bit & 1), bit ? MUL(chain[0], step) : step,
                        bit ? chain[0] : SAME(1, 0));
    chain[1] = MUL(chain[0], step);
    step = MUL(step, step);
    chain[2] = MUL(chain[0], step), chain[3] = MUL(chain[1], step);
    step = MUL(step, step);
    for (ptrdiff_t k = 0; k < terms; k += 4 * WIDTH)
        UNROLL for (int j = 0; j < 4; j++) {
            STORE(out + 2 * (k + j * WIDTH), chain[j]);
            chain[j] = MUL(chain[j], step);
        }
}

TARGET NLK_INLINE void OWN(dot_rows)(const double *series, const int rows, ptrdiff_t stride,
                                     ptrdiff_t terms, const double *wave, double *sums,
                                     ptrdiff_t n) {
    const int parts = 8 / rows;
    REAL sum[8] = {{0}};
    for (ptrdiff_t k = 0; k < 2 * terms; k += parts * WIDTH)
        UNROLL for (int part = 0; part < parts; part++) {
            const ptrdiff_t at = k + part * WIDTH;
            UNROLL for (int r = 0; r < rows; r++)
                sum[r * parts + part] += VECTOR(series + 2 * r * stride + at) * VECTOR(wave + at);
        }
    UNROLL for (int r = 0; r < rows; r++) {
        UNROLL for (int half = parts / 2; half; half /= 2)
            UNROLL for (int part = 0; part < half; part++)
                sum[r * parts + part] += sum[r * parts + part + half];
        sums[r * n] = OWN(lane_sum)(sum[r * parts]);
    }
}

/* The real part of each row's sum at one turn, written `n` apart. `work` holds `terms` numbers. */
TARGET static void OWN(sum_terms)(const double *series, ptrdiff_t rows, ptrdiff_t stride,
                                  ptrdiff_t terms, const double *turn, double *work, double *sums,
                                  ptrdiff_t n) {
    OWN(powers)(turn, terms, work);
    for (; rows >= 4; rows -= 4, series += 8 * stride, sums += 4 * n)
        OWN(dot_rows)(series, 4, stride, terms, work, sums, n);
    for (; rows >= 2; rows -= 2, series += 4 * stride, sums += 2 * n)
        OWN(dot_rows)(series, 2, stride, terms, work, sums, n);
    if (rows) OWN(dot_rows)(series, 1, stride, terms, work, sums, n);
}

/* Add an amount of each power of a turn. */
TARGET static void OWN(add_waves)(const double *turn, double amount, ptrdiff_t terms, double *work,
                                  double *out) {
    OWN(powers)(turn, terms, work);
    for (ptrdiff_t k = 0; k < 2 * terms; k += WIDTH) VECTOR(out + k) += amount * VECTOR(work + k);
}

#if NLK_NODES % WIDTH == 0
/* The weights of the nodes around a phase, and the first of those nodes. A row of `spline` holds
 * their coefficients of one power of the place in the cell. */
TARGET NLK_INLINE ptrdiff_t OWN(nodes)(const double *spline, double place, REAL *weights) {
    const ptrdiff_t cell = (ptrdiff_t)place;
    const double x = place - (double)cell, square = x * x;
    UNROLL for (int j = 0; j < NLK_NODES; j += WIDTH) {
        REAL even = VECTOR(spline + (NLK_NODES - 2) * NLK_NODES + j);
        REAL odd = VECTOR(spline + (NLK_NODES - 1) * NLK_NODES + j);
        UNROLL for (int power = NLK_NODES - 4; power >= 0; power -= 2) {
            even = even * square + VECTOR(spline + power * NLK_NODES + j);
            odd = odd * square + VECTOR(spline + (power + 1) * NLK_NODES + j);
        }
        weights[j / WIDTH] = even + x * odd;
    }
    return cell - (NLK_NODES / 2 - 1);
}

/* Each row of a grid that spans the period, at `n` phases. */
TARGET static void OWN(read_grid)(const double *grid, ptrdiff_t rows, ptrdiff_t size,
                                  const double *spline, const double *phase, ptrdiff_t n,
                                  double *sums) {
    for (ptrdiff_t i = 0; i < n; i++) {
        REAL weights[NLK_NODES / WIDTH];
        const double *row = grid + OWN(nodes)(spline, phase[i] * (double)size, weights);
        for (ptrdiff_t r = 0; r < rows; r++, row += size) {
            REAL sum = weights[0] * VECTOR(row);
            UNROLL for (int j = WIDTH; j < NLK_NODES; j += WIDTH)
                sum += weights[j / WIDTH] * VECTOR(row + j);
            sums[r * n + i] = OWN(lane_sum)(sum);
        }
    }
}

/* The transpose of reading one row. */
TARGET static void OWN(fill_grid)(double *grid, ptrdiff_t size, const double *spline,
                                  const double *phase, ptrdiff_t n, const double *amounts) {
    for (ptrdiff_t i = 0; i < n; i++) {
        REAL weights[NLK_NODES / WIDTH];
        double *row = grid + OWN(nodes)(spline, phase[i] * (double)size, weights);
        UNROLL for (int j = 0; j < NLK_NODES; j += WIDTH)
            VECTOR(row + j) += amounts[i] * weights[j / WIDTH];
    }
}
#endif
