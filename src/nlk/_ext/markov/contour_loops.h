/* Included once for each vector width. A lane holds one point of the contour. */

#ifndef COMPLEX
#define COMPLEX OWN(nlk_complex)
#define PHIS OWN(nlk_phis)
#define FACTORS OWN(nlk_factors)
#define HELPER TARGET NLK_INLINE
#define add OWN(add)
#define sub OWN(sub)
#define mul OWN(mul)
#define times OWN(times)
#define plus OWN(plus)
#define dot OWN(dot)
#define imaginary OWN(imaginary)
#define norm OWN(norm)
#endif

typedef struct {
    REAL re, im;
} COMPLEX;

/* For one eigenvalue, each times exp(mu0 xi): exp(Z), w phi_1, w^2 phi_2, and the last one's
 * derivative by lambda. */
typedef struct {
    COMPLEX exponential, once, twice, twice_slope;
} PHIS;

/* A result is the sum over both eigenvalues of f of_value + f' of_slope. */
typedef struct {
    COMPLEX of_value[2], of_slope[2];
} FACTORS;

HELPER COMPLEX add(COMPLEX a, COMPLEX b) { return (COMPLEX){a.re + b.re, a.im + b.im}; }
HELPER COMPLEX sub(COMPLEX a, COMPLEX b) { return (COMPLEX){a.re - b.re, a.im - b.im}; }
HELPER COMPLEX times(COMPLEX a, double x) { return (COMPLEX){a.re * x, a.im * x}; }
HELPER COMPLEX plus(COMPLEX a, double x) { return (COMPLEX){a.re + x, a.im}; }
HELPER REAL norm(COMPLEX a) { return a.re * a.re + a.im * a.im; }
HELPER COMPLEX mul(COMPLEX a, COMPLEX b) {
    return (COMPLEX){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
HELPER COMPLEX dot(const COMPLEX *a, const COMPLEX *b) {
    return add(mul(a[0], b[0]), mul(a[1], b[1]));
}
/* Of dot(a, b). */
HELPER REAL imaginary(const COMPLEX *a, const COMPLEX *b) {
    return a[0].re * b[0].im + a[0].im * b[0].re + a[1].re * b[1].im + a[1].im * b[1].re;
}

/* Either square root, and half its reciprocal. */
HELPER COMPLEX OWN(root)(COMPLEX a, COMPLEX *half_inverse) {
    double re[WIDTH], im[WIDTH], sizes[WIDTH];
    for (int k = 0; k < WIDTH; k++) {
        sizes[k] = sqrt(a.re[k] * a.re[k] + a.im[k] * a.im[k]);
        double large = sqrt((sizes[k] + fabs(a.re[k])) / 2), small = a.im[k] / (2 * large);
        re[k] = a.re[k] >= 0 ? large : small;
        im[k] = a.re[k] >= 0 ? small : large;
    }
    COMPLEX root = {VECTOR(re), VECTOR(im)};
    REAL size = 0.5 / VECTOR(sizes);
    *half_inverse = (COMPLEX){root.re * size, -root.im * size};
    return root;
}

/* phi_0 to phi_3 of z, for |z| <= 1/4. */
HELPER void OWN(phis_of)(COMPLEX z, COMPLEX *phi) {
    static const double terms[] = {1. / 39916800, 1. / 3628800, 1. / 362880, 1. / 40320, 1. / 5040,
                                   1. / 720,      1. / 120,     1. / 24,     1. / 6};
    phi[3] = (COMPLEX){(REAL){0} + 1. / 479001600, (REAL){0}};
    for (int k = 0; k < 9; k++) phi[3] = plus(mul(phi[3], z), terms[k]);
    phi[2] = plus(mul(phi[3], z), 0.5);
    phi[1] = plus(mul(phi[2], z), 1);
    phi[0] = plus(mul(phi[1], z), 1);
}

/* The three entries of H, and each direction's sum. `poles` is work space. */
HELPER void OWN(sum_speeds)(const nlk_medium *medium, double P, COMPLEX shifted, COMPLEX *H,
                            COMPLEX *poles, COMPLEX *sums) {
    COMPLEX zero = {{0}, {0}}, H0 = zero, H1 = zero, H2 = zero;
    REAL height = shifted.im * shifted.im;
    for (ptrdiff_t i = 0; i < medium->n; i++) {
        double p = medium->slowness[i], share = medium->shares[i];
        REAL re = shifted.re + (p - P), inverse = 1 / (re * re + height);
        COMPLEX pole = poles[i] = (COMPLEX){re * inverse, inverse}; /* less a factor -Im zeta */
        H0 = add(H0, times(pole, share));
        H1 = add(H1, times(pole, share * p));
        H2 = add(H2, times(pole, share * p * p));
    }
    H[0] = H0, H[1] = H1, H[2] = plus(H2, medium->trapped);
    for (int k = 0; k < 3; k++) H[k].im *= -shifted.im;
    for (ptrdiff_t d = 0; d < medium->n_directions; d++) {
        const double *change = medium->directions + d * medium->n;
        COMPLEX sum = zero;
        for (ptrdiff_t i = medium->spans[2 * d]; i < medium->spans[2 * d + 1]; i++)
            sum = add(sum, times(poles[i], change[i]));
        sums[d] = (COMPLEX){sum.re, -sum.im * shifted.im};
    }
}

/* The factors of left (dK) right, to first order in a change dK of H W, from the two eigenvectors'
 * parts: `before[i]` is left_i and `after[i]` is dK right_i. */
HELPER FACTORS OWN(perturb)(COMPLEX before[2][2], COMPLEX after[2][2], COMPLEX inverse_gap) {
    COMPLEX across = mul(add(dot(before[0], after[1]), dot(before[1], after[0])), inverse_gap);
    return (FACTORS){{across, times(across, -1)},
                     {dot(before[0], after[0]), dot(before[1], after[1])}};
}

/* The eigenvalues of H W, and all that the results need and that does not depend on xi. */
TARGET static void OWN(decompose)(const nlk_medium *medium, COMPLEX zeta, const COMPLEX *H,
                                  COMPLEX weight, COMPLEX *lambda, FACTORS *factors) {
    double W[2] = {medium->forgetting, medium->mixing * medium->mean_speed};
    COMPLEX zero = {{0}, {0}}, one = plus(zero, 1), inverse_gap, left[2][2], right[2][2];
    COMPLEX middle = add(times(H[0], W[0] / 2), times(H[2], W[1] / 2));
    COMPLEX half = sub(times(H[0], W[0] / 2), times(H[2], W[1] / 2));
    COMPLEX square = add(mul(half, half), times(mul(H[1], H[1]), W[0] * W[1]));
    COMPLEX root = OWN(root)(square, &inverse_gap);
    COMPLEX diagonal = mul(half, inverse_gap), off = mul(H[1], inverse_gap);
    const COMPLEX *source = H + medium->started;
    for (int i = 0; i < 2; i++) {
        double sign = 1 - 2 * i;
        COMPLEX projector[2][2] = {{plus(times(diagonal, sign), 0.5), times(off, sign * W[1])},
                                   {times(off, sign * W[0]), plus(times(diagonal, -sign), 0.5)}};
        lambda[i] = add(middle, times(root, sign));
        for (int k = 0; k < 2; k++) {
            left[i][k] = mul(projector[medium->observed][k], weight);
            right[i][k] = times(dot(projector[k], source), W[k]);
        }
        factors[NLK_THETA].of_value[i] = dot(left[i], source);
    }
    if (!medium->derivatives) return;

    /* A symmetric change of H is three numbers, of which column k is the two from k on. */
    COMPLEX minus = times(zeta, -1), after[2][2];
    COMPLEX changes[3][3] = {{zero, one, minus}, {zero, zero, one}, {one, minus, mul(zeta, zeta)}};
    for (int c = 0; c < 3; c++) {
        FACTORS *result = factors + (c < 2 ? NLK_BY_SUM + c : NLK_BY_POLES);
        for (int i = 0; i < 2; i++)
            for (int k = 0; k < 2; k++) after[i][k] = dot(changes[c] + k, right[i]);
        *result = OWN(perturb)(left, after, inverse_gap);
        for (int i = 0; i < 2; i++)
            result->of_value[i] =
                add(result->of_value[i], dot(left[i], changes[c] + medium->started));
    }
    for (int c = 0; c < 2; c++) {
        for (int i = 0; i < 2; i++)
            for (int k = 0; k < 2; k++) after[i][k] = mul(H[k + c], right[i][c]);
        factors[NLK_BY_LOG_W0 + c] = OWN(perturb)(left, after, inverse_gap);
    }
}

/* Add these points' terms to one xi's totals. `moved` is xi zeta. */
HELPER void OWN(tally)(const nlk_medium *medium, const PHIS *phis, const COMPLEX *once_slope,
                       COMPLEX moved, const FACTORS *factors, const COMPLEX *sums, REAL *totals) {
    COMPLEX f[2], slope[2], shifted[2], twice[2];
    const COMPLEX *plain = factors[NLK_THETA].of_value;
    for (int i = 0; i < 2; i++) f[i] = add(phis[i].once, times(phis[i].twice, medium->kept));
    totals[NLK_THETA] += imaginary(f, plain);
    if (!medium->derivatives) return;
    for (int i = 0; i < 2; i++) {
        slope[i] = add(once_slope[i], times(phis[i].twice_slope, medium->kept));
        shifted[i] = sub(mul(moved, f[i]), slope[i]);
        twice[i] = phis[i].twice;
    }
    for (int k = NLK_BY_SUM; k <= NLK_BY_LOG_W1; k++)
        totals[k] += imaginary(f, factors[k].of_value) + imaginary(slope, factors[k].of_slope);
    totals[NLK_BY_MIXING] += imaginary(shifted, plain);
    totals[NLK_BY_KEPT] += imaginary(twice, plain);
    COMPLEX by_pole =
        add(dot(f, factors[NLK_BY_POLES].of_value), dot(slope, factors[NLK_BY_POLES].of_slope));
    for (ptrdiff_t d = 0, n = medium->n_directions; d < n; d++)
        totals[NLK_BY_POLES + d] += by_pole.re * sums[d].im + by_pole.im * sums[d].re;
}

/* Run through every other xi, from number `parity` on. Returns whether the exponentials at the
 * first of them still matter. */
TARGET static int OWN(double_up)(const nlk_medium *medium, const nlk_ray *ray, int parity,
                                 COMPLEX shifted, const COMPLEX *lambda, const FACTORS *factors,
                                 const COMPLEX *sums, REAL *totals, ptrdiff_t columns) {
    double xi = ray->first * (parity ? M_SQRT2 : 1);
    double bound = medium->forgetting + medium->mixing * ray->slowness + 2 / ray->longest;
    ptrdiff_t node = parity;
    for (; bound * xi > 0.25; xi /= 2) node -= 2;

    COMPLEX zeta = plus(shifted, -ray->slowness), w = times(shifted, xi), phi[4], once_slope[2];
    OWN(phis_of)(times(plus(times(zeta, medium->mixing), -medium->forgetting), xi), phi);
    COMPLEX g = phi[0], gw = mul(g, w), gww = mul(gw, w), gwww = mul(gww, w);
    PHIS phis[2];
    for (int i = 0; i < 2; i++) {
        OWN(phis_of)(mul(plus(lambda[i], -medium->mixing), w), phi);
        phis[i] = (PHIS){mul(g, phi[0]), mul(gw, phi[1]), mul(gww, phi[2]),
                         mul(gwww, sub(phi[2], times(phi[3], 2)))};
    }
    int alive = 0;
    for (; node < ray->count; node += 2, xi *= 2) {
        for (int i = 0; i < 2; i++)
            once_slope[i] = sub(mul(times(shifted, xi), phis[i].once), phis[i].twice);
        if (node == parity) {
            REAL size = norm(g) + norm(phis[0].exponential) + norm(phis[1].exponential);
            alive = !(size[WIDTH - 1] < 1e-32);
        }
        if (node >= 0)
            OWN(tally)(medium, phis, once_slope, times(zeta, xi), factors, sums,
                       totals + node * columns);
        for (int i = 0; i < 2; i++) {
            PHIS old = phis[i];
            phis[i].exponential = mul(old.exponential, old.exponential);
            phis[i].once = mul(old.once, add(old.exponential, g));
            phis[i].twice = add(times(mul(g, old.twice), 2), mul(old.once, old.once));
            phis[i].twice_slope =
                times(add(mul(g, old.twice_slope), mul(old.once, once_slope[i])), 2);
        }
        g = mul(g, g);
    }
    return alive;
}

/* The points from number `first` on, counted from the top, and their weights. */
HELPER REAL OWN(circle_points)(const nlk_circle *circle, ptrdiff_t first, REAL *weight) {
    static const double middles[] = {0.5, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5, 7.5};
    REAL left = circle->step * ((double)first + VECTOR(middles));
    REAL grown = OWN(exp)(circle->length - left), a = 1 / (grown * grown), b = OWN(exp)(-2 * left);
    REAL aab = a * a * b, abb = a * b * b;
    REAL y = circle->lowest / 2 * grown * (1 - a) * (1 - abb) / ((1 - b) * (1 - aab));
    *weight = -circle->step / M_PI * y * (1 + 2 * (a / (1 - a) + b / (1 - b) - aab - abb));
    return y;
}

TARGET static ptrdiff_t OWN(solve_ray)(const nlk_medium *medium, const nlk_ray *ray,
                                       double *results, double *work) {
    nlk_circle circle = nlk_circle_of(medium, ray);
    ptrdiff_t columns = medium->derivatives ? NLK_BY_POLES + medium->n_directions : 1, point = 0;
    COMPLEX *poles = (COMPLEX *)work, *sums = poles + medium->n, H[3], lambda[2];
    REAL *totals = (REAL *)(sums + medium->n_directions);
    FACTORS factors[NLK_BY_POLES + 1];
    memset(totals, 0, ray->count * columns * sizeof(REAL));
    /* The integrand only falls from the top of the circle onwards. */
    for (int alive = 1; alive && point < circle.points; point += WIDTH) {
        REAL size, y = OWN(circle_points)(&circle, point, &size), inverse = 1 / (1 + y * y);
        size *= circle.reach * inverse * inverse;
        COMPLEX shifted = {circle.reach * y * y * inverse, circle.reach * y * inverse};
        COMPLEX weight = {2 * y * size, (1 - y * y) * size};
        OWN(sum_speeds)(medium, ray->slowness, shifted, H, poles, sums);
        OWN(decompose)(medium, plus(shifted, -ray->slowness), H, weight, lambda, factors);
        alive = 0;
        for (int parity = 0; parity < 2 && parity < ray->count; parity++)
            alive |= OWN(double_up)(medium, ray, parity, shifted, lambda, factors, sums, totals,
                                    columns);
    }
    for (ptrdiff_t i = 0; i < ray->count * columns; i++) results[i] = OWN(lane_sum)(totals[i]);
    return point;
}

TARGET static void OWN(add_rows)(double *total, ptrdiff_t n, const double *rows, ptrdiff_t stride,
                                 const double *factors, ptrdiff_t count) {
    ptrdiff_t i = 0;
    for (; i + WIDTH <= n; i += WIDTH) {
        REAL sum = VECTOR(total + i);
        for (ptrdiff_t k = 0; k < count; k++) sum += factors[k] * VECTOR(rows + k * stride + i);
        VECTOR(total + i) = sum;
    }
    for (; i < n; i++) {
        double sum = total[i];
        for (ptrdiff_t k = 0; k < count; k++) sum += factors[k] * rows[k * stride + i];
        total[i] = sum;
    }
}
