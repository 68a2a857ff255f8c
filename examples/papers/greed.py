"""The experiments of Nutini's thesis, "Greed is good" (2018). They need scikit-learn 1.9."""

import numpy as np
from common import StopAfter, draw, main
from scipy import sparse
from scipy.sparse import csgraph
from sklearn.base import clone

from sklearn_icd import LabelPropagation, Lasso, LogisticRegression, Ridge, datasets
from sklearn_icd.linalg import kaczmarz

CLASSIC = ["cyclic", "random", "lipschitz", "gs", "gsl"]


def race(model, data, updates: int, variants: dict) -> dict:
    """Each variant's objective above the optimum, as a share of the first, by block update."""
    best, lines = clone(model).fit(*data).history_["objective"][-1], {}
    for label, settings in variants.items():
        fit = clone(model).set_params(tol=0, check_every=updates // 20, random_state=0, **settings)
        history = fit.set_callbacks(StopAfter(20)).fit(*data).history_
        errors = history["objective"] - best
        lines[label] = history["block_updates"], errors / errors[0]
    return lines


def single(rules: list) -> dict:
    return {rule: {"selection": rule, "block_size": 1} for rule in rules}


def blocks(fixed: list, variable: list, size: int, **settings) -> dict:
    """FB is the partition by sorted constants, and VB variable blocks."""
    kinds = [(rule, "FB", "sort") for rule in fixed] + [
        (rule, "VB", "variable") for rule in variable
    ]
    return {
        f"{rule} {tag}": {"selection": rule, "blocks": strategy, "block_size": size} | settings
        for rule, tag, strategy in kinds
    }


def problems(full: bool) -> dict:
    """Data sets A to E of D.5.1, each with its model. The logistic ones have a small ridge, since
    their classes are separable."""
    n, logistic = 1000 if full else 80, LogisticRegression(fit_intercept=False)
    graph = LabelPropagation("precomputed", tol=1e-9)
    return {
        "A": (
            Ridge(0, fit_intercept=False),
            datasets.make_sparse_regression(n, 10 * n, random_state=0),
        ),
        "B": (logistic, datasets.make_sparse_classification(n, 10 * n, random_state=0)),
        "C": (
            logistic,
            datasets.make_sparse_classification(n, n, 50 if full else 4, flip=0, random_state=0),
        ),
        "D": (graph, datasets.make_lattice_graph(50 if full else 20, n // 10, random_state=0)),
        "E": (
            graph,
            datasets.make_moons_graph(
                2000 if full else 400, n // 10, 5 if full else 8, random_state=0
            ),
        ),
    }


def on_problems(options, names: str, variants: dict):
    known, updates = problems(options.full), 500 if options.full else 40
    panels = {f"data set {name}": race(*known[name], updates, variants) for name in names}
    return draw(panels, "block updates", "relative error of the objective")


def figure_2_4(options):
    """rules for single coordinates."""
    n, plain = 1000 if options.full else 100, {"fit_intercept": False}
    square = datasets.make_sparse_regression(n, n, informative=1, random_state=0)
    tall = datasets.make_sparse_regression(n, n // 10, density=1, informative=1, random_state=0)
    wide = datasets.make_sparse_regression(n, 10 * n, informative=1, random_state=0)
    labels = datasets.make_sparse_classification(n, n, random_state=0)
    exact = {
        f"{rule}, exact": {"selection": rule, "block_size": 1, "update": "exact"}
        for rule in ("gs", "gsl")
    }
    by_bound = {label: each | {"update": "gradient"} for label, each in single(CLASSIC).items()}
    proximal = single([*CLASSIC[:3], "gs-s", "gs-r", "gs-q", "gsl-r", "gsl-q"])
    panels = {
        "sparse ridge": race(Ridge(n, **plain), square, 20 * n, single(CLASSIC)),
        "sparse logistic": race(
            LogisticRegression(C=1 / n, **plain), labels, 20 * n, by_bound | exact
        ),
        "dense least squares": race(
            Ridge(0, **plain), tall, 2 * n, single([*CLASSIC, "gs-nn", "gsl-nn"])
        ),
        "sparse Lasso": race(Lasso(1.0, **plain), wide, 20 * n, proximal),
    }
    return draw(panels, "coordinate updates", "relative error of the objective")


def figure_2_5(options):
    """rules for single coordinates in label propagation."""
    data = datasets.make_moons_graph(500, 5, random_state=0)
    lines = race(
        LabelPropagation("precomputed", tol=1e-9),
        data,
        50_000 if options.full else 10_000,
        single(CLASSIC),
    )
    return draw({"two moons": lines}, "coordinate updates", "relative error of the objective")


def figure_3_3(options):
    """Kaczmarz rules."""
    rng, side, panels = np.random.default_rng(0), 50 if options.full else 15, {}
    tall = sparse.random(
        side**2, side**2 * 2 // 5, np.log(side**2) / side**2 / 2, "csr", random_state=0
    )
    graph, labels = datasets.make_moons_graph(side**2 * 4 // 5, side**2 // 25, random_state=0)
    systems = {
        "lattice": datasets.make_lattice_system(side, random_state=0)[0],
        "uneven rows": sparse.diags(np.where(np.arange(side**2) % 11, 1, 1e4)) @ tall,
        "two moons": sparse.csr_matrix(csgraph.laplacian(graph))[labels < 0][:, labels < 0],
    }
    rules = ["cyclic", "shuffle", "random", "adaptive", "lipschitz", "adaptive-lipschitz"]
    for title, A in systems.items():
        x = (
            A.T @ rng.standard_normal(A.shape[0])
            if title != "uneven rows"
            else tall.T @ rng.random(A.shape[0])
        )
        for rule in [*rules, "max-residual", "max-distance", "hybrid"]:
            seen = [np.zeros_like(x)]
            limits = {"maxiter": 10 * side**2, "check_every": side**2 // 2, "rtol": 0}
            history = kaczmarz(
                A, A @ x, selection=rule, callback=seen.append, random_state=0, **limits
            ).history
            for name, errors in (
                ("residual", history["residual"]),
                ("distance", np.linalg.norm(seen - x, axis=1)),
            ):
                panels.setdefault(f"{title}: {name}", {})[rule] = (
                    history["block_updates"],
                    (errors / errors[0]) ** 2,
                )
    return draw(panels, "steps", "relative squared error")


def figure_5_4(options):
    """block rules with gradient updates."""
    return on_problems(
        options, "ACE", blocks(CLASSIC, ["shuffle", *CLASSIC[1:]], 5, update="gradient")
    )


def figure_5_5(options):
    """greedy block rules with matrix updates."""
    return on_problems(
        options,
        "ACE",
        blocks(["gs", "gsl", "gsd", "gsq"], ["gs", "gsd", "gsq"], 5, update="matrix"),
    )


def figure_d_5(options):
    """Newton updates, beside matrix updates."""
    rules = ["gs", "gsl", "gsd"], ["gs", "gsd"]
    bound = {
        f"{label}, matrix": each
        for label, each in blocks(["gsl"], ["gsd"], 5, update="matrix").items()
    }
    return on_problems(options, "BC", blocks(*rules, 5, update="newton") | bound)


def figure_5_6(options):
    """forests against small general blocks, with exact updates."""
    variants = {
        "general": {
            "selection": "gs",
            "blocks": "variable",
            "block_size": 13 if options.full else 7,
        },
        "colouring": {"selection": "cyclic", "blocks": "coloring"},
        "forest partition": {"selection": "cyclic", "blocks": "forest"},
        "sorted colouring": {"selection": "cyclic", "blocks": "sorted-coloring"},
        "sorted forests": {"selection": "cyclic", "blocks": "sorted-forest"},
        "greedy forest": {"selection": "gs", "blocks": "variable-forest"},
        "random forest": {"selection": "random", "blocks": "variable-forest"},
    }
    return on_problems(options, "DE", variants)


def figure_6_2(options):
    """finite termination on a non-negative Lasso."""
    X, y = problems(options.full)["A"][1]
    model = Lasso(0.25 * np.max(X.T @ y) / len(y), positive=True, fit_intercept=False, tol=1e-14)
    print("  non-zeros at the optimum:", np.count_nonzero(model.fit(X, y).coef_))
    panels = {}
    for size in (5, 50, 100):
        variants = {
            f"{update} {label.split()[1]}": each
            for update in ("gradient", "two-metric", "exact")
            for label, each in blocks(["gsl-q"], ["gsl-q"], size, update=update).items()
        }
        panels[f"blocks of {size}"] = race(model, (X, y), 500 if options.full else 40, variants)
    return draw(panels, "block updates", "relative error of the objective")


FIGURES = [
    figure_2_4,
    figure_2_5,
    figure_3_3,
    figure_5_4,
    figure_5_5,
    figure_5_6,
    figure_6_2,
    figure_d_5,
]

if __name__ == "__main__":
    main(__doc__, {"greed-" + f.__name__.replace("_", "-"): f for f in FIGURES})
