"""Linear systems: factorisations, Krylov solvers and preconditioners."""

from collections.abc import Callable

from .krylov import ConjugateGradient, KrylovMethod, PythonMethod
from .methods import kaczmarz, lsmr, lsqr, minres
from .system import LinearSolver, System
from .tolerance import Tolerance

ITERATIVE_METHODS: dict[str, Callable[[], KrylovMethod]] = {
    "cg": ConjugateGradient,
    "minres": lambda: PythonMethod(minres),
    "lsqr": lambda: PythonMethod(lsqr),
    "lsmr": lambda: PythonMethod(lsmr),
    "kaczmarz": lambda: PythonMethod(kaczmarz),
}
LINEAR_SOLVERS = ("cholesky", *ITERATIVE_METHODS)

__all__ = ["ITERATIVE_METHODS", "LINEAR_SOLVERS", "LinearSolver", "System", "Tolerance"]
