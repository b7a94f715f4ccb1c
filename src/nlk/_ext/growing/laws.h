/* Compound Poisson laws on a lattice: their tables, and readings from those. */
#ifndef NLK_LAWS_H
#define NLK_LAWS_H

#include <math.h>

#include "simd.h"

/* A window is summed 13 vectors at a time, which is one pass for the usual 97 jumps. */
enum { NLK_PASS = 13, NLK_WINDOW_STEP = 8 * NLK_PASS };

/* The law holds all but 1e-15 of its mass at the lattice points low + k, for 0 <= k < size, and
 * has its mean at k = centre. sums[i] is the sum over k < i of (i - k) law[k], for
 * -margin <= i < size + margin. */
typedef struct {
    double time, low, centre;
    ptrdiff_t size;
    double *sums;
} nlk_law;

/* What the laws share, on a ring of `period` points: a power of two, and at least 16. */
typedef struct {
    ptrdiff_t period, longest, margin; /* jumps are from -longest to longest points */
    double *cosine, *sine;             /* of the angles 2 pi k / period */
    double *fading, *turning;          /* mode k is exp(time (fading + 2 pi i turning)) */
    uint32_t *reversed;                /* the bits of k < period / 2, backwards */
    double *work;                      /* `period` vectors */
} nlk_ring;

/* A reading is `base` plus the sum of sign times the law's second integral at each edge. Beyond
 * the law it is 0. */
typedef struct {
    int edges;
    double edge[4], sign[4], base;
    const double *node, *position, *zoom;
} nlk_probes;

/* A change of the rates, from the longest jump forwards to the longest backwards, with minus their
 * sum in the middle. It is zero outside [first, last), and moves the mean by `drift`. */
typedef struct {
    double *change, drift;
    ptrdiff_t first, last;
} nlk_direction;

#define NLK_LOOPS "growing/laws_loops.h"
#include "each_width.h"

static void nlk_open_ring(nlk_ring *ring, const double *rates, int width) {
    unsigned mode = nlk_flush_subnormals();
    NLK_PICK_WIDTH(open_ring, width)(ring, rates);
    nlk_restore_subnormals(mode);
}

/* Fill the sums of up to `width` laws of one size, the earliest first. */
static void nlk_tabulate_laws(const nlk_ring *ring, nlk_law **laws, int count, int width) {
    unsigned mode = nlk_flush_subnormals();
    NLK_PICK_WIDTH(tabulate, width)(ring, laws, count);
    nlk_restore_subnormals(mode);
}

/* Readings `first` to `last` - 1, into rows that are `stride` apart. With a `window` to work in,
 * there follow the derivatives by position, log zoom, node, and along each direction. */
static void nlk_read_laws(const nlk_law *laws, ptrdiff_t longest, const nlk_probes *probes,
                          ptrdiff_t first, ptrdiff_t last, const nlk_direction *directions,
                          ptrdiff_t count, double *window, double *rows, ptrdiff_t stride,
                          int width) {
    NLK_PICK_WIDTH(read, width)(laws, longest, probes, first, last, directions, count, window, rows,
                                stride);
}

#endif
