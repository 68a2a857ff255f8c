"""Linear classifiers on raw tables: beside the scaled table, scikit-learn, and other values of C.

python examples/benchmarks/unscaled.py [--table REGEX] [--model REGEX] [--time-limit SECONDS]
"""

import argparse
import re

from everyday import BUDGET, TURNS, Worker
from measure import lift_blas_restrictions, row
from tables import TABLES

MODELS = {
    "hinge": ("LinearSVC", {"loss": "hinge"}),
    "Crammer-Singer": ("LinearSVC", {"multi_class": "crammer_singer"}),
    "linear SVC": ("SVC", {"kernel": "linear"}),
    "squared hinge": ("LinearSVC", {}),
    "L1 squared hinge": ("LinearSVC", {"penalty": "l1"}),
    "logistic": ("LogisticRegression", {}),
    "L1 logistic": ("L1 logistic", {}),
}
OTHER_C = (0.01, 100.0, 1e4)
#: A raw fit should take no longer than so many scaled ones, plus these seconds.
SCALED_FITS, SPARE = 3, 0.05


def timed(worker: Worker, table: str, scaled: bool, name: str, ours: bool, **options) -> dict:
    """The fastest of a few fits."""
    fits = []
    while len(fits) < TURNS and sum(fit["seconds"] for fit in fits) < BUDGET:
        fits.append(worker.fit(table, scaled, name, ours, False, **options))
    return min(fits, key=lambda fit: fit["seconds"])


def shown(fit: dict) -> str:
    return f"{'' if fit['ended'] else '> '}{1e3 * fit['seconds']:.0f}{' warns' * fit['warned']}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    option = parser.add_argument
    option("--table", default="", help="a regular expression that table names must match")
    option("--model", default="", help="the same for the models")
    option("--time-limit", type=float, default=20.0, help="seconds for one fit")
    arguments = parser.parse_args()
    worker = Worker(arguments.time_limit)
    tables = ["wine", *(name for name, table in TABLES.items() if table.classes)]
    others = [f"C={C:g}" for C in OTHER_C]
    row("table", "model", "raw ms", "scaled", "scikit-learn, raw", *others, "slower than")
    row("---", "---", *["--:"] * (3 + len(others)), "---")
    for table in filter(re.compile(arguments.table).search, tables):
        for label in filter(re.compile(arguments.model).search, MODELS):
            name, options = MODELS[label]
            raw, *rest = [
                timed(worker, table, False, name, True, C=C, **options) for C in (1.0, *OTHER_C)
            ]
            theirs = timed(worker, table, False, name, False, **options)
            scaled = timed(worker, table, True, name, True, **options)
            limits = {"scaled": SCALED_FITS * scaled["seconds"] + SPARE}
            limits["scikit-learn"] = theirs["seconds"]
            missed = ", ".join(who for who, limit in limits.items() if raw["seconds"] > limit)
            row(table, label, *map(shown, (raw, scaled, theirs, *rest)), missed)
    worker.close()


if __name__ == "__main__":
    lift_blas_restrictions()
    main()
