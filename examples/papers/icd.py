"""The experiments of Tappenden, Richtárik and Gondzio, "Inexact coordinate descent" (2016)."""

from math import ceil

import numpy as np
from common import draw, load_matrix, main

from sklearn_icd import Lasso, Ridge
from sklearn_icd.datasets import make_block_angular, make_lasso
from sklearn_icd.preconditioners import BlockAngular

#: Table 2: the number of blocks, their rows and columns, and the linking rows.
PROBLEMS = [
    *(
        (n, rows, rows // 10, links)
        for n, rows in ((100, 10**4), (10, 10**5), (100, 10**5))
        for links in (1, 10, 100)
    ),
    *((10, 10**4 - links, 10**4, links) for links in (1, 10, 1000)),
    *((100, 10**4 - links, 10**4, links) for links in (1, 100, 1000)),
]
#: The paper's objective is half of Ridge's; its epsilon and its beta are both 0.1.
EPSILON = BETA = 0.2
#: The paper stops CG by its residual, which proves nothing. A proof would take a factor.
INEXACT = {"inner_beta": BETA, "inner_error": "estimate"}
CG = {"inner_solver": "cg", "preconditioner": None} | INEXACT
#: The exact method is left out if its factors exceed the engine's cache.
FACTOR_BYTES = 2**30


def descend(X, y, size, seconds, **settings) -> str:
    """Block updates, inner iterations and seconds until the objective is below EPSILON."""
    tol = 0.03 * np.sqrt(EPSILON / (y @ y))
    fixed = {"selection": "random", "blocks": "order", "block_size": size, "random_state": 0}
    limits = {"tol": tol, "max_time": seconds, "check_every": ceil(X.shape[1] / size)}
    history = Ridge(0, fit_intercept=False, **fixed, **limits, **settings).fit(X, y).history_
    if history["objective"][-1] >= EPSILON:
        return (
            f"objective {history['objective'][-1]:.2g} after {history['block_updates'][-1]} updates"
        )
    row = np.argmax(history["objective"] < EPSILON)
    return "{block_updates} / {inner_iterations} / {time:.2f} s".format(
        **{k: v[row] for k, v in history.items()}
    )


def exact_and_cg(X, y, size, seconds) -> list[str]:
    n_bytes = 8 * size * X.shape[1]
    exact = (
        descend(X, y, size, seconds, inner_solver="cholesky")
        if n_bytes <= FACTOR_BYTES
        else f"{n_bytes / 1e9:.0f} GB of factors"
    )
    return [exact, descend(X, y, size, seconds, **CG)]


def table_3(options) -> None:
    """exact | CG | PCG on Table 2's problems, as block updates / inner iterations / time.

    Wide blocks get one more column: CG with a beta that lets the blocks' errors add up to half of
    epsilon."""
    for number in options.problems or (range(1, 16) if options.full else (1, 2, 10)):
        n, rows, size, links = PROBLEMS[number - 1]
        if not options.full:
            shrink = size // 200
            n, rows, size = 5, rows // shrink, 200
        X, y = make_block_angular(n, rows, size, links, random_state=0)
        shift = 0.5 if rows < size else 0.0
        preconditioner = BlockAngular(np.arange(n * rows, X.shape[0]), drop_tol=0.1, shift=shift)
        pcg = descend(X, y, size, options.time_limit, preconditioner=preconditioner, **INEXACT)
        cells = [*exact_and_cg(X, y, size, options.time_limit), pcg]
        if rows < size:
            cells.append(
                descend(X, y, size, options.time_limit, **CG | {"inner_beta": EPSILON / (2 * n)})
            )
        print(f"| {number} | {X.shape[0]} x {X.shape[1]} |", " | ".join(cells), "|", flush=True)


def table_5(options) -> None:
    """exact | CG on the transposes of real block-angular matrices; these need --data."""
    cases = [("cep1", 169), ("cep1", 507), ("ken11", 121)] + [("ken18", 324)] * options.full
    for name, size in cases if options.data else []:
        X = load_matrix(options.data / f"{name}.npz").T
        y = X @ np.random.default_rng(0).standard_normal(X.shape[1])
        print(
            f"| {name}, blocks of {size} | {X.shape[0]} x {X.shape[1]} |",
            " | ".join(exact_and_cg(X, y, size, options.time_limit)),
            "|",
            flush=True,
        )


def figure_1(options):
    """the Lasso with three values of beta, and the same order of blocks."""
    size, panels = 10**5 if options.full else 2000, {}
    for title, rows in (("2N x N", 2 * size), ("N/2 x N", size // 2)):
        X, y, coef = make_lasso(
            rows, size, size // 100, alpha=0.01 / rows, nnz_per_column=20, random_state=0
        )
        best = np.sum((y - X @ coef) ** 2) / 2 + 0.01 * np.abs(coef).sum()
        for beta in (1e-4, 1e-6, 1e-8):
            settings = {
                "selection": "random",
                "blocks": "order",
                "block_size": 0.1,
                "inner_beta": beta / rows,
                "check_every": 10,
            }
            model = Lasso(
                0.01 / rows,
                fit_intercept=False,
                tol=1e-5 / best,
                max_iter=3000,
                random_state=0,
                **settings,
            )
            history = model.fit(X, y).history_
            errors = rows * history["objective"] - best
            shown = slice(np.argmax(errors < 1e-4) + 1 if errors[-1] < 1e-4 else None)
            for axis in ("block_updates", "time"):
                lines = panels.setdefault(f"{title}, by {axis.replace('_', ' ')}", {})
                lines[f"beta={beta:g}"] = history[axis][shown], errors[shown]
    return draw(panels, "block updates, or seconds", "F - F*")


if __name__ == "__main__":
    main(__doc__, {"icd-table-3": table_3, "icd-table-5": table_5, "icd-figure-1": figure_1})
