/* The Fourier modes of a plume on a lattice, and the vector loops over them.
 *
 * Mode m has the wave number k = (m + 1/2) 2 pi / period, so the plume's images, a period apart,
 * alternate in sign. Then no mode is constant, and the mass beyond a point is a plain sum too.
 */
#ifndef NLK_SPECTRUM_H
#define NLK_SPECTRUM_H

#include "simd.h"

#define NLK_WIDEST 8    /* counts of modes and of hops are allocated in multiples of this */
#define NLK_PER_MODE 18 /* doubles in `blocks` */
#define NLK_BATCH 4     /* rows of `terms` */

typedef struct {
    double *blocks; /* (count, NLK_PER_MODE) */
    double *hops;   /* (horizon, count, 2): exp(i k jump) - 1 */
    double *terms;  /* (NLK_BATCH, 2, pitch): each mode's part in a reading's derivative by psi */
    ptrdiff_t count, pitch; /* the modes that have not yet died away, and those at the start */
    double period;
    double window; /* the cells that a reading sums: a whole number, or infinity */
    int wide, smooth;
    int tangents; /* carry the derivatives too */
    int width;    /* of a vector */
} nlk_spectrum;

/* The reading at `centre` weighs the four nearest faces, or in a wide plume the point itself.
 * Its transform is even[0] taps[0] + even[1] taps[1] + i (odd[0] taps[2] + odd[1] taps[3]). */
typedef struct {
    double even[2], odd[2];
} nlk_stencil;

typedef struct {
    double waves[2 * NLK_WIDEST]; /* exp(-i k centre) of the first vector of modes */
    double onward[2];             /* which this turns into that of the next */
    double centre;
    double earlier; /* the share of the state before the last step */
    double seed;    /* multiplies the derivatives by the parameters */
    nlk_stencil of_value, of_slope;
    double value, slope, by_exponent;
} nlk_reading;

#define NLK_LOOPS "modes/spectrum_loops.h"
#include "each_width.h"

/* Start from a unit mass in cell 0. Modes at the top are dropped if -Re psi exceeds `damped` or
 * |psi|^2 exceeds `turned`. phi is (2 horizon,), for the jumps horizon to 1 and -1 to -horizon. */
static void nlk_begin(nlk_spectrum *s, const double *phi, ptrdiff_t horizon, double damped,
                      double turned) {
    NLK_PICK_WIDTH(begin, s->width)(s, phi, horizon, damped, turned);
}

/* Take implicit steps, and drop the modes that have died away. */
static void nlk_advance(nlk_spectrum *s, const double *weights, const double *log_age,
                        ptrdiff_t steps) {
    NLK_PICK_WIDTH(advance, s->width)(s, weights, log_age, steps);
}

/* Work out the readings' waves from their centres. Taken together, their long chains overlap. */
static void nlk_phase(const nlk_spectrum *s, nlk_reading *readings, ptrdiff_t n) {
    NLK_PICK_WIDTH(phase, s->width)(s, readings, n);
}

/* Fill in a reading's results, and with tangents add to a row of `terms`. */
static void nlk_read(const nlk_spectrum *s, nlk_reading *reading, ptrdiff_t row) {
    NLK_PICK_WIDTH(read, s->width)(s, reading, row);
}

/* Turn the first `count` modes of each row of `terms` into derivatives by phi, and clear them.
 * Row r of the result starts at by_phi + r stride. */
static void nlk_project(const nlk_spectrum *s, ptrdiff_t count, ptrdiff_t horizon, double *by_phi,
                        ptrdiff_t stride) {
    NLK_PICK_WIDTH(project, s->width)(s, count, horizon, by_phi, stride);
}

#endif
