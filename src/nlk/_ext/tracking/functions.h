/* Functions of vectors that the tracker's loops share. */
#define NLK_MANTISSA ((UINT64_C(1) << 52) - 1)

TARGET NLK_INLINE REAL OWN(within_cell)(REAL x) { return MIN(MAX(x, (REAL){0}), SPLAT(1.)); }

/* A whole number below 2^52 as an integer. */
TARGET NLK_INLINE BITS OWN(whole)(REAL x) { return (BITS)(x + 0x1p52) & NLK_MANTISSA; }

/* start 2^octaves, with the octaves that bring it nearest to `end`, which has the same sign. */
TARGET NLK_INLINE REAL OWN(nearest_octave)(REAL start, REAL end, REAL *octaves) {
    const BITS shift = ((BITS)end - (BITS)start + (UINT64_C(1) << 51)) & ~NLK_MANTISSA;
    const BITS biased = (shift + (UINT64_C(1) << 63)) >> 52 | UINT64_C(0x4330000000000000);
    *octaves = (REAL)biased - (0x1p52 + 2048);
    return (REAL)((BITS)start + shift);
}

/* octaves log 2 + 2 atanh(s), for |s| <= 1/5, by a Chebyshev fit in s^2 that is good to 1e-16. */
TARGET NLK_INLINE REAL OWN(logarithm)(REAL octaves, REAL s) {
    const REAL z = s * s, z2 = z * z, z4 = z2 * z2;
    const REAL low = (0.6666666666666666 + 0.4000000000000794 * z) +
                     z2 * (0.28571428567275936 + 0.2222222304835159 * z);
    const REAL high = (0.18181737626302938 + 0.15388867805613718 * z) +
                      z2 * (0.13209708242059462 + 0.13609030262858499 * z);
    return octaves * 0.6931471805599453 + s * (2 + z * (low + z4 * high));
}

/* Likewise, good to 1e-8. */
TARGET NLK_INLINE REAL OWN(rough_logarithm)(REAL octaves, REAL s) {
    const REAL z = s * s;
    return octaves * 0.6931471805599453 +
           s * (2 + z * (2 / 3. + z * (2 / 5. + z * (2 / 7. + z * (2 / 9.)))));
}

/* log(end / start) for positive numbers. */
TARGET NLK_INLINE REAL OWN(rough_log)(REAL start, REAL end) {
    REAL octaves;
    const REAL near = OWN(nearest_octave)(start, end, &octaves);
    return OWN(rough_logarithm)(octaves, (end - near) / (end + near));
}

/* 1 / sqrt(x), good to 1e-6. It is finite at 0, so that x times it is the root there too. */
TARGET NLK_INLINE REAL OWN(rough_inverse_root)(REAL x) {
    REAL y = (REAL)(UINT64_C(0x5fe6eb50c7b537a9) - ((BITS)x >> 1));
    y *= 1.50087896 - 0.5 * x * y * y;
    return y * (1.50000057 - 0.5 * x * y * y);
}

TARGET NLK_INLINE REAL OWN(rough_root)(REAL x) { return x * OWN(rough_inverse_root)(x); }

/* exp(x) - 1. Beyond 700 it grows no more. Six terms are exact, and four good to 1e-9. */
TARGET NLK_INLINE REAL OWN(expm1)(REAL x, const int terms) {
    x = MIN(MAX(x, SPLAT(-40.)), SPLAT(700.));
    const REAL rounded = x * 1.4426950408889634 + NLK_ROUNDER, twos = rounded - NLK_ROUNDER;
    const REAL r = x - twos * 0.6931471805599453, square = r * r;
    const REAL power = (REAL)(((BITS)rounded + 1023) << 52);
    const REAL small = r * (OWN(series)(square, 1, terms) + r * OWN(series)(square, 2, terms));
    return power * small + (power - 1);
}
