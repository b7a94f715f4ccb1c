/* Included by spectrum.h once for each vector width. A vector holds neighbouring modes. */
#define COMPLEX OWN(complex)
#define STATE OWN(state)
#define BLOCK OWN(block)

typedef struct {
    REAL re, im;
} COMPLEX;

/* A step divides a mode by 1 - weight psi. All of phi acts through psi, so one derivative serves
 * every phi_j. */
typedef struct {
    COMPLEX mode, by_psi, by_exponent;
} STATE;

typedef struct {
    COMPLEX psi;
    REAL taps[4];
    STATE before, now;
} BLOCK;

_Static_assert(sizeof(BLOCK) == NLK_PER_MODE * sizeof(REAL), "NLK_PER_MODE is out of date");

TARGET NLK_INLINE COMPLEX OWN(times)(COMPLEX a, COMPLEX b) {
    return (COMPLEX){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

TARGET NLK_INLINE COMPLEX OWN(mix)(double p, COMPLEX a, double q, COMPLEX b) {
    return (COMPLEX){p * a.re + q * b.re, p * a.im + q * b.im};
}

TARGET NLK_INLINE REAL OWN(counting_from)(double first) {
    static const double lanes[NLK_WIDEST] = {0, 1, 2, 3, 4, 5, 6, 7};
    return first + *(const REAL *)lanes;
}

/* exp(i pi x) */
TARGET NLK_INLINE COMPLEX OWN(half_turns)(REAL x) {
    COMPLEX wave;
    OWN(turn)(x / 2, &wave.re, &wave.im);
    return wave;
}

/* exp(2 i a) - 1 from exp(i a), with all its digits at a small angle. */
TARGET NLK_INLINE COMPLEX OWN(hop)(COMPLEX half) {
    return (COMPLEX){-2 * half.im * half.im, 2 * half.im * half.re};
}

TARGET NLK_INLINE COMPLEX OWN(symbol)(COMPLEX one, const double *phi, ptrdiff_t horizon) {
    COMPLEX psi = {{0}, {0}}, hop = one;
    for (ptrdiff_t jump = 1; jump <= horizon; jump++) {
        const double ahead = phi[horizon - jump], behind = phi[horizon + jump - 1];
        psi.re += (ahead + behind) * hop.re;
        psi.im += (ahead - behind) * hop.im;
        COMPLEX both = OWN(times)(hop, one);
        hop = (COMPLEX){(hop.re + one.re) + both.re, (hop.im + one.im) + both.im};
    }
    return psi;
}

/* The state starts as the transform of a reading's window, so no reading need apply that. */
TARGET NLK_INLINE void OWN(start)(const nlk_spectrum *s, BLOCK *b, REAL turns, COMPLEX half) {
    const REAL zero = {0}, k = 6.283185307179586 * turns;
    REAL gain;
    if (s->wide) {
        REAL sinc = 2 * half.im / k;
        gain = sinc / (k * (s->period / 2));
        if (s->smooth) gain *= sinc * sinc;
        b->taps[0] = zero + 1, b->taps[2] = k, b->taps[1] = b->taps[3] = zero;
    } else {
        COMPLEX far = OWN(times)(half, OWN(times)(half, half));
        gain = 1 / (half.im * s->period);
        b->taps[0] = half.re, b->taps[1] = far.re, b->taps[2] = half.im, b->taps[3] = far.im;
    }
    COMPLEX ends = {zero - 1, zero};
    if (s->window < __builtin_inf()) ends = OWN(hop)(OWN(half_turns)(-s->window * turns));
    b->now = (STATE){{-gain * ends.im, gain * ends.re}, {zero, zero}, {zero, zero}};
}

TARGET static void OWN(begin)(nlk_spectrum *s, const double *phi, ptrdiff_t horizon, double damped,
                              double turned) {
    ptrdiff_t alive = 0;
    for (ptrdiff_t m = 0; m < s->count; m += WIDTH) {
        BLOCK *b = (BLOCK *)s->blocks + m / WIDTH;
        const REAL turns = OWN(counting_from)(m + 0.5) / s->period;
        const COMPLEX half = OWN(half_turns)(turns);
        const COMPLEX psi = b->psi = OWN(symbol)(OWN(hop)(half), phi, horizon);
        const REAL square = psi.re * psi.re + psi.im * psi.im;
        OWN(start)(s, b, turns, half);
        for (int lane = 0; lane < WIDTH; lane++)
            if (-psi.re[lane] <= damped && square[lane] <= turned) alive = m + WIDTH;
    }
    s->count = s->pitch = alive;
    if (!s->tangents) return;
    COMPLEX *hop = (COMPLEX *)s->hops; /* here a vector holds neighbouring jumps */
    for (ptrdiff_t jump = 0; jump < horizon; jump += WIDTH) {
        const REAL share = OWN(counting_from)(jump + 1.0) / s->period;
        for (ptrdiff_t m = 0; m < alive; m++) *hop++ = OWN(hop)(OWN(half_turns)((m + 0.5) * share));
    }
    memset(s->terms, 0, NLK_BATCH * 2 * alive * sizeof(double));
}

TARGET NLK_INLINE void OWN(step_all)(const nlk_spectrum *s, const double *weights,
                                     const double *log_age, ptrdiff_t steps, const int tangents) {
    for (BLOCK *b = (BLOCK *)s->blocks, *end = b + s->count / WIDTH; b < end; b++) {
        const COMPLEX psi = b->psi;
        COMPLEX mode = b->now.mode, by_psi = b->now.by_psi, by_exponent = b->now.by_exponent;
        for (ptrdiff_t n = 0; n < steps; n++) {
            if (n == steps - 1) {
                b->before.mode = mode;
                if (tangents) b->before.by_psi = by_psi, b->before.by_exponent = by_exponent;
            }
            const REAL re = 1 - weights[n] * psi.re, im = weights[n] * psi.im;
            const REAL scale = 1 / (re * re + im * im);
            const COMPLEX factor = {re * scale, im * scale}, next = OWN(times)(mode, factor);
            if (tangents) {
                const COMPLEX change = {next.re - mode.re, next.im - mode.im};
                by_psi = OWN(times)(OWN(mix)(1, by_psi, weights[n], next), factor);
                by_exponent = OWN(times)(OWN(mix)(1, by_exponent, log_age[n], change), factor);
            }
            mode = next;
        }
        b->now.mode = mode;
        if (tangents) b->now.by_psi = by_psi, b->now.by_exponent = by_exponent;
    }
}

TARGET static void OWN(advance)(nlk_spectrum *s, const double *weights, const double *log_age,
                                ptrdiff_t steps) {
    if (s->tangents)
        OWN(step_all)(s, weights, log_age, steps, 1);
    else
        OWN(step_all)(s, weights, log_age, steps, 0);
    for (; s->count; s->count -= WIDTH) {
        const COMPLEX top = ((BLOCK *)s->blocks)[s->count / WIDTH - 1].before.mode;
        const double square = OWN(lane_sum)(top.re * top.re + top.im * top.im);
        if (square * s->period * s->period > 1e-32) break;
    }
}

TARGET static void OWN(phase)(const nlk_spectrum *s, nlk_reading *readings, ptrdiff_t n) {
    const REAL by_centre = OWN(counting_from)(0.5) * -2 / s->period;
    for (nlk_reading *r = readings; r < readings + n; r++) {
        const COMPLEX wave = OWN(half_turns)(by_centre * r->centre);
        VECTOR(r->waves) = wave.re, VECTOR(r->waves + WIDTH) = wave.im;
    }
    /* The two middle lanes' wave numbers add up to the step from one vector to the next. */
    for (nlk_reading *r = readings; r < readings + n; r++) {
        const double *re = r->waves + WIDTH / 2 - 1, *im = re + WIDTH;
        r->onward[0] = re[0] * re[1] - im[0] * im[1];
        r->onward[1] = re[0] * im[1] + im[0] * re[1];
    }
}

TARGET NLK_INLINE void OWN(sum_all)(const nlk_spectrum *s, nlk_reading *r, ptrdiff_t row,
                                    const int tangents) {
    const double earlier = r->earlier, later = 1 - earlier;
    const double seed_earlier = r->seed * earlier, seed_later = r->seed * later;
    const nlk_stencil v = r->of_value, g = r->of_slope;
    const COMPLEX onward = {SPLAT(r->onward[0]), SPLAT(r->onward[1])};
    COMPLEX wave = {VECTOR(r->waves), VECTOR(r->waves + WIDTH)};
    REAL sums[4] = {{0}}, by_exponent = {0};
    double *re = s->terms + 2 * row * s->pitch, *im = re + s->pitch;
    for (const BLOCK *b = (BLOCK *)s->blocks, *end = b + s->count / WIDTH; b < end; b++) {
        const COMPLEX mode = OWN(mix)(earlier, b->before.mode, later, b->now.mode);
        const COMPLEX term = OWN(times)(wave, mode);
        UNROLL for (int q = 0; q < 4; q++) sums[q] += (q < 2 ? term.re : term.im) * b->taps[q];
        if (tangents) {
            const COMPLEX seen =
                OWN(times)(wave, (COMPLEX){v.even[0] * b->taps[0] + v.even[1] * b->taps[1],
                                           v.odd[0] * b->taps[2] + v.odd[1] * b->taps[3]});
            const COMPLEX part = OWN(times)(
                seen, OWN(mix)(seed_earlier, b->before.by_psi, seed_later, b->now.by_psi));
            const COMPLEX aged =
                OWN(mix)(seed_earlier, b->before.by_exponent, seed_later, b->now.by_exponent);
            by_exponent += OWN(times)(seen, aged).re;
            VECTOR(re) += part.re, re += WIDTH;
            VECTOR(im) += part.im, im += WIDTH;
        }
        wave = OWN(times)(wave, onward);
    }
    r->value = OWN(lane_sum)((v.even[0] * sums[0] + v.even[1] * sums[1]) -
                             (v.odd[0] * sums[2] + v.odd[1] * sums[3]));
    r->slope = OWN(lane_sum)((g.even[0] * sums[0] + g.even[1] * sums[1]) -
                             (g.odd[0] * sums[2] + g.odd[1] * sums[3]));
    if (tangents) r->by_exponent = OWN(lane_sum)(by_exponent);
}

TARGET static void OWN(read)(const nlk_spectrum *s, nlk_reading *r, ptrdiff_t row) {
    if (s->tangents)
        OWN(sum_all)(s, r, row, 1);
    else
        OWN(sum_all)(s, r, row, 0);
}

TARGET static void OWN(project)(const nlk_spectrum *s, ptrdiff_t count, ptrdiff_t horizon,
                                double *by_phi, ptrdiff_t stride) {
    const ptrdiff_t pitch = s->pitch;
    /* Opposite jumps have conjugate hops, and share these two sums. */
    for (ptrdiff_t jump = 0; jump < horizon; jump += WIDTH) {
        const COMPLEX *hop = (COMPLEX *)s->hops + jump / WIDTH * pitch;
        REAL even[NLK_BATCH] = {{0}}, odd[NLK_BATCH] = {{0}};
        for (ptrdiff_t m = 0; m < count; m++)
            UNROLL for (int row = 0; row < NLK_BATCH; row++) {
                even[row] += s->terms[2 * row * pitch + m] * hop[m].re;
                odd[row] += s->terms[(2 * row + 1) * pitch + m] * hop[m].im;
            }
        UNROLL for (int row = 0; row < NLK_BATCH; row++) {
            double ahead[WIDTH], behind[WIDTH], *middle = by_phi + row * stride + horizon;
            VECTOR(ahead) = even[row] - odd[row], VECTOR(behind) = even[row] + odd[row];
            for (int lane = 0; lane < WIDTH && jump + lane < horizon; lane++)
                middle[-1 - jump - lane] = ahead[lane], middle[jump + lane] = behind[lane];
        }
    }
    for (int part = 0; part < 2 * NLK_BATCH; part++)
        memset(s->terms + part * pitch, 0, count * sizeof(double));
}
