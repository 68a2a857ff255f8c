"""The iteration counts and rates that the papers prove, and their constants for some problems.

"ICD" is Tappenden, Richtárik and Gondzio (2016), "Sketch" is Loizou and Richtárik (2020), and
"Greed" is Nutini's thesis (2018). An iteration is one block update. A rate is the factor by
which one iteration shrinks the (expected) error, at the least.
"""

from __future__ import annotations

from math import ceil, log, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import check_number, check_option
from ._data_constants import kaczmarz_constants, lasso_constants, ridge_constants
from ._typing import Unchecked

__all__ = [
    "active_set_iterations",
    "coordinate_rate",
    "icd_iterations",
    "inner_solver_rate",
    "kaczmarz_constants",
    "kaczmarz_rate",
    "largest_alpha",
    "largest_beta",
    "lasso_constants",
    "ridge_constants",
    "sketch_error",
    "sketch_rate",
]

#: The rows of ICD's Table 1, and the constants that each needs.
_CASES = {
    "convex": ("n_blocks", "radius"),
    "convex-linear": ("n_blocks", "radius"),
    "strongly-convex": ("n_blocks", "mu"),
    "smooth-convex": ("radius",),
    "smooth-strongly-convex": ("mu",),
}
#: Numbers that differ by less than this share may be equal.
_ROUNDING = 1e-12


def _positive(purpose: str, **constants: float | None) -> None:
    for name, value in constants.items():
        if value is None:
            raise ValueError(f"{purpose} needs {name}.")
        check_number(name, value, above=True)


def _share(name: str, value: float) -> None:
    """Require 0 <= value < 1."""
    check_number(name, value, 0, float(np.nextafter(1, 0)))


class _Row(NamedTuple):
    """An iteration removes the share `1 / c` of the error or, if `sublinear`, `error / c`."""

    c: float
    sublinear: bool
    epsilon: float

    @property
    def share(self) -> float:
        """That share, at the target."""
        return self.epsilon / self.c if self.sublinear else 1 / self.c


def _combined_mu(mu_f: float, mu_psi: float, mu: float | None) -> float:
    if mu is not None:
        raise ValueError("mu does not go with mu_f and mu_psi, which determine it. Drop either.")
    check_number("mu_f", mu_f, 0, 1)
    check_number("mu_psi", mu_psi)
    return (mu_f + mu_psi) / (1 + mu_psi)


def _row(case: str, epsilon: float, rho: float, initial_gap: float, **given: Unchecked) -> _Row:
    check_option("case", case, _CASES)
    if case == "strongly-convex" and {"mu_f", "mu_psi"} & set(given):
        given["mu"] = _combined_mu(given.pop("mu_f", 0), given.pop("mu_psi", 0), given.get("mu"))
    needed = {name: given.pop(name, None) for name in _CASES[case]}
    if unknown := set(given) - {"n_blocks", "radius", "mu"}:
        raise TypeError(f"Unexpected constants {sorted(unknown)}.")
    _positive(f'case="{case}"', epsilon=epsilon, rho=rho, initial_gap=initial_gap, **needed)
    _share("rho", rho)
    if epsilon >= initial_gap:
        raise ValueError(f"epsilon={epsilon:g} must be below initial_gap={initial_gap:g}.")
    n = needed.get("n_blocks", 1)
    if "mu" in needed:
        check_number("mu", needed["mu"], 0, 1)
        return _Row(n / needed["mu"], False, epsilon)
    squared = needed["radius"] ** 2
    if case != "convex-linear":
        return _Row(
            2 * n * (max(squared, initial_gap) if case == "convex" else squared), True, epsilon
        )
    if epsilon >= squared:
        raise ValueError(f'case="convex-linear" needs epsilon below radius**2 = {squared:g}.')
    return _Row(2 * n * squared / epsilon, False, epsilon)


def icd_iterations(
    case: str,
    epsilon: float,
    rho: float,
    *,
    initial_gap: float,
    alpha: float = 0.0,
    beta: float = 0.0,
    **constants: float,
) -> int:
    """Random block updates after which ``F - F* <= epsilon`` with probability ``1 - rho``.

    This is ICD's Table 1, for block errors of at most ``alpha * (F - F*) + beta``. With both 0
    it is the count of the exact method.

    Parameters
    ----------
    case : str
        The row, with the `constants` that it needs:

        - "convex" and "convex-linear" (Theorem 5.1, i and ii): `n_blocks`, `radius`;
        - "strongly-convex" (5.2): `n_blocks`, and ``mu = (mu_f + mu_psi) / (1 + mu_psi)``, from
          the strong convexities of the loss and of the penalty in the norm of the block constants
          l. In place of `mu`, you may give `mu_f` and `mu_psi`;
        - "smooth-convex" (6.1): `radius`, in the norm of l / p;
        - "smooth-strongly-convex" (6.2): `mu`, the strong convexity in the norm of l / p.
    epsilon, rho : float
        The accuracy, and the probability of missing it.
    initial_gap : float
        ``F(x0) - F*``.
    alpha, beta : float, default=0
        The inexactness.
    **constants : float
        Those that the case names. `radius` is that of the level set of x0.

    Raises
    ------
    ValueError
        If the theorem does not cover the accuracy. The message gives the floor.
    """
    row = _row(case, epsilon, rho, initial_gap, **constants)
    check_number("alpha", alpha)
    check_number("beta", beta)
    if row.sublinear or case == "convex-linear":
        c = row.c if row.sublinear else row.c * epsilon
        floor = c / 2 * (alpha + sqrt(alpha**2 + 4 * beta / (c * rho)))
    elif alpha >= row.share * (1 - _ROUNDING):
        raise ValueError(f"alpha={alpha:g} must be below {row.share:g}, or no accuracy is reached.")
    else:
        floor = beta / (rho * (row.share - alpha))
    # At the supremum of alpha or beta, rounding may leave the floor just below epsilon.
    spare = epsilon * rho * (row.share - alpha) - beta
    if epsilon <= floor or spare <= _ROUNDING * epsilon * rho * row.share:
        raise ValueError(
            f"epsilon={epsilon:g} is unreachable: with alpha={alpha:g}, beta={beta:g} and "
            f"rho={rho:g} the floor is {floor:g}. Lower alpha or beta."
        )
    slowed = 1 / (row.share - alpha)
    start = epsilon if row.sublinear else initial_gap
    count = slowed * log((start - beta * slowed) / (epsilon * rho - beta * slowed))
    if row.sublinear:
        sigma = sqrt(alpha**2 + 4 * beta / row.c)
        if sigma >= 1:
            raise ValueError(f"The theorem needs alpha**2 + 4 beta / {row.c:g} below 1.")
        count += row.c / (epsilon - row.c * (alpha + sigma) / 2) + 2
    return ceil(count)


def largest_alpha(
    case: str,
    epsilon: float,
    rho: float,
    *,
    initial_gap: float,
    beta: float = 0.0,
    **constants: float,
) -> float:
    """The supremum of the alphas for which :func:`icd_iterations` is finite, given beta."""
    row = _row(case, epsilon, rho, initial_gap, **constants)
    icd_iterations(case, epsilon, rho, initial_gap=initial_gap, beta=beta, **constants)
    alpha = row.share - beta / (rho * epsilon)
    return min(alpha, sqrt(1 - 4 * beta / row.c)) if row.sublinear else alpha


def largest_beta(
    case: str,
    epsilon: float,
    rho: float,
    *,
    initial_gap: float,
    alpha: float = 0.0,
    **constants: float,
) -> float:
    """The supremum of the betas for which :func:`icd_iterations` is finite, given alpha.

    The count grows without limit towards it, so use a share of it, such as half.
    """
    row = _row(case, epsilon, rho, initial_gap, **constants)
    icd_iterations(case, epsilon, rho, initial_gap=initial_gap, alpha=alpha, **constants)
    beta = rho * epsilon * (row.share - alpha)
    return min(beta, row.c * (1 - alpha**2) / 4) if row.sublinear else beta


def sketch_rate(
    lambda_min: float, *, omega: float = 1.0, q: float = 0.0, error: str = "distance"
) -> float:
    """The rate of ``E |x - x*|_B^2`` for sketch-and-project with a relative error (Sketch Table 1).

    Parameters
    ----------
    lambda_min : float
        The smallest eigenvalue, other than zero, of the expected projection.
    omega : float, default=1
        The step length.
    q : float, default=0
        The size of the error; 0 gives the exact rate ``1 - omega (2 - omega) lambda_min``.
    error : {"distance", "orthogonal-distance", "orthogonal-step"}, default="distance"
        The error is at most q times the distance to the solution (Theorem 3.8); and also
        orthogonal to that of the exact step (3.9 ii); or orthogonal, and at most q times the
        exact projection's length (3.9 iii).
    """
    check_number("lambda_min", lambda_min, 0, 1, above=True)
    check_number("omega", omega, 0, float(np.nextafter(2, 0)), above=True)
    check_number("q", q)
    check_option("error", error, ("distance", "orthogonal-distance", "orthogonal-step"))
    gain = omega * (2 - omega)
    exact = 1 - gain * lambda_min
    rate, limit = {
        "distance": ((sqrt(exact) + q) ** 2, 1 - sqrt(exact)),
        "orthogonal-distance": (exact + q**2, sqrt(1 - exact)),
        "orthogonal-step": (exact + q**2 * lambda_min, sqrt(gain)),
    }[error]
    if q >= limit:
        raise ValueError(f"q={q:g} must be below {limit:g} for the method to converge.")
    return rate


def sketch_error(
    lambda_min: float,
    distance: float,
    sigmas: ArrayLike,
    *,
    omega: float = 1.0,
    orthogonal: bool = False,
) -> float:
    """The bound after ``len(sigmas)`` steps whose errors have at most those sizes.

    It bounds ``E |x - x*|_B`` (Sketch Theorem 3.6) or, if the errors are `orthogonal`, the root
    of ``E |x - x*|_B^2`` (3.9 i). `distance` is ``|x0 - x*|_B``.
    """
    check_number("distance", distance)
    power, rate = 2 if orthogonal else 1, sketch_rate(lambda_min, omega=omega)
    bound = distance**power
    for sigma in np.ravel(sigmas):
        check_number("sigmas", sigma)
        bound = rate ** (power / 2) * bound + sigma**power
    return float(bound ** (1 / power))


def inner_solver_rate(lambda_min: float, theta: float, inner_iterations: int) -> float:
    """The rate with so many steps of an inner solver whose own is theta (Sketch Theorem 4.5)."""
    _share("theta", theta)
    check_number("inner_iterations", inner_iterations, 1, integer=True)
    return sketch_rate(lambda_min, q=theta ** (inner_iterations / 2), error="orthogonal-step")


def _rate(share: float) -> float:
    if share > 1 + _ROUNDING:
        raise ValueError("These constants contradict each other: they give a negative rate.")
    return max(1 - share, 0.0)


def _constants(name: str, values: ArrayLike) -> np.ndarray:
    array = np.asarray(values, dtype=np.float64)
    if array.ndim != 1 or not (np.isfinite(array).all() and (array >= 0).all() and array.any()):
        raise ValueError(f"{name} must be a vector of non-negative numbers, not all zero.")
    return array


def coordinate_rate(
    rule: str,
    lipschitz: ArrayLike,
    *,
    mu: float | None = None,
    mu_1: float | None = None,
    mu_L: float | None = None,
    error: float = 0.0,
) -> float:
    """The rate of ``F - F*`` for coordinate descent on a strongly convex F (Greed 2.2 to 2.7).

    Parameters
    ----------
    rule : {"random", "lipschitz", "gs", "gsl", "gs-q", "gs-1"}
    lipschitz : array-like
        The constant of each coordinate.
    mu, mu_1, mu_L : float, default=None
        The strong convexity in the 2-norm, the 1-norm, and the 1-norm weighted by the roots of
        `lipschitz`. A greedy rule takes the best bound that those given imply.
    error : float, default=0
        For "gs" and "gsl": the share by which the chosen score may fall short of the best.
    """
    check_option("rule", rule, ("random", "lipschitz", "gs", "gsl", "gs-q", "gs-1"))
    L = _constants("lipschitz", lipschitz)
    _share("error", error)
    if error and rule not in ("gs", "gsl"):
        raise ValueError(f'error does not go with rule="{rule}". Use rule="gs" or "gsl".')
    scales = {"mu": L.sum() if rule in ("lipschitz", "gsl") else len(L) * L.max()}
    scales |= {"mu_1": L.max()} if rule in ("gs", "gsl", "gs-1") else {}
    scales |= {"mu_L": 1.0} if rule == "gsl" else {}
    given = {"mu": mu, "mu_1": mu_1, "mu_L": mu_L}
    usable = {name: value for name in scales if (value := given[name]) is not None}
    missing: dict[str, float | None] = {" or ".join(scales): None}
    _positive(f'rule="{rule}"', **(usable or missing))
    return _rate((1 - error) ** 2 * max(value / scales[name] for name, value in usable.items()))


def kaczmarz_rate(
    rule: str, row_norms: ArrayLike, sigma: float, *, normalized: bool = False, error: float = 0.0
) -> float:
    """The rate of ``|x - x*|^2`` for Kaczmarz's method (Greed 3.3 and 3.6).

    Parameters
    ----------
    rule : {"random", "lipschitz", "max-residual", "max-distance"}
    row_norms : array-like
        The lengths of A's rows.
    sigma : float
        A Hoffman constant. For the random rules it is A's smallest singular value other than
        zero. For the greedy ones it is that in the maximum norm, at least the former over the
        root of the number of rows.
    normalized : bool, default=False
        Whether sigma is that of A with rows of unit length, which gives the tighter rates of
        "random" and "max-distance".
    error : float, default=0
        For the greedy rules: the share by which the chosen score may fall short of the best.
    """
    check_option("rule", rule, ("random", "lipschitz", "max-residual", "max-distance"))
    squares, greedy = _constants("row_norms", row_norms) ** 2, rule.startswith("max")
    _positive(f'rule="{rule}"', sigma=sigma)
    _share("error", error)
    if (error and not greedy) or (normalized and rule in ("lipschitz", "max-residual")):
        raise ValueError(
            f'{"normalized" if greedy or not error else "error"} does not go with rule="{rule}".'
        )
    longest = 1.0 if normalized else squares.max()
    scale = longest if greedy else squares.sum() if rule == "lipschitz" else len(squares) * longest
    return _rate(((1 - error) * sigma) ** 2 / scale)


def active_set_iterations(
    kappa: float, lipschitz: float, gamma: float, delta: float, *, extra: int = 0
) -> int:
    """Iterations after which the optimum's zeros are found (Greed Theorem 10).

    Parameters
    ----------
    kappa, gamma : float
        The method's iterates obey ``|x_k - x*| <= gamma * (1 - 1 / kappa)**k``.
    lipschitz : float
        The constant of the gradient.
    delta : float
        The least distance of a zero's gradient from the rim of its subdifferential.
    extra : int, default=0
        The iterations that the rule then needs to visit those variables; at most n for "cyclic".
    """
    check_number("kappa", kappa, 1)
    check_number("extra", extra, integer=True)
    _positive("The bound", lipschitz=lipschitz, gamma=gamma, delta=delta)
    return max(ceil(kappa * log(2 * lipschitz * gamma / delta)), 0) + extra
