"""Curvature matrices of blocks: all that inner solvers see of the data and the loss."""

from .base import Hessian
from .gram import GramHessian

__all__ = ["GramHessian", "Hessian"]
