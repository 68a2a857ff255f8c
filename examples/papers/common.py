"""What the papers' experiments share: their command line, and how they stop and draw."""

import argparse
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

try:
    from sklearn.callback import FitCallback
except ImportError:  # before scikit-learn 1.9, the experiments that need callbacks cannot run
    FitCallback = object


def main(description: str, experiments: dict) -> None:
    """Run the experiments that the command line names. One may return a figure to be saved."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(experiments)}")
    parser.add_argument("--full", action="store_true", help="run at the paper's size")
    parser.add_argument("--data", type=Path, help="a folder of .npz data sets (see the benchmarks)")
    parser.add_argument("--problems", type=int, nargs="+", help="rows of ICD's Table 2")
    parser.add_argument("--time-limit", type=float, default=60, help="for a run of ICD's tables")
    parser.add_argument("--out", type=Path, default=Path("benchmark-results"))
    options = parser.parse_args()
    if unknown := set(options.names) - set(experiments):
        parser.error(f"unknown experiments: {sorted(unknown)}")
    warnings.simplefilter("ignore", ConvergenceWarning)  # the runs are cut off on purpose
    for name in options.names or experiments:
        print(f"\n{name}: {experiments[name].__doc__}", flush=True)
        if (figure := experiments[name](options)) is not None:
            options.out.mkdir(parents=True, exist_ok=True)
            figure.savefig(options.out / f"{name}.png", dpi=100)


def load_matrix(path: Path):
    with np.load(path) as file:
        if "X" in file:
            return file["X"].astype(np.float64)
        return sparse.csr_matrix(
            (file["data"], file["indices"], file["indptr"]), shape=file["shape"]
        )


def draw(panels: dict, xlabel: str, ylabel: str) -> Figure:
    """A panel for each title, with a line (x, y) for each label. Their last values are printed."""
    figure = Figure(figsize=(4.2 * len(panels), 3.8), layout="constrained")
    for ax, (title, lines) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        for k, (label, (x, y)) in enumerate(lines.items()):
            ax.semilogy(x, np.maximum(y, 1e-16), ["-", "--", "-."][k % 3], label=label)
        ax.set(title=title, xlabel=xlabel, ylabel=ylabel)
        ax.legend(fontsize="x-small", ncols=1 + (len(lines) > 6))
        ends = ", ".join(f"{label} {y[-1]:.1e} at {x[-1]:.3g}" for label, (x, y) in lines.items())
        print(f"  {title}: {ends}", flush=True)
    return figure


class StopAfter(FitCallback):
    """A callback that ends a fit after so many checks."""

    def __init__(self, checks: int) -> None:
        self.left = checks

    def setup(self, estimator, context): ...

    def teardown(self, estimator, context): ...

    def on_fit_task_begin(self, estimator, context): ...

    def on_fit_task_end(self, estimator, context) -> bool:
        self.left -= 1
        return self.left <= 0
