/* Names for the operations on vectors of WIDTH doubles. Each inclusion replaces the last one's.
 *
 * FLAGS holds a truth value for each lane, and combines with &, | and ~.
 * AVX2 and AVX-512 round alike.
 */
#undef FLAGS
#undef LESS
#undef AT_MOST
#undef EQUAL
#undef PICK
#undef KEEP
#undef DROP
#undef SIGNS
#undef MAX
#undef MIN
#undef TRUNCATE
#undef EACH

#if WIDTH == 8
#define FLAGS __mmask8
#define LESS(a, b) _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ)
#define AT_MOST(a, b) _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ)
#define EQUAL(a, b) _mm512_cmp_pd_mask(a, b, _CMP_EQ_OQ)
#define PICK(flags, a, b) ((REAL)_mm512_mask_blend_pd(flags, b, a))
#define KEEP(flags, a) ((REAL)_mm512_maskz_mov_pd(flags, a))
#define DROP(flags, a) PICK(flags, (REAL){0}, a)
#define SIGNS(flags) ((uint64_t)(flags))
#define MAX(a, b) ((REAL)_mm512_max_pd(a, b))
#define MIN(a, b) ((REAL)_mm512_min_pd(a, b))
#define TRUNCATE(a) ((REAL)_mm512_roundscale_pd(a, _MM_FROUND_TO_ZERO))
#define EACH(f, ...) \
    ((REAL){f(0, __VA_ARGS__), f(1, __VA_ARGS__), f(2, __VA_ARGS__), f(3, __VA_ARGS__), \
            f(4, __VA_ARGS__), f(5, __VA_ARGS__), f(6, __VA_ARGS__), f(7, __VA_ARGS__)})
#else
#define FLAGS BITS
#define LESS(a, b) ((BITS)((a) < (b)))
#define AT_MOST(a, b) ((BITS)((a) <= (b)))
#define EQUAL(a, b) ((BITS)((a) == (b)))
#define KEEP(flags, a) ((REAL)((flags) & (BITS)(a)))
#define DROP(flags, a) ((REAL)(~(flags) & (BITS)(a)))
#endif

#if WIDTH == 4
#define PICK(flags, a, b) ((REAL)_mm256_blendv_pd(b, a, (__m256d)(flags)))
#define SIGNS(flags) ((uint64_t)_mm256_movemask_pd((__m256d)(flags)))
#define MAX(a, b) ((REAL)_mm256_max_pd(a, b))
#define MIN(a, b) ((REAL)_mm256_min_pd(a, b))
#define TRUNCATE(a) ((REAL)_mm256_round_pd(a, _MM_FROUND_TO_ZERO))
#define EACH(f, ...) \
    ((REAL){f(0, __VA_ARGS__), f(1, __VA_ARGS__), f(2, __VA_ARGS__), f(3, __VA_ARGS__)})
#elif WIDTH == 2
#define PICK(flags, a, b) ((REAL)(((flags) & (BITS)(a)) | (~(flags) & (BITS)(b))))
#define SIGNS(flags) (((flags)[0] & 1) | ((flags)[1] & 2))
#define MAX(a, b) PICK(LESS(b, a), a, b)
#define MIN(a, b) PICK(LESS(a, b), a, b)
#define TRUNCATE(a) ((REAL){trunc((a)[0]), trunc((a)[1])})
#define EACH(f, ...) ((REAL){f(0, __VA_ARGS__), f(1, __VA_ARGS__)})
#endif

#ifndef NLK_VECTORS_H
#define NLK_VECTORS_H
#define AT(array) VECTOR((array) + k)
#define BITS_AT(array) (*(BITS *)((array) + k))
#define ABS(a) ((REAL)((BITS)(a) & UINT64_C(0x7fffffffffffffff)))
#define SIGN(a) ((REAL)(((BITS)(a) & UINT64_C(1) << 63) | (BITS)SPLAT(1.)))
#define EACH_VECTOR for (int k = 0; k < count; k += WIDTH)
#define EACH_AXIS UNROLL for (int a = 0; a < dims; a++)
#define EACH_AXIS_IN_TURN _Pragma("GCC unroll 1") for (int a = 0; a < dims; a++)
/* Plain loads: the gather instructions are several times slower on many processors. */
#define NLK_ELEMENT(lane, from, at) (from)[(at)[lane]]
#define GATHER(from, at) EACH(NLK_ELEMENT, from, at)
#define NLK_PAIR(lane) (*(const nlk_real2 *)(from + at[lane]))
#endif

/* Gather from[at] and from[at + 1], with one load for both. */
TARGET NLK_INLINE void OWN(gather_pairs)(const double *from, const uint64_t *at,
                                         REAL *first, REAL *second) {
#if WIDTH == 2
    *first = GATHER(from, at), *second = GATHER(from + 1, at);
#else
    __m256d even = _mm256_set_m128d(NLK_PAIR(2), NLK_PAIR(0));
    __m256d odd = _mm256_set_m128d(NLK_PAIR(3), NLK_PAIR(1));
#if WIDTH == 4
    *first = _mm256_unpacklo_pd(even, odd), *second = _mm256_unpackhi_pd(even, odd);
#else
    __m512d evens = _mm512_insertf64x4(_mm512_castpd256_pd512(even),
                                       _mm256_set_m128d(NLK_PAIR(6), NLK_PAIR(4)), 1);
    __m512d odds = _mm512_insertf64x4(_mm512_castpd256_pd512(odd),
                                      _mm256_set_m128d(NLK_PAIR(7), NLK_PAIR(5)), 1);
    *first = _mm512_unpacklo_pd(evens, odds), *second = _mm512_unpackhi_pd(evens, odds);
#endif
#endif
}
