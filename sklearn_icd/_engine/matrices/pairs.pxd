# The vector loops of a step on a pair of variables.

from ..base.workspace cimport Index


cdef extern from "pairs.h" nogil:
    void shift_pair(
        Index n, double step, const double* row, const double* other, double* g,
        const double* rise, const double* fall, double* out,
    )
    Index best_partner(
        Index n, const double* g, const double* offsets, const double* curvature, const double* row,
        double sign, double slope, double h, double flat,
    )
    Index find_slope(Index n, const double* g, const double* offsets, double slope)
