/* Laplace transforms with their tangents. Included by complex_lanes.h.
 *
 * A lane is a frequency. An array's first row is a value, and its others are derivatives.
 */

/* The clock of immobile zones. `work` holds a vector for each column of the directions. */
TARGET static void OWN(zone_clock)(const nlk_zones *zones, const double *s, ptrdiff_t n,
                                   double *work, double *out) {
    const ptrdiff_t count = zones->count, columns = 1 + 2 * count;
    COMPLEX *basis = (COMPLEX *)work;
    for (ptrdiff_t k = 0; k < n; k += WIDTH) {
        const COMPLEX z = SHIFT(zones->decay, LOAD(s + 2 * k));
        COMPLEX pace = SAME(zones->mobile, 0), slope = pace;
        for (ptrdiff_t j = 0; j < count; j++) {
            const COMPLEX kept = INVERSE(SHIFT(1, SCALE(zones->lags[j], z)));
            pace = AXPY(zones->shares[j], kept, pace);
            if (!zones->tangents) continue;
            const COMPLEX held = MUL(z, kept);
            slope = AXPY(zones->shares[j], MUL(kept, kept), slope);
            basis[1 + j] = AXPY(-1, z, held);
            basis[1 + count + j] = SCALE(-zones->shares[j], MUL(held, held));
        }
        basis[0] = slope;
        STORE(out + 2 * k, MUL(z, pace));
        for (ptrdiff_t r = 0; r < zones->tangents; r++) {
            const double *direction = zones->directions + r * columns;
            COMPLEX sum = SAME(0, 0);
            for (ptrdiff_t j = 0; j < columns; j++)
                if (direction[j] != 0) sum = AXPY(direction[j], basis[j], sum);
            STORE(out + 2 * ((r + 1) * n + k), sum);
        }
    }
}

/* On one side of the source the transform is a exp(mu x), where D mu^2 - v mu - S = 0. Here it is
 * averaged from x to x + span, and multiplied by `share`. `wave`
 * gets mu and a, and then da and a dmu for each tangent: a row of n numbers for each.
 *
 * At an inlet the solution is CXTFIT's: a flux (third-type) condition on a semi-infinite column. */
TARGET static void OWN(find_wave)(const nlk_carrier *carrier, const double *clock, ptrdiff_t n,
                                  int side, double span, double share, double *wave) {
    const double v = carrier->v, D = carrier->D, time = 4 * (D / v) / v;
    const ptrdiff_t row = n / WIDTH;
    for (ptrdiff_t k = 0; k < n; k += WIDTH) {
        COMPLEX *out = (COMPLEX *)(wave + 2 * k);
        const COMPLEX S = LOAD(clock + 2 * k), root = SQRT(SHIFT(1, SCALE(time, S)));
        const COMPLEX over_sum = INVERSE(SHIFT(1, root));
        const COMPLEX mu = side > 0 ? SCALE(-2 / v, MUL(S, over_sum))
                                    : SCALE(v / (2 * D), SHIFT(1, root));
        const COMPLEX over_root = carrier->unbounded || carrier->tangents ? INVERSE(root) : root;
        COMPLEX factor = SAME(1, 0), by_root = SAME(0, 0), by_mu = by_root;
        if (carrier->unbounded) {
            const double half = carrier->flux ? 0.5 : 1;
            factor = SHIFT(carrier->flux ? 0.5 * side : 0, SCALE(half, over_root));
            by_root = SCALE(-half, MUL(over_root, over_root));
        } else if (!carrier->flux) {
            factor = SCALE(2, over_sum);
            by_root = SCALE(-2, MUL(over_sum, over_sum));
        }
        if (span != 0 || share != 1) {
            const COMPLEX exponent = SCALE(span, mu);
            COMPLEX mean, slope;
            OWN(mean_exponential)(&exponent, &mean, &slope);
            by_mu = SCALE(share * span, MUL(factor, slope));
            factor = SCALE(share, MUL(factor, mean));
            by_root = SCALE(share, MUL(by_root, mean));
        }
        out[0] = mu, out[row] = factor;
        for (ptrdiff_t r = 0; r < carrier->tangents; r++) {
            const double dv = carrier->dv[r], dD = carrier->dD[r];
            const double dtime = (4 * (dD / v) - 2 * time * dv) / v;
            const COMPLEX dS = LOAD(clock + 2 * ((r + 1) * n + k));
            const COMPLEX droot = MUL(AXPY(time / 2, dS, SCALE(dtime / 2, S)), over_root);
            const COMPLEX pushed = ADD(dS, MUL(mu, SHIFT(dv, SCALE(-dD, mu))));
            const COMPLEX dmu = SCALE(-side / v, MUL(pushed, over_root));
            out += 2 * row;
            out[0] = ADD(MUL(by_root, droot), MUL(by_mu, dmu)), out[row] = MUL(factor, dmu);
        }
    }
}

/* Write or add a wave's rows at x, `stride` numbers apart. `work` holds n numbers. */
TARGET static void OWN(travel)(const double *wave, ptrdiff_t rows, ptrdiff_t n, double x, int add,
                               double *work, double *out, ptrdiff_t stride) {
    const ptrdiff_t row = n / WIDTH;
    const COMPLEX *in = (const COMPLEX *)wave;
    COMPLEX *shape = (COMPLEX *)work;
    for (ptrdiff_t k = 0; k < row; k++) shape[k] = EXP(SCALE(x, in[k]));
    for (ptrdiff_t r = 0; r < rows; r++, in += 2 * row, out += 2 * stride)
        for (ptrdiff_t k = 0; k < row; k++) {
            COMPLEX term = MUL(shape[k], r ? AXPY(x, in[row + k], in[k]) : in[row + k]);
            if (add) term = ADD(term, LOAD(out + 2 * WIDTH * k));
            STORE(out + 2 * WIDTH * k, term);
        }
}

/* For four vectors of frequencies: exp(-z j) up to j = NLK_DELAYS, where z = S step. Returns the
 * number of blocks of delays after which that is negligible. */
TARGET static ptrdiff_t OWN(tabulate_delays)(const double *clock, double step, ptrdiff_t blocks,
                                             COMPLEX table[][4]) {
    double slowest = INFINITY;
    for (int i = 0; i < 4; i++) {
        const COMPLEX z = SCALE(step, LOAD(clock + 2 * i * WIDTH));
        for (int lane = 0; lane < WIDTH; lane++)
            if (z.re[lane] < slowest) slowest = z.re[lane];
        table[0][i] = SAME(1, 0);
        table[1][i] = EXP(SCALE(-1, z));
        table[NLK_DELAYS][i] = EXP(SCALE(-NLK_DELAYS, z));
    }
    for (int j = 2; j < NLK_DELAYS; j++)
        UNROLL for (int i = 0; i < 4; i++) table[j][i] = MUL(table[j - 1][i], table[1][i]);
    const double needed = 45 / (NLK_DELAYS * slowest) + 1;
    return needed >= 1 && needed < (double)blocks ? (ptrdiff_t)needed : blocks;
}

/* The sum of masses[j] exp(-S step j), for each row of masses. */
TARGET static void OWN(delay)(const double *clock, ptrdiff_t n, double step, const double *masses,
                              ptrdiff_t rows, ptrdiff_t blocks, double *out) {
    COMPLEX table[NLK_DELAYS + 1][4] __attribute__((aligned(64)));
    for (ptrdiff_t k = 0; k < n; k += 4 * WIDTH) {
        const ptrdiff_t used = OWN(tabulate_delays)(clock + 2 * k, step, blocks, table);
        for (ptrdiff_t r = 0; r < rows; r++) {
            COMPLEX sum[4];
            UNROLL for (int i = 0; i < 4; i++) sum[i] = SAME(0, 0);
            for (ptrdiff_t block = used - 1; block >= 0; block--) {
                const double *mass = masses + (r * blocks + block) * NLK_DELAYS;
                UNROLL for (int i = 0; i < 4; i++) sum[i] = MUL(sum[i], table[NLK_DELAYS][i]);
                for (int j = 0; j < NLK_DELAYS; j++)
                    UNROLL for (int i = 0; i < 4; i++) sum[i] = AXPY(mass[j], table[j][i], sum[i]);
            }
            UNROLL for (int i = 0; i < 4; i++) STORE(out + 2 * (r * n + k + i * WIDTH), sum[i]);
        }
    }
}

/* Add Re sum(weights exp(-S step j)) to out[j]. */
TARGET static void OWN(delay_back)(const double *clock, ptrdiff_t n, double step,
                                   const double *weights, ptrdiff_t blocks, double *out) {
    COMPLEX table[NLK_DELAYS + 1][4] __attribute__((aligned(64))), weight[4];
    for (ptrdiff_t k = 0; k < n; k += 4 * WIDTH) {
        const ptrdiff_t used = OWN(tabulate_delays)(clock + 2 * k, step, blocks, table);
        UNROLL for (int i = 0; i < 4; i++) weight[i] = LOAD(weights + 2 * (k + i * WIDTH));
        for (ptrdiff_t block = 0; block < used; block++) {
            for (int j = 0; j < NLK_DELAYS; j++) {
                REAL re = {0}, im = {0};
                UNROLL for (int i = 0; i < 4; i++)
                    re += weight[i].re * table[j][i].re, im += weight[i].im * table[j][i].im;
                out[block * NLK_DELAYS + j] += OWN(lane_sum)(re - im);
            }
            UNROLL for (int i = 0; i < 4; i++) weight[i] = MUL(weight[i], table[NLK_DELAYS][i]);
        }
    }
}

/* Four rows: the transform of a B-spline of order 6 and area 1 that starts at zero, that of one
 * that starts half a step later, and their derivatives by S. */
TARGET static void OWN(splines)(const double *clock, ptrdiff_t n, double step, double *out) {
    for (ptrdiff_t k = 0; k < n; k += WIDTH) {
        const COMPLEX exponent = SCALE(-step, LOAD(clock + 2 * k));
        const COMPLEX half = EXP(SCALE(0.5, exponent));
        COMPLEX mean, slope;
        OWN(mean_exponential)(&exponent, &mean, &slope);
        const COMPLEX square = MUL(mean, mean), fifth = MUL(MUL(square, square), mean);
        const COMPLEX early = MUL(fifth, mean), by_S = SCALE(-6 * step, MUL(fifth, slope));
        STORE(out + 2 * k, early);
        STORE(out + 2 * (n + k), MUL(half, early));
        STORE(out + 2 * (2 * n + k), by_S);
        STORE(out + 2 * (3 * n + k), MUL(half, AXPY(-step / 2, early, by_S)));
    }
}
