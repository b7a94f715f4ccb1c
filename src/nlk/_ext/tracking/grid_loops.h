/* A pass of the general tracker. Its stages are short loops, which keep several vectors in flight.
 *
 * Pollock's method makes no use of the cells' balance here, so it holds for any face velocities.
 * Between the jumps of a walk it is taken to 1e-8 only.
 */

/* The speeds on each cell's faces. */
TARGET NLK_INLINE void OWN(load)(const nlk_medium *restrict m, const nlk_batch *restrict b,
                                 nlk_pass *restrict w, int count, const int dims,
                                 const nlk_walk walk) {
    const int alike = walk == NLK_HOPS;
    const int varied = !alike && (m->porosity || m->retardation || m->thickness);
    EACH_VECTOR {
        REAL width[3], inverse[3], capacity = SPLAT(m->capacity), factor = SPLAT(m->scale);
        EACH_AXIS {
            width[a] = SPLAT(m->width[a]), inverse[a] = SPLAT(m->inverse[a]);
            if (!alike && m->widths[a]) {
                uint64_t pair[WIDTH];
                *(BITS *)pair = OWN(whole)(AT(b->index[a])) << 1;
                OWN(gather_pairs)(m->widths[a], pair, &width[a], &inverse[a]);
            }
        }
        if (varied && m->porosity) capacity *= GATHER(m->porosity, b->at[0] + k);
        if (varied && m->retardation) capacity *= GATHER(m->retardation, b->at[0] + k);
        REAL volume = capacity * width[0] * width[1];
        const int layered = varied && dims == 3 && m->thickness;
        if (layered) width[2] = GATHER(m->thickness, b->at[0] + k);
        if (dims == 3) volume *= width[2];
        if (layered) capacity = volume;
        if (varied) factor = m->direction / capacity;
        EACH_AXIS {
            REAL low, high;
            if (a == dims - 1) {
                OWN(gather_pairs)(m->flux[a], b->at[a] + k, &low, &high);
            } else {
                low = GATHER(m->flux[a], b->at[a] + k);
                high = GATHER(m->flux[a] + m->stride[a], b->at[a] + k);
            }
            REAL to_cells = factor;
            if (!layered) to_cells *= inverse[a];
            AT(w->low[a]) = low * to_cells, AT(w->high[a]) = high * to_cells;
        }
        if (walk == NLK_FLIGHTS) {
            if (layered) inverse[2] = 1 / width[2];
            EACH_AXIS AT(w->width[a]) = width[a], AT(w->inverse[a]) = inverse[a];
            AT(w->mass) = volume;
        }
    }
}

/* The same from packed cells. Those of another batch are asked for meanwhile. */
TARGET NLK_INLINE void OWN(load_packed)(const double *packed, const nlk_batch *restrict b,
                                        const nlk_batch *other, nlk_pass *restrict w, int count) {
    const int dims = 3;
    EACH_VECTOR {
        uint64_t at[WIDTH];
        UNROLL for (int lane = 0; lane < WIDTH; lane++) {
            at[lane] = 8 * b->at[0][k + lane];
            __builtin_prefetch(packed + 8 * other->at[0][k + lane]);
        }
        EACH_AXIS OWN(gather_pairs)(packed + 2 * a, at, &AT(w->low[a]), &AT(w->high[a]));
    }
}

/* Ask for a vector's worth of another batch's values, which it will need in its next pass. */
TARGET NLK_INLINE void OWN(fetch)(const double *values, const uint64_t *at) {
    UNROLL for (int lane = 0; lane < WIDTH; lane++) __builtin_prefetch(values + at[lane], 0, 2);
}

/* The time to the face ahead along each axis, which is log(end / speed) / slope. */
TARGET NLK_INLINE void OWN(time_to_faces)(const nlk_medium *restrict m, const nlk_batch *restrict b,
                                          const nlk_batch *other, nlk_pass *restrict w, int count,
                                          const int dims, const nlk_walk walk) {
    const REAL zero = {0};
    struct {
        double octaves[3][NLK_BATCH], s[3][NLK_BATCH], inverse[3][NLK_BATCH];
    } __attribute__((aligned(64))) part;
    EACH_AXIS_IN_TURN EACH_VECTOR {
        const REAL low = AT(w->low[a]), high = AT(w->high[a]), x = AT(b->x[a]);
        const REAL speed = (low * (1 - x) + high * x) * AT(b->loose[a]);
        const FLAGS ahead = LESS(zero, speed);
        const REAL end = PICK(ahead, high, low), gap = KEEP(ahead, SPLAT(1.)) - x;
        const FLAGS open = LESS(SPLAT(1e-250), MIN(PICK(ahead, high, -low), ABS(speed)));
        /* A slope too faint to matter turns 0 / 0 into its limit. */
        const REAL slope = (high - low) + (1e-20 * ABS(speed) + 1e-280);
        REAL octaves;
        const REAL near = OWN(nearest_octave)(speed, end, &octaves);
        AT(part.s[a]) = PICK(EQUAL(octaves, zero), slope * gap, end - near) / (end + near);
        AT(part.octaves[a]) = octaves, AT(part.inverse[a]) = 1 / slope;
        AT(w->exit[a]) = DROP(open, SPLAT(INFINITY));
        AT(w->from[a]) = x, AT(w->slope[a]) = slope, AT(w->speed[a]) = speed;
        if (other) OWN(fetch)(m->flux[a], other->at[a] + k);
    }
    EACH_AXIS_IN_TURN EACH_VECTOR {
        const REAL inverse = AT(part.inverse[a]);
        REAL logarithm = OWN(logarithm)(AT(part.octaves[a]), AT(part.s[a]));
        if (walk) logarithm = OWN(rough_logarithm)(AT(part.octaves[a]), AT(part.s[a]));
        AT(w->exit[a]) = MAX(logarithm * inverse, AT(w->exit[a]));
        AT(w->reach[a]) = AT(w->speed[a]) * inverse;
    }
}

/* How long each leg lasts: to a face, to a jump or to the deadline. Returns the last kind. */
TARGET NLK_INLINE uint64_t OWN(end_legs)(nlk_batch *restrict b, nlk_pass *restrict w, int count,
                                         const int dims, const nlk_walk walk) {
    const REAL zero = {0}, one = zero + 1;
    uint64_t due = 0, idle = 0;
    EACH_VECTOR {
        REAL next = SPLAT(INFINITY), face = zero, gap = zero;
        EACH_AXIS {
            const FLAGS first = LESS(AT(w->exit[a]), next);
            const FLAGS ahead = LESS(zero, AT(w->speed[a]));
            next = MIN(AT(w->exit[a]), next);
            face = PICK(first, PICK(ahead, SPLAT(a + 1.), SPLAT(-a - 1.)), face);
            gap = PICK(first, KEEP(ahead, one) - AT(b->x[a]), gap);
        }
        FLAGS going = EQUAL(zero, zero), jumping = LESS(zero, zero);
        if (walk == NLK_FLIGHTS) going = EQUAL(AT(b->flight), zero);
        if (walk == NLK_HOPS) AT(w->rate) = AT(b->pace);
        if (walk) {
            const REAL wait = AT(b->clock) / AT(w->rate);
            jumping = LESS(wait, next);
            next = MIN(wait, next);
        }
        const REAL t = AT(b->t), deadline = AT(b->deadline);
        const FLAGS early = LESS(t + next, deadline), crossing = going & early & ~jumping;
        const REAL duration = KEEP(going, PICK(early, next, deadline - t));
        AT(w->began) = t, AT(w->duration) = duration, AT(w->next) = PICK(going, next, -one);
        AT(w->column) = AT(b->origin) + AT(b->index[0]);
        AT(b->t) = PICK(going, PICK(early, t + next, deadline), t);
        AT(b->face) = PICK(going, KEEP(crossing, face), AT(b->face));
        if (walk) {
            jumping &= going & early;
            const REAL clock = MAX(AT(b->clock) - duration * AT(w->rate), SPLAT(1e-16));
            AT(b->clock) = PICK(jumping, one, clock);
            AT(w->jumping) = KEEP(jumping, one);
        }
        due |= SIGNS((FLAGS)(going & ~early)) << k;
        idle |= SIGNS((FLAGS)(crossing & LESS(ABS(gap), SPLAT(NLK_NO_WAY)))) << k;
    }
    w->idle = idle;
    return due | idle;
}

TARGET NLK_INLINE void OWN(move)(const nlk_medium *restrict m, nlk_batch *restrict b,
                                 const nlk_batch *other, nlk_pass *restrict w, int count,
                                 const int dims, const nlk_walk walk) {
    EACH_AXIS_IN_TURN EACH_VECTOR {
        const REAL growth = OWN(expm1)(AT(w->slope[a]) * AT(w->duration), walk ? 4 : 6);
        AT(b->x[a]) = OWN(within_cell)(AT(b->x[a]) + AT(w->reach[a]) * growth);
        if (other && m->stride[a] > 1) OWN(fetch)(m->flux[a] + m->stride[a], other->at[a] + k);
    }
    if (m->planes) EACH_VECTOR AT(w->to) = AT(b->x[0]);
    const double *const fields[] = {m->porosity, m->retardation, m->thickness};
    for (int field = 0; field < 3; field++)
        if (other && fields[field]) EACH_VECTOR OWN(fetch)(fields[field], other->at[0] + k);
}

/* Enter the next cells. Returns the lanes that left the tile, or got to a plane. */
TARGET NLK_INLINE uint64_t OWN(cross)(const nlk_medium *restrict m, nlk_batch *restrict b,
                                      const nlk_pass *restrict w, int count, const int dims) {
    const REAL zero = {0}, one = zero + 1;
    uint64_t stopped = 0;
    EACH_VECTOR {
        const FLAGS ahead = LESS(zero, AT(b->face));
        const REAL axis = ABS(AT(b->face)), entry = DROP(ahead, one), step = 1 - 2 * entry;
        FLAGS inside = EQUAL(zero, zero);
        REAL index[3] = {0};
        EACH_AXIS {
            const FLAGS across = EQUAL(axis, SPLAT(a + 1.));
            AT(b->x[a]) = PICK(across, entry, AT(b->x[a]));
            AT(b->index[a]) = index[a] = AT(b->index[a]) + KEEP(across, step);
            inside &= AT_MOST(zero, index[a]) & LESS(index[a], SPLAT(m->count[a]));
        }
        const REAL row = index[0] * m->count[1] + index[1], cell = row * m->count[2] + index[2];
        BITS_AT(b->at[0]) = OWN(whole)(KEEP(inside, cell));
        BITS_AT(b->at[1]) = OWN(whole)(KEEP(inside, cell + index[0] * m->count[2]));
        if (dims == 3) BITS_AT(b->at[2]) = OWN(whole)(KEEP(inside, cell + row));
        FLAGS event = ~inside;
        if (m->planes) {
            const REAL from = AT(w->column) + AT(w->from[0]), to = AT(w->column) + AT(w->to);
            const REAL now = (AT(b->origin) + index[0]) + AT(b->x[0]);
            const REAL last = PICK(EQUAL(AT(b->flight), zero), now, to);
            event |= AT_MOST(zero, AT(w->next)) &
                     (AT_MOST(AT(b->above), MAX(MAX(from, to), last)) |
                      AT_MOST(MIN(MIN(from, to), last), AT(b->below)));
        }
        stopped |= SIGNS(event) << k;
    }
    return stopped;
}

TARGET NLK_INLINE uint64_t OWN(pass_in)(const nlk_medium *m, nlk_batch *b, const nlk_batch *other,
                                        nlk_pass *w, int count, const int dims,
                                        const nlk_walk walk) {
    if (!walk && dims == 3 && m->packed) {
        OWN(load_packed)(m->packed, b, other, w, count);
        other = NULL;
    } else {
        OWN(load)(m, b, w, count, dims, walk);
    }
    if (walk == NLK_FLIGHTS) {
        OWN(spread)(m, b, w, count, dims);
        OWN(refract)(b, w, count, dims);
        OWN(fly)(b, w, count, dims);
    }
    OWN(time_to_faces)(m, b, other, w, count, dims, walk);
    uint64_t stopped = OWN(end_legs)(b, w, count, dims, walk);
    OWN(move)(m, b, other, w, count, dims, walk);
    if (walk) OWN(draw)(b, w, count, dims);
    if (walk == NLK_HOPS) OWN(hop)(m, b, w, count, dims);
    if (walk == NLK_FLIGHTS) OWN(take_off)(b, w, count, dims);
    stopped |= OWN(cross)(m, b, w, count, dims);
    if (m->marks) EACH_VECTOR {
        uint8_t any = 0;
        UNROLL for (int lane = 0; lane < WIDTH; lane++) any |= m->marks[b->at[0][k + lane]];
        for (int lane = k; any && lane < k + WIDTH; lane++)
            stopped |= (uint64_t)(m->marks[b->at[0][lane]] != 0) << lane;
    }
    return stopped;
}

TARGET NLK_INLINE uint64_t OWN(pass_with)(const nlk_medium *m, nlk_batch *b, const nlk_batch *other,
                                          nlk_pass *w, int count, const nlk_walk walk) {
    return m->dims == 3 ? OWN(pass_in)(m, b, other, w, count, 3, walk)
                        : OWN(pass_in)(m, b, other, w, count, 2, walk);
}

TARGET static uint64_t OWN(pass)(const nlk_medium *m, nlk_batch *b, const nlk_batch *other,
                                 nlk_pass *w, int count) {
    if (m->walk == NLK_HOPS) return OWN(pass_with)(m, b, other, w, count, NLK_HOPS);
    if (m->walk == NLK_FLIGHTS) return OWN(pass_with)(m, b, other, w, count, NLK_FLIGHTS);
    return OWN(pass_with)(m, b, other, w, count, NLK_NO_WALK);
}
