/* The loops of few_vectors.h, for one kind of PACK. NAMED and TARGET make them distinct. They keep
   up to twelve packs of sums in registers. At an edge, a group of them overlaps its neighbour. */

#define SIZE ((int)(sizeof(PACK) / sizeof(double)))

/* The dots of `rows` lines at a time with the vectors, which take up so many `packs`. The last pack
   may reach into the next row of v, so the last row is read from a copy. */
UNROLLED void NAMED(dots_by)(int rows, int packs, Panel p, const double *v, Py_ssize_t width,
                             double *out) {
    double last[3 * SIZE] = {0};
    memcpy(last, v + (p.length - 1) * width, width * sizeof(double));
    for (Py_ssize_t first = 0; first < p.count; first += rows) {
        const double *lines[8];
        PACK sums[8][3];
        for (int j = 0; j < rows; j++) {
            lines[j] = p.lines[AT_MOST(first + j, p.count - 1)];
            for (int c = 0; c < packs; c++)
                sums[j][c] = lines[j][p.length - 1] * ((const PACK *)last)[c];
        }
        for (Py_ssize_t k = 0; k < p.length - 1; k++)
            for (int j = 0; j < rows; j++)
                for (int c = 0; c < packs; c++)
                    sums[j][c] += lines[j][k] * ((const PACK *)(v + k * width))[c];
        for (int j = 0; j < rows; j++) {
            if (first + j >= p.count) continue;
            double *row = out + (first + j) * width;
            for (int c = 0; c < packs - 1; c++) ((PACK *)row)[c] += sums[j][c];
            for (int lane = 0, at = (packs - 1) * SIZE; lane < SIZE; lane++)
                if (at + lane < width) row[at + lane] += sums[j][packs - 1][lane];
        }
    }
}

/* out += panel @ v */
TARGET void NAMED(dots)(Panel p, const double *v, Py_ssize_t width, double *__restrict out) {
    if (width <= SIZE)
        NAMED(dots_by)(8, 1, p, v, width, out);
    else if (width <= 2 * SIZE)
        NAMED(dots_by)(4, 2, p, v, width, out);
    else
        NAMED(dots_by)(4, 3, p, v, width, out);
}

/* Three packs of each line, from entry `first` on, combined by `n` of the vectors. */
UNROLLED void NAMED(combine_by)(int n, Panel p, Py_ssize_t first, const double *v, Py_ssize_t width,
                                double *out) {
    Py_ssize_t at[3];
    PACK sums[3][4] = {{{0}}};
    for (int k = 0; k < 3; k++) at[k] = AT_MOST(first + k * SIZE, p.length - SIZE);
    for (Py_ssize_t j = 0; j < p.count; j++)
        for (int c = 0; c < n; c++)
            for (int k = 0; k < 3; k++)
                sums[k][c] += v[j * width + c] * *(const PACK *)(p.lines[j] + at[k]);
    for (int k = 0; k < 3; k++) {
        double lanes[4][SIZE];
        for (int c = 0; c < n; c++) *(PACK *)lanes[c] = sums[k][c];
        for (Py_ssize_t i = first + k * SIZE; i < at[k] + SIZE; i++)
            for (int c = 0; c < n; c++) out[i * width + c] += lanes[c][i - at[k]];
    }
}

/* out += panel.T @ v */
TARGET void NAMED(combine)(Panel p, const double *v, Py_ssize_t width, double *__restrict out) {
    for (Py_ssize_t first = 0; first < p.length; first += 3 * SIZE)
        for (Py_ssize_t c = 0; c < width; c += 4) {
            switch (width - c) {
                case 1: NAMED(combine_by)(1, p, first, v + c, width, out + c); break;
                case 2: NAMED(combine_by)(2, p, first, v + c, width, out + c); break;
                case 3: NAMED(combine_by)(3, p, first, v + c, width, out + c); break;
                default: NAMED(combine_by)(4, p, first, v + c, width, out + c);
            }
        }
}

#undef SIZE
#undef PACK
#undef TARGET
#undef NAMED
