/* The random walk's jumps.
 *
 * The dispersion tensor D is constant in a cell, and a jump is sqrt(2 D / rate) times standard
 * normal noise. It is flown in a straight line from face to face. Through a face pass as many
 * flights as its weight says: the cell's mass times the jump's deviation across that face. Where
 * the weights on two sides differ, a flight is refracted like a ball that meets a step of height
 * -log(weight): it keeps its energy, or turns back. That keeps a mixed plume mixed for any length
 * of step, needs no derivative of D or of the porosity, and lets nothing through a wall.
 */

TARGET NLK_INLINE REAL OWN(dot)(const REAL *u, const REAL *v, const int dims) {
    REAL sum = u[0] * v[0];
    UNROLL for (int a = 1; a < dims; a++) sum += u[a] * v[a];
    return sum;
}

/* The symmetric root of Burnett and Frind's tensor, for the velocity v. Returns the speed. */
TARGET NLK_INLINE REAL OWN(tensor_root)(const double *alpha, const REAL *v, REAL diffusion,
                                        REAL root[3][3], const int dims) {
    const REAL square = OWN(dot)(v, v, dims), slowness = OWN(rough_inverse_root)(square);
    const REAL speed = square * slowness, upright = alpha[2] * speed + diffusion;
    const REAL across = OWN(rough_root)(upright);
    const REAL excess = OWN(rough_root)(alpha[0] * speed + diffusion) - across;
    REAL along[3];
    EACH_AXIS along[a] = v[a] * slowness;
    EACH_AXIS {
        UNROLL for (int c = 0; c <= a; c++) root[a][c] = root[c][a] = excess * along[a] * along[c];
        root[a][a] += across;
    }
    if (dims == 3 && alpha[1] != alpha[2]) {
        const REAL level = OWN(dot)(v, v, 2), inverse = OWN(rough_inverse_root)(level);
        const REAL sideways = MAX(upright + (alpha[1] - alpha[2]) * level * slowness, (REAL){0});
        const REAL more = OWN(rough_root)(sideways) - across;
        const REAL x = v[0] * inverse, y = v[1] * inverse;
        root[0][0] += more * y * y, root[1][1] += more * x * x;
        root[0][1] = root[1][0] -= more * x * y;
    }
    return speed;
}

/* Each cell's jumps, and the rate at which they come.
 *
 * By default a jump's deviation is at most half a cell, and a sixth for transverse dispersion,
 * and the flow carries a particle half a cell between jumps. Diffusion takes shorter steps in
 * tight cells, which evens out the weights: a step in them acts as a slight resistance. */
TARGET NLK_INLINE void OWN(spread)(const nlk_medium *restrict m, const nlk_batch *restrict b,
                                   nlk_pass *restrict w, int count, const int dims) {
    const double *alpha = m->dispersivity;
    const int dispersing = alpha[0] + alpha[1] + alpha[2] > 0;
    EACH_VECTOR {
        REAL v[3], root[3][3] = {0}, diffusion = SPLAT(m->diffusion), speed = {0};
        if (m->retardation) diffusion /= GATHER(m->retardation, b->at[0] + k);
        if (dispersing) {
            EACH_AXIS v[a] = 0.5 * (AT(w->low[a]) + AT(w->high[a])) * AT(w->width[a]);
            speed = OWN(tensor_root)(alpha, v, diffusion, root, dims);
        } else {
            root[0][0] = root[1][1] = root[2][2] = OWN(rough_root)(diffusion);
        }
        REAL rate = AT(b->pace);
        if (m->adaptive) {
            REAL least = diffusion;
            if (m->porosity && m->highest_porosity > 0 && m->diffusion > 0) {
                const REAL ratio = m->highest_porosity / GATHER(m->porosity, b->at[0] + k);
                least *= MIN(ratio * ratio, SPLAT(16.));
            }
            EACH_AXIS {
                REAL inverse = AT(w->inverse[a]);
                if (a == 2) inverse = MIN(inverse, SPLAT(1 / m->thinnest));
                const REAL transverse = 9 * alpha[a == 2 ? 2 : 1] * speed;
                const REAL most = MAX(MAX(OWN(dot)(root[a], root[a], dims), transverse), least);
                rate = MAX(8 * most * inverse * inverse, rate);
                if (dispersing) rate = MAX(2 * MAX(ABS(AT(w->low[a])), ABS(AT(w->high[a]))), rate);
            }
        }
        rate = KEEP(LESS((REAL){0}, speed + diffusion), rate);
        const REAL scale = OWN(rough_inverse_root)(0.5 * rate);
        EACH_AXIS {
            const REAL to_cells = scale * AT(w->inverse[a]);
            UNROLL for (int c = 0; c < dims; c++) AT(w->root[a][c]) = root[a][c] * to_cells;
        }
        AT(w->rate) = rate, AT(w->mass) *= rate;
    }
}

/* Let flights that have just come through a face into their new cells, or send them back. */
TARGET NLK_INLINE void OWN(refract)(nlk_batch *restrict b, const nlk_pass *restrict w, int count,
                                    const int dims) {
    const REAL zero = {0};
    struct {
        double new[3][NLK_BATCH], weight[2][NLK_BATCH], normal[NLK_BATCH], turn[NLK_BATCH];
    } __attribute__((aligned(64))) part;
    /* The rows become the face's two normals among the noises. */
    EACH_VECTOR {
        const REAL axis = ABS(AT(b->face));
        const FLAGS along_x = EQUAL(axis, SPLAT(1.)), along_y = EQUAL(axis, SPLAT(2.));
        REAL old[3], new[3];
        EACH_AXIS {
            const REAL last = AT(w->root[dims - 1][a]);
            new[a] = PICK(along_x, AT(w->root[0][a]), PICK(along_y, AT(w->root[1][a]), last));
            old[a] = AT(b->left_row[a]);
        }
        const REAL old_square = OWN(dot)(old, old, dims), new_square = OWN(dot)(new, new, dims);
        const REAL to_old = OWN(rough_inverse_root)(old_square);
        const REAL to_new = OWN(rough_inverse_root)(new_square);
        AT(part.weight[0]) = AT(b->left_mass) * (old_square * to_old);
        AT(part.weight[1]) = AT(w->mass) * (new_square * to_new);
        EACH_AXIS AT(b->left_row[a]) = old[a] * to_old, AT(part.new[a]) = new[a] * to_new;
    }
    EACH_VECTOR {
        REAL old[3], new[3], noise[3];
        EACH_AXIS old[a] = AT(b->left_row[a]), new[a] = AT(part.new[a]), noise[a] = AT(b->noise[a]);
        const REAL normal = OWN(dot)(noise, old, dims), cosine = OWN(dot)(old, new, dims);
        const REAL rise = OWN(rough_log)(AT(part.weight[0]), AT(part.weight[1]));
        AT(part.turn) = (OWN(dot)(noise, new, dims) - normal * cosine) / (1.00001 + cosine);
        AT(part.weight[0]) = KEEP(LESS(zero, AT(part.weight[1])), normal * normal + 2 * rise);
        AT(part.normal) = normal;
    }
    /* What is not normal to the face is turned, by the least angle, from one normal to the other. */
    EACH_VECTOR {
        const REAL energy = AT(part.weight[0]), normal = AT(part.normal), turn = AT(part.turn);
        const FLAGS entering = LESS(zero, AT(b->left_mass)), through = LESS(zero, energy);
        const REAL less = normal + PICK(through, turn, normal);
        const REAL more = KEEP(through, SIGN(AT(b->face)) * OWN(rough_root)(energy) - turn);
        EACH_AXIS {
            const REAL noise = AT(b->noise[a]) - less * AT(b->left_row[a]) + more * AT(part.new[a]);
            AT(b->noise[a]) = PICK(entering, noise, AT(b->noise[a]));
        }
        AT(b->face) = KEEP((FLAGS)(entering & ~through), -AT(b->face));
        AT(b->left_mass) = zero;
    }
}

/* Take the flights of one vector to their ends, or to a face. */
TARGET NLK_INLINE void OWN(fly_lanes)(nlk_batch *restrict b, const nlk_pass *restrict w, int k,
                                      FLAGS flying, const int dims) {
    /* So that no flight bounces for ever, a leg uses up at least `least`, or half of what is left.
     * Only a `spent` flight ends on a face, where the faintest outflow would take the particle. */
    const REAL zero = {0}, least = SPLAT(1e-3), spent = SPLAT(1e-12);
    const REAL flight = KEEP(LESS(spent, AT(b->flight)), AT(b->flight));
    REAL noise[3], way[3], row[3], gap = flight, speed = SPLAT(1.), face = zero;
    EACH_AXIS noise[a] = AT(b->noise[a]), row[a] = AT(b->left_row[a]);
    EACH_AXIS {
        REAL root[3];
        UNROLL for (int c = 0; c < dims; c++) root[c] = AT(w->root[a][c]);
        way[a] = OWN(dot)(root, noise, dims);
        const FLAGS ahead = LESS(zero, way[a]);
        const REAL room = PICK(ahead, 1 - AT(b->x[a]), AT(b->x[a]));
        const FLAGS first = flying & LESS(room * speed, gap * ABS(way[a]));
        gap = PICK(first, room, gap), speed = PICK(first, ABS(way[a]), speed);
        face = PICK(first, PICK(ahead, SPLAT(a + 1.), SPLAT(-a - 1.)), face);
        UNROLL for (int c = 0; c < dims; c++) row[c] = PICK(first, root[c], row[c]);
    }
    const REAL share = gap / speed;
    const FLAGS crossing = LESS(zero, ABS(face));
    EACH_AXIS {
        AT(b->x[a]) = PICK(flying, OWN(within_cell)(AT(b->x[a]) + share * way[a]), AT(b->x[a]));
        AT(b->left_row[a]) = row[a];
    }
    const REAL used = MAX(share, MIN(least, 0.5 * flight));
    const REAL rest = KEEP(crossing, MAX(flight - used, spent));
    AT(b->flight) = PICK(flying, rest, AT(b->flight));
    AT(b->face) = PICK(flying, face, AT(b->face));
    AT(b->left_mass) = PICK(crossing, AT(w->mass), AT(b->left_mass));
}

/* Go on with the flights that are under way. */
TARGET NLK_INLINE void OWN(fly)(nlk_batch *b, const nlk_pass *w, int count, const int dims) {
    const REAL zero = {0};
    EACH_VECTOR
        OWN(fly_lanes)(b, w, k, LESS(zero, AT(b->flight)) & EQUAL(AT(b->face), zero), dims);
}

TARGET NLK_INLINE void OWN(take_off)(nlk_batch *b, const nlk_pass *w, int count, const int dims) {
    EACH_VECTOR {
        AT(b->flight) += AT(w->jumping);
        OWN(fly_lanes)(b, w, k, LESS((REAL){0}, AT(w->jumping)), dims);
    }
}

/* New noise for the lanes that jump, by Box and Muller from each particle's SplitMix64 stream. */
TARGET NLK_INLINE void OWN(draw)(nlk_batch *restrict b, const nlk_pass *restrict w, int count,
                                 const int dims) {
    struct {
        double radius[2][NLK_BATCH], half[2][NLK_BATCH];
    } __attribute__((aligned(64))) part;
    EACH_VECTOR UNROLL for (int pair = 0; pair < dims - 1; pair++) {
        BITS z = BITS_AT(b->stream) + UINT64_C(0x9e3779b97f4a7c15);
        AT((double *)b->stream) =
            PICK(LESS((REAL){0}, AT(w->jumping)), (REAL)z, AT((double *)b->stream));
        z = (z ^ z >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
        z = (z ^ z >> 27) * UINT64_C(0x94d049bb133111eb);
        z ^= z >> 31;
        /* 40 bits for the radius, which so reaches 7.5, and 24 for the angle. */
        const BITS one = (BITS)SPLAT(1.);
        AT(part.radius[pair]) = (REAL)(z >> 24 << 12 | one) - (1 - 0x1p-41);
        AT(part.half[pair]) = ((REAL)(z << 40 >> 12 | one) - (1.5 - 0x1p-25)) * 3.141592653589793;
    }
    EACH_VECTOR UNROLL for (int pair = 0; pair < dims - 1; pair++)
        AT(part.radius[pair]) = 2 * OWN(rough_log)(AT(part.radius[pair]), SPLAT(1.));
    EACH_VECTOR UNROLL for (int pair = 0; pair < dims - 1; pair++) {
        const FLAGS jumping = LESS((REAL){0}, AT(w->jumping));
        const REAL radius = OWN(rough_root)(AT(part.radius[pair])), half = AT(part.half[pair]);
        const REAL sine = half * OWN(series)(-half * half, 1, 6), twice = 2 * radius * sine;
        AT(b->noise[2 * pair]) = PICK(jumping, radius - twice * sine, AT(b->noise[2 * pair]));
        if (pair == 0) {
            const REAL cosine = OWN(series)(-half * half, 0, 6);
            AT(b->noise[1]) = PICK(jumping, twice * cosine, AT(b->noise[1]));
        }
    }
}

/* Whole jumps, folded into the domain as often as it takes. */
TARGET NLK_INLINE void OWN(hop)(const nlk_medium *restrict m, nlk_batch *restrict b,
                                const nlk_pass *restrict w, int count, const int dims) {
    const REAL zero = {0};
    EACH_VECTOR {
        const FLAGS jumping = LESS(zero, AT(w->jumping));
        const REAL size = OWN(rough_inverse_root)(AT(b->pace));
        EACH_AXIS {
            const REAL origin = a ? zero : AT(b->origin);
            REAL x = (origin + AT(b->index[a])) + AT(b->x[a]);
            x += m->hop[a] * size * AT(b->noise[a]);
            x = ABS(x - m->period[a] * ((x * m->frequency[a] + NLK_ROUNDER) - NLK_ROUNDER));
            const REAL index = TRUNCATE(MIN(x, SPLAT(0.5 * m->period[a] - 1)));
            AT(b->x[a]) = PICK(jumping, OWN(within_cell)(x - index), AT(b->x[a]));
            AT(b->index[a]) = PICK(jumping, index - origin, AT(b->index[a]));
        }
    }
}
