/* Complex arithmetic in vector lanes, and the loops that use it; compiled once for each width. */
#ifndef COMPLEX
#define COMPLEX OWN(lanes)
#define LOAD OWN(load)
#define STORE OWN(store)
#define SAME OWN(same)
#define ADD OWN(add)
#define SCALE OWN(scale)
#define SHIFT OWN(shift)
#define AXPY OWN(axpy)
#define MUL OWN(multiply)
#define PICK OWN(pick)
#define INVERSE OWN(inverse)
#define SQRT OWN(root)
#define EXP OWN(exponential)
#endif

typedef struct __attribute__((may_alias)) {
    REAL re, im;
} COMPLEX;

/* The even lanes of a and b in turn, and their odd lanes. Doing it twice undoes it. */
TARGET NLK_INLINE COMPLEX OWN(deal)(REAL a, REAL b) {
#if WIDTH == 8
    return (COMPLEX){_mm512_unpacklo_pd(a, b), _mm512_unpackhi_pd(a, b)};
#elif WIDTH == 4
    return (COMPLEX){_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b)};
#else
    return (COMPLEX){{a[0], b[0]}, {a[1], b[1]}};
#endif
}

/* The lanes are in the order that costs least, not the array's. STORE puts them back. */
TARGET NLK_INLINE COMPLEX LOAD(const double *from) {
    return OWN(deal)(VECTOR(from), VECTOR(from + WIDTH));
}

TARGET NLK_INLINE void STORE(double *to, COMPLEX z) {
    z = OWN(deal)(z.re, z.im);
    VECTOR(to) = z.re, VECTOR(to + WIDTH) = z.im;
}

TARGET NLK_INLINE COMPLEX SAME(double re, double im) { return (COMPLEX){SPLAT(re), SPLAT(im)}; }
TARGET NLK_INLINE COMPLEX ADD(COMPLEX a, COMPLEX b) { return (COMPLEX){a.re + b.re, a.im + b.im}; }
TARGET NLK_INLINE COMPLEX SCALE(double a, COMPLEX z) { return (COMPLEX){a * z.re, a * z.im}; }
TARGET NLK_INLINE COMPLEX SHIFT(double a, COMPLEX z) { return (COMPLEX){a + z.re, z.im}; }
TARGET NLK_INLINE COMPLEX AXPY(double a, COMPLEX x, COMPLEX y) { return ADD(SCALE(a, x), y); }
TARGET NLK_INLINE COMPLEX MUL(COMPLEX a, COMPLEX b) {
    return (COMPLEX){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
TARGET NLK_INLINE COMPLEX PICK(BITS mask, COMPLEX yes, COMPLEX no) {
    return (COMPLEX){CHOOSE(mask, yes.re, no.re), CHOOSE(mask, yes.im, no.im)};
}
TARGET NLK_INLINE COMPLEX INVERSE(COMPLEX z) {
    const REAL norm = 1 / (z.re * z.re + z.im * z.im);
    return (COMPLEX){z.re * norm, -z.im * norm};
}

TARGET NLK_INLINE REAL OWN(real_root)(REAL a) {
#if WIDTH == 8
    return _mm512_sqrt_pd(a);
#elif WIDTH == 4
    return _mm256_sqrt_pd(a);
#else
    return (REAL){sqrt(a[0]), sqrt(a[1])};
#endif
}

/* For a positive real part. */
TARGET NLK_INLINE COMPLEX SQRT(COMPLEX z) {
    const REAL re = OWN(real_root)(0.5 * (z.re + OWN(real_root)(z.re * z.re + z.im * z.im)));
    return (COMPLEX){re, 0.5 * z.im / re};
}

/* Under 1e-200 it is zero whatever the angle, which keeps products from being subnormal. */
TARGET NLK_INLINE COMPLEX EXP(COMPLEX z) {
    const REAL modulus = OWN(exp)(OWN(clamp)(z.re, -460, 700));
    REAL cosine, sine;
    OWN(turn)(z.im * (0.5 / M_PI), &cosine, &sine);
    return PICK((BITS)(z.re < -460), SAME(0, 0), (COMPLEX){modulus * cosine, modulus * sine});
}

/* The mean of exp over [0, z], which is (exp(z) - 1) / z, and its derivative. */
TARGET static void OWN(mean_exponential)(const COMPLEX *at, COMPLEX *mean, COMPLEX *slope) {
    const COMPLEX z = *at, end = EXP(z), inverse = INVERSE(z);
    const COMPLEX far = MUL(SHIFT(-1, end), inverse), far_slope = MUL(AXPY(-1, far, end), inverse);
    /* Near zero those cancel. There `rest` is (exp(z) - 1 - z) / z^2, by its series. */
    COMPLEX rest = SAME(0, 0);
    UNROLL for (int k = 13; k >= 2; k--) rest = SHIFT(nlk_inverse_factorial[k], MUL(z, rest));
    const COMPLEX near = SHIFT(1, MUL(z, rest));
    const BITS small = (BITS)(z.re * z.re + z.im * z.im < 0.09);
    *mean = PICK(small, near, far);
    *slope = PICK(small, AXPY(-1, rest, near), far_slope);
}

#include "series_loops.h"
#include "transform_loops.h"
