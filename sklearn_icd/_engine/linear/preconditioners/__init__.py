"""Preconditioner objects, which `sklearn_icd.preconditioners` makes public."""

from .block_angular import BlockAngular
from .incomplete import IncompleteCholesky
from .protocol import BlockSystem, Jacobi, Preconditioner, adapted

PRECONDITIONERS = {"ichol": IncompleteCholesky, "block-angular": BlockAngular}

__all__ = [
    "PRECONDITIONERS",
    "BlockAngular",
    "BlockSystem",
    "IncompleteCholesky",
    "Jacobi",
    "Preconditioner",
    "adapted",
]
