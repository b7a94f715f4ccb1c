/* Where a periodic particle is at many times. */

/* Pollock's motion along one axis, as `displacement` in pollock.pxd has it. */
TARGET NLK_INLINE REAL OWN(follow)(const double *legs, const uint64_t *at, REAL phase) {
    REAL begin, place, speed, slope;
    OWN(gather_pairs)(legs, at, &begin, &place);
    OWN(gather_pairs)(legs + 2, at, &speed, &slope);
    const REAL time = phase - begin, z = slope * time, z2 = z * z;
    REAL growth = (1 + z * (1. / 2)) + z2 * (1. / 6 + z * (1. / 24)) +
                  z2 * z2 * ((1. / 120 + z * (1. / 720)) +
                             z2 * (1. / 5040 + z * (1. / 40320) + z2 * (1. / 362880)));
    for (uint64_t far = SIGNS(AT_MOST(SPLAT(0.004), z2)); far; far &= far - 1) {
        const int lane = __builtin_ctzll(far);
        growth[lane] = speed[lane] != 0 ? expm1(z[lane]) / z[lane] : 0;
    }
    return place + speed * time * growth;
}

TARGET static void OWN(replay)(const nlk_passage *restrict p, const double *times,
                               int count, double *x, double *y) {
    struct {
        double phase[NLK_TIMES], shift[NLK_TIMES];
        uint64_t slot[NLK_TIMES], at[NLK_TIMES];
    } __attribute__((aligned(64))) w;
    const REAL zero = {0};
    const double frequency = 1 / p->duration;
    double padded[NLK_TIMES];
    if (count % WIDTH) {
        for (int k = 0; k < NLK_TIMES; k++) padded[k] = times[k < count ? k : 0];
        times = padded;
    }
    const int whole = (count + WIDTH - 1) / WIDTH * WIDTH;

    for (int k = 0; k < count; k += WIDTH) {
        const REAL elapsed = *(const REAL *)(times + k) - p->begin;
        const REAL lap = MAX((elapsed * frequency - 0.5 + NLK_ROUNDER) - NLK_ROUNDER, zero);
        const REAL phase = MIN(MAX(elapsed - lap * p->duration, zero), SPLAT(p->duration));
        const REAL slot = MIN(phase * p->to_slots, SPLAT((double)p->n_slots));
        AT(w.phase) = phase;
        AT(w.shift) = p->origin + lap * p->stride;
        BITS_AT(w.slot) = (BITS)(slot + NLK_ROUNDER) & UINT64_C(0xffffffff);
    }
    for (int k = 0; k < whole; k++) {
        const nlk_motion *leg = p->along_x + p->slots[w.slot[k]];
        leg += leg[1].begin <= w.phase[k];
        while (__builtin_expect(leg[1].begin <= w.phase[k], 0)) leg++;
        w.at[k] = (const double *)leg - (const double *)p->along_x;
    }
    for (int k = 0; k < count; k += WIDTH) {
        const REAL place = OWN(follow)(&p->along_x->begin, w.at + k, AT(w.phase));
        AT(x) = MIN(MAX(AT(w.shift) + place, zero), SPLAT(p->columns));
    }
    for (int k = 0; y && k < count; k += WIDTH) {
        const REAL place = OWN(follow)(&p->along_y->begin, w.at + k, AT(w.phase));
        AT(y) = MIN(MAX(place, zero), SPLAT(p->rows));
    }
}
