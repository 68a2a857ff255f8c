"""Kernel machines, one for each pair of classes.

A machine that is no classifier is laid out as a pair whose first class holds all samples.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from math import isfinite
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from ..._engine.base.cost_model import THREAD_COST
from ..._engine.base.numerics import EPSILON, ROUNDING
from ..._engine.certificates.dual import HardMarginCertifier, KernelCertifier
from ..._engine.datafits import Design, Quadratic
from ..._engine.drivers.outcome import Outcome
from ..._engine.drivers.run import Run
from ..._engine.hessians.kernel import SMALL_ORDER, kernel_hessian
from ..._engine.matrices import Matrix
from ..._engine.matrices.kernel import KINDS, ComputedKernel, Formula, Kernel, StoredKernel
from ..._engine.penalties import FixedSumBox, Separable
from ..._engine.planning.settings import limits_epochs
from ..._engine.presolve.rows import Repeats
from ..._engine.problem import Subset
from ..._sparse import as_sparse
from ..._typing import Array, Attributes, MatrixLike
from .dual import (
    balance_exactly,
    dual_problem,
    gap_of_margins,
    hinge_penalty,
    intercept_of,
    linear_datafit,
    linear_dual_problem,
    primal_of,
    rebalanced,
)
from .many_pairs import FEWEST_PAIRS, ClassPairs, Facts, outcome_of_batch, solve_small_pairs
from .pair_layout import class_pairs, linear_coef, pair_sums
from .platt import N_FOLDS
from .sigmoid import fit_sigmoid

#: So many pairs of classes may be solved at once. Each has that share of the cache.
_PAIRS_AT_ONCE = 4
#: What the sweeps of an easy problem cost for each entry of its kernel matrix.
_SWEEPS_COST = 12.0
#: What `Pairs` takes: the samples' classes, costs and duals; whether to fit intercepts; repeats.
_Machines: TypeAlias = tuple[Array, Array, Array, bool, Repeats | None]
#: From the costs of a lone machine's variables and their last values: its penalty and its start.
Pose: TypeAlias = Callable[[Array, Array], tuple[Separable, Array]]
#: The machines of the folds only place a sigmoid, so their `tol` is so much looser, up to a cap.
_FOLD_SLACK, _LOOSEST_FOLD = 1e3, 1e-3
#: The offset of the sigmoid of a pair that has only one class.
_CERTAIN = 100.0


class _Pair(NamedTuple):
    """One machine's problem."""

    position: int
    #: Its variables' rows and samples in libsvm's layout.
    places: tuple[Array, Array]
    #: The targets: 1 and -1 for two classes.
    signs: Array
    penalty: Separable
    x: Array

    @property
    def samples(self) -> Array:
        return self.places[1]


class _Solved(NamedTuple):
    outcome: Outcome
    gradient: Array
    #: `again(run, costs, start)` solves with these costs, and returns the gradient and intercept.
    again: Callable[[Run, Array, Array], tuple[Array, float]]


def _fold_tol(run: Run) -> float:
    return max(run.settings.tol, min(_FOLD_SLACK * run.settings.tol, _LOOSEST_FOLD))


class Pairs(ABC):
    """A machine for each pair of classes. `duals` is the start, in libsvm's layout.

    Attributes
    ----------
    shifted
        For a linear kernel on columns that were moved: the moved rows, and by how much.
    folds
        Each sample's, or -1. If they are set, each machine gets the slope and the offset of its
        sigmoid in `sigmoids`.
    """

    #: The bytes for kernel entries.
    room: float

    def __init__(
        self, codes: Array, costs: Array, duals: Array, intercept: bool, repeats: Repeats | None
    ) -> None:
        self.repeats, self.own_costs = repeats, costs
        if repeats is not None:
            costs, duals = repeats.merged(costs), np.array([repeats.merged(row) for row in duals])
        self.codes, self.costs = codes, costs
        self.duals, self.has_intercept = duals * (costs > 0), intercept
        self.pairs = class_pairs(len(duals) + 1)
        self.members = [np.flatnonzero((codes == k) & (costs > 0)) for k in range(len(duals) + 1)]
        self.usual_size = 2 * len(codes) / len(self.members)
        self.intercepts = np.zeros(len(self.pairs))
        self.hard_margin = bool(np.isinf(costs).any())
        self.shifted: tuple[Matrix, Array] | None = None
        self.folds: Array | None = None
        self.sigmoids = np.zeros((len(self.pairs), 2))
        #: With two classes, scikit-learn's signs are the opposite of libsvm's.
        self.sign = -1 if len(self.pairs) == 1 else 1
        self.offset = 0.0

    @abstractmethod
    def _prepare(self, count: int) -> float:
        """For so many pairs to be solved one by one. Return about what each will cost."""

    @abstractmethod
    def _kernel(self, samples: Array) -> Kernel: ...

    @abstractmethod
    def _minimise(self, run: Run, pair: _Pair) -> _Solved:
        """Find its variables."""

    @abstractmethod
    def similarities(self, chosen: Array, weights: Array) -> Array:
        """For each sample of the first class: the weighted sum of its kernel with some of them."""

    def solve(self, run: Run) -> None:
        """The outcomes are in the order of the pairs, without those that lack a class."""
        is_present = np.array([len(rows) > 0 for rows in self.members])[self.pairs]
        has_both = is_present.all(axis=1)
        for index in np.flatnonzero(~has_both).tolist():
            self._concede(index)
        batch = self._solve_batch(run) if self._suits_batch(run) else None
        left = np.flatnonzero(has_both if batch is None else has_both & np.isinf(batch.gaps))
        at_once = _PAIRS_AT_ONCE if self._prepare(len(left)) > THREAD_COST else 1
        run.solve_each(lambda run, k: self._solve_pair(run, left[k]), len(left), at_once)
        if batch is not None:
            own = {index: run.outcomes.pop() for index in left[::-1]}
            for indices in np.split(np.arange(len(self.pairs)), left):
                run.outcomes += [own[index] for index in indices[:1] if index in own]
                if len(solved := indices[np.isfinite(batch.gaps[indices])]):
                    run.outcomes.append(outcome_of_batch(run, batch, solved))

    def _concede(self, index: int) -> None:
        """A class without weight loses every vote."""
        first, second = self.pairs[index]
        self.duals[second - 1, self.members[first]] = self.duals[first, self.members[second]] = 0
        self.intercepts[index] = np.sign(len(self.members[first]) - len(self.members[second]))
        self.sigmoids[index, 1] = -_CERTAIN * self.intercepts[index]

    def _suits_batch(self, run: Run) -> bool:
        is_plain = self.has_intercept and not self.hard_margin and self.shifted is None
        if len(self.pairs) < FEWEST_PAIRS or not is_plain or run.is_watched:
            return False
        if limits_epochs(run.settings):  # the batch counts none
            return False
        return (self.folds is None or self.repeats is None) and run.leaves_method_open

    def _solve_batch(self, run: Run) -> Facts:
        firsts, seconds = self.pairs.T.copy()
        machines = ClassPairs(self.members, firsts, seconds, self.costs, self.duals, self.folds)
        facts = solve_small_pairs(run, machines, self._kernel, self.room, _fold_tol(run))
        solved = np.isfinite(facts.gaps)
        self.intercepts[solved], self.sigmoids[solved] = (
            facts.intercepts[solved],
            facts.sigmoids[solved],
        )
        return facts

    def _solve_pair(self, run: Run, index: int) -> None:
        first, second = self.pairs[index]
        ours, theirs = self.members[first], self.members[second]
        samples = np.concatenate([ours, theirs])
        samples.sort()
        is_first = self.codes[samples] == first
        signs = 2.0 * is_first - 1
        places = first + (second - 1 - first) * is_first, samples
        penalty = hinge_penalty(signs, self.costs[samples], False, self.has_intercept)
        self._solve(run, _Pair(index, places, signs, penalty, self.duals[places]))

    def solve_alone(self, run: Run, targets: Array, pose: Pose, offset: float) -> Array:
        """One machine of all samples. Return their residuals, or zeros for those without cost.

        `offset` has been taken off the targets, and goes into the intercept.
        """
        samples, self.sign, self.offset = self.members[0], 1, offset
        penalty, x = pose(self.costs[samples], self.duals[0, samples])
        pair = _Pair(0, (np.zeros_like(samples), samples), targets[samples], penalty, x)
        residuals = np.zeros(len(targets))
        residuals[samples] = -self._solve(run, pair) - self.intercepts[0]
        return residuals if self.repeats is None else residuals[self.repeats.first]

    def _subset(self, samples: Array) -> Subset:
        return Subset(samples, len(self.codes))

    def _solve(self, run: Run, pair: _Pair) -> Array:
        """Return the gradient."""
        index, samples, penalty = pair.position, pair.samples, pair.penalty
        outcome, gradient, _ = solved = self._minimise(run, pair)
        if self.shifted is not None:
            balance_exactly(pair.x)
        self._store(pair, gradient)
        # The intercept takes on the offset and the shift, and is rounded at that size.
        error = EPSILON * abs(self.offset)
        if self.shifted is not None and not self.hard_margin:
            rows, shift = self.shifted
            error += EPSILON * np.abs(rows.take_rows(samples).rdot(pair.x) * shift).sum()
        for b in (self.intercepts[index] - error, self.intercepts[index] + error) if error else ():
            outcome.widen(gap_of_margins(penalty, pair.x, gradient + b))
        if self.folds is not None:
            self.sigmoids[index] = fit_sigmoid(*self._held_out(run, pair, solved, self.folds))
        return gradient

    def _held_out(
        self, run: Run, pair: _Pair, solved: _Solved, folds: Array
    ) -> tuple[Array, Array]:
        """Each sample's value on the machine of the other folds; a mask of the first class."""
        first, second = self.pairs[pair.position]
        rows = np.flatnonzero(((self.codes == first) | (self.codes == second)) & (folds >= 0))
        variables = pair.samples.searchsorted(self.repeats.first[rows] if self.repeats else rows)
        is_first, values = pair.signs[variables] > 0, np.zeros(len(rows))
        shares = pair.x if self.hard_margin else pair.x / self.costs[pair.samples]
        folds, own_costs = folds[rows], self.own_costs[rows]
        aside = run.aside("the folds of Platt's scaling", tol=_fold_tol(run), verbose=0)
        for fold in range(N_FOLDS):
            kept = folds != fold
            firsts, count = np.count_nonzero(is_first & kept), np.count_nonzero(kept)
            if firsts in (0, count) or count == len(rows):
                values[~kept] = np.sign(2 * firsts - count)
                continue
            costs = np.bincount(variables[kept], own_costs[kept], len(pair.x))
            start = shares * (costs > 0 if self.hard_margin else costs)
            if self.has_intercept:
                start = rebalanced(start, pair.signs * solved.gradient)
            gradient, intercept = solved.again(aside, costs, start)
            values[~kept] = (gradient + pair.signs)[variables[~kept]] + intercept
        run.take_over(aside)
        return values, is_first

    def _store(self, pair: _Pair, gradient: Array) -> None:
        self.duals[pair.places] = pair.x
        self.intercepts[pair.position] = intercept_of(pair.penalty, pair.x, gradient)

    def _coef(self) -> Array | None:
        """The weights of each pair's machine, if they are known better than from the duals."""
        return None

    def attributes(self, X: MatrixLike | None) -> Attributes:
        duals = self.duals if self.repeats is None else self.repeats.shared_out(self.duals)
        support = np.flatnonzero(duals.any(axis=0))
        support = support[np.argsort(self.codes[support], kind="stable")]
        counts = np.bincount(self.codes[support], minlength=len(self.members)).astype(np.int32)
        sign = self.sign
        vectors = np.empty((0, 0)) if X is None else X[support]
        coef, intercepts = sign * duals[:, support], sign * self.intercepts + self.offset
        if sparse.issparse(X):
            vectors, coef = as_sparse(vectors), as_sparse(coef)
        weights = None if (known := self._coef()) is None else sign * known
        if self.shifted is not None:
            found = linear_coef(coef, counts, vectors) if weights is None else weights
            intercepts -= found @ self.shifted[1]
        return {
            "support_": support.astype(np.int32),
            "support_vectors_": vectors,
            "n_support_": counts,
            "dual_coef_": coef,
            "intercept_": intercepts,
            "_linear_coef": weights,
            "_sigmoids": None if self.folds is None else self.sigmoids,
        }


class KernelPairs(Pairs):
    """`kernel_of(samples)` gives a pair's kernel, within `room` bytes for all.

    `entry_cost` is that of computing one entry of the kernel, or 0 if all are given.
    """

    def __init__(
        self,
        kernel_of: Callable[[Array], Kernel],
        entry_cost: float,
        room: float,
        *machines: *_Machines,
    ) -> None:
        super().__init__(*machines)
        self.kernel_of, self.entry_cost, self.room = kernel_of, entry_cost, room

    def _prepare(self, count: int) -> float:
        self.room /= min(len(self.pairs), _PAIRS_AT_ONCE)
        fits = 8 * len(self.codes) ** 2 <= self.room * (_PAIRS_AT_ONCE - 1)
        many_small = self.usual_size <= SMALL_ORDER and count > max(
            _PAIRS_AT_ONCE, len(self.pairs) / 2
        )
        if self.entry_cost and fits and many_small:
            self._share_kernel()
        return self.usual_size**2 * (self.entry_cost + _SWEEPS_COST)

    def similarities(self, chosen: Array, weights: Array) -> Array:
        return self._kernel(self.members[0]).compute(chosen, None, None, weights[:, None])[0]

    def _share_kernel(self) -> None:
        """Compute each entry once, and not for each pair. It goes class by class."""
        order, places = np.concatenate(self.members), np.zeros(len(self.codes), np.intp)
        places[order] = np.arange(len(order))
        gram = self._kernel(order).whole()
        self.room -= gram.nbytes / _PAIRS_AT_ONCE
        self.kernel_of, self.entry_cost = lambda samples: StoredKernel(gram, places[samples]), 0.0

    def _kernel(self, samples: Array) -> Kernel:
        kernel = self.kernel_of(samples)
        if not isfinite(kernel.diagonal.sum()):
            raise ValueError("The kernel overflows: scale X, or lower gamma or degree.")
        return kernel

    def _minimise(self, run: Run, pair: _Pair) -> _Solved:
        hessian, limits = kernel_hessian(self._kernel(pair.samples), self.room)
        datafit = Quadratic(hessian, -pair.signs[:, None])
        run.refresh_model = lambda: self._store(pair, datafit.gradient())
        certifier = HardMarginCertifier if self.hard_margin else KernelCertifier
        subset = self._subset(pair.samples)
        problem = dual_problem(datafit, pair.penalty, pair.x, limits, subset)
        if isinstance(pair.penalty, FixedSumBox):  # the kernel's rounding errors hide the rest
            lengths = np.sqrt(datafit.diagonal)
            exposure = self.costs[pair.samples] @ lengths
            problem.negligible_gap = ROUNDING**2 * EPSILON * float(pair.x @ lengths * exposure)
        outcome = run.solve(problem, certifier)
        if self.hard_margin and outcome.message:
            outcome.message += " With C=inf, the kernel must separate the classes."

        def again(run: Run, costs: Array, x: Array) -> tuple[Array, float]:
            """On the same Hessian, with its cached rows. A sample without cost stays at zero."""
            fold = Quadratic(hessian, datafit.linear)
            fold.x[:], fold.slope[:] = datafit.x, datafit.slope
            penalty = hinge_penalty(pair.signs, costs, False, self.has_intercept)
            run.solve(dual_problem(fold, penalty, x, limits, subset), certifier)
            gradient = fold.gradient()
            return gradient, intercept_of(penalty, x, gradient)

        return _Solved(outcome, datafit.gradient(), again)


class LinearPairs(Pairs):
    """For the linear kernel of few features: by products with the `rows`, and no kernel rows."""

    def __init__(self, rows: Matrix, room: float, *machines: *_Machines) -> None:
        super().__init__(*machines)
        self.rows, self.room = rows, room
        #: The weights of the pairs that are solved one by one, by their positions.
        self.models: dict[int, Array] = {}

    def _prepare(self, count: int) -> float:
        return self.usual_size**2 * _SWEEPS_COST

    def _kernel(self, samples: Array) -> Kernel:
        return ComputedKernel(self.rows.take_rows(samples), Formula(KINDS["linear"]))

    def _minimise(self, run: Run, pair: _Pair) -> _Solved:
        rows = self.rows.take_rows(pair.samples)
        datafit = linear_datafit(Design(rows.T, None, False), pair.signs)

        def again(run: Run, costs: Array, x: Array) -> tuple[Array, float]:
            kept = np.flatnonzero(costs)
            signs, x = pair.signs[kept], x[kept]
            fold = linear_datafit(Design(rows.take_rows(kept).T, None, False), signs)
            penalty = hinge_penalty(signs, costs[kept], False, self.has_intercept)
            problem = linear_dual_problem(fold, penalty, x, self._subset(pair.samples[kept]))
            run.solve(problem)
            model, gradient = primal_of(problem)
            return rows.dot(model)[:, 0] - pair.signs, intercept_of(penalty, x, gradient)

        def store() -> None:
            self._store(pair, datafit.gradient())
            self.models[pair.position] = datafit.raw[:, 0].copy()

        run.refresh_model = store
        problem = linear_dual_problem(datafit, pair.penalty, pair.x, self._subset(pair.samples))
        problem.negligible_gap = _negligible_gap(rows, pair, self.costs[pair.samples])
        outcome = run.solve(problem)
        model, gradient = primal_of(problem)
        self.models[pair.position] = model[:, 0]
        return _Solved(outcome, gradient, again)

    def similarities(self, chosen: Array, weights: Array) -> Array:
        rows = self.rows.take_rows(self.members[0])
        return rows.dot(rows.take_rows(chosen).rdot(weights))

    def _coef(self) -> Array | None:
        """A batch has only duals. Its weights are left out if they would be larger than X."""
        if not self.models and len(self.pairs) > len(self.codes):
            return None
        coef = np.empty((len(self.pairs), self.rows.n_columns))
        if len(self.models) < len(self.pairs):
            order, counts = np.concatenate(self.members), np.array(list(map(len, self.members)))
            coef = pair_sums(self.duals[:, order], counts, self.rows.take_rows(order).export())
        for position, model in self.models.items():
            coef[position] = model
        return coef


def _negligible_gap(rows: Matrix, pair: _Pair, costs: Array) -> float:
    """A one-class machine's minimum is zero if its samples surround the origin.

    This is what the margins' rounding errors would cost if every column were as short as the
    shortest. So a column in huge units does not loosen it.
    """
    if not isinstance(pair.penalty, FixedSumBox):
        return 0.0
    squares = rows.moments(None).squares
    shortest = squares[squares > 0].min(initial=squares.max()) / rows.n_rows
    return float(ROUNDING**2 * EPSILON * rows.n_columns * shortest * pair.x.sum() * costs.sum())
