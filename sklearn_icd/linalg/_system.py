"""A linear system as a problem for the engine, and its solve."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from sklearn.exceptions import ConvergenceWarning

from .._arguments import ArgumentError, check_number, is_named
from .._engine.base.budget import Budget, require_memory
from .._engine.base.numerics import EPSILON, reciprocal
from .._engine.base.resources import threads
from .._engine.base.status import Status
from .._engine.certificates.base import Certifier
from .._engine.certificates.certificate import Certificate
from .._engine.datafits import Composite, Design, Quadratic
from .._engine.drivers.outcome import inexactness
from .._engine.hessians.explicit import ExplicitHessian
from .._engine.linear.inverses import IndefiniteError
from .._engine.loop.assemble import Parts, loop_parts
from .._engine.loop.loop import Solver
from .._engine.loop.monitor import Monitor
from .._engine.loop.record import ObjectiveOverflowError, as_history
from .._engine.loop.settings import LoopSettings
from .._engine.losses import RowLoss, Squared
from .._engine.matrices import Matrix
from .._engine.penalties import Separable
from .._engine.planning.resolve import resolve
from .._engine.planning.settings import Settings, check_settings, seeded
from .._engine.problem import Problem
from .._fitting.base import pass_cost
from .._sparse import as_dense
from .._typing import Array, DataLike, MatrixLike, Unchecked
from ._checks import check_operator, check_symmetric, check_vector
from ._result import Result

INCONSISTENT = (
    "If the system has no solution, use kaczmarz(A, b, least_squares=True) or LinearRegression. "
    "Otherwise raise maxiter, block_size or rtol."
)
INDEFINITE = "A must be positive definite, and it is not."
#: `inner_alpha` where nothing else ends an inexact step.
_INEXACT = 0.01


class ResidualCertifier(Certifier):
    """The dual's gradient is A x - b. Stop when the norm of what it violates is at most `tol`."""

    def __init__(self, problem: Problem, tol: float, unreachable: float) -> None:
        super().__init__(problem, tol)
        self.unreachable, self.inverse = unreachable, reciprocal(problem.datafit.diagonal)
        self.norms: list[float] = []

    def __call__(self) -> Certificate:
        datafit, penalty, y = self.problem.datafit, self.problem.penalty, self.problem.x
        datafit.refresh(y)
        gradient = datafit.gradient()
        excess = gradient if penalty.smooth else np.maximum(penalty.violations(y, gradient), 0)
        self.norms.append(float(np.hypot(np.linalg.norm(excess), self.unreachable)))
        objective, norm = datafit.total(y), self.norms[-1]
        residual = 0.5 * float(excess @ (excess * self.inverse))
        enough = np.array([0.1 * residual * min(self.tol / (norm or 1.0), 1.0) ** 2])
        # The steps up to the next certificate bring rounding errors of their own size.
        noise = self.noise() / 16 + 2 * EPSILON**2 * float((excess**2 * self.inverse).max())
        return Certificate(
            objective, np.nan, norm, self.tol, residual, -1.0, gradient, enough, noise
        )


@dataclass
class Stopping:
    """The arguments that all functions share."""

    rtol: float
    atol: float
    maxiter: int | None
    callback: Callable[[Array], object] | None

    def __post_init__(self) -> None:
        check_number("rtol", self.rtol)
        check_number("atol", self.atol)
        if self.maxiter is not None:
            check_number("maxiter", self.maxiter, integer=True)
        if self.callback is not None and not callable(self.callback):
            raise ArgumentError("callback", self.callback, "callable or None")


class Projection:
    """The dual of projecting x0 on A x = b in the metric B. `upper` marks rows that are <=."""

    def __init__(
        self,
        A: MatrixLike,
        b: Array,
        x0: Array,
        B: DataLike | str | None = None,
        upper: Array | None = None,
    ) -> None:
        self.x0, self.cost = x0, pass_cost(A)
        slack, self.unreachable, self.advice = b - Matrix.wrap(A).dot(x0), 0.0, INCONSISTENT
        self.reference = float(np.linalg.norm(b) or np.linalg.norm(slack))
        self.back: Callable[[Array], Array] = lambda z: z
        datafit: Composite | Quadratic
        if is_named(B, "A"):
            self.advice = "Raise maxiter or rtol, and make sure that A is positive definite."
            hessian = ExplicitHessian(check_symmetric(A, "A"))
            hessian.must_be_semidefinite = True
            datafit = Quadratic(hessian, -slack[:, None])
        else:
            matrix = Matrix.wrap(A if B is None else self._whiten(A, B)).T
            design = Design(matrix, None, False)
            # No step can mend a zero row, and it must not attract the greedy rules.
            empty = design.hessian.diagonal == 0
            broken = slack if upper is None else np.where(upper, np.minimum(slack, 0), slack)
            self.unreachable = float(np.linalg.norm(broken[empty]))
            loss = RowLoss(Squared(), np.zeros(A.shape[1]), None)
            datafit = Composite(design, loss, np.where(empty, 0.0, -slack))
        penalty = Separable(len(b))
        if upper is not None and upper.any():
            terms = Separable(len(b), upper=np.where(upper, 0.0, np.inf)).table
            penalty = Separable(len(b), table=terms)
        self.problem = Problem(datafit, penalty, np.zeros(len(b)), textbook=True)

    def _whiten(self, A: MatrixLike, B: Unchecked) -> MatrixLike:
        """A R^-T, for B = R R'. A diagonal B keeps A sparse."""
        n = A.shape[1]
        B = sparse.diags_array(check_vector("B", B, n)) if np.ndim(B) == 1 else B
        B = check_symmetric(check_operator(B, "B"), "B")
        if B.shape[0] != n:
            raise ValueError(f"B must have shape {(n, n)}; got {B.shape}.")
        if (B != 0).sum() == n:
            scales = 1 / np.sqrt(B.diagonal())
            self.back = lambda z: scales * z
            return (
                sparse.csr_array(A @ sparse.diags_array(scales))
                if sparse.issparse(A)
                else A * scales
            )
        require_memory(
            16.0 * n * sum(A.shape), "A metric B that is not diagonal", 'Use B=None or B="A".'
        )
        try:
            root = linalg.cholesky(as_dense(B), lower=True)
        except linalg.LinAlgError:
            raise ValueError("B must be positive definite, and it is not.") from None
        self.back = lambda z: linalg.solve_triangular(root, z, lower=True, trans="T")
        return linalg.solve_triangular(root, as_dense(A.T), lower=True).T

    def primal(self) -> Array:
        datafit = self.problem.datafit.composite
        return self.x0 + (self.problem.x if datafit is None else self.back(datafit.raw[:, 0]))

    def solve(
        self,
        settings: Settings,
        stopping: Stopping,
        make_parts: Callable[[Problem, LoopSettings], Parts] = loop_parts,
    ) -> Result:
        """Run the loop. With a callback, and unless told otherwise, every step is checked."""
        check_settings(settings)
        if stopping.callback is not None and is_named(settings.check_every, "auto"):
            settings.check_every = 1
        problem, target = self.problem, max(stopping.rtol * self.reference, stopping.atol)
        certifier = ResidualCertifier(problem, target, self.unreachable)

        def observe() -> bool:
            if stopping.callback is not None:
                stopping.callback(self.primal())
            return False

        with threads(settings.n_jobs, self.cost), np.errstate(over="ignore", invalid="ignore"):
            resolved = resolve(problem, seeded(settings))
            observer = None if stopping.callback is None else observe
            monitor = Monitor(
                problem, resolved, Budget(settings.max_time), observer, stopping.maxiter
            )
            try:
                problem.initialise()
                Solver(problem, resolved, *make_parts(problem, resolved)).minimise(
                    certifier, monitor
                )
            except (IndefiniteError, ObjectiveOverflowError) as error:
                if problem.datafit.composite is None:
                    raise ValueError(INDEFINITE) from error
                raise
        history = as_history(monitor.rows) | {"residual": np.array(certifier.norms)}
        del history["gap"], history["active_set_size"]
        message = f"The residual is {certifier.norms[-1]:.3g}, and the tolerance {target:.3g}."
        converged = monitor.status == Status.CONVERGED
        if not converged:
            advice = "Raise max_time." if monitor.status == Status.OUT_OF_TIME else self.advice
            message = f"No convergence in {monitor.block_updates} steps. {message} {advice}"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        if remark := inexactness(monitor, resolved):
            warnings.warn(remark, ConvergenceWarning, stacklevel=3)
        return Result(self.primal(), problem.x, converged, monitor.block_updates, history, message)

    def relax(self, omega: float) -> None:
        """Scale every step by omega."""
        check_number("omega", omega, 0, 2, above=True)
        if omega == 2:
            raise ArgumentError("omega", omega, "below 2")
        self.problem.relaxation = omega


def step_settings(
    inner_solver: str,
    inner_max_iter: int | None,
    inner_alpha: float | None,
    inner_beta: float,
    inner_error: str,
    **others: Unchecked,
) -> Settings:
    """Random blocks, unless `others` say otherwise. `inner_max_iter` alone is a fixed count."""
    if is_named(inner_error, "auto") and inner_alpha is None and not inner_beta:
        inner_error = "estimate"
    if inner_alpha is None:
        exact = inner_solver == "cholesky" or inner_max_iter is not None or inner_beta
        inner_alpha = 0.0 if exact else _INEXACT
    others = {"selection": "random", "blocks": "variable"} | others
    return Settings(
        inner_solver=inner_solver,
        inner_max_iter=inner_max_iter,
        inner_alpha=inner_alpha,
        inner_beta=inner_beta,
        inner_error=inner_error,
        preconditioner=None,
        **others,
    )
