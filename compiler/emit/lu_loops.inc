
/* Row i of the factors is entries lu_start[i] to lu_start[i + 1]: L, the reciprocal of the pivot at
 * lu_diagonal[i], then U. lu_species is the column of each entry, lu_row the row of each species,
 * and lu_target the entry of each non-zero of the Jacobian. */
static void lu_factor(const rd_value *restrict shift, const rd_value *restrict jacobian,
                      rd_value *restrict lu) {
    int entry_of[LU_ROWS];
    for (int e = 0; e < lu_start[LU_ROWS]; e++)
        lu[ROW(e)] = rd_all(0.0);
    for (int s = 0; s < LU_ROWS; s++)
        lu[ROW(lu_diagonal[lu_row[s]])] = shift[ROW(s)];
    for (int j = 0; j < LU_SOURCES; j++)
        lu[ROW(lu_target[j])] -= jacobian[ROW(j)];
    for (int i = 0; i < LU_ROWS; i++) {
        for (int e = lu_start[i]; e < lu_start[i + 1]; e++)
            entry_of[lu_species[e]] = ROW(e);
        for (int e = lu_start[i]; e < lu_diagonal[i]; e++) {
            const int k = lu_row[lu_species[e]];
            const rd_value multiplier = lu[ROW(e)] * lu[ROW(lu_diagonal[k])];
            lu[ROW(e)] = multiplier;
            for (int g = lu_diagonal[k] + 1; g < lu_start[k + 1]; g++)
                lu[entry_of[lu_species[g]]] -= multiplier * lu[ROW(g)];
        }
        lu[ROW(lu_diagonal[i])] = 1.0 / lu[ROW(lu_diagonal[i])];
    }
}

static inline rd_value lu_gather(const rd_value *lu, const rd_value *b, int s, int first, int past) {
    rd_value sum = b[ROW(s)];
    for (int e = first; e < past; e++)
        sum -= lu[ROW(e)] * b[ROW(lu_species[e])];
    return sum;
}

static void lu_solve(const rd_value *restrict lu, rd_value *restrict b) {
    for (int i = 0; i < LU_ROWS; i++) {
        const int d = lu_diagonal[i], s = lu_species[d];
        b[ROW(s)] = lu_gather(lu, b, s, lu_start[i], d);
    }
    for (int i = LU_ROWS - 1; i >= 0; i--) {
        const int d = lu_diagonal[i], s = lu_species[d];
        b[ROW(s)] = lu_gather(lu, b, s, d + 1, lu_start[i + 1]) * lu[ROW(d)];
    }
}

static inline void lu_scatter(const rd_value *lu, rd_value *b, rd_value x, int first, int past) {
    for (int e = first; e < past; e++)
        b[ROW(lu_species[e])] -= lu[ROW(e)] * x;
}

static void lu_solve_transposed(const rd_value *restrict lu, rd_value *restrict b) {
    for (int i = 0; i < LU_ROWS; i++) {
        const int d = lu_diagonal[i], s = lu_species[d];
        b[ROW(s)] *= lu[ROW(d)];
        lu_scatter(lu, b, b[ROW(s)], d + 1, lu_start[i + 1]);
    }
    for (int i = LU_ROWS - 1; i >= 0; i--) {
        const int d = lu_diagonal[i];
        lu_scatter(lu, b, b[ROW(lu_species[d])], lu_start[i], d);
    }
}
