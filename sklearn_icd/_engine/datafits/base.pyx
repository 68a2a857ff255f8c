"""The interface between the loop and the smooth part of the objective."""

from libc.string cimport memset

from ..base.vectors cimport copy
from ..base.workspace cimport double_array, doubles, index_array, reserve
from ..hessians.repeated cimport RepeatedHessian

import numpy as np


cdef class Part(Workspace):
    """f as a function of one block's variables, for one block after another."""

    cdef int enter(self, const Index* variables, Index count) except -1 nogil:
        """Go to the block of these variables, which are whole features' and stay where they are."""

    cdef int fill_gradient(self, double* out) except -1 nogil:
        """Write the block's gradient. This comes first in each block."""

    cdef int set_up_hessian(self, bint bound, HessianCache cache) except -1 nogil:
        """Make `hessian` the block's at the current point, or a `bound` that holds everywhere.

        `cache` is None, or is kept for this block's bound.
        """

    cdef int set_direction(self, const double* step) except -1 nogil:
        """Set the search direction: a step of the block's variables, which stays where it is."""

    cdef double change(self, double length) except? -1 nogil:
        """f(x + length * step) - f(x)."""

    cdef int take(self, double length) except -1 nogil:
        """Tell f that x has moved there. This comes last in each block."""

    cdef int _replace_hessian(self, Hessian hessian) except -1 with gil:
        self.hessian = hessian
        return 0


cdef class Datafit(Workspace):
    """A smooth convex function of `size` variables: `width` in a row for each feature.

    A subclass defines the methods without a body here.

    Attributes
    ----------
    n_targets
        `width` if those are independent problems with the same Hessian, else 1. Values have one
        entry for each.
    diagonal
        A bound on the curvature along each variable.
    cost
        The cost of a full gradient.
    work
        The cost of all that it, and the loop's other parts, have done so far.
    intercepts
        Those that are minimised out, or NULL. Before `place`, a guess may be written there.
    keep_gradient
        Set by greedy rules: update the full gradient after a step, where that is cheaper.
    tracks_changes, changed, n_changed
        Whether the gradient has changed only for these features since `track_changes`.
    ill_conditioned
        Set once the data have shown directions that their Gram matrix cannot resolve.
    """

    #: If not, each pass over the data is a round trip.
    in_memory = True

    def __init__(self, diagonal, Index width, Index n_targets, bint quadratic, double cost):
        """`diagonal` has an entry for each feature."""
        self.diagonal = diagonal if width == 1 else diagonal.repeat(width)
        self._diagonal, self.size = doubles(self.diagonal, 0), len(self.diagonal)
        self.width, self.n_targets, self.quadratic, self.cost = width, n_targets, quadratic, cost

    cdef int track_changes(self) except -1 nogil:
        """Start a new list of the `changed` features."""
        cdef Index k, n_features = self.size // self.width
        if self.is_changed == NULL:
            reserve(self, &self.changed, n_features)
            reserve(self, &self.is_changed, n_features)
            memset(self.is_changed, 0, n_features * sizeof(Index))
        for k in range(self.n_changed):
            self.is_changed[self.changed[k]] = False
        self.n_changed, self.tracks_changes = 0, True
        return 0

    cdef void note_changed(self, Line line) noexcept nogil:
        """The gradient has changed where this line has entries."""
        cdef Index k, j
        self.tracks_changes &= line.positions != NULL
        for k in range(line.size if self.tracks_changes else 0):
            j = line.positions[k]
            if not self.is_changed[j]:
                self.is_changed[j], self.changed[self.n_changed] = True, j
                self.n_changed += 1

    cdef int place(self, const double* x) except -1 nogil:
        """Compute the state at x afresh."""

    cdef int freshen(self, const double* x) except -1 nogil:
        """Drop rounding errors that steps may have piled up, ahead of a certificate."""
        return 0

    cdef const double* values(self) except NULL nogil:
        """f at the current point, but for its `linear_term`."""

    cdef double linear_term(self, const double* x) noexcept nogil:
        return 0

    cdef const double* full_gradient(self) except NULL nogil:
        """At the current point. It is good until that moves."""

    cdef double curvature_share(self) except -1 nogil:
        """At most how much of the bound `diagonal` is left, where the loss saturates."""
        return 1

    cdef int fill_noise(self, const double* x, double* out) except -1 nogil:
        """For each target: the squared size of the terms that cancel in a gradient entry, over
        its `diagonal`."""

    cdef double depth(self) except? -1 nogil:
        """A bound on how far a block's quadratic model can fall. Only an L1 term needs it."""
        return 0

    cdef double gap_of_scaling(self, double scale) except? -1 nogil:
        """For a loss of A x: its share of the duality gap at this multiple of its derivative."""

    @property
    def composite(self):
        """f as a loss of A x with A in memory, or None."""
        return None

    @property
    def shares_gram(self):
        """Whether it is the squared loss of several targets that a penalty couples."""
        return self.quadratic and self.n_targets < self.width

    def for_all_targets(self, Hessian hessian):
        """The Hessian of some features' variables, from a quadratic's on those features."""
        return RepeatedHessian.of(hessian, self.width) if self.shares_gram else hessian

    @property
    def bounded(self):
        """Whether `diagonal` and `bound_hessian` hold everywhere. If not, they are only usual."""
        return self.composite is None or self.composite.loss.bounded

    @property
    def convex(self):
        return self.composite is None or self.composite.loss.convex

    @property
    def moves_few_gradients(self):
        """Whether moving one variable changes few entries of the gradient."""
        return self.bound_hessian().is_sparse

    def null_value(self):
        """The loss of the model without features, for each target."""
        raise NotImplementedError

    def gram(self):
        """The Gram matrix of the features, if f depends on x only through their combination."""
        return None

    def part(self, Reach reach):
        """A `Part` for blocks of this kind."""
        raise NotImplementedError

    def bound_hessian(self):
        """A bound on the Hessian of all variables."""
        raise NotImplementedError

    def unit_coordinates(self, bint greedy, bint grouped):
        """For blocks of one unit, if it `has_coordinates`."""
        raise NotImplementedError

    def move_to(self, x):
        cdef const double* point = doubles(x, self.size)
        with nogil:
            self.place(point)

    def refresh(self, x):
        cdef const double* point = doubles(x, self.size)
        with nogil:
            self.freshen(point)

    def value(self):
        cdef const double* values
        with nogil:
            values = self.values()
        return double_array(values, self.n_targets)

    def total(self, x):
        """All of f at the current point, which is x, for a single target."""
        return self.value().item() + self.linear_term(doubles(x, self.size))

    def gradient(self):
        cdef const double* gradient
        with nogil:
            gradient = self.full_gradient()
        return double_array(gradient, self.size)

    def noise(self, x):
        result = np.empty(self.n_targets)
        self.fill_noise(doubles(x, self.size), doubles(result, 0))
        return result

    def scaling_gap(self, double scale):
        return self.gap_of_scaling(scale)


cdef class PythonDatafit(Datafit):
    """The adapter for a datafit that is written in Python.

    A subclass overrides `move_to`, `value`, `gradient`, `noise` and `scaling_gap`. It defines
    `block_hessian(variables, bound)`, and `line(variables, step)`, which returns an object with
    `change(length)` and `take(length)`.
    """

    cdef int place(self, const double* x) except -1 nogil:
        with gil:
            self.move_to(double_array(x, self.size))
        return 0

    cdef const double* values(self) except NULL nogil:
        with gil:
            self.last_value = self.value()
            return doubles(self.last_value, self.n_targets)

    cdef const double* full_gradient(self) except NULL nogil:
        self.note_all_changed()
        with gil:
            self.last_gradient = self.gradient()
            return doubles(self.last_gradient, self.size)

    cdef int fill_noise(self, const double* x, double* out) except -1 nogil:
        with gil:
            noise = self.noise(double_array(x, self.size))
            copy(doubles(noise, self.n_targets), self.n_targets, out)
        return 0

    cdef double depth(self) except? -1 nogil:
        return 2 * self.values()[0]

    cdef double gap_of_scaling(self, double scale) except? -1 nogil:
        with gil:
            return self.scaling_gap(scale)

    def part(self, Reach reach):
        return PythonPart(self, reach)


cdef class PythonPart(Part):
    cdef Datafit datafit
    cdef object variables, line

    def __init__(self, Datafit datafit, Reach reach):
        self.datafit, self.reach, self.variables = datafit, reach, np.arange(datafit.size)

    cdef int enter(self, const Index* variables, Index count) except -1 nogil:
        if self.reach != WHOLE:
            with gil:
                self.variables = index_array(variables, count)
        return 0

    cdef int fill_gradient(self, double* out) except -1 nogil:
        with gil:
            gradient = self.datafit.gradient()[self.variables]
            copy(doubles(gradient, 0), len(gradient), out)
        return 0

    cdef int set_up_hessian(self, bint bound, HessianCache cache) except -1 nogil:
        with gil:
            variables = None if self.reach == WHOLE else self.variables
            self.hessian = self.datafit.block_hessian(variables, bound)
        return 0

    cdef int set_direction(self, const double* step) except -1 nogil:
        with gil:
            self.line = self.datafit.line(self.variables, double_array(step, len(self.variables)))
        return 0

    cdef double change(self, double length) except? -1 nogil:
        with gil:
            return self.line.change(length)

    cdef int take(self, double length) except -1 nogil:
        with gil:
            self.line.take(length)
        return 0
