"""Dense factorisations and products that Ctrl-C and `max_time` can interrupt.

A small one is a single call of LAPACK or BLAS. A large one goes in panels.

References
----------
T. Joffrain, T. Low, E. Quintana-Orti, R. van de Geijn and F. Van Zee, "Accumulating Householder
transformations, revisited", ACM Transactions on Mathematical Software, 2006.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from ..._typing import Array
from ..base.cost_model import BLAS3_COST, LAPACK_PANEL, UNINTERRUPTED_COST
from ..base.numerics import slices
from ..base.runtime import check_limits
from ..matrices.factor import Factor
from ..matrices.gemm import multiply_into
from ..matrices.panels import pivoted_reflectors, tridiagonal_reflectors, upper_rows

#: The multiply-adds of one call, in products of matrices; and in products with vectors.
_ONE_CALL, _ONE_SLOW_CALL = UNINTERRUPTED_COST / BLAS3_COST / 2, UNINTERRUPTED_COST
#: A product of so many multiply-adds is not worth sharing among threads.
_ONE_THREAD = 2e7
#: Panels are no narrower than the first, and square tiles are as wide as the second.
_NARROWEST, _TILE = 32, 256


def _panels(count: int, work_of_each: float) -> Iterator[slice]:
    return slices(count, max(int(_ONE_CALL / max(work_of_each, 1)), _NARROWEST))


def product(left: Array, right: Array, out: Array | None = None) -> Array:
    """`left @ right`, for matrices. `out` is in C's order."""
    is_gram = np.may_share_memory(left, right)  # of which NumPy computes only half
    if len(left) * right.size <= (_ONE_CALL if is_gram else _ONE_THREAD):
        return left @ right if out is None else np.matmul(left, right, out=out)
    result = np.empty((len(left), right.shape[1])) if out is None else out
    right = _contiguous(right)
    for rows in _panels(len(left), right.size):
        multiply_into(_contiguous(left[rows]), right, result[rows])
    return result


def _contiguous(matrix: Array) -> Array:
    return np.asarray(matrix, np.float64, "F" if matrix.strides[0] < matrix.strides[1] else "C")


def solve_upper(upper: Array, rhs: Array, transposed: bool = False) -> Array:
    """SciPy's own checks would take longer than a small solve."""
    if len(upper) * rhs.size <= _ONE_CALL:
        return blas.dtrsm(1.0, upper, rhs, trans_a=transposed)
    upper, result = np.asfortranarray(upper), np.array(rhs, order="F")
    for some in _panels(rhs.shape[1], upper.size):
        blas.dtrsm(1.0, upper, result[:, some], trans_a=transposed, overwrite_b=True)
    return result


def cholesky(matrix: Array) -> Array | None:
    """U with U'U = M; None unless M is definite. M is in C's order, and is overwritten."""
    if len(matrix) <= _TILE:
        lower, failed = lapack.dpotrf(matrix.T, lower=True, clean=True, overwrite_a=True)
        return None if failed else lower.T
    if not Factor().extend(matrix):
        return None
    for tile in slices(len(matrix), _TILE):
        matrix[tile, : tile.start], matrix[tile, tile] = 0, np.triu(matrix[tile, tile])
    return matrix


def invert_upper(upper: Array) -> Array:
    """It has zeros below its diagonal, and is overwritten."""
    if len(upper) <= _TILE:
        return lapack.dtrtri(upper.T, lower=True, overwrite_c=True)[0].T
    for tile in slices(len(upper), _TILE):
        upper[tile, tile] = corner = invert_upper(upper[tile, tile].copy())
        column = upper[: tile.start, tile] @ -corner
        for rows in slices(tile.start, _TILE):
            upper[rows, tile] = upper[rows, rows.start : tile.start] @ column[rows.start :]
    return upper


def upper_gram(upper: Array) -> Array:
    """`upper.T @ upper`, for a square matrix with zeros below its diagonal."""
    if len(upper) <= _TILE:
        return upper.T @ upper
    gram = np.empty(upper.shape)
    for tile in slices(len(upper), _TILE):
        gram[tile, tile.start :] = upper[: tile.stop, tile].T @ upper[: tile.stop, tile.start :]
        gram[tile.stop :, tile] = gram[tile, tile.stop :].T
    return gram


def pivoted_cholesky(gram: Array, least: float) -> tuple[Array, Array]:
    """As far as pivots exceed `least`: the rows of the upper factor, and the order of its columns.

    `gram` is overwritten. What lies below the factor's diagonal is not to be read.
    """
    size = len(gram)
    if size**3 <= _ONE_CALL * 2:
        factor, pivots, rank, _ = lapack.dpstrf(gram.T, least, overwrite_a=True)
        rank *= factor.item(0) ** 2 > least  # it takes the first in any case
        return factor[:rank], np.subtract(pivots, 1, dtype=np.intp)
    factor, left, taken = np.zeros((size, size)), np.arange(size), np.arange(0)
    while len(left):
        rows, chosen = _pivoted_panel(gram, least)
        factor[len(taken) : len(taken) + len(rows), left] = rows
        kept = np.delete(np.arange(len(left)), chosen)
        taken, left, rows = np.append(taken, left[chosen]), left[kept], rows[:, kept]
        if len(chosen) < _TILE:
            break
        for some in slices(len(left), _TILE):  # each row moves up, so none is lost
            gram[some, : len(left)] = gram[kept[some]][:, kept] - rows[:, some].T @ rows
        gram = gram[: len(left), : len(left)]
    pivots = np.append(taken, left)
    return factor[: len(taken)].take(pivots, axis=1), pivots


def _pivoted_panel(gram: Array, least: float) -> tuple[Array, list[int]]:
    rows, pivots, chosen = np.empty((_TILE, len(gram))), gram.diagonal().copy(), list[int]()
    while len(chosen) < _TILE and pivots[best := int(pivots.argmax())] > least:
        count, root = len(chosen), np.sqrt(pivots[best])
        rows[count] = (gram[best] - rows[:count, best] @ rows[:count]) / root
        pivots -= rows[count] ** 2
        rows[count, best], pivots[best] = root, -np.inf
        chosen.append(best)
    return rows[: len(chosen)], chosen


def _reflect(packed: Array, factors: Array, columns: Array, transposed: bool) -> None:
    """Apply the first reflectors in place. Both matrices are in Fortran's order."""
    room = LAPACK_PANEL * (columns.shape[1] + LAPACK_PANEL + 1)
    lapack.dormqr("L", "NT"[transposed], packed[:, : len(factors)], factors, columns, room, True)


def _reflectors(packed: Array) -> Array:
    """As `dgeqrf`, in place. Return the factors."""
    factors, count = np.empty(0), min(packed.shape)
    if 0 < 2 * packed.size * count <= _ONE_CALL:
        return lapack.dgeqrf(packed, lwork=LAPACK_PANEL * packed.shape[1], overwrite_a=True)[1]
    for some in _panels(packed.shape[1], 2 * len(packed) * count):
        if len(factors):
            _reflect(packed, factors, packed[:, some], True)
        if some.start < count:
            rest, room = packed[some.start :, some], LAPACK_PANEL * (some.stop - some.start)
            found, own = lapack.dgeqrf(rest, lwork=room, overwrite_a=True)[:2]
            rest[:], factors = found, np.append(factors, own)
    return factors


def _basis(packed: Array, factors: Array) -> Array:
    count = len(factors)
    if len(packed) * count**2 <= _ONE_CALL:
        return lapack.dorgqr(packed[:, :count], factors, lwork=LAPACK_PANEL * max(count, 1))[0]
    basis = np.eye(len(packed), count, order="F")
    for some in _panels(count, 2 * basis.size):
        _reflect(packed, factors[: some.stop], basis[:, some], False)
    return basis


def qr(columns: Array) -> tuple[Array, Array]:
    """An orthonormal basis and a triangle, both thin. The columns may be overwritten."""
    factors = _reflectors(packed := np.asfortranarray(columns))
    return _basis(packed, factors), upper_rows(packed, len(factors))


def triangle_of(columns: Array) -> Array:
    """The same without the basis."""
    factors = _reflectors(packed := np.asfortranarray(columns))
    return upper_rows(packed, len(factors))


def pivoted_qr(columns: Array) -> tuple[Array, Array, Array]:
    """As `qr`, and the order of the triangle's columns."""
    factors, pivots = pivoted_reflectors(packed := np.asfortranarray(columns))
    return _basis(packed, factors), upper_rows(packed, len(factors)), pivots


def eigenvalues(matrix: Array) -> Array:
    """Rising, of a symmetric matrix in C's order, which is overwritten."""
    diagonal, below, _ = tridiagonal_reflectors(matrix.T)
    return lapack.dsterf(diagonal, below)[0] if len(below) else diagonal


def tridiagonalise(matrix: Array, basis: Array) -> tuple[Array, Array]:
    """The diagonal and the subdiagonal of Q' M Q, for an orthogonal Q. `basis` becomes `basis @ Q`.

    M is symmetric, in C's order, and overwritten.
    """
    diagonal, below, factors = tridiagonal_reflectors(matrix.T)
    for some in slices(len(factors), _TILE):
        # These reflectors together are I - V' inv(T) V, with T the upper `triangle`.
        vectors, own = np.triu(matrix[some, some.start + 1 :], 1), factors[some]
        np.fill_diagonal(vectors, 1)
        vectors[own == 0] = 0
        triangle = vectors @ vectors.T
        np.fill_diagonal(triangle, 1 / np.where(own, own, 1))
        shares = solve_upper(triangle, vectors)
        for rows in slices(len(basis), 2 * _TILE):
            part = basis[rows, some.start + 1 :]
            part -= (part @ vectors.T) @ shares
    return diagonal, below


def has_quick_eigh(order: int) -> bool:
    """Whether LAPACK finds the eigenvectors in one short call."""
    return order**3 <= _ONE_SLOW_CALL / 2


def eigh(matrix: Array) -> tuple[Array, Array]:
    """As `eigenvalues`, with the eigenvectors. Those of the tridiagonal form take one call."""
    if has_quick_eigh(len(matrix)):
        return np.linalg.eigh(matrix)
    diagonal, below, factors = tridiagonal_reflectors(matrix.T)
    packed = np.asfortranarray(matrix.T[1:, :-1])
    values, vectors = linalg.eigh_tridiagonal(diagonal, below, check_finite=False)
    check_limits()
    for some in _panels(len(matrix), 2 * matrix.size):
        _reflect(packed, factors, columns := np.asfortranarray(vectors[1:, some]), False)
        vectors[1:, some] = columns
    return values, vectors


def has_quick_svd(matrix: Array) -> bool:
    """Whether LAPACK finds the singular values, which it cannot do in panels, in one short call."""
    return matrix.size * min(matrix.shape) <= _ONE_SLOW_CALL / 8
