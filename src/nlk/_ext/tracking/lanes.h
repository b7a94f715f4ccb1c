/* Many particles in flight at once, so that their arithmetic and their cache misses overlap. */
#ifndef NLK_LANES_H
#define NLK_LANES_H

#include "simd.h"

#define NLK_LANES 64
#define NLK_GROUP 32

typedef struct {
    /* The place in the cell, from 0 to 1; the cell; the time. */
    double x[NLK_LANES], y[NLK_LANES], i[NLK_LANES], j[NLK_LANES], t[NLK_LANES];
    /* A lane stops short of the deadline, and of columns outside [first, last]. */
    double deadline[NLK_LANES], first[NLK_LANES], last[NLK_LANES];
    /* When the crossing that a stopped lane did not make would end; -1 if it is no plain one. */
    double until[NLK_LANES];
    /* Offsets of the cell's west face in vx, and of its south face in vy. */
    uint64_t west[NLK_LANES], south[NLK_LANES];
    const double *vx, *vy, *porosity;
    double to_cells_x, to_cells_y;
    ptrdiff_t ny;
} __attribute__((aligned(64))) nlk_lanes;

#define VARIANT portable
#define TARGET
#define WIDTH 2
#include "lanes_sweep.h"

#ifdef NLK_AVX2
#define VARIANT avx2
#define TARGET NLK_AVX2
#define WIDTH 4
#include "lanes_sweep.h"
#endif

/* Move each of the first `count` lanes over one cell. Returns a bit for each that stopped. */
static uint64_t nlk_sweep(nlk_lanes *lanes, int count, int avx2) {
    uint64_t stopped = NLK_PICK(sweep, avx2)(lanes, count);
    return count == 64 ? stopped : stopped & ((UINT64_C(1) << count) - 1);
}

#endif
