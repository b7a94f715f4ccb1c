/* What the general tracker's vector loops work on.
 *
 * A pass takes each particle of a batch as far as it gets within its cell. Places are shares of
 * the cell's sides, and speeds are in cells a unit time. No lane's result depends on another's.
 */
#ifndef NLK_GRID_H
#define NLK_GRID_H

#include "simd.h"

#define NLK_BATCH 32
#define NLK_NO_WAY 1e-4 /* of a cell: a particle whose legs stay this short circles an edge */

/* A hop is a jump in one go, which is exact where all cells are alike. A flight goes from face to
 * face; see jump_loops.h. */
typedef enum { NLK_NO_WALK, NLK_HOPS, NLK_FLIGHTS } nlk_walk;

typedef struct {
    int dims, planes, adaptive;
    nlk_walk walk;
    double count[3], columns; /* cells along each axis of a tile, and along x in all */
    const double *flux[3];
    ptrdiff_t stride[3];     /* from a cell's lower face to its upper one */
    const double *widths[3]; /* pairs of a width and its inverse, or NULL if all are `width` */
    double width[3], inverse[3];
    const double *porosity, *retardation, *thickness; /* each may be NULL */
    const uint8_t *marks;
    const double *packed; /* see nlk_pack; or NULL */
    double capacity;  /* the product of porosity and retardation, as far as they are uniform */
    double direction; /* -1 backwards */
    double scale;     /* direction over capacity */
    double diffusion; /* over the retardation, if that is uniform */
    double dispersivity[3], highest_porosity, thinnest;
    /* A hop's deviation in unit time, and the length and its inverse after which mirrors repeat. */
    double hop[3], period[3], frequency[3];
} nlk_medium;

/* All members are rows of NLK_BATCH numbers of 8 bytes. A lane of zeros stands still. */
typedef struct {
    double x[3][NLK_BATCH], index[3][NLK_BATCH], origin[NLK_BATCH]; /* the tile's first column */
    double t[NLK_BATCH], deadline[NLK_BATCH];
    double below[NLK_BATCH], above[NLK_BATCH]; /* the nearest planes, in columns */
    double loose[3][NLK_BATCH];                /* 0 holds the particle along an axis, else 1 */
    double face[NLK_BATCH]; /* crossed in the last pass: 1, 2, 3 towards +x, +y, +z; negated; 0 */
    /* The clock runs down from 1 between jumps, at `pace` or faster. */
    double clock[NLK_BATCH], pace[NLK_BATCH];
    /* The share of a jump that is still to go, and the jump's standard normal numbers. */
    double flight[NLK_BATCH], noise[3][NLK_BATCH];
    /* Of the cell that a flight has just left: the root's row across the face, and the mass. */
    double left_row[3][NLK_BATCH], left_mass[NLK_BATCH];
    uint64_t stream[NLK_BATCH];
    uint64_t at[3][NLK_BATCH]; /* of the cell's lower faces in `flux`; the first is the cell */
} __attribute__((aligned(64))) nlk_batch;

/* What the stages of a pass hand on, and leave for those who see to a lane afterwards. */
typedef struct {
    double low[3][NLK_BATCH], high[3][NLK_BATCH];
    /* The leg with the flow: it starts at `from`, at the time `began`, and ends at x = `to`. */
    double from[3][NLK_BATCH], column[NLK_BATCH], to[NLK_BATCH];
    double began[NLK_BATCH], duration[NLK_BATCH];
    double speed[3][NLK_BATCH], slope[3][NLK_BATCH], reach[3][NLK_BATCH], exit[3][NLK_BATCH];
    double next[NLK_BATCH]; /* from `began` to a face or a jump; -1 if there was no leg */
    /* A jump is root times noise. Clocks run at `rate`, and mass is that times the pore volume. */
    double root[3][3][NLK_BATCH], rate[NLK_BATCH], mass[NLK_BATCH];
    double width[3][NLK_BATCH], inverse[3][NLK_BATCH], jumping[NLK_BATCH];
    uint64_t idle; /* a bit for each lane that went no way to the face that it crossed */
} __attribute__((aligned(64))) nlk_pass;

/* For advection in layers, give each cell one cache line with the speeds on its six faces, where a
 * pass would otherwise read six. They are rounded as in `load`, so the paths are the same. */
static void nlk_pack(const nlk_medium *m, double *packed) {
    const ptrdiff_t nx = m->count[0], ny = m->count[1], nz = m->count[2];
    for (ptrdiff_t row = 0, cell = 0; row < nx * ny; row++) {
        const ptrdiff_t i = row / ny, j = row % ny, beyond[3] = {0, i * nz, row};
        const double dx = m->widths[0] ? m->widths[0][2 * i] : m->width[0];
        const double dy = m->widths[1] ? m->widths[1][2 * j] : m->width[1];
        for (; cell < (row + 1) * nz; cell++) {
            double capacity = m->capacity;
            if (m->porosity) capacity *= m->porosity[cell];
            if (m->retardation) capacity *= m->retardation[cell];
            const double factor = m->direction / (capacity * dx * dy * m->thickness[cell]);
            for (int a = 0; a < 3; a++) {
                const double *flux = m->flux[a] + cell + beyond[a];
                packed[8 * cell + 2 * a] = flux[0] * factor;
                packed[8 * cell + 2 * a + 1] = flux[m->stride[a]] * factor;
            }
        }
    }
}

static void nlk_move_lane(nlk_batch *batch, int from, int to) {
    for (char *row = (char *)batch; row < (char *)(batch + 1); row += 8 * NLK_BATCH) {
        memmove(row + 8 * to, row + 8 * from, 8);
        memset(row + 8 * from, 0, 8);
    }
}

#endif
