"""Race sklearn-icd against the installed peers, and write a table and a plot.

python examples/benchmarks/run.py DATA_FOLDER [--quick] [--family lasso] [--python adelie=PATH]
"""

import argparse
import json
import re
import shutil
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from data import Data
from families import FAMILIES
from family import OURS
from measure import best_time, lift_blas_restrictions
from race import Workers, fastest, repeat, sweep
from report import write_report
from scipy import sparse
from worker import save_task

#: What `--quick` leaves out of "family, problem": the large, and the likes of others.
NOT_QUICK = re.compile(
    "correlated|fashion-[^r]|lattice|news20|reuters_r52|w8a|^svc, a9a|riboflavin|prostate|well1850"
    "|100x300|1000x16"
)
#: Seconds for the tight fit that the others are compared with, whatever their limit.
REFERENCE_LIMIT = 90.0


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    option = parser.add_argument
    option("data", type=Path, help="the folder of .npz data sets")
    option("--fashion", type=Path, default=Path("/usr/share/datasets/fashion-mnist"))
    option("--family", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    option("--problem", default="", help="a regular expression that problem names must match")
    option(
        "--python",
        nargs="+",
        default=[],
        metavar="PACKAGE=PATH",
        help="the Python of another environment, in which to run this peer",
    )
    option(
        "--quick", action="store_true", help="leave out the large data sets, with a limit of 2 s"
    )
    option("--time-limit", type=float, help="seconds for one fit; 30 by default")
    option("--out", type=Path, default=Path("benchmark-results"))
    option("--keep-peers", action="store_true", help="reuse the peers' trials found in --out")
    return parser.parse_args()


def time_of_pass(task: dict) -> float:
    """The seconds of NumPy's or SciPy's product of X with a vector for each class or target."""
    X, y = task["X"], task["y"]
    n_classes = y.max() + 1 if y.dtype.kind == "i" else 1
    width = y.shape[1:] or ((n_classes,) if n_classes > 2 else ())
    return best_time(partial(X.dot, np.ones((X.shape[1], *width), X.dtype)), 0.05)


def race(name: str, task: dict, path: str, record: dict, workers: Workers, limit: float, save):
    """Fill `record` with the trials of the solvers that it lacks, and with their best times."""
    family, trials = FAMILIES[name], record["trials"]
    request = {"family": name, "task": path}
    if "reference" not in record:
        tight = request | {"solver": OURS, "tol": 1e-9}
        tight = workers["sklearn_icd"].fit(tight, max(3 * limit, REFERENCE_LIMIT))
        if "error" in tight:  # without it, the loosest fit would pass for the best
            raise RuntimeError(f"The reference fit failed: {tight['error']}")
        record["reference"] = tight["objective"]

    def accurate(objective) -> bool:
        found = [t["objective"] for runs in trials.values() for t in runs if "error" not in t]
        best = np.asarray(record["reference"])
        for other in found if family.minimised else []:
            best = np.fmin(best, other)
        return bool(np.all(np.abs(objective - best) <= family.accuracy * family.scale(task, best)))

    def entry(label: str) -> tuple:
        solver, kind = family.solvers[label], sparse.issparse(task["X"])
        return workers[solver.package], request | {"solver": label}, solver, kind, accurate

    for label, solver in family.solvers.items():
        package = solver.package
        installed = package in workers.pythons or find_spec(package) or shutil.which(package)
        if label not in trials and installed and solver.suits(task):
            peers = [fastest(runs, accurate) for peer, runs in trials.items() if peer != OURS]
            rival = np.inf if label == OURS else min(peers, default=np.inf)
            patience = limit if solver.package == "skglm" else min(limit, 2 * rival + 2)
            trials[label] = sweep(*entry(label), patience, rival)
            save()
    record["shape"], record["pass"] = task["X"].shape, time_of_pass(task)
    record.setdefault("limit", limit)
    # The machine's speed drifts, so the leaders are timed again, in turns.
    first = {label: fastest(runs, accurate) for label, runs in trials.items()}
    peers = sorted(set(first) - {OURS}, key=first.get)
    leaders = [OURS, *(p for p in peers[:3] if first[p] <= 1.5 * first[peers[0]])]
    seconds = record["seconds"] = dict.fromkeys(leaders, np.inf)
    for _ in range(2 if max(first[label] for label in leaders) < 2 else 1):
        for label in (label for label in leaders if first[label] < np.inf):
            seconds[label] = min(
                seconds[label], repeat(*entry(label), record["limit"], trials[label])
            )
    seconds |= {label: first[label] for label in leaders if seconds[label] == np.inf}


def main() -> None:
    arguments = parse_arguments()
    arguments.out.mkdir(parents=True, exist_ok=True)
    store, data = arguments.out / "trials.json", Data(arguments.data, arguments.fashion)
    results = json.loads(store.read_text()) if store.exists() else {}
    workers = Workers(dict(each.split("=", 1) for each in arguments.python))

    limit = arguments.time_limit or (2.0 if arguments.quick else 30.0)

    def save() -> None:
        store.write_text(json.dumps(results))

    try:
        for name in arguments.family:
            for problem, build in FAMILIES[name].problems.items():
                left_out = arguments.quick and NOT_QUICK.search(f"{name}, {problem}")
                if left_out or not re.search(arguments.problem, problem):
                    continue
                try:
                    task = build(data)
                except FileNotFoundError as error:
                    print(f"{name}, {problem}: skipped, since {error.filename} is missing")
                    continue
                records = results.setdefault(name, {})
                if not (arguments.keep_peers and problem in records):
                    records[problem] = {"trials": {}}
                records[problem]["trials"].pop(OURS, None)
                with tempfile.TemporaryDirectory() as folder:
                    save_task(path := f"{folder}/task.npz", task)
                    race(name, task, path, records[problem], workers, limit, save)
                save()
                times = sorted(records[problem]["seconds"].items(), key=lambda item: item[1])
                leaders = ", ".join(f"{label} {seconds:.3g} s" for label, seconds in times[:3])
                print(f"{name}, {problem}: {leaders}", flush=True)
    finally:
        for worker in workers.values():
            worker.close()
    write_report(results, arguments.out)


if __name__ == "__main__":
    lift_blas_restrictions()
    main()
