"""Storage: the only place that knows layout, dtype and index width."""

from .matrix import Matrix

__all__ = ["Matrix"]
