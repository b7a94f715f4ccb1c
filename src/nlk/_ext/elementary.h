/* Elementary functions of vectors, good to a few units of round-off. Included by each_width.h. */
#ifndef REAL
#define NLK_GLUE_(a, b) a##b
#define NLK_GLUE(a, b) NLK_GLUE_(a, b)
#define REAL NLK_GLUE(nlk_real, WIDTH)
#define BITS NLK_GLUE(nlk_bits, WIDTH)
#define SPLAT(number) ((number) - (REAL){0})
#define CHOOSE(mask, yes, no) ((REAL)(((BITS)(mask) & (BITS)(yes)) | (~(BITS)(mask) & (BITS)(no))))
/* Adding this to a number below 2^51 rounds it, and leaves that integer in the last bits. */
#define NLK_ROUNDER 0x1.8p52

static const double nlk_inverse_factorial[] = {
    1., 1., 1 / 2., 1 / 6., 1 / 24., 1 / 120., 1 / 720., 1 / 5040., 1 / 40320., 1 / 362880.,
    1 / 3628800., 1 / 39916800., 1 / 479001600., 1 / 6227020800., 1 / 87178291200.,
    1 / 1307674368000., 1 / 20922789888000., 1 / 355687428096000., 1 / 6402373705728000.,
    1 / 121645100408832000., 1 / 2432902008176640000., 1 / 51090942171709440000.,
};
#endif

TARGET NLK_INLINE double OWN(lane_sum)(REAL x) {
    nlk_real2 pair = {x[0], x[1]};
    UNROLL for (int lane = 2; lane < WIDTH; lane += 2) pair += (nlk_real2){x[lane], x[lane + 1]};
    return pair[0] + pair[1];
}

TARGET NLK_INLINE REAL OWN(clamp)(REAL x, double low, double high) {
    x = CHOOSE(x < low, SPLAT(low), x);
    return CHOOSE(x > high, SPLAT(high), x);
}

/* x less the nearest integer. */
TARGET NLK_INLINE REAL OWN(remainder)(REAL x) { return x - ((x + NLK_ROUNDER) - NLK_ROUNDER); }

/* The sum over k < terms of square^k / (2 k + odd)!. */
TARGET NLK_INLINE REAL OWN(series)(REAL square, const int odd, const int terms) {
    REAL sum = SPLAT(nlk_inverse_factorial[2 * terms - 2 + odd]);
    UNROLL for (int k = terms - 2; k >= 0; k--)
        sum = sum * square + nlk_inverse_factorial[2 * k + odd];
    return sum;
}

/* For |x| <= 700. */
TARGET NLK_INLINE REAL OWN(exp)(REAL x) {
    REAL rounded = x * 1.4426950408889634 + NLK_ROUNDER, twos = rounded - NLK_ROUNDER;
    REAL r = x - twos * 0x1.62e42feep-1 - twos * 0x1.a39ef35793c76p-33; /* log 2, in two parts */
    REAL mantissa = OWN(series)(r * r, 0, 7) + r * OWN(series)(r * r, 1, 7);
    return mantissa * (REAL)(((BITS)rounded + 1023) << 52);
}

/* The cosine and sine of 2 pi turns. */
TARGET NLK_INLINE void OWN(turn)(REAL turns, REAL *cosine, REAL *sine) {
    REAL half = OWN(remainder)(turns) * 3.141592653589793, square = -half * half;
    REAL c = OWN(series)(square, 0, 11), s = half * OWN(series)(square, 1, 11);
    *cosine = 1 - 2 * s * s;
    *sine = 2 * s * c;
}
