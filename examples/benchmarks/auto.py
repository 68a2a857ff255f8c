"""The default settings against some that are picked by hand, on every benchmark problem.

python examples/benchmarks/auto.py DATA_FOLDER [--only lasso ridge]
"""

import signal
import time
import warnings
from functools import partial

import numpy as np
from families import FAMILIES
from family import OURS
from measure import main, row
from sklearn.exceptions import ConvergenceWarning

TOL = 1e-6
PICKED = [
    *({"inner_alpha": alpha} for alpha in (0.01, 0.3, 3.0)),
    {"inner_solver": "cholesky"},
    *({"inner_solver": "cg", "preconditioner": name} for name in (None, "jacobi", "adaptive")),
    *({"selection": rule, "block_size": 1} for rule in ("cyclic", "shuffle")),
    {"selection": "gsl-q", "block_size": 1000},
    {"inner_solver": "cd", "block_size": 1.0},
]


def seconds_within(limit: float, fit, task: dict, settings: dict) -> float:
    """The time of a fit; infinite if it is refused, does not converge, or exceeds the limit."""
    start = time.perf_counter()
    try:
        try:
            signal.setitimer(signal.ITIMER_REAL, limit)
            fit(task | {"settings": settings | {"random_state": 0}}, TOL)
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
    except (KeyboardInterrupt, ConvergenceWarning, ValueError):
        return np.inf
    return time.perf_counter() - start


def compare(name: str, data) -> None:
    """problem | auto (s) | the best setting | its time (s) | auto over that."""
    warnings.simplefilter("error", ConvergenceWarning)
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    family = FAMILIES[name]
    picked = PICKED + [{"dual": True}, {"dual": False}] * (name == "linear-svc")
    for problem, build in family.problems.items():
        run = partial(seconds_within, fit=family.solvers[OURS].fit, task=build(data))
        own = run(600, settings={})
        own = min([own, *(run(600, settings={}) for _ in range(min(3, int(0.3 / own))))])
        times = [run(own / 1.2, settings=settings) for settings in picked]
        best, theirs = picked[int(np.argmin(times))], min(times)
        if theirs == np.inf:
            row(problem, own, "none is 1.2 times as fast", "", "")
            continue
        for _ in range(2):  # in turns, since the machine's speed drifts
            own, theirs = min(own, run(600, settings={})), min(theirs, run(600, settings=best))
        row(problem, own, best, theirs, own / theirs)


if __name__ == "__main__":
    measurements = {
        name: partial(compare, name)
        for name in FAMILIES
        if name not in ("svc-predict", "propagation-sklearn")
    }
    for measurement in measurements.values():
        measurement.__doc__ = compare.__doc__
    main(__doc__, measurements)
