/* The tracker's vector loops. Many particles are in flight at once, so that their arithmetic and
 * their cache misses overlap; a periodic particle is placed at many times at once. */
#ifndef NLK_LANES_H
#define NLK_LANES_H

#include <math.h>

#include "grid.h"
#include "simd.h"

#define NLK_LANES 64
#define NLK_GROUP 32
#define NLK_TIMES 64 /* that are replayed in one call */
#define NLK_PLACES (NLK_TIMES + 8) /* the length of their arrays of places, all initialised */
#define NLK_SLOTS 2048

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

/* A leg along one axis, from `begin` into a passage, and from `place` in the tile. */
typedef struct {
    double begin, place, speed, slope;
} nlk_motion;

/* A way through a tile that repeats, `stride` columns further on each time. */
typedef struct {
    nlk_motion *along_x, *along_y; /* along_x has room for one more */
    ptrdiff_t n_legs, n_slots;
    double begin, duration; /* of the first lap */
    double origin, stride, columns, rows;
    /* Slots divide the duration evenly. Each holds a leg that began before it. */
    double to_slots;
    uint32_t slots[NLK_SLOTS + 3];
} nlk_passage;

/* Whole numbers add up to the same in any order, so on any number of threads and ranks. */
NLK_INLINE void nlk_add_moment(int64_t *sums, uint32_t quanta) {
    const uint64_t square = (uint64_t)quanta * quanta;
    sums[0] += 1, sums[1] += quanta, sums[2] += square >> 32, sums[3] += square & 0xffffffff;
}

#define NLK_LOOPS "tracking/loops.h"
#include "each_width.h"

/* Fill the slots, as finely as is worth it for so many times. */
static void nlk_index(nlk_passage *p, ptrdiff_t times) {
    const ptrdiff_t n = p->n_slots = times / 2 < NLK_SLOTS ? times / 2 : NLK_SLOTS;
    p->to_slots = n / p->duration;
    p->along_x[p->n_legs].begin = INFINITY;
    memset(p->slots, 0, (n + 3) * sizeof(uint32_t));
    for (ptrdiff_t leg = 1; leg < p->n_legs; leg++) {
        /* Slot s starts at s - 1/2. The margin is for round-off. */
        const double slot = p->along_x[leg].begin * p->to_slots + 1.501;
        if (slot >= 0 && slot < n + 2) p->slots[(ptrdiff_t)slot] = (uint32_t)leg;
    }
    uint32_t latest = 0;
    for (ptrdiff_t s = 0; s <= n; s++)
        p->slots[s] = latest = p->slots[s] > latest ? p->slots[s] : latest;
}

/* The place in cells at up to NLK_TIMES times. y may be NULL. */
static void nlk_replay(const nlk_passage *passage, const double *times, int count, double *x,
                       double *y, int width) {
    NLK_PICK_WIDTH(replay, width)(passage, times, count, x, y);
}

/* Add n places, times `to_quanta` at most 2^31, to as many rows of four sums. */
NLK_INLINE void nlk_add_moments(int64_t *sums, const double *x, ptrdiff_t n, double to_quanta,
                                int width) {
    if (n == 1)
        nlk_add_moment(sums, (uint32_t)(x[0] * to_quanta + 0.5));
    else
        NLK_PICK_WIDTH(add_moments, width)(sums, x, n, to_quanta);
}

/* A bit for the first of n places, and for each that is in another bin than the one before. */
NLK_INLINE uint64_t nlk_moves(const double *x, ptrdiff_t n, double to_bins, int width) {
    return n == 1 ? 1 : NLK_PICK_WIDTH(moves, width)(x, n, to_bins);
}

/* Move each of the first `count` lanes over one cell. Returns a bit for each that stopped. */
static uint64_t nlk_sweep(nlk_lanes *lanes, int count, int width) {
    uint64_t stopped = NLK_PICK_WIDTH(sweep, width)(lanes, count);
    return count == 64 ? stopped : stopped & ((UINT64_C(1) << count) - 1);
}

/* Take a pass with the first `count` lanes, and fetch the cells of another batch meanwhile.
 * Returns a bit for each lane that needs seeing to. */
static uint64_t nlk_run_pass(const nlk_medium *medium, nlk_batch *batch, const nlk_batch *other,
                             nlk_pass *pass, int count, int width) {
    return NLK_PICK_WIDTH(pass, width)(medium, batch, other, pass, count);
}

#endif
