from ..._engine.base.workspace cimport Index


cdef void find_sigmoid(
    const double* values, const double* signs, Index count, double* out
) noexcept nogil
