"""The detour for the multinomial loss, under a ridge or an L1 term."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

import numpy as np

from ...._typing import Array
from ...linear import System, Tolerance
from ...linear.krylov import ConjugateGradient, iterate
from ...losses import Multinomial, Point
from ...losses.probabilities import Probabilities
from .base import Detour, Iterate
from .inverses import MOST_ITERATIONS, Inverses
from .terms import terms_of

#: Newton's steps, which cost less, are given up when so many have been cut short; and at the first
#: if some ridge, or square of an L1 weight, is below this share of its column's curvature.
_MANY_CUTS, _WEAK = 12, 1e-7
#: The `inner_alpha` of a step, since looser ones see only the worst walls.
_ALPHA = 0.02
#: Each probability times its multiplier starts at this share of a level probability. It then falls
#: with the divergence from the scores' own probabilities, by at most this factor in a step.
_FIRST_CENTRE, _FALL = 1e-5, 0.1


class MultinomialDetour(Detour):
    """The dual variables are the `Probabilities`. It ends at once if its factors are too
    expensive."""

    def _cuts_allowed(self) -> int:
        polytope = self.penalty.polytope()
        strength = self.penalty.ridge + (0 if polytope is None else polytope.l1**2)
        weak = strength < _WEAK * self.datafit.diagonal
        return 1 if weak.any() else _MANY_CUTS

    def _steps(self, start: Iterate, tolerance: Tolerance) -> Iterator[tuple[Iterate, float]]:
        datafit, width = self.datafit, self.datafit.width
        terms = terms_of(self.penalty, start.objective)
        labels, weights = cast(Multinomial, datafit.loss).labels, cast(Array, datafit.loss.weights)
        probabilities = Probabilities(labels, weights, width, _FIRST_CENTRE / width)
        limits = tolerance._replace(alpha=_ALPHA, max_iter=MOST_ITERATIONS, enough=np.zeros(1))
        now, n_terms, inverses = start, width * weights.sum(), Inverses()
        while True:
            response = probabilities.linearise(now.raw + now.intercept)
            model = Multinomial(labels, width, weights * probabilities.totals)
            point = Point(np.zeros(1), response, probabilities.shares)
            system = System(model.hessian(datafit.matrix, point, self.centred), terms.ridge, False)
            if (inverse := inverses.of(system, self.iterations)) is None:
                return
            shift, derivative = model.follow(point, response, self.centred, True)
            slopes = terms.slopes(datafit.pull_back(derivative), now.x)
            t, count, _ = iterate(ConjugateGradient(), system, -slopes[:, None], inverse, limits)
            self.iterations += count
            product = datafit.matrix.dot(t.reshape(-1, width))
            shift += model.follow(point, product, self.centred)[0]
            length = terms.follow(t[:, 0], probabilities.follow(product + shift))
            now = self._after(now, length, t[:, 0], product, shift)._replace(zeros=terms.zeros())
            centre = probabilities.centre
            yield now, terms.gap + centre * n_terms - float(slopes @ t[:, 0])
            divergence = now.loss + weights @ _gains(now, probabilities.values, labels)
            probabilities.centre = min(centre, _FALL * max(divergence / n_terms, centre))


def _gains(now: Iterate, probabilities: Array, labels: Array) -> Array:
    """What each row's loss lacks of the divergence of these probabilities from its own."""
    scores = now.raw + now.intercept
    own = scores[np.arange(len(scores)), labels]
    return own + np.einsum("ik,ik->i", probabilities, np.log(probabilities) - scores)
