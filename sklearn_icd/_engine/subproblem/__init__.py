"""Inner solvers and their preconditioners: they minimise a block's model to the inner tolerance."""

from collections.abc import Callable

from .krylov import ConjugateGradient, Method, PythonMethod
from .methods import kaczmarz, lsmr, lsqr, minres
from .model import InnerSolver, LinearSolver, Model, System
from .tolerance import Tolerance

ITERATIVE_METHODS: dict[str, Callable[[], Method]] = {
    "cg": ConjugateGradient,
    "minres": lambda: PythonMethod(minres),
    "lsqr": lambda: PythonMethod(lsqr),
    "lsmr": lambda: PythonMethod(lsmr),
    "kaczmarz": lambda: PythonMethod(kaczmarz),
}
LINEAR_SOLVERS = ("cholesky", *ITERATIVE_METHODS)
SWEEPING_SOLVERS = ("cd", "adaptive")
PROXIMAL_SOLVERS = (*SWEEPING_SOLVERS, "projected-gradient", "interior-point")

__all__ = [
    "ITERATIVE_METHODS",
    "LINEAR_SOLVERS",
    "PROXIMAL_SOLVERS",
    "SWEEPING_SOLVERS",
    "InnerSolver",
    "LinearSolver",
    "Model",
    "System",
    "Tolerance",
]
