"""Whole programs, from start to end, under plain Python and under `python -m sklearn_icd`."""

import subprocess
import sys
import time
from pathlib import Path

from measure import main, row

IDLE = {
    "imports the modules": "import sklearn.linear_model, sklearn.svm",
    "imports a class": "from sklearn.linear_model import LogisticRegression",
}


def _run(arguments: list) -> tuple[float, str]:
    start = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)
    return time.perf_counter() - start, done.stdout.strip()


def _in_turns(arguments: list, repeats: int) -> list[tuple[float, str]]:
    """The fastest run without the swap, and with it."""
    runs = [(_run(arguments), _run(["-m", "sklearn_icd", *arguments])) for _ in range(repeats)]
    return [min(side) for side in zip(*runs, strict=True)]


def programs(data) -> None:
    """program | plain (s) | swapped (s) | speed-up | what each prints."""
    for path in sorted(Path(__file__).with_name("programs").glob("*.py")):
        (plain, first), (swapped, second) = _in_turns([path], 3)
        row(path.stem, plain, swapped, plain / swapped, first, second)


def idle(data) -> None:
    """a program that fits nothing | plain (s) | swapped (s) | difference."""
    for name, code in IDLE.items():
        (plain, _), (swapped, _) = _in_turns(["-c", code], 15)
        row(name, plain, swapped, swapped - plain)


if __name__ == "__main__":
    main(__doc__, {"programs": programs, "idle": idle})
