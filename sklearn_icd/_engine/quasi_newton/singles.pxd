# Loops in float32.

from ..base.workspace cimport Index, array_data


cdef extern from "singles.h" nogil:
    void highest_of_classes(const float* table, Index classes, Index n, float* out)
    void exponentiate_classes(
        float* table, Index classes, Index n, const float* highest, float least, float* sums
    )
    void weigh_classes(
        float* table, Index classes, Index n, const float* scales, const float* weights,
        float* curvatures, Index stride,
    )
    float single_dot(const float* a, const float* b, Index n)
    void single_add(float factor, const float* term, Index n, float* out)
    void single_product(float factor, const float* a, const float* b, Index n, float* out)


cdef inline float* singles(object array, Index count) except NULL:
    """The data of a contiguous float32 array with at least so many entries."""
    return <float*>array_data(array, "f", sizeof(float), count)
