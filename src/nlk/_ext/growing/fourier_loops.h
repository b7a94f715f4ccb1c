/* An inverse real Fourier transform in each lane. Included by laws_loops.h for each width.
 *
 * The n real values are found as n / 2 complex ones, in place. `place` deals the modes out in the
 * order of reversed bits, and `combine` joins transforms four at a time.
 */
typedef struct __attribute__((may_alias)) {
    REAL re, im;
} OWN(pair);
#define COMPLEX OWN(pair)

TARGET NLK_INLINE COMPLEX OWN(rotate)(COMPLEX z, double cosine, double sine) {
    return (COMPLEX){z.re * cosine - z.im * sine, z.re * sine + z.im * cosine};
}

/* Modes k and half - k of a ring of 2 half points, which takes every `skip`-th angle. */
TARGET NLK_INLINE void OWN(place)(const nlk_ring *ring, ptrdiff_t half, ptrdiff_t skip, ptrdiff_t k,
                                  COMPLEX low, COMPLEX high) {
    COMPLEX *z = (COMPLEX *)ring->work;
    COMPLEX even = {low.re + high.re, low.im - high.im}, odd = {low.re - high.re, low.im + high.im};
    odd = OWN(rotate)(odd, ring->cosine[k * skip], ring->sine[k * skip]);
    const ptrdiff_t mirror = (half - k) & (half - 1);
    z[ring->reversed[mirror * skip]] = (COMPLEX){even.re + odd.im, odd.re - even.im};
    z[ring->reversed[k * skip]] = (COMPLEX){even.re - odd.im, even.im + odd.re};
}

/* Make each run of `length` values from the transforms of its quarters. */
TARGET static void OWN(combine)(const nlk_ring *ring, COMPLEX *z, ptrdiff_t count,
                                ptrdiff_t length) {
    const ptrdiff_t quarter = length / 4, skip = ring->period / length;
    const double *cosine = ring->cosine, *sine = ring->sine;
    for (ptrdiff_t k = 0, angle = 0; k < quarter; k++, angle += skip) {
        const double c1 = cosine[angle], c2 = cosine[2 * angle], c3 = cosine[3 * angle];
        const double s1 = sine[angle], s2 = sine[2 * angle], s3 = sine[3 * angle];
        for (COMPLEX *at = z + k; at < z + count; at += length) {
            COMPLEX a = at[0], b = OWN(rotate)(at[quarter], c2, s2);
            COMPLEX c = OWN(rotate)(at[2 * quarter], c1, s1);
            COMPLEX d = OWN(rotate)(at[3 * quarter], c3, s3);
            COMPLEX ab = {a.re + b.re, a.im + b.im}, a_b = {a.re - b.re, a.im - b.im};
            COMPLEX cd = {c.re + d.re, c.im + d.im}, c_d = {c.re - d.re, c.im - d.im};
            at[0] = (COMPLEX){ab.re + cd.re, ab.im + cd.im};
            at[quarter] = (COMPLEX){a_b.re - c_d.im, a_b.im + c_d.re};
            at[2 * quarter] = (COMPLEX){ab.re - cd.re, ab.im - cd.im};
            at[3 * quarter] = (COMPLEX){a_b.re + c_d.im, a_b.im - c_d.re};
        }
    }
}

TARGET static void OWN(transform)(const nlk_ring *ring, COMPLEX *z, ptrdiff_t count) {
    if (count * sizeof(COMPLEX) > 16384) { /* finish each quarter while it is in the cache */
        for (int part = 0; part < 4; part++)
            OWN(transform)(ring, z + part * (count / 4), count / 4);
        OWN(combine)(ring, z, count, count);
        return;
    }
    ptrdiff_t length = 4;
    if (__builtin_ctzll(count) % 2) {
        for (COMPLEX *at = z; at < z + count; at += 2) {
            COMPLEX a = at[0], b = at[1];
            at[0] = (COMPLEX){a.re + b.re, a.im + b.im};
            at[1] = (COMPLEX){a.re - b.re, a.im - b.im};
        }
        length = 8;
    }
    for (; length <= count; length *= 4) OWN(combine)(ring, z, count, length);
}
