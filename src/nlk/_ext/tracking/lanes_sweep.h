/* One cell crossing for a vector of particles.
 *
 * In a cell without divergence u v is constant along a path. So a particle that has dx to go to a
 * face where the velocity is e moves v dx / e sideways, and takes dx log(e / u) / (e - u): one
 * logarithm and no exponential. Any other case stops the lane, and Pollock's general step in
 * pollock.pxd takes over. No lane's result depends on another's.
 */
TARGET static uint64_t OWN(sweep)(nlk_lanes *restrict lanes, int count) {
    const double *vx = lanes->vx, *vy = lanes->vy, *east = vx + lanes->ny;
    const double ny = (double)lanes->ny, sx = lanes->to_cells_x, sy = lanes->to_cells_y;
    const REAL zero = {0}, one = zero + 1;
    /* Short loops that pass their results through these arrays keep several vectors in flight. */
    struct {
        double start[NLK_LANES], end[NLK_LANES], gap[NLK_LANES], side[NLK_LANES];
        double s[NLK_LANES], octaves[NLK_LANES], scale[NLK_LANES];
        FLAGS along_x[NLK_LANES / WIDTH], plain[NLK_LANES / WIDTH];
    } __attribute__((aligned(64))) w;
    uint64_t moved = 0;

    for (int begin = 0; begin < count; begin += NLK_GROUP) {
        const int stop = count < begin + NLK_GROUP ? count : begin + NLK_GROUP;

        /* The face by which each particle leaves. */
        for (int k = begin; k < stop; k += WIDTH) {
            REAL u0 = GATHER(vx, lanes->west + k) * sx, u1 = GATHER(east, lanes->west + k) * sx;
            REAL v0, v1;
            OWN(gather_pairs)(vy, lanes->south + k, &v0, &v1);
            v0 *= sy, v1 *= sy;
            REAL x = AT(lanes->x), y = AT(lanes->y);
            REAL u = u0 * (1 - x) + u1 * x, v = v0 * (1 - y) + v1 * y;
            FLAGS right = LESS(zero, u), up = LESS(zero, v);
            REAL ue = PICK(right, u1, u0), ve = PICK(up, v1, v0);
            REAL dx = KEEP(right, one) - x, dy = KEEP(up, one) - y;
            /* u and ue have one sign. Their product might underflow. */
            FLAGS open = LESS(zero, MIN(PICK(right, ue, -ue), ABS(u)));
            FLAGS along_x = open & AT_MOST(ABS(v * dx), ABS(dy * ue));
            REAL end = PICK(along_x, ue, ve);
            AT(w.start) = PICK(along_x, u, v);
            AT(w.end) = end;
            AT(w.gap) = PICK(along_x, dx, dy);
            AT(w.side) = PICK(along_x, v, u);
            w.along_x[k / WIDTH] = along_x;
            w.plain[k / WIDTH] = AT_MOST(ABS((u1 - u0) + (v1 - v0)), 1e-13 * ABS(end));
        }

        /* log(end / start) = octaves log 2 + 2 atanh(s), with |s| <= 1/5. */
        for (int k = begin; k < stop; k += WIDTH) {
            REAL start = AT(w.start), end = AT(w.end), gap = AT(w.gap);
            REAL octaves, near = OWN(nearest_octave)(start, end, &octaves);
            /* The nudge turns 0 / 0 into its limit, where the two velocities are equal. */
            REAL nudge = 1e-40 * end, product = start * end;
            AT(w.octaves) = octaves;
            AT(w.s) = ((end - near) + nudge) / (end + near);
            AT(w.scale) = gap / ((end - start) + nudge);
            AT(w.side) *= gap / end;
            w.plain[k / WIDTH] &= LESS(SPLAT(1e-200), product) & LESS(product, SPLAT(1e200)) &
                                  LESS(SPLAT(1e-12), ABS(gap));
        }
        for (int k = begin; k < stop; k += WIDTH) {
            REAL time = OWN(logarithm)(AT(w.octaves), AT(w.s)) * AT(w.scale);
            if (lanes->porosity) time *= GATHER(lanes->porosity, lanes->west + k);
            AT(lanes->until) = PICK(w.plain[k / WIDTH], AT(lanes->t) + time, -one);
        }

        /* Move those that meet nothing on the way. */
        for (int k = begin; k < stop; k += WIDTH) {
            FLAGS along_x = w.along_x[k / WIDTH], ahead = LESS(zero, AT(w.gap));
            REAL x = AT(lanes->x), y = AT(lanes->y), until = AT(lanes->until);
            REAL entry = DROP(ahead, one), step = 1 - 2 * entry;
            REAL other = MIN(MAX(PICK(along_x, y, x) + AT(w.side), zero), one);
            REAL di = KEEP(along_x, step), dj = DROP(along_x, step);
            REAL i = AT(lanes->i), j = AT(lanes->j);
            FLAGS go = AT_MOST(zero, until) & LESS(until, AT(lanes->deadline)) &
                       AT_MOST(AT(lanes->first), i + di) & AT_MOST(i + di, AT(lanes->last)) &
                       AT_MOST(zero, j + dj) & LESS(j + dj, SPLAT(ny));
            AT(lanes->x) = PICK(go, PICK(along_x, entry, other), x);
            AT(lanes->y) = PICK(go, PICK(along_x, other, entry), y);
            AT(lanes->t) = PICK(go, until, AT(lanes->t));
            AT(lanes->i) = i += KEEP(go, di);
            AT(lanes->j) = j += KEEP(go, dj);
            REAL offset = i * ny + (j + 0x1p52); /* a whole number, in the low bits */
            BITS_AT(lanes->west) = (BITS)offset & NLK_MANTISSA;
            BITS_AT(lanes->south) = (BITS)(offset + i) & NLK_MANTISSA;
            moved |= SIGNS(go) << k;
        }
        for (int k = begin; k < stop; k++) {
            __builtin_prefetch(vx + lanes->west[k]);
            __builtin_prefetch(east + lanes->west[k]);
            __builtin_prefetch(vy + lanes->south[k]);
        }
    }
    return ~moved;
}
