"""Runs fits in a process of its own, so that they can be cut off and can use another Python.

It reads one JSON request a line and answers each with the fit's seconds and objective.
"""

import json
import os
import sys
import time
import warnings
from functools import lru_cache

import numpy as np
from families import FAMILIES
from family import Timed
from scipy import sparse


def save_task(path, task) -> None:
    """Write a task in a form that any NumPy reads."""
    arrays = dict(task)
    if sparse.issparse(X := task["X"]):
        arrays |= {"X": X.format, "data": X.data, "indices": X.indices, "indptr": X.indptr}
        arrays["shape"] = X.shape
    np.savez(path, **arrays)


@lru_cache(1)
def load_task(path) -> dict:
    with np.load(path) as file:
        task = {key: value if value.ndim else value.item() for key, value in file.items()}
    if isinstance(task["X"], str):
        kind = getattr(sparse, task["X"] + "_matrix")
        task["X"] = kind((task["data"], task["indices"], task["indptr"]), shape=task["shape"])
    return task


def main() -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what solvers print must not pass for an answer
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        request = json.loads(line)
        family, task = FAMILIES[request["family"]], load_task(request["task"])
        try:
            start = time.perf_counter()
            result = family.solvers[request["solver"]].fit(task, request["tol"])
            seconds = time.perf_counter() - start
            if isinstance(result, Timed):
                result, seconds = result
            objective = np.asarray(family.objective(task, result)).tolist()
            answer = {"seconds": seconds, "objective": objective}
        except Exception as error:
            answer = {"error": repr(error)}
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main()
