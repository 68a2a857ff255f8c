"""Ridge's exact leave-one-out errors for many alphas, on the smaller side of X."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse

from .._engine.numerics import reciprocal
from .._engine.resources import require_memory
from .._sparse import as_dense
from .._typing import Array, MatrixLike
from .folded_squares import FoldedGram, FoldedSquares
from .gram_squares import GramSquares
from .leverages import CentredRows, Spectrum, centre_kernel, ridge_spectra
from .squares import LeastSquares, Squares

#: An alpha below this share of the kernel's trace is lost in the kernel's rounding errors.
_FAINT = 1e-11
#: The bytes that an eigendecomposition takes for each entry.
_BYTES = 40.0


class LeaveOneOut:
    """A row is left out with all its weight.

    Attributes
    ----------
    squares
        The problem on all the rows.
    """

    squares: Squares

    def __init__(self, data: FoldedSquares, alphas: Array) -> None:
        self.data, self.alphas, self.squares = data, alphas, data.whole()
        self.Y = data.y.reshape(len(data.y), -1) - self.squares.offsets

    def errors(self) -> Iterator[tuple[slice, Array]]:
        """Some rows after others, with the target less its prediction by row, target and alpha."""
        raise NotImplementedError

    def coef(self, target: int, at: int) -> Array:
        """The solution on all the rows for one of the alphas."""
        raise NotImplementedError


class _ByColumns(LeaveOneOut):
    def __init__(self, data: FoldedGram, alphas: Array) -> None:
        super().__init__(data, alphas)
        assert isinstance(self.squares, GramSquares)
        order, self.rows = self.squares.order, CentredRows(data.X.X, self.squares.means)
        spectra = ridge_spectra(self.squares.gram, np.ones(order), alphas, len(self.Y))
        if spectra is None:
            spectra, along = self._by_singular_values(order)
        else:
            along = [basis.T @ self.squares.scatter.matrix[:order, order:] for basis, _ in spectra]
        self.spectra = spectra
        #: By feature, target and alpha.
        self.coefs = np.concatenate(
            [
                np.tensordot(basis, rhs[:, :, None] * gains[:, None], 1)
                for (basis, gains), rhs in zip(spectra, along, strict=True)
            ],
            axis=2,
        )

    def _by_singular_values(self, order: int) -> tuple[list[Spectrum], list[Array]]:
        """From a QR factorisation of [X, Y], which does not square the condition number."""
        triangle, weights = np.zeros((0, order + self.Y.shape[1])), self.data.weights
        for rows, some in self.rows.batches(1):
            block = np.hstack([as_dense(some.X) - some.means, self.Y[rows]])
            block *= 1 if weights is None else np.sqrt(weights[rows, None])
            triangle = np.linalg.qr(np.vstack([triangle, block]), mode="r")
        left, values, right = linalg.svd(triangle[:, :order], False, lapack_driver="gesvd")
        gains = 1 / (values[:, None] ** 2 + self.alphas)
        return [Spectrum(right.T, gains)], [values[:, None] * (left.T @ triangle[:, order:])]

    def errors(self) -> Iterator[tuple[slice, Array]]:
        coefs, weights = self.coefs.reshape(len(self.coefs), -1), self.data.weights
        for rows, some in self.rows.batches(max(coefs.shape)):
            leverages = np.hstack([some.forms(spectrum) for spectrum in self.spectra])
            leverages += self.squares.intercept / self.squares.total
            if weights is not None:
                leverages *= weights[rows, None]
            errors = (some @ coefs).reshape(-1, *self.coefs.shape[1:])
            np.subtract(self.Y[rows, :, None], errors, out=errors)
            errors *= reciprocal(1 - leverages)[:, None]
            yield rows, errors

    def coef(self, target: int, at: int) -> Array:
        return self.coefs[:, target, at]


class _ByRows(LeaveOneOut):
    """One less the hat matrix is `basis @ diag(alpha / (values + alpha)) @ basis.T`."""

    def __init__(self, data: FoldedSquares, alphas: Array) -> None:
        super().__init__(data, alphas)
        assert isinstance(self.squares, LeastSquares)
        self.design, n_rows = self.squares.design, len(self.Y)
        matrix, self.means = self.design.matrix, self.design.hessian.means
        weights = np.ones(n_rows) if data.weights is None else data.weights
        self.roots = np.sqrt(weights)[:, None]
        kernel = matrix.row_gram(np.ones(matrix.n_columns), self.means)
        kernel = centre_kernel(kernel, weights) if data.intercept else kernel
        kernel *= self.roots * self.roots.T
        # The intercept's direction is made the longest, and then dropped.
        trace = kernel.trace() + alphas.max()
        along = self.roots * np.sqrt(2 * trace / weights.sum()) * data.intercept
        if alphas.min() < _FAINT * kernel.trace():
            values, basis = self._by_singular_values(matrix.export(), along)
        else:
            values, basis = linalg.eigh(kernel + along * along.T, driver="evd", check_finite=False)
        kept = n_rows - data.intercept
        self.basis = basis[:, :kept]
        self.gains = 1 / (np.maximum(values[:kept, None], 0) + alphas)
        self.rotated = self.basis.T @ (self.roots * self.Y)

    def _by_singular_values(self, X: MatrixLike, along: Array) -> tuple[Array, Array]:
        """The kernel's rising eigenvalues and their vectors, without forming it."""
        triangle, step = along.T, max(len(along), 1024)
        X = X.tocsc() if sparse.issparse(X) else X
        for start in range(0, X.shape[1], step):
            block = as_dense(X[:, start : start + step]) - self.means[start : start + step]
            triangle = np.linalg.qr(np.vstack([triangle, (self.roots * block).T]), mode="r")
        values, right = linalg.svd(triangle, lapack_driver="gesvd")[1:]
        return np.append(values**2, np.zeros(len(right) - len(values)))[::-1], right[::-1].T

    def errors(self) -> Iterator[tuple[slice, Array]]:
        duals = np.tensordot(self.basis, self.rotated[:, :, None] * self.gains[:, None], 1)
        errors = duals * reciprocal(self.roots * (self.basis**2 @ self.gains))[:, None]
        idle = np.flatnonzero(self.roots == 0)  # leaving these out changes nothing
        for target, at in np.ndindex(errors.shape[1:]) if len(idle) else ():
            coef = self.coef(target, at)
            predictions = self.design.matrix.dot(coef)[idle] - self.means @ coef
            errors[idle, target, at] = self.Y[idle, target] - predictions
        yield slice(None), errors

    def coef(self, target: int, at: int) -> Array:
        dual = self.roots[:, 0] * (self.basis @ (self.rotated[:, target] * self.gains[:, at]))
        return self.design.matrix.rdot(dual) - self.means * dual.sum()


def leave_one_out(data: FoldedSquares, alphas: Array) -> LeaveOneOut:
    """`data` has no folds, and `alphas` are positive."""
    n_rows, n_columns = data.X.matrix.shape
    order = min(n_rows, n_columns)
    require_memory(_BYTES * order**2, f"Leave-one-out on a matrix of order {order}", "Set cv=5.")
    if n_columns >= n_rows:
        return _ByRows(data, alphas)
    return _ByColumns(FoldedGram(data.X, data.y, data.weights, data.intercept, []), alphas)
