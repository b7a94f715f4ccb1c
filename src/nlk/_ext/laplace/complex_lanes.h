/* Complex arithmetic in vector lanes; included by loops.h once for each width. */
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
#define INVERSE OWN(inverse)
#define SQRT OWN(root)
#define EXP OWN(exponential)
#define TOTAL OWN(total)
#define SELECT(mask, a, b) ((REAL)(((BITS)(mask) & (BITS)(a)) | (~(BITS)(mask) & (BITS)(b))))
#define ROUNDER 0x1.8p52 /* adding it rounds to a whole number, which is left in the low bits */
#endif

typedef struct {
    REAL re, im;
} COMPLEX;

/* The next numbers of an array that has `left` more. Lanes past its end repeat the first. With
 * four lanes the middle two are swapped, which costs least; STORE swaps them back. */
TARGET NLK_INLINE COMPLEX LOAD(const double *from, ptrdiff_t left) {
    double padded[2 * WIDTH];
    if (__builtin_expect(left < WIDTH, 0)) {
        for (int i = 0; i < 2 * WIDTH; i++) padded[i] = from[i < 2 * left ? i : i % 2];
        from = padded;
    }
    const REAL a = VECTOR(from), b = VECTOR(from + WIDTH);
#if WIDTH == 4
    return (COMPLEX){_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b)};
#else
    return (COMPLEX){{a[0], b[0]}, {a[1], b[1]}};
#endif
}

TARGET NLK_INLINE void STORE(double *to, ptrdiff_t left, COMPLEX z) {
#if WIDTH == 4
    const REAL a = _mm256_unpacklo_pd(z.re, z.im), b = _mm256_unpackhi_pd(z.re, z.im);
#else
    const REAL a = {z.re[0], z.im[0]}, b = {z.re[1], z.im[1]};
#endif
    if (__builtin_expect(left >= WIDTH, 1)) {
        VECTOR(to) = a, VECTOR(to + WIDTH) = b;
    } else if (left > 0) {
        const REAL both[2] = {a, b};
        memcpy(to, both, 2 * left * sizeof(double));
    }
}

TARGET NLK_INLINE COMPLEX SAME(double re, double im) {
    return (COMPLEX){re - (REAL){0}, im - (REAL){0}};
}
TARGET NLK_INLINE COMPLEX ADD(COMPLEX a, COMPLEX b) { return (COMPLEX){a.re + b.re, a.im + b.im}; }
TARGET NLK_INLINE COMPLEX SCALE(double a, COMPLEX z) { return (COMPLEX){a * z.re, a * z.im}; }
TARGET NLK_INLINE COMPLEX SHIFT(double a, COMPLEX z) { return (COMPLEX){a + z.re, z.im}; }
TARGET NLK_INLINE COMPLEX AXPY(double a, COMPLEX x, COMPLEX y) { return ADD(SCALE(a, x), y); }
TARGET NLK_INLINE COMPLEX MUL(COMPLEX a, COMPLEX b) {
    return (COMPLEX){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
TARGET NLK_INLINE COMPLEX INVERSE(COMPLEX z) {
    const REAL norm = 1 / (z.re * z.re + z.im * z.im);
    return (COMPLEX){z.re * norm, -z.im * norm};
}

TARGET NLK_INLINE double TOTAL(REAL a) {
#if WIDTH == 4
    return (a[0] + a[2]) + (a[1] + a[3]);
#else
    return a[0] + a[1];
#endif
}

TARGET NLK_INLINE REAL OWN(real_root)(REAL a) {
#if WIDTH == 4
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

/* For x < 709. Results under 1e-200 are zero, which keeps their products from being subnormal. */
TARGET NLK_INLINE REAL OWN(real_exponential)(REAL x) {
    const REAL rounded = x * M_LOG2E + ROUNDER, octaves = rounded - ROUNDER;
    const REAL r = x - octaves * 0x1.62e42fee00000p-1 - octaves * 0x1.a39ef35793c76p-33;
    const REAL q = r * r;
    const REAL even = 1. / 2 + q * (1. / 24 + q * (1. / 720 + q * (1. / 40320 + q * (1. / 3628800 +
                      q * (1. / 479001600)))));
    const REAL odd = 1. / 6 + q * (1. / 120 + q * (1. / 5040 + q * (1. / 362880 +
                     q * (1. / 39916800 + q * (1. / 6227020800)))));
    const REAL power = (REAL)(((BITS)rounded + 1023) << 52);
    return (REAL)((BITS)((1 + (r + q * (even + r * odd))) * power) & ~(BITS)(x < -460));
}

/* Zero, whatever the angle, where the modulus is negligible. */
TARGET NLK_INLINE COMPLEX EXP(COMPLEX z) {
    const REAL modulus = OWN(real_exponential)(z.re);
    const REAL angle = (REAL)((BITS)z.im & ~(BITS)(modulus == 0));
    const REAL rounded = angle * M_2_PI + ROUNDER, quarters = rounded - ROUNDER;
    const REAL r = angle - quarters * 0x1.921fb54400000p+0 - quarters * 0x1.0b4611a626331p-34;
    const REAL q = r * r;
    const REAL sine = r + r * q * (-1. / 6 + q * (1. / 120 + q * (-1. / 5040 + q * (1. / 362880 +
                      q * (-1. / 39916800 + q * (1. / 6227020800 - q * (1. / 1307674368000)))))));
    const REAL cosine = 1 + q * (-1. / 2 + q * (1. / 24 + q * (-1. / 720 + q * (1. / 40320 +
                        q * (-1. / 3628800 + q * (1. / 479001600 + q * (-1. / 87178291200 +
                        q * (1. / 20922789888000))))))));
    const BITS quadrant = (BITS)rounded, swapped = -(quadrant & 1);
    const BITS re = (BITS)SELECT(swapped, sine, cosine) ^ (((quadrant + 1) & 2) << 62);
    const BITS im = (BITS)SELECT(swapped, cosine, sine) ^ ((quadrant & 2) << 62);
    return (COMPLEX){modulus * (REAL)re, modulus * (REAL)im};
}

/* The mean of exp over [0, z], which is (exp(z) - 1) / z, and its derivative. */
TARGET static void OWN(mean_exponential)(const COMPLEX *at, COMPLEX *mean, COMPLEX *slope) {
    const COMPLEX z = *at, end = EXP(z), inverse = INVERSE(z);
    const COMPLEX far = MUL(SHIFT(-1, end), inverse), far_slope = MUL(AXPY(-1, far, end), inverse);
    /* Near zero those cancel. There `rest` is (exp(z) - 1 - z) / z^2, by its series. */
    COMPLEX rest = SAME(1, 0);
    UNROLL for (int k = 13; k > 2; k--) rest = SHIFT(1, SCALE(1.0 / k, MUL(z, rest)));
    rest = SCALE(0.5, rest);
    const COMPLEX near = SHIFT(1, MUL(z, rest)), near_slope = AXPY(-1, rest, near);
    const BITS small = (BITS)(z.re * z.re + z.im * z.im < 0.09);
    *mean = (COMPLEX){SELECT(small, near.re, far.re), SELECT(small, near.im, far.im)};
    *slope = (COMPLEX){SELECT(small, near_slope.re, far_slope.re),
                       SELECT(small, near_slope.im, far_slope.im)};
}
