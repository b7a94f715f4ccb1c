/* The vector loops of the Laplace-space models. Complex arrays are NumPy's: pairs of doubles. */
#ifndef NLK_LAPLACE_LOOPS_H
#define NLK_LAPLACE_LOOPS_H

#include <math.h>

#include "simd.h"

#define NLK_TERMS 32  /* every array of frequencies holds a multiple of this many */
#define NLK_NODES 12  /* of the B-spline that carries a sum from a grid to an age */
#define NLK_DELAYS 32 /* neighbouring delays that share a table of powers */

/* S = z (mobile + sum of share / (1 + lag z)), where z = s + decay. A row of `directions` holds
 * the derivatives, by one parameter, of the decay, of each share and of each lag. The mobile share
 * gives up what the others gain. */
typedef struct {
    ptrdiff_t count, tangents;
    double mobile, decay;
    const double *shares, *lags, *directions;
} nlk_zones;

/* Advection and dispersion, with the derivatives of v and D by each parameter. */
typedef struct {
    ptrdiff_t tangents;
    double v, D;
    const double *dv, *dD;
    int flux, unbounded;
} nlk_carrier;

#define NLK_LOOPS "complex_lanes.h"
#include "each_width.h"

/* The last argument of each is the width of a vector. The loops' files say what each does. */
#define nlk_turns(phase, n, damping, turn, growth, width) \
    NLK_PICK_WIDTH(turns, width)(phase, n, damping, turn, growth)
#define nlk_weigh(spectrum, weights, terms, out, width) \
    NLK_PICK_WIDTH(weigh, width)(spectrum, weights, terms, out)
#define nlk_sum_terms(series, rows, stride, terms, turn, work, sums, n, width) \
    NLK_PICK_WIDTH(sum_terms, width)(series, rows, stride, terms, turn, work, sums, n)
#define nlk_add_waves(turn, amount, terms, work, out, width) \
    NLK_PICK_WIDTH(add_waves, width)(turn, amount, terms, work, out)
#define nlk_read_grid(grid, rows, size, spline, phase, n, sums, width) \
    NLK_PICK(read_grid, (width) > 2)(grid, rows, size, spline, phase, n, sums)
#define nlk_fill_grid(grid, size, spline, phase, n, amounts, width) \
    NLK_PICK(fill_grid, (width) > 2)(grid, size, spline, phase, n, amounts)
#define nlk_clock(zones, s, n, work, out, width) \
    NLK_PICK_WIDTH(zone_clock, width)(zones, s, n, work, out)
#define nlk_wave(carrier, clock, n, side, span, share, wave, width) \
    NLK_PICK_WIDTH(find_wave, width)(carrier, clock, n, side, span, share, wave)
#define nlk_travel(wave, rows, n, x, add, work, out, stride, width) \
    NLK_PICK_WIDTH(travel, width)(wave, rows, n, x, add, work, out, stride)
#define nlk_delay(clock, n, step, masses, rows, blocks, out, width) \
    NLK_PICK_WIDTH(delay, width)(clock, n, step, masses, rows, blocks, out)
#define nlk_delay_back(clock, n, step, weights, blocks, out, width) \
    NLK_PICK_WIDTH(delay_back, width)(clock, n, step, weights, blocks, out)
#define nlk_splines(clock, n, step, out, width) \
    NLK_PICK_WIDTH(splines, width)(clock, n, step, out)

#endif
