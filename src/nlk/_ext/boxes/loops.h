/* The loops of each iteration over a rank's grid. mixed.pxi and sweeps.pxi say what they compute.
 *
 * Along x and y neighbouring lines go side by side in vectors. Along z, which is contiguous, one
 * recurrence runs through a whole column: the closed faces between its lines cut it.
 */
#ifndef NLK_BOXES_H
#define NLK_BOXES_H

#include "simd.h"

typedef struct {
    ptrdiff_t count, plane, line;
    const double *coupling[3], *pivots[3]; /* at the rank's first cell, after the padding */
    double *discharges[3];                 /* likewise, or NULL */
} nlk_mixed;

typedef struct {
    ptrdiff_t count, plane, line;
    const float *weights[3];
    const double *inverse;
    const int *groups;
} nlk_level;

#ifdef _OPENMP
#define SIMD _Pragma("omp simd")
#define SIMD_ENERGY _Pragma("omp simd reduction(+ : energy)")
#else
#define SIMD
#define SIMD_ENERGY
#endif

#define NLK_LOOPS "boxes/grid_loops.h"
#include "each_width.h"

/* `scratch` holds 3 plane + line zeros. */
static double nlk_outflow(const nlk_mixed *grid, const double *heads, double *inlet, double *result,
                          double *scratch, int width) {
    return NLK_PICK_WIDTH(outflow, width)(grid, heads, inlet, result, scratch);
}

/* `scratch` has room for 2 plane values. */
static void nlk_down(const nlk_level *level, const double *rhs, double *x, double *coarse,
                     double *scratch, int width) {
    NLK_PICK_WIDTH(down, width)(level, rhs, x, coarse, scratch);
}

static void nlk_up(const nlk_level *level, const double *coarse, double *x, double *scratch,
                   int width) {
    NLK_PICK_WIDTH(up, width)(level, coarse, x, scratch);
}

#endif
