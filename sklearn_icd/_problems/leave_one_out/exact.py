"""Ridge's exact leave-one-out errors for many alphas, on the smaller side of X.

References
----------
R. Rifkin and R. Lippert, "Notes on regularized least squares", MIT-CSAIL-TR-2007-025, 2007.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import TypeAlias, cast

import numpy as np
from scipy import linalg

from ..._engine.base.budget import require_memory
from ..._engine.base.log import Method
from ..._engine.base.numerics import column_lengths, reciprocal, slices
from ..._engine.drivers.run import Run
from ..._engine.hessians.gram_data import centre_kernel
from ..._engine.linear.dense import product, triangle_of
from ..._engine.paths.left_out import inflate_errors
from ..._engine.presolve.storage import for_one_gram
from ..._sparse import as_dense
from ..._typing import Array, MatrixLike
from ..least_squares.data import LeastSquares, Squares
from ..least_squares.folds import FoldedSquares
from ..least_squares.gram import GramSquares, has_many_targets, whole_scatter
from .leverages import CentredRows
from .spectra import InverseRoots, Spectrum, kept, ridge_spectra, roots_of_gram, roots_of_triangle

#: An alpha below this share of the kernel's trace is lost in the kernel's rounding errors.
_WEAK = 1e-12
#: The fewest columns that join a QR factorisation at a time.
_COLUMNS = 1024
#: The bytes that an eigendecomposition takes for each entry.
_BYTES = 40.0
#: Within this of 1, a leverage leaves too few digits in the usual formula's `1 - leverage`.
_SATURATED = 1e-6
#: A warning is due if rounding moves a row's error by this share of its size plus the typical one.
_DOUBTFUL = 2e-4
#: Alpha times this, on a ridge divided by it, is the same problem with other rounding errors.
_RESCALING = 1.7

Rows: TypeAlias = slice | Array
_ALL = slice(None)


class LeaveOneOut:
    """A row is left out with all its weight.

    Attributes
    ----------
    squares
        The problem on all the rows.
    """

    squares: Squares

    def __init__(self, data: FoldedSquares, alphas: Array, ridge: Array, squares: Squares) -> None:
        self.data, self.alphas, self.ridge, self.squares = data, alphas, ridge, squares
        self.Y = data.y.reshape(len(data.y), -1)

    def targets(self, rows: Rows = _ALL) -> Array:
        """Those of some rows, less their means, in C's order."""
        return np.subtract(self.Y[rows], self.squares.offsets, order="C")

    def errors(self) -> Iterator[tuple[Rows, Array]]:
        """Some rows after others, with the target less its prediction by row, target and alpha.

        A row may come with zeros at first, and again later.
        """
        raise NotImplementedError

    def coef(self, at: Array) -> Array:
        """The solution on all the rows, for each target at its place among the alphas."""
        raise NotImplementedError


def _with_rows(triangle: Array, rows: Array) -> Array:
    """The triangle of a QR factorisation, after more rows have joined it."""
    return triangle_of(np.vstack([triangle, rows]))


def _combined(spectra: list[Spectrum], along: list[Array]) -> Array:
    """The solutions by variable, target and alpha, for right-hand sides in the spectra's bases."""
    parts = [spectrum.solutions(rhs) for spectrum, rhs in zip(spectra, along, strict=True)]
    return np.concatenate(parts, axis=1).swapaxes(1, 2)


class _ByColumns(LeaveOneOut):
    def __init__(self, run: Run, data: FoldedSquares, alphas: Array, ridge: Array) -> None:
        matrix, Y, self.run = data.X.matrix, data.y.reshape(len(data.y), -1), run
        source = matrix if has_many_targets(matrix, Y) else for_one_gram(matrix)
        scatter = whole_scatter(run, source, Y, data.weights, data.intercept)
        on_data = cast(Callable[[], LeastSquares], data.whole)
        super().__init__(
            data, alphas, ridge, GramSquares(scatter, matrix, data.y, data.intercept, on_data)
        )
        assert isinstance(self.squares, GramSquares)
        X = data.X.X if source is matrix else source.export()
        order, self.rows = self.squares.order, CentredRows(X, self.squares.means)
        n_rows = int(source.cost / order)

        def spectra_of(roots: InverseRoots) -> list[Spectrum] | None:
            return ridge_spectra(roots, ridge, alphas, n_rows, kept)

        spectra = spectra_of(roots_of_gram(self.squares.gram))
        if spectra is None:
            triangle, targets = np.hsplit(self._triangle(order), [order])
            spectra = spectra_of(roots_of_triangle(triangle)) or []
            along = [product(triangle, each.basis).T @ targets for each in spectra]
        else:
            products = self.squares.scatter.matrix[order:, :order].T
            along = [product(each.basis.T, products) for each in spectra]
        self.spectra = spectra
        #: By feature, target and alpha.
        self.coefs = _combined(spectra, along)

    def _triangle(self, order: int) -> Array:
        """That of a QR factorisation of [X, Y]."""
        triangle, weights = np.zeros((0, order + self.Y.shape[1])), self.data.weights
        for rows, some in self.rows.batches(1):
            block = np.hstack([as_dense(some.X) - some.means, self.targets(rows)])
            block *= 1 if weights is None else np.sqrt(weights[rows, None])
            triangle = _with_rows(triangle, block)
        return triangle

    def errors(self) -> Iterator[tuple[Rows, Array]]:
        coefs, weights = self.coefs.swapaxes(1, 2).reshape(len(self.coefs), -1), self.data.weights
        is_saturated = np.zeros(len(self.Y), bool)
        for rows, some in self.rows.batches(max(coefs.shape)):
            leverages = np.hstack([some.forms(spectrum) for spectrum in self.spectra])
            leverages += self.squares.intercept / self.squares.total
            if weights is not None:
                leverages *= weights[rows, None]
            errors = np.ascontiguousarray(some @ coefs).reshape(*leverages.shape, -1)
            inflate_errors(errors, self.targets(rows), leverages)
            if leverages.max() > 1 - _SATURATED:
                is_saturated[rows] = leverages.max(axis=1) > 1 - _SATURATED
                errors[is_saturated[rows]] = 0
            yield rows, errors.swapaxes(1, 2)  # in memory, the many targets are adjacent
        if is_saturated.any():
            yield np.flatnonzero(is_saturated), self._errors_of_saturated(is_saturated)

    def _errors_of_saturated(self, mask: Array) -> Array:
        """From a fit without all these rows, in which nothing cancels.

        That fit's errors r on them have the covariance K of a Gaussian process. Taking in all of
        them but row i leaves it the error (K^-1 r)_i / (K^-1)_ii.
        """
        data, rows = self.data, np.flatnonzero(mask)
        weights = np.ones(len(mask)) if data.weights is None else data.weights
        if not weights[~mask].any():
            return next(_ByRows(data, self.alphas, self.ridge).errors())[1][rows]
        others = FoldedSquares(data.X, data.y, weights * ~mask, data.intercept, [])
        rest = _ByColumns(self.run, others, self.alphas, self.ridge)
        some, coefs = rest.rows.take(rows), rest.coefs.reshape(len(rest.coefs), -1)
        errors = rest.targets(rows)[:, :, None] - (some @ coefs).reshape(-1, *rest.coefs.shape[1:])
        roots = (root for each in rest.spectra for root in each.roots(some @ each.basis))
        shared = np.full((len(rows), 1), np.sqrt(data.intercept / rest.squares.total))
        for at, root in enumerate(roots):
            triangle = _with_rows(np.diag(weights[rows] ** -0.5), np.hstack([root, shared]).T)
            inverse = linalg.cho_solve((triangle, False), np.eye(len(rows)))
            errors[:, :, at] = inverse @ errors[:, :, at] / inverse.diagonal()[:, None]
        return errors

    def coef(self, at: Array) -> Array:
        return self.coefs[:, np.arange(len(at)), at].T.copy()


class _ByRows(LeaveOneOut):
    """One less the hat matrix is alpha times the inverse of the kernel plus alpha."""

    def __init__(self, data: FoldedSquares, alphas: Array, ridge: Array) -> None:
        super().__init__(data, alphas, ridge, data.whole())
        assert isinstance(self.squares, LeastSquares)
        self.design, n_rows = self.squares.design, len(self.Y)
        matrix, self.means = self.design.matrix, self.design.hessian.means
        weights = np.ones(n_rows) if data.weights is None else data.weights
        self.roots = np.sqrt(weights)[:, None]
        kernel = matrix.row_gram(1 / ridge, self.means)
        kernel = centre_kernel(kernel, weights, weights.sum()) if data.intercept else kernel
        kernel *= self.roots
        kernel *= self.roots.T
        # The kernel is singular along the intercept. That direction is made long, and left out.
        trace, unit = kernel.trace(), self.roots * data.intercept / np.sqrt(weights.sum())
        self.unit, ones, found = unit, np.ones(n_rows), None
        if alphas.min() >= _WEAK * trace:
            for rows in slices(n_rows, _COLUMNS):
                kernel[rows] += (2 * trace + alphas.max()) * unit[rows] * unit.T
            found = ridge_spectra(roots_of_gram(kernel), ones, alphas, 0, self._solved)
        self.is_ill_conditioned = found is None
        if found is None:
            roots = roots_of_triangle(self._triangle(matrix.export()))
            found = ridge_spectra(roots, ones, alphas, 0, self._solved) or []
        self.duals, self.diagonals = (np.concatenate(each, -1) for each in zip(*found, strict=True))

    def _solved(self, spectrum: Spectrum) -> tuple[Array, Array]:
        """The dual solutions, and the diagonals of the inverses, both with the intercept
        eliminated. The basis is overwritten."""
        basis, unit = spectrum.basis, self.unit[:, 0]
        rhs = product(basis.T, np.hstack([self.unit, self.roots * self.targets()]))
        solved = spectrum.solutions(rhs)
        of_unit, duals = solved[:, :, 0], solved[:, :, 1:]
        shares = of_unit * reciprocal(unit @ of_unit)
        duals = duals - shares[:, :, None] * np.einsum("i,iak->ak", unit, duals)
        diagonals = [spectrum.forms(basis[rows]) for rows in slices(len(basis), _COLUMNS)]
        return duals.swapaxes(1, 2), np.vstack(diagonals) - shares * of_unit

    def _triangle(self, X: MatrixLike) -> Array:
        """That of a QR factorisation of X's transpose, which stands in for the kernel.

        The intercept makes up for any shift of a column. The mean would spread a huge entry over
        all rows, and leave its own row no digits. The median does not.
        """
        counted, X = self.roots[:, 0] > 0, X if isinstance(X, np.ndarray) else X.tocsc()
        triangle = np.zeros((0, len(counted)))
        for some in slices(X.shape[1], max(len(counted), _COLUMNS)):
            block = as_dense(X[:, some]).astype(np.float64)
            block -= np.median(block[counted], axis=0) if self.data.intercept else 0
            triangle = _with_rows(triangle, (self.roots * block / np.sqrt(self.ridge[some])).T)
        length = np.median(column_lengths(triangle)[counted]) + np.sqrt(self.alphas.max())
        return _with_rows(triangle, length * self.unit.T)

    def errors(self) -> Iterator[tuple[Rows, Array]]:
        errors = self.duals * reciprocal(self.roots * self.diagonals)[:, None]
        idle = np.flatnonzero(self.roots == 0)  # leaving these out changes nothing
        for at in range(len(self.alphas) if len(idle) else 0):
            coef = self.coef(np.full(self.Y.shape[1], at)).T
            predictions = self.design.matrix.dot(coef)[idle] - self.means @ coef
            errors[idle, :, at] = self.targets(idle) - predictions
        yield _ALL, errors

    def coef(self, at: Array) -> Array:
        duals = self.roots * self.duals[:, np.arange(len(at)), at]
        products = self.design.matrix.rdot(duals).T - np.outer(duals.sum(axis=0), self.means)
        return products / self.ridge

    def warn_if_inaccurate(self) -> None:
        """A row far nearer to a leverage of 1 than others can lose its digits to huge columns.

        A bound on that loss would be far too pessimistic, so it is measured.
        """
        if not self.is_ill_conditioned:
            return
        counted = self.roots[:, 0] > 0
        diagonals = self.diagonals[counted]
        if (diagonals.min(axis=0) >= _SATURATED * diagonals.max(axis=0)).all():
            return
        twin = _ByRows(self.data, self.alphas * _RESCALING, self.ridge / _RESCALING)
        errors, again = (next(each.errors())[1][counted] for each in (self, twin))
        sizes = np.abs(errors) + np.median(np.abs(errors), axis=0)
        if count := (np.abs(errors - again) > _DOUBTFUL * sizes).any(axis=(1, 2)).sum():
            warnings.warn(
                f"Rounding has made the leave-one-out errors of {count} of the rows inaccurate: "
                "their leverage is nearly 1, and some columns are in huge units. Scale the "
                "columns, or set cv=5.",
                stacklevel=2,
            )


def leave_one_out(run: Run, data: FoldedSquares, alphas: Array, ridge: Array) -> LeaveOneOut:
    """`data` has no folds, and the positive `alphas` multiply each feature's `ridge`."""
    n_rows, n_columns = data.X.matrix.shape
    order = min(n_rows, n_columns)
    require_memory(_BYTES * order**2, f"Leave-one-out on a matrix of order {order}", "Set cv=5.")
    if n_columns < n_rows:
        return _ByColumns(run, data, alphas, ridge)
    (found := _ByRows(data, alphas, ridge)).warn_if_inaccurate()
    return found


def spectral_stage(run: Run) -> AbstractContextManager[None]:
    """The context in which the work of a `LeaveOneOut` is recorded."""
    return run.log.timed(Method.SPECTRAL, "leave-one-out for a ridge has a closed form")
