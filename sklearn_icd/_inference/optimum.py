"""The likelihood at a fitted model, and the check that the model is its finite maximum."""

from __future__ import annotations

import numpy as np

from .._typing import Array, Unchecked
from .information import Information, Regressors
from .likelihoods import RowTerms
from .models import Estimate, listed

#: Newton's step from the model may be this long, in standard errors.
_NEGLIGIBLE_STEP = 1e-3
#: On very many rows that asks for more than a fit gives, so it may be this share of the residuals.
_NEGLIGIBLE_SHARE = 1e-6
#: It may also be so many rounding errors of the stored coefficients.
_ROUNDINGS = 16
#: Where the likelihood has no maximum, each Newton step moves some linear predictor by about 1,
#: however little it gains. At a maximum it moves them by much less than this.
_DIVERGING = 0.1
#: A term is named if its part in that step is at least this share of the largest.
_NAMED_SHARE = 0.2

_NOT_THE_OPTIMUM = (
    "The model's gradient is not zero on these data, so it was not fitted on them, or not "
    "accurately. Pass the X, y, sample_weight and offset of the fit, and leave tol at its default."
)
_NO_FINITE_OPTIMUM = (
    "The fit has no finite optimum: some rows are separated{}, so the coefficients only grow as "
    "tol shrinks. Merge the rare categories, or drop those columns."
)


class Optimum:
    """Rows without weight have no say.

    Attributes
    ----------
    coef
        That of each term.
    """

    def __init__(
        self,
        model: Unchecked,
        estimate: Estimate,
        regressors: Regressors,
        y: Array,
        weights: Array | None,
        offsets: Array | None,
    ) -> None:
        self.model, self.likelihood, self.y = model, estimate.likelihood, y
        self.coef = np.append(
            [estimate.intercept] * regressors.intercept, estimate.coef[estimate.used]
        )
        self.sample_weights = weights
        self.weights = np.ones(len(y)) if weights is None else weights
        self.predictor = regressors.matrix.dot(estimate.coef) + estimate.intercept
        if offsets is not None:
            self.predictor += estimate.factor * offsets
        if weights is not None:  # any value that is valid for each family
            self.predictor[weights == 0] = 1
        self.terms: RowTerms = self.likelihood.terms(y, self.predictor)
        expected = self.terms.expected
        if not np.isfinite(self.terms.score).all() or (expected is not None and expected.min() < 0):
            regressors.moments(None)  # which names the cause, if X is not finite
            raise ValueError(_NOT_THE_OPTIMUM)
        self.information = Information(
            regressors, weights if expected is None else self.weights * expected
        )
        self.n_obs = float(self.weights.sum())
        self.df_resid = self.n_obs - self.information.rank
        self.pearson = float(self.weights @ self.terms.pearson)

    @property
    def dispersion(self) -> float:
        return self.pearson / self.df_resid if self.likelihood.has_dispersion else 1.0

    def deviance_and_aic(self) -> tuple[float, float]:
        deviance = self.likelihood.deviance(self.y, self.weights, self.predictor)
        log_likelihood = self.likelihood.log_likelihood(
            self.y, self.weights, deviance, self.dispersion
        )
        return deviance, 2 * (self.information.rank - log_likelihood)

    def check(self, terms: Array) -> None:
        """Raise unless the model is a maximum about which the usual asymptotics can hold."""
        information = self.information
        gradient = information.root.T @ information.regressors.rdot(self.weights * self.terms.score)
        is_stationary = np.linalg.norm(gradient) <= self._negligible()
        if is_stationary and self.likelihood.can_diverge:
            self._check_finite(information.root @ gradient, terms)
        if not getattr(self.model, "converged_", True):
            raise ValueError(
                "The fit has not converged, or has no finite optimum. Fit again, and do what its "
                "ConvergenceWarning says."
            )
        if not is_stationary:
            raise ValueError(_NOT_THE_OPTIMUM)
        if self.df_resid <= 0:
            raise ValueError(
                f"There are no residual degrees of freedom: {self.n_obs:g} rows determine "
                f"{information.rank} coefficients. A sample weight counts as that many rows, so "
                "weights must not be scaled to a sum of 1."
            )

    def _negligible(self) -> float:
        """A length of Newton's step, in the metric of the information."""
        count = np.count_nonzero(self.weights)
        variation = (
            self.pearson if self.likelihood.has_dispersion else max(self.pearson, self.n_obs)
        )
        share = max(_NEGLIGIBLE_STEP / np.sqrt(count), _NEGLIGIBLE_SHARE)
        sizes = np.abs(self.coef) @ self.information.lengths
        return (
            share * np.sqrt(variation) + _ROUNDINGS * np.finfo(self.model.coef_.dtype).eps * sizes
        )

    def _check_finite(self, step: Array, terms: Array) -> None:
        information, regressors = self.information, self.information.regressors
        if np.abs(regressors.dot(step)[self.weights > 0]).max() > _DIVERGING:
            parts = np.abs(step) * Information(regressors, self.sample_weights).lengths
            named = listed(terms[parts >= _NAMED_SHARE * parts.max()])
            raise ValueError(_NO_FINITE_OPTIMUM.format(f" by {named}"))
        is_singular = information.rank < regressors.size
        if is_singular and Information(regressors, self.sample_weights).rank > information.rank:
            raise ValueError(_NO_FINITE_OPTIMUM.format(""))
