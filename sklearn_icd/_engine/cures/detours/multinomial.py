"""The detour for the multinomial loss, under a ridge."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from ...._typing import Array
from ...losses import Multinomial, Point
from ...losses.probabilities import Probabilities
from ...prices import RENT_SHARE, WHOLE_CLASS_ITERATIONS
from ...subproblem import System, Tolerance
from ...subproblem.inverses import inverse_cost, invert
from ...subproblem.krylov import ConjugateGradient, iterate
from ...subproblem.preconditioners.class_blocks import ClassBlocks
from .base import Detour, Iterate

#: Newton's steps, which cost less, are given up when so many have been cut short; and at the first
#: if some ridge is below this share of its column's curvature.
_MANY_CUTS, _FAINT = 12, 1e-7
#: The `inner_alpha` of a step, since looser ones see only the worst walls; about how many
#: iterations that takes; and the most.
_ALPHA, _USUAL_ITERATIONS, _MOST_ITERATIONS = 0.02, 8, 300
#: Each probability times its multiplier starts at this share of a level probability. It then falls
#: with the divergence from the scores' own probabilities, by at most this factor in a step.
_FIRST_CENTRE, _FALL = 1e-5, 0.1


class MultinomialDetour(Detour):
    """The dual variables are the `Probabilities`. It ends at once if its factors are too dear."""

    def _cuts_allowed(self) -> int:
        return 1 if (self.penalty.ridge < _FAINT * self.datafit.diagonal).any() else _MANY_CUTS

    def _steps(self, start: Iterate, tolerance: Tolerance) -> Iterator[tuple[Iterate, float]]:
        datafit, ridge, width = self.datafit, self.penalty.ridge, self.datafit.width
        labels, weights = cast(Multinomial, datafit.loss).labels, cast(Array, datafit.loss.weights)
        probabilities = Probabilities(labels, weights, width, _FIRST_CENTRE / width)
        limits = tolerance._replace(alpha=_ALPHA, max_iter=_MOST_ITERATIONS, enough=np.zeros(1))
        now, n_terms, inverses = start, width * weights.sum(), _Inverses()
        while True:
            response = probabilities.linearise(now.raw + now.intercept)
            model = Multinomial(labels, width, weights * probabilities.totals)
            point = Point(np.zeros(1), response, probabilities.shares)
            system = System(model.hessian(datafit.matrix, point, self.centred), ridge, False)
            if (inverse := inverses.of(system, self.iterations)) is None:
                return
            shift, derivative = model.follow(point, response, self.centred, True)
            slopes = datafit.pull_back(derivative) + ridge * now.x
            t, count, _ = iterate(ConjugateGradient(), system, -slopes[:, None], inverse, limits)
            self.iterations += count
            image = datafit.matrix.dot(t.reshape(-1, width))
            shift += model.follow(point, image, self.centred)[0]
            now = self._after(now, probabilities.follow(image + shift), t[:, 0], image, shift)
            centre = probabilities.centre
            yield now, centre * n_terms - float(slopes @ t[:, 0])
            divergence = now.loss + weights @ _gains(now, probabilities.values, labels)
            probabilities.centre = min(centre, _FALL * max(divergence / n_terms, centre))


def _gains(now: Iterate, probabilities: Array, labels: Array) -> Array:
    """What each row's loss lacks of the divergence of these probabilities from its own."""
    scores = now.raw + now.intercept
    own = scores[np.arange(len(scores)), labels]
    return own + np.einsum("ik,ik->i", probabilities, np.log(probabilities) - scores)


class _Inverses:
    """A factor of each system where that pays, and else one for each class, renewed by its rent."""

    def __init__(self) -> None:
        self.blocks: ClassBlocks | None = None
        self.renewed_at = 0

    def of(self, system: System, iterations: int) -> Callable[[Array], Array] | None:
        """After so many iterations in all. None if both kinds are too dear."""
        hessian = system.hessian
        by_classes = hessian.class_blocks_cost()
        if self.blocks is not None:
            if (iterations - self.renewed_at) * hessian.cost >= RENT_SHARE * by_classes:
                self.blocks.follow(system)
                self.renewed_at = iterations
            return self.blocks
        whole = inverse_cost(hessian)
        if min(by_classes, whole) > WHOLE_CLASS_ITERATIONS * hessian.cost:
            return None
        if whole < by_classes + _USUAL_ITERATIONS * hessian.cost:
            return invert(system)
        self.blocks = ClassBlocks(system)
        return self.blocks
