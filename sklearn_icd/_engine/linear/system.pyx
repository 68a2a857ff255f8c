"""The linear system of a smooth block, and the interfaces of its solvers and preconditioners."""

cimport cython

from ..base.vectors cimport all_nonzero, any_nonzero, copy
from ..base.workspace cimport double_array, double_view, doubles, reserve
from ..hessians.cache cimport Derived

import numpy as np


cdef class History:
    """What updates keep for their next visit to a block. It outlives the block's Hessian.

    Attributes
    ----------
    length
        The last step of the "adaptive" rule.
    adapted, patience, inverse, spent_on_samples
        The state of the "adaptive" preconditioner.
    row_products, row_space
        What a wide system's inverse can use again when only the rows' weights have changed.
    cache
        Of a fixed block's bound on its Hessian; else None.
    """

    def __cinit__(self):
        self.length = 1

    cdef int clear(self) except -1 nogil:
        """Keep only the step length."""
        self.adapted, self.spent_on_samples = False, 0
        return _drop_objects(self) if self.shown else 0


cdef int _drop_objects(History history) except -1 with gil:
    history.inverse = history.row_products = history.row_space = None
    history.shown = False
    return 0


cdef class Operator(Workspace):
    """A linear map that approximates a system's inverse."""

    cdef int apply(self, const double* v, Index width, double* out) except -1 nogil:
        """Map `width` vectors that stand side by side."""

    def __call__(self, v):
        v, result = np.ascontiguousarray(v), np.empty(v.shape)
        cdef Index width = v.shape[1]
        cdef const double* vectors = doubles(v, 0)
        cdef double* out = doubles(result, 0)
        with nogil:
            self.apply(vectors, width, out)
        return result


cdef class PythonOperator(Operator):
    """The adapter for a function, which must not keep its argument."""

    def __init__(self, function, Index size):
        self.function, self.size = function, size

    cdef int apply(self, const double* v, Index width, double* out) except -1 nogil:
        with gil:
            product = self.function(double_view(v, self.size * width).reshape(-1, width))
            product = np.ascontiguousarray(product)
            copy(doubles(product, self.size * width), self.size * width, out)
        return 0


@cython.final
cdef class System(Workspace):
    """The matrix H + diag(ridge). If it `majorises`, it bounds F's Hessian everywhere."""

    def __cinit__(self):
        self.own_history = History.__new__(History)

    def __init__(self, Hessian hessian, ridge, bint majorises=True):
        ridge = np.ascontiguousarray(ridge)
        self.set_up(hessian, doubles(ridge, hessian.size), 1, majorises, NULL)

    cdef int set_up(
        self, Hessian hessian, const double* ridge, Index step, bint majorises, void* history
    ) except -1 nogil:
        """The ridge's entries lie `step` apart. A NULL `history` starts a new one."""
        cdef Index j
        if hessian is not self.hessian:
            _replace_hessian(self, hessian)
        self.size, self.majorises, self._history = hessian.size, majorises, history
        if history == NULL:
            self.own_history.clear()
            self._history = <void*>self.own_history
        reserve(self, &self._ridge, self.size)
        for j in range(self.size):
            self._ridge[j] = ridge[j * step]
        self.any_ridge = any_nonzero(self._ridge, self.size)
        self.all_ridge = all_nonzero(self._ridge, self.size)
        return 0

    cdef int multiply(self, const double* v, Index width, double* out) except -1 nogil:
        cdef Index j, k
        self.hessian.multiply(v, width, out)
        if self.any_ridge and width == 1:
            for j in range(self.size):
                out[j] += self._ridge[j] * v[j]
        elif self.any_ridge:
            for j in range(self.size):
                for k in range(j * width, (j + 1) * width):
                    out[k] += self._ridge[j] * v[k]
        return 0

    cdef int fill_dense(self, bint anchored, double* out) except -1 nogil:
        """`anchored` is for a factor. Along a direction that only a weak ridge curves, the
        gradient is rounding error, so the step is better left at zero."""
        cdef Index j
        self.hessian.fill_dense(out)
        for j in range(self.size):
            out[j * (self.size + 1)] += self._ridge[j]
        if anchored:
            self.hessian.anchor(out, self._ridge)
        return 0

    @property
    def ridge(self):
        return double_array(self._ridge, self.size)

    @property
    def diagonal(self):
        return self.hessian.diagonal + self.ridge

    @property
    def history(self):
        (<History>self._history).shown = True
        return <History>self._history

    def snapshot(self):
        """The same matrix, in an object that the loop will not reuse."""
        return System(self.hessian.snapshot(), self.ridge, self.majorises)

    def dot(self, v):
        v, result = np.ascontiguousarray(v), np.empty(v.shape)
        cdef Index width = v.shape[1]
        cdef const double* vectors = doubles(v, self.size * width)
        cdef double* out = doubles(result, 0)
        with nogil:
            self.multiply(vectors, width, out)
        return result

    def dense(self, bint anchored=False):
        result = np.empty((self.size, self.size))
        cdef double* out = doubles(result, 0)
        with nogil:
            self.fill_dense(anchored, out)
        return result

    @property
    def known_inverse(self):
        """The one that is kept for this Hessian and ridge, or None."""
        cdef Derived kept = self.hessian.cache.inverse
        return kept.value if kept.is_for(self._ridge, self.size) else None

    def kept(self, Derived derived, build):
        """`build(self)`, computed once for this Hessian and ridge. `derived` is of its cache."""
        if not derived.is_for(self._ridge, self.size):
            derived.value, derived.known, derived.compiled = None, False, False
            value = build(self)
            derived.value, derived.compiled = value, isinstance(value, Operator)
            derived.value_bytes = getattr(value, "memory", 0)
            derived.note(self._ridge, self.size)
        return derived.value


cdef int _replace_hessian(System system, Hessian hessian) except -1 with gil:
    system.hessian = hessian
    return 0


cdef class LinearSolver(Workspace):
    """`direct` says that it factors the system."""

    cdef Index solve(
        self, System system, const double* rhs, Index width, Limits limits, double* out
    ) except -1 nogil:
        """Write t with `system @ t` near `rhs`, and return the number of iterations."""
