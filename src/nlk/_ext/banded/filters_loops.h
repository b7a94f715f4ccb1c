/* Included by filters.h once for each vector width.
 *
 * Where the rows of the LU factors have settled, a triangular sweep is a recursive filter with
 * constant taps. Cell by cell, each output would wait for the last; a block of outputs is instead
 * one small matrix product.
 */
#define PARTS (NLK_BLOCK / WIDTH)
#define VECTOR(address) (*(REAL *)(address))
#define UNROLL _Pragma("GCC unroll 16")

TARGET static void NLK_JOIN(tabulate, VARIANT)(double *table, const double *taps, double gain,
                                                int direction, ptrdiff_t horizon) {
    /* The impulse response lies between zeros, so that a shifted copy is one load. */
    double padded[3 * NLK_BLOCK] = {0};
    double *h = padded + (direction > 0 ? NLK_BLOCK : 2 * NLK_BLOCK - 1);
    h[0] = 1;
    UNROLL for (int r = 1; r < NLK_BLOCK; r++) {
        double sum = 0;
        UNROLL for (int m = r; m > 0; m--) if (m <= horizon) sum += taps[m - 1] * h[(r - m) * direction];
        h[r * direction] = sum;
    }
    for (int q = 0; q < NLK_BLOCK; q++)
        UNROLL for (int k = 0; k < NLK_BLOCK; k += WIDTH)
            VECTOR(table + q * NLK_BLOCK + k) = VECTOR(padded + NLK_BLOCK - q * direction + k);
    for (ptrdiff_t m = 0; m < horizon; m++) {
        REAL sum[PARTS] = {{0}};
        for (int q = 0; q < NLK_BLOCK && m + q < horizon; q++)
            UNROLL for (int k = 0; k < PARTS; k++)
                sum[k] += taps[m + q] * VECTOR(table + q * NLK_BLOCK + k * WIDTH);
        UNROLL for (int k = 0; k < PARTS; k++)
            VECTOR(table + (NLK_BLOCK + m) * NLK_BLOCK + k * WIDTH) = sum[k];
    }
    for (int k = 0; k < NLK_BLOCK * NLK_BLOCK; k += WIDTH) VECTOR(table + k) *= gain;
}

TARGET NLK_INLINE void NLK_JOIN(filter_towards, VARIANT)(double *first, ptrdiff_t blocks,
                                                          const int direction,
                                                          const double *restrict table,
                                                          ptrdiff_t horizon) {
    for (; blocks > 0; blocks--, first += direction * NLK_BLOCK) {
        const double *y = direction > 0 ? first : first + NLK_BLOCK - 1;
        REAL even[PARTS] = {{0}}, odd[PARTS] = {{0}};
        UNROLL for (int q = 0; q < NLK_BLOCK; q++)
            UNROLL for (int part = q / WIDTH; part < PARTS; part++) {
                const int k = direction > 0 ? part : PARTS - 1 - part;
                (q % 2 ? odd : even)[k] += y[q * direction] * VECTOR(table + q * NLK_BLOCK + k * WIDTH);
            }
        /* Oldest outputs first: only the newest must wait for the previous block. */
        for (ptrdiff_t m = horizon; m > 0; m -= 2) {
            const double *row = table + (NLK_BLOCK + m - 1) * NLK_BLOCK;
            UNROLL for (int k = 0; k < PARTS; k++)
                even[k] += y[-m * direction] * VECTOR(row + k * WIDTH);
            if (m > 1)
                UNROLL for (int k = 0; k < PARTS; k++)
                    odd[k] += y[(1 - m) * direction] * VECTOR(row - NLK_BLOCK + k * WIDTH);
        }
        UNROLL for (int k = 0; k < PARTS; k++) VECTOR(first + k * WIDTH) = even[k] + odd[k];
    }
}

TARGET static void NLK_JOIN(filter, VARIANT)(double *first, ptrdiff_t blocks, int direction,
                                              const double *table, ptrdiff_t horizon) {
    if (direction > 0)
        NLK_JOIN(filter_towards, VARIANT)(first, blocks, 1, table, horizon);
    else
        NLK_JOIN(filter_towards, VARIANT)(first, blocks, -1, table, horizon);
}

TARGET static void NLK_JOIN(correlate, VARIANT)(const double *a, const double *b, ptrdiff_t n,
                                                 ptrdiff_t lags, double *sums) {
    enum { AT_ONCE = 9 }; /* a horizon of 4 in one pass */
    for (ptrdiff_t j = 0; j < lags; j += AT_ONCE) {
        REAL sum[AT_ONCE] = {{0}};
        for (ptrdiff_t i = 0; i < n; i += WIDTH)
            UNROLL for (int k = 0; k < AT_ONCE; k++) sum[k] += VECTOR(a + i) * VECTOR(b + i + j + k);
        UNROLL for (int k = 0; k < AT_ONCE; k++) {
            double total = 0;
            UNROLL for (int lane = 0; lane < WIDTH; lane++) total += sum[k][lane];
            if (j + k < lags) sums[j + k] = total;
        }
    }
}

#undef PARTS
#undef VECTOR
#undef UNROLL
#undef VARIANT
#undef TARGET
#undef WIDTH
#undef REAL
