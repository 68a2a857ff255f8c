cdef class Budget:
    cdef public double spent, limit
