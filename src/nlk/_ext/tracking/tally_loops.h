/* Tallies of one particle's places at many times. */

TARGET static void OWN(add_moments)(int64_t *sums, const double *x, ptrdiff_t n,
                                    double to_quanta) {
    uint64_t quanta[NLK_TIMES]; /* in the low half: adding 2^52 rounds to a whole number there */
    ptrdiff_t k;
    for (k = 0; k < n; k += WIDTH) BITS_AT(quanta) = (BITS)(AT(x) * to_quanta + 0x1p52);
    k = 0;
#if WIDTH == 8
    /* The same as below, for two rows at once. */
    const BITS one = {1, 1, 0, 0, 1, 1, 0, 0}, shift = {0, 0, 32, 0, 0, 0, 32, 0};
    for (; k + 1 < n; k += 2) {
        const __m512i q = _mm512_mask_set1_epi64(_mm512_set1_epi64(quanta[k]), 0xf0, quanta[k + 1]);
        const BITS powers = (BITS)_mm512_mul_epu32(_mm512_mask_mov_epi64(q, 0x11, (__m512i)one),
                                                   _mm512_mask_mov_epi64(q, 0x33, (__m512i)one));
        *(BITS *)(sums + 4 * k) += (powers >> shift) & UINT64_C(0xffffffff);
    }
#endif
    for (; k < n; k++) nlk_add_moment(sums + 4 * k, (uint32_t)quanta[k]);
}

TARGET static uint64_t OWN(moves)(const double *x, ptrdiff_t n, double to_bins) {
    uint64_t moves = 1;
    for (ptrdiff_t k = 1; k < n; k += WIDTH) {
        const REAL change = TRUNCATE(AT(x) * to_bins) - TRUNCATE(AT(x - 1) * to_bins);
        moves |= SIGNS(LESS((REAL){0}, ABS(change))) << k;
    }
    return moves & (~UINT64_C(0) >> (64 - n));
}
