/* Included by laws.h once for each vector width. */
#include "fourier_loops.h"

TARGET static void OWN(open_ring)(nlk_ring *ring, const double *rates) {
    const ptrdiff_t period = ring->period, half = period / 2, longest = ring->longest;
    REAL lanes;
    for (int lane = 0; lane < WIDTH; lane++) lanes[lane] = lane;
    for (ptrdiff_t k = 0; 4 * k < 3 * period; k += WIDTH)
        OWN(turn)((lanes + (double)k) * (1.0 / period), &VECTOR(ring->cosine + k),
                  &VECTOR(ring->sine + k));
    ring->reversed[0] = 0;
    for (ptrdiff_t k = 1; k < half; k++)
        ring->reversed[k] = ring->reversed[k / 2] / 2 + k % 2 * (half / 2);

    /* Lane 0 transforms the even part of the rates, and lane 1 the odd part. */
    const COMPLEX zero = {{0}, {0}};
    for (ptrdiff_t j = 0; j <= half / 2; j++) {
        COMPLEX mode = zero;
        if (0 < j && j <= longest) {
            mode.re[0] = (rates[longest + j] + rates[longest - j]) / 2;
            mode.im[1] = (rates[longest + j] - rates[longest - j]) / 2;
        }
        OWN(place)(ring, half, 1, j, mode, zero); /* longest < half / 2 */
    }
    OWN(transform)(ring, (COMPLEX *)ring->work, half);
    for (ptrdiff_t k = 0; k <= half; k++) {
        ring->fading[k] = ring->work[k * WIDTH] - ring->work[0];
        ring->turning[k] = k % half ? ring->work[k * WIDTH + 1] * 0.15915494309189535 : 0;
    }
}

/* Mode k of the whole ring, for laws that begin `offset` periods from the origin. */
TARGET NLK_INLINE COMPLEX OWN(mode)(const nlk_ring *ring, ptrdiff_t k, REAL time, REAL offset) {
    COMPLEX z = {{0}, {0}};
    if (time[0] * ring->fading[k] < -45) return z;
    REAL size = OWN(exp)(OWN(clamp)(time * ring->fading[k], -100, 100));
    OWN(turn)(time * ring->turning[k] + OWN(remainder)(offset * (double)k), &z.re, &z.im);
    return (COMPLEX){z.re * size, z.im * size};
}

TARGET static void OWN(tabulate)(const nlk_ring *ring, nlk_law **laws, int count) {
    const ptrdiff_t size = laws[0]->size, margin = ring->margin;
    ptrdiff_t half = 8;
    while (2 * half < size) half *= 2;
    const ptrdiff_t skip = ring->period / (2 * half);
    REAL time, offset;
    for (int lane = 0; lane < WIDTH; lane++) {
        const nlk_law *law = laws[lane < count ? lane : count - 1];
        time[lane] = law->time;
        offset[lane] = fmod(law->low, ring->period) / ring->period; /* its multiples are exact */
    }
    for (ptrdiff_t k = 0; k <= half / 2; k++)
        OWN(place)(ring, half, skip, k, OWN(mode)(ring, k * skip, time, offset),
                   OWN(mode)(ring, (half - k) * skip, time, offset));
    OWN(transform)(ring, (COMPLEX *)ring->work, half);

    REAL mass = {0}, sum = {0};
    const double share = 0.5 / half;
    for (ptrdiff_t first = 0; first < size; first += 8) { /* sizes are multiples of 8 */
        double block[8][WIDTH];
        UNROLL for (int k = 0; k < 8; k++) {
            VECTOR(block[k]) = sum;
            mass += share * VECTOR(ring->work + (first + k) * WIDTH);
            sum += mass;
        }
        for (int lane = 0; lane < count; lane++)
            UNROLL for (int k = 0; k < 8; k++) laws[lane]->sums[first + k] = block[k][lane];
    }
    for (int lane = 0; lane < count; lane++) {
        double *beyond = laws[lane]->sums + size, last = sum[lane], slope = mass[lane];
        memset(laws[lane]->sums - margin, 0, margin * sizeof(double));
        for (int k = 0; k < (int)margin; k++) beyond[k] = last + k * slope;
    }
}

/* A jump of j points at the rate r adds r time (S(x - j) - S(x) + j S'(x)) to the second integral
 * S about the mean. So every direction needs only the one window of the reading, shifted by each j.
 */
TARGET NLK_INLINE void OWN(sum_window)(double *window, ptrdiff_t length, const double **taps,
                                       const double *weights, int count) {
    for (ptrdiff_t first = 0; first < length; first += NLK_PASS * WIDTH) {
        REAL sum[NLK_PASS];
        UNROLL for (int k = 0; k < NLK_PASS; k++) sum[k] = (REAL){0};
        for (int tap = 0; tap < 4 * count; tap++) {
            const double *from = taps[tap / 4] + tap % 4 + first;
            UNROLL for (int k = 0; k < NLK_PASS; k++)
                sum[k] += weights[tap] * VECTOR(from + k * WIDTH);
        }
        UNROLL for (int k = 0; k < NLK_PASS; k++) VECTOR(window + first + k * WIDTH) = sum[k];
    }
}

#define SUM4(x) (((x)[0] + (x)[2]) + ((x)[1] + (x)[3]))

TARGET static void OWN(read)(const nlk_law *laws, ptrdiff_t longest, const nlk_probes *probes,
                             ptrdiff_t first, ptrdiff_t last, const nlk_direction *directions,
                             ptrdiff_t count, double *window, double *rows, ptrdiff_t stride) {
    /* The four cubic B-splines of a cell, by powers of the fraction. */
    const nlk_real4 c0 = {1 / 6., 4 / 6., 1 / 6., 0}, c1 = {-0.5, 0, 0.5, 0};
    const nlk_real4 c2 = {0.5, -1, 0.5, 0}, c3 = {-1 / 6., 0.5, -0.5, 1 / 6.};
    const int edges = probes->edges;
    for (ptrdiff_t i = first; i < last; i++) {
        const nlk_law *law = laws + (ptrdiff_t)probes->node[i];
        const double zoom = probes->zoom[i], f = probes->node[i] - (double)(law - laws);
        const double mix[3] = {(1 - f) * (1 - f) / 2, 0.5 + f * (1 - f), f * f / 2};
        const double mix_slope[3] = {f - 1, 1 - 2 * f, f}, length = 1 / zoom;
        double place[4], value = 0, by_node = 0, by_position = 0, by_stretch = 0, by_drift = 0;
        const double *taps[12];
        nlk_real4 weights[12];
        int used = 0;
        for (int e = 0; e < edges; e++) place[e] = (probes->position[i] + probes->edge[e]) * zoom;

        for (int m = 0; m < 3; m++, law++) {
            /* Farther out than this the sums are straight, even after one more jump. */
            const double low = -longest - 2, high = law->size + longest + 2;
            double own = 0;
            if (place[0] + law->centre >= high) {
                own = -probes->base;
            } else if (!(place[edges - 1] + law->centre <= low)) {
                nlk_real4 integral = {0}, slope = {0}, stretch = {0};
                const double weight = mix[m] * law->time * length;
                for (int e = 0; e < edges; e++) {
                    const double exact = place[e] + law->centre, sign = probes->sign[e];
                    const double inside = exact > low ? (exact < high ? exact : high) : low;
                    const double cell = floor(inside), t = inside - cell;
                    const double *from = law->sums + (ptrdiff_t)cell - 1;
                    const nlk_real4 sums = *(const nlk_real4 *)from;
                    const nlk_real4 spline = sign * (((c3 * t + c2) * t + c1) * t + c0);
                    integral += spline * sums;
                    if (!(exact <= high)) own += sign * (exact - high);
                    if (!window) continue;
                    const nlk_real4 rise = sign * ((3 * c3 * t + 2 * c2) * t + c1) * sums;
                    slope += rise;
                    stretch += rise * place[e];
                    if (used && taps[used - 1] == from - longest) {
                        weights[used - 1] += weight * spline;
                    } else {
                        taps[used] = from - longest;
                        weights[used++] = weight * spline;
                    }
                }
                own = (own + SUM4(integral)) * length;
                by_position += mix[m] * SUM4(slope);
                by_drift += weight * SUM4(slope);
                by_stretch += mix[m] * (SUM4(stretch) * length - own);
            }
            value += mix[m] * (probes->base + own);
            by_node += mix_slope[m] * (probes->base + own);
        }

        rows[i] = value;
        if (!window) continue;
        rows[stride + i] = by_position;
        rows[2 * stride + i] = by_stretch;
        rows[3 * stride + i] = by_node;
        if (used && count) OWN(sum_window)(window, 2 * longest + 1, taps, (double *)weights, used);
        for (ptrdiff_t d = 0; d < count; d++) {
            const nlk_direction *along = directions + d;
            REAL sum = {0};
            if (used)
                for (ptrdiff_t k = along->first / WIDTH * WIDTH; k < along->last; k += WIDTH)
                    sum += VECTOR(along->change + k) * VECTOR(window + k);
            rows[(4 + d) * stride + i] = OWN(lane_sum)(sum) + along->drift * by_drift;
        }
    }
}

#undef COMPLEX
#undef SUM4
