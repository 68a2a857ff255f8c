"""From checked data to the engine's problems, and from their solutions to models."""

from .._engine.presolve.data import Presolved, Structure, take_rows

__all__ = ["Presolved", "Structure", "take_rows"]
