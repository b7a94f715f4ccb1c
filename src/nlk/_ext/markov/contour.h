/* The walk without dispersion, solved along a ray t = P xi by one contour integral.
 *
 * xi is the length of path, and p = 1 / speed a slowness. Transform t to s and xi to mu, and let
 * a = s + mixing and zeta = (mu + forgetting) / a. The flux and the concentration are then
 * (a - H W)^-1 H times the source, where W = diag(forgetting, mixing x mean speed), and the 2 x 2
 * matrix H holds the sums of share p^n / (zeta + p), with the still water added for n = 2. H
 * depends on zeta alone, so the inversion in a is a sum of residues. Integrated twice over t it is
 *
 *     Theta(xi, P) = 1 / (2 pi i) times the integral of f(H W) H d zeta around every -p > -P,
 *     f(lambda) = exp(mu0 xi) (w phi_1(Z) + kept w^2 phi_2(Z)),
 *
 * with w = xi (zeta + P), Z = (lambda - mixing) w, mu0 = mixing zeta - forgetting, and the phi
 * functions of exponential integrators. `kept` is the mixing rate, less the part that feeds still
 * water if that is not observed.
 *
 * On the circle through -P and forgetting / mixing no exponential exceeds 1, so nothing cancels at
 * any degree of mixing. Doubling xi squares the exponentials, so none is ever evaluated.
 */
#ifndef NLK_CONTOUR_H
#define NLK_CONTOUR_H

#include <math.h>

#include "simd.h"

/* The results for one xi: Theta, and the partial derivatives from which all others follow. */
enum {
    NLK_THETA,
    NLK_BY_SUM, /* H changes by [[0, 1], [1, -zeta]] */
    NLK_BY_CORNER, /* by [[0, 0], [0, 1]] */
    NLK_BY_LOG_W0,
    NLK_BY_LOG_W1,
    NLK_BY_MIXING, /* in f alone */
    NLK_BY_KEPT,
    NLK_BY_POLES /* one a direction: [[1, -zeta], [-zeta, zeta^2]] times sum change / (zeta + p) */
};

typedef struct {
    const double *slowness, *shares; /* (n,), the first ascending */
    const double *directions; /* (n_directions, n) */
    const ptrdiff_t *spans; /* (n_directions, 2): outside these a direction is zero */
    ptrdiff_t n, n_directions;
    double trapped; /* the still water's part of the mean slowness */
    double forgetting, mixing, mean_speed, kept;
    int observed, started; /* the row and the column of f(H W) H */
    int derivatives;
} nlk_medium;

typedef struct {
    double slowness; /* P */
    double gap; /* from P to the nearest other slowness */
    double first, longest; /* results are for xi = first 2^(k / 2), k < count, the last `longest` */
    ptrdiff_t count;
} nlk_ray;

/* zeta + P = reach i y / (1 + i y). The midpoint rule runs over theta in (0, length), where y is
 * Jacobi's sc: exp(theta) in the middle and odd about both ends, so that it converges fast. */
typedef struct {
    double reach, lowest, length, step;
    ptrdiff_t points;
} nlk_circle;

static nlk_circle nlk_circle_of(const nlk_medium *medium, const nlk_ray *ray) {
    double P = ray->slowness, xi = ray->longest, fastest = medium->slowness[0];
    double events = (medium->forgetting + medium->mixing * P) * xi;
    double end = (medium->forgetting * xi + 1) / (medium->mixing * xi + 1 / P);
    nlk_circle circle = {P + end, ray->gap / (P + end + ray->gap), 0, 0, 0};
    double highest = fmax(1, P / (end + fastest)) * sqrt(1 + events);
    circle.length = fmax(8, log(4 * highest / circle.lowest));
    /* The phase turns by up to sqrt(events) for each factor e in y before the integrand fades. */
    double points = circle.length * (16 + 3.5 * sqrt(events)) / (2 * M_PI);
    circle.points = points < 1e5 ? 8 * (ptrdiff_t)ceil(points / 8) : 0;
    circle.step = circle.length / fmax(circle.points, 1);
    return circle;
}

#define NLK_LOOPS "markov/contour_loops.h"
#include "each_width.h"
#undef add
#undef sub
#undef mul
#undef times
#undef plus
#undef dot
#undef imaginary
#undef norm

/* The doubles of work space that nlk_solve_ray needs. */
static ptrdiff_t nlk_ray_work(ptrdiff_t n, ptrdiff_t n_directions, ptrdiff_t count) {
    return 8 + 16 * (n + n_directions) + 8 * count * (NLK_BY_POLES + n_directions);
}

/* Fill `results`, which is (count, NLK_BY_POLES + n_directions), or (count,) without derivatives.
 * Returns the points that were used, or 0 if too many would be needed. */
static ptrdiff_t nlk_solve_ray(const nlk_medium *medium, const nlk_ray *ray, double *results,
                               double *work, int width) {
    work += (64 - (size_t)work % 64) / sizeof(double);
    return NLK_PICK_WIDTH(solve_ray, width)(medium, ray, results, work);
}

/* total[i] += sum over k < count of factors[k] rows[k stride + i], for i < n. */
static void nlk_add_rows(double *total, ptrdiff_t n, const double *rows, ptrdiff_t stride,
                         const double *factors, ptrdiff_t count, int width) {
    NLK_PICK_WIDTH(add_rows, width)(total, n, rows, stride, factors, count);
}

#endif
