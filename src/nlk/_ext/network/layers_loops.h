/* Included by layers.h once for each vector width. */

/* The side of a square of sums that stays in the registers. */
#define TILE (WIDTH == 8 ? 5 : 3)

TARGET NLK_INLINE REAL OWN(unit_sum)(const double *weights, const REAL *below, const int inputs) {
    REAL sum = SPLAT(weights[inputs]);
    UNROLL for (int k = 0; k < inputs; k++) sum += weights[k] * below[k];
    return sum;
}

/* tanh x = 1 - 2 / (1 + exp 2x), and the four units share one division. */
TARGET NLK_INLINE void OWN(layer)(const double *weights, REAL *below, const int inputs) {
    REAL d[NLK_UNITS], *units = below + inputs;
    UNROLL for (int k = 0; k < NLK_UNITS; k++) {
        REAL sum = OWN(unit_sum)(weights + k * (inputs + 1), below, inputs);
        d[k] = 1 + OWN(exp)(2 * OWN(clamp)(sum, -20, 20));
    }
    REAL left = d[0] * d[1], right = d[2] * d[3], shared = 2 / (left * right);
    UNROLL for (int k = 0; k < NLK_UNITS; k++)
        units[k] = 1 - shared * (k < 2 ? right : left) * d[k ^ 1];
}

/* softplus x = max(x, 0) + 2 atanh(e / (2 + e)), where e = exp -|x|. */
TARGET NLK_INLINE REAL OWN(output)(const double *weights, REAL *batch) {
    REAL sum = OWN(unit_sum)(weights, batch + NLK_TARGET - NLK_UNITS, NLK_UNITS);
    REAL e = OWN(exp)(OWN(clamp)(CHOOSE(sum > 0, -sum, sum), -300, 0));
    REAL shared = 1 / ((1 + e) * (2 + e)), s = e * (1 + e) * shared, fourth = s * s * (s * s);
    REAL even = {0}, odd = {0};
    UNROLL for (int k = 7; k >= 0; k--) {
        even = even * fourth + 2.0 / (4 * k + 1);
        odd = odd * fourth + 2.0 / (4 * k + 3);
    }
    REAL softplus = CHOOSE(sum > 0, sum, (REAL){0}) + s * (even + s * s * odd);
    batch[NLK_GAIN] = batch[NLK_ROOT] * CHOOSE(sum > 0, SPLAT(1.0), e) * (2 + e) * shared;
    return batch[NLK_RESIDUAL] = batch[NLK_ROOT] * (softplus - batch[NLK_TARGET]);
}

TARGET static double OWN(evaluate)(const double *weights, double *batches, ptrdiff_t count) {
    REAL squares = {0};
    /* A layer at a time over several batches, which need not wait for one another. */
    for (ptrdiff_t done = 0; done < count; done += 16) {
        REAL *first = (REAL *)batches + done * NLK_FIELDS, *batch;
        REAL *last = first + (count - done < 16 ? count - done : 16) * NLK_FIELDS;
        for (batch = first; batch < last; batch += NLK_FIELDS) OWN(layer)(weights, batch, 2);
        for (int k = 0; k < 2; k++)
            for (batch = first; batch < last; batch += NLK_FIELDS)
                OWN(layer)(weights + 12 + 20 * k, batch + NLK_HIDDEN + k * NLK_UNITS, NLK_UNITS);
        for (batch = first; batch < last; batch += NLK_FIELDS) {
            REAL residual = OWN(output)(weights + 52, batch);
            squares += residual * residual;
        }
    }
    return OWN(lane_sum)(squares);
}

/* The rows of one tile lie together, batch after batch. */
#define ROW(row) column[(row) / TILE * (TILE * NLK_CHUNK) + (row) % TILE]

/* Write the rows of a layer's weights, and turn its signals into those of the layer below. */
TARGET NLK_INLINE void OWN(backpropagate)(const double *weights, const int first, const int units,
                                          const REAL *below, const int inputs, REAL *signal,
                                          REAL *restrict column) {
    REAL next[NLK_UNITS] = {{0}};
    UNROLL for (int unit = 0; unit < units; unit++) {
        const int row = first + unit * (inputs + 1);
        ROW(row + inputs) = signal[unit];
        UNROLL for (int k = 0; k < inputs; k++) {
            ROW(row + k) = signal[unit] * below[k];
            next[k] += weights[row + k] * signal[unit];
        }
    }
    UNROLL for (int k = 0; k < inputs; k++) signal[k] = next[k] * (1 - below[k] * below[k]);
}

TARGET NLK_INLINE void OWN(add_tile)(const REAL *a, const REAL *b, ptrdiff_t count, REAL *total,
                                     const int diagonal, const int fresh) {
    REAL sum[TILE * TILE];
#define EACH_SUM \
    UNROLL for (int i = 0; i < TILE; i++) \
        UNROLL for (int j = diagonal ? i : 0; j < TILE; j++)
    EACH_SUM sum[i * TILE + j] = (REAL){0};
    for (; count > 0; count--, a += TILE, b += TILE) EACH_SUM sum[i * TILE + j] += a[i] * b[j];
    if (fresh) {
        EACH_SUM total[i * TILE + j] = sum[i * TILE + j];
    } else {
        EACH_SUM total[i * TILE + j] += sum[i * TILE + j];
    }
#undef EACH_SUM
}

TARGET static void OWN(normal_equations)(const double *weights, const double *batches,
                                         ptrdiff_t count, double *scratch, double *matrix) {
    REAL *jacobian = (REAL *)scratch, *totals = jacobian + NLK_ROWS * NLK_CHUNK, *total;
    for (ptrdiff_t done = 0; done < count; done += NLK_CHUNK) {
        const ptrdiff_t size = count - done < NLK_CHUNK ? count - done : NLK_CHUNK;
        for (ptrdiff_t k = 0; k < size; k++) {
            const REAL *batch = (const REAL *)batches + (done + k) * NLK_FIELDS;
            REAL signal[NLK_UNITS] = {batch[NLK_GAIN]}, *column = jacobian + k * TILE;
            const REAL *hidden = batch + NLK_HIDDEN;
            OWN(backpropagate)(weights, 52, 1, hidden + 8, NLK_UNITS, signal, column);
            OWN(backpropagate)(weights, 32, NLK_UNITS, hidden + 4, NLK_UNITS, signal, column);
            OWN(backpropagate)(weights, 12, NLK_UNITS, hidden, NLK_UNITS, signal, column);
            OWN(backpropagate)(weights, 0, NLK_UNITS, batch + NLK_INPUTS, 2, signal, column);
            ROW(NLK_WEIGHTS) = batch[NLK_RESIDUAL];
            ROW(NLK_WEIGHTS + 1) = ROW(NLK_WEIGHTS + 2) = (REAL){0};
        }
        total = totals;
        for (int top = 0; top < NLK_ROWS; top += TILE) {
            const REAL *rows = jacobian + top * NLK_CHUNK;
            OWN(add_tile)(rows, rows, size, total, 1, !done);
            total += TILE * TILE;
            for (int left = top + TILE; left < NLK_ROWS; left += TILE, total += TILE * TILE)
                OWN(add_tile)(rows, jacobian + left * NLK_CHUNK, size, total, 0, !done);
        }
    }
    total = totals;
    for (int top = 0; top < NLK_ROWS; top += TILE)
        for (int left = top; left < NLK_ROWS; left += TILE, total += TILE * TILE)
            for (int i = 0; i < TILE; i++)
                for (int j = left == top ? i : 0; j < TILE; j++)
                    matrix[(top + i) * NLK_COLUMNS + left + j] = OWN(lane_sum)(total[i * TILE + j]);
}

/* Cholesky's upper factor a row at a time, which carries the right side along as a column. */
TARGET static int OWN(solve)(const double *matrix, double ridge, double *factor, double *solution) {
    enum { RUN = 4 * WIDTH };
    double inverse[NLK_WEIGHTS];
    for (int i = 0; i < NLK_WEIGHTS; i++) {
        double *row = factor + i * NLK_COLUMNS;
        for (int left = i / RUN * RUN; left < NLK_COLUMNS; left += RUN) {
            REAL sum[4];
            UNROLL for (int v = 0; v < 4; v++)
                sum[v] = VECTOR(matrix + i * NLK_COLUMNS + left + v * WIDTH);
            for (const double *above = factor; above < row; above += NLK_COLUMNS)
                UNROLL for (int v = 0; v < 4; v++)
                    sum[v] -= above[i] * VECTOR(above + left + v * WIDTH);
            UNROLL for (int v = 0; v < 4; v++) VECTOR(row + left + v * WIDTH) = sum[v];
        }
        if (!(row[i] + ridge > 0)) return 0;
        inverse[i] = 1 / sqrt(row[i] + ridge);
        for (int j = i / WIDTH * WIDTH; j < NLK_COLUMNS; j += WIDTH) VECTOR(row + j) *= inverse[i];
    }
    for (int i = 0; i < NLK_WEIGHTS; i++) solution[i] = factor[i * NLK_COLUMNS + NLK_WEIGHTS];
    for (int j = NLK_WEIGHTS - 1; j >= 0; j--) {
        const double known = solution[j] *= inverse[j];
        for (int i = 0; i < j; i++) solution[i] -= factor[i * NLK_COLUMNS + j] * known;
    }
    return 1;
}

#undef TILE
#undef ROW
