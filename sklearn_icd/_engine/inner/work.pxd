cdef class WorkCounter:
    cdef public double spent, limit, horizon, predicted
