"""Storage: the only place that knows layout, dtype and index width."""

from .matrix import Matrix, Moments

__all__ = ["Matrix", "Moments"]
