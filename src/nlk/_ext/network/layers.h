/* The vector loops of the network's training, with a sample in each lane.
 *
 * The network has 2 inputs, three layers of 4 tanh units, and a softplus output. Its weights come a
 * layer at a time and a unit at a time, each unit's bias last.
 */
#ifndef NLK_LAYERS_H
#define NLK_LAYERS_H

#include <math.h>

#include "simd.h"

enum { NLK_UNITS = 4, NLK_WEIGHTS = 57 };

/* A batch is one vector of samples, and holds a vector of each of these. ROOT is the root of the
 * sample's weight, and GAIN the residual's derivative by the output unit's sum. */
enum {
    NLK_INPUTS = 0,
    NLK_HIDDEN = 2,
    NLK_TARGET = NLK_HIDDEN + 3 * NLK_UNITS,
    NLK_ROOT,
    NLK_RESIDUAL,
    NLK_GAIN,
    NLK_FIELDS,
};

enum {
    NLK_ROWS = 60,    /* of the Jacobian, the residuals below it, and zeros to fill the tiles */
    NLK_COLUMNS = 64, /* of a matrix: the normal equations, their right side, and zeros */
    NLK_CHUNK = 40,   /* batches, so that the rows of two tiles fit the first cache */
    NLK_SCRATCH = NLK_ROWS * (NLK_CHUNK + NLK_ROWS), /* vectors */
};

#define NLK_LOOPS "network/layers_loops.h"
#include "each_width.h"

/* Fill in the batches' units and residuals, and return the sum of their squares. */
static double nlk_evaluate(const double *weights, double *batches, ptrdiff_t count, int width) {
    unsigned mode = nlk_flush_subnormals();
    double squares = NLK_PICK_WIDTH(evaluate, width)(weights, batches, count);
    nlk_restore_subnormals(mode);
    return squares;
}

/* The upper triangle of J J' at the weights last evaluated, with J residuals as one more column. */
static void nlk_normal_equations(const double *weights, const double *batches, ptrdiff_t count,
                                 double *scratch, double *matrix, int width) {
    unsigned mode = nlk_flush_subnormals();
    NLK_PICK_WIDTH(normal_equations, width)(weights, batches, count, scratch, matrix);
    nlk_restore_subnormals(mode);
}

/* Solve them with `ridge` added to the diagonal. Returns 0 if that is not positive definite. */
static int nlk_solve(const double *matrix, double ridge, double *scratch, double *solution,
                     int width) {
    unsigned mode = nlk_flush_subnormals();
    int solved = NLK_PICK_WIDTH(solve, width)(matrix, ridge, scratch, solution);
    nlk_restore_subnormals(mode);
    return solved;
}

#endif
