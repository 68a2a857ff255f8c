"""Inner solvers: they minimise a block's model to the inner tolerance."""

from collections.abc import Callable

from .cholesky import Cholesky
from .descent import CoordinateDescent
from .krylov import Krylov, conjugate_gradient, kaczmarz, lsmr, lsqr, minres
from .model import InnerSolver, LinearSolver, Model, System, Tolerance
from .newton import NewtonSolver
from .preconditioners.builtin import Builder
from .projected_gradient import ProjectedGradient

LINEAR_SOLVERS: dict[str, Callable[[Builder], LinearSolver]] = {
    "cholesky": lambda builder: Cholesky(),
    "cg": lambda builder: Krylov(conjugate_gradient, builder),
    "minres": lambda builder: Krylov(minres, builder),
    "lsqr": lambda builder: Krylov(lsqr, builder),
    "lsmr": lambda builder: Krylov(lsmr, builder),
    "kaczmarz": lambda builder: Krylov(kaczmarz, builder),
}
PROXIMAL_SOLVERS: dict[str, Callable[[Builder], InnerSolver]] = {
    "cd": lambda builder: CoordinateDescent(),
    "projected-gradient": lambda builder: ProjectedGradient(scaled=builder is not None),
}

__all__ = [
    "LINEAR_SOLVERS",
    "PROXIMAL_SOLVERS",
    "InnerSolver",
    "LinearSolver",
    "Model",
    "NewtonSolver",
    "System",
    "Tolerance",
]
