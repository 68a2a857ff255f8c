"""Preconditioners for the iterative inner solvers.

Pass one as an estimator's ``preconditioner``; its parameters can then be searched, as in
``preconditioner__drop_tol``. Your own needs the one method of :class:`Preconditioner`.
"""

from ._engine.linear.preconditioners import (
    BlockAngular,
    BlockSystem,
    IncompleteCholesky,
    Jacobi,
    Preconditioner,
)

__all__ = ["BlockAngular", "BlockSystem", "IncompleteCholesky", "Jacobi", "Preconditioner"]

for _name in __all__:
    globals()[_name].__module__ = __name__  # pickles name the public module
