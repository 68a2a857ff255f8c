"""The experiments of Loizou and Richtárik on inexact sketch-and-project methods (2020)."""

from math import ceil

import numpy as np
from common import draw, load_matrix, main
from scipy import sparse
from scipy.sparse import csgraph
from sklearn.neighbors import radius_neighbors_graph

from sklearn_icd.datasets import make_lattice_graph
from sklearn_icd.linalg import average_consensus, sketch_and_project

#: Where the paper stops gossip.
GOSSIP_ERROR = 1e-5


def gaussian(m: int, n: int, density: float = 1.0):
    rng = np.random.default_rng(0)
    if density == 1:
        return rng.standard_normal((m, n))
    return sparse.random(m, n, density, "csr", random_state=rng, data_rvs=rng.standard_normal)


def compare(A, size: int, inexact: list, *, definite: bool, sketch: str = "rows") -> dict:
    """The residual against time, for the exact method and each (inner solver, iterations)."""
    A = A.T @ A if definite else A
    b, lines = A @ np.random.default_rng(1).standard_normal(A.shape[1]), {}
    fixed = {
        "B": "A" if definite else None,
        "sketch": sketch,
        "block_size": size,
        "random_state": 0,
    }
    for solver, count in [("cholesky", None), *inexact]:
        limits = {"inner_solver": solver, "inner_max_iter": count, "rtol": 1e-4, "maxiter": 1500}
        history = sketch_and_project(A, b, **fixed, **limits).history
        label = f"{solver} x {count}" if count else "exact"
        lines[f"{label} ({history['block_updates'][-1]} steps)"] = (
            history["time"],
            history["residual"] / history["residual"][0],
        )
    return lines


def synthetic(options) -> tuple[dict, int]:
    """Two matrices, and a block size."""
    m, n = (1000, 700) if options.full else (200, 100)
    return {"Gaussian": gaussian(m, n), "sparse Gaussian": gaussian(m, n, 7 / n)}, 3 * n // 7


def real(options) -> dict:
    names = ("splice", "madelon") if options.data else ()
    return {name: load_matrix(options.data / f"{name}.npz")[:2000] for name in names}


def by_time(panels: dict):
    return draw(panels, "seconds", "relative residual")


def figure_3(options):
    """iRBCD on P'P, for several block sizes."""
    shrink = 1 if options.full else 25
    P, inexact = gaussian(10_000 // shrink, 7000 // shrink), [("cg", count) for count in (2, 5, 10)]
    sizes = [size // shrink for size in (1000, 2000, 3500, 4500)]
    return by_time(
        {f"blocks of {size}": compare(P, size, inexact, definite=True) for size in sizes}
    )


def figure_4(options):
    """iRBK; the real matrices need --data."""
    matrices = synthetic(options)[0] | real(options)
    return by_time(
        {
            name: compare(A, 3 * A.shape[1] // 7, [("cg", 5)], definite=False)
            for name, A in matrices.items()
        }
    )


def figure_5(options):
    """ten iterations of each inner solver."""
    (matrices, size), inexact = (
        synthetic(options),
        [(name, 10) for name in ("cg", "minres", "lsqr", "lsmr")],
    )
    kinds = {"iRBCD": True, "iRBK": False}
    return by_time(
        {
            name: compare(matrices["Gaussian"], size, inexact, definite=d)
            for name, d in kinds.items()
        }
    )


def _gaussian_sketches(options, definite: bool):
    matrices, size = synthetic(options)
    return by_time(
        {
            name: compare(A, size, [("cg", 10)], definite=definite, sketch="gaussian")
            for name, A in matrices.items()
        }
    )


def figure_6(options):
    """iGBCD."""
    return _gaussian_sketches(options, definite=True)


def figure_7(options):
    """iGBK."""
    return _gaussian_sketches(options, definite=False)


def figure_8(options):
    """inexact block gossip, by its messages; "cg" is not the paper's."""
    n, rng, panels = 100 if options.full else 16, np.random.default_rng(0), {}
    graphs = {
        "cycle": sparse.eye(n, k=1) + sparse.eye(n, k=n - 1),
        "line": sparse.eye(n, k=1),
        "geometric": radius_neighbors_graph(rng.random((n, 2)), np.sqrt(np.log(n) / n)),
        "grid": make_lattice_graph(int(np.sqrt(n)), 1)[0],
    }
    for title, graph in graphs.items():
        values = rng.standard_normal(n)
        variants = [("pairwise", 1, 1), ("pairwise", 5, 0.5), ("pairwise", 20, 0.5), ("cg", 3, 0.5)]
        for solver, count, size in variants:
            seen = [values]
            settings = {"inner_solver": solver, "inner_max_iter": count, "block_size": size}
            limits = {"rtol": 1e-5, "maxiter": 10**7, "check_every": ceil(n / count)}
            history = average_consensus(
                graph, values, callback=seen.append, random_state=0, **limits, **settings
            ).history
            components = csgraph.connected_components(graph, directed=False)[1]
            means = (np.bincount(components, values) / np.bincount(components))[components]
            errors = np.sum((seen - means) ** 2, axis=1)
            errors /= errors[0]
            shown = slice(
                np.argmax(errors < GOSSIP_ERROR) + 1 if errors[-1] < GOSSIP_ERROR else None
            )
            label = "single edges" if size == 1 else f"{solver} x {count}"
            panels.setdefault(title, {})[label] = history["messages"][shown], errors[shown]
    return draw(panels, "messages", "relative squared error")


FIGURES = [figure_3, figure_4, figure_5, figure_6, figure_7, figure_8]

if __name__ == "__main__":
    main(__doc__, {"sketch-" + f.__name__.replace("_", "-"): f for f in FIGURES})
