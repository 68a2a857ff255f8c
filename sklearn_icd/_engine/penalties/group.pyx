"""psi(x) = sum_g strength_g |x_g|_2 + l1 |x|_1 + l2 |x|^2 / 2. The unit is the group.

References
----------
N. Simon, J. Friedman, T. Hastie and R. Tibshirani, "A sparse-group lasso", Journal of Computational
and Graphical Statistics, 2013.
"""

from libc.math cimport INFINITY, copysign, isinf, sqrt

from ..base.blas cimport syev
from ..base.vectors cimport count_up, fill
from ..base.workspace cimport Index, double_array, doubles, indices, reserve
from ..hessians.coordinates cimport Coordinates
from .base cimport Face, Penalty
from .separable cimport soft_threshold

from ..base import numerics

cdef enum:
    LARGEST_EXACT = 512  # a larger group takes proximal gradient steps, and stores no matrix
    N_VECTORS = 8
    MOST_SWEEPS = 30
    MOST_NEWTON_STEPS = 100
    MOST_GRADIENT_STEPS = 40
    LARGEST_BY_ROTATIONS = 6  # up to this size they are quicker than a call of LAPACK

#: An eigenvalue below this share of the entries that it comes from is rounding error.
cdef double FLAT = 1e-14
#: Where diagonal entries differ by more than this, LAPACK loses the small eigenvalues.
cdef double GRADED = 1e8
#: Newton's method ends with a step of this share, which leaves its square.
cdef double LAST_STEP = 1e-6
#: Gradient steps on a group end once their square has fallen to this share.
cdef double SETTLED = 1e-3
#: A large group's curvature is lowered by this factor at each visit.
cdef double RELAXED = 0.8
cdef double EPSILON = numerics.EPSILON


cdef inline void _turn(double* a, double* b, double cosine, double sine) noexcept nogil:
    a[0], b[0] = cosine * a[0] - sine * b[0], sine * a[0] + cosine * b[0]


cdef void _jacobi(double* matrix, int size, double* values, double* vectors) noexcept nogil:
    """Jacobi's rotations, which overwrite the matrix. They find each eigenvalue of a semidefinite
    one to the accuracy of its own entries, whatever their units. A vector is a row."""
    cdef int a, b, k
    cdef double entry, ratio, tangent, cosine, first, second
    cdef bint turned
    for k in range(size * size):
        vectors[k] = k % (size + 1) == 0
    for _ in range(MOST_SWEEPS):
        turned = False
        for a in range(size):
            for b in range(a):
                entry = matrix[a * size + b]
                first, second = matrix[a * (size + 1)], matrix[b * (size + 1)]
                if entry == 0 or abs(entry / first * (entry / second)) <= EPSILON * EPSILON:
                    continue
                turned, ratio = True, (second - first) / (2 * entry)
                tangent = copysign(1, ratio) / (abs(ratio) + sqrt(1 + ratio * ratio))
                cosine = 1 / sqrt(1 + tangent * tangent)
                for k in range(size):
                    _turn(matrix + a * size + k, matrix + b * size + k, cosine, cosine * tangent)
                    _turn(vectors + a * size + k, vectors + b * size + k, cosine, cosine * tangent)
                for k in range(size):
                    matrix[k * size + a], matrix[k * size + b] = (
                        matrix[a * size + k], matrix[b * size + k]
                    )
                matrix[a * (size + 1)] = first - tangent * entry
                matrix[b * (size + 1)] = second + tangent * entry
                matrix[a * size + b] = matrix[b * size + a] = 0
        if not turned:
            break
    for k in range(size):
        values[k] = matrix[k * (size + 1)]


cdef class Group(Penalty):
    """Group g holds the variables `members[starts[g]:starts[g + 1]]`.

    An infinite strength excludes a group. `width` variables in a row belong to one feature.
    """

    cdef readonly double l1, l2
    cdef object _strengths
    cdef const double* strength
    cdef double* selected_strengths
    cdef Index* selected_starts
    cdef Index* selected_members
    # What `unit_descend` knows of the model: each group's eigenvalues, its eigenvectors, and the
    # eigenvalues that would be rounding error. `largest` is negative until they are known.
    cdef double* spectra
    cdef double* largest
    cdef Index* offsets
    cdef double* square
    cdef double* vectors  # N_VECTORS of the longest group's size
    cdef Index longest

    def __init__(self, starts, members, strengths, double l1=0, double l2=0, Index width=1):
        self._starts_array, self._members_array, self._strengths = starts, members, strengths
        self._starts, self._members = indices(starts), indices(members)
        self.strength = doubles(strengths, 0)
        self.n_units, self.size, self.width = len(strengths), len(members), width
        self.l1, self.l2 = l1, l2
        self._survey_strengths()

    cdef void _survey_strengths(self) noexcept nogil:
        cdef Index u, penalised = 0
        for u in range(self.n_units):
            penalised += self.strength[u] != 0
        self.smooth, self.needs_scaling = self.l1 == 0 and penalised == 0, self.l2 == 0
        self.has_unpenalised = self.l1 == 0 and self.l2 == 0 and penalised < self.n_units

    cdef int select(self, Penalty whole, const Index* units, Index count) except -1 nogil:
        cdef Index k
        reserve(self, &self.selected_starts, count + 1)
        reserve(self, &self.selected_strengths, count)
        self.selected_starts[0] = self.size = 0
        for k in range(count):
            self.size += whole.first(units[k] + 1) - whole.first(units[k])
            self.selected_starts[k + 1] = self.size
            self.selected_strengths[k] = (<Group>whole).strength[units[k]]
        reserve(self, &self.selected_members, self.size)
        count_up(self.selected_members, self.size)
        self._starts, self._members = self.selected_starts, self.selected_members
        self.strength, self.n_units, self.width = self.selected_strengths, count, whole.width
        self.l1, self.l2 = (<Group>whole).l1, (<Group>whole).l2
        self._survey_strengths()
        return 0

    cdef int scale(self, Penalty base, double factor) except -1 nogil:
        cdef const double* strength = (<Group>base).strength
        cdef Index u
        self.n_units, self.size, self.width = base.n_units, base.size, base.width
        self._starts, self._members = base._starts, base._members
        reserve(self, &self.selected_strengths, self.n_units)
        for u in range(self.n_units):
            self.selected_strengths[u] = INFINITY if isinf(strength[u]) else factor * strength[u]
        self.strength = self.selected_strengths
        self.l1, self.l2 = factor * (<Group>base).l1, factor * (<Group>base).l2
        self._survey_strengths()
        return 0

    cdef void fill_ridge(self, double* out) noexcept nogil:
        fill(out, self.size, self.l2)

    @property
    def strengths(self):
        return double_array(self.strength, self.n_units)

    def dual_norm(self, sizes):
        """A bound on it, if there is an L1 term too."""
        cdef const double* size = doubles(sizes, self.size)
        cdef double largest = -1
        cdef Index u
        for u in range(self.n_units):
            if self.strength[u] + self.l1 > 0:
                largest = max(largest, self._norm(u, size, 1, 0) / (self.strength[u] + self.l1))
        return largest if largest >= 0 else INFINITY

    def feasible(self, x):
        """x with the excluded groups at zero."""
        result = x.copy()
        cdef double* y = doubles(result, self.size)
        cdef Index i, u
        for u in range(self.n_units):
            for i in range(self._starts[u], self._starts[u + 1] if isinf(self.strength[u]) else 0):
                y[self._members[i]] = 0
        return result

    def unpenalised(self):
        """Masks of the variables that can fall, and that can rise, for ever at no cost."""
        unpenalised = self.per_variable(self.strengths == 0) & (self.l1 == 0 and self.l2 == 0)
        return unpenalised, unpenalised

    cdef int find_face(self, const double* x, Face face) except -1 nogil:
        cdef Index u, i, j
        cdef double norm
        face.allocate(self.size, False)
        for u in range(self.n_units):
            norm = self._norm(u, x, 1, 0)
            if norm == 0 and self.strength[u] > 0:
                continue
            for i in range(self._starts[u], self._starts[u + 1]):
                j = self._members[i]
                face.free[face.count], face.groups[face.count] = j, u
                face.slopes[face.count] = (self.strength[u] / (norm or 1.0) + self.l2) * x[j]
                face.slopes[face.count] += copysign(self.l1, x[j])
                face.count += x[j] != 0 or self.l1 == 0
        return 0

    cdef void curve_face(self, const double* x, const double* h, Face face) noexcept nogil:
        cdef Index k
        cdef double norm = 1
        for k in range(face.count):
            if k == 0 or face.groups[k] != face.groups[k - 1]:
                norm = self._norm(face.groups[k], x, 1, 0) or 1.0
            face.diagonal[k] = self.strength[face.groups[k]] / norm
            face.u[k] = face.w[k] = sqrt(face.diagonal[k]) * x[face.free[k]] / norm

    cdef inline double* _vector(self, int which) noexcept nogil:
        return self.vectors + which * self.longest

    cdef inline double _norm(
        self, Index u, const double* x, double scale, double l1
    ) noexcept nogil:
        """The group's norm of `scale * x`, soft-thresholded at l1."""
        cdef double total = 0, value
        cdef Index i
        for i in range(self._starts[u], self._starts[u + 1]):
            value = scale * x[self._members[i]]
            value = soft_threshold(value, l1) if l1 else value
            total += value * value
        return sqrt(total)

    cdef inline double _largest(self, Index u, const double* h) noexcept nogil:
        cdef double largest = 0
        cdef Index i
        for i in range(self._starts[u], self._starts[u + 1]):
            largest = max(largest, abs(h[self._members[i]]))
        return largest

    cdef double _change(
        self, Index u, const double* x, const double* y, const Index* at, Index size
    ) noexcept nogil:
        """psi's change on group u, whose variables stand at `at`, or in a row for NULL."""
        cdef double before = 0, after = 0, squares = 0, absolute = 0, a, b
        cdef Index i, j
        for i in range(size):
            j = at[i] if at != NULL else i
            a, b = x[j] if x != NULL else 0.0, y[j]
            before, after = before + a * a, after + b * b
            squares += (b - a) * (b + a)
            absolute += abs(b) - abs(a)
        if before + after == 0:
            return 0
        return (
            squares * (self.strength[u] / (sqrt(before) + sqrt(after)) + 0.5 * self.l2)
            + self.l1 * absolute
        )

    cdef double unit_change(self, Index u, const double* x, const double* y) noexcept nogil:
        cdef Index start = self._starts[u]
        return self._change(u, x, y, self._members + start, self._starts[u + 1] - start)

    cdef bint unit_free(self, Index u, const double* x) noexcept nogil:
        return self.strength[u] + self.l1 == 0 or self._largest(u, x) > 0

    cdef double unit_violation(self, Index u, const double* x, const double* g) noexcept nogil:
        cdef double total = 0, slope, norm = 0 if self.unit_zero(u, x) else self._norm(u, x, 1, 0)
        cdef Index i, j
        if norm == 0:
            norm = self._norm(u, g, 1, self.l1)
            return (norm if norm > 0 else self._largest(u, g) - self.l1) - self.strength[u]
        for i in range(self._starts[u], self._starts[u + 1]):
            j = self._members[i]
            slope = g[j] + (self.strength[u] / norm + self.l2) * x[j]
            if x[j] == 0:
                slope = soft_threshold(slope, self.l1)
            else:
                slope += self.l1 if x[j] > 0 else -self.l1
            total += slope * slope
        return sqrt(total)

    cdef void _prox(
        self, Index u, const double* x, const double* g, double h, double* out, const Index* at,
        Index size,
    ) noexcept nogil:
        cdef double norm = 0, factor = 0
        cdef Index i, j
        for i in range(size):
            j = at[i] if at != NULL else i
            out[j] = soft_threshold(h * x[j] - g[j], self.l1)
            norm += out[j] * out[j]
        if sqrt(norm) > self.strength[u] and h + self.l2 > 0:
            factor = (1 - self.strength[u] / sqrt(norm)) / (h + self.l2)
        for i in range(size):
            out[at[i] if at != NULL else i] *= factor

    cdef void unit_prox(
        self, Index u, const double* x, const double* g, const double* h, double* out
    ) noexcept nogil:
        cdef Index start = self._starts[u]
        self._prox(
            u, x, g, self._largest(u, h), out, self._members + start, self._starts[u + 1] - start
        )

    cdef double unit_residual(
        self, Index u, const double* x, const double* g, const double* h
    ) noexcept nogil:
        cdef double total = 0, slope
        cdef Index i, j
        if self.strength[u] + self.l1 > 0:
            slope, total = self.unit_violation(u, x, g), self._largest(u, h) + self.l2
            return 0.5 * slope * slope / total if slope > 0 and total > 0 else 0
        for i in range(self._starts[u], self._starts[u + 1]):
            j = self._members[i]
            if h[j] + self.l2 > 0:
                total += 0.5 * (g[j] + self.l2 * x[j]) ** 2 / (h[j] + self.l2)
        return total

    cdef double unit_scale(self, Index u, const double* x, const double* g) noexcept nogil:
        cdef double scale = 1, slope, excess, norm = self._norm(u, g, 1, self.l1)
        cdef Index i
        if norm <= self.strength[u] or self.strength[u] + self.l1 == 0:
            return 1
        if self.l1 == 0 or self.strength[u] == 0:
            return self.strength[u] / norm if self.l1 == 0 else self.l1 / self._largest(u, g)
        scale = min(1.0, (self.strength[u] + self.l1) / self._largest(u, g))
        norm = self._norm(u, g, scale, self.l1)
        for _ in range(MOST_NEWTON_STEPS):  # Newton's method on a convex function, from the right
            slope = 0
            for i in range(self._starts[u], self._starts[u + 1]):
                slope += soft_threshold(scale * g[self._members[i]], self.l1) * g[self._members[i]]
            excess = (norm - self.strength[u]) * norm / slope
            scale -= excess
            norm = self._norm(u, g, scale, self.l1)
            if excess <= 4 * EPSILON * scale or norm <= self.strength[u]:
                break
        return scale

    cdef double unit_gap(
        self, Index u, const double* x, const double* g, const double* h, double scale
    ) noexcept nogil:
        if self.strength[u] + self.l1 + self.l2 == 0:
            return self.unit_residual(u, x, g, h)
        cdef double total = self.unit_change(u, NULL, x)
        cdef Index i
        for i in range(self._starts[u], self._starts[u + 1]):
            total += scale * g[self._members[i]] * x[self._members[i]]
        if self.l2 > 0:
            total += (
                max(self._norm(u, g, scale, self.l1) - self.strength[u], 0.0) ** 2 / (2 * self.l2)
            )
        return max(total, 0.0)

    cdef void unit_confine(self, Index u, const double* x, double* y) noexcept nogil:
        cdef double along = 0
        cdef Index i, j
        for i in range(self._starts[u], self._starts[u + 1]):
            along += x[self._members[i]] * y[self._members[i]]
        for i in range(self._starts[u], self._starts[u + 1]):
            j = self._members[i]
            if (along <= 0 < self.strength[u]) or (x[j] * y[j] <= 0 < self.l1):
                y[j] = 0

    cdef int unit_pieces(
        self, Index u, const double* x, const double* g, double* gains, double* lengths
    ) noexcept nogil:
        # One straight piece stands in for the curved path; it ends at zero if the group would.
        gains[0], lengths[0] = self.unit_violation(u, x, g), INFINITY
        if self._norm(u, g, 1, self.l1) <= self.strength[u]:
            lengths[0] = self._norm(u, x, 1, 0)
        return gains[0] > 0 and lengths[0] > 0

    cdef int prepare(self, Coordinates model) except -1 nogil:
        cdef Index u, size, stored = 0
        reserve(self, &self.offsets, self.n_units)
        reserve(self, &self.largest, self.n_units)
        self.longest = 0
        for u in range(self.n_units):
            size = self._starts[u + 1] - self._starts[u]
            self.offsets[u], self.largest[u] = stored, -1
            self.longest = max(self.longest, size)
            stored += size * (size + 2) if model.repeats != size <= LARGEST_EXACT else 0
        size = min(self.longest, <Index>LARGEST_EXACT)
        reserve(self, &self.spectra, stored)
        reserve(self, &self.square, size * size)
        return reserve(self, &self.vectors, N_VECTORS * self.longest)

    cdef double unit_descend(self, Index u, Coordinates model, double* x) noexcept nogil:
        cdef const Index* at = self._members + self._starts[u]
        cdef Index i, size = self._starts[u + 1] - self._starts[u]
        cdef double* before = self._vector(0)
        cdef double* g = self._vector(1)
        cdef double* y = self._vector(2)
        cdef double shrunk_squares = 0, norm = 0, change
        if isinf(self.strength[u]):
            return 0
        for i in range(size):
            before[i], g[i] = x[at[i]], model.gradient(at[i])
            shrunk_squares += soft_threshold(g[i], self.l1) ** 2
            norm += abs(before[i])
        if norm == 0 and sqrt(shrunk_squares) <= self.strength[u]:
            return 0
        if size == model.repeats:
            model.work += 20 * size
            change = self._solve_round(u, size, before, g, model.diagonal[at[0]], y)
        elif size > LARGEST_EXACT:
            return self._gradient_step(u, model, x, at, size)
        else:
            if self.largest[u] < 0:
                self._diagonalise(u, model, at, size)
            model.work += 6 * size * size + 100 * size
            if self.l1 > 0:
                self._iterate(u, size, before, g, y)
            else:
                self._solve(u, size, before, g, y)
            change = self._model_change(u, size, before, g, y)
        if not change <= 0:
            return 0
        for i in range(size):
            if y[i] != before[i]:
                model.move(at[i], y[i] - before[i])
                x[at[i]] = y[i]
        return -change

    cdef double _solve_round(
        self, Index u, Index size, const double* x, const double* g, double h, double* y
    ) noexcept nogil:
        """For a group whose Hessian is h I. Return the model's change."""
        self._prox(u, x, g, h, y, NULL, size)
        cdef double change = self._change(u, x, y, NULL, size)
        cdef Index i
        for i in range(size):
            change += (y[i] - x[i]) * (g[i] + 0.5 * h * (y[i] - x[i]))
        return change

    cdef void _diagonalise(
        self, Index u, Coordinates model, const Index* at, int size
    ) noexcept nogil:
        cdef double* values = &self.spectra[self.offsets[u]]
        cdef int i, j
        cdef bint solved = False
        cdef double* vectors = values + size
        cdef double* floors = vectors + size * size
        cdef double largest = 0, least = INFINITY
        for i in range(size):
            largest = max(largest, model.diagonal[at[i]])
            least = min(least, model.diagonal[at[i]] or INFINITY)
        if size > LARGEST_BY_ROTATIONS and largest <= GRADED * least:
            model.square(at, size, vectors)
            solved = syev(True, size, vectors, values, self._vector(3), 5 * size)
            for i in range(size):
                floors[i] = FLAT * max(values[size - 1], 0.0)
        if not solved:
            model.square(at, size, self.square)
            _jacobi(self.square, size, values, vectors)
            for i in range(size):
                floors[i] = 0
                for j in range(size):
                    floors[i] += vectors[i * size + j] ** 2 * (model.diagonal[at[j]] or least)
                floors[i] *= FLAT
        self.largest[u] = 0
        for i in range(size):
            values[i] = max(values[i], floors[i])
            self.largest[u] = max(self.largest[u], values[i])

    cdef inline void _rotate(
        self, Index u, Index size, const double* v, double* out, bint back
    ) noexcept nogil:
        """Into the basis of the group's eigenvectors, or back."""
        cdef const double* vectors = &self.spectra[self.offsets[u] + size]
        cdef Index a, b
        cdef Index down = 1 if back else size, across = size if back else 1
        cdef double entry
        for a in range(size):
            entry = 0
            for b in range(size):
                entry += vectors[a * down + b * across] * v[b]
            out[a] = entry

    cdef void _gradient_at(
        self, Index u, Index size, const double* x, const double* g, const double* y, double* out
    ) noexcept nogil:
        """g + H (y - x)."""
        cdef double* rotated = self._vector(3)
        cdef Index i
        for i in range(size):
            out[i] = y[i] - x[i]
        self._rotate(u, size, out, rotated, False)
        for i in range(size):
            rotated[i] *= self.spectra[self.offsets[u] + i]
        self._rotate(u, size, rotated, out, True)
        for i in range(size):
            out[i] += g[i]

    cdef double _model_change(
        self, Index u, Index size, const double* x, const double* g, const double* y
    ) noexcept nogil:
        cdef const double* values = &self.spectra[self.offsets[u]]
        cdef double* step = self._vector(4)
        cdef double* rotated = self._vector(3)
        cdef double change = self._change(u, x, y, NULL, size)
        cdef Index i
        for i in range(size):
            step[i] = y[i] - x[i]
        self._rotate(u, size, step, rotated, False)
        for i in range(size):
            change += g[i] * step[i] + 0.5 * values[i] * rotated[i] * rotated[i]
        return change

    cdef void _solve(
        self, Index u, Index size, const double* x, const double* g, double* y
    ) noexcept nogil:
        """The exact minimiser without an L1 term: its norm r solves sum c^2 / (h r + s)^2 = 1."""
        cdef const double* values = &self.spectra[self.offsets[u]]
        cdef double* c = self._vector(3)
        cdef double* rotated = self._vector(4)
        cdef double s = self.strength[u], r = 0, norm = 0, total, slope, term, step
        cdef Index i
        self._rotate(u, size, x, rotated, False)
        self._rotate(u, size, g, c, False)
        for i in range(size):
            if s + self.l2 == 0 and values[i] <= values[size * (size + 1) + i]:
                c[i] = 0  # a flat direction, where the gradient is rounding error
            c[i] = values[i] * rotated[i] - c[i]
            r, norm, y[i] = r + x[i] * x[i], norm + c[i] * c[i], 0
        if sqrt(norm) <= s or self.largest[u] + self.l2 == 0:
            return
        r = sqrt(r) if s > 0 else 1
        for _ in range(MOST_NEWTON_STEPS if s > 0 else 0):  # on total^(-1/2), which is concave
            total = slope = 0
            for i in range(size):
                term = 1 / ((values[i] + self.l2) * r + s)
                total += c[i] * term * c[i] * term
                slope += c[i] * term * c[i] * term * (values[i] + self.l2) * term
            step = (sqrt(total) - 1) * total / slope
            r = max(r + step, 0.0)
            if abs(step) <= LAST_STEP * r:
                break
        for i in range(size):
            c[i] *= r / ((values[i] + self.l2) * r + s)
        self._rotate(u, size, c, y, True)

    cdef void _iterate(
        self, Index u, Index size, const double* x, const double* g, double* y
    ) noexcept nogil:
        """With an L1 term: accelerated proximal gradient steps on the group's own matrix."""
        cdef double* slope = self._vector(4)
        cdef double* ahead = self._vector(5)
        cdef double* after = self._vector(6)
        cdef double shrunk_squares = 0, moved, first = 0, turn
        cdef Index i, age = 0
        for i in range(size):
            y[i] = 0
        self._gradient_at(u, size, x, g, y, slope)
        for i in range(size):
            shrunk_squares += soft_threshold(slope[i], self.l1) ** 2
        if sqrt(shrunk_squares) <= self.strength[u]:
            return
        for i in range(size):
            y[i] = ahead[i] = x[i]
        for _ in range(MOST_GRADIENT_STEPS):
            self._gradient_at(u, size, x, g, ahead, slope)
            self._prox(u, ahead, slope, self.largest[u], after, NULL, size)
            moved = turn = 0
            for i in range(size):
                moved += (after[i] - ahead[i]) ** 2
                turn += (after[i] - ahead[i]) * (after[i] - y[i])
            if turn < 0:
                return
            for i in range(size):
                ahead[i], y[i] = after[i] + age / (age + 3.0) * (after[i] - y[i]), after[i]
            first, age = max(first, moved), age + 1
            if moved <= SETTLED * first:
                return

    cdef double _gradient_step(
        self, Index u, Coordinates model, double* x, const Index* at, Index size
    ) noexcept nogil:
        """One proximal gradient step, whose curvature is doubled until it descends."""
        cdef double* before = self._vector(0)
        cdef double* y = self._vector(2)
        cdef double change, least = self._largest(u, model.diagonal)
        cdef Index i
        self.largest[u] = max(RELAXED * self.largest[u], least)
        while True:
            self._prox(u, before, self._vector(1), self.largest[u], y, NULL, size)
            change = self._change(u, before, y, NULL, size)
            for i in range(size):
                change += model.change(at[i], model.gradient(at[i]), y[i] - before[i])
                model.move(at[i], y[i] - before[i])
            if change <= 0:
                for i in range(size):
                    x[at[i]] = y[i]
                return -change
            for i in range(size):
                model.move(at[i], before[i] - y[i])
            if not self.largest[u] < size * least:
                return 0
            self.largest[u] *= 2
