"""The multinomial loss under a ridge or an L1 term."""

from __future__ import annotations

from typing import cast

import numpy as np

from ...._typing import Array
from ...linear import System, Tolerance
from ...linear.krylov import ConjugateGradient, iterate
from ...losses import Multinomial, Point
from ...losses.probabilities import Probabilities
from ...problem import Problem
from ..driver import StepLengths
from .base import Iterate, LossProgram, PrimalStep
from .inverses import MOST_ITERATIONS, Inverses
from .terms import terms_of

#: A ridge, or the square of an L1 weight, is very weak below this share of its column's curvature.
_VERY_WEAK = 1e-7
#: The `inner_alpha` of a step. Looser solves see only the worst samples.
_ALPHA = 0.02
#: Each probability times its multiplier starts at this share of a uniform probability. It then
#: falls with the divergence from the scores' own probabilities, by at most this factor in a step.
_FIRST_CENTRE, _FALL = 1e-5, 0.1
#: An L1 term's complementarity gap does not fall below this share of the last Newton decrement, or
#: its bounds would block the steps.
_LEAST_GAP = 0.3


class MultinomialProgram(LossProgram):
    """The dual variables are the `Probabilities`. Steps come from conjugate gradients."""

    to_boundary = 0.99
    centring_limits = (0.1, 0.7)
    cost = 30.0
    newton_decrement = 0.0

    def __init__(self, problem: Problem, tolerance: Tolerance) -> None:
        super().__init__(problem, tolerance._replace(alpha=_ALPHA, max_iter=MOST_ITERATIONS))
        loss, width = cast(Multinomial, self.datafit.loss), self.datafit.width
        self.labels, self.weights = loss.labels, cast(Array, loss.weights)
        self.probabilities = Probabilities(self.labels, self.weights, width, _FIRST_CENTRE / width)
        self.terms, self.inverses = terms_of(self.penalty, self.now.objective), Inverses()

    @staticmethod
    def is_urgent(problem: Problem) -> bool:
        polytope = problem.penalty.polytope()
        strength = problem.penalty.ridge + (0 if polytope is None else polytope.l1**2)
        return bool((strength < _VERY_WEAK * problem.datafit.diagonal).any())

    def factorise(self) -> bool:
        probabilities, datafit = self.probabilities, self.datafit
        self.response = probabilities.linearise(self.now.raw + self.now.intercept)
        self.model = Multinomial(self.labels, datafit.width, self.weights * probabilities.totals)
        self.point = Point(np.zeros(1), self.response, probabilities.shares)
        hessian = self.model.hessian(datafit.matrix, self.point, self.centred)
        self.system = System(hessian, self.terms.ridge, False)
        self.inverse = self.inverses.of(self.system, self.inner_iterations)
        return self.inverse is not None

    def direction(self, centring: float, correction: float) -> StepLengths:
        assert self.inverse is not None
        datafit, model = self.datafit, self.model
        shift, derivative = model.follow(self.point, self.response, self.centred)
        least = min(_LEAST_GAP * self.newton_decrement, self.terms.gap)
        target = max(centring * self.terms.gap, least)
        slopes = self.terms.slopes(datafit.pull_back(derivative), self.now.x, target)
        # The rounding errors of a saturated loss fall with it.
        noise = self.tolerance.noise * min(self.now.objective / self.first_objective, 1.0)
        tolerance = self.tolerance._replace(noise=noise)
        t, count, _ = iterate(
            ConjugateGradient(), self.system, -slopes[:, None], self.inverse, tolerance
        )
        self.inner_iterations += count
        raw = datafit.matrix.dot(t.reshape(-1, datafit.width))
        shift += model.follow(self.point, raw, self.centred)[0]
        self.step, self.newton_decrement = PrimalStep(t[:, 0], raw, shift), -float(slopes @ t[:, 0])
        # The probabilities keep their own distance from zero.
        longest = self.probabilities.follow(raw + shift) / self.to_boundary
        of_penalty = self.terms.direction(t[:, 0])
        return of_penalty._replace(primal=min(longest, of_penalty.primal))

    def advance(self, lengths: StepLengths) -> None:
        self.terms.advance(lengths)
        now = self.now = self._after(lengths.primal, self.step)
        probabilities, n_terms = self.probabilities, self.datafit.width * self.weights.sum()
        centre = probabilities.centre
        self.gap = self.terms.gap + centre * n_terms + self.newton_decrement
        divergence = now.loss + self.weights @ _gains(now, probabilities.values, self.labels)
        probabilities.centre = min(centre, _FALL * max(divergence / n_terms, centre))


def _gains(now: Iterate, probabilities: Array, labels: Array) -> Array:
    """What each row's loss lacks of the divergence of these probabilities from its own."""
    scores = now.raw + now.intercept
    own = scores[np.arange(len(scores)), labels]
    return own + np.einsum("ik,ik->i", probabilities, np.log(probabilities) - scores)
