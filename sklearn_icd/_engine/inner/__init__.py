"""Inner solvers: they minimise a block's model to the inner tolerance."""

from .model import InnerSolver, Model

SWEEPING_SOLVERS = ("cd", "adaptive")
PROXIMAL_SOLVERS = (*SWEEPING_SOLVERS, "projected-gradient", "interior-point")

__all__ = ["PROXIMAL_SOLVERS", "SWEEPING_SOLVERS", "InnerSolver", "Model"]
