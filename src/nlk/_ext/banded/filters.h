/* The vector loops of the banded solve. */
#ifndef NLK_FILTERS_H
#define NLK_FILTERS_H

#include "simd.h"

#define NLK_BLOCK 8

#define VARIANT portable
#define TARGET
#define WIDTH 2
#define REAL nlk_real2
#include "filters_loops.h"

#ifdef NLK_AVX2
#define VARIANT avx2
#define TARGET NLK_AVX2
#define WIDTH 4
#define REAL nlk_real4
#include "filters_loops.h"
#endif

/* Apply y[i] = gain y[i] + sum of taps[m - 1] y[i - m direction], in place, to whole blocks.
 * `first` is the block's lowest index, and `table` comes from nlk_tabulate. */
static void nlk_filter(double *first, ptrdiff_t blocks, int direction, const double *table,
                       ptrdiff_t horizon, int avx2) {
    NLK_PICK(filter, avx2)(first, blocks, direction, table, horizon);
}

/* Row q < NLK_BLOCK is a block's response to its own q-th input, and row NLK_BLOCK + m its
 * response to the output m + 1 places before it. No entry is negative, so neither is a result. */
static void nlk_tabulate(double *table, const double *taps, double gain, int direction,
                         ptrdiff_t horizon, int avx2) {
    NLK_PICK(tabulate, avx2)(table, taps, gain, direction, horizon);
}

/* sums[j] = sum over i < n of a[i] b[i + j], for j < lags. Reads a few places past both ends. */
static void nlk_correlate(const double *a, const double *b, ptrdiff_t n, ptrdiff_t lags,
                          double *sums, int avx2) {
    NLK_PICK(correlate, avx2)(a, b, n, lags, sums);
}

#endif
