"""Find each solver's fastest fit that is accurate enough."""

import json
import os
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

#: Time for a new process to import and compile, beyond the limit of a fit.
START_UP = 90.0


class Worker:
    """The process of one package. It is replaced when a fit has to be cut off."""

    def __init__(self, python: str) -> None:
        self.python, self.process, self.warm = python, None, set()

    def fit(self, request: dict, limit: float) -> dict:
        if self.process is None:
            command = [self.python, str(Path(__file__).with_name("worker.py"))]
            self.process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, process_group=0
            )
        print(json.dumps(request), file=self.process.stdin, flush=True)
        ready = select.select([self.process.stdout], [], [], limit + 0.5)[0]
        if ready and (line := self.process.stdout.readline()):
            return json.loads(line)
        self.close()
        return {"error": "crashed" if ready else "time limit"}

    def close(self) -> None:
        if self.process is not None:
            os.killpg(self.process.pid, signal.SIGKILL)  # with any R that it has started
            self.process.wait()
        self.process, self.warm = None, set()


class Workers(dict):
    """A worker for each package. `pythons` names the packages that live in another Python."""

    def __init__(self, pythons: dict[str, str]) -> None:
        self.pythons = pythons

    def __missing__(self, package: str) -> Worker:
        self[package] = Worker(self.pythons.get(package, sys.executable))
        return self[package]


def _warm_up(worker, request, solver, kind, limit) -> dict | None:
    """Import and compile; return the trial if that fails. Tasks of a `kind` share compiled code."""
    time.sleep(0.3)  # until the idle threads of the last solver have stopped spinning
    if (request["solver"], kind) not in worker.warm:
        compiles = solver.package in ("skglm", "liblinear", "Rscript")
        tol = 1e-2 if compiles else solver.first_tol
        answer = worker.fit(request | {"tol": tol}, limit + (START_UP if compiles else 4.0))
        if "error" in answer:
            return {"tol": tol} | answer
        worker.warm.add((request["solver"], kind))
    return None


def sweep(worker, request, solver, kind, accurate, limit, rival) -> list[dict]:
    """Tighten `tol` until a fit is accurate, and try one value in between.

    The sweep also ends when a fit exceeds `limit` seconds, or is still inaccurate after more
    time than the `rival` needed.
    """
    trials = []

    def fit(tol: float) -> bool:
        trials.append({"tol": tol} | worker.fit(request | {"tol": tol}, limit))
        return "error" not in trials[-1] and accurate(trials[-1]["objective"])

    if error := _warm_up(worker, request, solver, kind, limit):
        return [error]
    for exponent in range(15 if solver.iterative else 1):
        tol = 0.1 ** (exponent * solver.power) * solver.first_tol
        if fit(tol):
            break
        if "error" in trials[-1] or trials[-1]["seconds"] > 1.2 * rival + 0.05:
            return trials
    else:
        return trials
    seconds = trials[-1]["seconds"]
    if seconds > 2 * rival + 0.05 or (not solver.iterative and seconds > 2):
        return trials
    if exponent:
        fit(tol * 10 ** (solver.power / 2))
    return trials


def repeat(worker, request, solver, kind, accurate, limit, trials) -> float:
    """The least seconds of a few new fits at the `tol` of the fastest accurate trial."""
    tol = min(trials, key=lambda trial: fastest([trial], accurate))["tol"]
    again = []
    if not _warm_up(worker, request, solver, kind, limit):
        while len(again) < 8 and sum(t.get("seconds", np.inf) for t in again) < 0.6:
            again.append(worker.fit(request | {"tol": tol}, 2 * limit))
    return fastest(again, accurate)


def fastest(trials: list[dict], accurate) -> float:
    """The seconds of the fastest accurate trial; infinite if there is none."""
    good = [t["seconds"] for t in trials if "error" not in t and accurate(t["objective"])]
    return min(good, default=np.inf)
