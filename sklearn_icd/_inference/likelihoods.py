"""What inference needs of each model's likelihood.

References
----------
P. McCullagh and J. Nelder, "Generalized Linear Models", 2nd edition, 1989, chapter 2.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from .._problems.families import Family
from .._typing import Array

_NORMAL, _POISSON, _GAMMA, _INVERSE_GAUSSIAN = 0, 1, 2, 3


class RowTerms(NamedTuple):
    """For each row, at a dispersion of 1. The derivatives are in the linear predictor."""

    #: The derivative of the log-likelihood.
    score: Array
    #: Minus the second derivative, and its expectation. None stands for ones.
    observed: Array | None
    expected: Array | None
    #: The squared residual over the variance.
    pearson: Array


class Likelihood(Protocol):
    @property
    def has_dispersion(self) -> bool:
        """Whether it has to be estimated. Otherwise it is 1."""

    @property
    def can_diverge(self) -> bool:
        """Whether the likelihood may rise for ever as the linear predictor grows."""

    def terms(self, y: Array, predictor: Array) -> RowTerms: ...

    def deviance(self, y: Array, weights: Array, predictor: Array) -> float: ...

    def log_likelihood(self, y: Array, weights: Array, deviance: float, dispersion: float) -> float:
        """NaN where it has no closed form."""


class Bernoulli:
    """For targets of 0 and 1, with the logit link."""

    has_dispersion, can_diverge = False, True

    def terms(self, y: Array, predictor: Array) -> RowTerms:
        signs = 2 * y - 1
        miss, hit = special.expit(-signs * predictor), special.expit(signs * predictor)
        variance = miss * hit
        return RowTerms(signs * miss, variance, variance, miss / hit)

    def deviance(self, y: Array, weights: Array, predictor: Array) -> float:
        return float(-2 * weights @ special.log_expit((2 * y - 1) * predictor))

    def log_likelihood(self, y: Array, weights: Array, deviance: float, dispersion: float) -> float:
        return -deviance / 2


class TweedieLikelihood:
    def __init__(self, family: Family) -> None:
        self.family, self.power = family, family.power
        self.has_dispersion = family.power != _POISSON
        self.can_diverge = family.log_link

    def terms(self, y: Array, predictor: Array) -> RowTerms:
        mean, log_link = self.family.mean(predictor), self.family.log_link
        residuals = y - mean
        if self.family.is_least_squares:
            return RowTerms(residuals, None, None, residuals**2)
        precision, slope = mean**-self.power, mean if log_link else 1.0
        expected = observed = slope * precision * slope
        if log_link != self.power:  # the link is not the canonical one
            observed = expected * (1 - (log_link - self.power) * residuals / mean)
        return RowTerms(slope * precision * residuals, observed, expected, precision * residuals**2)

    def deviance(self, y: Array, weights: Array, predictor: Array) -> float:
        return float(self.family.deviances(y, weights, None, predictor[None])[0])

    def log_likelihood(self, y: Array, weights: Array, deviance: float, dispersion: float) -> float:
        """That of the saturated model, less half the scaled deviance."""
        total = weights.sum()
        if self.power == _NORMAL:  # at the variance of the highest likelihood
            return float(-total / 2 * (np.log(2 * np.pi * deviance / total) + 1))
        if self.power == _POISSON and (y == np.rint(y)).all():
            saturated = weights @ (special.xlogy(y, y) - y - special.gammaln(y + 1))
        elif self.power == _GAMMA:
            shape = 1 / np.float64(dispersion)
            constant = shape * (np.log(shape) - 1) - special.gammaln(shape)
            saturated = total * constant - weights @ np.log(y)
        elif self.power == _INVERSE_GAUSSIAN:
            saturated = -weights @ np.log(2 * np.pi * dispersion * y**3) / 2
        else:
            return np.nan
        return float(saturated - deviance / (2 * np.float64(dispersion)))
