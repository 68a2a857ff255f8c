"""A block of variables, with its share of the datafit and of the penalty."""

from libc.string cimport memset

from ..base.runtime cimport heed_limits
from ..base.vectors cimport copy, gather, scatter
from ..base.workspace cimport doubles, reserve, reserve_bytes
from ..datafits.base cimport WHOLE, WORKING_SET
from ..hessians.cache cimport HessianCache
from ..linear.system cimport History

from ..base import cost_model

cdef Index BLOCK_CACHE_BYTES = cost_model.BLOCK_CACHE_BYTES


cdef class Block(Model):
    """Some units of a problem, and their model: one object for block after block.

    Each of `n_fixed` blocks of a partition has a `History`, and keeps its matrices and factors
    while the cache has room.
    """

    def __init__(self, problem, Reach reach, Index n_fixed=0):
        self.datafit, self.whole, self.reach = problem.datafit, problem.penalty, reach
        self.point, self.shuffle = problem.x, problem.dual
        self.whole_x, self.part = doubles(self.point, self.whole.size), self.datafit.part(reach)
        self.penalty = self.whole if reach == WHOLE else self.whole.blank()
        if self.datafit.shares_gram:
            self.repeated = RepeatedHessian(self.datafit.width)
        if n_fixed:
            self.histories = []
            reserve_bytes(self, <void**>&self.known_histories, n_fixed * sizeof(void*))
            memset(self.known_histories, 0, n_fixed * sizeof(void*))

    cdef int enter(self, const Index* units, Index count, Index index) except -1 nogil:
        """Go to these units, which stay where they are. `index` is a fixed block's, or -1."""
        self.units, self.n_units, self.index, self.variables = units, count, index, units
        if self.reach != WHOLE:
            self.penalty.select(self.whole, units, count)
            if self.whole._starts != NULL or self.whole.width > 1:
                reserve(self, &self.own_variables, self.penalty.size)
                self.whole.list_variables(units, count, self.own_variables)
                self.variables = self.own_variables
        heed_limits(self.penalty.size)
        return self.read()

    cdef int read(self) except -1 nogil:
        """Take the block's point and gradient as they now are."""
        self.part.enter(self.variables, self.penalty.size)
        if self.reach == WHOLE and self.datafit.lends_gradient:
            self.x, self.gradient = self.whole_x, self.datafit.full_gradient()
            return 0
        self.allocate()
        if self.reach == WHOLE:
            copy(self.whole_x, self.penalty.size, self.own_x)
        else:
            gather(self.whole_x, self.variables, self.penalty.size, 1, self.own_x)
        return self.part.fill_gradient(self.own_gradient)

    cdef int recall(self) except -1 nogil:
        """Find the block's history. Blocks that are never moved need none."""
        self.history = <void*>self.own_history
        if self.reach == WHOLE:
            return 0
        if self.index >= 0:
            if self.known_histories[self.index] == NULL:
                _start_history(self)
            self.history = self.known_histories[self.index]
            return 0
        if self.reach == WORKING_SET:
            self.own_history.length = 1
        return self.own_history.clear()

    cdef int set_up(self, bint bound) except -1 nogil:
        """Complete the model, with the Hessian at the current point or its `bound`."""
        heed_limits(self.penalty.size)
        self.part.set_up_hessian(bound, (<History>self.history).cache)
        heed_limits(self.penalty.size)
        if self.repeated is None:
            self.show(self.part.hessian)
        else:
            self.repeated.set_up(self.part.hessian)
            self.show(self.repeated)
        self.majorises = bound or self.datafit.quadratic
        self.depth = 0 if self.penalty.smooth else self.datafit.depth()
        return 0

    cdef void write(self, const double* point) noexcept nogil:
        if self.reach == WHOLE:
            copy(point, self.penalty.size, self.whole_x)
        else:
            scatter(point, self.variables, self.penalty.size, 1, self.whole_x)

    cdef int leave(self) except -1 nogil:
        if (<History>self.history).cache is None:
            return 0
        cdef Index held = (<History>self.history).cache.memory()
        if (<History>self.history).inverse is not None:
            held += 8 * self.hessian.size * self.hessian.size
        self.cached_bytes += held - (<History>self.history).counted_bytes
        (<History>self.history).counted_bytes = held
        return _forget(self) if self.cached_bytes > BLOCK_CACHE_BYTES else 0


cdef int _start_history(Block block) except -1 with gil:
    cdef History history = History.__new__(History)
    history.cache = HessianCache()
    block.histories.append(history)
    block.known_histories[block.index] = <void*>history
    return 0


cdef int _forget(Block block) except -1 with gil:
    cdef History history = <History>block.history
    if block.part.hessian is not None and block.part.hessian._cache == <void*>history.cache:
        block.part.hessian.use_own_cache()
    history.clear()
    block.cached_bytes -= history.counted_bytes
    history.cache, history.counted_bytes = HessianCache(), 0
    return 0
