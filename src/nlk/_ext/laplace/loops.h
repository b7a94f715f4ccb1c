/* The vector loops of the Laplace-space models. Complex arrays are NumPy's: pairs of doubles. */
#ifndef NLK_LAPLACE_LOOPS_H
#define NLK_LAPLACE_LOOPS_H

#include <math.h>

#include "simd.h"

#define NLK_TERMS 16  /* a series is summed in multiples of this many terms */
#define NLK_NODES 12  /* of the B-spline that carries a sum from a grid to an age */
#define NLK_DELAYS 32 /* neighbouring delays that share a table of powers */
#define NLK_PAD 4     /* work arrays are rounded up to this many frequencies */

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

#define OWN(name) NLK_JOIN(name, VARIANT)
#define VECTOR(address) (*(REAL *)(address))
#define UNROLL _Pragma("GCC unroll 16")

#define VARIANT portable
#define TARGET
#define WIDTH 2
#define REAL nlk_real2
#define BITS nlk_bits2
#include "complex_lanes.h"
#include "series_loops.h"
#include "transform_loops.h"
#undef VARIANT
#undef TARGET
#undef WIDTH
#undef REAL
#undef BITS

#ifdef NLK_AVX2
#define VARIANT avx2
#define TARGET NLK_AVX2
#define WIDTH 4
#define REAL nlk_real4
#define BITS nlk_bits4
#include "complex_lanes.h"
#include "series_loops.h"
#include "transform_loops.h"
#undef VARIANT
#undef TARGET
#undef WIDTH
#undef REAL
#undef BITS
#endif

/* The last argument of each chooses the instructions. The loops' files say what each does. */
#define nlk_turns(phase, n, damping, turn, growth, avx2) \
    NLK_PICK(turns, avx2)(phase, n, damping, turn, growth)
#define nlk_weigh(spectrum, weights, terms, out, avx2) \
    NLK_PICK(weigh, avx2)(spectrum, weights, terms, out)
#define nlk_sum_terms(series, rows, stride, terms, turn, work, sums, n, avx2) \
    NLK_PICK(sum_terms, avx2)(series, rows, stride, terms, turn, work, sums, n)
#define nlk_add_waves(turn, amount, terms, work, out, avx2) \
    NLK_PICK(add_waves, avx2)(turn, amount, terms, work, out)
#define nlk_read_grid(grid, rows, size, spline, phase, n, sums, avx2) \
    NLK_PICK(read_grid, avx2)(grid, rows, size, spline, phase, n, sums)
#define nlk_fill_grid(grid, size, spline, phase, n, amounts, avx2) \
    NLK_PICK(fill_grid, avx2)(grid, size, spline, phase, n, amounts)
#define nlk_clock(zones, s, n, work, out, avx2) NLK_PICK(zone_clock, avx2)(zones, s, n, work, out)
#define nlk_wave(carrier, clock, n, side, span, share, wave, avx2) \
    NLK_PICK(find_wave, avx2)(carrier, clock, n, side, span, share, wave)
#define nlk_travel(wave, rows, n, x, add, out, stride, avx2) \
    NLK_PICK(travel, avx2)(wave, rows, n, x, add, out, stride)
#define nlk_delay(clock, n, step, masses, rows, blocks, out, avx2) \
    NLK_PICK(delay, avx2)(clock, n, step, masses, rows, blocks, out)
#define nlk_delay_back(clock, n, step, weights, blocks, out, avx2) \
    NLK_PICK(delay_back, avx2)(clock, n, step, weights, blocks, out)
#define nlk_splines(clock, n, step, out, avx2) NLK_PICK(splines, avx2)(clock, n, step, out)

#endif
