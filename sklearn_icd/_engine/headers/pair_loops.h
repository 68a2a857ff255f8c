/* The loops of pairs.h, for vectors of WIDTH numbers. NAMED and TARGET make them distinct. */

/* g += step * (row - other), and then out = min(g + rise), max(g + fall). */
TARGET void NAMED(shift_pair)(Py_ssize_t n, double step, const double *row, const double *other,
                              double *g, const double *rise, const double *fall, double *out) {
    double least = INFINITY, greatest = -INFINITY;
    Py_ssize_t j = 0;
#ifdef HAS_FOUR
    LANE_TYPES;
    Lanes zero = {0}, lows = zero + least, highs = zero + greatest;
    for (; j + WIDTH <= n; j += WIDTH) {
        Lanes slopes = LOAD(g + j) + step * (LOAD(row + j) - LOAD(other + j));
        Lanes up = slopes + LOAD(rise + j), down = slopes + LOAD(fall + j);
        *(Lanes *)(g + j) = slopes;
        lows = SMALLER(up, lows), highs = LARGER(down, highs);
    }
    for (int lane = 0; lane < WIDTH; lane++) {
        least = lows[lane] < least ? lows[lane] : least;
        greatest = highs[lane] > greatest ? highs[lane] : greatest;
    }
#endif
    for (; j < n; j++) {
        g[j] += step * (row[j] - other[j]);
        least = g[j] + rise[j] < least ? g[j] + rise[j] : least;
        greatest = g[j] + fall[j] > greatest ? g[j] + fall[j] : greatest;
    }
    out[0] = least, out[1] = greatest;
}

/* A j with the largest gain^2 / (h + curvature[j] - 2 row[j]), among those with a positive
   gain = sign (g[j] + offsets[j] - slope); -1 if there is none. */
TARGET Py_ssize_t NAMED(best_partner)(Py_ssize_t n, const double *g, const double *offsets,
                                      const double *curvature, const double *row, double sign,
                                      double slope, double h, double flat) {
    double best = 0;
    Py_ssize_t j = 0, partner = -1;
#ifdef HAS_FOUR
    LANE_TYPES;
    Lanes zero = {0}, bests = zero, flats = zero + flat;
    Mask at = {0}, partners = {0};
    for (; j + WIDTH <= n; j += WIDTH, at += WIDTH) {
        Lanes gain = sign * (LOAD(g + j) + LOAD(offsets + j) - slope);
        Lanes joint = h + LOAD(curvature + j) - 2 * LOAD(row + j);
        gain = LARGER(gain, zero);
        Lanes worth = gain * gain / LARGER(joint, flats);
        partners = PICK((Mask)(worth > bests), at, partners);
        bests = LARGER(worth, bests);
    }
    for (int lane = 0; lane < WIDTH; lane++)
        if (bests[lane] > best || (bests[lane] == best && partners[lane] + lane < partner))
            best = bests[lane], partner = partners[lane] + lane;
#endif
    for (; j < n; j++) {
        double gain = sign * (g[j] + offsets[j] - slope), joint = h + curvature[j] - 2 * row[j];
        double worth = gain * gain / (joint > flat ? joint : flat);
        if (gain > 0 && worth > best) best = worth, partner = j;
    }
    return partner;
}

/* The first j with g[j] + offsets[j] == slope; -1 if there is none. */
TARGET Py_ssize_t NAMED(find_slope)(Py_ssize_t n, const double *g, const double *offsets,
                                    double slope) {
    Py_ssize_t j = 0;
#ifdef HAS_FOUR
    LANE_TYPES;
    for (; j + 8 * WIDTH <= n; j += 8 * WIDTH) {
        Mask equal = {0};
        long long any = 0;
        for (Py_ssize_t k = j; k < j + 8 * WIDTH; k += WIDTH)
            equal |= (Mask)(LOAD(g + k) + LOAD(offsets + k) == slope);
        for (int lane = 0; lane < WIDTH; lane++) any |= equal[lane];
        if (any) break;
    }
#endif
    for (; j < n; j++)
        if (g[j] + offsets[j] == slope) return j;
    return -1;
}

#undef WIDTH
#undef TARGET
#undef NAMED
